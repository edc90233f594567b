"""Listed and randomly drawn outages, and which of them a market knows of."""

import hashlib
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.case.case import Case
from simulator.clock import NS_PER_MINUTE, Intervals, Spans
from simulator.study.settings import Study

_STAGES = ("crr", "day_ahead", "real_time")
_GRID_MINUTES = 5  # so that a draw starts with an interval, and is not seen early
_LONGEST_OUTAGE_H = 365 * 24  # so that only this year's and last year's draws matter


@dataclass(frozen=True)
class Outages:
    """`branch` and `generator` are positions, or -1."""

    spans: Spans
    branch: Ints
    generator: Ints
    available: Floats
    first_stage: Ints
    is_drawn: Bools

    @property
    def is_forced(self) -> Bools:
        return self.first_stage == _STAGES.index("real_time")

    def known_to(self, stage: str, now_ns: int = 0) -> Bools:
        """Real time sees a forced outage once it has begun. A day-ahead market sees drawn ones begun before its day."""
        has_begun = self.spans.start_ns < now_ns
        if stage == "real_time":
            return ~self.is_forced | has_begun
        return (self.first_stage <= _STAGES.index(stage)) | (self.is_drawn & has_begun & (stage == "day_ahead"))

    def put_off_to(self, intervals: Intervals, must_rest: Bools) -> "Outages":
        """With each forced outage beginning only when an interval does.

        One that is over by then covers none, unless it trips a unit that `must_rest`. That covers the next interval.
        """
        edges_ns = intervals.edges_ns
        start_ns = self.spans.start_ns
        next_ns = edges_ns[np.searchsorted(edges_ns, start_ns).clip(max=intervals.count)]
        start_ns = np.where(self.is_forced & (start_ns > edges_ns[0]), next_ns, start_ns)
        trips = (self.generator >= 0) & must_rest[self.generator] & (self.available == 0)
        return replace(self, spans=Spans(start_ns, np.maximum(self.spans.end_ns, start_ns + trips)))

    def left(self, elements: Ints, count: int, intervals: Intervals, known: Bools) -> Floats:
        """[interval, element]: the share left. An outage covers every interval that it touches."""
        left = np.ones((intervals.count, count))
        interval, outage = np.nonzero(intervals.overlap(self.spans) & known & (elements >= 0))
        np.minimum.at(left, (interval, elements[outage]), self.available[outage])
        return left


def outages_in(case: Case, study: Study, intervals: Intervals) -> Outages:
    listed = case["outages"]
    if listed.empty and not study.draws_outages:
        none = np.zeros(0, dtype=int)
        return Outages(Spans(none, none), none, none, np.zeros(0), none, np.zeros(0, dtype=bool))
    spans = Spans.of(listed)
    columns = [
        spans.start_ns,
        spans.end_ns,
        case.names("branches").get_indexer(listed["branch"]),
        case.names("generators").get_indexer(listed["generator"]),
        listed["available"].to_numpy(),
        pd.Index(_STAGES).get_indexer(listed["known"]),
        np.zeros(len(listed), dtype=bool),
    ]
    if study.draws_outages:
        start_ns, end_ns, unit = _drawn(case, study.seed, range(intervals.start.year - 1, intervals.end.year + 1))
        drawn = np.broadcast_arrays(start_ns, end_ns, -1, unit, 0.0, _STAGES.index("real_time"), True)
        columns = [np.concatenate(pair) for pair in zip(columns, drawn, strict=True)]
    relevant = (columns[0] < intervals.end.value) & (columns[1] > intervals.start.value)
    start_ns, end_ns, *rest = (column[relevant] for column in columns)
    return Outages(Spans(start_ns, end_ns), *rest)


def _drawn(case: Case, seed: int, years: range) -> Ints:
    units = case["generators"][["generator", "outage_rate", "repair_h"]]
    draws = [np.zeros((3, 0), dtype=int)]
    for unit, name, rate, repair_h in units[units["outage_rate"] > 0].itertuples():
        for year in years:
            times_ns = _year_of_outages(seed, name, year, rate, repair_h)
            draws.append(np.vstack([times_ns, np.full(times_ns.shape[1], unit)]))
    return np.hstack(draws)


def seed_of_name(unit: str) -> int:
    """So that a unit's random draws do not depend on which other units there are."""
    return int.from_bytes(hashlib.sha256(unit.encode()).digest()[:8])


@cache
def _year_of_outages(seed: int, unit: str, year: int, rate: float, repair_h: float) -> Ints:
    """Starts and ends. Failures come at random, may overlap, and leave the unit out `rate` of the time."""
    random = np.random.default_rng([seed, year, seed_of_name(unit)])
    begins_ns, ends_ns = (pd.Timestamp(year=number, month=1, day=1).value for number in (year, year + 1))
    minutes = (ends_ns - begins_ns) // NS_PER_MINUTE
    count = random.poisson(-np.log1p(-rate) * minutes / 60 / repair_h)
    start_ns = begins_ns + random.integers(0, minutes // _GRID_MINUTES, count) * _GRID_MINUTES * NS_PER_MINUTE
    length_h = np.minimum(random.exponential(repair_h, count), _LONGEST_OUTAGE_H)
    steps = np.ceil(length_h * 60 / _GRID_MINUTES).astype(int)
    return np.array([start_ns, start_ns + steps * _GRID_MINUTES * NS_PER_MINUTE])
