"""The linear relaxation of a medium commitment, solved with only the units that it has a use for.

The other units are held offline. At the duals, each has a best plan that can be worked out by itself. A unit whose
plan would make a profit is let in, and once none would, the cost is that of the whole relaxation.
"""

from dataclasses import replace

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.clearing.clearing import Clearing
from simulator.commitment.formulation import Commitment
from simulator.solver.model import Infeasible, Solution

_SPARE = 1.1  # times the peak of load less other supply: the capacity that is let in at first
_MOST_LET_IN = 8  # in one round
_LEAST_PROFIT = 1e-5  # of the cost, for all the units left out. It is taken off the bound.


def lean_relaxation(clearing: Clearing) -> Solution:
    """Its `bound` is true for the whole model. Each part is in its lean form meanwhile."""
    try:
        for part in clearing.parts:
            part.make_lean()
        try:
            relaxed = _solved(clearing, _left_out_at_first(clearing))
        except Infeasible:
            relaxed = _solved(clearing, np.zeros_like(clearing.energy.is_decided))
    finally:
        clearing.model.unfix()
        for part in clearing.parts:
            part.make_whole()
    return relaxed


def _solved(clearing: Clearing, is_left_out: Bools) -> Solution:
    commitment = clearing.part(Commitment)
    assert commitment is not None
    energy = clearing.energy
    size_mw = np.maximum(np.abs(clearing.context.window.conditions.pmax_mw).max(axis=0), 1e-9)
    clearing.restart_solver()
    clearing.begin_solve()
    while True:
        is_offline = np.broadcast_to(is_left_out, energy.online.shape)
        clearing.model.unfix()
        for columns in (energy.online[is_offline], energy.idle_columns(is_offline), commitment.columns_of(is_left_out)):
            clearing.model.fix(columns, 0.0)
        solution = clearing.solver.solve_linear()
        profit = _best_profits(clearing, commitment, solution) * is_left_out
        is_wanted = profit.sum() > _LEAST_PROFIT * abs(solution.cost)
        if not clearing.extend(solution) and not is_wanted:
            return replace(solution, bound=solution.cost - profit.sum())
        best = np.argsort(-profit / size_mw, kind="stable")[:_MOST_LET_IN]
        is_left_out[best] &= ~(is_wanted & (profit[best] > 0))


def _left_out_at_first(clearing: Clearing) -> Bools:
    """[unit]: the dearest of those that begin offline and need not run."""
    window = clearing.context.window
    units = clearing.context.system.units
    energy = clearing.energy
    pmax_mw = window.conditions.pmax_mw[window.at]
    cost = (window.conditions.offers[window.at].cost_per_hour(pmax_mw) + units.no_load_cost).sum(axis=0)
    price = (cost + units.start_cost[:, -1]) / np.maximum(pmax_mw.sum(axis=0), 1e-9)
    must_run = window.conditions.instructions.must_run.any(axis=0) | (window.before.online & ~window.before.is_free)
    must_run |= (clearing.model.columns.lower[energy.online] > 0).any(axis=0)  # as in residual commitment
    may_rest = energy.is_decided & ~must_run & (window.conditions.pmin_mw >= 0).all(axis=0)
    order = np.argsort(np.where(may_rest, price, -np.inf), kind="stable")
    net_load_mw = window.conditions.load_mw[window.at].sum(axis=1) - pmax_mw @ ~energy.is_decided
    before_mw = np.cumsum((pmax_mw * energy.is_decided)[:, order], axis=1) - pmax_mw[:, order]
    is_spare = np.empty(len(order), dtype=bool)
    is_spare[order] = (before_mw >= _SPARE * net_load_mw[:, None]).all(axis=0)
    return is_spare & may_rest


def _best_profits(clearing: Clearing, commitment: Commitment, solution: Solution) -> Floats:
    """[unit]: no less than what each unit that begins offline could gain at the duals. Minimum times are left out."""
    model = clearing.model
    energy = clearing.energy
    window = clearing.context.window
    reduced = np.append(model.cost[:-1] - model.matrix().T @ solution.duals[:-1], 0.0)
    of_output = reduced[energy.output]
    of_steps = np.minimum(reduced[energy.steps] + of_output[..., None], 0) * np.where(
        energy.steps >= 0, model.columns.upper[energy.steps], 0
    )
    if_online = reduced[energy.online] + of_output * window.conditions.pmin_mw[window.at] + of_steps.sum(axis=2)
    if_online[model.columns.upper[energy.online] == 0] = np.inf
    if_started = reduced[commitment.start] + np.min(
        [0 * of_output, *(reduced[one] for one in commitment.discounts)], axis=0
    )
    offline = np.zeros(of_output.shape[1])
    online = np.full(of_output.shape[1], np.inf)
    for hour, start, stop in zip(if_online, if_started, reduced[commitment.stop], strict=True):
        offline, online = np.minimum(offline, online + stop), np.minimum(online, offline + start) + hour
    return np.maximum(-np.minimum(offline, online), 0) * energy.is_decided
