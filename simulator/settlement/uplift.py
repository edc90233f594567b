"""Making units whole for the day: for operators' instructions first, and then for their bid costs."""

from dataclasses import replace

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.results.rows import Rows
from simulator.settlement.ledger import Ledger
from simulator.system.market_day import MarketDay

_LEAST_MW = 1e-5
_LEAST_PRICE = 1e-5


def settle_uplift(
    ledger: Ledger, rows: Rows, last: MarketDay, priced: MarketDay, planned: Bools, revenue: Floats
) -> dict[str, Floats]:
    """What each unit is paid, by column of `settlement/days`.

    `priced` is the run that set the last market's prices, and `planned` [hour, unit] the commitment before real time.
    `revenue` is [interval, resource], over all products and both markets.
    """
    system, count = last.system, len(last.system.units.names)
    counts = ~last.units("forced_out")
    # Storage buys on one day to sell on another, so a day's loss is no cost of its own.
    counts[:, system.reservoirs.unit[system.reservoirs.is_storage]] = False
    lmp, paid = priced.prices("lmp")[:, system.grid.generator_points], {}
    for column, reason, (moved_mw, extra_cost) in (
        ("exceptional_uplift", "exceptional_dispatch", _exceptional_moves(priced, planned, lmp)),
        ("out_of_market_uplift", "out_of_market", (last.units(name) - priced.units(name) for name in ("mw", "cost"))),
    ):
        is_moved = counts & ((np.abs(moved_mw) > _LEAST_MW) | (np.abs(extra_cost) > _LEAST_PRICE))
        amount = (extra_cost - lmp * moved_mw * last.intervals.hours_each) * is_moved
        names = {"time": last.intervals.edges_ns[:-1, None], "resource": system.units.names, "reason": reason}
        rows.add("instructions", is_moved, **names, moved_mw=moved_mw, extra_cost=extra_cost, amount=amount)
        paid[column] = ledger.make_whole(reason, reason, amount.sum(axis=0))
    if len(system.case["self_schedules"]):
        counts &= ~(last.forecast.instructions.self_mw > 0)
    loss = ((last.costs - revenue)[:, :count] * counts).sum(axis=0) - sum(paid.values())
    return paid | {"uplift": ledger.make_whole("bid_cost_recovery", "uplift", loss)}


def _exceptional_moves(priced: MarketDay, planned: Bools, lmp: Floats) -> tuple[Floats, Floats]:
    """Against the output that the price called for, or against staying offline for a unit that was not committed."""
    mw = priced.units("mw") + priced.units("surplus_mw")
    if priced.market == "day_ahead" or priced.system.case["exceptional_dispatch"].empty:
        return np.zeros(mw.shape), np.zeros(mw.shape)
    told, offers, online = priced.forecast.instructions, priced.forecast.offers, priced.units("online")
    untold = replace(told, floor_mw=np.full(mw.shape, -np.inf), cap_mw=np.full(mw.shape, np.inf))
    free = priced.with_outages(replace(priced.forecast, instructions=untold))
    least_mw, most_mw = (
        np.where(offers.price < lmp[..., None] + margin, offers.to_mw, -np.inf).max(axis=-1)
        for margin in (-_LEAST_PRICE, _LEAST_PRICE)
    )
    wanted_mw = np.clip(np.clip(mw, least_mw, most_mw), free.pmin_mw, free.pmax_mw)
    is_held = np.where(wanted_mw < mw, mw < told.floor_mw + _LEAST_MW, mw > told.cap_mw - _LEAST_MW) & online
    wanted_mw = np.where(is_held, wanted_mw, mw)
    extra_cost = (offers.cost_per_hour(mw) - offers.cost_per_hour(wanted_mw)) * priced.intervals.hours_each
    is_started = (
        (told.floor_mw > 0) & online & ~np.repeat(planned, len(mw) // len(planned), axis=0) & ~(told.self_mw > 0)
    )
    return np.where(is_started, mw, mw - wanted_mw), np.where(is_started, priced.units("cost"), extra_cost)
