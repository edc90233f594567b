"""Read the folder of CSV files that PyPSA writes. Each has a header row and an index column."""

import csv
import io
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from simulator.case.formats.building import Unreadable, faults_of
from simulator.case.formats.pypsa_stored import (
    KINDS,
    NO_PART,
    TYPE_KINDS,
    StoredNetwork,
    is_result,
    with_snapshot_column,
)
from simulator.case.sheets import MOST_TITLE_LINES, Sheet, plain_name, sheet_of
from simulator.errors import Problems
from simulator.text_files import read_text
from simulator.written_times import holds_date, is_serial

_MARKS = {"network": "pypsa_version", "lines": "bus0", "generators": "p_nom"}  # by file, a header that only PyPSA has
_OTHER_KINDS = ("stores", "global_constraints", "shunt_impedances", "processes")
_NO_DATA = ("meta.json", "crs.json")
_Row = tuple[int, list[str]]  # with its number


def _files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))


def is_pypsa_folder(folder: Path) -> bool:
    """Native tables have buses.csv and generators.csv too, but also `branches`, `offers` or the column `pmax_mw`."""
    try:
        files = _files_in(folder)
        if {"branches", "offers"} & {file.stem.lower() for file in files}:
            return False
        marked = (file for file in files if file.suffix.lower() == ".csv" and file.stem.lower() in _MARKS)
        headers = {file.stem.lower(): set(map(plain_name, _header(_title_and_rows(file)[1]))) for file in marked}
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
    for (kind, _), series in stored.series.items():
        _take_index_off(series, stored, kind)
    return stored


def _add(stored: StoredNetwork, kind: str, attribute: str, sheet: Sheet) -> None:
    cells = sheet.cells
    if attribute:
        stored.series[kind, attribute] = sheet
    elif kind == "network":
        stored.version = "".join(cells["pypsa_version"].dropna()[:1]) if "pypsa_version" in cells else ""
    elif kind == "snapshots":
        stored.snapshots = sheet
        sheet.cells = with_snapshot_column(cells)
    else:
        stored.tables[kind] = sheet
        if "name" not in cells:
            sheet.cells = cells.rename(columns={cells.columns[0]: "name"})


def _take_index_off(series: Sheet, stored: StoredNetwork, kind: str) -> None:
    """As in PyPSA, the rows follow the order of the snapshots, unless their labels show that they were sorted."""
    cells = series.cells
    if kind in stored.tables and (stored.tables[kind].cells["name"] == cells.columns[0]).any():
        return  # it was saved with no index
    labels = pd.Index(cells.iloc[:, 0])
    series.cells = cells.iloc[:, 1:]
    if stored.snapshots is not None and labels.is_unique:
        for known in (stored.snapshots.cells.iloc[:, 0], stored.snapshots.cells["snapshot"]):
            if len(known) == len(labels) and set(known) == set(labels):
                series.cells = series.cells.iloc[labels.get_indexer(known)]
                return
    if stored.snapshots is not None:
        _warn_of_other_dates(series, pd.Series(labels), stored.snapshots.cells["snapshot"].reset_index(drop=True))


def _warn_of_other_dates(series: Sheet, labels: pd.Series, snapshots: pd.Series) -> None:
    """A spreadsheet may have written the same dates in another way."""
    if len(labels) != len(snapshots) or not all(
        holds_date(str(label)) and not is_serial(str(label)) for label in labels[:1]
    ):
        return
    differences = [one != other for one in _readings(labels) for other in _readings(snapshots)]
    differs = min(differences, key=sum) & (labels != snapshots)
    if differs.any():
        at = int(differs.argmax())
        series.warn(
            f"its dates are not those of the snapshots, and its rows were taken in their order: row "
            f"{series.cells.index[at]} has {labels[at]}, and was used for {snapshots[at]}."
        )


def _readings(dates: pd.Series) -> list[pd.Series]:
    return [pd.to_datetime(dates, errors="coerce", utc=True, format="mixed", dayfirst=first) for first in (False, True)]


def _title_and_rows(file: Path) -> tuple[list[_Row], Iterator[_Row], str]:
    """The rows above the header, those from it on, and the delimiter, which a spreadsheet may have changed."""
    text = read_text(file)
    top = "\n".join(text.split("\n", MOST_TITLE_LINES)[:MOST_TITLE_LINES])
    counts = {mark: sum(mark in line for line in top.split("\n")) for mark in ";\t|,"}
    delimiter = max(counts, key=counts.__getitem__) if any(counts.values()) else ","
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    stripped = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    rows = ((number, cells) for number, cells in stripped if any(cells) and cells != ["sep=", ""])
    first = list(islice(rows, MOST_TITLE_LINES))
    header_at = next((at for at, (_, cells) in enumerate(first) if any(cells[1:])), 0)
    return first[:header_at], chain(first[header_at:], rows), delimiter


def _header(rows: Iterator[_Row]) -> list[str]:
    return next(rows, (0, []))[1]


def _read_sheet(file: Path, is_series: bool) -> Sheet:
    def fitting(rows: Iterator[_Row], width: int) -> Iterator[_Row]:
        for number, cells in rows:
            if any(cells[width:]):
                raise Unreadable(f"has {len(cells)} cells under a header of {width}; the header must be first", number)
            yield number, cells

    try:
        title, rows, delimiter = _title_and_rows(file)
        header = _header(rows)
        if not header:
            raise Unreadable("is empty")
        header = header if is_series else list(map(plain_name, header))
        header[0] = header[0] or " "  # the index often has no name
        sheet = sheet_of(str(file), header, fitting(rows, len(header)))
    except csv.Error as error:
        raise Unreadable(f"is not a whole CSV file: {error}") from None
    for name in sheet.cells.columns[sheet.cells.columns.duplicated()]:
        raise Unreadable("appears twice", column=name)
    sheet.delimiter = delimiter
    sheet.warn_of_title(title)
    return sheet
