"""One day of one market: what it knew, and what it stored, as arrays shaped [interval, name]."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.contingencies import BASE, Event, Form
from simulator.audit.sheet import Cells, Sheet
from simulator.audit.system import System
from simulator.audit.times import day_times
from simulator.results.schema import TABLES


class Market:
    """`drawn` is the day's random outages."""

    def __init__(self, system: System, name: str, day: date, drawn: pd.DataFrame) -> None:
        self.system, self.name, self.day, self.is_real_time = system, name, day, name == "real_time"
        self.minutes = system.study.real_time.step_minutes if self.is_real_time else 60
        self.times, self.hours_each = day_times(system.study, day, self.minutes), self.minutes / 60
        self.sheets = {
            table.partition("/")[2]: system.folder.sheet(table, str(day))
            for table in TABLES
            if table.startswith(f"{name}/")
        }
        self._read_conditions(drawn)
        self._read_results()

    def _read_conditions(self, drawn: pd.DataFrame) -> None:
        system, when = self.system, (self.times, self.minutes)
        outages = pd.concat([system.inputs["outages"], drawn.assign(known="drawn")], ignore_index=True)
        if not self.is_real_time:
            began = (outages["known"] == "drawn") & (outages["start"] < self.times[0])
            outages = outages[outages["known"].isin(["crr", "day_ahead"]) | began]
        self.outages = outages
        self.available = system.left(outages, "generator", *when)
        self.forced_out = system.left(outages[outages["known"].isin(["real_time", "drawn"])], "generator", *when) < 1
        branches_left = system.left(outages, "branch", *when)
        self.closed, self.rating = branches_left > 0, system.rating(branches_left)
        self.offers = system.offers(self.name, self.times)
        self.load_mw, pmin_mw, pmax_mw = map(self.series, ("load_mw", "pmin_mw", "pmax_mw"))
        self.pmax_mw = np.where(self.available > 0, np.minimum(pmax_mw * self.available, self.offers.to_mw[..., -1]), 0)
        self.pmin_mw = np.minimum(pmin_mw * np.where(pmin_mw < 0, self.available, 1.0), self.pmax_mw)
        self.in_force = system.contingencies.in_force(*when)

    def series(self, quantity: str) -> Floats:
        return self.system.inputs.series(self.name, quantity, self.times, self.minutes)

    def _read_results(self) -> None:
        grid, inputs = self.system.grid, self.system.inputs
        self.units, self.loads = self._by_kind("dispatch", "resource", generator=grid.units, load=grid.loads)
        branches, interfaces = np.split(grid.elements, [len(grid.x)])
        *self.flows, self.links = self._by_kind(
            "flows", "element", branch=branches, interface=interfaces, link=grid.links
        )
        parts = self._by_kind("prices", "node", bus=grid.buses, generator=grid.units, hub=inputs.names("hubs"))
        self.prices = Cells(self.sheets["prices"], np.hstack([part.numbers for part in parts]))
        self.online: Bools = self.units["online"]
        self.output_mw: Floats = self.units["mw"] + self.units["surplus_mw"]
        self.lmp: Floats = self.prices["lmp"]
        self.point_mw: Floats = self.loads["mw"] @ grid.load_points + self.links["flow_mw"] @ grid.link_points
        self.point_mw[:, grid.unit_points] += self.units["mw"]
        counted = self.online if self.system.study.security.pickup == "committed" else 1.0
        self.pickup_mw = inputs.unit("pickup_mw") * self.available * counted

    def _by_kind(self, table: str, key: str, **names: object) -> list[Cells]:
        sheet: Sheet = self.sheets[table]
        kind = sheet.positions("kind", list(names))
        return [sheet.where(kind == at).cells(self.times, key, some) for at, some in enumerate(names.values())]

    @cached_property
    def topologies(self) -> list[tuple[Bools, Ints]]:
        """Each set of closed branches, and its intervals."""
        intervals: dict[bytes, list[int]] = {}
        for interval, closed in enumerate(self.closed):
            intervals.setdefault(closed.tobytes(), []).append(interval)
        return [(self.closed[some[0]], np.array(some)) for some in intervals.values()]

    def event(self, interval: int, form: Form = BASE) -> Event:
        return self.system.event(self.closed[interval], form)

    def events(self, *treatments: str) -> Iterator[tuple[Event, Ints]]:
        """Each contingency that is treated so, in each topology where it can happen, and its intervals in force."""
        contingencies = self.system.contingencies
        for closed, intervals in self.topologies:
            for name, form in contingencies.forms.items():
                if contingencies.treatment(form) in treatments and self.in_force[name][intervals].any():
                    event = self.system.event(closed, form)
                    if event.can_happen:
                        yield event, intervals[self.in_force[name][intervals]]

    def offline_reach_mw(self, minutes: float) -> Floats:
        """An offline unit reaches `pmin_mw` after its notice, and ramps from there."""
        left = minutes - self.system.start_minutes()
        ramped_mw = np.where(left > 0, self.system.inputs.unit("ramp_mw_per_min", np.inf), 0) * np.maximum(left, 0)
        reach_mw = np.minimum(np.maximum(self.pmin_mw, 0) + ramped_mw, np.maximum(self.pmax_mw, 0))
        return reach_mw * (self.system.committable & (left >= 0))
