"""Flow limits. An array of them begins with an axis of two: along the element's direction, and against it."""

from collections.abc import Callable

import numpy as np

from simulator.arrays import Floats

NORMAL = ("normal_mw", "reverse_mw")
EMERGENCY = ("emergency_mw", "reverse_emergency_mw")


def both_ways(read: Callable[[str], Floats], columns: tuple[str, str]) -> Floats:
    """An empty reverse limit is the forward one. What is still empty is not limited."""
    along_mw, against_mw = np.broadcast_arrays(*map(read, columns))
    against_mw = np.where(np.isnan(against_mw), along_mw, against_mw)
    return np.nan_to_num(np.stack([along_mw, against_mw]), copy=False, nan=np.inf, posinf=np.inf)


def way_of(sign: float) -> int:
    return 0 if sign > 0 else 1


def above(flows_mw: Floats, limits_mw: Floats) -> Floats:
    """The MW by which each flow lies outside its range, or less than 0 inside it."""
    return np.maximum(flows_mw - limits_mw[0], -limits_mw[1] - flows_mw)


def flow_range(limits_mw: Floats) -> tuple[Floats, Floats]:
    return -limits_mw[1], limits_mw[0]


def given_way(limits_mw: Floats, flows_mw: Floats) -> Floats:
    """Limits that give way to those flows. One that is the same in both directions gives way in both."""
    needed_mw = np.stack([flows_mw, -flows_mw])
    return np.maximum(limits_mw, np.where(limits_mw[0] == limits_mw[1], np.abs(needed_mw), needed_mw))
