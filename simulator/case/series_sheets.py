"""Read a sheet as a time series: wide, with a column for each name, or long, with a row for each name and time."""

import numpy as np
import pandas as pd

from simulator.case.cells import CellReader, Locale
from simulator.case.series import Series, evenly_spaced
from simulator.case.sheets import Sheet, plain_name
from simulator.clock import nanoseconds
from simulator.errors import Problems

TIME_HEADERS = ("time", "time_utc")
_NAME_HEADERS = ("name", "load", "generator", "area", "product")
_VALUE_HEADERS = ("value", "mw", "factor")
_REMARK_HEADERS = ("note", "notes", "remark", "remarks", "comment", "comments")


def read_series(sheet: Sheet, quantity: str, locale: Locale, problems: Problems) -> Series | None:
    sheet.cells = sheet.cells.loc[:, [plain_name(header) not in _REMARK_HEADERS for header in sheet.cells.columns]]
    plain = [plain_name(header) for header in sheet.cells.columns]
    if "time_utc" in plain:
        locale = Locale("UTC", locale.date_order)
    roles = dict.fromkeys(TIME_HEADERS, "time")
    is_long = set(plain) & set(_NAME_HEADERS) and set(plain) & {*_VALUE_HEADERS, quantity}
    if is_long:
        roles |= dict.fromkeys(_NAME_HEADERS, "name") | dict.fromkeys((*_VALUE_HEADERS, quantity), "value")
    headers = pd.Index([roles.get(name, header) for name, header in zip(plain, sheet.cells.columns, strict=True)])
    if headers.has_duplicates:
        first, second = sheet.cells.columns[headers == headers[headers.duplicated()][0]][:2]
        cause = f"the column {first!r} appears twice" if first == second else f"keep one of {first!r} and {second!r}"
        problems.add(sheet.file, cause)
        return None
    if "time" not in headers or sheet.cells.empty or len(headers) < 2:
        problems.add(sheet.file, "needs a column 'time', a column for each name, and at least one row")
        return None
    written = dict(zip(headers, sheet.cells.columns, strict=True))
    sheet.cells.columns = ["time" if role == "time" else header for role, header in written.items()]
    numeric = [written["value"]] if is_long else [name for name in headers if name != "time"]
    cells = CellReader(sheet, locale, problems, numeric, ["time"])
    names = cells.text(written["name"]) if is_long else pd.Series("", index=sheet.cells.index)
    times = cells.times("time", sequences=names.fillna(""))
    values = pd.DataFrame({name: cells.numbers(name) for name in numeric})
    for name in values.columns[np.isinf(values).any()]:
        cells.refuse(values[name][np.isinf(values[name])], "is not finite")
    filled = pd.concat([values.iloc[:, : int(bool(is_long))], times.rename("time"), names], axis=1).notna()
    filled = filled[~filled.index.isin(cells.bad_rows)]
    for row, column in np.argwhere(~filled.to_numpy(dtype=bool))[:1000]:
        problems.add(sheet.file, "is empty, which leaves a gap", filled.index[row], filled.columns[column])
    if cells.bad_rows or not filled.all(axis=None):
        return None
    if is_long:
        rows = pd.DataFrame({"time": times, "name": names, "value": values[numeric[0]]})
        return _from_long(str(sheet.file), rows, locale.timezone, problems)
    return evenly_spaced(str(sheet.file), nanoseconds(times), values, locale.timezone, problems)


def _from_long(file: str, rows: pd.DataFrame, timezone: str, problems: Problems) -> Series | None:
    repeats = rows[rows.duplicated(["time", "name"])]
    for row in repeats[:1000].itertuples():
        problems.add(file, f"{row.name!r} appears twice at {row.time.tz_convert(timezone)}", row.Index, "time")
    if len(repeats):
        return None
    firsts = rows.drop_duplicates("time").sort_values("time")
    values = rows.pivot(index="time", columns="name", values="value").set_axis(firsts.index)
    return evenly_spaced(file, nanoseconds(firsts["time"]), values, timezone, problems, is_long=True)
