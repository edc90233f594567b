"""Time series: find its gaps, and average it over market intervals."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints
from simulator.clock import NS_PER_MINUTE, Intervals, nanoseconds
from simulator.errors import Problems

_DAY_NS = 24 * 60 * NS_PER_MINUTE
_MOST_GAPS = 1000
_LONGEST_GAP_STEPS = 200_000  # a longer one is taken for a mistyped date


class Gap(NamedTuple):
    start_ns: int
    end_ns: int
    file: str
    cause: str
    row: int
    column: str

    def report(self, problems: Problems) -> None:
        problems.add(self.file, self.cause, self.row, self.column)

    def __str__(self) -> str:
        return f"{self.file}, row {self.row}, column {self.column}: {self.cause}"


@dataclass(frozen=True)
class Series:
    """Evenly spaced values, shaped [time, name]. Each holds from its time until the next."""

    file: str
    intervals: Intervals
    names: tuple[str, ...]
    values: Floats  # NaN in a gap
    gaps: tuple[Gap, ...] = field(default=(), kw_only=True)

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


def evenly_spaced(
    file: str,
    times_ns: Ints,
    values: pd.DataFrame,
    timezone: str,
    problems: Problems,
    is_long: bool = False,
    allows_gaps: bool = False,
) -> Series | None:
    """The series with its gaps, unless a time repeats or is out of step. `values` is indexed by row number."""
    clock_ns = _daily_clock_ns(times_ns, timezone)
    if clock_ns is None:
        return _in_even_steps(file, times_ns, values, timezone, problems, is_long, allows_gaps)
    days = _in_even_steps(file, clock_ns, values, None, problems, is_long, allows_gaps)
    return days and _in_hours(days, timezone)


def _daily_clock_ns(times_ns: Ints, timezone: str) -> Ints | None:
    """What the local clock shows, if the rows are days of which a clock change makes some longer or shorter."""
    steps_ns = np.diff(np.unique(times_ns)).astype(np.int64)
    if not len(steps_ns) or abs(steps_ns.min() - _DAY_NS) > 60 * NS_PER_MINUTE:
        return None
    clock_ns = nanoseconds(pd.to_datetime(times_ns, utc=True).tz_convert(timezone).tz_localize(None))
    is_last_longer = _moments_ns(clock_ns.max(keepdims=True) + _DAY_NS, timezone)[0] > times_ns.max() + _DAY_NS
    is_daily = len(np.unique(clock_ns % _DAY_NS)) == 1
    return clock_ns if is_daily and (is_last_longer or (steps_ns % _DAY_NS).any()) else None


def _moments_ns(clock_ns: Ints, timezone: str) -> Ints:
    is_first = np.ones(len(clock_ns), dtype=bool)
    return nanoseconds(pd.to_datetime(clock_ns).tz_localize(timezone, ambiguous=is_first, nonexistent="shift_forward"))


def _in_hours(days: Series, timezone: str) -> Series:
    """`days` goes by the local clock."""
    edges_ns = _moments_ns(days.intervals.edges_ns, timezone)
    lengths = np.diff(edges_ns) // NS_PER_MINUTE
    minutes = int(np.gcd.reduce(lengths, initial=60))
    values = np.repeat(days.values, lengths // minutes, axis=0)
    spans = (_moments_ns(np.array([gap.start_ns, gap.end_ns]), timezone).tolist() for gap in days.gaps)
    gaps = tuple(gap._replace(start_ns=start, end_ns=end) for gap, (start, end) in zip(days.gaps, spans, strict=True))
    intervals = Intervals(pd.Timestamp(edges_ns[0], tz="UTC"), len(values), minutes)
    return Series(days.file, intervals, days.names, values, gaps=gaps)


def _in_even_steps(
    file: str,
    times_ns: Ints,
    values: pd.DataFrame,
    timezone: str | None,
    problems: Problems,
    is_long: bool,
    allows_gaps: bool,
) -> Series | None:
    order = np.argsort(times_ns, kind="stable")
    times_ns = times_ns[order]
    values = values.iloc[order]
    steps_ns: Ints = np.diff(times_ns)
    sizes, counts = np.unique(steps_ns[steps_ns > 0], return_counts=True)
    step_ns = int(sizes[counts.argmax()]) if len(sizes) else 60 * NS_PER_MINUTE
    if step_ns % NS_PER_MINUTE:
        problems.add(file, "its times are not whole minutes apart")
        return None
    gaps = []
    count = (times_ns[-1] - times_ns[0]) // step_ns + 1
    is_whole_steps = (steps_ns > 0) & (np.mod(steps_ns, step_ns) == 0)
    is_harmless = is_whole_steps & (allows_gaps and count <= len(times_ns) + _LONGEST_GAP_STEPS)
    for position in np.flatnonzero((steps_ns != step_ns) & ~is_harmless)[:_MOST_GAPS]:
        before, at = (pd.Timestamp(ns, tz=timezone) for ns in times_ns[position : position + 2])
        cause = f"a gap or an uneven step: {at} follows {before}; other steps are {step_ns // NS_PER_MINUTE} minutes"
        cause = f"{at} appears twice" if at == before else cause
        gaps.append(Gap(before.value + step_ns, at.value, file, cause, values.index[position + 1], "time"))
    numbers = values.to_numpy(dtype=float)
    is_empty = np.isnan(numbers) & (not allows_gaps)
    for row in np.flatnonzero(is_empty.any(axis=1))[: _MOST_GAPS + 1]:
        name = values.columns[is_empty[row].argmax()]
        time = pd.Timestamp(times_ns[row], tz=timezone)
        cause = f"a gap: {name!r} has no row for {time}" if is_long else f"is empty, which leaves a gap at {time}"
        gaps.append(Gap(time.value, time.value + step_ns, file, cause, values.index[row], "time" if is_long else name))
    is_uneven = not steps_ns.all() or (steps_ns % step_ns).any()
    if is_uneven or count > len(times_ns) + _LONGEST_GAP_STEPS or len(gaps) >= _MOST_GAPS:
        for gap in gaps:
            gap.report(problems)
        return None
    if count > len(times_ns):
        given = numbers
        numbers = np.full((count, numbers.shape[1]), np.nan)
        numbers[(times_ns - times_ns[0]) // step_ns] = given
    intervals = Intervals(pd.Timestamp(times_ns[0], tz="UTC"), int(count), step_ns // NS_PER_MINUTE)
    return Series(file, intervals, tuple(values.columns), numbers, gaps=tuple(sorted(gaps)))
