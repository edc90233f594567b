"""Floors and caps on units' output: self-schedules, and operators' exceptional dispatch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.case.case import Case
from simulator.clock import Intervals, Spans


@dataclass(frozen=True)
class Instructions:
    """[interval, unit], infinite where there is none."""

    self_mw: Floats
    floor_mw: Floats
    cap_mw: Floats

    @property
    def must_run(self) -> Bools:
        return (self.self_mw > 0) | (self.floor_mw > 0)

    def narrowed(self, pmin_mw: Floats, pmax_mw: Floats) -> tuple[Floats, Floats]:
        """A cap comes before a floor, and the unit's own range before both."""
        high_mw = np.clip(self.cap_mw, pmin_mw, pmax_mw)
        return np.clip(np.maximum(self.self_mw, self.floor_mw), pmin_mw, high_mw), high_mw


def instructions_in(case: Case, market: str, intervals: Intervals) -> Instructions:
    if case["self_schedules"].empty and case["exceptional_dispatch"].empty:
        shape = (intervals.count, len(case["generators"]))
        return Instructions(np.full(shape, -np.inf), np.full(shape, -np.inf), np.full(shape, np.inf))

    def highest(rows: pd.DataFrame, mw: pd.Series) -> Floats:
        found = np.full((intervals.count, len(case["generators"])), -np.inf)
        interval, row = np.nonzero(intervals.overlap(Spans.of(rows)))
        np.fmax.at(found, (interval, case.names("generators").get_indexer(rows["generator"])[row]), mw.to_numpy()[row])
        return found

    own = case["self_schedules"]
    told = case["exceptional_dispatch"][: None if market == "real_time" else 0]
    own = own[own["market"].isna() | (own["market"] == market)]
    return Instructions(highest(own, own["mw"]), highest(told, told["min_mw"]), -highest(told, -told["max_mw"]))
