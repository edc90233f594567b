"""Read a sheet as a time series.

It is wide, with a column for each name, or long, with a row for each name and time, or has its hours across, with a row
for each name and date.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.case import time_columns
from simulator.case.cells import CellReader, Locale
from simulator.case.interval_starts import IntervalStarts
from simulator.case.series import Series, evenly_spaced
from simulator.case.sheets import Sheet, plain_name
from simulator.clock import nanoseconds
from simulator.errors import Problems, listed
from simulator.written_times import parse_clock

_NAME_HEADERS = ("name", "load", "generator", "area", "product", "fuel")
_VALUE_HEADERS = ("value", "mw", "factor", "price")
_REMARK_HEADERS = ("note", "notes", "remark", "remarks", "comment", "comments")
_FEWEST_HOURS_IN_A_DAY = 23
_MOST_NAMED = 10
_NEEDS = "needs a column 'time', or 'date' and 'hour_ending', a column for each name, and at least one row"


@dataclass(frozen=True)
class _Layout:
    name: str | None  # the column of names, unless the series is wide
    values: list[str]
    has_hours_across: bool = False


def read_series(
    sheet: Sheet, quantity: str, locale: Locale, problems: Problems, allows_gaps: bool = False
) -> Series | None:
    try:
        sheet.cells.columns = _distinct(list(sheet.cells.columns))
        sheet.cells = time_columns.with_one_date(sheet.cells)
        when = time_columns.find_time_columns(sheet.cells)
        if when is None or sheet.cells.empty:
            raise ValueError(_NEEDS)
        others = sheet.cells.columns.difference(when.headers, sort=False)
        layout = _layout([name for name in others if plain_name(name) not in _REMARK_HEADERS], quantity, when)
    except ValueError as error:
        problems.add(sheet.file, str(error))
        return None
    unread = [*when.unread, *others.difference([*filter(None, [layout.name]), *layout.values], sort=False)]
    if unread:
        sheet.warnings.append(_unread_warning(sheet, unread, when))

    cells = CellReader(sheet, locale, problems, layout.values, [when.dated])
    names = cells.text(layout.name) if layout.name else pd.Series("", index=sheet.cells.index)
    values = pd.DataFrame({name: cells.numbers(name) for name in layout.values})
    for name in values.columns[np.isinf(values).any()]:
        cells.refuse(values[name][np.isinf(values[name])], "is not finite")
    starts = IntervalStarts(cells, when, names.fillna(""), sheet.warnings)
    if layout.has_hours_across:
        rows = starts.of_cells(values).set_index("row")
    else:
        times = starts.of_rows(values.abs().max(axis=1))
        rows = pd.DataFrame({"time": times, "column": layout.values[0], "value": values.iloc[:, 0][times.index]})
    needed = filter(None, (when.dated, when.hour, layout.name))
    gaps = [(row, name) for name in needed for row in cells.empty_rows(name)]
    if layout.name and not allows_gaps:
        gaps += rows["column"][rows["value"].isna()].items()
    for row, column in [gap for gap in gaps if gap[0] not in cells.bad_rows][:1000]:
        problems.add(sheet.file, "is empty, which leaves a gap", row, column)
    if cells.bad_rows or gaps:
        return None
    if rows.empty:
        problems.add(sheet.file, _NEEDS)
        return None
    if layout.name:
        rows = rows.assign(name=names[rows.index].to_numpy())
        return _from_long(str(sheet.file), rows, locale.timezone, problems, allows_gaps)
    times_ns = nanoseconds(rows["time"])
    return evenly_spaced(
        str(sheet.file), times_ns, values.loc[rows.index], locale.timezone, problems, False, allows_gaps
    )


def _distinct(headers: list[str]) -> list[str]:
    """Raises ValueError if a header repeats, except that the second `HE2` across a day is the repeated hour."""
    distinct: dict[str, None] = {}
    for header in headers:
        if header in distinct and header.lower().startswith("he") and time_columns.hour_headers([header]):
            header += "*"
        while header in distinct and plain_name(header) in _REMARK_HEADERS:
            header += " "
        if header in distinct:
            raise ValueError(f"the column {header!r} appears twice")
        distinct[header] = None
    return list(distinct)


def _layout(headers: list[str], quantity: str, when: time_columns.TimeColumns) -> _Layout:
    """`headers` are those that say nothing of the time. Raises ValueError."""
    names = [header for header in headers if plain_name(header) in _NAME_HEADERS]
    values = [header for header in headers if plain_name(header) in (*_VALUE_HEADERS, quantity)]
    hours = [] if when.hour or when.has_time_of_day else time_columns.hour_headers(headers)
    is_whole_day = len(hours) >= _FEWEST_HOURS_IN_A_DAY
    if is_whole_day and not names and all(parse_clock(hour).edge or ":" in hour for hour in hours):
        names = [header for header in headers if header not in hours]
        if len(names) != 1:
            raise ValueError("has its hours across, so it needs a column 'name' that says whose each row is")
    if names and (is_whole_day or (len(hours) > 1 and not values and all(parse_clock(at).edge for at in hours))):
        return _Layout(_only(names), hours, has_hours_across=True)
    if names and values:
        return _Layout(_only(names), [_only(values)])
    if not headers:
        raise ValueError(_NEEDS)
    return _Layout(None, headers)


def _only(headers: list[str]) -> str:
    if len(headers) > 1:
        raise ValueError(f"keep one of {headers[0]!r} and {headers[1]!r}")
    return headers[0]


def _unread_warning(sheet: Sheet, unread: list[str], when: time_columns.TimeColumns) -> str:
    shown = listed(map(repr, unread), _MOST_NAMED)
    subject = f"the columns {shown} were" if len(unread) > 1 else f"the column {shown} was"
    source = " and ".join(repr(header) for header in (when.dated, when.hour) if header)
    return f"{sheet.file}: {subject} not read." + f" The times are those of {source}." * bool(when.unread)


def _from_long(file: str, rows: pd.DataFrame, timezone: str, problems: Problems, allows_gaps: bool) -> Series | None:
    repeats = rows[rows.duplicated(["time", "name"]).to_numpy()]
    for row in repeats[:1000].itertuples():
        problems.add(file, f"{row.name!r} appears twice at {row.time.tz_convert(timezone)}", row.Index, "time")
    if len(repeats):
        return None
    firsts = rows.drop_duplicates("time").sort_values("time")
    values = rows.pivot(index="time", columns="name", values="value").set_axis(firsts.index)
    return evenly_spaced(
        file, nanoseconds(firsts["time"]), values, timezone, problems, is_long=True, allows_gaps=allows_gaps
    )
