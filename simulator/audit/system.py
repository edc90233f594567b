"""A run's inputs with its network and contingencies, and what outages and offers make of them over time."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.contingencies import Contingencies, Event, Form
from simulator.audit.grid import Grid
from simulator.audit.inputs import Inputs
from simulator.audit.times import FOREVER, local, touch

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

    def price_above(self, mw: Floats) -> Floats:
        is_left = (self.to_mw > mw[..., None]) & (self.to_mw > self.from_mw)
        return np.where(is_left, self.price, np.inf).min(axis=-1)


def _steps(to_mw: Floats, price: Floats, first_mw: float) -> Steps:
    return Steps(np.concatenate([np.full((*to_mw.shape[:-1], 1), first_mw), to_mw[..., :-1]], axis=-1), to_mw, price)


def _padded(values: Any, count: int) -> list[float]:
    return [*values, *[values[-1]] * (count - len(values))]


class System:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.study, self.folder, self.grid = inputs, inputs.study, inputs.folder, Grid(inputs)
        self.contingencies = Contingencies(inputs, self.grid)
        self.committable: Bools = inputs["generators"]["committable"].to_numpy(dtype=bool)
        self._event = lru_cache(max(_POINTS_CACHED // max(len(self.grid.point_bus), 200), 4))(self._new_event)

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

    def offers(self, market: str, times: Ints) -> Steps:
        """[time, unit, step]"""
        rows = self.inputs["offers"]
        rows = rows[rows["market"].isin(["", market]) & (rows["start"] <= times[-1]) & (rows["end"] > times[0])]
        curves: dict[tuple[str, str, int, int], list[tuple[float, float]]] = {}
        for row in rows.itertuples():
            curves.setdefault((row.generator, row.market, row.start, row.end), []).append((row.to_mw, row.price))
        count = max(map(len, curves.values()), default=1)
        to_mw, price = np.zeros((2, len(times), len(self.grid.units), count))
        unit_at = {name: at for at, name in enumerate(self.grid.units)}
        for key in sorted(curves, key=lambda key: (key[2:] != (-FOREVER, FOREVER), key[1] != "")):
            at = ((times >= key[2]) & (times < key[3]), unit_at[key[0]])
            to_mw[at], price[at] = (_padded(part, count) for part in zip(*sorted(curves[key]), strict=True))
        for change in self.study.real_time.bid_changes if market == "real_time" else ():
            clock = local(times, self.study.timezone)
            when = np.isin(clock.hour + 1, change.hours_ending) | (not change.hours_ending)
            for bound, is_start in ((change.start, True), (change.end, False)):
                if bound:
                    when &= ((clock if bound.tzinfo else clock.tz_localize(None)) >= bound) == is_start
            who = np.ones(len(unit_at), dtype=bool)
            for column, names in change.filters.items():
                who &= self.inputs["generators"][column].isin(names).to_numpy()
            price[np.ix_(when, who)] = price[np.ix_(when, who)] * change.multiply + change.add
        return _steps(to_mw, price, -np.inf)

    def shed_steps(self) -> Steps:
        """[load, step]"""
        curves = dict(iter(self.inputs["shed_steps"].sort_values("to_mw").groupby("load")))
        count = max(map(len, curves.values()), default=1)
        to_mw = np.full((len(self.grid.loads), count), np.inf)
        price = np.full(to_mw.shape, float(self.study.penalties.unserved))
        for load, rows in zip(self.inputs.positions("loads", list(curves)), curves.values(), strict=True):
            to_mw[load], price[load] = (_padded(rows[column].tolist(), count) for column in ("to_mw", "price"))
        return _steps(to_mw, price, 0.0)

    def start_minutes(self) -> Floats:
        unit = self.inputs.unit
        unstated = np.where(np.maximum(unit("min_up_h"), unit("min_down_h")) <= 4, 0.0, np.inf)
        return np.where(np.isnan(unit("start_minutes")), unstated, unit("start_minutes"))
