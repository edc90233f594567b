"""Ways to change a random synthetic system, for tests of what a change may and may not do to the money."""

import copy
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
from random_networks import HOUR, START
from random_products import product_system

_JITTERED = {
    "offers": "price", "virtual_bids": "price", "energy_bids": "price", "reserve_offers": "price", "crr_bids": "price",
    "branches": "x", "loads": "mw", "day_ahead__load_mw": "d0", "real_time__load_mw": "d0",
}  # fmt: skip
_NAMED = {"buses": "bus", "branches": "branch", "generators": "generator", "loads": "load", "links": "link"}


@dataclass(frozen=True)
class System:
    settings: dict
    tables: dict

    def with_tables(self, **tables):
        """None drops a table."""
        return System(self.settings, {name: rows for name, rows in (self.tables | tables).items() if rows is not None})

    def with_rows(self, table, *rows):
        return self.with_tables(**{table: pd.concat([self.tables.get(table), pd.DataFrame(rows)], ignore_index=True)})

    def with_real_time(self, **settings):
        return System(self.settings | {"real_time": self.settings["real_time"] | settings}, self.tables)

    def names(self, table):
        return self.tables[table][_NAMED[table]].tolist()


def random_system(seed, without=()):
    """Round figures tie often, so each is moved a little. Most optima are then unique."""
    settings, tables = product_system(seed, without)
    chance = np.random.default_rng(seed)
    for table, column in ((table, column) for table, column in _JITTERED.items() if table in tables):
        values = tables[table][column].astype(float)
        shift = chance.uniform(0, 0.01 if column == "x" else 0.9, len(values))
        tables[table][column] = values + shift * ((values != 0) | (column == "price"))
    system, has_steps = System(settings, tables), set(tables.get("shed_steps", {"load": []})["load"])
    value = settings.get("penalties", {}).get("unserved", 10000)
    loads = [load for load in system.names("loads") if load not in has_steps]
    system = system.with_rows(
        "shed_steps", *({"load": load, "to_mw": 999, "price": value - chance.uniform(0, 9)} for load in loads)
    )
    for unit in sorted({"battery", "dam"} & set(system.names("generators"))):
        spans = ({"start": START + step * HOUR, "end": START + (step + 1) * HOUR} for step in range(3))
        system = system.with_rows(
            "offers", *({"generator": unit, "to_mw": 30, "price": chance.uniform(0, 2), **span} for span in spans)
        )
    return system


def calm_system(seed):
    """Real time sees what the day-ahead market saw, by the hour and as far ahead, so it has no cause to deviate."""
    system = random_system(seed, without=("virtuals", "residual", "out_of_market"))
    outages = system.tables.get("outages")
    known = None if outages is None else outages.replace({"known": {"real_time": "day_ahead"}})
    system = system.with_tables(outages=known, real_time__load_mw=None, exceptional_dispatch=None)
    return system.with_real_time(step_minutes=60, lookahead_steps=3)


def outage(kind, name, from_h, to_h, available=0.0, known="real_time"):
    start, end = ((START + hours * HOUR).round("min") for hours in (from_h, to_h))
    return {kind: name, "start": start, "end": end, "available": available, "known": known}


def renamed(system, seed):
    """Names swapped within each table, and rows shuffled. Returns the new name of each old one too."""
    chance, names = random.Random(seed), {}
    for table in (table for table in _NAMED if table in system.tables):
        old = system.names(table)
        names |= dict(zip(old, chance.sample(old, len(old)), strict=True))
    tables = {
        table: rows.rename(columns=names)
        if "__" in table
        else rows.sample(frac=1, random_state=seed).map(lambda cell: names.get(cell, cell))
        for table, rows in system.tables.items()
    }
    return System(copy.deepcopy(system.settings), tables), names


def with_twins(system, branch):
    """The branch as two identical circuits, which fail together."""
    tables = dict(system.tables)
    scales = {"x": 2, "r": 2, "normal_mw": 0.5, "emergency_mw": 0.5, "limit_mw": 0.5}
    for table, column in (
        ("branches", "branch"), ("contingencies", "branch"), ("outages", "branch"), ("interface_branches", "branch"),
        ("contingency_limits", "element"),
    ):  # fmt: skip
        if table in tables and column in tables[table]:
            rows = tables[table]
            own = rows[rows[column] == branch]
            own = own.assign(**{name: own[name].astype(float) * scale for name, scale in scales.items() if name in own})
            twin = own.assign(**{column: f"{branch}_twin"})
            if table == "contingencies":  # a scheme trips its unit once
                twin = twin.drop(columns=["generator", "fraction"], errors="ignore")
            tables[table] = pd.concat([rows[rows[column] != branch], own, twin], ignore_index=True)
    return System(system.settings, tables)
