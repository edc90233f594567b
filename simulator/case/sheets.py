"""Read one CSV or Parquet file into a sheet of raw cells, however it was saved."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from simulator.errors import Problems
from simulator.text_files import read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 30


@dataclass
class Sheet:
    """Cells under their header, indexed by the row number that a user would see. Empty text is missing."""

    file: Path
    cells: pd.DataFrame
    delimiter: str = ","


def plain_name(header: str) -> str:
    """A header or keyword as the schema spells it."""
    return re.sub(r"[\s-]+", "_", header.strip().lower())


def read_sheet(path: Path, expected_headers: Collection[str], problems: Problems) -> Sheet | None:
    """`expected_headers` tells the header from a title above it."""
    try:
        if path.suffix.lower() == ".parquet":
            return _read_parquet(path)
        return _read_delimited(path, expected_headers, problems)
    except OSError as error:
        problems.add(path, f"cannot be read: {error.strerror or error}")
    except pa.ArrowException as error:
        problems.add(path, f"is not a whole Parquet file: {error}")
    except ValueError as error:
        problems.add(path, str(error))
    return None


def _read_parquet(path: Path) -> Sheet:
    cells = pd.read_parquet(path)
    if any(cells.index.names):
        cells = cells.reset_index()
    elif isinstance(cells.index, pd.DatetimeIndex):
        cells = cells.reset_index(names="time")
    cells.columns = [str(name).strip() for name in cells.columns]
    return Sheet(path, cells.set_axis(range(1, len(cells) + 1)))


def _read_delimited(path: Path, expected_headers: Collection[str], problems: Problems) -> Sheet:
    lines = read_text(path).split("\n")
    header_at, delimiter = _find_header(lines, expected_headers)
    reader = csv.reader(io.StringIO("\n".join(lines[header_at:])), delimiter=delimiter, skipinitialspace=True)
    rows: dict[int, list[str | None]] = {}
    try:
        header = [cell.strip() for cell in next(reader)]
        lines_read = reader.line_num
        for raw in reader:
            row_number, lines_read = header_at + lines_read + 1, reader.line_num
            cells = [cell.strip() or None for cell in raw]
            if lines_read + header_at > row_number and len(cells) < len(header):
                problems.add(path, "a quotation mark is not closed", row_number)
            elif any(cells[len(header) :]):
                problems.add(path, f"has {len(cells)} cells under a header of {len(header)}", row_number)
            elif any(cells):
                rows[row_number] = (cells + [None] * len(header))[: len(header)]
    except csv.Error as error:
        raise ValueError(f"row {header_at + reader.line_num}: {error}") from None
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype="str")
    return Sheet(path, frame.loc[:, [name != "" for name in header]], delimiter)


def _find_header(lines: list[str], expected_headers: Collection[str]) -> tuple[int, str]:
    """The line and delimiter that show the most expected names."""
    best = (0, 0, 0, ",")
    for position, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            names = [plain_name(cell.strip().strip('"')) for cell in line.split(delimiter)]
            score = (len(set(names) & set(expected_headers)), sum(map(bool, names)), -position, delimiter)
            if score[:2] > best[:2]:
                best = score
    if not best[0]:
        cause = "has no header" if any(map(str.strip, lines)) else "is empty"
        raise ValueError(f"{cause}: expected a row with {', '.join(list(expected_headers)[:4])}")
    return -best[2], best[3]
