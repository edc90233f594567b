"""One market's model over a window: its parts, and solving it until no limit left out is exceeded."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.clearing.balance import Balance
from simulator.clearing.commitment import Commitment
from simulator.clearing.demand import Demand
from simulator.clearing.energy import Energy
from simulator.clearing.part import Frame, Part, Window
from simulator.clearing.ramping import Ramping
from simulator.clearing.security import Security
from simulator.clearing.surplus import Surplus
from simulator.solver.highs import Highs, Infeasible
from simulator.solver.model import Solution
from simulator.system.system import System

_NUDGE = 1e-6  # of load


class Clearing:
    def __init__(self, name: str, system: System, window: Window) -> None:
        self.frame = frame = Frame(name, system, window)
        self.model, self.nodal = frame.model, frame.nodal
        self.energy, self.demand, self.security = Energy(frame), Demand(frame), Security(frame)
        self.surplus = Surplus(frame, self.energy)
        self.parts: list[Part] = [self.energy, Ramping(frame, self.energy), self.demand, self.surplus, Balance(frame)]
        if self.energy.is_decided.any():
            self.parts.append(Commitment(frame, self.energy))
        self.parts.append(self.security)
        self.solver = Highs(self.model)
        self.update(window)

    def update(self, window: Window, keep_surplus: bool = False) -> None:
        self.frame.window, keep_surplus = window, keep_surplus and self.surplus.is_allowed
        for part in self.parts:
            part.update(window)
        if keep_surplus:
            self.surplus.allow()
        self.nodal.apply_bounds()

    def extend(self, solution: Solution) -> bool:
        point_mw = self.nodal.injections(solution)
        extended = any([part.extend(solution, point_mw) for part in self.parts])  # noqa: C419 (every part gets its turn)
        self.nodal.apply_bounds()
        return extended

    def solve(self, for_prices: bool = True) -> Solution:
        """The linear optimum that respects every limit."""
        while True:
            if for_prices:
                self._choose_among_prices()
            solution = self.solver.solve_linear()
            if not self.extend(solution):
                return solution

    def _choose_among_prices(self) -> None:
        """Where load sits exactly at the end of a step, the price is that of the last MW served, not of the next.

        A solve with slightly less load leaves the basis that gives that price, and that basis stays optimal.
        """
        for share in (1 - _NUDGE, 1 + _NUDGE):
            self.nodal.apply_bounds(share)
            found = self.solver.move_basis()
            self.nodal.apply_bounds()
            if found:
                return

    def allow_surplus(self, failure: Infeasible) -> None:
        if self.surplus.is_allowed:
            window = self.frame.window
            raise Infeasible(
                f"{self.model.name}: no dispatch from {window.conditions.intervals.times[window.first]:%Y-%m-%d %H:%M} "
                "UTC balances every island. Check that shed_steps let enough load be shed, and the links' ranges."
            ) from failure
        self.surplus.allow()

    def penalty_columns(self) -> Ints:
        """[slot, column]"""
        return self._by_slot([block for part in self.parts for block in part.penalty_columns()])

    def integer_columns(self) -> Ints:
        """[slot, column], with the units' commitment first."""
        blocks = [block.indices for block in self.model.columns.blocks if block.is_integer]
        return self._by_slot(blocks)

    def _by_slot(self, blocks: list[Ints]) -> Ints:
        return np.hstack([block.reshape(len(self.frame.slots), -1) for block in blocks])

    def shortage_cost(self, solution: Solution) -> Floats:
        """[slot], in $ an hour."""
        columns = self.penalty_columns()
        return (solution.value_of(columns) * self.model.cost[columns]).sum(axis=1)
