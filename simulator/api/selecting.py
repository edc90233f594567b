"""Read part of a stored table, a day at a time: some days, names and columns."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simulator.errors import InputError, listed, suggestion
from simulator.results.rows import with_later_columns
from simulator.results.schema import TABLES
from simulator.store.run_folder import RunFolder

Days = str | date | Iterable[str | date]
Names = str | int | Iterable[str | int]

_DAY_OR_MONTH = re.compile(r"\d{4}-\d\d(-\d\d)?")
# The tables that have a row for every node, or every resource.
_ROSTERS = {
    "node": ("day_ahead/prices", "capacity/nodes"),
    "resource": ("day_ahead/dispatch", "capacity/resources"),
}


def as_list(given: object) -> list[object]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def zone_of(folder: RunFolder) -> str:
    manifest = folder.manifest()
    return manifest.get("timezone") or folder.study().timezone


def _day_text(folder: RunFolder, day: object) -> str:
    if isinstance(day, datetime | np.datetime64) and not pd.isna(day):
        time = pd.Timestamp(day)
        day = (time.tz_convert(zone_of(folder)) if time.tz else time).date()
    if not _DAY_OR_MONTH.fullmatch(str(day)):
        raise InputError(f"days: {day!r} is not a day or a month; write them as '2020-07-06' and '2020-07'")
    return str(day)


def _periods(folder: RunFolder, table: str, days: Days | None) -> list[str]:
    """A day stands for its month in a table that is stored by month, and a month for its days."""
    stored = folder.periods(table)
    if days is None:
        return stored
    if not _DAY_OR_MONTH.fullmatch(stored[0]):
        raise InputError(f"days: the table {table!r} is not stored by day or month, so leave days out")
    stage = table.partition("/")[0]
    finished = [step.period for step in folder.steps() if step.stage == stage]  # a table may have none of a day's rows
    chosen: set[str] = set()
    for day in (_day_text(folder, day) for day in as_list(days)):
        found = [period for period in finished if period.startswith(day) or day.startswith(period)]
        if not found:
            raise InputError(f"days: {table!r} has no {day}; it runs from {finished[0]} to {finished[-1]}")
        chosen.update(found)
    return [period for period in stored if period in chosen]


def _roster(folder: RunFolder, key: str) -> pd.DataFrame:
    """Every node or resource, with its `kind` and its `label`: its name, or `kind:name` if two have that name."""
    table = next(table for table in _ROSTERS[key] if folder.periods(table))
    columns = [column.name for column in TABLES[table].columns if column.name in (key, "kind")]
    rows = folder.files.read_table(f"{table}/{folder.periods(table)[0]}.parquet", columns)
    rows = rows.group_by(columns, use_threads=False).aggregate([]).to_pandas().rename(columns={key: "name"})
    if table == "capacity/resources":  # it lists only units, and that auction's dispatch also names loads and links
        others = pd.concat([folder.table("capacity/loads")["load"], folder.table("capacity/dispatch")["resource"]])
        rows = pd.concat([rows["name"], others]).drop_duplicates().to_frame("name").assign(kind="resource")
    rows["qualified"] = rows["kind"] + ":" + rows["name"]
    return rows.assign(label=rows["qualified"].where(rows["name"].duplicated(keep=False), rows["name"]))


def _chosen(folder: RunFolder, key: str, names: Names | None, kind: str | None = None) -> pd.DataFrame:
    """Rows of the roster, in the order asked for. A name that two share gives both."""
    roster = _roster(folder, key)
    if kind is not None:
        if kind not in set(roster["kind"]):
            raise InputError(f"kind: no {key} is a {kind!r}; the kinds are {listed(roster['kind'].unique())}")
        roster = roster[roster["kind"] == kind]
        roster = roster.assign(label=roster["name"])
    if names is None:
        return roster
    places = roster.groupby("qualified").indices | roster.groupby("name").indices
    wanted = list(map(str, as_list(names)))
    if unknown := [name for name in wanted if name not in places]:
        raise InputError(
            f"{key}s: this run has no {kind or key} {name!r}{suggestion(name, roster['name'])}" for name in unknown[:25]
        )
    return roster.iloc[list(dict.fromkeys(place for name in wanted for place in places[name]))]


def _check_columns(table: str, columns: Iterable[str], known: Sequence[str]) -> None:
    for column in (column for column in columns if column not in known):
        raise InputError(f"{column!r} is not one of these columns of {table!r}: {listed(known)}")


def _parts(folder: RunFolder, table: str, periods: list[str], columns: list[str]) -> Iterator[pa.Table]:
    for period in periods:
        stored = folder.files.read_table(f"{table}/{period}.parquet", columns)
        yield with_later_columns(table, stored).select(columns)


def _qualified(rows: pa.Table, key: str) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(rows["kind"], rows[key], ":")


def _only(rows: pa.Table, key: str, chosen: pd.DataFrame) -> pa.Table:
    return rows.filter(pc.is_in(rows[key], pa.array(chosen["name"].tolist(), pa.string())))


def long_rows(
    folder: RunFolder, table: str, days: Days | None, names: dict[str, Names | None], columns: Names | None
) -> pd.DataFrame:
    """`names` is by the column that holds them: `node` or `resource`."""
    known = [column.name for column in TABLES[table].columns]
    shown = known if columns is None else list(dict.fromkeys(map(str, as_list(columns))))
    _check_columns(table, shown, known)
    for key in (key for key, some in names.items() if some is not None and key not in known):
        raise InputError(f"{key}s: the table {table!r} has no column {key!r}; it has {listed(known)}")
    chosen = {key: _chosen(folder, key, some) for key, some in names.items() if some is not None}
    # Only in these tables does `kind` tell apart two things of one name.
    has_kinds = "kind" in known and ("node" in chosen or ("resource" in chosen and "shed_mw" in known))
    read = list(dict.fromkeys([*shown, *chosen, *["kind"] * has_kinds]))
    periods = _periods(folder, table, days)
    parts = []
    for rows in _parts(folder, table, periods or folder.periods(table)[:1], read):
        for key, some in chosen.items():
            rows = _only(rows, key, some)
            if has_kinds:
                rows = rows.filter(pc.is_in(_qualified(rows, key), pa.array(some["qualified"].tolist(), pa.string())))
        parts.append(rows.select(shown) if periods else rows.select(shown)[:0])
    return pa.concat_tables(parts).to_pandas(use_threads=False)


def wide_rows(
    folder: RunFolder, table: str, key: str, column: str, days: Days | None, names: Names | None, kind: str | None
) -> pd.DataFrame:
    """[time, name] of one column. Only one day's long rows are in memory at a time."""
    _check_columns(table, [column], [one.name for one in TABLES[table].columns if one.kind in ("number", "flag")])
    chosen = _chosen(folder, key, names, kind)
    wanted = pa.array(chosen["qualified"].tolist(), pa.string())
    times = [np.empty(0, np.int64)]
    blocks = []
    for rows in _parts(folder, table, _periods(folder, table, days), ["time", key, "kind", column]):
        times.append(np.sort(pc.unique(rows["time"].cast(pa.int64())).to_numpy()))
        rows = _only(rows, key, chosen)
        rows = rows.append_column("place", pc.index_in(_qualified(rows, key), wanted))
        rows = rows.filter(pc.is_valid(rows["place"]))
        values = rows[column].to_numpy()
        block = np.zeros((len(times[-1]), len(chosen)), values.dtype)  # a market leaves out what takes no part in it
        block[np.searchsorted(times[-1], rows["time"].cast(pa.int64()).to_numpy()), rows["place"].to_numpy()] = values
        blocks.append(block)
    index = pd.to_datetime(np.concatenate(times), utc=True).tz_convert(zone_of(folder)).rename("time")
    values = np.concatenate(blocks) if blocks else np.empty((0, len(chosen)))
    return pd.DataFrame(values, index, pd.Index(chosen["label"], name=key), copy=False)
