"""Residual unit commitment: add units until physical supply can securely meet the load forecast."""

from dataclasses import replace
from datetime import date

import numpy as np

from simulator.clearing.clearing import Clearing
from simulator.clearing.outcome import Outcome
from simulator.clearing.part import Window
from simulator.markets.day_ahead import commit, mitigated, solve_record
from simulator.markets.following import scheduled_levels
from simulator.results.rows import StageResult
from simulator.solver.model import Infeasible
from simulator.system.bids import BidTerms
from simulator.system.market_day import MarketDay, ReadTable
from simulator.system.system import Conditions, System
from simulator.system.units import UnitState

_NO_SHORTAGE = 1e-2  # $ an hour


def clear_residual(system: System, day: date, before: UnitState, read: ReadTable) -> StageResult:
    """`before` is the state that the day-ahead market started from."""
    system = system.secured  # operators know a day ahead of the contingencies that they keep out of the market
    hours = system.study.intervals_of(day)
    day_ahead = MarketDay(system, "day_ahead", hours, read)
    window = Window(_conditions(day_ahead, read), 0, hours.count, before)
    clearing = Clearing(f"residual commitment of {day}", system, window)
    columns, online, kept = clearing.model.columns, clearing.energy.online, day_ahead.units("online")
    could_run = columns.upper[online]
    columns.bound(online, kept, kept)
    if _falls_short(clearing):
        columns.upper[online] = could_run
    committed = commit(clearing)
    outcome = Outcome("residual", system, hours, before)
    if system.study.mitigation and (clearing.energy.is_online(committed.solution) & ~kept).any():
        committed = mitigated(clearing, committed, outcome.rows, hours.count, relaxes=True)
    outcome.take(clearing, committed.solution, hours.count)
    return outcome.result(solve_record(clearing, committed))


def _falls_short(clearing: Clearing) -> bool:
    try:
        return bool(clearing.shortage_cost(clearing.solve(for_prices=False)).max() > _NO_SHORTAGE)
    except Infeasible:
        return True


def _conditions(day_ahead: MarketDay, read: ReadTable) -> Conditions:
    system, hours, bidders = day_ahead.system, day_ahead.intervals, day_ahead.system.bidders
    assert system.study.residual is not None
    given = system.day_ahead_conditions(hours)
    forecast_mw = np.where(
        system.case.has_series("forecast_mw"), system.case.values("day_ahead", "forecast_mw", hours), given.load_mw
    )
    is_physical, first_bid = bidders.kinds != "virtual", len(system.resources.names) - len(bidders.names)
    awarded_mw = np.abs(day_ahead.resource_mw[:, first_bid:]) * is_physical
    return replace(
        given,
        load_mw=forecast_mw * system.study.residual.load_factor,
        bids=BidTerms(awarded_mw, np.where(bidders.signs > 0, np.zeros(awarded_mw.shape), np.nan), is_physical),
        levels=scheduled_levels(system, given, hours, read),
    )
