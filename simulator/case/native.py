"""Read and write a folder of nodalsim's own tables."""

import difflib
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from simulator.case.case import Case
from simulator.case.cells import Locale
from simulator.case.load_factors import LOAD_FACTOR
from simulator.case.schema import MARKETS, SERIES, TABLES
from simulator.case.series import read_series
from simulator.case.sheets import SUFFIXES, plain_name
from simulator.case.tables import ORIGIN, read_table
from simulator.errors import Problems, suggestion

SERIES_NAMES = (*SERIES, LOAD_FACTOR)
NOTICE = "NOTICE.txt"  # its lines are shown with every run, to credit data or to label it synthetic


def read_native(folder: Path, locale: Locale, problems: Problems, is_overlay: bool = False) -> tuple[Case, set[str]]:
    """The tables as written, without defaults, and the names of those that could not be read."""
    case, unreadable = Case(), set()
    paths, strangers = _files_by_name(folder, TABLES, problems)
    for stranger in strangers:
        meant = difflib.get_close_matches(plain_name(stranger.stem), set(TABLES) - set(paths), n=1, cutoff=0.8)
        if meant:
            problems.add(stranger, f"no table has this name; did you mean {meant[0]!r}?")
            unreadable.add(meant[0])
        elif stranger.suffix.lower() != ".txt":
            case.notes.append(f"{stranger.name} is not a case table and was not read.")
    for name, table in TABLES.items():
        rows = read_table(paths[name], table, locale, problems, is_overlay) if name in paths else None
        if rows is not None:
            case.tables[name] = rows
        elif name in paths:
            unreadable.add(name)
        elif table.required and not is_overlay and name not in unreadable:
            problems.add(folder, f"the table {name} is missing: add {name}.csv or {name}.parquet")
            unreadable.add(name)
    case.files += paths.values()
    _read_all_series(folder, case, locale, problems)
    if (folder / NOTICE).is_file():
        case.notes += filter(None, map(str.strip, (folder / NOTICE).read_text("utf-8-sig", "replace").splitlines()))
    return case, unreadable


def _read_all_series(folder: Path, case: Case, locale: Locale, problems: Problems) -> None:
    for entry in (entry for root in _visible(folder) if root.name.lower() == "series" for entry in _visible(root)):
        market = plain_name(entry.name)
        if market not in MARKETS:
            if entry.is_dir() or entry.suffix.lower() in SUFFIXES:
                problems.add(
                    entry, f"series belong in series/day_ahead or series/real_time{suggestion(market, MARKETS)}"
                )
            continue
        paths, strangers = _files_by_name(entry, SERIES_NAMES, problems)
        for stranger in strangers:
            problems.add(
                stranger, f"a series is one of {', '.join(SERIES_NAMES)}{suggestion(stranger.stem, SERIES_NAMES)}"
            )
        for name, path in paths.items():
            case.files.append(path)
            if series := read_series(path, locale, problems):
                case.series[market, name] = [series]


def _visible(folder: Path) -> list[Path]:
    """A folder's entries, less the hidden and lock files that editors leave."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~"))) if folder.is_dir() else []


def _files_by_name(folder: Path, names: Collection[str], problems: Problems) -> tuple[dict[str, Path], list[Path]]:
    paths: dict[str, Path] = {}
    strangers = []
    for path in _visible(folder):
        name = plain_name(path.stem)
        if path.suffix.lower() not in SUFFIXES:
            if name in names and path.is_file() and not any(path.with_suffix(end).exists() for end in SUFFIXES):
                problems.add(path, "tables are read from CSV or Parquet; save it as one of those")
        elif name not in names:
            strangers.append(path)
        elif name in paths:
            problems.add(path, f"{paths[name].name} holds the same table; keep one of them")
        else:
            paths[name] = path
    return paths, strangers


def native_tables(case: Case) -> dict[str, pd.DataFrame]:
    """The case's tables by name, as they would be written."""
    return {
        name: rows.drop(columns=list(ORIGIN))
        for name, rows in case.tables.items()
        if len(rows) or TABLES[name].required
    }
