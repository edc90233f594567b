"""One stage's model over a window, solved again and again until no limit that was left out is exceeded."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.balance import Balance
from simulator.clearing.demand import Demand
from simulator.clearing.energy import Energy
from simulator.clearing.part import ModelContext, Part, Window
from simulator.clearing.ramping import Ramping
from simulator.clearing.security import Security
from simulator.clearing.surplus import Surplus
from simulator.solver.choice import solver_for
from simulator.solver.model import Goal, Infeasible, Solution
from simulator.system.system import System

NO_PENALTY = 1e-2  # $ an hour
_A_CENT = 0.01

SomePart = TypeVar("SomePart", bound=Part)


class Clearing:
    """It begins with what every market has. Commitment and products are added, and then it is made ready to solve."""

    def __init__(self, name: str, system: System, window: Window) -> None:
        self.context = context = ModelContext(name, system, window)
        self.model = context.model
        self.nodal = context.nodal
        self.energy = Energy(context)
        self.demand = Demand(context)
        self.security = Security(context)
        self.surplus = Surplus(context, self.energy)
        self.balance = Balance(context)
        ramping = Ramping(context, self.energy)
        self.parts: list[Part] = [self.energy, ramping, self.demand, self.surplus, self.balance, self.security]
        self._last_resorts = 0  # how many are in use

    def add(self, part: Part) -> None:
        self.parts.insert(len(self.parts) if part.follows_flow_limits else self.parts.index(self.security), part)

    def part(self, kind: type[SomePart]) -> SomePart | None:
        return next((part for part in self.parts if isinstance(part, kind)), None)

    def make_ready(self) -> None:
        self.solver = solver_for(self.model, self.context.system.study.solver)
        self.update(self.context.window)

    def restart_solver(self) -> None:
        """A new solver is given only the columns that are free when it first solves."""
        retries = self.solver.retries
        self.solver = solver_for(self.model, self.context.system.study.solver)
        self.solver.retries = retries

    def update(self, window: Window, keep_last_resorts: bool = False) -> None:
        self.context.window = window
        in_use = self._last_resorts
        self._last_resorts = 0
        for part in self.parts:
            part.update(window)
        for _ in range(in_use * keep_last_resorts):
            self.use_last_resort()
        self.nodal.apply_bounds()

    def extend(self, solution: Solution) -> bool:
        point_mw = self.nodal.injections(solution)
        extended = any([part.extend(solution, point_mw) for part in self.parts])  # noqa: C419 (every part gets its turn)
        self.nodal.apply_bounds()
        return extended

    def begin_solve(self, breaks_ties: bool = False) -> None:
        for part in self.parts:
            part.break_ties(breaks_ties)
            part.begin_solve()

    def solve(self, priced_by: Callable[["Clearing"], Solution] | None = None) -> Solution:
        """The linear optimum that respects every limit. A pricing run gives `priced_by`, which makes each solve."""
        self.begin_solve(breaks_ties=priced_by is not None)
        while True:
            solution = priced_by(self) if priced_by else self.solver.solve_linear()
            if not self.extend(solution):
                return solution

    def solve_integer(self, goal: Goal, start: Floats | None = None) -> Solution:
        """With only the flow limits that the model has so far."""
        for part in self.parts:
            part.break_ties(False)
        return self.solver.solve_integer(goal, start)

    def allow_surplus(self) -> None:
        columns = self.surplus.allow()
        for part in self.parts:
            part.limit_surplus(columns)

    def use_last_resort(self, failure: Infeasible | None = None) -> None:
        """For a window with no solution: the first call allows surplus, and the second relaxes what each part can."""
        if self._last_resorts == 0:
            self.allow_surplus()
        elif self._last_resorts == 1:
            for part in self.parts:
                part.give_way()
        else:
            window = self.context.window
            raise Infeasible(
                f"{self.model.name}: no dispatch from {window.conditions.intervals.times[window.first]:%Y-%m-%d %H:%M} "
                "UTC balances every island. Check that shed_steps let enough load be shed."
            ) from failure
        self._last_resorts += 1

    def penalty_columns(self) -> Ints:
        """[slot, column]"""
        return self._by_slot([block for part in self.parts for block in part.penalty_columns()])

    def integer_columns(self) -> Ints:
        """[slot, column], with the units' commitment first."""
        blocks = [block.indices for block in self.model.columns.blocks if block.is_integer]
        return self._by_slot(blocks)

    def _by_slot(self, blocks: list[Ints]) -> Ints:
        return np.concatenate([block.reshape(len(block), block.size // len(block)) for block in blocks], axis=1)

    def is_priced_above_all_offers(self, solution: Solution) -> Bools:
        """[slot]: whether the load-weighted price is above the dearest offer."""
        window = self.context.window
        load_mw = np.maximum(window.conditions.load_mw[window.at], 0)
        load_cost = (self.nodal.prices(solution)[:, self.context.system.load_bus] * load_mw).sum(axis=1)
        return load_cost > self.dearest_offers() * load_mw.sum(axis=1)

    def dearest_offers(self) -> Floats:
        """[slot], with a cent to spare."""
        window = self.context.window
        return window.conditions.offers.price[window.at].max(axis=(1, 2)) + _A_CENT

    def needless_spikes(self, solution: Solution, relaxed: Solution) -> Bools:
        """[slot]: where a commitment pays a penalty, or prices above every offer, and the relaxation does not.

        With no capacity to spare, the last MW may come from a dear shuffle of units that only cuts losses.
        """
        is_penalised, is_anyway = (self.shortage_cost(one) > NO_PENALTY for one in (solution, relaxed))
        is_dear = self.is_priced_above_all_offers(solution) & ~self.is_priced_above_all_offers(relaxed)
        return (is_penalised | is_dear) & ~is_anyway

    def shortage_cost(self, solution: Solution) -> Floats:
        """[slot], in $ an hour."""
        columns = self.penalty_columns()
        return (solution.value_of(columns) * self.model.cost[columns]).sum(axis=1)
