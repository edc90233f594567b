"""Find when each row's interval starts, where a sheet may give its end, or the number of its hour."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.case.cells import CellReader
from simulator.case.clock_changes import settle_clock_changes
from simulator.case.sheets import plain_name
from simulator.case.time_cells import TimeReader
from simulator.case.time_columns import TimeColumns
from simulator.written_times import DAY_S, HOUR_S, Clock, parse_clock
from simulator.written_zones import offset_text, parse_zone

_INTERVALS_PER_HOUR = (1, 2, 4, 6, 12)
_NO_CLOCK_CHANGES = ", or if the file keeps standard time all year, put its offset in the header, as in `Date (UTC-5)`"


@dataclass
class IntervalStarts:
    """Reads one sheet. `sequences` holds each row's name, and `warnings` is added to."""

    cells: CellReader
    columns: TimeColumns
    sequences: pd.Series
    warnings: list[str]

    def of_rows(self, sizes: pd.Series) -> pd.Series:
        """UTC starts by row, less the rows that are refused or that only pad an hour which does not exist.

        `sizes` is the largest magnitude in each row, or NaN in an empty one.
        """
        stamps = self._dates()
        if self.columns.hour:
            hours = self._reader.of_clocks(self.cells.text(self.columns.hour))
            stamps = hours.drop(columns="day_s").join(self._days(stamps), how="inner")
        if self.columns.flag:
            stamps["is_repeat"] |= self.cells.flags(self.columns.flag).fillna(False).astype(bool)[stamps.index]
        return self._starts(stamps.assign(size=sizes[stamps.index]))

    def of_cells(self, values: pd.DataFrame) -> pd.DataFrame:
        """`row`, `time` and `value`, where `values` has a column for each hour of its row's date."""
        days = self._days(self._dates())
        hours = pd.DataFrame(map(parse_clock, values.columns), columns=list(Clock._fields))
        stamps = days.reset_index(names="row").merge(hours.assign(column=values.columns, text=values.columns), "cross")
        stamps["value"] = values.loc[days.index].to_numpy(dtype=float).ravel()
        self.columns.role = "hour"
        times = self._starts(stamps.assign(size=stamps["value"].abs()))
        return stamps.loc[times.index, ["row", "column", "value"]].assign(time=times)

    @property
    def _reader(self) -> TimeReader:
        return self.cells.time_reader

    def _dates(self) -> pd.DataFrame:
        return self.cells.stamps(self.columns.dated)

    def _days(self, stamps: pd.DataFrame) -> pd.DataFrame:
        is_more = (stamps["clock_s"] > 0) | (stamps["zone"] != "")
        return self._reader.without(stamps, is_more, "should be a date alone, as the hour is given apart")[["day_s"]]

    def _starts(self, stamps: pd.DataFrame) -> pd.Series:
        stamps = self._zoned(stamps.assign(sequence=self.sequences[stamps["row"]].to_numpy()))
        cause = "comes last in its day, as if it stood for 24:00; write it so, or move the row"
        stamps = self._reader.without(stamps, _is_midnight_last(stamps), cause)
        edge = self._edge(stamps) if len(stamps) else None
        if edge is None:
            return self._reader.placed(stamps[:0])
        if edge == "start" and not (self.columns.hour or self._are_hours(stamps)):
            return self._reader.placed(stamps)
        step_s = self._step_s(stamps) if edge == "end" else 0
        if step_s:
            stamps = self._checked_ends(stamps, step_s)
            stamps = stamps.assign(clock_s=stamps["clock_s"] - step_s)
        if self.columns.interval:
            stamps, step_s = self._in_parts(stamps, self.columns.interval, step_s)
        is_25_repeat = plain_name(self.columns.hour or "") == "opr_hr"  # CAISO's, wherever its row stands
        stamps = settle_clock_changes(stamps, step_s, is_25_repeat, self._reader, self.warnings)
        return self._reader.placed(stamps, _NO_CLOCK_CHANGES)

    def _are_hours(self, stamps: pd.DataFrame) -> bool:
        return self.columns.role in ("hour", "hour_end") or bool((stamps["edge"] != "").any())

    def _checked_ends(self, stamps: pd.DataFrame, step_s: int) -> pd.DataFrame:
        is_off = stamps["clock_s"] % math.gcd(step_s, 300) > 0
        stamps = self._reader.without(stamps, is_off, "is not a whole interval's end; write 01:00, not 00:59")
        if self.columns.hour:
            is_zero = stamps["is_number"] & (stamps["clock_s"] == 0)
            stamps = self._reader.without(stamps, is_zero, "is not an hour ending, which counts from 1 to 24")
        # An interval that ends at 03:00 PDT may have begun in PST, so only the offset is carried back.
        zones = {zone: parse_zone(zone, self._reader.timezone).offset_s for zone in stamps["zone"].unique()}
        offsets = {zone: offset_text(offset_s) for zone, offset_s in zones.items() if offset_s is not None}
        is_fixed = stamps["zone"].isin(list(offsets)) & ~np.isnan(self._reader.moments_s(stamps)[0])
        return stamps.assign(zone=stamps["zone"].where(~is_fixed, stamps["zone"].map(offsets)))

    def _zoned(self, stamps: pd.DataFrame) -> pd.DataFrame:
        """A cell's own zone comes first, then its row's, then the header's."""
        given = pd.Series(self.columns.header_zone, index=self.sequences.index, dtype=object)
        if self.columns.zone:
            given = self.cells.text(self.columns.zone).astype(object).fillna(given)
            if given.ne("").any():
                self.cells.refuse(given[given == ""], "is empty, though other rows give their zone")
        elif not self.columns.header_zone:
            return stamps
        for zone in given.unique():
            try:
                parse_zone(zone, self._reader.timezone)
            except ValueError as error:
                self.cells.refuse(given[given == zone].rename(self.columns.zone or self.columns.dated), str(error))
        stamps = stamps[~stamps["row"].isin(self.cells.bad_rows)]
        return stamps.assign(zone=stamps["zone"].where(stamps["zone"] != "", given[stamps["row"]].to_numpy()))

    def _edge(self, stamps: pd.DataFrame) -> str | None:
        """Whether the stamps are the "start" or the "end" of their intervals. None if that is refused."""
        by_header = {"start": "start", "end": "end", "hour_end": "end"}.get(self.columns.role, "")
        said = {by_header, *stamps["edge"].unique()} - {""}
        if len(said) > 1 or (said and not by_header and (stamps["edge"] == "").any()):
            self._refuse_column(stamps, "mixes hours ending with times that start an interval")
            return None
        if said:
            return said.pop()
        has_0 = (stamps["clock_s"] == 0).any()
        has_24 = (stamps["clock_s"] == DAY_S).any()
        is_numbered = self.columns.role == "hour" or (self.columns.hour and stamps["is_number"].all())
        if has_0 or not (has_24 or is_numbered):
            return "start"
        first = stamps[stamps["day_s"] == stamps["day_s"].min()]
        if has_24 and is_numbered:
            return "end"
        if has_24 and first["clock_s"].min() == self._step_s(stamps) <= HOUR_S:
            self.warnings.append(
                f"{self._reader.file}: its days run to 24:00, so each time was read as the end of its interval. "
                f"Head the column `interval_end` or `interval_start` to say which is meant."
            )
            return "end"
        names = "`hour_ending` or `hour_beginning`" if is_numbered else "`interval_end` or `interval_start`"
        self._refuse_column(stamps, f"could hold the ends or the starts of intervals; head it {names}")
        return None

    def _refuse_column(self, stamps: pd.DataFrame, cause: str) -> None:
        first = stamps.iloc[0]
        self._reader.problems.add(self._reader.file, cause, first["row"], first["column"])
        self._reader.bad_rows.update(stamps["row"])

    def _step_s(self, stamps: pd.DataFrame) -> int:
        """The length of the intervals that the stamps end."""
        is_hours = self._are_hours(stamps)
        if is_hours and stamps["is_number"].all():
            return HOUR_S
        moments_s = self._reader.moments_s(stamps)[0]
        steps_s, counts = np.unique(np.diff(np.unique(moments_s[~np.isnan(moments_s)])), return_counts=True)
        step_s = int(steps_s[counts.argmax()]) if len(steps_s) else HOUR_S
        return min(step_s, HOUR_S) if is_hours else step_s

    def _in_parts(self, stamps: pd.DataFrame, column: str, step_s: int) -> tuple[pd.DataFrame, int]:
        text = self.cells.text(column)[stamps.index]
        numbers = pd.to_numeric(text.astype(object), errors="coerce")
        if (numbers == 0).all():  # as CAISO fills it in hourly files
            return stamps, step_s
        count = numbers.max() if numbers.max() in _INTERVALS_PER_HOUR else 0
        is_wrong = ~numbers.isin(range(1, int(count) + 1)) | (stamps["clock_s"] % HOUR_S > 0)
        self.cells.refuse(text[is_wrong].fillna(""), "is not the number of an interval within its hour")
        part_s = HOUR_S // max(int(count), 1)
        stamps = stamps[~is_wrong]
        stamps = stamps.assign(clock_s=stamps["clock_s"] + (numbers[~is_wrong].astype(int) - 1) * part_s)
        return stamps, part_s if step_s else 0


def _is_midnight_last(stamps: pd.DataFrame) -> pd.Series:
    """A spreadsheet shows 24:00 as 00:00, which would put the day's last row first."""
    days = stamps.groupby(["sequence", "day_s"])["clock_s"]
    steps_s = days.diff()
    is_last = (stamps["clock_s"] == 0) & (steps_s <= HOUR_S - DAY_S) & days.shift(-1).isna()
    if not is_last.any():
        return is_last
    return (
        is_last
        & ((steps_s < 0).groupby([stamps["sequence"], stamps["day_s"]]).transform("sum") == 1)
        & (days.transform("size") > 2)
    )
