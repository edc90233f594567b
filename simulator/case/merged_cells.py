"""The merged cells of a workbook's sheet. Each holds its value for its whole range."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from simulator.case.sheets import plain_name

_MERGE_TAG = re.compile(rb"<(?:\w+:)?mergeCell\s[^<>]*?\bref\s*=\s*[\"']([^\"'<>]+)")
_LAST_COLUMN = 16_384
_LAST_ROW = 1_048_576


class _Range(NamedTuple):
    first_row: int
    last_row: int
    start: int  # of its columns, counted from 0
    stop: int


class MergedCells:
    """Rows must be given in order, from the top."""

    def __init__(self, sheet_xml: bytes) -> None:
        from openpyxl.utils import range_boundaries  # slow to import

        bounds = (range_boundaries(reference.decode()) for reference in _MERGE_TAG.findall(sheet_xml))
        self._ranges = [
            _Range(top or 1, bottom or _LAST_ROW, (left or 1) - 1, right or _LAST_COLUMN)
            for left, top, right, bottom in bounds
        ]
        self._waiting = sorted(self._ranges, reverse=True)
        self._open: dict[_Range, str] = {}  # those that the present row crosses, with their values

    def advance_to(self, row: int) -> int:
        """Returns how many cells of the row are merged."""
        self._open = {merged: value for merged, value in self._open.items() if merged.last_row >= row}
        while self._waiting and self._waiting[-1].first_row <= row:
            self._open[self._waiting.pop()] = ""
        return sum(merged.stop - merged.start for merged in self._open)

    def filled(self, row: int, cells: list[str]) -> list[str]:
        """A row with nothing of its own is only the lower part of a tall row, and comes back empty."""
        cells = cells + [""] * (max((merged.stop for merged in self._open), default=0) - len(cells))
        starting = [merged for merged in self._open if merged.first_row == row]
        self._open |= {merged: cells[merged.start] for merged in starting}
        for merged in self._open:  # some programs keep the values that a merge hides
            cells[merged.start : merged.stop] = [""] * (merged.stop - merged.start)
        if not any(cells) and not any(self._open[merged] for merged in starting):
            return []
        for merged, value in self._open.items():
            cells[merged.start : merged.stop] = [value] * (merged.stop - merged.start)
        return cells

    def joins(self, row: int, cells: list[str], lower_row: int, headers: Collection[str]) -> bool:
        """Whether one of `headers` is merged down from `row` into `lower_row`."""
        tall = (merged for merged in self._crossing(row) if merged.last_row >= lower_row)
        return any(plain_name(cells[merged.start]) in headers for merged in tall)

    def as_header(self, row: int, cells: list[str]) -> list[str]:
        """A header that is merged across columns names one column."""
        covered = self._covered(row)
        return ["" if at in covered else cell for at, cell in enumerate(cells)]

    def under_header(self, row: int, rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        """The rows, in which a value that spans the columns of one header counts once."""
        first_of = self._covered(row)
        for number, cells in rows:
            repeats = {at for at, first in first_of.items() if at < len(cells) and cells[at] == cells[first]}
            yield number, ["" if at in repeats else cell for at, cell in enumerate(cells)] if repeats else cells

    def _crossing(self, row: int) -> list[_Range]:
        return [merged for merged in self._ranges if merged.first_row <= row <= merged.last_row]

    def _covered(self, row: int) -> dict[int, int]:
        """Each column that continues a merged cell of the row, and the column at which that starts."""
        return {at: merged.start for merged in self._crossing(row) for at in range(merged.start + 1, merged.stop)}
