"""Read nodalsim's own tables, from a folder, a zipped folder or a workbook."""

import difflib
import re
import zipfile
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from simulator.case.case import Case
from simulator.case.cells import Locale
from simulator.case.columns import Table
from simulator.case.dropping import DROP
from simulator.case.load_factors import LOAD_FACTOR
from simulator.case.schema import MARKETS, SERIES, TABLES
from simulator.case.series_sheets import read_series
from simulator.case.sheets import SUFFIXES, Sheet, plain_name, read_sheet
from simulator.case.supplied import SIZES
from simulator.case.tables import ORIGIN, read_table
from simulator.case.time_columns import TIME_HEADERS
from simulator.case.unread import SERIES_FOLDERS, Unread, visible
from simulator.case.workbooks import WORKBOOK_SUFFIXES, Workbook
from simulator.errors import Problems, listed, suggestion
from simulator.file_limits import File, open_archive
from simulator.text_files import read_text

NATIVE_SUFFIXES = (*WORKBOOK_SUFFIXES, ".zip")
SERIES_NAMES = (*SERIES, LOAD_FACTOR)
NOTICE = "NOTICE.txt"  # its lines are shown with every run, to credit data or to label it synthetic
_SERIES_TITLE = re.compile(rf"(?:series[_.])?({'|'.join(MARKETS)})[_.]+(.*)")


@dataclass(frozen=True)
class Source:
    """A file or a workbook's sheet that may hold a table, or a series of `market`."""

    name: str
    market: str | None
    place: str
    read: Callable[[Collection[str], Problems], Sheet | None]


def read_native(
    path: Path, locale: Locale, problems: Problems, is_overlay: bool = False, read_elsewhere: Collection[Path] = ()
) -> tuple[Case, set[str]]:
    """The tables as written, without defaults, and the names of those that could not be read."""
    case = Case()
    unread = Unread(path if path.is_dir() and not is_overlay else path.parent, read_elsewhere)
    try:
        sources = _sources(path, case, unread, problems)
    except (OSError, ValueError) as error:
        problems.add(path, str(getattr(error, "strerror", None) or error))
        return Case(files=[path]), set(TABLES)
    known, misspelt = _by_name(sources, _tables_of(is_overlay), unread, problems)
    case.notes += unread.notes
    case.warnings += unread.warnings()
    missing = read_sources(case, known, locale, problems, is_overlay)
    for name in (name for name in missing.absent if name not in misspelt):
        add = "a sheet of that name" if path.suffix.lower() in WORKBOOK_SUFFIXES else f"{name}.csv or {name}.parquet"
        problems.add(path, f"the table {name} is missing: add {add}")
    if known:
        case.files += [path] if path.is_file() else dict.fromkeys(_file_of(source) for source in known.values())
    return case, {*misspelt, *missing.absent, *missing.unreadable}


class Missing(NamedTuple):
    absent: list[str]  # required, and not given
    unreadable: list[str]


def read_sources(
    case: Case, known: Mapping[tuple[str | None, str], Source], locale: Locale, problems: Problems, is_overlay: bool
) -> Missing:
    """Read tables and series, by market and name, into `case`. Returns the names of the tables that it lacks."""
    missing = Missing([], [])
    for name, table in _tables_of(is_overlay).items():
        source = known.get((None, name))
        sheet = source.read([column.name for column in table.columns], problems) if source else None
        supplied = [SERIES[size][1] for size in SIZES if SERIES[size][0] == name and ("day_ahead", size) in known]
        rows = read_table(sheet, table, locale, problems, is_overlay, supplied) if sheet else None
        case.warnings += sheet.warnings if sheet else []
        if rows is not None:
            case.tables[name] = rows
        elif source:
            missing.unreadable.append(name)
        elif table.required and name != "offers" and not is_overlay:
            missing.absent.append(name)
    for (market, name), source in known.items():
        sheet = source.read(TIME_HEADERS, problems) if market else None
        if market and sheet:
            sheet.takes_percent = name == LOAD_FACTOR
            if series := read_series(sheet, name, locale, problems):
                case.series[market, name] = [series]
            case.warnings += sheet.warnings
    return missing


def _tables_of(is_overlay: bool) -> dict[str, Table]:
    return TABLES | {DROP.name: DROP} if is_overlay else TABLES


def _file_of(source: Source) -> Path:
    return Path(source.place if Path(source.place).is_file() else source.place.rpartition(", sheet ")[0])


def _by_name(
    sources: list[Source], tables: Collection[str], unread: Unread, problems: Problems
) -> tuple[dict[tuple[str | None, str], Source], set[str]]:
    """The sources by market and name, and the tables whose names seem to be misspelt."""
    known: dict[tuple[str | None, str], Source] = {}
    misspelt = set()
    absent = set(TABLES) - {source.name for source in sources if not source.market}
    for source in sources:
        key = (source.market, source.name)
        if key in known:
            problems.add(source.place, f"{Path(known[key].place).name} holds the same table; keep one of them")
        elif source.name in (SERIES_NAMES if source.market else tables):
            known[key] = source
        elif source.market:
            cause = f"a series is one of {', '.join(SERIES_NAMES)}{suggestion(source.name, SERIES_NAMES)}"
            problems.add(source.place, cause)
        elif any(source.name.endswith(name) for name in SERIES_NAMES):
            cause = f"a series belongs in {SERIES_FOLDERS}, or on a sheet such as 'day_ahead load_mw'"
            problems.add(source.place, cause)
        elif meant := difflib.get_close_matches(source.name, absent, n=1, cutoff=0.8):
            problems.add(source.place, f"no table has this name; did you mean {meant[0]!r}?")
            misspelt.add(meant[0])
        else:
            unread.add_unknown_table(source.place, source.name)
    return known, misspelt


def _sources(path: Path, case: Case, unread: Unread, problems: Problems) -> list[Source]:
    if path.is_dir():
        return _folder_sources(path, case, unread, problems)
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return _workbook_sources(Workbook(path))
    root: File = zipfile.Path(open_archive(path))
    while len(entries := visible(root)) == 1 and entries[0].is_dir() and entries[0].name.lower() != "series":
        root = entries[0]
    return _folder_sources(root, case, unread, problems)


def _workbook_sources(book: Workbook) -> list[Source]:
    sources = []
    for title in book.titles:
        series = _SERIES_TITLE.fullmatch(plain_name(title))
        name, market = (series[2], series[1]) if series else (plain_name(title), None)
        sources.append(Source(name, market, book.place(title), partial(book.read, title)))
    return sources


def _folder_sources(folder: File, case: Case, unread: Unread, problems: Problems) -> list[Source]:
    sources = _file_sources(folder, None, problems)
    entries = visible(folder)
    taken = {source.place for source in sources}
    books = [entry for entry in entries if entry.suffix.lower() in WORKBOOK_SUFFIXES]
    if len(books) == 1 and not any(source.name in _tables_of(True) for source in sources):
        sources = [source for source in sources if source.place != str(books[0])]
        try:
            sources += _workbook_sources(Workbook(books[0]))
        except ValueError as error:
            raise ValueError(f"{books[0].name} {error}") from None
    roots = [entry for entry in entries if entry.name.lower() == "series" and entry.is_dir()]
    left = [entry for entry in entries if entry not in roots and entry.name != NOTICE]
    for entry in (entry for root in roots for entry in visible(root)):
        market = plain_name(entry.name)
        if market in MARKETS and entry.is_dir():
            sources += _file_sources(entry, market, problems)
            left += visible(entry)
        elif entry.is_dir() or entry.suffix.lower() in (*SUFFIXES, *WORKBOOK_SUFFIXES):
            problems.add(entry, f"series belong in {SERIES_FOLDERS}{suggestion(market, MARKETS)}")
        else:
            left.append(entry)
    taken |= {source.place for source in sources}
    unread.add_entries([entry for entry in left if str(entry) not in taken])
    for notice in (entry for entry in entries if entry.name == NOTICE and entry.is_file()):
        try:
            case.notes += filter(None, map(str.strip, read_text(notice).splitlines()))
        except ValueError as error:
            problems.add(notice, str(error))
    return sources


def _file_sources(folder: File, market: str | None, problems: Problems) -> list[Source]:
    files = [entry for entry in visible(folder) if entry.is_file()]
    texts = [file for file in files if file.suffix.lower() in SUFFIXES and (market or file.name != NOTICE)]
    sources = [Source(plain_name(file.stem), market, str(file), partial(read_sheet, file)) for file in texts]
    # A spreadsheet beside the CSV of the same name is taken for the file that the CSV was saved from.
    saved = {source.name for source in sources}
    for file in files:
        name = plain_name(file.name.partition(".")[0])
        suffix = file.suffix.lower()
        if name not in saved and suffix in WORKBOOK_SUFFIXES:
            sources.append(Source(plain_name(file.stem), market, str(file), partial(_read_only_sheet, file)))
        elif name not in saved and name in (SERIES_NAMES if market else TABLES):
            problems.add(file, "tables are read from CSV, Parquet or .xlsx; save it as one of those")
    return sources


def read_one_sheet(file: File, expected_headers: Collection[str], problems: Problems) -> Sheet | None:
    """A table that is given by itself."""
    return (_read_only_sheet if file.suffix.lower() in WORKBOOK_SUFFIXES else read_sheet)(
        file, expected_headers, problems
    )


def _read_only_sheet(file: File, expected_headers: Collection[str], problems: Problems) -> Sheet | None:
    """A workbook that is named after one table."""
    try:
        book = Workbook(file)
        named = [title for title in book.titles if plain_name(title) == plain_name(file.stem)] or book.titles
        if len(named) != 1:
            raise ValueError(f"has {len(book.titles)} sheets; name the one that is meant {file.stem!r}")
    except (OSError, ValueError) as error:
        problems.add(file, str(getattr(error, "strerror", None) or error))
        return None
    sheet = book.read(named[0], expected_headers, problems)
    if sheet and (others := [repr(title) for title in book.titles if title != named[0]]):
        sheet.warn(f"the other sheets were not read: {listed(others)}. Save each table as a file of its own.")
    return sheet


def native_tables(case: Case) -> dict[str, pd.DataFrame]:
    """The case's tables by name, as they would be written."""
    return {
        name: rows.drop(columns=list(ORIGIN))
        for name, rows in case.tables.items()
        if len(rows) or TABLES[name].required
    }
