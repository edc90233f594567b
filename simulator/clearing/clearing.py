"""One market's model over a window: its parts, and solving it until no limit left out is exceeded."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.areas import AreaLimits
from simulator.clearing.balance import Balance
from simulator.clearing.bids import Bids
from simulator.clearing.commitment import Commitment
from simulator.clearing.demand import Demand
from simulator.clearing.energy import Energy
from simulator.clearing.losses import Losses
from simulator.clearing.online_minimums import OnlineMinimums
from simulator.clearing.part import Frame, Part, Window
from simulator.clearing.ramping import Ramping
from simulator.clearing.reserves import Reserves
from simulator.clearing.responses import Responses
from simulator.clearing.security import Security
from simulator.clearing.storage import Storage
from simulator.clearing.surplus import Surplus
from simulator.clearing.ties import Ties
from simulator.errors import SolveError
from simulator.solver.by_slot import BySlot
from simulator.solver.choice import solver_for
from simulator.solver.highs import Highs
from simulator.solver.model import Goal, Infeasible, Solution
from simulator.solver.sifting import Sifting
from simulator.system.system import System

_NUDGE = 1e-6  # of load
_A_CENT = 0.01
_UP_FROM = (0.3, 0.15, 0.5, 0.02)  # shares of a unit, in the order tried
_MOST_UNIT_HOURS = 8000  # to commit in one model


class Clearing:
    def __init__(self, name: str, system: System, window: Window) -> None:
        self.frame = frame = Frame(name, system, window)
        self.model, self.nodal = frame.model, frame.nodal
        self.energy, self.demand, self.security = Energy(frame), Demand(frame), Security(frame)
        self.surplus = Surplus(frame, self.energy)
        self.balance = balance = Balance(frame)
        self.parts: list[Part] = [self.energy, Ramping(frame, self.energy), self.demand, self.surplus, balance]
        commitment = Commitment(frame, self.energy) if self.energy.is_decided.any() else None
        self.parts += filter(None, [commitment])
        self.online_minimums = OnlineMinimums(frame, self.energy) if window.schedule is None else None
        self.bids = Bids(frame) if len(system.bidders.names) else None
        self.areas = AreaLimits(frame, balance) if len(system.areas.names) else None
        self.parts += filter(None, [self.online_minimums, self.bids, self.areas])
        self.reserves = Reserves(frame, self.energy) if len(system.case["reserve_products"]) else None
        if self.reserves and window.schedule is None and system.reserve_offers.shares_ramp.any():
            self.reserves.share_ramps(commitment.upward_limits if commitment else [])
        self.storage = Storage(frame, self.energy, self.reserves) if len(system.reservoirs.unit) else None
        self.losses = Losses(frame) if system.study.losses == "marginal" else None
        self.parts += filter(None, [self.reserves, self.storage, self.losses, self.security])
        self.responses = None
        if not system.contingencies.is_preventive.all():
            self.responses = Responses(frame, self.energy, self.demand, self.reserves, self.security)
            self.parts.append(self.responses)
        self.solver = solver_for(self.model, system.study.solver)
        self._ties = Ties(self.model, system.grid)
        self._last_resorts = 0  # how many are in use
        self.update(window)

    def update(self, window: Window, keep_last_resorts: bool = False) -> None:
        self.frame.window, in_use, self._last_resorts = window, self._last_resorts, 0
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

    def solve(self, for_prices: bool = True) -> Solution:
        """The linear optimum that respects every limit."""
        self._break_ties(for_prices)
        for part in self.parts:
            part.begin_solve()
        while True:
            solution = self._priced() if for_prices else self.solver.solve_linear()
            if not self.extend(solution):
                return solution

    @property
    def is_large(self) -> bool:
        """Too large a commitment to give the solver whole."""
        return self.solver.keeps_basis and self.energy.is_decided.sum() * len(self.frame.slots) > _MOST_UNIT_HOURS

    def sifted(self, gap: float) -> tuple[Solution, Iterator[Floats]] | None:
        """The relaxation within `gap` of its bound, and its roundings. None leaves the model to be solved whole."""
        self._break_ties(False)
        for part in self.parts:
            part.begin_solve()
        try:
            sifting = Sifting(self.model, self._solved_by_slot().solve().duals, self.extend)
            relaxed = sifting.solve(gap)
            return (relaxed, map(partial(sifting.rounded, relaxed), _UP_FROM)) if relaxed else None
        except SolveError:
            self.model.unfix()
            return None

    def restart(self) -> None:
        """Give the solver only what is free now, and a basis from each slot alone."""
        self.solver = solver = Highs(self.model)
        solver.start_from(self._solved_by_slot().basis())

    def _solved_by_slot(self) -> BySlot:
        slots = BySlot(self.model, self.frame.slots)
        while self.security.extend(solution := slots.solve(), self.nodal.injections(solution)):
            self.nodal.apply_bounds()
        return slots

    def solve_integer(self, goal: Goal, start: Floats | None = None) -> Solution:
        """With the limits that the model has so far."""
        self._break_ties(False)
        return self.solver.solve_integer(goal, start)

    def _break_ties(self, wanted: bool) -> None:
        if self.reserves and self.energy.is_decided.any():
            self.reserves.break_ties(wanted)

    def _priced(self) -> Solution:
        """Where load sits exactly at the end of a step, the price is that of the last MW served, not of the next.

        That price may be a penalty which nobody pays, where units are just able to come down. Then it is the next MW's.
        """
        solution, penalties = self._nudged(-_NUDGE), self.frame.system.study.penalties
        prices = self.nodal.prices(solution)
        if prices.min() < -min(penalties.reserve, penalties.transmission) / 2:
            other = self._nudged(_NUDGE)
            if np.abs(self.nodal.prices(other)).sum() < np.abs(prices).sum():
                return other
        return solution

    def _nudged(self, share: float) -> Solution:
        """A solve with slightly other load leaves the basis that prices that side, and that basis stays optimal."""
        for nudge in (share, -share):
            self.nodal.apply_bounds(1 + nudge)
            found = self.solver.move_basis()
            self.nodal.apply_bounds()
            if found:
                break
        return self.solver.solve_linear()

    def with_ties_shared(self, solution: Solution, slots: Ints) -> Solution:
        """The last solve's solution, in which limits that are alike share their shadow price in those slots."""
        limits = [limit for part in self.parts for limit in part.full_limits(solution, slots)]
        return self._ties.shared(solution, limits, self.nodal.injections, self._priced)

    def use_last_resort(self, failure: Infeasible | None = None) -> None:
        """For a window with no solution: first allow surplus, and then let each part give way."""
        if self._last_resorts == 0:
            self.surplus.allow()
        elif self._last_resorts == 1:
            for part in self.parts:
                part.give_way()
        else:
            window = self.frame.window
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
        return np.hstack([block.reshape(len(block), block.size // len(block)) for block in blocks])

    def is_priced_above_all_offers(self, solution: Solution) -> Bools:
        """[slot]: whether the load-weighted price is above the dearest offer."""
        window = self.frame.window
        load_mw = np.maximum(window.conditions.load_mw[window.at], 0)
        load_cost = (self.nodal.prices(solution)[:, self.frame.system.load_bus] * load_mw).sum(axis=1)
        return load_cost > (window.conditions.offers.price[window.at].max(axis=(1, 2)) + _A_CENT) * load_mw.sum(axis=1)

    def shortage_cost(self, solution: Solution) -> Floats:
        """[slot], in $ an hour."""
        columns = self.penalty_columns()
        return (solution.value_of(columns) * self.model.cost[columns]).sum(axis=1)
