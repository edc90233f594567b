"""What operators asked of the units, and what the units are owed for it."""

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.audit.market import Market
from simulator.audit.times import touch

_NIL = 1e-5


def check_online_minimums(market: Market) -> None:
    inputs = market.system.inputs
    groups, members = inputs["online_minimums"], inputs["online_minimum_units"]
    weights = np.zeros((len(market.system.grid.units), len(groups)))
    at = (inputs.positions("generators", members["generator"]), inputs.positions("online_minimums", members["group"]))
    weights[at] = members["weight"]
    interval, group = np.nonzero(touch(market.times, market.minutes, groups) & (not market.is_real_time))
    online_mw = ((market.pmax_mw * market.online) @ weights)[interval, group]
    expected = pd.DataFrame({
        "time": market.times[interval], "group": groups["group"].to_numpy()[group], "online_mw": online_mw,
        "shortage_mw": (groups["requirement_mw"].to_numpy()[group] - online_mw).clip(0),
    })  # fmt: skip
    market.sheets["online_minimums"].matches("online minimums", expected, ["time", "group"])


def counts_for_uplift(last: Market) -> Bools:
    """[interval, unit]"""
    return ~last.forced_out & ~np.isin(last.system.grid.units, last.system.inputs.names("storage"))


def instructions_of(last: Market) -> pd.DataFrame:
    """The rows of `settlement/instructions`."""
    priced, parts = last.earlier.get("pricing", last), []
    lmp = priced.lmp[:, last.system.grid.unit_points]
    for reason, (moved_mw, extra_cost) in {
        "exceptional_dispatch": _exceptional_moves(priced, lmp),
        "out_of_market": (last.units["mw"] - priced.units["mw"], last.units["cost"] - priced.units["cost"]),
    }.items():
        at = np.nonzero(counts_for_uplift(last) & ((np.abs(moved_mw) > _NIL) | (np.abs(extra_cost) > _NIL)))
        names = {"time": last.times[at[0]], "resource": last.system.grid.units[at[1]], "reason": reason}
        amount = extra_cost - lmp * moved_mw * last.hours_each
        parts.append(
            pd.DataFrame(names | {"moved_mw": moved_mw[at], "extra_cost": extra_cost[at], "amount": amount[at]})
        )
    return pd.concat(parts, ignore_index=True)


def _exceptional_moves(priced: Market, lmp: Floats) -> tuple[Floats, Floats]:
    mw, offers = priced.output_mw, priced.offers
    if not priced.is_real_time:
        return np.zeros(mw.shape), np.zeros(mw.shape)
    least_mw = np.where(offers.price < lmp[..., None] - _NIL, offers.to_mw, -np.inf).max(axis=-1)
    most_mw = np.where(offers.price < lmp[..., None] + _NIL, offers.to_mw, -np.inf).max(axis=-1)
    low_mw, high_mw = np.clip(priced.self_mw, *priced.own_range_mw), priced.own_range_mw[1]
    wanted_mw = np.clip(np.clip(mw, least_mw, most_mw), low_mw, high_mw)
    is_held = priced.online & np.where(wanted_mw < mw, mw < priced.floor_mw + _NIL, mw > priced.cap_mw - _NIL)
    wanted_mw = np.where(is_held, wanted_mw, mw)
    planned = np.repeat(
        priced.earlier.get("residual", priced.earlier["day_ahead"]).online, 60 // priced.minutes, axis=0
    )
    is_started = priced.online & ~planned & (priced.floor_mw > 0) & ~(priced.self_mw > 0)
    extra_cost = (offers.area(mw) - offers.area(wanted_mw)) * priced.hours_each
    return mw - wanted_mw * ~is_started, np.where(is_started, priced.units["cost"], extra_cost)
