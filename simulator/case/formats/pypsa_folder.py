"""Read the folder of CSV files that PyPSA writes. Each has a header row and an index column."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from simulator.case.formats.building import Unreadable, faults_of
from simulator.case.formats.pypsa_stored import (
    KINDS,
    NO_PART,
    TYPE_KINDS,
    StoredNetwork,
    is_result,
    with_snapshot_column,
)
from simulator.case.sheets import Sheet, plain_name, sheet_of
from simulator.errors import Problems
from simulator.text_files import read_text

_MARKS = {"network": "pypsa_version", "lines": "bus0", "generators": "p_nom"}  # by file, a header that only PyPSA has
_OTHER_KINDS = ("stores", "global_constraints", "shunt_impedances", "processes")
_NO_DATA = ("meta.json", "crs.json")


def _files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))


def is_pypsa_folder(folder: Path) -> bool:
    """Native tables have buses.csv and generators.csv too, but also `branches`, `offers` or the column `pmax_mw`."""
    try:
        files = _files_in(folder)
        if {"branches", "offers"} & {file.stem.lower() for file in files}:
            return False
        marked = (file for file in files if file.suffix.lower() == ".csv" and file.stem.lower() in _MARKS)
        headers = {file.stem.lower(): set(map(plain_name, _header_and_rows(file)[0])) for file in marked}
    except (OSError, ValueError, csv.Error):
        return (folder / "network.csv").is_file() and (folder / "snapshots.csv").is_file()
    return "pmax_mw" not in headers.get("generators", ()) and any(_MARKS[name] in headers[name] for name in headers)


def read_folder(folder: Path, problems: Problems) -> StoredNetwork:
    stored = StoredNetwork(folder)
    for file in _files_in(folder):
        kind, _, attribute = file.stem.lower().partition("-")
        if file.name in _NO_DATA or file.suffix.lower() in (".yaml", ".yml"):
            continue
        if file.suffix.lower() != ".csv" or attribute.endswith("-pw"):
            stored.unread.append(file.name)
        elif kind in (*KINDS, *TYPE_KINDS, *_OTHER_KINDS) or file.stem.lower() in ("network", "snapshots"):
            if not is_result(attribute):
                with faults_of(file, problems):
                    _add(stored, kind, attribute, _read_sheet(file, is_series=bool(attribute)))
                    stored.files.append(file)
        elif kind not in NO_PART:
            stored.unread.append(file.name)
    return stored


def _add(stored: StoredNetwork, kind: str, attribute: str, sheet: Sheet) -> None:
    cells = sheet.cells
    if attribute:
        stored.series[kind, attribute] = sheet
        sheet.cells = cells.iloc[:, 1:]  # as in PyPSA, the rows follow the order of the snapshots
    elif kind == "network":
        stored.version = "".join(cells["pypsa_version"].dropna()[:1]) if "pypsa_version" in cells else ""
    elif kind == "snapshots":
        stored.snapshots = sheet
        sheet.cells = with_snapshot_column(cells)
    else:
        stored.tables[kind] = sheet
        if "name" not in cells:
            sheet.cells = cells.rename(columns={cells.columns[0]: "name"})


def _header_and_rows(file: Path) -> tuple[list[str], Iterator[tuple[int, list[str]]], str]:
    """Also gives the delimiter, which a spreadsheet may have changed."""
    text = read_text(file)
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t|", key=first_line.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    stripped = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    rows = ((number, cells) for number, cells in stripped if any(cells) and cells != ["sep=", ""])
    return next(rows, (0, []))[1], rows, delimiter


def _read_sheet(file: Path, is_series: bool) -> Sheet:
    def fitting(rows: Iterator[tuple[int, list[str]]], width: int) -> Iterator[tuple[int, list[str]]]:
        for number, cells in rows:
            if any(cells[width:]):
                raise Unreadable(f"has {len(cells)} cells under a header of {width}; the header must be first", number)
            yield number, cells

    try:
        header, rows, delimiter = _header_and_rows(file)
        if not header:
            raise Unreadable("is empty")
        header = [" ", *header[1:]] if is_series else [plain_name(header[0]) or " ", *map(plain_name, header[1:])]
        sheet = sheet_of(str(file), header, fitting(rows, len(header)))
    except csv.Error as error:
        raise Unreadable(f"is not a whole CSV file: {error}") from None
    for name in sheet.cells.columns[sheet.cells.columns.duplicated()]:
        raise Unreadable("appears twice", column=name)
    sheet.delimiter = delimiter
    return sheet
