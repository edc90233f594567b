"""Solve a large relaxation on the few columns that are in doubt, with a true bound on what the others could save.

Only the long rows, such as balances and flow limits, join one resource to another. At given prices for them, each
resource has a best plan of its own, and together those plans give a Lagrangian bound. A column is free only while
some recent plan differs from the solution there. Meanwhile a long row can be bought out at a step above or below the
best prices so far, which keeps the next prices near them, and so the columns in doubt few.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from simulator.arrays import Bools, Floats, Ints
from simulator.solver.highs import Highs
from simulator.solver.model import Model, Solution

_FIRST_STEP = 0.0125  # of a typical price
_TIMES_NEAR = 2
_FIRST_SHARE = 0.3  # of an inequality's own price
_WHEN_NEAR = 10.0  # times the steps, so that the last buyouts end
_MOST_ROUNDS = 60
_MOST_BOUGHT = 1e6  # finite, as the solver may not have been given the row yet
_PLANS_KEPT = 4
_LEAST_GAP = 1e-9
_NOISE = 1e-6
_SIGNS = np.array([[1.0], [-1.0]])


class _OwnPlans:
    """The model as it now stands, without its long rows."""

    def __init__(self, whole: Model) -> None:
        rows = np.flatnonzero(~whole.long_rows())
        terms = whole.matrix()[rows]
        self.columns: Ints = np.unique(terms.indices)
        self._terms, self._model = terms[:, self.columns], Model(whole.name)
        self._model.add_part(whole, self.columns, rows, self._terms)
        self._solver = Highs(self._model)

    def best(self, cost: Floats) -> Solution:
        self._model.cost[:-1] = cost[self.columns]
        return self._solver.solve_linear()

    def nearest(self, values: Floats, is_integer: Bools, up_from: float) -> Floats:
        """The plans whose integers are whole and most like `values`, in which more than `up_from` counts as 1."""
        graph = sparse.block_array([[None, self._terms.T], [self._terms, None]])
        resource = csgraph.connected_components(graph, directed=False)[1][: len(self.columns)]
        self._model.unfix()
        self._model.cost[:-1], least = np.where(is_integer, up_from - values, 0.0), np.zeros(len(values))
        while (is_fractional := is_integer & (np.abs(values - values.round()) > _NOISE)).any():
            held = np.flatnonzero(is_integer & (~np.isin(resource, resource[is_fractional]) | (least > 0)))
            self._model.fix(held, np.ceil(values[held] - _NOISE))
            values = self._solver.solve_linear().values[:-1]
            least = np.ceil(values - _NOISE)  # what is still in doubt goes up
        return values


class Sifting:
    """`duals` are a first guess. `extend` adds to the model what a solution shows that it lacks."""

    def __init__(self, model: Model, duals: Floats, extend: Callable[[Solution], bool]) -> None:
        self._model, self._solver, self._extend = model, Highs(model), extend
        self._plans = _OwnPlans(model)
        self._rows: Ints = np.zeros(0, dtype=int)
        self._buyouts: Ints = np.zeros((2, 0), dtype=int)  # [upward and downward, long row]
        self._prices: Floats = np.zeros(0)
        self._steps: Floats = np.zeros(0)
        self._last_side: Floats = np.zeros(0)
        self._take_new_rows(duals)
        self._bound, self._best_plans = self._lagrangian(self._prices)
        self._recent_plans: deque[Floats] = deque(maxlen=_PLANS_KEPT)
        model.fix(self._plans.columns, self._best_plans)

    def solve(self, gap: float) -> Solution | None:
        """A solution to round, within `gap` of its bound, or None. It may still exceed some long rows a little."""
        times_near = 0
        try:
            for _ in range(_MOST_ROUNDS):
                self._model.cost[self._buyouts] = self._steps + _SIGNS * self._prices
                solution = self._solver.solve_linear()
                bought = solution.values[self._buyouts]
                side = np.sign(bought[0] - bought[1]) * (bought.max(axis=0) > _NOISE)
                self._try_prices(solution.duals[self._rows], side)
                likely_cost = solution.cost + 2 * self._steps @ bought.sum(axis=0)
                if likely_cost - self._bound <= max(gap, _LEAST_GAP) * abs(solution.cost):
                    self._steps[side != 0] *= _WHEN_NEAR
                    times_near += 1
                    if self._extend(solution):
                        self._take_new_rows(np.zeros(self._model.rows.count))
                    elif times_near >= _TIMES_NEAR or not side.any():
                        return replace(solution, bound=self._bound)
                self._free_what_is_in_doubt(solution)
            return None
        finally:
            self._model.columns.upper[self._buyouts] = 0.0
            self._model.add_terms(self._rows, (-_SIGNS, self._buyouts))  # so that each row lies in one slot again
            self._model.unfix()

    def _free_what_is_in_doubt(self, solution: Solution) -> None:
        columns = self._plans.columns
        values = solution.values[columns]
        differs = np.abs(np.array([self._best_plans, *self._recent_plans]) - values).max(axis=0) > _NOISE
        self._model.fix(columns, np.where(differs, np.nan, values))
        self._solver.start_afresh()  # presolve removes most of what is free, which a warm start must carry

    def rounded(self, solution: Solution, up_from: float) -> Floats:
        """Values whose integers are whole, each resource within its own limits. Among so many, it loses little."""
        columns, values = self._plans.columns, solution.values.copy()
        values[columns] = self._plans.nearest(values[columns], self._model.is_integer[columns], up_from)
        return values

    def _try_prices(self, prices: Floats, side: Floats) -> None:
        """Move to them if their bound is better. A price that moves the same way twice takes longer steps."""
        bound, plans = self._lagrangian(prices)
        self._recent_plans.append(plans)
        if bound >= self._bound - _LEAST_GAP * abs(bound):
            self._steps = np.where(side * self._last_side > 0, 2 * self._steps, self._steps)
            self._bound, self._best_plans, self._prices, self._last_side = bound, plans, prices, side

    def _lagrangian(self, prices: Floats) -> tuple[float, Floats]:
        """A cost that no solution is below, and the resources' best plans."""
        model = self._model
        duals = np.zeros(model.rows.count)
        duals[self._rows] = prices
        cost = model.cost[:-1] - model.matrix().T @ duals
        plans = self._plans.best(cost)
        cost[self._plans.columns] = cost[self._buyouts] = 0.0
        row_ends = (model.rows.lower[self._rows], model.rows.upper[self._rows])
        others = _least(cost, model.columns.lower[:-1], model.columns.upper[:-1])
        bound = plans.cost + others + _least(prices, *row_ends) + model.constant_cost
        return bound, plans.values[:-1]

    def _take_new_rows(self, duals: Floats) -> None:
        model = self._model
        rows = np.setdiff1d(np.flatnonzero(model.long_rows()), self._rows)
        is_equation = model.rows.lower[rows] == model.rows.upper[rows]
        if not len(self._rows):
            self._typical_price = np.abs(duals[rows[is_equation]]).mean() or 1.0
        least = _FIRST_STEP * self._typical_price
        steps = np.where(
            is_equation, least, 4 * least + _FIRST_SHARE * np.abs(duals[rows]).clip(max=self._typical_price)
        )
        buyouts = model.add_columns("buyout", (("up", "down"), rows), upper=_MOST_BOUGHT)
        model.add_terms(rows, (_SIGNS, buyouts))
        self._rows, self._buyouts = np.append(self._rows, rows), np.hstack([self._buyouts, buyouts])
        self._prices, self._last_side = np.append(self._prices, duals[rows]), np.pad(self._last_side, (0, len(rows)))
        self._steps = np.append(self._steps, steps)


def _least(rates: Floats, lower: Floats, upper: Floats) -> float:
    """The least sum of rate × amount. A rate within the solver's tolerance of 0 meets no infinite amount."""
    amounts = np.where(rates > 0, lower, upper)
    return float(rates @ np.where(np.isinf(amounts) & (np.abs(rates) < _NOISE), 0.0, amounts))
