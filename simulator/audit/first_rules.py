"""The parts of version 1 of the rules that later versions corrected. Runs stored under it are audited by them."""

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.audit.market import Market

_NIL = 1e-5


def idle_points(market: Market) -> Bools:
    """[interval, point]: in an island where nothing is made or used, so that no balance sets a price."""
    grid = market.system.grid
    dead = np.zeros(market.point_mw.shape, dtype=bool)
    is_used = (np.abs(market.point_mw) > 1e-6) | ((market.load_mw != 0) @ grid.load_points > 0)
    is_used[:, grid.link_points.indices] = True
    is_used |= (market.added_mw > 0) @ grid.node_points[market.system.added.nodes] > 0
    for members, intervals in market.islands():
        if not members.all():
            dead[np.ix_(intervals, members)] = ~is_used[np.ix_(intervals, members)].any(axis=1, keepdims=True)
    return dead


def unrecovered_cost(last: Market, cost: Floats, revenue: Floats) -> Floats:
    """[unit]: the last market's offered cost less all revenue, both [interval, resource], in intervals that count."""
    counts = counts_for_uplift(last) & ~(last.self_mw > 0)
    return ((cost - revenue)[:, : counts.shape[1]] * counts).sum(axis=0)


def transfers(last: Market, imbalance_mwh: Floats) -> tuple[Floats, Floats]:
    """[interval, area]: the value of each area's imbalance at its mean price, and the rent on its own limit."""
    grid = last.system.grid
    priced = last.pricing
    buses = grid.area_points[:, : len(grid.buses)]
    weights = buses * grid.bus_load_mw.clip(0)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, buses)
    value = imbalance_mwh * (priced.lmp[:, : len(grid.buses)] @ weights.T) / weights.sum(axis=1)
    if buses.any(axis=0).all():
        shares = np.abs(imbalance_mwh) / np.abs(imbalance_mwh).sum(axis=1, keepdims=True).clip(1e-9)
        value -= value.sum(axis=1, keepdims=True) * shares
    return value, priced.areas["shadow_price"] * imbalance_mwh


def counts_for_uplift(last: Market) -> Bools:
    """[interval, unit]"""
    return ~last.forced_out & ~last.system.is_excepted("not_made_whole")


def instructions_of(last: Market) -> pd.DataFrame:
    """The rows of `settlement/instructions`."""
    priced = last.pricing
    parts = []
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
    mw = priced.output_mw
    offers = priced.offers
    if not priced.is_real_time:
        return np.zeros(mw.shape), np.zeros(mw.shape)
    least_mw = np.where(offers.price < lmp[..., None] - _NIL, offers.to_mw, -np.inf).max(axis=-1)
    most_mw = np.where(offers.price < lmp[..., None] + _NIL, offers.to_mw, -np.inf).max(axis=-1)
    low_mw = np.clip(priced.self_mw, *priced.own_range_mw)
    high_mw = priced.own_range_mw[1]
    wanted_mw = np.clip(np.clip(mw, least_mw, most_mw), low_mw, high_mw)
    is_held = priced.online & np.where(wanted_mw < mw, mw < priced.floor_mw + _NIL, mw > priced.cap_mw - _NIL)
    wanted_mw = np.where(is_held, wanted_mw, mw)
    planned = np.repeat(
        priced.earlier.get("residual", priced.earlier["day_ahead"]).online, 60 // priced.minutes, axis=0
    )
    is_started = priced.online & ~planned & (priced.floor_mw > 0) & ~(priced.self_mw > 0)
    extra_cost = (offers.area(mw) - offers.area(wanted_mw)) * priced.hours_each
    return mw - wanted_mw * ~is_started, np.where(is_started, priced.units["cost"], extra_cost)
