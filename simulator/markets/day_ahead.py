"""The day-ahead market: unit commitment over a day and its look-ahead, then a pricing run."""

from dataclasses import replace
from datetime import date

import numpy as np

from simulator.clearing.clearing import Clearing
from simulator.clearing.outcome import Outcome
from simulator.clearing.part import Window
from simulator.clearing.search import Committed, Search
from simulator.clock import HOUR, Intervals
from simulator.results.rows import StageResult
from simulator.system.system import System
from simulator.system.units import UnitState

_MOST_PICKUP_ROUNDS = 6


def horizon_of(system: System, day: date) -> Intervals:
    study, hours = system.study, system.study.intervals_of(day)
    latest = min(hours.end + study.day_ahead.lookahead_hours * HOUR, study.lookahead_ends)
    return Intervals.between(hours.start, system.case.data_ends("day_ahead", latest))


def committed_day(system: System, day: date, before: UnitState) -> tuple[Clearing, Committed]:
    horizon, settings = horizon_of(system, day), system.study.day_ahead
    window = Window(system.day_ahead_conditions(horizon), 0, horizon.count, before)
    clearing = Clearing(f"day-ahead market of {day}", system, window)
    search = Search(clearing, settings.gap, settings.time_limit_seconds)
    committed = search.run()
    if system.study.security.pickup == "committed":
        committed = _with_committed_pickup(clearing, search, committed)
    return clearing, committed


def clear_day_ahead(system: System, day: date, before: UnitState) -> StageResult:
    clearing, committed = committed_day(system, day, before)
    hours, horizon = system.study.intervals_of(day), clearing.frame.window.conditions.intervals
    outcome = Outcome("day_ahead", system, hours, before)
    outcome.take(clearing, committed.solution, hours.count)
    outcome.rows.add(
        "lookahead",
        where=system.units.committable,
        day=day,
        time=horizon.edges_ns[hours.count : -1, None],
        resource=system.units.names,
        online=clearing.energy.is_online(committed.solution)[hours.count :],
    )
    solve = {
        "status": committed.status,
        "gap": committed.gap,
        "cost": committed.solution.cost,
        "bound": committed.bound,
    }
    return outcome.result(solve | {"retries": clearing.solver.retries})


def _with_committed_pickup(clearing: Clearing, search: Search, committed: Committed) -> Committed:
    """Commit again with the shares of the last commitment, until a commitment stands under its own shares."""
    system, window = clearing.frame.system, clearing.frame.window
    best = None
    for _ in range(_MOST_PICKUP_ROUNDS):
        online = clearing.energy.is_online(committed.solution)
        own = replace(window, conditions=system.with_commitment(window.conditions, online))
        clearing.update(own, keep_surplus=True)
        cost = search.priced(committed.solution.values).cost
        if best is None or cost < best[0]:
            best = (cost, own, committed.solution.values)
        again = search.run()
        stands = replace(again, solution=replace(again.solution, cost=cost)).gap <= system.study.day_ahead.gap + 1e-9
        if stands or np.array_equal(clearing.energy.is_online(again.solution), online):
            return replace(again, solution=search.priced(committed.solution.values))
        committed = again
    assert best is not None
    clearing.update(best[1], keep_surplus=True)
    bound = search.run().bound
    return Committed(search.priced(best[2]), bound, "pickup shares did not settle")
