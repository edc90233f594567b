"""Round a relaxed commitment, a run of hours at a time, largest unit first."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.clearing import Clearing
from simulator.solver.model import Infeasible, Solution

_WHOLE = 1e-6
_SMALL_LOSS = 1e-4  # of the cost: a rounding that loses less is taken without trying the other way
_PENALTY_FACTOR = 50.0
_FEAR = 3.0  # a rounding seems to lose more than it does in the end, as later ones make up for it

Rounding = tuple[Ints, float]


def dive(clearing: Clearing, relaxed: Solution, gap: float) -> Floats | None:
    """Values whose integers are whole, or None at a dead end. It leaves some integer columns fixed."""
    try:
        return _Dive(clearing, relaxed, gap).run() if clearing.solver.keeps_basis else None
    except Infeasible:
        return None


class _Dive:
    def __init__(self, clearing: Clearing, relaxed: Solution, gap: float) -> None:
        self._clearing, self._model = clearing, clearing.model
        self._penalties_in_use = np.flatnonzero(relaxed.values > _WHOLE)
        self._most_cost, self._at_once = relaxed.cost + _FEAR * gap * abs(relaxed.cost), 1

    def run(self) -> Floats:
        solution, pmax_mw = self._solve(), self._clearing.frame.window.conditions.pmax_mw
        while True:
            columns = self._clearing.integer_columns()
            values = solution.values[columns]
            is_fractional = np.abs(values - values.round()) > _WHOLE
            if is_fractional.any():
                urgency = values + 1.0
                urgency[:, : pmax_mw.shape[1]] += np.abs(pmax_mw[self._clearing.frame.window.at])
                urgency *= is_fractional
                items = np.argsort(-urgency.max(axis=0), kind="stable")[: is_fractional.any(axis=0).sum()]
                choices = [
                    _roundings(
                        columns[:, item], values[:, item], is_fractional[:, item], int(urgency[:, item].argmax())
                    )
                    for item in items[: self._at_once]
                ]
                allowed = (self._most_cost - solution.cost) / (_FEAR * len(items))
                solution = self._round(solution.cost, choices, max(allowed, _SMALL_LOSS * abs(solution.cost)))
            elif self._clearing.extend(solution):
                solution = self._solve()
            else:
                return solution.values

    def _round(self, cost: float, choices: list[tuple[Rounding, Rounding]], allowed: float) -> Solution:
        """While rounding to the nearest loses no more than `allowed` for each, more units are rounded at once."""
        tried = []
        for roundings in ([nearest for nearest, _ in choices], [choices[0][0]], [choices[0][1]])[len(choices) == 1 :]:
            solution = self._try(roundings)
            if solution and solution.cost - cost < allowed * len(roundings):
                tried = [(solution, roundings)]
                self._at_once = len(roundings) + 1 if roundings[0] is choices[0][0] else 1
                break
            self._at_once = 1
            tried += [(solution, roundings)] if solution and len(roundings) == 1 else []
        if not tried:
            raise Infeasible("neither rounding is feasible")
        best, roundings = min(tried, key=lambda choice: choice[0].cost)
        for run, value in roundings:
            self._model.fix(run, value)
        return best

    def _try(self, roundings: list[Rounding]) -> Solution | None:
        for run, value in roundings:
            self._model.fix(run, value)
        try:
            return self._solve()
        except Infeasible:
            return None
        finally:
            self._model.unfix(np.concatenate([run for run, _ in roundings]))

    def _solve(self) -> Solution:
        """Penalties that the relaxation did without are made dearer, so that rounding does not lean on them."""
        unused = np.setdiff1d(self._clearing.penalty_columns(), self._penalties_in_use)
        cost = self._model.cost[unused]
        self._model.cost[unused] = cost * _PENALTY_FACTOR
        try:
            return self._clearing.solver.solve_linear(trust_infeasible=True)
        finally:
            self._model.cost[unused] = cost


def _roundings(columns: Ints, values: Floats, is_fractional: Bools, slot: int) -> tuple[Rounding, Rounding]:
    """The nearest, then the other."""
    up = (columns[_run_around(slot, is_fractional & (values >= values[slot] - _WHOLE))], 1.0)
    down = (columns[_run_around(slot, is_fractional & (values <= values[slot] + _WHOLE))], 0.0)
    return (up, down) if values[slot] > 0.5 else (down, up)


def _run_around(slot: int, marks: Bools) -> slice:
    gaps = np.flatnonzero(~marks)
    return slice(gaps[gaps < slot].max(initial=-1) + 1, gaps[gaps > slot].min(initial=len(marks)))
