"""Flow limits by direction and by interval.

An array of limits has the direction as its first axis: forward, then reverse. Each is a size, and never negative.
"""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.case.case import Case
from simulator.case.schema import ELEMENTS, LIMITS
from simulator.clock import Intervals


def toward(limits_mw: Floats, sign: float) -> Floats:
    """The limits on flows of that sign."""
    return limits_mw[0 if sign > 0 else 1]


def beyond_mw(flows_mw: Floats, limits_mw: Floats) -> Floats:
    """How far each flow is beyond its nearer limit. It is negative where there is room."""
    return np.maximum(flows_mw - limits_mw[0], -flows_mw - limits_mw[1])


def nearer_sign(flow_mw: float, limits_mw: Floats) -> int:
    """The direction in which one flow has less room."""
    return 1 if flow_mw - limits_mw[0] > -flow_mw - limits_mw[1] else -1


def widened_to(limits_mw: Floats, flows_mw: Floats) -> Floats:
    """The limits, raised where a flow exceeds them. One that is the same both ways stays so."""
    is_symmetric = limits_mw[0] == limits_mw[1]
    return np.maximum(limits_mw, np.where(is_symmetric, np.abs(flows_mw), [flows_mw, -flows_mw]))


def by_direction(forward_mw: Floats, reverse_mw: Floats) -> Floats:
    """From two columns of a case: an empty reverse limit is the forward one, and an empty forward one is none."""
    limits_mw = np.array([forward_mw, np.where(np.isnan(reverse_mw), forward_mw, reverse_mw)])
    return np.where(np.isnan(limits_mw), np.inf, limits_mw)


@dataclass(frozen=True)
class VaryingLimits:
    """The limits of the elements that have a series, before derates.

    They are kept apart from the network's state, so that intervals which differ only in them share one.
    """

    elements: Ints
    normal_mw: Floats  # [direction, one of `elements`, interval]
    emergency_mw: Floats

    def __getitem__(self, intervals: Ints) -> "VaryingLimits":
        return VaryingLimits(self.elements, self.normal_mw[..., intervals], self.emergency_mw[..., intervals])


def varying_limits(case: Case, market: str, intervals: Intervals) -> VaryingLimits | None:
    """None if the market has the tables' limits throughout."""
    named = {name for limit in LIMITS for series in case.series_for(market, limit) for name in series.names}
    if not named:
        return None
    names = case.row_names(ELEMENTS)
    elements = np.flatnonzero(names.isin(named))
    mw = {limit: case.values(market, limit, intervals)[:, elements].T for limit in LIMITS}
    emergency_mw = by_direction(mw["emergency_mw"], mw["reverse_emergency_mw"])
    emergency_mw[:, names[elements].isin(case["interface_generators"]["interface"])] = np.inf
    return VaryingLimits(elements, by_direction(mw["normal_mw"], mw["reverse_mw"]), emergency_mw)
