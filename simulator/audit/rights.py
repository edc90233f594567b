"""One month's stored rights, and the network that their auction knew."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.contingencies import Form
from simulator.audit.findings import Unusable
from simulator.audit.sheet import Sheet
from simulator.audit.system import System
from simulator.audit.times import TIMES_OF_USE, covered, is_on_peak, month_hours
from simulator.results.schema import TABLES

_TERMS = ["holder", "source", "sink", "time_of_use", "start", "end", "mw"]


@dataclass(frozen=True)
class AuctionNetwork:
    closed: Bools
    rating: Floats
    pickup_mw: Floats
    enforced: list[Form]


class Rights:
    """`table` has the holdings, the allocations, and every bid. A sale has negative `mw`."""

    def __init__(self, system: System, month: str) -> None:
        self.system = system
        self.month = month
        self.hours = month_hours(month, system.study.timezone)
        self.sheets = {name[4:]: system.folder.sheet(name, month) for name in TABLES if name.startswith("crr/")}
        awards = self.sheets["awards"]
        allocations = self.sheets["allocations"]
        for sheet in (awards, allocations):
            for end in ("source", "sink"):
                sheet.positions(end, list(system.inputs.node_at))
        awards.positions("side", ["buy", "sell"])
        held = self.in_month(system.inputs["crr_holdings"])
        parts = [
            held[_TERMS].assign(name=held["crr"], kind=held["kind"], role="held"),
            allocations.rows[_TERMS].assign(name=allocations["nomination"], kind="obligation", role="allocated"),
            awards.rows[_TERMS].assign(name=awards["bid"], kind=awards["kind"], role=awards["side"]),
        ]
        self.table = table = pd.concat(parts, ignore_index=True)
        self.role = table["role"].to_numpy()
        self.is_option = (table["kind"] == "option").to_numpy()
        self.mw: Floats = table["mw"].to_numpy() * np.where(self.role == "sell", -1, 1)
        self.sources, self.sinks = (system.inputs.nodes(table[end]) for end in ("source", "sink"))
        self.paths = system.grid.node_points[self.sources] - system.grid.node_points[self.sinks]
        self.links = self.sheets["links"].cells(self.hours, "link", system.grid.links, complete=bool(len(table)))
        self.transfers_mw: Floats = self.links["mw"]
        self.pickup_mw = {name: self._stored_pickup(name) for name in TIMES_OF_USE}
        self.on_peak = is_on_peak(self.hours, system.study.timezone)
        self.networks = {name: self._network(name) for name in TIMES_OF_USE}

    def covered(self, rows: pd.DataFrame, hours: Ints | None = None) -> Bools:
        return covered(self.hours if hours is None else hours, rows, self.system.study.timezone)

    def in_month(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[self.covered(rows).any(axis=0)]

    def _stored_pickup(self, time_of_use: str) -> Floats:
        sheet: Sheet = self.sheets["pickup"].where(self.sheets["pickup"]["time_of_use"] == time_of_use)
        positions = sheet.positions("generator", self.system.grid.units)
        count = len(self.system.grid.units)
        if not np.array_equal(np.sort(positions), np.arange(count)):
            raise Unusable(sheet.file, f"it does not have one {time_of_use} row for each unit")
        return sheet["pickup_mw"][np.argsort(positions)]

    def _network(self, time_of_use: str) -> AuctionNetwork:
        system = self.system
        settings = self.system.study.crr
        contingencies = self.system.contingencies
        hours = self.hours[self.on_peak == (time_of_use == "on_peak")]
        outages = system.inputs["outages"]
        branches_left, available = (
            system.left(outages[outages["known"] == "crr"], kind, hours, 60).min(axis=0)
            for kind in ("branch", "generator")
        )
        treatments = ("immediate", "reserves", *(["redispatch"] if settings.corrective == "enforce" else []))
        in_force = contingencies.in_force(hours, 60, with_trips=settings.method == "direct")
        enforced = [
            form
            for name, form in contingencies.forms.items()
            if in_force[name].any() and contingencies.treatment(form) in treatments
        ]
        pickup_mw = self.pickup_mw[time_of_use] * available
        return AuctionNetwork(branches_left > 0, system.rating(branches_left), pickup_mw, enforced)

    def network_at(self, hour: int) -> AuctionNetwork:
        """`hour` counts from the start of the month."""
        return self.networks["on_peak" if self.on_peak[hour] else "off_peak"]

    def held_mw(self, hours: Ints) -> tuple[Floats, Floats]:
        """[hour, right]: what is left of each right after sales, and by how much a sale exceeds the like holdings."""
        mw = self.covered(self.table, hours) * self.mw
        oversold_mw = np.zeros(mw.shape)
        keys = self.table[["holder", "kind"]].assign(source=self.sources, sink=self.sinks)
        like = keys.groupby(list(keys)).ngroup().to_numpy()
        for group in np.unique(like[self.role == "sell"]):
            held, sold = ((like == group) & (self.role == role) for role in ("held", "sell"))
            held_mw = mw[:, held].sum(axis=1, keepdims=True)
            sold_mw = -mw[:, sold].sum(axis=1, keepdims=True)
            mw[:, held] *= 1 - np.minimum(sold_mw / np.maximum(held_mw, 1e-12), 1)
            oversold_mw[:, sold] = sold_mw - held_mw
        return mw * (self.role != "sell"), oversold_mw
