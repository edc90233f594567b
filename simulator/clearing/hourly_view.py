"""What the parts of a model tell the commitment search, so that it can judge each hour by itself.

It is only a guide. Every commitment that it leads to is priced in the whole model.
"""

from dataclasses import dataclass, field

from simulator.arrays import Bools, Floats


@dataclass(frozen=True)
class CapacityNeed:
    """Capacity that the units must have between them, in each slot. Arrays are [slot, unit] unless said otherwise.

    Σ over online units (min(reach_mw, room) + online_mw) + Σ over offline units offline_mw ≥ needed_mw

    A unit's room is from its output up to its maximum, or for a downward need down to its minimum.
    """

    needed_mw: Floats  # [slot]
    shortage_price: float
    shadow_price: Floats  # [slot], in the relaxation
    reach_mw: Floats | float = 0.0
    online_mw: Floats | float = 0.0
    offline_mw: Floats | float = 0.0
    is_up: bool = True
    shares_ramp: bool = False  # whether the room ends at the limit after a start or before a stop


@dataclass
class HourlyView:
    """About the relaxation. Arrays are [slot, unit]."""

    added_price: Floats  # $/MWh of output, for the rows that tie it to other hours
    is_held: Bools  # whether its output should stay near the relaxation's, as its energy is limited
    needs: list[CapacityNeed] = field(default_factory=list)
