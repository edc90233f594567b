"""Round a relaxed commitment, one run of hours at a time, largest unit first."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.clearing import Clearing
from simulator.solver.model import Infeasible, Solution

_WHOLE = 1e-6
_SMALL_LOSS = 1e-4  # of the cost: a rounding that loses less is taken without trying the other way
_PENALTY_FACTOR = 50.0


def dive(clearing: Clearing, relaxed: Solution) -> Floats | None:
    """Values whose integers are whole, or None at a dead end. It leaves some integer columns fixed."""
    try:
        return _Dive(clearing, relaxed).run() if clearing.solver.keeps_basis else None
    except Infeasible:
        return None


class _Dive:
    def __init__(self, clearing: Clearing, relaxed: Solution) -> None:
        self._clearing, self._model = clearing, clearing.model
        self._penalties_in_use = np.flatnonzero(relaxed.values > _WHOLE)

    def run(self) -> Floats:
        solution, pmax_mw = self._solve(), self._clearing.frame.window.conditions.pmax_mw
        while True:
            columns = self._clearing.integer_columns()
            values = solution.values[columns]
            is_fractional = np.abs(values - values.round()) > _WHOLE
            if is_fractional.any():
                urgency = values + 1.0
                urgency[:, : pmax_mw.shape[1]] += np.abs(pmax_mw[self._clearing.frame.window.at])
                slot, item = np.unravel_index((urgency * is_fractional).argmax(), values.shape)
                solution = self._round(solution, columns[:, item], is_fractional[:, item], int(slot))
            elif self._clearing.extend(solution):
                solution = self._solve()
            else:
                return solution.values

    def _round(self, solution: Solution, columns: Ints, is_fractional: Bools, slot: int) -> Solution:
        values = solution.values[columns]
        up = (columns[_run_around(slot, is_fractional & (values >= values[slot] - _WHOLE))], 1.0)
        down = (columns[_run_around(slot, is_fractional & (values <= values[slot] + _WHOLE))], 0.0)
        tried = []
        for run, value in (up, down) if values[slot] > 0.5 else (down, up):
            self._model.fix(run, value)
            try:
                tried.append((self._solve(), run, value))
            except Infeasible:
                continue
            finally:
                self._model.unfix(run)
            if tried[0][0].cost - solution.cost < _SMALL_LOSS * abs(solution.cost):
                break
        if not tried:
            raise Infeasible("neither rounding is feasible")
        best, run, value = min(tried, key=lambda choice: choice[0].cost)
        self._model.fix(run, value)
        return best

    def _solve(self) -> Solution:
        """Penalties that the relaxation did without are made dearer, so that rounding does not lean on them."""
        unused = np.setdiff1d(self._clearing.penalty_columns(), self._penalties_in_use)
        cost = self._model.cost[unused]
        self._model.cost[unused] = cost * _PENALTY_FACTOR
        try:
            return self._clearing.solver.solve_linear(trust_infeasible=True)
        finally:
            self._model.cost[unused] = cost


def _run_around(slot: int, marks: Bools) -> slice:
    gaps = np.flatnonzero(~marks)
    return slice(gaps[gaps < slot].max(initial=-1) + 1, gaps[gaps > slot].min(initial=len(marks)))
