"""How far a unit's output may change between intervals. A limit that the case leaves empty is infinite."""

import math
from typing import NamedTuple

from simulator.paper.conditions import Conditions
from simulator.paper.run import Row, given

_FAST_CYCLE_H = 4


class Range(NamedTuple):
    low_mw: float
    high_mw: float


def most_rise_mw(unit: Row, minutes: int, earlier: Range, later: Range) -> float:
    """A ramp limit gives way as far as a change in the unit's range forces it to."""
    return max(given(unit.ramp_mw_per_min, math.inf) * minutes, later.low_mw - earlier.low_mw)


def most_fall_mw(unit: Row, minutes: int, earlier: Range, later: Range) -> float:
    return max(given(unit.ramp_down_mw_per_min, math.inf) * minutes, earlier.high_mw - later.high_mw)


def first_mw(unit: Row, minutes: int, pmin_mw: float) -> float:
    """The most output in its first interval online."""
    return max(pmin_mw, given(unit.start_mw, given(unit.ramp_mw_per_min, math.inf) * minutes))


def last_mw(unit: Row, minutes: int, pmin_mw: float) -> float:
    return max(pmin_mw, given(unit.stop_mw, given(unit.ramp_down_mw_per_min, math.inf) * minutes))


def offline_reach_mw(unit: Row, minutes: float, now: Conditions) -> float:
    """From offline, a unit reaches its minimum at its notice, and ramps from there."""
    notice = given(unit.start_minutes, 0.0 if max(unit.min_up_h, unit.min_down_h) <= _FAST_CYCLE_H else math.inf)
    if not unit.committable or notice > minutes:
        return 0.0
    ramped_mw = given(unit.ramp_mw_per_min, math.inf) * (minutes - notice) if minutes > notice else 0.0
    return max(min(max(now.pmin_mw[unit.generator], 0.0) + ramped_mw, now.pmax_mw[unit.generator]), 0.0)
