"""Market power mitigation: test the constraints that units are moved or committed for, and cap the offers they lift."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.clearing import Clearing
from simulator.clearing.part import Window
from simulator.markets.pivotal_tests import Constraint, PivotalTests, Supply, binding_in, relaxations_of, supply_in
from simulator.pricing.marginal import pricing_run
from simulator.products.online_minimums.model import OnlineMinimums
from simulator.results.rows import Rows
from simulator.solver.model import Solution
from simulator.system.offers import LEAST_LIFT
from simulator.system.system import System
from simulator.system.units import whole_intervals

_MOST_ROUNDS = 6  # of lifting the limits that failed, and testing those that then bind


@dataclass
class _Pass:
    """One clearing on the offers as given, and its tests. Arrays are [slot, unit]."""

    is_relaxed: bool
    lmp: Floats
    competitive_lmp: Floats
    supply: dict[int, Supply] = field(default_factory=dict)  # by slot, as are the tests
    tests: dict[int, dict[Constraint, dict[str, Any]]] = field(default_factory=lambda: defaultdict(dict))

    def failing(self, slot: int) -> list[Constraint]:
        return [constraint for constraint, row in self.tests.get(slot, {}).items() if not row["competitive"]]

    @property
    def is_lifted(self) -> Bools:
        return self.lmp - self.competitive_lmp > LEAST_LIFT


def is_marked_up(window: Window, steps: Bools | bool = True) -> Bools:
    """[slot, unit]: whether any of those steps [slot, unit, step] is offered above its cost."""
    assert window.conditions.cost_price is not None
    is_above = window.conditions.offers.price[window.at] > window.conditions.cost_price[window.at] + LEAST_LIFT
    return np.asarray((is_above & steps).any(axis=2))


def minimum_output_steps(window: Window) -> Bools:
    """[slot, unit, step]: those that begin below a positive `pmin_mw`."""
    to_mw = window.conditions.offers.to_mw[window.at]
    pmin_mw = window.conditions.pmin_mw[window.at]
    from_mw = np.concatenate([np.zeros((*pmin_mw.shape, 1)), to_mw[..., :-1]], axis=2)
    return from_mw.clip(0) < pmin_mw[..., None]


class Mitigation:
    def __init__(self, system: System, rows: Rows) -> None:
        self._system = system
        self._rows = rows
        self._tests = PivotalTests(system)

    def lower_offers(
        self, clearing: Clearing, solution: Solution, slots: Ints, stored: int, relax: Callable[[], Solution] | None
    ) -> bool:
        """Change the window's offers in these slots, and store the first few. True if it must be cleared again.

        `relax` clears the window with units free to run below their minimum output, which shows the constraints that
        a whole unit leaves slack.
        """
        window = clearing.context.window
        online = clearing.energy.is_online(solution)
        supply = {slot: supply_in(clearing, solution, slot, online[slot]) for slot in slots.tolist()}
        passes = [self._tested(clearing, solution, supply, None)]
        if relax:
            relaxed = relax()
            supply = {slot: supply_in(clearing, relaxed, slot, online[slot]) for slot in slots.tolist()}
            passes.append(self._tested(clearing, relaxed, supply, passes[0]))
        held = self._held_at_minimum(clearing, window, passes)[..., None] & minimum_output_steps(window)
        held = held | self._held_by_ramp(window, passes)[..., None]
        held &= is_marked_up(window, held)[..., None]
        for position, slot in enumerate(slots.tolist()):
            if held[slot].any() or any(one.tests.get(slot) for one in passes):
                rows = self._rows if position < stored else Rows("day_ahead")
                self._store(rows, window, slot, passes)
                self._cap(rows, window, slot, passes, held[slot])
        return relax is not None or any(map(passes[0].failing, slots.tolist()))

    def _tested(self, clearing: Clearing, solution: Solution, supply: dict[int, Supply], first: _Pass | None) -> _Pass:
        """A later pass leaves out the elements that `first` tested. The limits that failed there stay lifted."""
        lmp = clearing.nodal.prices(solution)[:, self._system.grid.generator_points]
        found = _Pass(first is not None, lmp, lmp.copy(), supply)
        slots = list(supply)
        for _ in range(_MOST_ROUNDS):
            newly_failed = [self._test_slot(clearing, solution, slot, found, first) for slot in slots]
            if not any(newly_failed):
                break
            slots = [slot for slot in supply if found.failing(slot)]
            failing = {slot: found.failing(slot) + (first.failing(slot) if first else []) for slot in supply}
            solution = _solved_without(clearing, failing)
            found.competitive_lmp[slots] = clearing.nodal.prices(solution)[slots][:, self._system.grid.generator_points]
        return found

    def _test_slot(self, clearing: Clearing, solution: Solution, slot: int, found: _Pass, first: _Pass | None) -> bool:
        """Test what binds and has not been tested. True if any of it fails."""
        failed = found.failing(slot)
        settled = {constraint[:2] for constraint in (*failed, *(first.tests.get(slot, ()) if first else ()))}
        for constraint in binding_in(clearing, solution, slot):
            if constraint[:2] not in settled and constraint not in found.tests[slot]:
                found.tests[slot][constraint] = self._tests.row_of(clearing, slot, constraint, found.supply[slot])
        return len(found.failing(slot)) > len(failed)

    def _held_at_minimum(self, clearing: Clearing, window: Window, passes: list[_Pass]) -> Bools:
        """[slot, unit]: where a failed test can keep a unit online without raising its price.

        That is in a group whose online minimum failed, and through the minimum up time after any failed test.
        """
        held = np.zeros(passes[0].lmp.shape, dtype=bool)
        if window.rolls:  # it tests only the interval that binds
            return held
        minimums = clearing.part(OnlineMinimums)
        for slot in range(len(held)):
            for constraint in (one for one in passes[-1].failing(slot) if one.kind == "online_minimum"):
                assert minimums is not None
                held[slot] |= minimums.weights[:, constraint.element] > 0
        is_needed = held | np.any([one.is_lifted for one in passes], axis=0)
        units = self._system.units
        min_up = whole_intervals(units.min_up_h, window.conditions.intervals.hours_each)
        for lag in range(1, min(min_up.max(initial=0), len(held))):
            held[lag:] |= is_needed[:-lag] & (lag < min_up)
        return held & units.committable

    def _held_by_ramp(self, window: Window, passes: list[_Pass]) -> Bools:
        """[slot, unit]: where a unit may be ramping up to an hour that a failed test lifted, or down from one."""
        units = self._system.units
        pmax_mw = window.conditions.pmax_mw[window.at]
        is_needed = np.any([one.is_lifted for one in passes], axis=0)
        held = np.zeros(pmax_mw.shape, dtype=bool)
        for lag in range(1, len(held)) if not window.rolls else ():
            held[lag:] |= is_needed[:-lag] & (60 * lag * units.ramp_down_mw_per_min < pmax_mw[lag:])
            held[:-lag] |= is_needed[lag:] & (60 * lag * units.ramp_mw_per_min < pmax_mw[:-lag])
        return held

    def _store(self, rows: Rows, window: Window, slot: int, passes: list[_Pass]) -> None:
        time = window.times_ns(np.array(slot))
        for one in (one for one in passes if one.tests.get(slot) or not one.is_relaxed):
            for test in one.tests.get(slot, {}).values():
                rows.add("pivotal_tests", time=time, relaxed=one.is_relaxed, **test)
            supply = one.supply[slot]
            rows.add(
                "first_pass",
                time=time,
                resource=self._system.units.names,
                mw=supply.mw,
                online=supply.online,
                supply_mw=supply.most_mw,
                corrective_mw=supply.corrective_mw,
                lmp=one.lmp[slot],
                competitive_lmp=one.competitive_lmp[slot],
                relaxed=one.is_relaxed,
            )

    def _cap(self, rows: Rows, window: Window, slot: int, passes: list[_Pass], held: Bools) -> None:
        conditions = window.conditions
        interval = window.at[slot]
        assert conditions.cost_price is not None
        to_mw = conditions.offers.to_mw[interval]
        price = conditions.offers.price[interval]
        competitive = np.where(held, passes[0].competitive_lmp[slot, :, None], np.inf)
        for one in passes:
            lifted = np.where(one.is_lifted[slot], one.competitive_lmp[slot], np.inf)
            competitive = np.minimum(competitive, lifted[:, None])
        caps = np.maximum(conditions.cost_price[interval], competitive)
        is_lowered = price > caps + LEAST_LIFT
        rows.add(
            "mitigated_offers",
            is_lowered & (np.diff(to_mw, prepend=-np.inf) > 0),
            time=window.times_ns(np.array(slot)),
            resource=self._system.units.names[:, None],
            to_mw=to_mw,
            offered_price=price.copy(),
            price=caps,
        )
        price[is_lowered] = caps[is_lowered]


def _solved_without(clearing: Clearing, failing: dict[int, list[Constraint]]) -> Solution:
    """With those limits lifted, by slot. A rolling market lifts them through its whole look-ahead."""
    is_rolling = clearing.context.window.rolls
    free = np.hstack([
        relaxations_of(clearing, constraint)[slice(None) if is_rolling else slot].ravel()
        for slot, constraints in failing.items()
        for constraint in constraints
    ])  # fmt: skip
    cost = clearing.model.cost[free]
    clearing.model.cost[free] = 0.0
    try:
        return pricing_run(clearing)
    finally:
        clearing.model.cost[free] = cost
