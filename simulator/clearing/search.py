"""Find a commitment within a gap of the best, that keeps every limit."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.clearing.clearing import Clearing
from simulator.solver.highs import Infeasible
from simulator.solver.model import Solution

_WHOLE = 1e-6


@dataclass(frozen=True)
class Committed:
    solution: Solution  # of the pricing run
    bound: float
    status: str

    @property
    def gap(self) -> float:
        return max(self.solution.cost - self.bound, 0.0) / max(abs(self.solution.cost), 1.0)


class Search:
    """The relaxation finds the limits that matter and gives a bound. It leaves the model's integers fixed."""

    def __init__(self, clearing: Clearing, gap: float, seconds: float | None) -> None:
        self._clearing, self._gap, self._seconds = clearing, gap, seconds
        self._columns = clearing.model.columns
        self._integers = np.flatnonzero(clearing.model.is_integer[:-1])
        self._lower, self._upper = self._columns.lower[self._integers], self._columns.upper[self._integers]

    def run(self) -> Committed:
        while True:
            try:
                return self._search()
            except Infeasible as failure:
                self._clearing.allow_surplus(failure)

    def priced(self, values: Floats) -> Solution:
        fixed = values[self._integers].round()
        self._columns.bound(self._integers, fixed, fixed)
        return self._clearing.solve()

    def _free(self) -> None:
        self._columns.bound(self._integers, self._lower, self._upper)

    def _search(self) -> Committed:
        self._free()
        relaxed = self._clearing.solve(for_prices=not len(self._integers))
        if not len(self._integers):
            return Committed(relaxed, relaxed.cost, relaxed.status)
        bound, start = relaxed.cost, None
        while True:
            self._free()
            found = self._clearing.solver.solve_integer(self._gap, self._seconds, start)
            rows = self._clearing.model.rows.count
            best = Committed(self.priced(found.values), max(bound, found.bound), found.status)
            if self._clearing.model.rows.count == rows or best.solution.cost <= found.cost + 1e-6 * abs(found.cost):
                return best
            bound, start = best.bound, best.solution.values
