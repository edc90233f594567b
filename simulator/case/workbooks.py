"""Read the sheets of an Excel workbook as raw cells. Formulas give their saved values, and macros are never run."""

import datetime
import io
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from simulator.case.merged_cells import MergedCells
from simulator.case.sheets import MOST_TITLE_LINES, Sheet, header_score, no_header, sheet_of
from simulator.errors import Problems
from simulator.file_limits import File, open_archive, read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_MOST_CELLS = 20_000_000
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")


@contextmanager
def _reading() -> Iterator[None]:
    """The library warns of styles that it skips, and raises almost any exception on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except _TooLarge:
        raise ValueError(f"has more than {_MOST_CELLS:,} cells; save large series as Parquet") from None
    except Exception:
        raise ValueError("is damaged, or is not an Excel workbook") from None


class _TooLarge(Exception):
    pass


class Workbook:
    def __init__(self, path: File) -> None:
        """Raises OSError or ValueError."""
        import openpyxl  # slow to import, and most cases have no workbook

        self.path = path
        self._cells_read = 0
        archive = open_archive(path)
        content = read_bytes(path)
        self._archive = archive
        with _reading():
            parts = (name for name in archive.namelist() if "sheet" in name.lower())
            has_formulas = any(_FORMULA_TAG.search(archive.read(name)) for name in parts)
            options = {"read_only": True, "keep_links": False}
            self._values = openpyxl.load_workbook(io.BytesIO(content), data_only=True, **options)
            self._formulas = openpyxl.load_workbook(io.BytesIO(content), **options) if has_formulas else None
            self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]

    def place(self, title: str) -> str:
        return f"{self.path}, sheet {title}"

    def read(self, title: str, expected_headers: Collection[str], problems: Problems) -> Sheet | None:
        try:
            with _reading():
                # The library does not give the merged cells of a sheet that it reads a row at a time.
                merged = MergedCells(self._archive.read(self._values[title]._worksheet_path))
                rows = self._rows(title, merged, problems)
                top = list(islice(rows, MOST_TITLE_LINES))
                scores = [header_score(merged.as_header(*row), expected_headers) for row in top]
                if max(scores, default=(0, 0))[0]:
                    at = scores.index(max(scores))
                    while at + 1 < len(top) and merged.joins(*top[at], top[at + 1][0], expected_headers):
                        at += 1  # a header of two tiers has its names in the lower
                    body = merged.under_header(top[at][0], chain(top[at + 1 :], rows))
                    sheet = sheet_of(self.place(title), merged.as_header(*top[at]), body)
                    sheet.decimal_mark = "."
                    sheet.warn_of_title([(row[0], merged.as_header(*row)) for row in top[:at]])
                    return sheet
            problems.add(self.place(title), no_header(not top, expected_headers))
        except ValueError as error:
            problems.add(self.place(title), str(error))
        return None

    def _rows(self, title: str, merged: MergedCells, problems: Problems) -> Iterator[tuple[int, list[str]]]:
        sheets = [book[title] for book in (self._values, self._formulas) if book is not None]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        for number, (values, *formulas) in enumerate(zip(*(sheet.iter_rows() for sheet in sheets), strict=True), 1):
            self._cells_read += 1 + len(values) + merged.advance_to(number)
            if self._cells_read > _MOST_CELLS:
                raise _TooLarge
            for value, formula in zip(values, chain(*formulas), strict=False):
                if formula.data_type == "f" and value.value is None and value.data_type != "str":
                    cause = "a formula has no saved value; open the workbook in a spreadsheet and save it"
                    problems.add(self.place(title), cause, number, formula.column_letter)
            cells = merged.filled(number, list(map(_text, values)))
            if any(cells):
                yield number, cells


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):  # filling a column down leaves times a moment short
        return str((value + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        shown = cell.number_format
        return str(int(value)).zfill(len(shown) if not shown.strip("0") else 0)  # 7 shown as 007 is that name
    return str(value).strip()
