"""What given capacities leave unserved in each scenario, and at what prices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simulator.arrays import Floats, Ints, matrix_of
from simulator.markets.capacity.dispatch import Dispatch, Problem, problem_of
from simulator.markets.capacity.merit_order import in_merit_order
from simulator.markets.capacity.scenarios import Batch, Scenarios
from simulator.solver.model import Infeasible

_SOLVED_AT_ONCE = 100
_LEAST_MW = 1e-7


@dataclass(frozen=True)
class Evaluated:
    """If the scenarios are not feasible, `cost` and `duals` are those of how far they are from it."""

    batch: Batch
    mw: Floats  # [scenario, column]
    cost: Floats  # $ an hour
    duals: sparse.csr_array
    is_feasible: bool = True


class Evaluation:
    def __init__(self, scenarios: Scenarios, capacity_mw: Floats, by_value: bool = True) -> None:
        self._scenarios = scenarios
        self._capacity_mw = capacity_mw
        self._by_value = by_value
        self._dearest = max(float(scenarios.shed_steps.price.max()), 1.0)

    def _problem(self, batch: Batch) -> Problem:
        return problem_of(self._scenarios, batch, self._capacity_mw, self._by_value)

    def of(self, which: Ints, only_short: bool = False) -> Iterator[Evaluated]:
        """`only_short` may leave out scenarios that were shown to cost nothing."""
        scenarios = self._scenarios
        grid = self._scenarios.grid
        unsettled = [np.zeros(0, dtype=int)]
        for batch in scenarios.batches(which):
            problem = self._problem(batch)
            is_settled, mw, price = in_merit_order(problem)
            unsettled.append(batch.scenarios[~is_settled])
            if len(rows := np.flatnonzero(is_settled & ((price > 0) | (not only_short)))):
                shape = (len(rows), grid.bus_count + len(grid.elements))
                duals = matrix_of(np.arange(len(rows)), 0 * rows, price[rows], shape)
                cost = (mw * problem.price).sum(axis=1)
                yield Evaluated(scenarios.batch(batch.scenarios[rows]), mw[rows], cost[rows], duals)
        for batch in scenarios.batches(np.concatenate(unsettled), _SOLVED_AT_ONCE):
            try:
                yield self._solved(batch)
            except Infeasible:
                yield from self._split(batch)

    def _solved(self, batch: Batch, give_price: float | None = None) -> Evaluated:
        problem = self._problem(batch)
        dispatch = Dispatch(problem, self._scenarios.study.solver, give_price)
        solution = dispatch.solve()
        mw = solution.values[dispatch.columns]
        cost = dispatch.given_mw(solution) * give_price if give_price else (mw * problem.price).sum(axis=1)
        return Evaluated(batch, mw, cost, dispatch.duals(solution), not give_price)

    def _split(self, batch: Batch) -> Iterator[Evaluated]:
        is_feasible = self._solved(batch, self._dearest).cost < _LEAST_MW * self._dearest
        for chosen, give_price in ((is_feasible, None), (~is_feasible, self._dearest)):
            if chosen.any():
                yield self._solved(self._scenarios.batch(batch.scenarios[chosen]), give_price)


def capacity_values(batch: Batch, unit_prices: Floats) -> Floats:
    """[scenario, unit]: what 1 MW more of capacity saves in an hour."""
    return np.where(unit_prices > 0, batch.availability, batch.minimum) * unit_prices
