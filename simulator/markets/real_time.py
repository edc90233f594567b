"""The real-time market: a rolling dispatch of which only the first interval binds."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.clearing.clearing import Clearing
from simulator.clearing.outcome import Outcome
from simulator.clearing.part import Window
from simulator.clearing.search import Search
from simulator.clock import Intervals
from simulator.markets.unit_plan import fast_starts, schedule_from
from simulator.results.rows import StageResult
from simulator.solver.model import Solution
from simulator.system.market_day import ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState

_NO_SHORTAGE = 1e-2  # $ an hour
_MOST_START_ROUNDS = 5


def horizon_of(system: System, day: date) -> Intervals:
    study, minutes = system.study, system.study.real_time.step_minutes
    steps = study.intervals_of(day, minutes)
    latest = min(
        steps.end + pd.Timedelta(minutes=(study.real_time.lookahead_steps - 1) * minutes), study.lookahead_ends
    )
    return Intervals.between(steps.start, system.case.data_ends("real_time", latest), minutes)


def _dispatch_day(
    system: System, day: date, before: UnitState, read: ReadTable, count: int
) -> tuple["_Dispatcher", Outcome]:
    dispatch = read("day_ahead/dispatch")
    commitment = pd.concat([dispatch[dispatch["kind"] == "generator"], read("day_ahead/lookahead")])
    outcome = Outcome("real_time", system, system.study.intervals_of(day, system.study.real_time.step_minutes), before)
    dispatcher = _Dispatcher(system, day, commitment, read("day_ahead/reserves"))
    for now in range(count):
        solution = dispatcher.dispatch(now, outcome.state)
        assert dispatcher.clearing is not None
        outcome.take(dispatcher.clearing, solution, 1)
    return dispatcher, outcome


def dispatch_at(system: System, day: date, before: UnitState, read: ReadTable, interval: int) -> Clearing:
    """The solved model in which that interval binds."""
    clearing = _dispatch_day(system, day, before, read, interval + 1)[0].clearing
    assert clearing is not None
    return clearing


def clear_real_time(system: System, day: date, before: UnitState, read: ReadTable) -> StageResult:
    """`read` gives the day's day-ahead tables."""
    steps = system.study.intervals_of(day, system.study.real_time.step_minutes)
    dispatcher, outcome = _dispatch_day(system, day, before, read, steps.count)
    outages = dispatcher.outages
    outcome.rows.add(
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
    solve = {"status": "optimal", "gap": 0.0, "dispatches": steps.count, "retries": dispatcher.retries}
    return outcome.result(solve)


class _Dispatcher:
    def __init__(self, system: System, day: date, commitment: pd.DataFrame, reserves: pd.DataFrame) -> None:
        self._system, self._name, self._horizon = system, f"real-time market of {day}", horizon_of(system, day)
        self._forecast = system.forecast("real_time", self._horizon)
        if system.study.real_time.reserves == "held":
            self._forecast = replace(self._forecast, held_mw=_held_awards(reserves, system, self._horizon))
        self.outages = system.outages(self._horizon)
        self._wanted = _hold_hourly(commitment, system, self._horizon)
        self._known: Bools | None = None
        self._of_no_help_until = np.zeros(len(system.units.names), dtype=int)
        self.clearing: Clearing | None = None
        self.retries = 0

    def dispatch(self, now: int, before: UnitState) -> Solution:
        known = self.outages.known_to("real_time", self._horizon.edges_ns[now + 1])
        if self._known is None or not np.array_equal(known, self._known):
            self._known, self._with_outages = known, self._system.with_outages(self._forecast, self.outages, known)
            self._plan(now, before)
        solution = self._solve(now, before)
        for _ in range(_MOST_START_ROUNDS):
            relieved = self._start_fast_units(now, before, solution)
            if relieved is None:
                break
            solution = relieved
        return solution

    def _plan(self, now: int, before: UnitState) -> None:
        self._schedule = schedule_from(now, self._wanted, before, self._system.units, self._with_outages)
        self._conditions = self._system.with_commitment(self._with_outages, self._schedule.online)

    def _solve(self, now: int, before: UnitState) -> Solution:
        count = min(self._system.study.real_time.lookahead_steps, self._horizon.count - now)
        window = Window(self._conditions, now, count, before, self._schedule)
        if self.clearing and self.clearing.frame.window.count == count:
            self.clearing.update(window)
        else:
            self.clearing = Clearing(self._name, self._system, window)
        retries = self.clearing.solver.retries
        solution = Search(self.clearing, self._system.study.day_ahead.gap).run().solution
        self.retries += self.clearing.solver.retries - retries
        return solution

    def _start_fast_units(self, now: int, before: UnitState, solution: Solution) -> Solution | None:
        """The dispatch after trying some starts, which are kept if they relieve a shortage. None if there are none."""
        assert self.clearing is not None
        system, slots = self._system, self.clearing.frame.window.slots
        shortage_cost = self.clearing.shortage_cost(solution)[slots]
        if shortage_cost.max() < _NO_SHORTAGE:
            return None
        shortage_cost[shortage_cost < _NO_SHORTAGE] = 0.0
        lmp = self.clearing.nodal.prices(solution)[slots][:, system.grid.generator_points]
        worth = lmp - self._conditions.offers.price[now : now + len(slots), :, -1]
        if reserves := self.clearing.reserves:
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
        if self.clearing.shortage_cost(solution).sum() < shortage_cost.sum() - _NO_SHORTAGE:
            return solution
        self._wanted = unchanged
        self._of_no_help_until[[unit for unit, _ in starts]] = now + 1
        self._plan(now, before)
        return self._solve(now, before)


def _hold_hourly(commitment: pd.DataFrame, system: System, horizon: Intervals) -> Bools:
    """[interval, unit]. Past the day-ahead look-ahead, its last hour stands."""
    hour = Intervals(horizon.start, 1, 60).position(commitment["time"])
    online = np.ones((hour.max() + 1, len(system.units.names)), dtype=bool)
    online[hour, system.case.names("generators").get_indexer(commitment["resource"])] = commitment["online"]
    return online[np.minimum(np.arange(horizon.count) * horizon.minutes // 60, hour.max())]


def _held_awards(awards: pd.DataFrame, system: System, horizon: Intervals) -> Floats:
    """[interval, reserve offer]. Nothing is held past the day."""
    offers, hour_of = system.reserve_offers, np.arange(horizon.count) * horizon.minutes // 60
    names = pd.MultiIndex.from_arrays([system.units.names[offers.unit], offers.product])
    hour, offer = (
        Intervals(horizon.start, 1, 60).position(awards["time"]),
        pd.MultiIndex.from_frame(awards[["resource", "product"]]),
    )
    held_mw = np.zeros((hour_of.max() + 1, len(names)))
    held_mw[hour, names.get_indexer(offer)] = awards["mw"]
    return held_mw[hour_of]
