"""The generators' fixed data as arrays, and the state that they carry from one interval to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Bools, Floats, Ints, Names
from simulator.case.case import Case

_FAST_CYCLE_H = 4.0


def whole_intervals(hours: ArrayLike, hours_each: float) -> Ints:
    """Rounded up, and never below 0."""
    return np.ceil(np.clip(np.asarray(hours) / hours_each - 1e-9, 0, 1e9)).astype(int)


@dataclass(frozen=True)
class UnitState:
    """Where the units stand before an interval. `mw` is NaN for a unit whose first interval is free."""

    mw: Floats
    online: Bools
    hours: Floats  # how long it has been online or offline
    carried: Mapping[str, Floats]  # what products carry from one interval to the next, by name

    @property
    def is_free(self) -> Bools:
        return np.isnan(self.mw)

    def after(self, mw: Floats, online: Bools, hours_each: float) -> "UnitState":
        unchanged = (online == self.online) | self.is_free
        seconds = ((np.where(unchanged, self.hours, 0.0) + hours_each) * 3600).round()  # so that no error builds up
        return UnitState(mw, online, seconds / 3600, self.carried)

    def to_lists(self) -> dict[str, list[Any]]:
        hours = [None if np.isinf(value) else value for value in self.hours.tolist()]
        return {
            "mw": self.mw.tolist(),
            "online": self.online.tolist(),
            "hours": hours,
            **{name: values.tolist() for name, values in self.carried.items()},
        }

    @classmethod
    def from_lists(cls, lists: dict[str, list[Any]]) -> "UnitState":
        hours = np.array([np.inf if value is None else value for value in lists["hours"]])
        return cls(
            np.array(lists["mw"], dtype=float),
            np.array(lists["online"], dtype=bool),
            hours,
            {name: np.array(values) for name, values in lists.items() if name not in ("mw", "online", "hours")},
        )


@dataclass(frozen=True)
class Units:
    names: Names
    committable: Bools
    pickup_mw: Floats
    ramp_mw_per_min: Floats
    ramp_down_mw_per_min: Floats
    start_mw: Floats  # NaN where the ramp rate decides
    stop_mw: Floats
    no_load_cost: Floats
    min_up_h: Floats
    min_down_h: Floats
    start_minutes: Floats  # infinite if real time cannot start it
    start_after_h: Floats  # [unit, tier], padded with infinity
    start_cost: Floats  # [unit, tier], padded with the coldest
    initial: UnitState

    def startup_cost(self, off_h: Floats) -> Floats:
        """What each unit's start costs after that long offline."""
        tier = (self.start_after_h <= off_h[:, None] + 1e-9).sum(axis=1) - 1
        return self.start_cost[np.arange(len(tier)), tier]

    def start_costs_between(self, before: UnitState, online: Bools) -> Floats:
        return np.where(
            online & ~before.online & ~before.is_free & self.committable, self.startup_cost(before.hours), 0
        )

    def first_mw(self, pmin_mw: Floats, minutes: int) -> Floats:
        """The most that a unit gives in its first interval online."""
        return np.maximum(pmin_mw, np.where(np.isnan(self.start_mw), self.ramp_mw_per_min * minutes, self.start_mw))

    def last_mw(self, pmin_mw: Floats, minutes: int) -> Floats:
        return np.maximum(pmin_mw, np.where(np.isnan(self.stop_mw), self.ramp_down_mw_per_min * minutes, self.stop_mw))


def units_of(case: Case, carried: Mapping[str, Floats]) -> Units:
    """A no-load or start cost that includes fuel is NaN, until `at_fuel_price` gives it that of a day."""
    table = case["generators"]
    committable = table["committable"].to_numpy(dtype=bool)
    is_fast = table[["min_up_h", "min_down_h"]].max(axis=1).to_numpy() <= _FAST_CYCLE_H
    start_minutes = table["start_minutes"].to_numpy()
    initial_mw = table["initial_mw"].to_numpy()
    unknown = np.full(len(table), np.nan)
    start_after_h, start_cost = _start_tiers(case, unknown)
    return Units(
        names=case.names("generators").to_numpy(),
        committable=committable,
        pickup_mw=table["pickup_mw"].to_numpy(),
        ramp_mw_per_min=table["ramp_mw_per_min"].fillna(np.inf).to_numpy(),
        ramp_down_mw_per_min=table["ramp_down_mw_per_min"].fillna(np.inf).to_numpy(),
        start_mw=table["start_mw"].to_numpy(),
        stop_mw=table["stop_mw"].to_numpy(),
        no_load_cost=_with_fuel(table["no_load_cost"], table["no_load_mmbtu_per_h"], unknown),
        min_up_h=table["min_up_h"].to_numpy(),
        min_down_h=table["min_down_h"].to_numpy(),
        start_minutes=np.where(np.isnan(start_minutes), np.where(is_fast, 0.0, np.inf), start_minutes),
        start_after_h=start_after_h,
        start_cost=start_cost,
        initial=UnitState(
            initial_mw, ~committable | (initial_mw != 0), table["initial_h"].fillna(np.inf).to_numpy(), carried
        ),
    )


def at_fuel_price(units: Units, case: Case, fuel_price: Floats) -> Units:
    table = case["generators"]
    no_load_cost = _with_fuel(table["no_load_cost"], table["no_load_mmbtu_per_h"], fuel_price)
    return replace(units, no_load_cost=no_load_cost, start_cost=_start_tiers(case, fuel_price)[1])


def _with_fuel(cost: ArrayLike, mmbtu: ArrayLike, fuel_price: Floats) -> Floats:
    burnt = np.asarray(mmbtu, dtype=float)
    return np.asarray(cost, dtype=float) + np.where(burnt == 0, 0.0, burnt * fuel_price)


def _start_tiers(case: Case, fuel_price: Floats) -> tuple[Floats, Floats]:
    colder = case["startup_costs"]
    unit = case.names("generators").get_indexer(colder["generator"])
    tier = colder.groupby("generator").cumcount().to_numpy() + 1
    shape = (len(case["generators"]), tier.max(initial=0) + 1)
    after_h = np.full(shape, np.inf)
    cost = np.zeros(shape)
    after_h[:, 0] = 0.0
    cost[:, 0] = _with_fuel(case["generators"]["startup_cost"], case["generators"]["startup_mmbtu"], fuel_price)
    after_h[unit, tier] = colder["off_h"]
    cost[unit, tier] = _with_fuel(colder["cost"], colder["mmbtu"], fuel_price[unit])
    return after_h, np.maximum.accumulate(cost, axis=1)
