"""One day of one market: what it knew, and what it stored, as arrays shaped [interval, name]."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cached_property, partial

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.contingencies import BASE, Event, Form
from simulator.audit.fuels import fuel_prices
from simulator.audit.islands import cut_off
from simulator.audit.sheet import Cells, Sheet
from simulator.audit.system import Steps, System
from simulator.audit.times import MINUTE, day_times
from simulator.results.market_tables import RESOURCE_KINDS
from simulator.results.rules import FIRST_RULES
from simulator.results.schema import TABLES


class Market:
    """One stage. `drawn` is the day's random outages, and `earlier` its earlier stages by name."""

    def __init__(self, system: System, name: str, day: date, drawn: pd.DataFrame, earlier: dict[str, "Market"]) -> None:
        self.is_corrected = system.folder.rules(name, str(day)) > FIRST_RULES
        is_secured = "pricing" in earlier or (name == "residual" and self.is_corrected)
        self.system = system = system.secured if is_secured else system
        self.name = name
        self.day = day
        self.earlier = earlier
        self.stage = system.study.clearing(name)
        self.is_real_time = self.stage.market == "real_time"
        self.minutes = self.stage.minutes
        self.times = day_times(system.study, day, self.minutes)
        self.hours_each = self.minutes / 60
        self.sheets = {
            table.partition("/")[2]: system.folder.sheet(table, str(day))
            for table in TABLES
            if table.startswith(f"{name}/") and system.folder.stores(table, str(day))
        }
        self._read_commitment_costs()
        self._read_conditions(drawn)
        if name == "residual":
            self._face_the_forecast()
        self._read_results()

    def _read_commitment_costs(self) -> None:
        """No-load and starts burn fuel at its mean price over the day. `colder_starts` has whole costs."""
        inputs = self.system.inputs
        price = fuel_prices(inputs, self.stage, self.times).mean(axis=0)
        self.no_load_cost: Floats = inputs.unit("no_load_cost") + inputs.unit("no_load_mmbtu_per_h") * price
        self.startup_cost: Floats = inputs.unit("startup_cost") + inputs.unit("startup_mmbtu") * price
        tiers = inputs["startup_costs"]
        tier_price = price[inputs.positions("generators", tiers["generator"])]
        self.colder_starts = tiers.assign(cost=tiers["cost"] + tiers["mmbtu"] * tier_price)

    def _read_conditions(self, drawn: pd.DataFrame) -> None:
        system = self.system
        when = (self.times, self.minutes)
        outages = pd.concat([system.inputs["outages"], drawn.assign(known="drawn")], ignore_index=True)
        if not self.is_real_time:
            began = (outages["known"] == "drawn") & (outages["start"] < self.times[0])
            outages = outages[outages["known"].isin(["crr", "day_ahead"]) | began]
        if self.name == "fifteen_minute":
            outages = self._once_seen(outages)
        self.outages = outages
        branches_left = system.left(outages, "branch", *when)
        self.closed = branches_left > 0
        self.rating = system.rating(branches_left)
        self._normal_mw, self._emergency_mw = system.grid.limits_from(self._limit_series)
        self.given_offers = system.offers(self.stage, self.times)
        if pricing := self.earlier.get("pricing"):
            self.given_offers = pricing.offers
        self.offers: Steps = self._mitigated()
        self.load_mw = self.series("load_mw")
        self.available, self.own_range_mw, (self.added_mw, self.takes_part) = self.left_by(outages, self.times)
        is_forced = outages["known"].isin(["real_time", "drawn"])
        self.forced_out = system.left(outages[is_forced], "generator", *when) < 1
        if self.is_corrected and (outages["branch"][is_forced] != "").any():
            self.forced_out |= self.available < self.left_by(outages[~is_forced], self.times)[0]
        self.self_mw, self.floor_mw, self.cap_mw = system.instructions(self.stage.market, *when)
        self.pmax_mw = np.clip(self.cap_mw, *self.own_range_mw)
        self.pmin_mw = np.clip(np.maximum(self.self_mw, self.floor_mw), self.own_range_mw[0], self.pmax_mw)
        self.in_force = system.contingencies.in_force(*when)

    def _once_seen(self, outages: pd.DataFrame) -> pd.DataFrame:
        """A forced outage counts from the first run that begins with it under way, or after it trips a unit."""
        since = outages["start"].clip(lower=self.times[0]) - self.times[0]
        seen = self.times[0] + since + -since % (self.minutes * MINUTE)
        outages = outages.assign(start=seen.where(outages["known"].isin(["real_time", "drawn"]), outages["start"]))
        resting = self.system.grid.units[
            self.system.committable & (self.system.inputs.unit("min_down_h") * 60 > self.minutes)
        ]
        trips = outages["generator"].isin(resting) & (outages["available"] == 0) & (outages["end"] > self.times[0])
        outages = outages.assign(end=outages["end"].where(~trips, np.maximum(outages["end"], outages["start"] + 1)))
        return outages[outages["start"] < outages["end"]]

    def left_by(self, outages: pd.DataFrame, times: Ints) -> tuple[Floats, tuple[Floats, Floats], tuple[Floats, Bools]]:
        """What is left, also in times after the day: each unit's share and range, and the added resources' limits."""
        system = self.system
        series = partial(system.inputs.series, self.stage.series, times=times, minutes=self.minutes)
        offers = self.offers if times is self.times else system.offers(self.stage, times)
        available = system.left(outages, "generator", times, self.minutes)
        limits = [product.added_limits(self, series, times) for product in system.products]
        added_mw = np.hstack([np.zeros((len(times), 0)), *(mw for mw, _ in limits)])
        takes_part = np.concatenate([np.zeros(0, dtype=bool), *(marks for _, marks in limits)])
        pmin_mw = series("pmin_mw")
        pmax_mw = np.minimum(series("pmax_mw") * available, offers.to_mw[..., -1])
        pmax_mw = np.where(available > 0, pmax_mw, 0)
        pmin_mw = np.minimum(pmin_mw * np.where(pmin_mw < 0, available, 1.0), pmax_mw)
        if not self.is_corrected:
            return available, (pmin_mw, pmax_mw), (added_mw, takes_part)
        available = available * ~(system.committable & (series("pmax_mw") == 0) & (series("pmin_mw") >= 0))
        closed = system.left(outages, "branch", times, self.minutes) > 0
        tripped, barred = cut_off(system, closed, (pmin_mw, pmax_mw), series("load_mw"), added_mw)
        return available * ~tripped, (pmin_mw * ~tripped, pmax_mw * ~tripped), (added_mw * ~barred, takes_part)

    def _mitigated(self) -> Steps:
        sheet = self.sheets["mitigated_offers"]
        price = self.given_offers.price.copy()
        interval = sheet.positions("time", self.times)
        unit = sheet.positions("resource", self.system.grid.units)
        row, step = np.nonzero(self.given_offers.to_mw[interval, unit] == sheet["to_mw"][:, None])
        price[interval[row], unit[row], step] = sheet["price"][row]
        return replace(self.given_offers, price=price)

    def _face_the_forecast(self) -> None:
        """Residual commitment meets the forecast, with what products keep of their day-ahead awards."""
        system = self.system
        assert system.study.residual is not None
        is_forecast = np.isin(system.grid.loads, system.inputs.series_names("day_ahead", "forecast_mw"))
        self.load_mw = (
            np.where(is_forecast, self.series("forecast_mw"), self.load_mw) * system.study.residual.load_factor
        )
        self.added_mw = np.hstack([self.added_mw[:, :0], *(product.awards_kept(self) for product in system.products)])

    def series(self, quantity: str) -> Floats:
        return self.system.inputs.series(self.stage.series, quantity, self.times, self.minutes)

    def _limit_series(self, limit: str) -> Floats:
        """[interval, element], with one row if no series replaces it."""
        inputs = self.system.inputs
        return self.series(limit) if inputs.series_names(self.stage.series, limit) else inputs.limit(limit)[None]

    def limits_mw(self, event: Event, intervals: Ints) -> Floats:
        """[direction, interval, element], as in force."""
        given_mw = self._normal_mw if event.form is BASE else self._emergency_mw
        return event.limits_mw(self.rating[intervals], given_mw[:, intervals] if given_mw.shape[1] > 1 else given_mw)

    def emergency_mw(self, intervals: Ints) -> Floats:
        """The same, after any contingency that has no limits of its own."""
        given_mw = self._emergency_mw
        return (given_mw[:, intervals] if given_mw.shape[1] > 1 else given_mw) * self.rating[intervals]

    def _read_results(self) -> None:
        grid = self.system.grid
        inputs = self.system.inputs
        sheet = self.sheets["dispatch"]
        kind = sheet.positions("kind", list(RESOURCE_KINDS)).clip(max=2)
        self.units, self.loads, self.added_cells = (
            sheet.where(kind == at).cells(self.times, "resource", names)
            for at, names in enumerate((grid.units, grid.loads, self.system.added.names))
        )
        self.resources = Cells(sheet, np.hstack([self.units.numbers, self.loads.numbers, self.added_cells.numbers]))
        self.areas = self.sheets["areas"].cells(self.times, "area", grid.areas)
        branches, interfaces = np.split(grid.elements, [len(grid.x)])
        *self.flows, self.links = self._by_kind(
            "flows", "element", branch=branches, interface=interfaces, link=grid.links
        )
        self.prices = self.prices_in("dispatch_prices" if "pricing" in self.earlier else "prices")
        self.online: Bools = self.units["online"]
        self.output_mw: Floats = self.units["mw"] + self.units["surplus_mw"]
        self.lmp: Floats = self.prices["lmp"]
        self.point_mw: Floats = self.loads["mw"] @ grid.load_points + self.links["flow_mw"] @ grid.link_points
        self.point_mw[:, grid.unit_points] += self.units["mw"]
        self.point_mw += self.added_cells["mw"] @ grid.node_points[self.system.added.nodes]
        self.losses = self.sheets["losses"].cells(self.times, "island", grid.buses, complete=False)
        for island, intervals in self.islands() if self.system.study.losses == "marginal" else ():
            self.point_mw[intervals] -= np.outer(
                self.losses["loss_mw"][intervals, island.argmax()], self.loss_shares(island)
            )
        counted = self.online if self.system.study.security.pickup == "committed" else 1.0
        self.pickup_mw = inputs.unit("pickup_mw") * self.available * counted

    @property
    def is_repriced(self) -> bool:
        """Whether its prices are a pricing run's, which need not support its dispatch."""
        return "scheduling_prices" in self.sheets

    def with_sheets(self, sheets: dict[str, Sheet]) -> "Market":
        """The same market with its scheduling run's tables in place of the published ones."""
        other = copy(self)
        other.sheets = {name: one for name, one in self.sheets.items() if name != "scheduling_prices"} | sheets
        other._read_results()
        return other

    @property
    def pricing(self) -> "Market":
        """The run whose prices settle this one: itself, unless operators keep limits out of the market."""
        return self.earlier.get(self.stage.priced_by, self)

    @property
    def settled_changes(self) -> list[tuple["Market", "Market"]]:
        """Each market up to this one that settles deviations, and the one before it. The first is its own."""
        markets = [market for market in (*self.earlier.values(), self) if market.stage.is_settled]
        return list(zip(markets[1:], markets, strict=False)) or [(self, self)]

    def repeated(self, values: np.ndarray) -> np.ndarray:
        """An earlier market's values, in each of its own intervals."""
        return np.repeat(values, len(self.times) // len(values), axis=0)

    def prices_in(self, table: str) -> Cells:
        grid = self.system.grid
        hubs = self.system.inputs.names("hubs")
        parts = self._by_kind(table, "node", bus=grid.buses, generator=grid.units, hub=hubs)
        return Cells(self.sheets[table], np.hstack([part.numbers for part in parts]))

    def islands(self) -> Iterator[tuple[Bools, Ints]]:
        """The points of each island, and the intervals in which it exists."""
        for _, intervals in self.topologies:
            island = self.event(intervals[0]).island
            yield from ((members, intervals) for members in np.unique(island)[:, None] == island)

    def loss_shares(self, island: Bools) -> Floats:
        """[point]: where an island's losses are withdrawn."""
        buses = island[: len(self.system.grid.buses)]
        weights = self.system.grid.bus_load_mw.clip(0) * buses
        weights = weights if weights.any() else 1.0 * buses
        return np.pad(weights / weights.sum(), (0, len(island) - len(buses)))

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

    @cached_property
    def link_shortfall_mw(self) -> Floats:
        """[interval, link]: by how much a link that must carry power has given way."""
        return np.abs(self.links["flow_mw"] - np.clip(self.links["flow_mw"], *self.system.grid.link_range_mw))

    def offline_reach_mw(self, minutes: float) -> Floats:
        """An offline unit reaches `pmin_mw` after its notice, and ramps from there."""
        left = minutes - self.system.start_minutes()
        ramped_mw = np.where(left > 0, self.system.inputs.unit("ramp_mw_per_min", np.inf), 0) * np.maximum(left, 0)
        reach_mw = np.minimum(np.maximum(self.pmin_mw, 0) + ramped_mw, np.maximum(self.pmax_mw, 0))
        return reach_mw * (self.system.committable & (left >= 0))
