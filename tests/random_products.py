"""Random synthetic networks that also have losses, bids, storage, areas, mitigation and operators' actions."""

import random
from types import SimpleNamespace

import pandas as pd
from cases import Study, series
from random_networks import HOUR, START, Maker, Recipe

PRODUCTS = (
    "virtuals", "residual", "losses", "storage", "energy_bids", "areas", "instructions", "nomogram", "out_of_market",
    "mitigation",
)  # fmt: skip
_HOURS = 3


def product_study(folder, seed):
    settings, tables = product_system(seed)
    return Study(folder, settings, **tables)


def product_system(seed, without=()):
    """Its settings, and its tables and series as frames."""
    chance = random.Random(seed)
    features = [name for name in Recipe(seed, 0).features if name != "real_time"]
    features += ["markets", *(name for name in PRODUCTS if chance.random() < 0.4)]
    features = [name for name in features if name not in without]
    network = _Products(SimpleNamespace(seed=seed, buses=chance.randint(3, 6), features=features)).network
    tables = {name: pd.DataFrame(rows) for name, rows in network.tables.items() if rows}
    for market, minutes in (("day_ahead", 60), ("real_time", 30)):
        mw = [chance.choice([0, 10, 40, 90]) for _ in range(_HOURS * 60 // minutes)]
        tables[f"{market}__load_mw"] = series(minutes, d0=mw)
    return network.settings, tables


class _Products(Maker):
    def _span(self):
        return self.pick([{}, {"start": START + HOUR}, {"end": START + HOUR}])

    def _markets(self):
        self.hours, self.plain_units = _HOURS, self.names("generators")
        self.settings["real_time"] = {"step_minutes": 30, "lookahead_steps": self.pick([1, 2])}
        self.settings["real_time"] |= {"reserves": self.pick(["held", "recleared"])}
        self.settings["security"]["pickup"] = self.pick(["capacity"] * 4 + ["committed"])
        self.settings.setdefault("crr", {})["funding"] = self.pick(["full", "pro_rata", "by_constraint"])

    def _virtuals(self):
        for number in range(3):
            node, side = self.pick([*self.plain_units, *self.buses, "hub"]), self.pick(["supply", "demand"])
            terms = {"mw": self.pick([10, 80]), "price": self.between(0, 60)}
            self.add("virtual_bids", bid=f"v{number}", owner="trader", node=node, side=side, **terms, **self._span())

    def _residual(self):
        self.settings["residual"] = {"load_factor": self.pick([1, 1.5])}

    def _losses(self):
        self.settings["losses"] = "marginal"
        for branch in self.tables["branches"]:
            branch["r"] = self.pick([0.002, 0.01, 0.03])

    def _storage(self):
        for name, pmin_mw in (("battery", -30), ("dam", 0)):
            self.add("generators", generator=name, bus=self.pick(self.buses), pmin_mw=pmin_mw, pmax_mw=30)
            self.add("offers", generator=name, to_mw=30, price=self.pick([0, 2]))
            for product in dict.fromkeys(self.names("reserve_products")):
                self.add("reserve_offers", generator=name, product=product, mw=40, price=self.between(0, 3))
        levels = {"capacity_mwh": 40, "initial_mwh": self.pick([0, 15, 40]), "final_mwh": self.pick([0, 15])}
        self.add("storage", generator="battery", efficiency=self.pick([0.8, 1]), **levels)
        self.add("energy_limits", generator="dam", daily_mwh=self.pick([10, 50]))

    def _energy_bids(self):
        for kind in ("demand", "import", "export"):
            terms = {"mw": self.pick([10, 50]), "price": self.pick([None, 5, 30, 70])}
            self.add("energy_bids", bid=kind, bus=self.pick(self.buses), kind=kind, **terms, **self._span())

    def _areas(self):
        for area in self.some(sorted({bus["area"] for bus in self.tables["buses"]})):
            limits = {"min_export_mw": self.pick([None, -30, 0]), "max_export_mw": self.pick([None, 0, 30])}
            choices = {name: self.pick([True, True, False]) for name in ("generator_losses", "ras")}
            self.add("areas", area=area, imbalance_mw=self.pick([None, 15]), **limits, **choices)
        self.settings["real_time"]["transfers"] = self.pick([True, True, False])

    def _instructions(self):
        self.add("self_schedules", generator=self.pick(self.plain_units), mw=35, **self._span())
        for column in self.some(["min_mw", "max_mw"]):
            span = {"start": START + HOUR * self.pick([0.5, 1]), "end": START + 2 * HOUR}
            self.add("exceptional_dispatch", generator=self.pick(self.plain_units), **span, **{column: 40})
        self.add("online_minimums", group="local", requirement_mw=self.pick([100, 300]), **self._span())
        for unit in self.some(self.plain_units, 3):
            self.add("online_minimum_units", group="local", generator=unit, weight=self.pick([1, 0.5]))

    def _nomogram(self):
        self.add("interfaces", interface="nomogram", normal_mw=self.pick([30, 60]))
        self.add("interface_branches", interface="nomogram", branch=self.pick(self.names("branches")), weight=1)
        self.add("interface_generators", interface="nomogram", generator=self.pick(self.plain_units), weight=0.4)

    def _out_of_market(self):
        self.settings["security"]["out_of_market"] = self.some(["branch_losses", "generator_losses", "corrective"])

    def _mitigation(self):
        self.settings["mitigation"] = True
        for unit in self.tables["generators"]:
            unit["owner"] = f"owner{self.between(1, 6)}"
        for unit in self.some(self.plain_units, 4):
            self.add("cost_offers", generator=unit, to_mw=25, price=self.between(-10, 10))
            self.add("cost_offers", generator=unit, to_mw=50, price=self.between(10, 30))
