"""The copy of its inputs that a run keeps, as a native case. Every stage reads this copy, and nothing else."""

import itertools
import json
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.case.columns import Table
from simulator.case.data_licence import LICENCE_FILE
from simulator.case.native import native_tables
from simulator.case.quarter_forecast import as_seen_by
from simulator.case.schema import MARKETS, SERIES, TABLES
from simulator.case.series import Series
from simulator.case.tables import shared_empty_table, typed_table
from simulator.clock import Intervals
from simulator.store.files import Files, parquet_bytes
from simulator.study.settings import Study

_GROUP_MINUTES = 7 * 24 * 60
_OWN = b"own"


def write_inputs(files: Files, study: Study, case: Case) -> dict[str, str]:
    """Series are stored as each market sees them, at its own interval. Returns each file's hash."""
    hashes = {}
    if case.licence:  # no stage reads it, so it has no hash
        files.write(f"inputs/{LICENCE_FILE}", case.licence.encode())
    else:
        files.remove(f"inputs/{LICENCE_FILE}")
    for table, rows in native_tables(case).items():
        name = f"inputs/{table}.parquet"
        hashes[name] = files.write(name, parquet_bytes(pa.Table.from_pandas(rows, preserve_index=False)))
    for market, minutes in study.minutes_by_market.items():
        intervals = Intervals.between(study.begins, case.data_ends(market, study.lookahead_ends), minutes)
        for quantity in SERIES:
            if parts := as_seen_by(market, quantity, case, study):
                name = _series_file(market, quantity)
                hashes[name] = _write_series(files, name, parts, intervals, case.series.get((market, quantity), []))
    possible = [f"inputs/{table}.parquet" for table in TABLES]
    for name in {*possible, *(_series_file(market, quantity) for market in MARKETS for quantity in SERIES)} - set(
        hashes
    ):
        files.remove(name)
    return hashes


def _series_file(market: str, quantity: str) -> str:
    return f"inputs/series/{market}/{quantity}.parquet"


def _write_series(files: Files, name: str, parts: list[Series], intervals: Intervals, own: list[Series]) -> str:
    names = [column for part in parts for column in part.names]
    schema = pa.schema([("time", pa.timestamp("ns", "UTC")), *((column, pa.float64()) for column in names)])
    if "/fifteen_minute/" in name:  # its own series are forecasts already, which persistence leaves as they are
        schema = schema.with_metadata({_OWN: json.dumps([column for part in own for column in part.names])})
    size = _GROUP_MINUTES // intervals.minutes
    options = {"compression": "zstd", "use_dictionary": False, "write_statistics": False}
    with files.writing(name) as file, pq.ParquetWriter(file, schema, **options) as writer:
        for group in intervals.in_parts(size):
            values = np.hstack([part.mean_over(group) for part in parts])
            writer.write_table(pa.table([group.edges_ns[:-1], *np.ascontiguousarray(values.T)], schema=schema))
    return files.digest(name)


@dataclass(frozen=True)
class _StoredSeries(Series):
    """Reads only the weeks asked for, so that memory does not grow with the study."""

    files: Files
    _last_read: dict[int, Floats] = field(default_factory=dict, compare=False)

    def mean_over(self, intervals: Intervals) -> Floats:
        if (each := intervals.minutes // self.intervals.minutes) > 1:
            steps = Intervals(intervals.start, intervals.count * each, self.intervals.minutes)
            return self.mean_over(steps).reshape(intervals.count, each, -1).mean(axis=1)
        size = _GROUP_MINUTES // self.intervals.minutes
        first = int(self.intervals.position(intervals.times[:1])[0])
        assert intervals.minutes == self.intervals.minutes
        groups = range(first // size, (first + intervals.count - 1) // size + 1)
        kept = self._last_read.copy()
        if not all(group in kept for group in groups):
            kept = {group: kept[group] if group in kept else self._read(group) for group in groups}
            self._last_read.clear()
            self._last_read.update(kept)
        starts = [first - group * size for group in groups]
        return np.vstack(
            [kept[group][max(start, 0) : start + intervals.count] for group, start in zip(groups, starts, strict=True)]
        )

    def _read(self, group: int) -> Floats:
        with self.files.reading(self.file) as file:
            table = pq.ParquetFile(file).read_row_group(group, use_threads=False)
        return np.column_stack([column.to_numpy() for column in table.columns[1:]])

    def without(self, names: tuple[str, ...]) -> Series:
        assert set(self.names) <= set(names), "a later market's stored series already hold what they fall back on"
        return replace(self, names=())


def _stored_table(files: Files, schema: Table, name: str) -> pd.DataFrame:
    """A column that came after the run's release holds its default."""
    rows = files.read_table(name).to_pandas()
    later = {column.name: column.default for column in schema.columns if column.name not in rows}
    return typed_table(schema, rows.assign(**later) if later else rows, name)


def read_inputs(files: Files, study: Study, names: list[str]) -> Case:
    case = Case()
    for table, schema in TABLES.items():
        name = f"inputs/{table}.parquet"
        is_stored = name in names
        case.tables[table] = _stored_table(files, schema, name) if is_stored else shared_empty_table(table)
    for market, minutes in study.minutes_by_market.items():
        for quantity in (quantity for quantity in SERIES if _series_file(market, quantity) in names):
            with files.reading(_series_file(market, quantity)) as file:
                stored = pq.ParquetFile(file)
                intervals = Intervals(pd.Timestamp(study.begins), stored.metadata.num_rows, minutes)
                columns = tuple(stored.schema_arrow.names[1:])
                case.own_forecasts[market, quantity] = json.loads((stored.schema_arrow.metadata or {}).get(_OWN, "[]"))
            series = _StoredSeries(_series_file(market, quantity), intervals, columns, np.zeros((0, 0)), files)
            case.series[market, quantity] = [series]
    return case


def stored_frames(files: Files, names: list[str]) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """The tables and the series, by name. The fifteen-minute market has only its own, as it works out the rest."""
    tables = {
        table: files.read_table(name).to_pandas() for table in TABLES if (name := f"inputs/{table}.parquet") in names
    }
    series = {}
    for market, quantity in itertools.product(MARKETS, SERIES):
        if _series_file(market, quantity) in names:
            stored = files.read_table(_series_file(market, quantity))
            own = (stored.schema.metadata or {}).get(_OWN)
            at = [
                0,
                *(at for at, name in enumerate(stored.column_names) if at and (not own or name in json.loads(own))),
            ]
            if len(at) > 1:
                series[f"{market}/{quantity}"] = stored.select(at).to_pandas()
    return tables, series


def stored_licence(files: Files) -> str | None:
    name = f"inputs/{LICENCE_FILE}"
    return files.read(name).decode() if files.exists(name) else None
