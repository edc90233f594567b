"""Read the prices that operators publish. Each layout has a file of its own, and `reading` joins them."""

from simulator.case.published.files import PriceSource
from simulator.case.published.reading import Published, read_published

__all__ = ["PriceSource", "Published", "read_published"]
