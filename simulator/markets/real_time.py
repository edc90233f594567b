"""The real-time market: a rolling dispatch of which only the first interval binds."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from simulator.arrays import Bools
from simulator.clearing.clearing import NO_PENALTY, Clearing
from simulator.clearing.part import Window
from simulator.clock import Intervals
from simulator.commitment.search import Search
from simulator.markets.building import build_clearing
from simulator.markets.following import following, planned_online
from simulator.markets.mitigation import Mitigation, is_marked_up, minimum_output_steps
from simulator.markets.outcome import Outcome
from simulator.markets.unit_plan import fast_starts, schedule_from
from simulator.products.reserves.model import Reserves
from simulator.results.rows import Rows, StageResult
from simulator.results.schema import TABLES
from simulator.solver.model import Solution
from simulator.study.stages import ClearingStage
from simulator.system.market_day import ReadTable
from simulator.system.outages import Outages
from simulator.system.system import System
from simulator.system.units import UnitState

_MOST_START_ROUNDS = 5
# Once no start has helped, none is tried for this long, unless the shortage grows by that factor or an outage begins.
_PAUSE_MINUTES = 30
_WORSE_SHORTAGE = 1.1


def _dispatch_day(
    system: System, stage: ClearingStage, day: date, before: UnitState, read: ReadTable, count: int
) -> tuple["_Dispatcher", Outcome]:
    assert not stage.commits, "a rolling market takes its commitment from an earlier stage, and adds only fast starts"
    outcome = Outcome(stage.name, system, system.study.intervals_of(day, stage.minutes), before)
    dispatcher = _Dispatcher(system, stage, day, read, outcome.rows)
    for now in range(count):
        solution = dispatcher.dispatch(now, outcome.state)
        assert dispatcher.clearing is not None
        outcome.take(dispatcher.clearing, solution, 1)
    return dispatcher, outcome


def dispatch_at(
    system: System, stage: ClearingStage, day: date, before: UnitState, read: ReadTable, interval: int
) -> Clearing:
    """The solved model in which that interval binds."""
    clearing = _dispatch_day(system.seen_by(stage), stage, day, before, read, interval + 1)[0].clearing
    assert clearing is not None
    return clearing


def clear_real_time(system: System, stage: ClearingStage, day: date, before: UnitState, read: ReadTable) -> StageResult:
    """`read` gives the tables of the day's earlier stages."""
    steps = system.study.intervals_of(day, stage.minutes)
    dispatcher, outcome = _dispatch_day(system, stage, day, before, read, steps.count)
    if f"{stage.name}/outages" in TABLES:
        _add_outages(outcome.rows, system, day, steps, dispatcher.outages)
    result = outcome.result(dispatcher.record)
    if stage.priced_by != stage.name:
        own = result.tables[f"{stage.name}/dispatch_prices"] = result.tables[f"{stage.name}/prices"]
        priced = pa.Table.from_pandas(read(f"{stage.priced_by}/prices"), own.schema, preserve_index=False)
        result.tables[f"{stage.name}/prices"] = priced.replace_schema_metadata()
    return result


def _add_outages(rows: Rows, system: System, day: date, steps: Intervals, outages: Outages) -> None:
    rows.add(
        "outages",
        where=outages.is_forced & steps.overlap(outages.spans).any(axis=0),
        day=day,
        branch=np.array([*system.grid.elements, None])[outages.branch],
        generator=np.array([*system.units.names, None])[outages.generator],
        start=outages.spans.start_ns,
        end=outages.spans.end_ns,
        available=outages.available,
        drawn=outages.is_drawn,
    )


class _Dispatcher:
    """Mitigation writes to `rows`. After a pricing run, it starts from the offers as that run left them."""

    def __init__(self, system: System, stage: ClearingStage, day: date, read: ReadTable, rows: Rows) -> None:
        self._system = system
        self._stage = stage
        self._name = f"real-time market of {day}"
        self._horizon = system.horizon(stage, day)
        forecast = system.forecast(stage.market, self._horizon)
        self._forecast = following(system, stage, day, forecast, read)
        self._mitigation = Mitigation(system, rows) if system.study.mitigation else None
        self._follows_pricing = stage.priced_by != stage.name
        if self._follows_pricing:
            lowered = read(f"{stage.priced_by}/mitigated_offers")
            forecast.offers.mitigate(lowered, self._horizon, system.case.names("generators"))
        self.outages = system.outages(self._horizon)
        self._wanted = planned_online(system, stage, self._horizon, read) | forecast.instructions.must_run
        self._planned = self._wanted.copy()
        self._known: Bools | None = None
        self._of_no_help_until = np.zeros(len(system.units.names), dtype=int)
        self._paused_until = 0
        self._unrelieved_cost = 0.0  # of the shortage that caused the pause
        self.clearing: Clearing | None = None
        # Of the dispatches that bound: how many had integers, and the worst status and gap among them.
        self.record: dict[str, Any] = {
            "status": "optimal",
            "gap": 0.0,
            "dispatches": 0,
            "with_integers": 0,
            "retries": 0,
        }

    def dispatch(self, now: int, before: UnitState) -> Solution:
        known = self.outages.known_to(self._stage.market, self._horizon.edges_ns[now + 1])
        if self._known is None or not np.array_equal(known, self._known):
            self._known = known
            self._paused_until = 0
            self._with_outages = self._system.with_outages(self._forecast, self.outages, known)
            self._plan(now, before)
        solution = self._solve(now, before)
        solution = self._with_fast_starts(now, before, solution)
        assert self.clearing is not None
        window = self.clearing.context.window
        # A second round of tests doubles the time, and with no offer above cost it could change nothing.
        if self._mitigation and (not self._follows_pricing or is_marked_up(window)[window.slots[0]].any()):
            is_changed = self._mitigation.lower_offers(
                self.clearing, solution, window.slots[:1], 1, self._relaxation(window)
            )
            solution = self._solve(now, before) if is_changed else solution
        self.record["dispatches"] += 1
        self.record["with_integers"] += int(self.clearing.model.is_integer.any())
        self.record["gap"] = max(self.record["gap"], self._last.gap)
        self.record["status"] = self._last.status if self._last.status != "optimal" else self.record["status"]
        return solution

    def _relaxation(self, window: Window) -> Callable[[], Solution] | None:
        """A dispatch in which the units that real time started have no minimum. None if none of them is marked up."""
        added = self._schedule.online[window.first] & ~self._planned[window.first] & self._system.units.committable
        if not (added & is_marked_up(window, minimum_output_steps(window))[window.slots[0]]).any():
            return None
        conditions = replace(window.conditions, pmin_mw=np.where(added, 0.0, window.conditions.pmin_mw))
        before = replace(window.before, mw=np.where(added, np.nan, window.before.mw))
        return lambda: self._solved(replace(window, conditions=conditions, before=before))

    def _plan(self, now: int, before: UnitState) -> None:
        self._schedule = schedule_from(now, self._wanted, before, self._system.units, self._with_outages)
        self._conditions = self._system.with_commitment(self._with_outages, self._schedule.online)

    def _solve(self, now: int, before: UnitState) -> Solution:
        count = min(1 + self._stage.lookahead_minutes // self._stage.minutes, self._horizon.count - now)
        return self._solved(Window(self._conditions, now, count, before, self._schedule, rolls=True))

    def _solved(self, window: Window) -> Solution:
        if self.clearing and self.clearing.context.window.count == window.count:
            self.clearing.update(window)
        else:
            self.clearing = build_clearing(self._name, self._system, window)
        retries = self.clearing.solver.retries
        settings = self._system.study.day_ahead
        self._last = Search(self.clearing, settings.gap, settings.time_limit_seconds, settings.search_effort).run()
        self.record["retries"] += self.clearing.solver.retries - retries
        return self._last.solution

    def _with_fast_starts(self, now: int, before: UnitState, solution: Solution) -> Solution:
        assert self.clearing is not None
        shortage_cost = self.clearing.shortage_cost(solution).sum()
        if now < self._paused_until and shortage_cost < _WORSE_SHORTAGE * self._unrelieved_cost:
            return solution
        for _ in range(_MOST_START_ROUNDS):
            if (tried := self._start_fast_units(now, before, solution)) is None:
                break
            solution = tried
        has_failed = (self._of_no_help_until > now).any()
        if has_failed and self.clearing.shortage_cost(solution).sum() > shortage_cost - NO_PENALTY:
            self._paused_until = now + _PAUSE_MINUTES // self._stage.minutes
            self._unrelieved_cost = shortage_cost
        return solution

    def _start_fast_units(self, now: int, before: UnitState, solution: Solution) -> Solution | None:
        """The dispatch after trying some starts, which are kept if they relieve a shortage. None if there are none."""
        assert self.clearing is not None
        system = self._system
        slots = self.clearing.context.window.slots
        shortage_cost = self.clearing.shortage_cost(solution)[slots]
        if shortage_cost.max() < NO_PENALTY:
            return None
        shortage_cost[shortage_cost < NO_PENALTY] = 0.0
        lmp = self.clearing.nodal.prices(solution)[slots][:, system.grid.generator_points]
        worth = lmp - self._conditions.offers.price[now : now + len(slots), :, -1]
        if reserves := self.clearing.part(Reserves):
            upward = (reserves.prices(solution)[slots] - reserves.offers.price) * reserves.offers.is_up
            np.maximum.at(worth.T, reserves.offers.unit, upward.T)
        excluded = self._of_no_help_until > now
        starts = fast_starts(
            now, shortage_cost, worth, self._schedule, before, system.units, self._conditions, excluded
        )
        if not starts:
            return None
        unchanged = self._wanted.copy()
        for unit, run in starts:
            self._wanted[run, unit] = True
        self._plan(now, before)
        solution = self._solve(now, before)
        if self.clearing.shortage_cost(solution).sum() < shortage_cost.sum() - NO_PENALTY:
            return solution
        self._wanted = unchanged
        self._of_no_help_until[[unit for unit, _ in starts]] = now + 1
        self._plan(now, before)
        return self._solve(now, before)
