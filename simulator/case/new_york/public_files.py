"""Read the public files on New York, each in its publisher's own layout."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.case.cells import CellReader, Locale
from simulator.case.sheets import Sheet, plain_name, read_sheet
from simulator.case.workbooks import Workbook
from simulator.errors import InputError, Problems, listed
from simulator.file_limits import read_bytes

HOURLY = "NYgrid/Data"
GRID = "NYgrid-python/data/grid"
UNIT_PARAMETERS = "NYgrid-python/data/thermal/gen_params_2018.xlsx"
CAPABILITIES = f"{HOURLY}/thermalGenMatched_2019.xlsx"
HENRY_HUB = "henry_hub_daily.csv"
TIME = "TimeStamp"
_TEXT_OPTION = "future.infer_string"


class PublicFiles:
    """Each table is indexed by its row number, and each series by its time as written. Raises InputError."""

    def __init__(self, folder: Path, years: Sequence[int], spare_years: Sequence[int] = ()) -> None:
        """The files of `spare_years` are read if they are there."""
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder; see the manual's page on New York for the files that it holds")
        self.folder = folder
        self.warnings: list[str] = []
        found = [year for year in spare_years if all((folder / name).is_file() for name in _yearly_names(year))]
        self.years = sorted({*years, *found})
        grid = [f"{GRID}/{name}_prop.csv" for name in ("bus", "branch", "gen", "gencost", "esr")]
        needed = [*grid, UNIT_PARAMETERS, CAPABILITIES, f"{HOURLY}/npcc_new.csv", HENRY_HUB]
        needed += [name for year in years for name in _yearly_names(year)]
        if missing := [name for name in needed if not (folder / name).is_file()]:
            raise InputError([f"{folder / name}: the file is missing" for name in missing])

    def table(
        self, name: str, texts: Sequence[str] = (), numbers: Sequence[str] = (), optional: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Only the cells of the `optional` columns may be empty."""
        problems = Problems()
        path = self.folder / name
        wanted = [*texts, *numbers]
        sheet = _read(path, _plain(wanted), problems)
        problems.raise_if_any()
        assert sheet is not None
        spelling = dict(zip(_plain(wanted), wanted, strict=True))
        sheet.cells.columns = [spelling.get(plain_name(str(header)), header) for header in sheet.cells.columns]
        for column in wanted:
            if (count := list(sheet.cells.columns).count(column)) != 1:
                problems.add(path, f"the column {column!r} {'appears twice' if count else 'is missing'}")
        problems.raise_if_any()
        cells = CellReader(sheet, Locale(), problems, list(numbers), [])
        columns = {
            column: _times(cells, sheet, column) if column in (TIME, "Date") else cells.text(column) for column in texts
        }
        rows = pd.DataFrame(columns | {column: cells.numbers(column) for column in numbers})
        for column in (column for column in wanted if column not in optional):
            is_empty = rows[column].isna() & ~rows.index.isin(list(cells.bad_rows))
            for row in rows.index[is_empty][:100]:
                problems.add(path, "is empty", row, column)
        for column in numbers:
            cells.refuse(rows[column][np.isinf(rows[column])], "is not finite")
        if rows.empty:
            problems.add(path, "has no rows")
        problems.raise_if_any()
        self.warnings += sheet.warnings
        return rows

    @cached_property
    def zone_load_mw(self) -> pd.DataFrame:
        return self._long("loadHourly_{}.csv", "ZoneID", ["Load"])["Load"]

    @cached_property
    def fuel_mix_mw(self) -> pd.DataFrame:
        return self._long("fuelmixHourly_{}.csv", "FuelCategory", ["GenMW"])["GenMW"]

    @cached_property
    def interfaces(self) -> dict[str, pd.DataFrame]:
        """Flows and both limits. ±9999 means no limit."""
        values = ["FlowMWH", "PositiveLimitMWH", "NegativeLimitMWH"]
        return self._long("interflowHourly_{}.mat", "InterfaceName", values)

    @cached_property
    def unit_mw(self) -> pd.DataFrame:
        """Gross output by NYISO's point identifier, in standard time all year."""
        return self._long("thermalGenHourly_{}.mat", "PTID", ["hourlyGen"])["hourlyGen"]

    def wide(self, pattern: str, columns: Sequence[str]) -> pd.DataFrame:
        parts = (self.table(f"{HOURLY}/{pattern.format(year)}", [TIME], columns) for year in self.years)
        return pd.concat(parts).drop_duplicates(TIME, keep="last").set_index(TIME).sort_index()

    @cached_property
    def henry_hub(self) -> pd.Series:
        rows = self.table(HENRY_HUB, ["Date"], ["Price"], optional=["Price"]).dropna()
        return rows.drop_duplicates("Date", keep="last").set_index("Date")["Price"].sort_index()

    def place(self, pattern: str, year: int) -> Path:
        return self.folder / HOURLY / pattern.format(year)

    def _long(self, pattern: str, name: str, values: list[str]) -> dict[str, pd.DataFrame]:
        """A year's file may run into the next year, whose own file then counts. Units that share a point are added."""
        parts = []
        for year in self.years:
            rows = self.table(f"{HOURLY}/{pattern.format(year)}", [TIME, name], values, optional=values)
            rows = rows[rows[TIME].dt.year == year]
            repeats = rows[rows.duplicated([TIME, name]) & ~rows.duplicated()]
            if name != "PTID" and len(repeats):
                first = repeats.iloc[0]
                cause = f"{first[name]!r} has two different rows for {first[TIME]}"
                raise InputError(f"{self.place(pattern, year)}, row {repeats.index[0]}: {cause}")
            parts.append(rows.drop_duplicates().groupby([TIME, name])[values].sum(min_count=1).unstack(name))
        whole = pd.concat(parts)
        return {value: whole[value] for value in values}


def _yearly_names(year: int) -> list[str]:
    texts = ("loadHourly", "fuelmixHourly", "nuclearGenDaily", "hydroGenMonthly", "fuelPriceWeekly")
    names = [f"{name}_{year}.csv" for name in texts] + [
        f"{name}_{year}.mat" for name in ("interflowHourly", "thermalGenHourly")
    ]
    return [f"{HOURLY}/{name}" for name in names]


def _plain(headers: Sequence[str]) -> list[str]:
    return list(map(plain_name, headers))


def _times(cells: CellReader, sheet: Sheet, column: str) -> pd.Series:
    """As written, with no zone: these files fill in the hour that the clocks skip."""
    if pd.api.types.is_datetime64_any_dtype(sheet.cells[column]):
        return sheet.cells[column].astype("datetime64[ns]")
    text = cells.text(column)
    codes, distinct = text.factorize(use_na_sentinel=False)
    formats = ("%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%m/%d/%Y", "ISO8601")
    parsed = pd.Series(pd.NaT, range(len(distinct)), dtype="datetime64[ns]")
    unzoned = pd.Series(distinct).where(~distinct.str.contains(r"(?:Z|:\d\d[-+]\d\d:?\d\d)$", na=False))
    for written in formats:
        parsed = parsed.fillna(pd.to_datetime(unzoned, format=written, errors="coerce").astype("datetime64[ns]"))
    times = pd.Series(parsed.to_numpy()[codes], text.index)
    cells.refuse(text[times.isna() & text.notna()][:100], "is not a local time such as 01/31/2019 14:00:00")
    return times


def _read(path: Path, headers: list[str], problems: Problems) -> Sheet | None:
    """Of a workbook, the first sheet."""
    if path.suffix == ".csv":
        return read_sheet(path, headers, problems)
    try:
        if path.suffix == ".mat":
            return _read_mat(path, problems)
        book = Workbook(path)
    except (OSError, ValueError) as error:
        problems.add(path, str(getattr(error, "strerror", None) or error))
        return None
    return book.read(book.titles[0], headers, problems)


def _read_mat(path: Path, problems: Problems) -> Sheet | None:
    read_bytes(path)  # for its limit on size
    try:
        # The library warns of MATLAB's display formats, and changes this option for the whole program.
        with warnings.catch_warnings(action="ignore"), pd.option_context(_TEXT_OPTION, pd.get_option(_TEXT_OPTION)):
            from matio import load_from_mat  # slow to import, and only this case needs it

            variables: Mapping[str, object] = load_from_mat(str(path))
    except Exception as error:  # the library raises whatever its parser met
        problems.add(path, f"is not a whole MATLAB file ({error})")
        return None
    tables = {name: value for name, value in variables.items() if isinstance(value, pd.DataFrame)}
    if len(tables) != 1:
        problems.add(path, f"should hold one MATLAB table, but holds {listed(tables) or 'none'}")
        return None
    cells = next(iter(tables.values()))
    return Sheet(str(path), cells.set_axis(range(1, len(cells) + 1)))


def required(
    values: pd.DataFrame, times: pd.DatetimeIndex, names: Sequence[str], place: Callable[[int], Path]
) -> pd.DataFrame:
    """The values at `times`, as written. `place` gives the file of a year."""
    found = values.reindex(index=times, columns=list(names))
    if (is_missing := found.isna()).any(axis=None):
        at = is_missing.any(axis=1).to_numpy().argmax()
        name = is_missing.iloc[at].idxmax()
        raise InputError(f"{place(times[at].year)}: has no value for {name!r} at {times[at]:%Y-%m-%d %H:%M}")
    return found
