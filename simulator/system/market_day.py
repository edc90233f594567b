"""One day of one market's stored tables, as arrays shaped [interval, resource]."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints, Names
from simulator.clock import Intervals
from simulator.network.state import TOLERANCE_MW, NetworkState
from simulator.system.system import System

ReadTable = Callable[[str], pd.DataFrame]


def spread(rows: pd.DataFrame, column: str, intervals: Intervals, key: str, names: Names | Ints) -> Any:
    """[interval, name], with 0 where there is no row."""
    position = intervals.position(rows["time"])
    inside = (position >= 0) & (position < intervals.count)
    values = rows[column].to_numpy()
    table = np.zeros((intervals.count, len(names)), dtype=values.dtype)
    codes, found = pd.factorize(rows[key])
    table[position[inside], pd.Index(names).get_indexer(found)[codes[inside]]] = values[inside]
    return table


class MarketDay:
    def __init__(self, system: System, market: str, intervals: Intervals, read: ReadTable) -> None:
        self.system, self.market, self.intervals, self._read = system, market, intervals, cache(read)
        self.prices = cache(self._spread_prices)
        self._flow_factors = cache(NetworkState.flow_factors)
        self._dispatch = dict(iter(self.table("dispatch").groupby("kind")))
        self._prices = dict(iter(self.table("prices").groupby("kind")))

    def table(self, name: str) -> pd.DataFrame:
        return self._read(f"{self.market}/{name}")

    def units(self, column: str) -> Any:
        return spread(self._dispatch["generator"], column, self.intervals, "resource", self.system.units.names)

    def loads(self, column: str) -> Any:
        return spread(self._dispatch["load"], column, self.intervals, "resource", self.system.loads)

    def _spread_prices(self, part: str) -> Floats:
        """[interval, node]"""
        nodes, kinds = self.system.nodes, self.system.node_kinds
        parts = [
            spread(self._prices[kind], part, self.intervals, "node", nodes[kinds == kind]) for kind in pd.unique(kinds)
        ]
        return np.hstack(parts)

    @cached_property
    def resource_mw(self) -> Floats:
        """[interval, resource], in the order of `System.resources`."""
        return np.hstack([self.units("mw"), self.loads("mw")])

    @cached_property
    def point_mw(self) -> Floats:
        """[interval, point], without link transfers."""
        return (self.system.grid.node_points[self.system.resources.nodes].T @ self.resource_mw.T).T

    @cached_property
    def transfers_mw(self) -> Floats:
        flows = self.table("flows")
        links = self.system.case.names("links").to_numpy()
        return spread(flows[flows["kind"] == "link"], "flow_mw", self.intervals, "element", links)

    @cached_property
    def network_mw(self) -> Floats:
        """[interval, point], with link transfers."""
        return self.point_mw + self.transfers_mw @ self.system.grid.link_points

    @cached_property
    def networks(self) -> list[NetworkState]:
        system, intervals = self.system, self.intervals
        outages = system.outages(intervals)
        known = outages.known_to(self.market, (intervals.start if self.market == "day_ahead" else intervals.end).value)
        conditions = system.with_outages(system.forecast(self.market, intervals), outages, known)
        return system.with_commitment(conditions, self.units("online")).networks

    def flow_factors(
        self, interval: int, element: int, contingency: int, network: NetworkState | None = None
    ) -> Floats:
        """In that interval's network, or in another."""
        deployed_mw = self._deployed_mw.get(self.system.contingencies.names[contingency])
        if network is None and deployed_mw is not None and deployed_mw[interval].sum() > TOLERANCE_MW:
            return replace(self.networks[interval], pickup_mw=deployed_mw[interval]).flow_factors(element, contingency)[
                0
            ]
        return self._flow_factors(network or self.networks[interval], element, contingency)[0]

    @cached_property
    def _deployed_mw(self) -> dict[str, Floats]:
        by_contingency = self.table("deployments").groupby("contingency")
        return {
            name: spread(rows, "mw", self.intervals, "resource", self.system.units.names)
            for name, rows in by_contingency
        }

    @cached_property
    def unit_costs(self) -> Floats:
        """[interval, unit], as offered, with reserves."""
        reserves = self.table("reserves").groupby(["time", "resource"], as_index=False)["cost"].sum()
        return self.units("cost") + spread(reserves, "cost", self.intervals, "resource", self.system.units.names)

    @property
    def reserve_shortage_mwh(self) -> float:
        tables = (self.table("requirements"), self.table("responses"))
        return float(sum(rows["shortage_mw"].abs().sum() for rows in tables) * self.intervals.hours_each)

    @property
    def undeliverable_mwh(self) -> float:
        return float(
            self.table("responses").groupby("time")["undeliverable_mw"].max().sum() * self.intervals.hours_each
        )

    @property
    def violation_mwh(self) -> float:
        rows = self.table("constraints")
        relaxations = rows.groupby(["time", "element", rows["contingency"] == "base"])["violation_mw"].max()
        return float(relaxations.sum() * self.intervals.hours_each)
