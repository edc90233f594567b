"""Read one CSV or Parquet file into a sheet of raw cells, however it was saved."""

import csv
import io
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simulator.errors import Problems, listed, short_place
from simulator.file_limits import MOST_BYTES, File, read_bytes, too_large
from simulator.text_files import read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")
MOST_TITLE_LINES = 30
_MOST_CELLS = MOST_BYTES // 8
_MOST_COLUMNS = 50_000
_DELIMITERS = ",;\t|"
_FORMULA = re.compile(r"'*[=+\-@]")
_ROWS_AT_ONCE = 2000


@dataclass
class Sheet:
    """Cells under their header, indexed by the row number that a user would see. Empty text is missing."""

    file: Path | str
    cells: pd.DataFrame
    delimiter: str = ","
    decimal_mark: str | None = None  # where the format itself settles it
    takes_percent: bool = False  # whether `75%` is the number 0.75
    warnings: list[str] = field(default_factory=list)
    title: str = ""  # the text above the header

    def warn(self, cause: str) -> None:
        self.warnings.append(f"{short_place(self.file)}: {cause}")

    def warn_of_title(self, rows: list[tuple[int, list[str]]]) -> None:
        """The rows above the header."""
        if filled := [(number, cells) for number, cells in rows if any(cells)]:
            self.title = " ".join(cell for _, cells in filled for cell in cells if cell)
            numbers = listed([str(number) for number, _ in filled])
            begins = " ".join(filter(None, filled[0][1]))[:60]
            self.warn(f"the text above the header, in row {numbers}, was taken for a title and not read: {begins!r}.")


def plain_name(header: str) -> str:
    """A header or keyword as the schema spells it."""
    return re.sub(r"[\s-]+", "_", re.sub(r"[()\[\]]", " ", header).strip().lower())


def guarded(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which reading takes off again."""
    return "'" + text if _FORMULA.match(text) else text


def _cell(raw: str) -> str:
    text = raw.strip()
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def read_sheet(path: File, expected_headers: Collection[str], problems: Problems) -> Sheet | None:
    """`expected_headers` tells the header from a title above it."""
    try:
        if path.suffix.lower() == ".parquet":
            return _read_parquet(path)
        return _read_delimited(path, expected_headers, problems)
    except pa.ArrowException as error:
        problems.add(path, f"is not a whole Parquet file: {error}")
    except OSError as error:
        problems.add(path, f"cannot be read: {error.strerror or error}")
    except ValueError as error:
        problems.add(path, str(error))
    return None


def _refuse_if_too_wide(columns: int) -> None:
    if columns > _MOST_COLUMNS:
        raise ValueError(
            f"has {columns:,} columns, above the limit of {_MOST_COLUMNS:,}; "
            "a series can be long instead, with the columns time, name and value"
        )


def _read_parquet(path: File) -> Sheet:
    stored = pq.ParquetFile(pa.BufferReader(read_bytes(path)))
    _refuse_if_too_wide(len(stored.schema))
    groups = map(stored.metadata.row_group, range(stored.metadata.num_row_groups))
    size_bytes = max(sum(group.total_byte_size for group in groups), 8 * stored.metadata.num_rows * len(stored.schema))
    if size_bytes > MOST_BYTES:
        raise ValueError(too_large(size_bytes))
    return Sheet(str(path), index_as_columns(stored.read().to_pandas()))


def index_as_columns(cells: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name, or that holds times, is data. Rows are then numbered from 1."""
    if any(cells.index.names):
        cells = cells.reset_index(allow_duplicates=True)
    elif isinstance(cells.index, pd.DatetimeIndex):
        cells = cells.reset_index(names="time", allow_duplicates=True)
    cells.columns = [str(name).strip() for name in cells.columns]
    return cells.set_axis(range(1, len(cells) + 1))


def _read_delimited(path: File, expected_headers: Collection[str], problems: Problems) -> Sheet:
    text = read_text(path)
    top = text.split("\n", MOST_TITLE_LINES)[:MOST_TITLE_LINES]
    _refuse_if_too_wide(1 + max(line.count(delimiter) for line in top for delimiter in _DELIMITERS))
    header_at, delimiter = _find_header(top, expected_headers)
    lines = islice(io.StringIO(text, newline="\n"), header_at, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def rows(width: int) -> Iterable[tuple[int, list[str]]]:
        lines_read = reader.line_num
        for raw in reader:
            row_number = header_at + lines_read + 1
            lines_read = reader.line_num
            cells = list(map(_cell, raw))
            if lines_read + header_at > row_number and len(cells) < width:
                problems.add(path, "a quotation mark is not closed", row_number)
            elif any(cells[width:]):
                problems.add(path, f"has {len(cells)} cells under a header of {width}", row_number)
            elif any(cells):
                yield row_number, cells

    try:
        header = list(map(_cell, next(reader)))
        sheet = sheet_of(str(path), header, rows(len(header)))
    except csv.Error as error:
        raise ValueError(f"row {header_at + reader.line_num}: {error}") from None
    sheet.delimiter = delimiter
    titles = [(at + 1, line) for at, line in enumerate(top[:header_at]) if line != f"sep={delimiter}"]
    sheet.warn_of_title([(number, list(map(_cell, line.split(delimiter)))) for number, line in titles])
    return sheet


def sheet_of(file: str, header: list[str], rows: Iterable[tuple[int, list[str]]]) -> Sheet:
    """Numbered rows as columns of text, less those with no header. Raises ValueError."""
    numbers: list[int] = []
    named = [position for position, name in enumerate(header) if name]
    chunks: list[list[pa.Array]] = [[] for _ in named]
    remaining = iter(rows)
    headless = set()
    # A batch at a time, because a cell takes far less memory in a column than as an object of its own.
    while batch := list(islice(remaining, _ROWS_AT_ONCE)):
        numbers += [number for number, _ in batch]
        if len(numbers) * len(header) > _MOST_CELLS:
            raise ValueError(f"has more than {_MOST_CELLS:,} cells")
        columns = list(zip_longest(*(cells for _, cells in batch), fillvalue=""))
        columns += [("",) * len(batch)] * (len(header) - len(columns))
        headless |= {at for at, cells in enumerate(columns) if not any(header[at : at + 1]) and any(cells)}
        for position, chunk in zip(named, chunks, strict=True):
            chunk.append(pa.array([cell or None for cell in columns[position]], pa.large_string()))
    table = pa.table({str(at): pa.chunked_array(chunk, pa.large_string()) for at, chunk in enumerate(chunks)})
    sheet = Sheet(file, table.to_pandas().set_axis([header[position] for position in named], axis=1).set_axis(numbers))
    if headless:
        positions = listed([str(at + 1) for at in sorted(headless)])
        sheet.warn(f"the values in column {positions} have no header and were not read; give them one.")
    return sheet


def header_score(cells: Iterable[str], expected_headers: Collection[str]) -> tuple[int, int]:
    """The row that scores highest is the header."""
    names = [plain_name(cell) for cell in cells]
    return len(set(names) & set(expected_headers)), sum(map(bool, names))


def no_header(is_blank: bool, expected_headers: Collection[str]) -> str:
    fault = "is empty" if is_blank else "has no header, or none with a known name"
    return f"{fault}: expected a row with {', '.join(list(expected_headers)[:4])}"


def _find_header(lines: list[str], expected_headers: Collection[str]) -> tuple[int, str]:
    """The line and delimiter that show the most expected names."""
    best = ((0, 0), 0, ",")
    for position, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            score = header_score((cell.strip().strip('"') for cell in line.split(delimiter)), expected_headers)
            if score > best[0]:
                best = (score, position, delimiter)
    if not best[0][0]:
        raise ValueError(no_header(not any(map(str.strip, lines)), expected_headers))
    return best[1], best[2]
