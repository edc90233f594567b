"""Choose the capacities, by Benders' decomposition.

A scenario's cost is convex in the capacities, so each dispatch of it gives a *cut*: a plane that its cost never falls
below. A scenario that sheds nothing has no cut. The choice is final once a dispatch of every scenario adds none.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints, matrix_of, sums_by
from simulator.errors import InputError, SolveError
from simulator.markets.capacity.dispatch import prices_of
from simulator.markets.capacity.evaluation import Evaluation, capacity_values
from simulator.markets.capacity.scenarios import Scenarios
from simulator.solver.choice import solver_for
from simulator.solver.model import Model

_MOST_ROUNDS = 500
_LEAST_MW = 1e-6  # of shedding at the highest value
_MOST_NAMED = 10


@dataclass(frozen=True)
class Offers:
    """[unit]"""

    range_mw: Floats  # least and most
    price: Floats


@dataclass(frozen=True)
class Choice:
    capacity_mw: Floats
    duals: sparse.csr_array  # [scenario, dual]
    rounds: int


class _Cuts:
    """Cut k says that the cost is at least `level[k]` − `slopes[k]` · the capacities being chosen."""

    def __init__(self, scenarios: Scenarios, offers: Offers) -> None:
        self._scenarios = scenarios
        self._offers = offers
        self._is_free = offers.range_mw[0] < offers.range_mw[1]
        self.scenario: Ints = np.zeros(0, dtype=int)
        self._level = np.zeros(0)
        self._slopes = np.zeros((0, self._is_free.sum()))
        self._is_wall: Bools = np.zeros(0, dtype=bool)  # beyond it the scenario is not feasible
        self._duals = [sparse.csr_array((0, scenarios.grid.bus_count + len(scenarios.grid.elements)))]
        self._least_cost = _LEAST_MW * max(scenarios.shed_steps.price.max(), 1.0)

    def _heights(self, capacity_mw: Floats) -> tuple[Floats, Floats]:
        """Of each cut, and the highest of each scenario."""
        heights = self._level - self._slopes @ capacity_mw[self._is_free]
        highest = np.zeros(len(self._scenarios.names))
        np.maximum.at(highest, self.scenario[~self._is_wall], heights[~self._is_wall])
        return heights, highest

    def extend(self, which: Ints, capacity_mw: Floats) -> bool:
        """Dispatch those scenarios. True if any cost more than its cuts said."""
        known = self._heights(capacity_mw)[1]
        points = self._scenarios.grid.generator_points
        parts = [(self.scenario, self._level, self._slopes, self._is_wall)]
        for found in Evaluation(self._scenarios, capacity_mw).of(which, only_short=True):
            is_new = (found.cost > known[found.batch.scenarios] + self._least_cost) | (not found.is_feasible)
            if is_new.any():
                slopes = capacity_values(found.batch, prices_of(found.batch, found.duals)[:, points])
                slopes = slopes[is_new][:, self._is_free]
                level = found.cost[is_new] + slopes @ capacity_mw[self._is_free]
                parts.append((found.batch.scenarios[is_new], level, slopes, np.full(len(level), not found.is_feasible)))
                self._duals.append(found.duals[is_new])
        self.scenario, self._level, self._slopes, self._is_wall = map(np.concatenate, zip(*parts, strict=True))
        return len(parts) > 1

    def best(self) -> tuple[Floats, Floats]:
        """The capacities that the cuts favour, and each cut's share in its scenario's prices.

        This solves the dual, in which most cuts are a bound and not a row, and the shares need no dividing by a weight.
        """
        self._refuse_walls_beyond_reach()
        least_mw, most_mw = self._offers.range_mw[:, self._is_free]
        capacity_mw = self._offers.range_mw[0].copy()
        if not self._is_free.any():
            return capacity_mw, np.ones(len(self.scenario))
        model = Model("capacity auction")
        weight_h = self._scenarios.weight_h[self.scenario]
        most = np.where(self._is_wall, np.inf, 1.0)
        level = self._level - self._slopes @ least_mw
        shares = model.add_columns("share", (range(len(most)),), upper=most, cost=-weight_h * level)
        units = (range(len(least_mw)),)
        price = self._offers.price[self._is_free]
        rows = model.add_rows("capacity_price", units, upper=price)
        model.add_terms(rows, (weight_h[:, None] * self._slopes, shares[:, None]))
        model.add_terms(rows, (-1.0, model.add_columns("profit", units, cost=most_mw - least_mw)))
        has_several = np.bincount(self.scenario, minlength=len(self._scenarios.names)) > 1
        sums = model.add_rows("shares", (self._scenarios.names,), has_several, upper=1.0)
        model.add_terms(sums[self.scenario], (~self._is_wall, shares))
        try:
            solution = solver_for(model, self._scenarios.study.solver, is_well_scaled=False).solve_linear()
        except SolveError:
            self._refuse(self._is_wall, "no capacities on offer make these scenarios feasible together")
            raise
        capacity_mw[self._is_free] = np.clip(least_mw - solution.duals[rows], least_mw, most_mw)
        return capacity_mw, solution.values[shares]

    def _refuse_walls_beyond_reach(self) -> None:
        least_mw, most_mw = self._offers.range_mw[:, self._is_free]
        lowest = self._level - np.maximum(self._slopes * least_mw, self._slopes * most_mw).sum(axis=1)
        cause = "no shedding makes these scenarios feasible, with any capacities on offer"
        self._refuse(self._is_wall & (lowest > self._least_cost / 20), cause)

    def _refuse(self, cuts: Bools, cause: str) -> None:
        if len(wrong := np.unique(self.scenario[cuts])):
            table = self._scenarios.table
            names = [repr(name) for name in self._scenarios.names[wrong[:_MOST_NAMED]]] + ["…"] * (
                len(wrong) > _MOST_NAMED
            )
            raise InputError(
                f"{'scenarios' if 'file' in table else 'capacity.samples'}: {cause}: {', '.join(names)}. "
                "Check the units' minimums, the ends of shed_steps, and the limits."
            )

    def duals(self, capacity_mw: Floats, shares: Floats) -> sparse.csr_array:
        """[scenario, dual]. The solver cannot see a scenario of very small weight, so that takes its highest cut."""
        count = len(self._scenarios.names)
        heights, highest = self._heights(capacity_mw)
        is_astray = np.abs(sums_by(self.scenario, shares * heights, count) - highest) > 10 * self._least_cost
        is_highest = (heights == highest[self.scenario]) & ~self._is_wall
        evenly = is_highest / np.maximum(sums_by(self.scenario, is_highest, count), 1)[self.scenario]
        shares = np.where(is_astray[self.scenario], evenly, shares)
        mixing = matrix_of(self.scenario, np.arange(len(shares)), shares * (shares > 1e-12), (count, len(shares)))
        return mixing @ sparse.vstack(self._duals, format="csr")


def choose(scenarios: Scenarios, offers: Offers) -> Choice:
    cuts = _Cuts(scenarios, offers)
    every = np.arange(len(scenarios.names))
    cuts.extend(every, offers.range_mw.mean(axis=0))
    for rounds in range(1, _MOST_ROUNDS):
        capacity_mw, shares = cuts.best()
        short = np.unique(cuts.scenario)
        if np.array_equal(*offers.range_mw) or not (
            cuts.extend(short, capacity_mw) or cuts.extend(np.setdiff1d(every, short), capacity_mw)
        ):
            return Choice(capacity_mw, cuts.duals(capacity_mw, shares), rounds)
    raise SolveError(f"the capacity auction did not settle in {_MOST_ROUNDS} rounds")
