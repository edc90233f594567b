"""Find a commitment that keeps every limit, and stop at the gap or when the effort is spent.

1. Solve the linear relaxation, in which a unit may be partly online. It finds the flow limits that matter, and its cost
   is a lower bound.
2. A medium commitment is then annealed, and a large one rounded unit by unit. As a rule that ends the search.
3. A small one is rounded by diving. If the gap is nearly met, it is rounded again in windows of some hours. If it is
   far off, the solver branches briefly on the units that the relaxation left in doubt.
4. If the gap is still open, the solver gets the whole of a small problem, for a number of nodes. For a proof it gets
   any problem, with no limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, isclose

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.clearing.clearing import NO_PENALTY, Clearing
from simulator.commitment import large, medium
from simulator.commitment.dive import dive
from simulator.commitment.relaxation import lean_relaxation
from simulator.errors import SolveError
from simulator.pricing.marginal import pricing_run
from simulator.solver.model import Goal, Infeasible, Solution

EFFORT_SPENT = "effort spent"  # the status of a search that ended without proving its gap

_REPAIR_INTERVALS = 4  # on each side of a needless penalty
_WINDOW_HOURS = (8, 12, 18)
_NEARLY_THERE = 1.8  # times the gap: from such a start, a little more care or a better bound is enough
_LEAST_GAIN = 2e-4  # of the cost
_NEARBY_NODES = 50
_SIFTING_SHARE = 0.25  # of the gap, which the bound may fall short of the relaxation by
_NODE_WORK = 2e7  # nodes × the model's terms, at an effort of 1
_FAR_OFF = 0.03  # a gap from which, at an effort of 1, a second method is tried
_EFFORT_BEFORE_PROOF = 4.0


@dataclass(frozen=True)
class Committed:
    solution: Solution  # of the pricing run
    bound: float
    status: str = "optimal"

    @property
    def gap(self) -> float:
        return max(self.solution.cost - self.bound, 0.0) / max(abs(self.solution.cost), 1.0)

    def judged_by(self, gap: float) -> "Committed":
        """It is optimal only if it is within that gap."""
        return replace(self, status=EFFORT_SPENT) if self.status == "optimal" and self.gap > gap + 1e-6 else self


class Search:
    """After a search, the model's integer columns stay fixed at the commitment found."""

    def __init__(self, clearing: Clearing, gap: float, seconds: float | None = None, effort: float = 1.0) -> None:
        """With an infinite `effort`, or a limit in `seconds` on each integer solve, it sets out to prove the gap."""
        self._effort = effort
        self._last_priced: Solution | None = None  # the model stands as this pricing run left it
        self._clearing = clearing
        self._model = clearing.model
        self._gap = gap
        self._seconds = seconds

    def run(self, start: Floats | None = None) -> Committed:
        """The integers of `start`, an earlier solution's values, are kept if they are still within the gap."""
        while True:
            try:
                return self._search(start)
            except Infeasible as failure:
                self._clearing.use_last_resort(failure)

    def priced(self, values: Floats) -> Solution:
        """The pricing run for the integer values of an earlier solution."""
        self._model.unfix()
        integers = np.flatnonzero(self._model.is_integer[: len(values) - 1])
        self._model.fix(integers, values[integers].round())
        if large.is_large(self._clearing):
            large.restart_solver(self._clearing)
        elif medium.is_medium(self._clearing):
            medium.fix_idle_columns(self._clearing, values)
            self._clearing.restart_solver()
        self._last_priced = None
        self._last_priced = pricing_run(self._clearing)
        return self._last_priced

    def _search(self, start: Floats | None) -> Committed:
        self._model.unfix()
        if not self._model.is_integer.any():
            solution = pricing_run(self._clearing)
            if not self._model.is_integer.any():
                return Committed(solution, solution.cost)
        relaxed, roundings = self.relaxed()
        is_medium = medium.is_medium(self._clearing)
        is_large = large.is_large(self._clearing)
        if start is not None:
            kept = Committed(self.priced(start), relaxed.bound)
            stands = kept.gap <= self._gap and self._model.integers_are_fixed
            if stands and not (is_medium and self._clearing.needless_spikes(kept.solution, relaxed).any()):
                return self._without_needless_penalties(kept, relaxed)
            self._model.unfix()
        if is_medium:
            best = self._medium(relaxed, roundings, start)
        elif is_large:
            best = self._large(relaxed, roundings)
        else:
            best = self._small(relaxed, roundings)
        is_small = not (is_medium or is_large)
        if best and (self._is_enough(best) or not (is_small or self._must_prove)):
            return self._left_fixed(best).judged_by(self._gap)
        return self._without_needless_penalties(self._branch(best, relaxed.bound), relaxed).judged_by(self._gap)

    def _small(self, relaxed: Solution, roundings: Iterator[Floats | None]) -> Committed | None:
        best = self._rounded(None, relaxed, roundings)
        if best and self._gap + 1e-9 < best.gap < _NEARLY_THERE * self._gap:
            best = self._improved(best, relaxed)
        return self._branched_nearby(best, relaxed)

    def _medium(self, relaxed: Solution, roundings: Iterator[Floats | None], start: Floats | None) -> Committed | None:
        best = self._annealed(relaxed, start)
        if best is None or not self._is_final(best):  # the hourly model left out something that matters
            return self._rounded(best, relaxed, roundings)
        if (needless := self._clearing.needless_spikes(best.solution, relaxed)).any():
            return self._repaired(best, relaxed, needless, True, spare_gap=min(self._gap, medium.SPIKE_SHARE))
        return best

    def _large(self, relaxed: Solution, roundings: Iterator[Floats | None]) -> Committed | None:
        best = self._rounded(None, relaxed, roundings)
        return best if best and self._is_final(best) else self._branched_nearby(best, relaxed)

    def _rounded(
        self, best: Committed | None, relaxed: Solution, roundings: Iterator[Floats | None]
    ) -> Committed | None:
        self._model.unfix()
        for rounded in roundings:
            if self._is_enough(best := self._better(best, rounded, relaxed)):
                break
        return best

    def _branched_nearby(self, best: Committed | None, relaxed: Solution) -> Committed | None:
        if best and best.gap <= _NEARLY_THERE * self._gap + 1e-9:
            return best
        self._model.unfix()
        return self._better(best, self._nearby(relaxed, best), relaxed)

    def relaxed(self) -> tuple[Solution, Iterator[Floats | None]]:
        """The relaxation, and its quick roundings, each made when it is asked for."""
        if large.is_large(self._clearing) and (sifted := large.sifted(self._clearing, _SIFTING_SHARE * self._gap)):
            return sifted
        relaxed = lean_relaxation(self._clearing) if medium.is_medium(self._clearing) else self._clearing.solve()
        return relaxed, map(partial(dive, self._clearing, relaxed), [self._gap])

    @property
    def _must_prove(self) -> bool:
        return self._seconds is not None or bool(np.isinf(self._effort))

    def _is_final(self, best: Committed) -> bool:
        """Within the gap, or near enough to the bound that the slower methods are not worth their work."""
        return self._is_enough(best) or (not self._must_prove and best.gap < _FAR_OFF / self._effort**0.5)

    def _left_fixed(self, best: Committed) -> Committed:
        return best if self._model.integers_are_fixed else self._priced_again(best)

    def _priced_again(self, best: Committed) -> Committed:
        return replace(best, solution=self.priced(best.solution.values))

    def _annealed(self, relaxed: Solution, start: Floats | None) -> Committed | None:
        """The best that annealing finds, or `start` if that is still cheaper."""
        effort = self._effort if np.isfinite(self._effort) else _EFFORT_BEFORE_PROOF
        found = medium.anneal(self._clearing, relaxed, self._gap, effort, partial(self._priced_with, relaxed=relaxed))
        if found is None:
            return None
        if start is None and found is self._last_priced:
            return Committed(found, relaxed.bound)
        if start is not None and (kept := self.priced(start)).cost < found.cost and self._model.integers_are_fixed:
            return Committed(kept, relaxed.bound)
        return Committed(self.priced(found.values), relaxed.bound)

    def _priced_with(self, online: Bools, relaxed: Solution) -> Solution | None:
        """The pricing run for a commitment [slot, decided unit], with any other integers found by diving."""
        columns = self._clearing.energy.online[:, self._clearing.energy.is_decided]
        values: Floats = np.zeros(self._model.columns.count + 1)
        values[columns] = online
        try:
            while True:
                if self._model.is_integer.sum() > columns.size:
                    self._last_priced = None
                    self._model.unfix()
                    self._model.fix(columns, online)
                    if (rounded := dive(self._clearing, relaxed, self._gap)) is None:
                        return None
                    values = rounded
                solution = self.priced(values)
                if self._model.integers_are_fixed:
                    return solution
        except Infeasible:
            return None

    def _better(self, best: Committed | None, rounded: Floats | None, relaxed: Solution) -> Committed | None:
        if rounded is None:
            return best
        found = Committed(self.priced(rounded), relaxed.bound)
        if not self._model.integers_are_fixed:  # the pricing run brought in new ones
            return None
        found = self._without_needless_penalties(found, relaxed)
        if best is None or found.solution.cost < best.solution.cost:
            return found
        return self._priced_again(best)

    def _is_enough(self, best: Committed | None) -> bool:
        return best is not None and best.gap <= self._gap + 1e-9

    def _enough(self, bound: float) -> float:
        """The highest cost that is within the gap."""
        return bound / (1 - np.sign(bound) * self._gap)

    def _improved(self, best: Committed, relaxed: Solution) -> Committed:
        """Round some hours again, with care, while the others stay as they are."""
        slots = np.arange(len(self._clearing.context.slots))
        for width in _WINDOW_HOURS:
            for first in range(0, max(len(slots) - width // 2, 1), width // 2):
                columns = self._clearing.integer_columns()[(slots < first) | (slots >= first + width)]
                self._model.unfix()
                self._model.fix(columns, best.solution.value_of(columns).round())
                rounded = dive(
                    self._clearing, relaxed, 0.0, cutoff=best.solution.cost - _LEAST_GAIN * abs(relaxed.cost)
                )
                if rounded is not None:
                    best = self._better(best, rounded, relaxed) or best
                    if self._is_enough(best):
                        return best
        return self._priced_again(best)

    def _nearby(self, relaxed: Solution, best: Committed | None) -> Floats | None:
        """A short search among the units that the relaxation left in doubt, or that `best` runs otherwise."""
        columns = self._clearing.integer_columns()
        values = relaxed.value_of(columns)
        whole = (best.solution.value_of(columns) if best else values).round()
        is_sure = (np.abs(values - whole) < 1e-6).all(axis=0)
        self._model.fix(columns[:, is_sure], whole[:, is_sure])
        goal = Goal(self._gap / 2, self._seconds, self._enough(relaxed.bound), _NEARBY_NODES)
        try:
            return self._clearing.solve_integer(goal, best.solution.values if best else None).values
        except SolveError:
            return None

    def _branch(self, best: Committed | None, bound: float) -> Committed:
        """A limit that the fixed commitment newly exceeds sends it back to the integer problem."""
        while True:
            self._model.unfix()
            nodes = (
                None if self._must_prove or best is None else ceil(self._effort * _NODE_WORK / self._model.matrix().nnz)
            )
            goal = Goal(self._gap, self._seconds, self._enough(bound), nodes)
            try:
                found = self._clearing.solve_integer(goal, best.solution.values if best else None)
            except SolveError:
                if best is None or nodes is None:
                    raise
                return replace(self._priced_again(best), bound=bound)  # the nodes ran out with nothing better
            rows = self._model.rows.count
            bound = max(bound, found.bound)
            priced = self.priced(found.values)
            is_final = self._model.rows.count == rows
            if best is not None and best.solution.cost < priced.cost:
                priced = self.priced(best.solution.values)
            best = Committed(priced, bound, found.status)
            if not self._model.integers_are_fixed:  # the pricing run brought in new ones
                best = None
            elif is_final or (best.gap <= self._gap and not self._penalised(priced).any()):
                return best

    def _penalised(self, solution: Solution) -> Bools:
        return self._clearing.shortage_cost(solution) > NO_PENALTY

    def _without_needless_penalties(self, best: Committed, relaxed: Solution) -> Committed:
        """Within a gap, a commitment may run just short of capacity and so set a spike. Prefer one that does not."""
        for only_adds, attempts in ((True, 2), (False, 1)):
            for _ in range(attempts):
                needless = self._clearing.needless_spikes(best.solution, relaxed)
                before = best.solution.cost
                if not needless.any():
                    return best
                best = self._repaired(best, relaxed, needless, only_adds)
                if isclose(best.solution.cost, before):
                    break
        return best

    def _repaired(
        self, best: Committed, relaxed: Solution, needless: Bools, only_adds: bool, spare_gap: float = 0.0
    ) -> Committed:
        """Round again near those intervals. A sliver of shortage can cost less than a start, so adding rounds up."""
        is_near = np.convolve(needless, np.ones(2 * _REPAIR_INTERVALS + 1))[_REPAIR_INTERVALS:-_REPAIR_INTERVALS] > 0
        columns = self._clearing.integer_columns()
        values = best.solution.value_of(columns).round()
        is_kept = ~is_near[:, None] | ((values > 0) & only_adds)
        self._model.unfix()
        self._model.fix(columns[is_kept], values[is_kept])
        rounded = dive(self._clearing, relaxed, self._gap, up_from=0.0 if only_adds else 0.5)
        if rounded is not None:
            repaired = replace(best, solution=self.priced(rounded))
            if self._model.integers_are_fixed and repaired.gap <= max(self._gap, best.gap + spare_gap):
                return repaired
        return self._priced_again(best)
