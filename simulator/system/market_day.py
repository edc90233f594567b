"""One day of one market's stored tables, as arrays shaped [interval, resource]."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints, Names
from simulator.clock import Intervals
from simulator.network.line_losses import IslandLosses
from simulator.network.state import TOLERANCE_MW, NetworkState
from simulator.system.system import Conditions, System

ReadTable = Callable[[str], pd.DataFrame]


class _Placed:
    """A table's rows, or the `chosen` ones, each with its place in [interval, name]."""

    def __init__(
        self, rows: pd.DataFrame, intervals: Intervals, key: str, names: Names | Ints, chosen: Bools | bool = True
    ) -> None:
        self._rows = rows
        self._shape = (intervals.count, len(names))
        self._inside = self._interval = self._name = np.zeros(0, dtype=int)
        if len(rows):
            position = intervals.position(rows["time"])
            self._inside = np.flatnonzero((position >= 0) & (position < intervals.count) & chosen)
            self._interval = position[self._inside]
            codes, found = rows[key].array.factorize()
            place = {name: at for at, name in enumerate(names.tolist())}
            self._name = np.array([place.get(name, -1) for name in found.tolist()], dtype=int)[codes[self._inside]]

    def spread(self, column: str) -> Any:
        values = self._rows[column].to_numpy()
        table = np.zeros(self._shape, dtype=values.dtype)
        table[self._interval, self._name] = values[self._inside]
        return table


def spread(rows: pd.DataFrame, column: str, intervals: Intervals, key: str, names: Names | Ints) -> Any:
    """[interval, name], with 0 where there is no row."""
    return _Placed(rows, intervals, key, names).spread(column)


def _is_kind(rows: pd.DataFrame, kind: str) -> Bools:
    return np.asarray(rows["kind"].array == kind, dtype=bool)


class MarketDay:
    def __init__(self, system: System, stage: str, day: date, read: ReadTable) -> None:
        self.stage = system.study.clearing(stage)
        self.system = system.on_day(self.stage, day)
        self.intervals = system.study.intervals_of(day, self.stage.minutes)
        self._read = cache(read)
        self.prices = cache(self._spread_prices)
        self.reserves = cache(self._spread_reserves)
        self._flow_factors = cache(NetworkState.flow_factors)

    def table(self, name: str) -> pd.DataFrame:
        return self._read(f"{self.stage.name}/{name}")

    def holding(self, later: Intervals) -> Ints:
        """Its interval that holds each of a later stage's. Those past the day go on counting."""
        return np.arange(later.count) * later.minutes // self.intervals.minutes

    def units(self, column: str) -> Any:
        return self._dispatch[0].spread(column)

    def loads(self, column: str) -> Any:
        return self._dispatch[1].spread(column)

    def resources(self, column: str) -> Any:
        """In the order of `System.resources`."""
        return np.hstack([placed.spread(column) for placed in self._dispatch])

    @cached_property
    def _dispatch(self) -> list[_Placed]:
        """Of units, of loads and of added resources."""
        system = self.system
        rows = self.table("dispatch")
        is_unit, is_load = (_is_kind(rows, kind) for kind in ("generator", "load"))
        is_added = ~is_unit & ~is_load & bool(len(system.added.names))
        kinds = ((system.units.names, is_unit), (system.loads, is_load), (system.added.names, is_added))
        return [_Placed(rows, self.intervals, "resource", names, chosen) for names, chosen in kinds]

    def areas(self, column: str) -> Any:
        return spread(self.table("areas"), column, self.intervals, "area", self.system.areas.names)

    def _spread_prices(self, part: str) -> Floats:
        """[interval, node]"""
        return np.hstack([placed.spread(part) for placed in self._prices])

    @cached_property
    def _prices(self) -> list[_Placed]:
        rows = self.table("prices")
        nodes = self.system.nodes
        kinds = self.system.node_kinds
        return [
            _Placed(rows, self.intervals, "node", nodes[kinds == kind], _is_kind(rows, kind))
            for kind in pd.unique(kinds)
        ]

    @cached_property
    def bound(self) -> list[tuple[int, Any]]:
        """Each row of `constraints`, after its interval."""
        rows = self.table("constraints")
        return list(zip(self.intervals.position(rows["time"]).tolist(), rows.itertuples(), strict=True))

    @cached_property
    def resource_mw(self) -> Floats:
        """[interval, resource], in the order of `System.resources`."""
        return self.resources("mw")

    @cached_property
    def point_mw(self) -> Floats:
        """[interval, point], with losses withdrawn, and without link transfers."""
        point_mw = (self.system.grid.node_points[self.system.resources.nodes].T @ self.resource_mw.T).T
        losses = self.table("losses")
        shares = cache(lambda *island: IslandLosses(*island).shares)
        islands = self.system.case.names("buses").get_indexer(losses["island"])
        for at, island, mw in zip(self.intervals.position(losses["time"]), islands, losses["loss_mw"], strict=True):
            point_mw[at] -= mw * shares(self.networks[at].topology, island)
        return point_mw

    @cached_property
    def transfers_mw(self) -> Floats:
        flows = self.table("flows")
        links = self.system.case.names("links").to_numpy()
        return _Placed(flows, self.intervals, "element", links, _is_kind(flows, "link")).spread("flow_mw")

    @cached_property
    def network_mw(self) -> Floats:
        """[interval, point], with link transfers."""
        return self.point_mw + self.transfers_mw @ self.system.grid.link_points

    def _spread_reserves(self, column: str) -> Floats:
        """[interval, reserve offer]"""
        return self._reserves.spread(column)

    @cached_property
    def _reserves(self) -> _Placed:
        rows = self.table("reserves")
        offers = self.system.reserve_offers
        if len(rows):
            names = pd.MultiIndex.from_arrays([self.system.units.names[offers.unit], offers.product])
            rows = rows.assign(offer=names.get_indexer(pd.MultiIndex.from_frame(rows[["resource", "product"]])))
        return _Placed(rows, self.intervals, "offer", np.arange(len(offers.unit)))

    @cached_property
    def output_mw(self) -> Floats:
        """[interval, unit], with any surplus."""
        return self.units("mw") + self.units("surplus_mw")

    @cached_property
    def unit_lmp(self) -> Floats:
        return self.prices("lmp")[:, self.system.grid.generator_points]

    @cached_property
    def scheduling_lmp(self) -> Floats:
        """[interval, unit]. A later dispatch goes by these, so that a pricing run cannot change it."""
        if not self.system.study.pricing.is_on:
            return self.unit_lmp
        rows = self.table("scheduling_prices")
        return _Placed(rows, self.intervals, "node", self.system.units.names, _is_kind(rows, "generator")).spread("lmp")

    @cached_property
    def conditions(self) -> Conditions:
        return self.with_outages(self.forecast)

    def with_outages(self, forecast: Conditions) -> Conditions:
        outages = self.system.outages_seen_by(self.stage, self.intervals)
        known = outages.known_to(
            self.stage.market, (self.intervals.end if self.stage.rolls else self.intervals.start).value
        )
        return self.system.with_outages(forecast, outages, known)

    @cached_property
    def forecast(self) -> Conditions:
        forecast = self.system.forecast(self.stage.series, self.intervals)
        for stage in dict.fromkeys([self.stage.priced_by, self.stage.name]):
            lowered = self._read(f"{stage}/mitigated_offers")
            forecast.offers.mitigate(lowered, self.intervals, self.system.case.names("generators"))
        return forecast

    @cached_property
    def networks(self) -> list[NetworkState]:
        return self.system.with_commitment(self.conditions, self.units("online")).networks

    def flow_factors(self, interval: int, element: int, contingency: int) -> Floats:
        network = self.networks[interval]
        deployed_mw = self._deployed_mw.get(self.system.contingencies.names[contingency])
        if deployed_mw is not None and deployed_mw[interval].sum() > TOLERANCE_MW:
            return replace(network, pickup_mw=deployed_mw[interval]).flow_factors(element, contingency)[0]
        return self._flow_factors(network, element, contingency)[0]

    @cached_property
    def _deployed_mw(self) -> dict[str, Floats]:
        by_contingency = self.table("deployments").groupby("contingency")
        return {
            name: spread(rows, "mw", self.intervals, "resource", self.system.units.names)
            for name, rows in by_contingency
        }

    @cached_property
    def costs(self) -> Floats:
        """[interval, resource] in $, as offered, with the units' awards of every product."""
        costs = self.resources("cost")
        for product in self.system.products:
            if (cost := product.offered_cost(self)) is not None:
                costs[:, : len(self.system.units.names)] += cost
        return costs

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
        links_mw = self.system.grid.link_shortfall_mw(self.transfers_mw).sum()
        return float((relaxations.sum() + links_mw) * self.intervals.hours_each)
