"""Turn a sheet's cells into text, numbers, flags and times. What could be read two ways is refused."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from simulator.arrays import Floats, Ints
from simulator.case.sheets import Sheet
from simulator.errors import Problems

TIME_TYPE = "datetime64[ns, UTC]"
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "0.0"), False
)
_NO_VALUE = ("na", "n/a", "nan", "null", "none")
_UNCLEAR, _NOT_A_NUMBER, _PERCENTAGE = 1, 2, 3
_NUMBER_FAULTS = {
    _UNCLEAR: "could have a decimal mark or a thousands separator; write it without the separator",
    _NOT_A_NUMBER: "is not a number",
}
_ORNAMENTS = "[$\\s\u00a0\u202f'’]"
_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_POINT_DECIMAL = r"[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?"
_COMMA_DECIMAL = r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?"
_SLASHED_DATE = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
_OFFSET = r"\d:\d\d(?:\.\d+)?\s*(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
_SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")


@dataclass(frozen=True)
class Locale:
    """What the study says about reading times."""

    timezone: str = "UTC"
    date_order: str | None = None


class CellReader:
    """Reads the columns of one sheet. A bad cell goes to `problems`, and its row to `bad_rows`."""

    def __init__(self, sheet: Sheet, locale: Locale, problems: Problems, numeric: list[str], dated: list[str]) -> None:
        self._sheet, self._locale, self._problems = sheet, locale, problems
        self._numeric, self._dated = numeric, dated
        self.bad_rows: set[int] = set()
        self.percentages: dict[str, pd.Series] = {}  # by column, the cells that were written as `75%`
        self.read_local_times = False

    def refuse(self, cells: pd.Series, cause: str) -> None:
        for row, value in cells.items():
            self._problems.add(self._sheet.file, f"{value!r} {cause}", row, str(cells.name))
            self.bad_rows.add(row)

    def text(self, column: str) -> pd.Series:
        cells = self._sheet.cells[column]
        if types.is_float_dtype(cells) and (cells.dropna() % 1 == 0).all():
            cells = cells.astype("Int64")  # whole-number names that a missing value turned into floats
        text = cells.astype("str").str.strip().replace("", np.nan)
        if text.dropna().str.isascii().all():
            return text
        return text.map(lambda name: unicodedata.normalize("NFC", name), na_action="ignore").astype("str")

    def flags(self, column: str) -> pd.Series:
        text = self.text(column)
        flags = text.str.lower().map(_FLAGS).astype("boolean")
        self.refuse(text[text.notna() & flags.isna()], "is neither true nor false")
        return flags

    def numbers(self, column: str) -> pd.Series:
        cells = self._sheet.cells[column]
        if types.is_numeric_dtype(cells):
            return cells.astype(float)
        if self._plain_numbers is not None:
            return self._plain_numbers[column]
        position_of, values, remarks = self._written_numbers
        at = position_of[column]
        for code in np.unique(remarks[at][remarks[at] > 0]):
            written = self.text(column)[remarks[at] == code]
            if code == _PERCENTAGE:
                self.percentages[column] = written
            else:
                self.refuse(written, _NUMBER_FAULTS[code])
        return pd.Series(values[at], cells.index, name=column)

    @cached_property
    def _plain_numbers(self) -> dict[str, pd.Series] | None:
        """The quick way, for a sheet in which every number is written as a program would write it."""
        cells = self._sheet.cells
        if self._sheet.delimiter == ";":
            return None
        try:
            return {
                column: pd.Series(np.asarray(pa.array(cells[column]).cast(pa.float64())), cells.index, name=column)
                for column in self._numeric
            }
        except pa.ArrowException:
            return None

    @cached_property
    def _written_numbers(self) -> tuple[dict[str, int], Floats, Ints]:
        """Each column's position, and values and remarks shaped [column, row]. All at once, as a sheet may be wide."""
        cells = self._sheet.cells
        is_text = {name: not types.is_numeric_dtype(kind) for name, kind in cells.dtypes.items()}
        columns = [column for column in self._numeric if is_text[column]]
        text = pd.concat([cells[column] for column in columns], ignore_index=True)
        text = text.astype("string[pyarrow]").fillna("").str.strip()
        bare = text.str.replace(_ORNAMENTS, "", regex=True).str.replace("−", "-")
        is_percentage = bare.str.endswith("%") & self._sheet.takes_percent
        bare = bare.mask(is_percentage, bare.str.removesuffix("%")).str.replace(r"^\((.*)\)$", r"-\1", regex=True)
        decimal_mark = self._decimal_mark(bare)
        unclear = bare.str.fullmatch(_EITHER_WAY) & (decimal_mark is None)
        if decimal_mark == ",":
            valid, bare = bare.str.fullmatch(_COMMA_DECIMAL), bare.str.replace(".", "").str.replace(",", ".")
        else:
            valid, bare = bare.str.fullmatch(_POINT_DECIMAL), bare.str.replace(",", "")
        valid = (valid & bare.str.contains(r"^[-+]?\.?\d")) | bare.str.fullmatch(r"[-+]?inf(?:inity)?", case=False)
        is_wrong = ~valid & ~text.str.lower().isin(["", *_NO_VALUE])
        found = [mask.to_numpy(dtype=bool) for mask in (unclear, is_wrong, is_percentage)]
        remarks = np.select(found, [_UNCLEAR, _NOT_A_NUMBER, _PERCENTAGE])
        values = bare.where(valid, "nan").to_numpy(dtype=object).astype(float) / np.where(found[-1], 100, 1)
        shape = (len(columns), len(cells))
        return {column: at for at, column in enumerate(columns)}, values.reshape(shape), remarks.reshape(shape)

    def _decimal_mark(self, cells: pd.Series) -> str | None:
        """The mark that the sheet's own numbers prove, or None if a file with semicolons proves neither."""
        if self._sheet.decimal_mark:
            return self._sheet.decimal_mark
        point, comma = cells.str.fullmatch(_POINT_DECIMAL), cells.str.fullmatch(_COMMA_DECIMAL)
        only_point, only_comma = (point & ~comma).sum(), (comma & ~point).sum()
        if only_comma > only_point:
            return ","
        return "." if only_point or self._sheet.delimiter != ";" else None

    def times(self, column: str, sequences: pd.Series | None = None) -> pd.Series:
        """UTC times. `sequences` groups the rows whose order may settle a local hour that the clocks repeat."""
        cells = self._sheet.cells[column]
        if isinstance(cells.dtype, pd.DatetimeTZDtype):
            return cells.dt.tz_convert("UTC").astype(TIME_TYPE)
        text = self.text(column)
        times = pd.Series(pd.NaT, index=text.index, dtype=TIME_TYPE)
        iso = text.dropna().map({cell: self._as_iso(cell) for cell in text.dropna().unique()}).astype("str")
        self.refuse(
            text[iso.index[iso == "?"]],
            "could be month first or day first; write it as 2020-07-06 or set `date_order` in the study",
        )
        iso = iso[iso != "?"]
        parsed = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True)
        spelled = parsed.isna() & iso.str.contains(r"\d{4}")
        if spelled.any():
            parsed = parsed.fillna(pd.to_datetime(iso[spelled], format="mixed", errors="coerce", utc=True))
        valid = parsed.dt.year.between(1800, 2250) & (iso.str.len() >= 8)
        self.refuse(text[iso.index[~valid]], "is not a date or time between the years 1800 and 2250")
        parsed, has_offset = parsed[valid].astype(TIME_TYPE), iso[valid].str.contains(_OFFSET)
        times[parsed.index[has_offset]] = parsed[has_offset]
        local = parsed[~has_offset].dt.tz_localize(None)
        self.read_local_times |= len(local) > 0
        times[local.index] = self._from_local(local, text, sequences)
        return times

    def _from_local(self, local: pd.Series, text: pd.Series, sequences: pd.Series | None) -> pd.Series:
        zone = self._locale.timezone
        placed = local.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        if sequences is not None and placed.isna().any():
            placed = _placed_by_order(local, placed, sequences[local.index], zone)
        self.refuse(
            text[placed.index[placed.isna()]],
            f"is skipped or repeated when the clocks change in {zone}; give it a UTC offset",
        )
        return placed.dt.tz_convert("UTC")

    def _as_iso(self, text: str) -> str:
        """The same time with the year first, or "?" if the order of day and month is unknown."""
        if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
            days = pd.Timedelta(days=float(text.replace(",", ".")))
            return str((_SPREADSHEET_EPOCH + days).round("min"))
        match = _SLASHED_DATE.match(text)
        if not match:
            return text
        first, mark, second, year = match.groups()
        order = "day_first" if mark == "." else self._date_order
        if order is None and int(first) != int(second):
            return "?"
        day, month = (first, second) if order == "day_first" else (second, first)
        if int(month) > 12:
            return "not a date"
        return f"{year if len(year) == 4 else '20' + year}-{month:0>2}-{day:0>2}{text[match.end() :]}"

    @cached_property
    def _date_order(self) -> str | None:
        if self._locale.date_order:
            return self._locale.date_order
        for column in self._dated:
            for match in filter(None, map(_SLASHED_DATE.match, self.text(column).dropna().unique())):
                if max(int(match[1]), int(match[3])) > 12:
                    return "day_first" if int(match[1]) > 12 else "month_first"
        return None


def _placed_by_order(local: pd.Series, placed: pd.Series, sequences: pd.Series, zone: str) -> pd.Series:
    """The rows' order tells which of two like times is the earlier, if they run steadily forwards or backwards."""
    steps = placed.dropna().groupby(sequences).diff().dropna()
    for keep, runs_this_way in (("first", steps >= pd.Timedelta(0)), ("last", steps <= pd.Timedelta(0))):
        if runs_this_way.all():
            is_earlier = ~pd.DataFrame({"time": local, "sequence": sequences}).duplicated(keep=keep)
            return local.dt.tz_localize(zone, ambiguous=is_earlier.to_numpy(), nonexistent="NaT")
    return placed
