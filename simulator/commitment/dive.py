"""Diving: round a relaxed commitment a run of hours at a time, largest unit first, and solve again after each."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.clearing import Clearing
from simulator.solver.model import Infeasible, Solution

_WHOLE = 1e-6
_SMALL_LOSS = 1e-4  # of the cost: a rounding that loses less is taken without trying the other way
_PENALTY_FACTOR = 50.0
_LOSS_OVERESTIMATE = 3.0  # a rounding first seems to cost this many times what it does, as later ones make up for it

Rounding = tuple[Ints, float]


def dive(
    clearing: Clearing, relaxed: Solution, gap: float, up_from: float = 0.5, cutoff: float = np.inf
) -> Floats | None:
    """Values whose integers are whole, or None at a dead end or above `cutoff`. It leaves some integer columns fixed.

    A value above `up_from` is first rounded up.
    """
    try:
        return _Dive(clearing, relaxed, gap, up_from).run(cutoff) if clearing.solver.keeps_basis else None
    except Infeasible:
        return None


class _Dive:
    def __init__(self, clearing: Clearing, relaxed: Solution, gap: float, up_from: float) -> None:
        self._clearing = clearing
        self._model = clearing.model
        self._up_from = up_from
        self._penalties_in_use = np.flatnonzero(relaxed.values > _WHOLE)
        self._most_cost = relaxed.cost + _LOSS_OVERESTIMATE * gap * abs(relaxed.cost)
        self._at_once = 1

    def run(self, cutoff: float) -> Floats | None:
        solution = self._solve()
        pmax_mw = self._clearing.context.window.conditions.pmax_mw
        while solution.cost < cutoff:
            columns = self._clearing.integer_columns()
            values = solution.values[columns]
            is_fractional = np.abs(values - values.round()) > _WHOLE
            if is_fractional.any():
                urgency = values + 1.0
                urgency[:, : pmax_mw.shape[1]] += np.abs(pmax_mw[self._clearing.context.window.at])
                urgency *= is_fractional
                items = np.argsort(-urgency.max(axis=0), kind="stable")[: is_fractional.any(axis=0).sum()]
                choices = [
                    _roundings(columns[:, item], values[:, item], int(urgency[:, item].argmax()), self._up_from)
                    for item in items[: self._at_once]
                ]
                allowed = (self._most_cost - solution.cost) / (_LOSS_OVERESTIMATE * len(items))
                solution = self._round(solution.cost, choices, max(allowed, _SMALL_LOSS * abs(solution.cost)))
            elif self._clearing.extend(solution):
                solution = self._solve()
            else:
                return solution.values
        return None

    def _round(self, cost: float, choices: list[tuple[Rounding, Rounding]], allowed: float) -> Solution:
        """While rounding to the nearest loses no more than `allowed` for each, more units are rounded at once."""
        first, other = ([rounding] for rounding in choices[0])
        for roundings in ([nearest for nearest, _ in choices], first, other)[len(choices) == 1 :]:
            if best := self._try(roundings, cost + allowed * len(roundings)):
                self._at_once = 1 if roundings is other else len(roundings) + 1
                break
        else:
            best = self._try(first, np.inf)
            roundings = first
            self._at_once = 1
            if cheaper := self._try(other, best.cost if best else np.inf):
                best = cheaper
                roundings = other
        if best is None:
            raise Infeasible("neither rounding is feasible")
        for run, value in roundings:
            self._model.fix(run, value)
        return best

    def _try(self, roundings: list[Rounding], cutoff: float) -> Solution | None:
        for run, value in roundings:
            self._model.fix(run, value)
        try:
            solution = self._solve(cutoff)
            return solution if solution.cost < cutoff else None
        except Infeasible:
            return None
        finally:
            self._model.unfix(np.concatenate([run for run, _ in roundings]))

    def _solve(self, cutoff: float = np.inf) -> Solution:
        """Penalties that the relaxation did without are made dearer, so that rounding does not lean on them."""
        unused = np.setdiff1d(self._clearing.penalty_columns(), self._penalties_in_use)
        cost = self._model.cost[unused]
        self._model.cost[unused] = cost * _PENALTY_FACTOR
        try:
            return self._clearing.solver.solve_linear(cutoff)
        finally:
            self._model.cost[unused] = cost


def _roundings(columns: Ints, values: Floats, slot: int, up_from: float) -> tuple[Rounding, Rounding]:
    """The first to try, then the other."""
    is_fractional = np.abs(values - values.round()) > _WHOLE
    up = (columns[_run_around(slot, is_fractional & (values >= values[slot] - _WHOLE))], 1.0)
    down = (columns[_run_around(slot, is_fractional & (values <= values[slot] + _WHOLE))], 0.0)
    return (up, down) if values[slot] > up_from else (down, up)


def _run_around(slot: int, marks: Bools) -> slice:
    gaps = np.flatnonzero(~marks)
    return slice(gaps[gaps < slot].max(initial=-1) + 1, gaps[gaps > slot].min(initial=len(marks)))
