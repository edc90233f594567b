"""A limit that a solution fills, described so that pricing can tell which limits tie."""

from collections.abc import Hashable
from dataclasses import dataclass

from simulator.arrays import Floats
from simulator.solver.model import ABSENT

BINDING_PRICE = 1e-7  # $/MWh: a smaller shadow price is rounding
FULL_MW = 1e-5  # a limit with less room than this is full
TIE_BREAK = 1e-5  # $/MWh, so that free offers are not taken beyond need


@dataclass(frozen=True)
class FullLimit:
    """A row at its upper bound. It can tie only with others of the same `family` and `slot`."""

    row: int
    slot: int
    family: Hashable
    factors: Floats | None  # [point]. None if all of its family are alike.
    element: Hashable = None
    is_base: bool = False
    relaxation: int = ABSENT  # the column for flow above it
    has_moves: bool = False  # whether the row holds more than the injections
