"""The audit's check of each product, in a file of the product's name. It shares no code with the product."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from simulator.audit.findings import Unusable
from simulator.audit.products.protocol import ProductAudit
from simulator.store.run_folder import MANIFEST

if TYPE_CHECKING:
    from simulator.audit.system import System

# These set parts of every price, so the checks of prices call their files directly.
_CHECKED_WITH_PRICES = ("reserves", "losses", "corrective")


def product_audits(system: "System", active: list[str]) -> list[ProductAudit]:
    """A run is refused if it has an active product with no check, as a pass would then say too much."""
    for name in active:
        if find_spec(f"{__name__}.{name}") is None:
            raise Unusable(
                system.folder.prefix + MANIFEST, f"uses the product {name}, which the audit has no check for"
            )
    return [import_module(f"{__name__}.{name}").AUDIT(system) for name in active if name not in _CHECKED_WITH_PRICES]
