"""A run's inputs with its network and contingencies, and what outages and offers make of them over time."""

import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.contingencies import Contingencies, Event, Form
from simulator.audit.fuels import fuel_prices
from simulator.audit.grid import Grid
from simulator.audit.inputs import Inputs
from simulator.audit.products import product_audits
from simulator.audit.products.protocol import Added, ProductAudit
from simulator.audit.times import FOREVER, local, touch
from simulator.products import product_tables
from simulator.study.stages import ClearingStage

_POINTS_CACHED = 1_000_000  # over all the events kept


@dataclass(frozen=True)
class Steps:
    """Rising steps, shaped [..., step]. Those that pad a short curve have no width."""

    from_mw: Floats
    to_mw: Floats
    price: Floats

    def area(self, mw: Floats) -> Floats:
        """$ an hour, from 0 MW."""
        reached, origin = (np.clip(end, self.from_mw, self.to_mw) for end in (mw[..., None], 0.0))
        return ((reached - origin) * self.price).sum(axis=-1)

    def price_below(self, mw: Floats) -> Floats:
        """That of the dearest step which starts below `mw`."""
        is_used = (self.from_mw < mw[..., None]) & (self.to_mw > self.from_mw)
        return np.where(is_used, self.price, -np.inf).max(axis=-1)

    def prices_up_to(self, ends_mw: Floats) -> Floats:
        """`price_below` for several outputs [..., output]."""
        return np.stack([self.price_below(mw) for mw in np.moveaxis(ends_mw, -1, 0)], axis=-1)

    def price_above(self, mw: Floats) -> Floats:
        is_left = (self.to_mw > mw[..., None]) & (self.to_mw > self.from_mw)
        return np.where(is_left, self.price, np.inf).min(axis=-1)


def _steps(to_mw: Floats, price: Floats, first_mw: float) -> Steps:
    return Steps(np.concatenate([np.full((*to_mw.shape[:-1], 1), first_mw), to_mw[..., :-1]], axis=-1), to_mw, price)


def _padded(values: Any, count: int) -> list[float]:
    return [*values, *[values[-1]] * (count - len(values))]


class System:
    """`contingencies` are those that the markets see. Real-time dispatch respects those of `secured`."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.study = inputs.study
        self.folder = inputs.folder
        self.grid = Grid(inputs)
        self.contingencies = Contingencies(inputs, self.grid, self.study.in_market().security)
        self.committable: Bools = inputs["generators"]["committable"].to_numpy(dtype=bool)
        self._event = lru_cache(max(_POINTS_CACHED // max(len(self.grid.point_bus), 200), 4))(self._new_event)
        self.active = [
            name for name, tables in product_tables().items() if tables.is_active(self.study, inputs.__getitem__)
        ]
        self.products = product_audits(self, self.active)
        none = Added(*(np.zeros(0, dtype=kind) for kind in (object, object, object, int, float, bool, bool)))
        self.added = Added(
            *map(np.concatenate, zip(none, *filter(None, (one.added for one in self.products)), strict=True))
        )

    def is_added_by(self, product: ProductAudit) -> Bools:
        """[added resource]"""
        return np.concatenate([np.full(len(one.added.names), one is product) for one in self.products if one.added])

    def is_excepted(self, rule: Literal["not_made_whole", "not_a_load", "not_a_supply"]) -> Bools:
        """[unit]: whether some product takes it out of that rule."""
        return np.isin(np.arange(len(self.grid.units)), [unit for one in self.products for unit in getattr(one, rule)])

    @cached_property
    def secured(self) -> "System":
        secured = copy.copy(self)
        secured.contingencies = Contingencies(self.inputs, self.grid, self.study.security)
        return secured

    def event(self, closed: Bools, form: Form) -> Event:
        return self._event(closed.tobytes(), form)

    def _new_event(self, closed: bytes, form: Form) -> Event:
        return Event(self.grid, np.frombuffer(closed, dtype=bool), form)

    def left(self, outages: pd.DataFrame, kind: str, times: Ints, minutes: int) -> Floats:
        """[time, branch or generator]: the share that these outages leave."""
        table = {"branch": "branches", "generator": "generators"}[kind]
        rows = outages[outages[kind] != ""]
        left = np.ones((len(times), len(self.inputs[table])))
        positions = self.inputs.positions(table, rows[kind])
        for at, when, available in zip(positions, touch(times, minutes, rows).T, rows["available"], strict=True):
            left[when, at] = np.minimum(left[when, at], available)
        return left

    def rating(self, branches_left: Floats) -> Floats:
        """[..., element]. An open branch keeps its limits, and carries nothing."""
        rating = np.ones((*branches_left.shape[:-1], len(self.grid.elements)))
        rating[..., : len(self.grid.x)] = np.where(branches_left > 0, branches_left, 1.0)
        return rating

    def _curves(self, rows: pd.DataFrame, stage: ClearingStage, times: Ints) -> tuple[Floats, Floats]:
        rows = rows[rows["market"].isin(["", stage.market]) & (rows["start"] <= times[-1]) & (rows["end"] > times[0])]
        curves: dict[tuple[str, str, int, int], list[tuple[float, float, float]]] = {}
        for row in rows.itertuples():
            step = (row.to_mw, row.price, row.heat_rate)
            curves.setdefault((row.generator, row.market, row.start, row.end), []).append(step)
        count = max(map(len, curves.values()), default=1)
        to_mw, price, heat_rate = np.zeros((3, len(times), len(self.grid.units), count))
        unit_at = {name: at for at, name in enumerate(self.grid.units)}
        for key in sorted(curves, key=lambda key: (key[2:] != (-FOREVER, FOREVER), key[1] != "")):
            at = ((times >= key[2]) & (times < key[3]), unit_at[key[0]])
            to_mw[at], price[at], heat_rate[at] = (
                _padded(part, count) for part in zip(*sorted(curves[key]), strict=True)
            )
        return to_mw, price + heat_rate * fuel_prices(self.inputs, stage, times)[..., None]

    def cost_offers(self, stage: ClearingStage, times: Ints) -> Steps:
        """The rows of `cost_offers`, or else the standing offer, with the last step going on."""
        offers = self.inputs["offers"]
        stated = self.inputs["cost_offers"]
        offers = offers[(offers["start"] == -FOREVER) & (offers["end"] == FOREVER)]
        has_general = offers["generator"].isin(offers["generator"][offers["market"] == ""])
        offers = offers[((offers["market"] == "") | ~has_general) & ~offers["generator"].isin(stated["generator"])]
        rows = pd.concat([offers, stated.assign(market="", start=-FOREVER, end=FOREVER)])
        to_mw, price = self._curves(rows, stage, times)
        return _steps(
            np.concatenate([to_mw, to_mw[..., -1:] + np.inf], -1), np.dstack([price, price[..., -1]]), -np.inf
        )

    def offers(self, stage: ClearingStage, times: Ints) -> Steps:
        """[time, unit, step]. Under mitigation they are split wherever the cost-based offers have a step."""
        to_mw, price = self._curves(self.inputs["offers"], stage, times)
        for change in self.study.bid_changes[stage.market]:
            clock = local(times, self.study.timezone)
            when = np.isin(clock.hour + 1, change.hours_ending) | (not change.hours_ending)
            for bound, is_start in ((change.start, True), (change.end, False)):
                if bound:
                    when &= ((clock if bound.tzinfo else clock.tz_localize(None)) >= bound) == is_start
            who = np.ones(len(self.grid.units), dtype=bool)
            for column, names in change.filters.items():
                own = self.inputs["generators"][column]
                base = own.map(self.inputs["fuels"].set_index("fuel")["base_fuel"]) if column == "fuel" else own
                who &= (own.isin(names) | base.isin(names)).to_numpy()
            price[np.ix_(when, who)] = price[np.ix_(when, who)] * change.multiply + change.add
        if not self.study.mitigation:
            return _steps(to_mw, price, -np.inf)
        ends_mw = np.sort(np.dstack([to_mw, self.cost_offers(stage, times).to_mw])).clip(max=to_mw[..., -1:])
        return _steps(ends_mw, _steps(to_mw, price, -np.inf).prices_up_to(ends_mw), -np.inf)

    def instructions(self, market: str, times: Ints, minutes: int) -> Floats:
        """[self-schedule, floor and cap, time, unit], infinite where there is none."""
        found = np.full((3, len(times), len(self.grid.units)), -np.inf)
        own = self.inputs["self_schedules"]
        told = self.inputs["exceptional_dispatch"]
        own = own[own["market"].isin(["", market])]
        told = told if market == "real_time" else told[:0]
        for highest, rows, sizes in zip(
            found, (own, told, told), (own["mw"], told["min_mw"], -told["max_mw"]), strict=True
        ):
            units = self.inputs.positions("generators", rows["generator"])
            for unit, when, mw in zip(units, touch(times, minutes, rows).T, sizes, strict=True):
                highest[when, unit] = np.fmax(highest[when, unit], mw)
        return found * np.array([1, 1, -1])[:, None, None]

    def shed_steps(self, scenario: str = "") -> Steps:
        """[load, step]"""
        table = self.inputs["shed_steps"].sort_values("to_mw")
        curves = dict[str, pd.DataFrame]()
        for name in ("", scenario):
            curves |= dict(iter(table[table["scenario"] == name].groupby("load")))
        count = max(map(len, curves.values()), default=1)
        to_mw = np.full((len(self.grid.loads), count), 1e12)
        price = np.full(to_mw.shape, float(self.study.penalties.unserved))
        for load, rows in zip(self.inputs.positions("loads", list(curves)), curves.values(), strict=True):
            to_mw[load], price[load] = (_padded(rows[column].tolist(), count) for column in ("to_mw", "price"))
        return _steps(to_mw, price, 0.0)

    def start_minutes(self) -> Floats:
        unit = self.inputs.unit
        unstated = np.where(np.maximum(unit("min_up_h"), unit("min_down_h")) <= 4, 0.0, np.inf)
        return np.where(np.isnan(unit("start_minutes")), unstated, unit("start_minutes"))
