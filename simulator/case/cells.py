"""Turn a sheet's cells into text, numbers, flags and times. What could be read two ways is refused."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from simulator.arrays import Floats, Ints
from simulator.case.sheets import Sheet
from simulator.case.time_cells import TimeReader
from simulator.errors import Problems
from simulator.text_type import TEXT_TYPE
from simulator.written_times import date_order_shown

TIME_TYPE = "datetime64[ns, UTC]"
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "0.0"), False
)
_NO_VALUE = ("na", "n/a", "nan", "null", "none")
_UNCLEAR = 1
_NOT_A_NUMBER = 2
_PERCENTAGE = 3
_NUMBER_FAULTS = {
    _UNCLEAR: "could have a decimal mark or a thousands separator; write it without the separator",
    _NOT_A_NUMBER: "is not a number",
}
_ORNAMENTS = "[$\\s\u00a0\u202f'’]"
_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_POINT_DECIMAL = r"[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?"
_COMMA_DECIMAL = r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class Locale:
    """What the study says about reading times."""

    timezone: str = "UTC"
    date_order: str | None = None


class CellReader:
    """Reads the columns of one sheet. A bad cell goes to `problems`, and its row to `bad_rows`."""

    def __init__(self, sheet: Sheet, locale: Locale, problems: Problems, numeric: list[str], dated: list[str]) -> None:
        self._sheet = sheet
        self._locale = locale
        self._problems = problems
        self._numeric = numeric
        self._dated = dated
        self.bad_rows: set[int] = set()
        self.percentages: dict[str, pd.Series] = {}  # by column, the cells that were written as `75%`
        self.time_reader = TimeReader(sheet.file, locale.timezone, problems, self.bad_rows)

    def refuse(self, cells: pd.Series, cause: str) -> None:
        for row, value in cells.items():
            self._problems.add(self._sheet.file, f"{value!r} {cause}", row, str(cells.name))
            self.bad_rows.add(row)

    def text(self, column: str) -> pd.Series:
        cells = self._sheet.cells[column]
        if types.is_float_dtype(cells) and (cells.dropna() % 1 == 0).all():
            cells = cells.astype("Int64")  # whole-number names that a missing value turned into floats
        text = cells.astype(TEXT_TYPE).str.strip()
        written = text.array.dropna().tolist()
        text = text if all(written) else text.replace("", np.nan)
        if "".join(written).isascii():
            return text
        return text.map(lambda name: unicodedata.normalize("NFC", name), na_action="ignore").astype(TEXT_TYPE)

    def flags(self, column: str) -> pd.Series:
        text = self.text(column)
        flags = text.str.lower().map(_FLAGS).astype("boolean")
        self.refuse(text[text.notna() & flags.isna()], "is neither true nor false")
        return flags

    def numbers(self, column: str) -> pd.Series:
        cells = self._sheet.cells[column]
        if types.is_bool_dtype(cells):
            self._sheet.warn(f"the column {column} holds true and false, which were read as the numbers 1 and 0.")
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
            valid = bare.str.fullmatch(_COMMA_DECIMAL)
            bare = bare.str.replace(".", "").str.replace(",", ".")
        else:
            valid = bare.str.fullmatch(_POINT_DECIMAL)
            bare = bare.str.replace(",", "")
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
        point = cells.str.fullmatch(_POINT_DECIMAL)
        comma = cells.str.fullmatch(_COMMA_DECIMAL)
        only_point = (point & ~comma).sum()
        only_comma = (comma & ~point).sum()
        if only_comma > only_point:
            return ","
        return "." if only_point or self._sheet.delimiter != ";" else None

    def times(self, column: str) -> pd.Series:
        """UTC times, each of which must mean one moment by itself."""
        stamps = self.stamps(column)
        is_hour = (stamps["edge"] != "") | stamps["is_repeat"]
        stamps = self.time_reader.without(stamps, is_hour, "names an hour and not a moment; write it as 14:00")
        return self.time_reader.placed(stamps).reindex(self._sheet.cells.index)

    def empty_rows(self, column: str) -> pd.Index:
        cells = self._sheet.cells[column]
        return cells.index[(cells if types.is_datetime64_any_dtype(cells) else self.text(column)).isna()]

    def stamps(self, column: str) -> pd.DataFrame:
        """The column's dates and times, parsed but not yet placed in a zone."""
        cells = self._sheet.cells[column]
        if types.is_datetime64_any_dtype(cells):
            return self.time_reader.of_datetimes(cells)
        return self.time_reader.of_dates(self.text(column), self._date_order)

    @cached_property
    def _date_order(self) -> str | None:
        written = (column for column in self._dated if not types.is_datetime64_any_dtype(self._sheet.cells[column]))
        texts = (text for column in written for text in self.text(column).dropna().unique().tolist())
        return self._locale.date_order or date_order_shown(texts)
