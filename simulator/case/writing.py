"""Write a case as a folder of native tables that reads back the same."""

import math
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from simulator.case.case import Case
from simulator.case.columns import Table
from simulator.case.data_licence import LICENCE_FILE
from simulator.case.native import NOTICE, native_tables
from simulator.case.schema import LIMITS, TABLES
from simulator.case.series import Series
from simulator.case.sheets import guarded
from simulator.clock import NS_PER_MINUTE, Intervals
from simulator.text_type import TEXT_TYPE

_MOST_CSV_VALUES = 500_000
_LOCAL_TIME_FORMAT = "%Y-%m-%dT%H:%M:%S"
_TIME_FORMAT = _LOCAL_TIME_FORMAT + "Z"


def write_native(case: Case, folder: Path, local_series: Collection[tuple[str, str]] = ()) -> list[str]:
    """Returns the case's notes, with any that writing adds. File names come from the schema, never from the case.

    `local_series` were read in UTC for want of a zone, and are written with no offset.
    """
    notes = list(case.notes)
    varying = {quantity for (_, quantity), parts in case.series.items() if parts and quantity in LIMITS}
    for name, rows in native_tables(case).items():
        write_csv(_without_defaults(TABLES[name], rows, varying), folder / f"{name}.csv")
    for (market, quantity), parts in case.series.items():
        if not parts:
            continue
        intervals = _shared_intervals(parts)
        path = folder / "series" / market / quantity
        if any(part.intervals.end - part.intervals.start > intervals.end - intervals.start for part in parts):
            notes.append(f"The {market} {quantity} series was cut to the times that all its columns cover.")
        values = series_frame(parts)
        values = values.tz_localize(None) if (market, quantity) in local_series else values
        values = values.reset_index(allow_duplicates=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        if values.size <= _MOST_CSV_VALUES:
            write_csv(values, path.with_suffix(".csv"))
        else:
            values.to_parquet(path.with_suffix(".parquet"), index=False, compression="zstd")
    if case.licence:
        (folder / LICENCE_FILE).write_bytes(case.licence.encode())
    if lines := notes + [f"When this case was imported: {warning}" for warning in dict.fromkeys(case.warnings)]:
        (folder / NOTICE).write_text("\n".join(lines) + "\n", "utf-8")
    return notes


def series_frame(parts: list[Series]) -> pd.DataFrame:
    """Over the times that all parts cover, at the finest of their steps."""
    intervals = _shared_intervals(parts)
    columns = [pd.DataFrame(part.mean_over(intervals), columns=part.names) for part in parts]
    return pd.concat(columns, axis=1).set_axis(intervals.times.rename("time"))


def _without_defaults(table: Table, rows: pd.DataFrame, varying: set[str]) -> pd.DataFrame:
    """Less the columns that say nothing, so that their defaults still follow a user's later edits.

    A limit that equals a `varying` one does say something: that it does not follow the series.
    """
    kept = []
    for column in table.columns:
        values = rows[column.name]
        default = rows[column.default_column] if column.default_column else column.default
        is_default = (values == default) & (column.default_column not in varying)
        if column.required or not (values.isna() | is_default).all():
            kept.append(column.name)
    return rows[kept]


def _shared_intervals(parts: list[Series]) -> Intervals:
    start = max(part.intervals.start for part in parts)
    end = min(part.intervals.end for part in parts)
    offsets = ((start - part.intervals.start).value // NS_PER_MINUTE for part in parts)
    minutes = math.gcd(*(part.intervals.minutes for part in parts), *offsets)
    # A file with one row is read as one hour.
    return Intervals.between(
        start, end, minutes if end - start > pd.Timedelta(minutes=minutes) else math.gcd(minutes, 60)
    )


def write_csv(rows: pd.DataFrame, path: Path) -> None:
    texts = {name: rows[name].map(guarded, na_action="ignore") for name in rows.select_dtypes([TEXT_TYPE, object])}
    local = {name: times.dt.strftime(_LOCAL_TIME_FORMAT) for name, times in rows.select_dtypes("datetime").items()}
    rows = rows.assign(**texts, **local).rename(columns=guarded)
    is_plain = all(text.isascii() for text in rows.columns) and all(
        text.dropna().map(str.isascii).all() for text in texts.values()
    )
    # Excel takes a file with no byte-order mark for Windows-1252.
    rows.to_csv(path, index=False, date_format=_TIME_FORMAT, encoding="utf-8" if is_plain else "utf-8-sig")
