"""Random synthetic networks, the same networks described another way, and the engine's stages run on them in memory."""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from simulator.case.case import Case
from simulator.case.limits import fill_limits
from simulator.case.schema import LIMITS, TABLES
from simulator.case.series import Series
from simulator.case.tables import typed_table
from simulator.clock import Intervals
from simulator.markets.clear_stage import clear_stage
from simulator.markets.crr.auction import clear_auction
from simulator.markets.day_ahead import commit
from simulator.results.rules import RULES_VERSION
from simulator.settlement.auction_month import AuctionMonth
from simulator.settlement.day import settle_day, settle_markets
from simulator.store.run_folder import RunFolder
from simulator.study.settings import Study
from simulator.system.system import System

START = pd.Timestamp("2020-07-06", tz="UTC")
HOUR = pd.Timedelta(hours=1)
# How often a network has each feature.
FEATURES = {
    "islands": 0.3, "shifters": 0.4, "ties": 0.2, "links": 0.4, "interfaces": 0.3, "schemes": 0.5, "outages": 0.4,
    "all_losses": 0.15, "commitment": 0.2, "reserves": 0.2, "responses": 0.2, "rights": 0.4, "real_time": 0.08,
    "one_way_limits": 0.35, "hourly_limits": 0.3,
}  # fmt: skip


@dataclass(frozen=True)
class Network:
    settings: dict
    tables: dict  # lists of rows, each a dict
    series: dict = field(default_factory=dict)  # day-ahead limits: by name and then by element, a value for each hour


@dataclass(frozen=True)
class Recipe:
    """All that decides a network. Hypothesis shrinks it toward fewer buses and features."""

    seed: int
    buses: int
    without: frozenset = frozenset()

    @property
    def features(self):
        chance = random.Random(self.seed)
        return [name for name, share in FEATURES.items() if chance.random() < share and name not in self.without]

    def network(self):
        return Maker(self).network


def recipes():
    without = st.lists(st.sampled_from([None] * 30 + list(FEATURES)), max_size=2).map(
        lambda names: frozenset(names) - {None}
    )
    # The seeds of a permutation are spread evenly; Hypothesis repeats its favourite integers.
    seeds = st.permutations(range(10)).map(lambda digits: int("".join(map(str, digits))))
    return st.builds(Recipe, seeds, st.integers(3, 7), without)


class Maker:
    def __init__(self, recipe):
        self.features = recipe.features
        self.tables, self.hours = defaultdict(list), 1
        self.settings = {"day_ahead": {"gap": 0}, "real_time": {"enabled": False}, "security": {}}
        self.series = defaultdict(dict)
        self.buses = [f"n{number}" for number in range(recipe.buses)]
        for part in ("grid", "units", *self.features):
            self.random = random.Random(f"{recipe.seed} {part}")  # so that dropping a feature leaves the rest alone
            self.pick, self.between = self.random.choice, self.random.randint
            getattr(self, f"_{part}")()
        self.network = Network(self.settings | {"hours": self.hours}, dict(self.tables), dict(self.series))

    def add(self, table, **row):
        self.tables[table].append(row)

    def names(self, table):
        return [row[TABLES[table].key[0]] for row in self.tables[table]]

    def some(self, items, most=2):
        return self.random.sample(items, min(self.between(1, most), len(items)))

    def _branch(self, ends):
        limit_mw = self.pick([None, 40, 60, 80, 100, 150, 200])
        limits = {"normal_mw": limit_mw, "emergency_mw": limit_mw and limit_mw * self.pick([1, 1.25, 2])}
        name, x = f"b{len(self.tables['branches']):02}", self.between(2, 30) / 100
        self.add("branches", branch=name, from_bus=ends[0], to_bus=ends[1], x=x, shift_deg=0, **limits)

    def _grid(self):
        for number, bus in enumerate(self.buses):
            self.add("buses", bus=bus, area=self.pick(["east", "west"]))
            if number:
                self._branch((self.pick(self.buses[:number]), bus))
        for _ in range(self.between(1, len(self.buses) - 1)):
            self._branch(self.random.sample(self.buses, 2))
        # No two sets of buses have the same load, so no name has to decide which island is the main one.
        for number, bus in enumerate(self.random.sample(self.buses, len(self.buses) - 1)):
            self.add("loads", load=f"d{number}", bus=bus, mw=self.pick([0, 10, 20, 40, 70]) + 2.0**-number)
        for number, branch in enumerate(self.some(self.names("branches"))):
            for opened in {branch, self.pick([branch, branch, self.pick(self.names("branches"))])}:
                self.add("contingencies", contingency=f"open{number}", branch=opened)

    def _unit(self, bus):
        name, pmax_mw, price = (
            f"g{len(self.tables['generators'])}",
            self.pick([60, 100, 200, 300]),
            self.between(-5, 60),
        )
        self.add(
            "generators", generator=name, bus=bus, pmax_mw=pmax_mw, pickup_mw=self.pick([None, None, None, 0, 500])
        )
        if self.pick([True, False]):
            self.add("offers", generator=name, to_mw=pmax_mw / 2, price=price - self.between(1, 20))
        self.add("offers", generator=name, to_mw=pmax_mw, price=price)

    def _units(self):
        for _ in range(self.between(3, 4)):
            self._unit(self.pick(self.buses))
        for unit in self.some(self.names("generators")):
            self.add("contingencies", contingency="trip", generator=unit, fraction=self.pick([1, 1, 0.5]))
        for node in self.some(self.buses + self.names("generators"), 3):
            self.add("hubs", hub="hub", node=node, weight=self.between(1, 3))

    def _islands(self):
        apart = [f"m{number}" for number in range(self.between(1, 3))]
        for number, bus in enumerate(apart):
            self.add("buses", bus=bus, area="east")
            self.add("loads", load=f"e{number}", bus=bus, mw=self.pick([0, 20, 50]) + 2.0 ** -(7 + number))
            for earlier in apart[:number]:
                self._branch((earlier, bus))
        for _ in range(self.between(0, 2)):
            self._unit(self.pick(apart))
        self.buses = self.buses + apart

    def _shifters(self):
        for branch in self.some(self.tables["branches"]):
            branch["shift_deg"] = self.pick([-6, -2, 1, 4])

    def _ties(self):
        for branch in self.some(self.tables["branches"], 3):
            branch.update(x=0, shift_deg=0)

    def _links(self):
        for number in range(self.between(1, 2)):
            ends = dict(zip(("from_bus", "to_bus"), self.random.sample(self.buses, 2), strict=True))
            self.add(
                "links", link=f"k{number}", **ends, min_mw=self.pick([-50, -50, -20, 0, 5]), max_mw=self.pick([10, 50])
            )

    def _interfaces(self):
        self.add("interfaces", interface="path", normal_mw=self.pick([40, 80]), emergency_mw=self.pick([80, 120]))
        for branch in self.some(self.names("branches"), 3):
            self.add("interface_branches", interface="path", branch=branch, weight=self.pick([1, -1, 0.5]))

    def _schemes(self):
        for number, branch in enumerate(self.some(self.names("branches"))):
            name, span = f"scheme{number}", self.pick([{}, {}, {"start": START + HOUR}, {"end": START + HOUR}])
            unit, fraction = self.pick(self.names("generators")), self.pick([1, 1, 0.4])
            self.add("contingencies", contingency=name, branch=branch, generator=unit, fraction=fraction, **span)
            if self.pick([True, False, False]):
                self.add("contingency_limits", contingency=name, element=self.pick(self.names("branches")), limit_mw=70)
        self.settings["security"]["ras"] = self.pick([True] * 5 + [False])

    def _outages(self):
        for _ in range(self.between(1, 2)):
            kind, table = self.pick([("branch", "branches"), ("branch", "branches"), ("generator", "generators")])
            span = {"start": START, "end": START + 24 * HOUR, "known": "crr"}
            if self.pick([True, False, False]):
                span = {"start": START + HOUR, "end": START + 2 * HOUR, "known": self.pick(["day_ahead", "real_time"])}
                self.hours = 2
            self.add("outages", **{kind: self.pick(self.names(table))}, available=self.pick([0, 0, 0.5]), **span)

    def _all_losses(self):
        self.settings["security"] |= dict.fromkeys(self.some(["branch_losses", "generator_losses"]), "all")

    def _commitment(self):
        self.hours = 3
        for unit in self.tables["generators"]:
            unit.update(ramp_mw_per_min=self.pick([None, 0.25, 1]), initial_mw=self.pick([None, 0, 30]))
            if self.pick([True, True, False]):
                unit.update(committable=True, pmin_mw=self.pick([0, 10, 30]), start_minutes=self.pick([None, 5, 60]))
                unit.update(no_load_cost=self.between(0, 300), startup_cost=self.between(0, 500))
                unit.update(min_up_h=self.between(0, 3), min_down_h=self.pick([0, 1.5, 2]))
                unit.update(initial_h=None if unit["initial_mw"] is None else self.pick([None, 1, 2]))
                if self.pick([True, False]):
                    self.add("startup_costs", generator=unit["generator"], off_h=self.between(2, 3), cost=900)
        dear = {"generator": self.pick(self.names("generators")), "start": START + HOUR, "end": START + 2 * HOUR}
        self.add("offers", **dear, to_mw=self.pick([40, 300]), price=150)
        self.add("shed_steps", load="d0", to_mw=5, price=45)
        self.add("shed_steps", load="d0", to_mw=500, price=5000)

    def _reserves(self):
        spin = {"product": "spin", "minutes": 10, "direction": "up", "largest_loss": self.pick([0, 0, 0.5])}
        self.add("reserve_products", **spin, requirement_mw=self.pick([0, 20, 60]))
        area = {"area": self.tables["buses"][0]["area"], "max_mw": self.pick([None, 15]), "shortage_price": 200}
        for product in self.some([
            spin | area | {"requirement_mw": 10},
            {"product": "slow", "minutes": 30, "direction": "up", "spinning": False, "requirement_mw": 80},
            {"product": "down", "minutes": 10, "direction": "down", "requirement_mw": 25},
        ]):  # fmt: skip
            self.add("reserve_products", **product)
        for product in dict.fromkeys(self.names("reserve_products")):
            for unit in self.some(self.names("generators"), 4):
                self.add(
                    "reserve_offers", generator=unit, product=product, mw=self.pick([20, 100]), price=self.between(0, 9)
                )

    def _responses(self):
        unit, branch = {"generator": self.pick(self.names("generators"))}, {"branch": self.pick(self.names("branches"))}
        moving = {"contingency": "move", "response": "redispatch", "minutes": self.pick([10, 30])}
        self.add("contingencies", **moving, **self.pick([unit, branch, branch, unit | branch]))
        self.add("contingency_limits", contingency="move", element=self.pick(self.names("branches")), limit_mw=30)
        if "reserves" in self.features:
            deploying = {"contingency": "deploy", "response": "reserves", "minutes": self.pick([10, 30])}
            self.add(
                "contingencies",
                **deploying,
                generator=self.pick(self.names("generators")),
                fraction=self.pick([1, 0.5]),
            )
        for generator in self.tables["generators"]:
            generator.setdefault("ramp_mw_per_min", self.pick([None, 0.5, 2]))
        self.pick(self.tables["loads"])["response_mw"] = self.pick([0, 15])
        self.settings["security"]["corrective"] = self.pick(["redispatch"] * 5 + ["preventive"])

    def _rights(self):
        def path():
            sources = [*self.names("generators") * 2, *self.buses, "hub"]
            return {"holder": "trader", "source": self.pick(sources), "sink": self.pick([*self.buses, "hub"])}

        for number in range(self.between(3, 6)):
            terms = {
                "kind": self.pick(["obligation"] * 7 + ["option"]),
                "time_of_use": self.pick(["all", "all", "off_peak"]),
            }
            self.add(
                "crr_bids", bid=f"r{number}", **path(), **terms, mw=self.pick([50, 400]), price=self.between(-2, 30)
            )
        if self.pick([True, False, False]):
            held = path() | {"mw": self.pick([10, 120])}
            self.add("crr_holdings", crr="held", **held)
            self.add("crr_bids", bid="sale", **held, side="sell", price=self.between(0, 20))
        if self.pick([True, False, False, False]):
            self.add("crr_sink_limits", sink=self.pick(self.buses), mw=60)
        # Rights are sure of their funding only if no limit is relaxed, so mostly shed load first.
        self.settings["penalties"] = {"unserved": self.pick([300, 300, 10000])}
        for branch in self.tables["branches"]:
            branch["normal_mw"] = branch["normal_mw"] and branch["normal_mw"] * self.pick([1, 0.5])
        self.settings["crr"] = {"release": self.pick([1, 1, 0.75]), "method": self.pick(["direct"] * 5 + ["ignore"])}

    def _real_time(self):
        reserves = self.pick(["held", "recleared"])
        self.settings["real_time"] = {"step_minutes": 30, "lookahead_steps": 1, "reserves": reserves}
        self.settings["real_time"]["bid_changes"] = [{"generators": self.some(self.names("generators")), "add": 25}]

    def _elements(self):
        return self.tables["branches"] + self.tables.get("interfaces", [])

    def _one_way_limits(self):
        for row in self.some(self._elements(), 6):
            row.update(reverse_mw=self.pick([0, 15, 40, 300, np.inf]), reverse_emergency_mw=self.pick([None, 30, 150]))

    def _hourly_limits(self):
        self.hours = max(self.hours, 2)
        for row in self.some(self._elements(), 4):
            for limit in self.some(LIMITS, 3):
                hourly_mw = self.random.choices([10, 25, 50, 90, 250], k=self.hours)
                self.series[limit][row.get("branch", row.get("interface"))] = hourly_mw


def described_otherwise(network, seed):
    """The same network with its rows shuffled, some branches and links turned round, and new names.

    The engine sorts rows by name, and an island's first bus is its slack, so the names change both. Returns them too.
    """
    chance, names = random.Random(seed), {}
    for table in ("buses", "branches", "generators", "loads", "links"):
        old = [row[TABLES[table].key[0]] for row in network.tables.get(table, [])]
        names |= dict(zip(old, chance.sample(old, len(old)), strict=True))
    turned = {name for name in names if chance.random() < 0.5}
    turned -= {name for columns in network.series.values() for name in columns}
    tables = {table: [dict(row) for row in chance.sample(rows, len(rows))] for table, rows in network.tables.items()}
    for row in (row for rows in tables.values() for row in rows if row.get("branch", row.get("link")) in turned):
        if "from_bus" in row:
            row["from_bus"], row["to_bus"] = row["to_bus"], row["from_bus"]
        if "reverse_mw" in row:
            _swap_limits(row)
        if "link" in row:
            row["min_mw"], row["max_mw"] = -row["max_mw"], -row["min_mw"]
        row.update({column: -row[column] for column in ("shift_deg", "weight") if column in row})
    tables = {
        table: [{column: names.get(cell, cell) for column, cell in row.items()} for row in rows]
        for table, rows in tables.items()
    }
    series = {
        limit: {names.get(name, name): hourly_mw for name, hourly_mw in columns.items()}
        for limit, columns in network.series.items()
    }
    return Network(network.settings, tables, series), names


def _swap_limits(row):
    normal_mw, emergency_mw = row["normal_mw"] or np.inf, row["emergency_mw"] or np.inf
    row["normal_mw"] = row["reverse_mw"]
    row["emergency_mw"] = row["reverse_emergency_mw"] or row["reverse_mw"]
    row.update(reverse_mw=normal_mw, reverse_emergency_mw=emergency_mw)


@cache
def _empty(table):
    return typed_table(TABLES[table])


def _loaded(table, rows):
    """As reading a file would leave it, in a tenth of the time: typed, with defaults, and sorted."""
    columns, types = TABLES[table].columns, _empty(table).dtypes
    rows = [{name: cell for name, cell in row.items() if cell is not None} for row in rows]
    for row, column in ((row, column) for row in rows for column in columns):
        row.setdefault(column.name, row.get(column.default_column, column.default))
    order = [*TABLES[table].key, *(column.name for column in columns)]
    rows.sort(key=lambda row: [(row[name] is not None, row[name]) for name in order])
    return pd.DataFrame(
        {column.name: _array(tuple(row[column.name] for row in rows), types[column.name]) for column in columns}
    )


@lru_cache(maxsize=2000)
def _array(cells, dtype):
    return pd.array(list(cells), dtype=dtype)


class InMemory(RunFolder):
    """A network's markets, kept in memory and read as a stored run is. Files would take most of the time."""

    def __init__(self, network):
        self._study = Study.model_validate({"case": "synthetic", "start": START.date()} | network.settings)
        tables = {table: _loaded(table, rows) for table, rows in network.tables.items()}
        self.case = Case({table: _empty(table) for table in TABLES} | tables)
        for limit, columns in network.series.items():
            values = np.array(list(columns.values()), dtype=float).T
            hours = Intervals(START, len(values), 60)
            self.case.series["day_ahead", limit] = [Series(limit, hours, tuple(columns), values)]
        fill_limits(self.case, self.case)
        self.system, self._tables, self.table = System(self._study, self.case), {}, cache(self._table)

    def clear_day_ahead(self):
        self.cost = self._clear("day_ahead").solves[0]["cost"]

    def clear_real_time(self):
        self._clear("real_time")

    def _clear(self, name):
        stage = self._study.clearing(name)
        return self._keep(clear_stage(self.system, stage, START.date(), self.system.units.initial, self.table, commit))

    def clear_auction(self):
        self._keep(clear_auction(self.system, f"{START:%Y-%m}", None))

    def settle(self):
        before = {stage.name: self.system.units.initial for stage in self._study.clearings}
        markets = settle_markets(self.system, START.date(), self.table, before)
        self._keep(settle_day(markets, AuctionMonth(self.system, f"{START:%Y-%m}", self.table), {}))

    def _keep(self, result):
        self._tables |= result.tables
        return result

    def _table(self, name):
        return self._tables[name].to_pandas()

    def __str__(self):
        return "a run in memory"

    def inputs(self):
        return self._study, self.case

    def rules_version(self):
        return RULES_VERSION

    def part(self, table, period):
        return self.table(table)

    def periods(self, table):
        return [str(START.date())]
