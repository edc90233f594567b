"""Settle most scenarios with no solver: if some dispatch in merit order keeps every limit, it is the best there is."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.markets.capacity.dispatch import Problem
from simulator.network.limits import beyond_mw
from simulator.network.state import BASE, TOLERANCE_MW, NetworkState

_ROUNDS = 12
_OVERSHOOT = 1.5  # a step past a limit lands inside the others sooner than one that just reaches it


def in_merit_order(problem: Problem) -> tuple[Bools, Floats, Floats]:
    """Which scenarios that settles, their dispatch [scenario, column], and the one price of each."""
    supplies = np.asarray(problem.placement.sum(axis=1)).round()  # 0 for a link
    lower_mw = problem.lower_mw
    upper_mw = problem.upper_mw
    need_mw = -problem.fixed_mw.sum(axis=1)
    price = np.full(len(need_mw), np.nan)
    for level in np.unique(problem.price)[::-1]:
        price[np.where(problem.price <= level, upper_mw, lower_mw) @ supplies >= need_mw] = level
    is_settled = ~np.isnan(price) & (lower_mw @ supplies <= need_mw)
    # Only what is at the margin, and the links, may move.
    lower_mw = np.where((problem.price < price[:, None]) & (supplies > 0), upper_mw, lower_mw)
    upper_mw = np.where(problem.price > price[:, None], lower_mw, upper_mw)
    mw = _balanced(np.clip(0.0, lower_mw, upper_mw), lower_mw, upper_mw, supplies, need_mw)
    for network, rows in problem.batch.networks:
        is_settled[rows] &= len(network.topology.islands) == 1
        rows = rows[is_settled[rows]]
        for _ in range(_ROUNDS):
            flows_mw = problem.flows_mw(network, rows, mw[rows])
            excess_mw = beyond_mw(flows_mw, problem.batch.limits_mw[:, rows])
            is_over = excess_mw.max(axis=1, initial=0.0) > TOLERANCE_MW / 10
            rows = rows[is_over]
            flows_mw = flows_mw[is_over]
            excess_mw = excess_mw[is_over]
            if not len(rows):
                break
            worst = (np.arange(len(rows)), excess_mw.argmax(axis=1))
            factors = _factors(problem, network, worst[1]) * np.sign(flows_mw[worst])[:, None]
            moved_mw = _relieved(mw[rows], lower_mw[rows], upper_mw[rows], supplies, factors, excess_mw[worst])
            mw[rows] = _balanced(moved_mw, lower_mw[rows], upper_mw[rows], supplies, need_mw[rows])
        is_settled[rows] = False
    return is_settled, mw, price


def _factors(problem: Problem, network: NetworkState, elements: Ints) -> Floats:
    distinct, position = np.unique(elements, return_inverse=True)
    return np.array([problem.placement @ network.flow_factors(one, BASE)[0] for one in distinct.tolist()])[position]


def _relieved(
    mw: Floats, lower_mw: Floats, upper_mw: Floats, supplies: Floats, factors: Floats, excess_mw: Floats
) -> Floats:
    room_mw = upper_mw - lower_mw
    for _ in range(2):  # again with the room that each column has in the way that it must go
        mean = ((room_mw * factors) @ supplies) / np.maximum(room_mw @ supplies, 1e-12)
        slopes = factors - mean[:, None] * supplies
        room_mw = np.where(slopes > 0, mw - lower_mw, upper_mw - mw)
    step = _OVERSHOOT * excess_mw / np.maximum((room_mw * slopes**2).sum(axis=1), 1e-12)
    return np.clip(mw - step[:, None] * room_mw * slopes, lower_mw, upper_mw)


def _balanced(mw: Floats, lower_mw: Floats, upper_mw: Floats, supplies: Floats, need_mw: Floats) -> Floats:
    missing_mw = need_mw - mw @ supplies
    room_mw = np.where(missing_mw[:, None] > 0, upper_mw - mw, mw - lower_mw) * supplies
    return mw + room_mw * (missing_mw / np.maximum(room_mw.sum(axis=1), 1e-12))[:, None]
