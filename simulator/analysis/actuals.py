"""Read a folder of actuals: what really flowed and ran, to score a run against."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from simulator.case.cells import Locale
from simulator.case.columns import Table, name
from simulator.case.native import read_one_sheet
from simulator.case.series import Series
from simulator.case.series_sheets import read_series
from simulator.case.sheets import SUFFIXES, plain_name
from simulator.case.tables import completed, read_table
from simulator.case.time_columns import TIME_HEADERS
from simulator.case.unread import ACTUALS, visible
from simulator.case.workbooks import WORKBOOK_SUFFIXES
from simulator.clock import HOUR, Intervals
from simulator.errors import InputError, Problems, listed, suggestion
from simulator.study.settings import Study

_QUANTITIES = {"flow_mw": "flow", "fuel_mw": "fuel", "unit_mw": "unit"}
_GROUPS = Table("groups", "The units that make up a column.", ("name", "generator"), (name("name"), name("generator")))
_NAMES = (*_QUANTITIES, _GROUPS.name)


@dataclass
class Actuals:
    hourly_mw: dict[str, pd.DataFrame] = field(default_factory=dict)  # by quantity: [hour, name], NaN in a gap
    files: dict[str, str] = field(default_factory=dict)  # by quantity
    groups: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["name", "generator", "file", "row"]))
    notes: list[str] = field(default_factory=list)


def read_actuals(given: str | Path | None, study: Study) -> Actuals:
    """If none are given, those in the folder of the study's case, if it has any."""
    actuals = Actuals()
    if given is None:
        given = Path(study.case) / ACTUALS
        if not (given.is_absolute() and given.is_dir()):  # a packaged case, or one in memory, has only a name
            return actuals
        actuals.notes.append(f"The actuals are those in {given}.")
    problems = Problems()
    locale = Locale(study.timezone, study.date_order)
    for table, file in _files_in(Path(given), actuals.notes, problems).items():
        is_series = table in _QUANTITIES
        sheet = read_one_sheet(file, TIME_HEADERS if is_series else _GROUPS.key, problems)
        if sheet is None:
            continue
        if not is_series:
            if (rows := read_table(sheet, _GROUPS, locale, problems, is_overlay=False)) is not None:
                actuals.groups = completed(_GROUPS, rows, problems).drop_duplicates(list(_GROUPS.key))
        elif series := read_series(sheet, table, locale, problems, allows_gaps=True):
            actuals.hourly_mw[_QUANTITIES[table]] = _by_hour(series, study)
            actuals.files[_QUANTITIES[table]] = file.name
            if series.intervals.minutes > 60:
                hours = series.intervals.hours_each
                actuals.notes.append(f"{file.name} has a value every {hours:g} hours, which stands for each of them.")
        actuals.notes += sheet.warnings
    problems.raise_if_any()
    return actuals


def _files_in(folder: Path, notes: list[str], problems: Problems) -> dict[str, Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; the actuals are a folder with {', '.join(_QUANTITIES)} in it")
    files: dict[str, Path] = {}
    unread = []
    # As in a case, a workbook beside a CSV file of its name is taken for what that was saved from.
    entries = sorted(map(Path, map(str, visible(folder))), key=lambda file: file.suffix.lower() in WORKBOOK_SUFFIXES)
    for file in entries:
        table = plain_name(file.stem)
        is_workbook = file.suffix.lower() in WORKBOOK_SUFFIXES
        is_table = file.is_file() and (is_workbook or file.suffix.lower() in SUFFIXES)
        if not is_table or table not in _NAMES or (is_workbook and table in files):
            unread.append(file.name + (f" ({hint[2:]})" if is_table and (hint := _hint(table)) else ""))
        elif table in files:
            problems.add(file, f"{files[table].name} holds the same table; keep one of them")
        else:
            files[table] = file
    if not files.keys() & _QUANTITIES.keys():
        found = f" It has {listed(unread, 5)}." if unread else ""
        raise InputError(f"{folder} has none of {', '.join(_QUANTITIES)}, as CSV, Parquet or .xlsx.{found}")
    if unread:
        notes.append(f"Not read in {folder}: {listed(unread)}. The actuals are one file each of {', '.join(_NAMES)}.")
    return files


def _hint(table: str) -> str:
    return "" if table in _NAMES else suggestion(table, _NAMES)


def _by_hour(series: Series, study: Study) -> pd.DataFrame:
    """The study's hours that it covers, and the day before them. An hour with any part missing is NaN."""
    wanted = Intervals.between(study.begins - 25 * HOUR, study.ends).times
    times = wanted[(wanted >= series.intervals.start) & (wanted + HOUR <= series.intervals.end)]
    values = series.mean_over(Intervals(times[0], len(times), 60)) if len(times) else None
    return pd.DataFrame(values, times, list(series.names), dtype=float)
