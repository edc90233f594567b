"""The stored inputs: tables, series and names."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simulator.arrays import Floats, Ints, Names
from simulator.audit.findings import Unusable
from simulator.audit.folder import Folder, plain_rows
from simulator.audit.times import FOREVER, MINUTE, day_begins
from simulator.case.schema import MARKETS, SERIES, TABLES, tables_of
from simulator.study.settings import Study

_NODES = {"bus": "buses", "generator": "generators", "hub": "hubs"}


class Inputs:
    def __init__(self, folder: Folder, study: Study, files: list[str]) -> None:
        self.folder = folder
        self.study = study
        self._files = files
        self._tables = {}
        for name, table in TABLES.items():
            file = f"inputs/{name}.parquet"
            kinds = {column.name: str(column.kind) for column in table.columns}
            is_stored = file in files or table.required
            defaults = {column.name: column.default for column in table.columns if not column.required}
            self._tables[name] = folder.rows(file, kinds, defaults) if is_stored else plain_rows(None, kinds)
        self.node_names = np.concatenate([self.names(table) for table in _NODES.values()])
        self.node_kinds = np.repeat(list(_NODES), [len(self.names(table)) for table in _NODES.values()]).astype(object)
        is_unique = ~pd.Series(self.node_names).duplicated(keep=False).to_numpy()
        self.node_at = {name: node for node, name in enumerate(self.node_kinds + ":" + self.node_names)}
        self.node_at |= {self.node_names[node]: int(node) for node in np.flatnonzero(is_unique)}
        self._check_references()
        units = self["generators"]
        with_series = [name for market in MARKETS for name in self.series_names(market, "pmax_mw")]
        self.has_output = (units[["pmin_mw", "pmax_mw"]].any(axis=1) | units["generator"].isin(with_series)).to_numpy()

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self._tables[table]

    def names(self, table: str) -> Names:
        return np.array(self[table][TABLES[table].key[0]].unique(), dtype=object)

    def positions(self, table: str, names: Any) -> Ints:
        return pd.Index(self.names(table)).get_indexer(names)

    def nodes(self, references: Any) -> Ints:
        return np.array([self.node_at[name] for name in references], dtype=int)

    def unit(self, column: str, empty: float = np.nan) -> Floats:
        return self["generators"][column].fillna(empty).to_numpy(dtype=float)

    def limit(self, column: str) -> Floats:
        """[element], as the tables have it."""
        return np.concatenate([self["branches"][column], self["interfaces"][column]])

    def _check_references(self) -> None:
        blends = {"nodes": list(self.node_at), "elements": [*self.names("branches"), *self.names("interfaces")]}
        for name, table in TABLES.items():
            for column in (column for column in table.columns if column.refers_to and len(self[name])):
                target = str(column.refers_to)
                known = blends[target] if target in blends else list(self.names(target))
                unknown = ~self[name][column.name].isin(known if column.required else [*known, ""])
                if unknown.any():
                    file = f"{self.folder.prefix}inputs/{name}.parquet"
                    raise Unusable(file, f"its {column.name} is not among the {target}", int(unknown.argmax()))

    def _series_file(self, market: str, quantity: str) -> str | None:
        name = f"inputs/series/{market}/{quantity}.parquet"
        return name if name in self._files else None

    def series_names(self, market: str, quantity: str) -> list[str]:
        if (name := self._series_file(market, quantity)) is None:
            return []
        with self.folder.reading(name) as path:
            return list(pq.read_schema(path).names[1:])

    def day_ahead_data_ends(self) -> int:
        ends = [FOREVER]
        for name in filter(None, (self._series_file("day_ahead", quantity) for quantity in SERIES)):
            with self.folder.reading(name) as path:
                hours = pq.read_metadata(path).num_rows
            ends.append(day_begins(self.study.start, self.study.timezone) + hours * 60 * MINUTE)
        return min(ends)

    def series(self, market: str, quantity: str, times: Ints, minutes: int) -> Floats:
        """[time, row of its table]"""
        table, column = SERIES[quantity]
        tables = tables_of(quantity)
        rows = self[table] if len(tables) == 1 else pd.concat([self[one][[column]] for one in tables])
        values = np.tile(rows[column].to_numpy(dtype=float), (len(times), 1))
        if (name := self._series_file(market, quantity)) is None or not len(rows):
            return values
        names = pd.concat([self[one][TABLES[one].key[0]] for one in tables])
        if table == "reserve_products":
            names = names.where((rows["area"] == "") | ~names.duplicated(keep=False), names + ":" + rows["area"])
        first = (times[0] - day_begins(self.study.start, self.study.timezone)) // (minutes * MINUTE)
        with self.folder.reading(name) as path, pq.ParquetFile(path) as file:
            edges = np.cumsum([0, *(file.metadata.row_group(group).num_rows for group in range(file.num_row_groups))])
            groups = np.flatnonzero((edges[1:] > first) & (edges[:-1] < first + len(times)))
            part = file.read_row_groups(groups.tolist(), use_threads=False).slice(first - edges[groups[0]], len(times))
            if not np.array_equal(part.column(0).cast(pa.int64()).to_numpy(), times):
                raise ValueError("its times are not the market's")
            position = {name: at for at, name in enumerate(names)}
            for heading, cells in zip(part.column_names[1:], part.columns[1:], strict=True):
                values[:, position[heading]] = cells.to_numpy()
        return values
