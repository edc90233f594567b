"""The generators of a PyPSA network, with their costs, ramps and commitment data."""

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.case.formats.cost_curves import Steps, polynomial_steps
from simulator.case.formats.pypsa_components import Components, varies
from simulator.case.formats.pypsa_offers import add_offers

BARELY_MW = 1e-6  # where 0 would say that a unit is off, or that it is not storage


def add_generators(units: Components) -> None:
    """A unit injects `sign` × p, which PyPSA uses for demand that bids and for output that is counted in kW."""
    sign = units.number("sign", 1.0)
    units.refuse(sign == 0, "has a sign of 0", "sign")
    sign = np.where(sign == 0, 1.0, sign)
    size = units.capacity("p_nom")
    is_committable = units.flag("committable")
    low_mw, high_mw = _ranges_mw(units, size, sign, is_committable)
    pmin_mw = low_mw.min(axis=0)
    pmax_mw = high_mw.max(axis=0)
    units.add_series("pmin_mw", low_mw, varies(low_mw))
    units.add_series("pmax_mw", high_mw, varies(high_mw))
    no_load_cost = _add_costs(units, sign, pmin_mw, pmax_mw)
    size_mw = size * abs(sign)
    rise_mw, fall_mw = (size_mw * units.steady(f"ramp_limit_{way}", np.nan) for way in ("up", "down"))
    rise_mw, fall_mw = np.where(sign > 0, [rise_mw, fall_mw], [fall_mw, rise_mw])
    minutes = units.snapshots.usual_minutes
    # An empty downward rate would mean the upward one, so "no limit" is the whole range in a minute.
    no_limit = np.where(np.isnan(rise_mw), np.nan, pmax_mw - pmin_mw.clip(max=0))
    columns = {
        "generator": units.names,
        "bus": units.text("bus"),
        "fuel": units.text("carrier").replace("", None),
        "pmin_mw": pmin_mw,
        "pmax_mw": pmax_mw,
        "pickup_mw": np.where(varies(high_mw) & ~is_committable, 0.0, np.nan),  # wind and sun cannot pick up
        "ramp_mw_per_min": rise_mw / minutes,
        "ramp_down_mw_per_min": np.where(np.isnan(fall_mw), no_limit, fall_mw / minutes),
        "committable": is_committable,
        "no_load_cost": no_load_cost + units.steady("stand_by_cost") * is_committable,
        "initial_mw": sign * units.number("p_init", np.nan),
    }
    commitment = _Commitment(units, is_committable, size_mw, pmin_mw, rise_mw, fall_mw)
    for name, values in (commitment.rules() | commitment.initial_state(columns["initial_mw"], pmax_mw)).items():
        columns[name] = np.where(is_committable, values, columns.get(name, np.nan))
    units.add_rows("generators", columns)
    units.warn(units.flag("maintainable"), "maintenance is not scheduled; give it in `outages`")
    units.name_what_is_unread("efficiency")  # PyPSA uses it only to count fuel in global constraints


def _ranges_mw(units: Components, size: Floats, sign: Floats, is_committable: Bools) -> tuple[Floats, Floats]:
    low = size * units.over_time("p_min_pu")
    high = size * units.over_time("p_max_pu", 1.0)
    set_point = units.set_points_mw()
    is_set = ~np.isnan(set_point)
    units.warn(is_set.any(axis=0) & is_committable, "the `p_set` of a committable unit is not read")
    is_forced_off = is_committable & (low > high)
    low = np.where(is_set & ~is_committable, set_point, np.where(is_forced_off.all(axis=0), 0.0, low))
    high = np.where(is_set & ~is_committable, set_point, np.where(is_forced_off, 0.0, high))
    is_stopped = is_committable & ((high == 0) & (low == 0)).any(axis=0) & high.any(axis=0)
    units.warn(is_stopped, "a `p_max_pu` of 0 stops a committable unit, which PyPSA could keep online at 0 MW")
    return sign * np.where(sign > 0, low, high) + 0.0, sign * np.where(sign > 0, high, low) + 0.0


def _add_costs(units: Components, sign: Floats, pmin_mw: Floats, pmax_mw: Floats) -> Floats:
    """Returns the no-load cost that steps in place of a curve leave over."""
    marginal_cost = units.over_time("marginal_cost") / sign
    linear = units.snapshots.mean(marginal_cost)
    square = units.steady("marginal_cost_quadratic") / sign**2
    units.refuse(square < 0, "has a negative quadratic cost", "marginal_cost_quadratic")
    units.warn(square > 0, "a quadratic cost is turned into offer steps, which follow it within 0.05%")
    is_curved = (square > 0) & np.isfinite(linear + square + pmin_mw + pmax_mw)
    usual_price = float(np.median((linear + square * pmax_mw)[is_curved])) if is_curved.any() else 0.0
    steps = [
        polynomial_steps([0.0, linear[at], square[at]], min(pmin_mw[at], 0.0), max(pmax_mw[at], 0.0), usual_price)
        if is_curved[at]
        else Steps([max(pmax_mw[at], 0.0)], [linear[at]], 0.0)
        for at in range(len(linear))
    ]
    add_offers(units, steps, marginal_cost)
    return np.array([one.no_load_cost for one in steps])


class _Commitment:
    """Columns that matter only for the committable units. PyPSA counts time in snapshots."""

    def __init__(
        self, units: Components, where: Bools, size_mw: Floats, pmin_mw: Floats, rise_mw: Floats, fall_mw: Floats
    ) -> None:
        self._units = units
        self._where = where
        self._size_mw = size_mw
        self._pmin_mw = pmin_mw
        self._rise_mw = rise_mw
        self._fall_mw = fall_mw
        self._has_ramp = ~(np.isnan(rise_mw) & np.isnan(fall_mw))
        self._hours_each = units.snapshots.usual_minutes / 60
        self._min_up_h = units.number("min_up_time") * self._hours_each
        self._min_down_h = units.number("min_down_time") * self._hours_each

    def _warn(self, where: Bools, what: str) -> None:
        self._units.warn(self._where & where, what)

    def rules(self) -> dict[str, Floats]:
        units = self._units
        stop_cost = units.steady("shut_down_cost")
        self._warn(stop_cost != 0, "`shut_down_cost` is added to the cost of each start, and a stop is free")
        start_mw, stop_mw = (self._size_mw * units.number(f"ramp_limit_{at}", 1.0) for at in ("start_up", "shut_down"))
        least_mw = self._pmin_mw + BARELY_MW
        what = "a start-up or shut-down limit below the minimum output is raised to it"
        self._warn(np.minimum(start_mw, stop_mw) < self._pmin_mw - BARELY_MW, what)
        what = (
            "PyPSA's ramp limits also set a least output in the snapshot of a start or before a stop, "
            "which is not kept here"
        )
        self._warn((stop_mw - self._fall_mw > least_mw) | (start_mw - self._rise_mw > least_mw), what)
        return {
            "startup_cost": units.steady("start_up_cost") + stop_cost,
            "min_up_h": self._min_up_h,
            "min_down_h": self._min_down_h,
            "start_mw": np.where(self._has_ramp | (start_mw < self._size_mw), start_mw, np.nan),
            "stop_mw": np.where(self._has_ramp | (stop_mw < self._size_mw), stop_mw, np.nan),
        }

    def initial_state(self, given_mw: Floats, pmax_mw: Floats) -> dict[str, Floats]:
        """PyPSA can have a unit online with no output to ramp from. Here that takes a free first hour."""
        units = self._units
        up_h = units.number("up_time_before", 1.0) * self._hours_each
        down_h = units.number("down_time_before") * self._hours_each
        if units.stored.is_older_than(1, 4):
            self._warn((up_h > 0) & (down_h > 0), "with both an up and a down time before the start, a unit is offline")
        is_on = (up_h > 0) & (down_h <= 0)
        is_free = is_on & np.isnan(given_mw) & self._has_ramp
        left_h = self._min_up_h - up_h
        is_held = self._where & is_free & (left_h > 0)
        self._hold_online(is_held, left_h)
        what = "a unit that stops in the first hour may start again before its `min_down_time`; give it a `p_init`"
        self._warn(is_free & ~is_held & (self._min_down_h > 1), what)
        online_mw = np.where(np.isnan(given_mw), self._pmin_mw, given_mw)
        online_mw = np.where(online_mw == 0, np.minimum(BARELY_MW, pmax_mw), online_mw)
        hours = np.where(is_on, up_h, np.where(down_h > 0, down_h, np.nan))
        return {
            "initial_mw": np.where(is_free, np.nan, online_mw * is_on + 0.0),
            "initial_h": np.where(is_free, np.nan, hours),
        }

    def _hold_online(self, is_held: Bools, left_h: Floats) -> None:
        units = self._units
        self._warn(is_held, "what is left of `min_up_time` at the first snapshot is kept by a self-schedule")
        start = units.snapshots.start
        end = start + pd.to_timedelta(np.ceil(left_h).clip(0, 1e5), unit="h")
        schedule = {"generator": units.names, "mw": self._pmin_mw.clip(min=BARELY_MW), "start": start, "end": end}
        units.add_rows("self_schedules", schedule, is_held)
