"""The day-ahead market: hourly unit commitment over a trading day and its look-ahead."""

import math
from datetime import date
from typing import NamedTuple

import pandas as pd
import pyomo.environ as pyo

from simulator.clock import HOUR, Intervals
from simulator.errors import InputError
from simulator.paper.conditions import Conditions, conditions_in
from simulator.paper.interval import add_interval
from simulator.paper.power_flow import Block
from simulator.paper.ramps import Range, first_mw, last_mw, most_fall_mw, most_rise_mw
from simulator.paper.run import Folder, Row, Run, given, grouped
from simulator.paper.storage import add_storage


class Before(NamedTuple):
    """Where a unit stands when the day begins."""

    mw: float
    online: bool
    hours: float  # how long it has been online or offline


def commitment_model(folder: Folder, day: date | str) -> pyo.ConcreteModel:
    """A stored run's day-ahead market of one day. `model.hour[t]` is hour t from 0, and `model.cost` is in $."""
    run = Run(folder)
    study = run.study
    days = {str(day): day for day in run.study.trading_days}
    if str(day) not in days:
        raise InputError(f"{run.folder} has no day {day}; it runs from {min(days)} to {max(days)}")
    trading = study.intervals_of(days[str(day)])
    latest = min(trading.end + study.day_ahead.lookahead_hours * HOUR, study.lookahead_ends)
    hours = conditions_in(run, "day_ahead", Intervals.between(trading.start, run.case.data_ends("day_ahead", latest)))

    model = pyo.ConcreteModel(f"day-ahead market of {day}")
    model.hour = pyo.Block(range(len(hours)))
    for t, now in enumerate(hours):
        add_interval(model.hour[t], run, now, now.pmax_mw)

    model.unit = pyo.Block(list(run.named("generators")))
    for name, before in _states_before(run, trading.start).items():
        block = model.unit[name]
        unit = run.named("generators")[name]
        block.online = pyo.Reference([model.hour[t].online[name] for t in model.hour])
        block.output_mw = pyo.Reference([model.hour[t].output_mw[name] for t in model.hour])
        block.start_cost = pyo.Var(range(len(hours)), within=pyo.NonNegativeReals)
        if unit.committable:
            _add_starts_and_stops(block, unit, hours, before)
            colder = grouped(run.rows("startup_costs"), "generator")[name]
            _add_start_costs(block, unit, colder, hours[0].day_fuel_price[name], before)
        else:
            for t, now in enumerate(hours):
                block.online[t].fix(int(now.available[name] > 0))
        _add_ramps(block, unit, hours, before)

    running = sum(hour.cost_per_hour for hour in model.hour.values())
    starting = sum(cost for block in model.unit.values() for cost in block.start_cost.values())
    model.storage = pyo.Block()
    storing = add_storage(model.storage, run, list(model.hour.values()), hours)
    model.cost = pyo.Objective(expr=running + starting + storing)
    return model


def _whole(hours: float) -> int:
    return math.ceil(max(hours, 0) - 1e-9)


def _add_starts_and_stops(block: Block, unit: Row, hours: list[Conditions], before: Before | None) -> None:
    online = block.online
    times = range(len(hours))
    block.start = pyo.Var(times, within=pyo.Binary)
    block.stop = pyo.Var(times, within=pyo.Binary)
    block.change, block.min_up, block.min_down = (pyo.Constraint(times) for _ in range(3))
    up_h = max(_whole(unit.min_up_h), 1)
    down_h = max(_whole(unit.min_down_h), 1)
    for t in times:
        was_online = online[t - 1] if t else int(before.online) if before else online[0]
        block.change[t] = block.start[t] - block.stop[t] == online[t] - was_online
        block.min_up[t] = sum(block.start[s] for s in times if t - up_h < s <= t) <= online[t]
        block.min_down[t] = sum(block.stop[s] for s in times if t - down_h < s <= t) <= 1 - online[t]

    # What is left of a minimum time carries over, though an outage ends a run.
    held_h = _whole((unit.min_up_h if before.online else unit.min_down_h) - before.hours) if before else 0
    for t, now in enumerate(hours):
        if not now.available[unit.generator]:
            online[t].fix(0)
            held_h = 0 if before and before.online else held_h
        elif before and t < held_h:
            online[t].fix(int(before.online))


def _add_start_costs(block: Block, unit: Row, colder: list[Row], fuel_price: float, before: Before | None) -> None:
    """A start costs at least each tier's cost, unless the unit was online within that tier's hours."""
    block.start_tier = pyo.ConstraintList()
    off_before_h = math.inf if before is None else 0.0 if before.online else before.hours
    tiers = [(0.0, unit.startup_cost, unit.startup_mmbtu), *((tier.off_h, tier.cost, tier.mmbtu) for tier in colder)]
    for off_h, dollars, mmbtu in tiers:
        cost = dollars + mmbtu * fuel_price
        for t in block.start:
            if t + off_before_h >= off_h - 1e-9:
                lately_online = sum(block.online[s] for s in range(max(t - _whole(off_h), 0), t))
                block.start_tier.add(block.start_cost[t] >= cost * (block.start[t] - lately_online))


def _add_ramps(block: Block, unit: Row, hours: list[Conditions], before: Before | None) -> None:
    name = unit.generator
    times = range(0 if before else 1, len(hours))
    block.ramp_up = pyo.Constraint(times)
    block.ramp_down = pyo.Constraint(times)
    ranges = {t: Range(now.pmin_mw[name], now.pmax_mw[name]) for t, now in enumerate(hours)}
    output_mw = dict(block.output_mw.items())
    if before:
        ranges[-1] = Range(before.mw, before.mw)
        output_mw[-1] = before.mw
    for t in times:
        earlier = ranges[t - 1]
        later = ranges[t]
        no_limit_mw = sum(map(abs, (*earlier, *later)))
        rise_mw = min(most_rise_mw(unit, 60, earlier, later), no_limit_mw)
        fall_mw = min(most_fall_mw(unit, 60, earlier, later), no_limit_mw)
        if unit.committable:
            start = block.start[t]
            stop = block.stop[t]
            runs_on = block.online[t] - block.start[t]
            start_mw = min(first_mw(unit, 60, later.low_mw), later.high_mw)
            stop_mw = last_mw(unit, 60, ranges[max(t - 1, 0)].low_mw) if hours[t].available[name] else math.inf
            rise_mw = rise_mw * runs_on + start_mw * start - earlier.low_mw * stop
            fall_mw = fall_mw * runs_on + min(stop_mw, earlier.high_mw) * stop - later.low_mw * start
        block.ramp_up[t] = output_mw[t] - output_mw[t - 1] <= rise_mw
        block.ramp_down[t] = output_mw[t - 1] - output_mw[t] <= fall_mw


def _states_before(run: Run, start: pd.Timestamp) -> dict[str, Before | None]:
    """From the case and the stored schedules of the days before. None leaves a unit's first hour free."""
    units = run.named("generators")
    states = {
        name: Before(unit.initial_mw, not unit.committable or unit.initial_mw != 0, given(unit.initial_h, math.inf))
        for name, unit in units.items()
    }
    for day in (day for day in run.study.trading_days if day < run.day_of(start)):
        rows = (row for row in run.stored("day_ahead/dispatch", day) if row.kind == "generator")
        for row in sorted(rows, key=lambda row: row.time):
            last = states[row.resource]
            unchanged = row.online == last.online or math.isnan(last.mw)
            states[row.resource] = Before(row.mw + row.surplus_mw, row.online, last.hours + 1 if unchanged else 1)
    return {name: None if math.isnan(state.mw) else state for name, state in states.items()}
