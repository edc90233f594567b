"""Residual unit commitment: add units until physical supply can securely meet the load forecast."""

from dataclasses import replace
from datetime import date

import numpy as np

from simulator.arrays import Floats
from simulator.clearing.clearing import NO_PENALTY, Clearing
from simulator.clearing.part import Window
from simulator.clock import Intervals
from simulator.markets.building import build_clearing
from simulator.markets.day_ahead import commit, mitigated, solve_record
from simulator.markets.following import following
from simulator.markets.outcome import Outcome
from simulator.results.rows import StageResult
from simulator.solver.model import Infeasible
from simulator.study.stages import ClearingStage
from simulator.system.market_day import MarketDay, ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState


def clear_residual(system: System, stage: ClearingStage, day: date, before: UnitState, read: ReadTable) -> StageResult:
    """`before` is the state that the day-ahead market started from."""
    assert stage.commitment_from is not None
    hours = system.horizon(stage, day)
    day_ahead = MarketDay(system, stage.commitment_from, day, read)
    conditions = replace(system.day_ahead_conditions(hours), load_mw=_forecast_mw(system, hours))
    window = Window(following(system, stage, day, conditions, read), 0, hours.count, before)
    clearing = build_clearing(f"residual commitment of {day}", system, window)
    columns = clearing.model.columns
    online = clearing.energy.online
    kept = day_ahead.units("online")
    could_run = columns.upper[online]
    columns.bound(online, kept, kept)
    if _falls_short(clearing):
        columns.upper[online] = could_run
    committed = commit(clearing)
    outcome = Outcome(stage.name, system, hours, before)
    if system.study.mitigation and (clearing.energy.is_online(committed.solution) & ~kept).any():
        committed = mitigated(clearing, committed, outcome.rows, hours.count, relaxes=True, commits=commit)
    outcome.take(clearing, committed.solution, hours.count)
    return outcome.result(solve_record(clearing, committed))


def _falls_short(clearing: Clearing) -> bool:
    try:
        return bool(clearing.shortage_cost(clearing.solve()).max() > NO_PENALTY)
    except Infeasible:
        return True


def _forecast_mw(system: System, hours: Intervals) -> Floats:
    """[hour, load]. A load with no series `forecast_mw` is forecast as it is scheduled."""
    assert system.study.residual is not None
    forecast_mw, load_mw = (system.case.values("day_ahead", name, hours) for name in ("forecast_mw", "load_mw"))
    return np.where(system.case.has_series("forecast_mw"), forecast_mw, load_mw) * system.study.residual.load_factor
