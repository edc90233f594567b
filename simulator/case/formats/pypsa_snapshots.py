"""Place a PyPSA network's snapshots on the clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from simulator.arrays import Bools, Floats, Ints
from simulator.case.case import Case
from simulator.case.cells import CellReader, Locale
from simulator.case.formats.building import Unreadable, note_names
from simulator.case.series import Series
from simulator.case.sheets import Sheet
from simulator.clock import NS_PER_MINUTE, Intervals, midnight, nanoseconds
from simulator.errors import Problems
from simulator.file_limits import MOST_BYTES, too_large
from simulator.study.settings import Study

_WEIGHTINGS = ("stores", "objective", "generators", "weightings")
_DATED = r"\d[-/.: ]\w+[-/.:]|\d{4}.*\d:\d\d|^\d{5}[.,]\d*[1-9]"  # the last is a spreadsheet's number for a time
_LONGEST_H = 1e6


@dataclass(frozen=True)
class Snapshots:
    start: pd.Timestamp
    minutes: Ints  # how long each lasts
    is_read: Bools  # for each row of the file's series
    period: float | None = None  # the investment period that is read

    @property
    def usual_minutes(self) -> float:
        """What PyPSA's ramps and minimum times are counted in."""
        return float(np.median(self.minutes))

    def mean(self, values: Floats) -> Floats:
        """Over time, of values shaped [snapshot, name]. What never changes keeps its exact value."""
        weights = self.minutes[: len(values)]
        return np.where((values == values[0]).all(axis=0), values[0], weights @ values / weights.sum())

    def series(self, file: str, names: pd.Index, values: Floats) -> Series:
        step_minutes = int(np.gcd.reduce(self.minutes))
        intervals = Intervals(self.start, int(self.minutes.sum()) // step_minutes, step_minutes)
        if (size_bytes := 8 * intervals.count * len(names)) > MOST_BYTES:
            raise Unreadable(f"at even steps of {step_minutes} minutes, a series {too_large(size_bytes)}")
        values = np.broadcast_to(values, (len(self.minutes), len(names)))
        return Series(file, intervals, tuple(names), np.repeat(values, self.minutes // step_minutes, axis=0))


def read_snapshots(sheet: Sheet | None, study: Study, case: Case, problems: Problems) -> Snapshots | None:
    if sheet is None or sheet.cells.empty:
        return Snapshots(study.begins, np.array([60]), np.array([True]))
    known_problems = len(problems)
    case.warnings += sheet.warnings
    weightings = [name for name in _WEIGHTINGS if name in sheet.cells]
    numeric = weightings + ["period"] * ("period" in sheet.cells)
    cells = CellReader(sheet, Locale("UTC", study.date_order), problems, numeric, ["snapshot"])
    is_read = np.ones(len(sheet.cells), dtype=bool)
    period = None
    if "period" in sheet.cells:
        periods = cells.numbers("period")
        period = float(periods.iloc[0])
        is_read = (periods == period).to_numpy()
        others = (f"{other:g}" for other in periods[~is_read].unique())
        note_names(case, f"Only the first investment period, {period:g}, is read, and not", others)
    weights_h = pd.DataFrame({name: cells.numbers(name) for name in weightings} or {"stores": 1.0}, sheet.cells.index)
    weights_h = weights_h.fillna(1.0)[is_read]
    labels = cells.text("snapshot")[is_read]
    is_dated = types.is_datetime64_any_dtype(sheet.cells["snapshot"]) or labels.str.contains(_DATED).any()
    minutes = (weights_h.iloc[:, 0].clip(1 / 60, _LONGEST_H) * 60).round().to_numpy(dtype=int, copy=True)
    start = study.begins
    if is_dated and len(labels) > 1:
        times = cells.times("snapshot")[is_read]
        for row in cells.empty_rows("snapshot"):
            problems.add(sheet.file, "is empty", row, "snapshot")
        if len(problems) > known_problems:
            return None
        steps_ns = np.diff(nanoseconds(times))
        is_wrong = (steps_ns <= 0) | (steps_ns % NS_PER_MINUTE != 0)
        cells.refuse(labels[1:][is_wrong], "must be later than the snapshot before it, by whole minutes")
        steps = steps_ns // NS_PER_MINUTE
        minutes = np.append(steps, minutes[-1] if (steps == minutes[:-1]).all() else steps[-1])
        start = times.iloc[0]
        _note_zone(start, study.timezone, case)
    elif len(labels) > 1:
        case.notes.append("The snapshots have no dates. They run from the study's start, each for its weighting.")
    else:
        minutes = np.array([60])
    if len(problems) > known_problems:
        return None
    is_weighted = ~np.isclose(weights_h.to_numpy(), minutes[:, None] / 60, rtol=1e-3).all(axis=1)
    what = "Weightings are not read where they differ from the hours that a snapshot lasts, so totals are not PyPSA's"
    note_names(case, what, labels[is_weighted])
    what = "The day-ahead market clears by the hour, not by snapshot, and these snapshots are not an hour long"
    note_names(case, what, labels[minutes != 60])
    return Snapshots(start, minutes, is_read, period)


def _note_zone(start: pd.Timestamp, timezone: str, case: Case) -> None:
    local = start.tz_convert(timezone)
    if midnight(local.date(), timezone) != start:
        case.warnings.append(
            f"Snapshots are read as UTC, so the first is at {local:%Y-%m-%d %H:%M} in {timezone}. "
            "A study starts at midnight in its `timezone`, so it cannot run the snapshots before the first midnight."
        )
