"""Time series: check that one has no gaps, and average it over market intervals."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints
from simulator.clock import NS_PER_MINUTE, Intervals
from simulator.errors import Problems


@dataclass(frozen=True)
class Series:
    """Evenly spaced values, shaped [time, name]. Each holds from its time until the next."""

    file: str
    intervals: Intervals
    names: tuple[str, ...]
    values: Floats

    def mean_over(self, intervals: Intervals) -> Floats:
        """The time-weighted mean in each of `intervals`, which the series must cover."""
        step_ns = self.intervals.minutes * NS_PER_MINUTE
        edges = intervals.edges_ns - self.intervals.start.value
        cuts = np.union1d(edges, np.arange(-(-edges[0] // step_ns) * step_ns, edges[-1], step_ns))
        pieces = self.values[cuts[:-1] // step_ns] * (np.diff(cuts) / (intervals.minutes * NS_PER_MINUTE))[:, None]
        return np.add.reduceat(pieces, np.searchsorted(cuts, edges[:-1]))

    def cut_to(self, start: pd.Timestamp, end: pd.Timestamp) -> "Series":
        edges = self.intervals.edges_ns
        first = max(int(np.searchsorted(edges, start.value, side="right")) - 1, 0)
        values = self.values[first : np.searchsorted(edges, end.value)].copy()
        intervals = Intervals(pd.Timestamp(edges[first], tz="UTC"), len(values), self.intervals.minutes)
        return replace(self, intervals=intervals, values=values)

    def without(self, names: tuple[str, ...]) -> "Series":
        kept = np.flatnonzero(~pd.Index(self.names).isin(names))
        return replace(self, names=tuple(self.names[position] for position in kept), values=self.values[:, kept])


def evenly_spaced(file: str, times_ns: Ints, values: pd.DataFrame, timezone: str, problems: Problems) -> Series | None:
    """The series, unless a time repeats or is missing. `values` is indexed by row number."""
    order = np.argsort(times_ns, kind="stable")
    times_ns, values = times_ns[order], values.iloc[order]
    steps_ns = np.diff(times_ns)
    sizes, counts = np.unique(steps_ns[steps_ns > 0], return_counts=True)
    step_ns = int(sizes[counts.argmax()]) if len(sizes) else 60 * NS_PER_MINUTE
    if step_ns % NS_PER_MINUTE:
        problems.add(file, "its times are not whole minutes apart")
        return None
    uneven = np.flatnonzero(steps_ns != step_ns)
    for position in uneven[:50]:
        before, at = (pd.Timestamp(ns, tz=timezone) for ns in times_ns[position : position + 2])
        cause = f"a gap or an uneven step: {at} follows {before}; other steps are {step_ns // NS_PER_MINUTE} minutes"
        problems.add(file, f"{at} appears twice" if at == before else cause, values.index[position + 1], "time")
    if len(uneven):
        return None
    intervals = Intervals(pd.Timestamp(times_ns[0], tz="UTC"), len(times_ns), step_ns // NS_PER_MINUTE)
    return Series(file, intervals, tuple(values.columns), values.to_numpy(dtype=float))
