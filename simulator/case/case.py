"""A case in memory: typed tables, time series, and the names of its nodes."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.case.schema import ELEMENT_TABLES, ELEMENTS, FALLBACKS, MARKETS, SERIES, TABLES
from simulator.case.series import Gap, Series
from simulator.clock import Intervals
from simulator.errors import Problems
from simulator.text_type import TEXT_TYPE

NODE_TABLES = {"bus": "buses", "generator": "generators", "hub": "hubs"}


@dataclass
class Case:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[tuple[str, str], list[Series]] = field(default_factory=dict)  # by market and name
    own_forecasts: dict[tuple[str, str], list[str]] = field(default_factory=dict)  # the names with one, of a stored run
    files: list[Path] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)  # of its frames, and of files as they were when read
    notes: list[str] = field(default_factory=list)  # what a user should know about the inputs
    warnings: list[str] = field(default_factory=list)  # what was not read, or may not be what the user meant
    written: dict[str, pd.DataFrame] = field(default_factory=dict)  # the tables before their defaults were filled in
    dropped: dict[str, set[str]] = field(default_factory=dict)  # by table, the names that an overlay took out
    licence: str | None = None  # a notice that must go with every copy of the data
    has_owners: bool = True  # false if no generator was given one, so that each stands for its own
    is_rts_gmlc: bool = False  # overlays for that format may be older than its table of fuels
    stopping_gap: Gap | None = None  # the first within the study's hours, after at least one good day

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    def names(self, table: str) -> pd.Index:
        if table not in self._names or self._names[table][0] is not self[table]:
            names = self[table][TABLES[table].key[0]].array.dropna().unique() if len(self[table]) else []
            self._names[table] = (self[table], pd.Index(names, dtype=object))
        return self._names[table][1]

    @cached_property
    def _names(self) -> dict[str, tuple[pd.DataFrame, pd.Index]]:
        """With the table that each was taken from, which loading may replace."""
        return {}

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """Buses, then generators, then hubs."""
        rows = [(name, kind) for kind, table in NODE_TABLES.items() for name in self.names(table).tolist()]
        return pd.DataFrame(rows, columns=["node", "kind"], dtype=TEXT_TYPE)

    @cached_property
    def node_positions(self) -> dict[str, int]:
        """Every way to refer to a node. A bare name that two nodes share is left out."""
        qualified = self.nodes["kind"] + ":" + self.nodes["node"]
        bare = self.nodes["node"].drop_duplicates(keep=False)
        return {name: position for names in (qualified, bare) for position, name in names.items()}

    @cached_property
    def file_hashes(self) -> dict[str, str]:
        unhashed = (path for path in dict.fromkeys(self.files) if str(path) not in self.hashes)
        return self.hashes | {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in unhashed}

    def report_gaps(self, problems: Problems) -> None:
        for gap in (gap for parts in self.series.values() for series in parts for gap in series.gaps):
            gap.report(problems)

    def nodes_at(self, references: pd.Series) -> Ints:
        return np.array([self.node_positions[name] for name in references.tolist()], dtype=int)

    def row_names(self, table: str) -> pd.Index:
        """What a series calls each row. An area's row is `product:area` if its product has several."""
        if table == ELEMENTS:
            return self.names("branches").append(self.names("interfaces"))
        if table != "reserve_products":
            return self.names(table)
        rows = self[table]
        is_plain = rows["area"].isna() | ~rows["product"].duplicated(keep=False)
        return pd.Index(rows["product"].where(is_plain, rows["product"] + ":" + rows["area"]), dtype=object)

    def column(self, table: str, name: str) -> Floats:
        """A column of numbers. For `ELEMENTS`, the branches come before the interfaces."""
        tables = ELEMENT_TABLES if table == ELEMENTS else (table,)
        return np.concatenate([self[one][name].to_numpy(dtype=float) for one in tables])

    def with_fuels_based_on(self, fuels: list[str]) -> list[str]:
        """These fuels, and each whose `base_fuel` is one of them."""
        return [*fuels, *self["fuels"]["fuel"][self["fuels"]["base_fuel"].isin(fuels)]]

    def has_series(self, name: str) -> Bools:
        """For each row of the series' table, whether any market has that series for it."""
        named = [column for market in MARKETS for part in self.series.get((market, name), []) for column in part.names]
        return self.names(SERIES[name][0]).isin(named)

    def is_own_forecast(self, market: str, name: str) -> Bools:
        """For each row of the series' table, whether the market has a forecast of its own, which it keeps to."""
        return self.names(SERIES[name][0]).isin(self.own_forecasts.get((market, name), []))

    def data_ends(self, market: str, latest: pd.Timestamp) -> pd.Timestamp:
        """Where the series that a market uses run out, or `latest` if that is sooner."""
        used = [series for name in SERIES for series in self.series_for(market, name)]
        return min([latest, *(series.intervals.end for series in used)])

    def series_for(self, market: str, name: str) -> list[Series]:
        """The series that a market sees: its own, and then name by name those of its `FALLBACKS`."""
        seen = self.series.get((market, name), [])
        for other in FALLBACKS[market]:
            covered = tuple(column for series in seen for column in series.names)
            fallback = [series.without(covered) for series in self.series.get((other, name), [])]
            seen = [series for series in fallback if series.names] + seen
        return seen

    def values(self, market: str, name: str, intervals: Intervals) -> Floats:
        """A quantity shaped [interval, row of its table], from its series or else from the table."""
        table, column = SERIES[name]
        values = np.tile(self.column(table, column), (intervals.count, 1))
        for series in self.series_for(market, name):
            values[:, self.row_names(table).get_indexer(list(series.names))] = series.mean_over(intervals)
        return values
