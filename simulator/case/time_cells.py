"""Turn columns of written times into UTC.

On the way a column is a frame of "stamps", with a row for each cell that could be parsed. It has the fields of a
`Clock`, the date as `day_s`, and the cell's `row`, `column` and `text`. Rows with the same `sequence` belong to one
name, and their order may settle the hour that the clocks repeat.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.errors import Problems
from simulator.written_times import DAY_S, HOUR_S, NOT_A_TIME, YEARS, Clock, parse_clock, parse_time
from simulator.written_zones import moments, parse_zone, why_not_one_moment

_A_SPAN = "looks like a span of time; give its start alone"
_TYPES = {"day_s": int, "clock_s": int, "zone": object, "edge": object, "is_repeat": bool, "is_number": bool}


@dataclass
class TimeReader:
    """Reads the times of one sheet. A bad cell goes to `problems`, and its row to `bad_rows`."""

    file: object
    timezone: str
    problems: Problems
    bad_rows: set[int]
    read_local_times: bool = field(default=False, init=False)

    def without(self, stamps: pd.DataFrame, is_wrong: Bools | pd.Series, cause: str) -> pd.DataFrame:
        """Refuse some stamps, and return the others."""
        if not is_wrong.any():
            return stamps
        for row, column, text in stamps.loc[is_wrong, ["row", "column", "text"]].itertuples(index=False):
            self.problems.add(self.file, f"{str(text)!r} {cause}", row, column)
            self.bad_rows.add(row)
        return stamps[~is_wrong]

    def of_dates(self, text: pd.Series, date_order: str | None) -> pd.DataFrame:
        stamps = self._parsed(text, lambda cell: parse_time(cell, date_order))
        return self.without(stamps, self._are_spans(stamps), _A_SPAN)

    def of_clocks(self, text: pd.Series) -> pd.DataFrame:
        stamps = self._parsed(text, lambda cell: (0, parse_clock(cell)))
        dashed = [zone for zone in stamps["zone"].unique() if zone.startswith(("-", "–"))]
        is_span = stamps["is_number"] & stamps["zone"].isin(dashed)
        return self.without(stamps, is_span | self._are_spans(stamps), _A_SPAN)

    def of_datetimes(self, cells: pd.Series) -> pd.DataFrame:
        """Cells that Parquet or a frame already holds as times."""
        stamps = _cells(cells.dropna())
        stamps = self.without(stamps, ~stamps["text"].dt.year.between(YEARS[0], YEARS[-1]), NOT_A_TIME)
        day_s, clock_s = np.divmod(pd.DatetimeIndex(stamps["text"]).as_unit("ms").asi8 + 500, DAY_S * 1000)
        clock = Clock(zone="utc" if cells.dt.tz else "")._asdict()
        return stamps.assign(**clock | {"day_s": day_s * DAY_S, "clock_s": clock_s // 1000})

    def _parsed(self, text: pd.Series, parse: Callable[[str], tuple[int, Clock]]) -> pd.DataFrame:
        stamps = _cells(text.dropna())
        codes, cells = pd.factorize(stamps["text"])
        fields = []
        faults = {}
        for code, cell in enumerate(cells.tolist()):
            try:
                day_s, clock = parse(cell)
                parse_zone(clock.zone, self.timezone)
            except ValueError as error:
                day_s = 0
                clock = Clock()
                faults[code] = str(error)
            fields.append((day_s, *clock))
        parsed = pd.DataFrame(fields, columns=list(_TYPES)).astype(_TYPES).take(codes).set_axis(stamps.index)
        is_wrong = np.isin(codes, list(faults))
        for row, cell, code in zip(stamps.index[is_wrong], stamps["text"][is_wrong], codes[is_wrong], strict=True):
            self.problems.add(self.file, f"{cell!r} {faults[code]}", row, str(text.name))
            self.bad_rows.add(row)
        return pd.concat([stamps, parsed], axis=1)[~is_wrong]

    def _are_spans(self, stamps: pd.DataFrame) -> Bools:
        """`00:00-01:00`, `01:00-02:00` and so on are valid offsets, but nobody means them so."""
        offsets_s = {zone: parse_zone(zone, self.timezone).offset_s for zone in stamps["zone"].unique()}
        if len(set(offsets_s.values())) < 2 or None in offsets_s.values():
            return np.zeros(len(stamps), dtype=bool)
        lengths_s = (-stamps["zone"].map(offsets_s) - stamps["clock_s"]) % DAY_S
        return np.full(len(stamps), lengths_s.nunique() == 1 and 0 < lengths_s.iloc[0] <= HOUR_S)

    def moments_s(self, stamps: pd.DataFrame, clock_s: pd.Series | int | None = None) -> tuple[Floats, Floats]:
        """The first and last moment that each stamp could mean, or that `clock_s` could on its day."""
        shown_s = (stamps["day_s"] + (stamps["clock_s"] if clock_s is None else clock_s)).to_numpy(dtype=float)
        first_s, last_s = np.empty((2, len(stamps)))
        for zone, at in stamps.groupby("zone").indices.items():
            first_s[at], last_s[at] = moments(shown_s[at], parse_zone(zone, self.timezone), self.timezone)
        return first_s, last_s

    def placed(self, stamps: pd.DataFrame, advice: str = "") -> pd.Series:
        """UTC times, for the stamps that mean one moment. `advice` ends the message for any other."""
        self.read_local_times |= bool((stamps["zone"] == "").any())
        first_s, last_s = self.moments_s(stamps)
        is_twice = first_s < last_s
        is_marked = stamps["is_repeat"].to_numpy(dtype=bool)
        cause = "is marked as a repeated hour, but the clocks do not repeat it; check the time zone"
        self.without(stamps, is_marked & (first_s == last_s), cause)
        if is_twice.any():
            is_later = _is_later(stamps, first_s, is_twice)
            first_s = np.where(is_twice, first_s + is_later * (last_s - first_s), first_s)
        is_unclear = np.isnan(first_s)
        for zone in stamps["zone"][is_unclear].unique():
            cause = why_not_one_moment(parse_zone(zone, self.timezone)) + advice
            self.without(stamps, is_unclear & (stamps["zone"] == zone), cause)
        times = pd.Series(first_s[~is_unclear].astype(np.int64).astype("datetime64[s]"), stamps.index[~is_unclear])
        return times.dt.tz_localize("UTC").dt.as_unit("ns")


def _cells(cells: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"row": cells.index, "column": str(cells.name), "text": cells}, index=cells.index)


def _is_later(stamps: pd.DataFrame, first_s: Floats, is_twice: Bools) -> Floats:
    """For a time that the clocks show twice: 1 if the second is meant, 0 if the first, and NaN if nothing tells."""
    if "sequence" not in stamps:
        return np.full(len(stamps), np.nan)
    rows = stamps[["sequence", "day_s", "is_repeat"]].assign(first_s=first_s)
    direction = _direction(rows[~is_twice].dropna(), rows["day_s"][is_twice])
    follows_twin, has_twin_below = (rows.duplicated(["sequence", "first_s"], keep=keep) for keep in ("first", "last"))
    by_order = {1: follows_twin, -1: has_twin_below}.get(direction, np.nan)
    # Some files mark the hour of daylight time, which is the earlier, so a mark on the upper row settles nothing.
    by_mark = np.where(rows["is_repeat"] & has_twin_below & (direction == 1), np.nan, rows["is_repeat"])
    return np.where(rows.groupby("day_s")["is_repeat"].transform("any"), by_mark, by_order)


def _direction(rows: pd.DataFrame, changing_days_s: pd.Series) -> int:
    """1 if the rows run steadily forwards, -1 if backwards, and else 0. The days of a clock change are enough."""
    overall = rows.groupby("sequence")["first_s"].diff().dropna()
    within = rows[rows["day_s"].isin(changing_days_s)].groupby(["sequence", "day_s"])["first_s"].diff().dropna()
    steps_s = within if within.any() else overall
    return 1 if (steps_s >= 0).all() else -1 if (steps_s <= 0).all() else 0
