"""The energy that storage and energy-limited units hold. Each `hour` is a block of `add_interval`."""

import pandas as pd
import pyomo.environ as pyo

from simulator.clock import HOUR, Intervals
from simulator.paper.conditions import Conditions
from simulator.paper.power_flow import Block, Expression
from simulator.paper.reserves import TIE_BREAK, reserve_offers
from simulator.paper.run import Row, Run


def add_storage(block: Block, run: Run, hours: list[Block], conditions: list[Conditions]) -> Expression:
    """Returns the cost of ending below `final_mwh`."""
    units = run.named("storage")
    times = range(len(hours))
    block.level_mwh = pyo.Var(list(units), times, bounds=lambda _, name, t: (0, units[name].capacity_mwh))
    block.charge_mw = pyo.Var(list(units), times, within=pyo.NonNegativeReals)
    block.is_charging = pyo.Var(list(units), times, within=pyo.Binary)
    block.shortfall_mwh = pyo.Var(list(units), within=pyo.NonNegativeReals)
    block.rules = rules = pyo.ConstraintList()
    yesterday = _stored_levels_mwh(run, "day_ahead", conditions[0].time - HOUR)
    for name, unit in units.items():
        level_mwh = yesterday.get(name, unit.initial_mwh)
        for t, (hour, now) in enumerate(zip(hours, conditions, strict=True)):
            charge_mw = block.charge_mw[name, t]
            is_charging = block.is_charging[name, t]
            discharge_mw = hour.output_mw[name] + charge_mw
            rules.add(discharge_mw >= 0)
            rules.add(discharge_mw <= max(now.pmax_mw[name], 0) * (1 - is_charging))
            rules.add(charge_mw <= max(-now.pmin_mw[name], 0) * is_charging)
            rules.add(block.level_mwh[name, t] == level_mwh + unit.efficiency * charge_mw - discharge_mw)
            level_mwh = block.level_mwh[name, t]
            _back_reserves(rules, run, hour, unit, level_mwh)
        rules.add(level_mwh + block.shortfall_mwh[name] >= unit.final_mwh)
    daily_mwh = run.case.values("day_ahead", "daily_mwh", Intervals(conditions[0].time, len(hours), 60))
    days = [run.day_of(now.time) for now in conditions]
    for position, name in enumerate(run.named("energy_limits")):
        for day in dict.fromkeys(days):
            used_mwh = sum(hour.output_mw[name] for hour, its_day in zip(hours, days, strict=True) if its_day == day)
            rules.add(used_mwh <= max(daily_mwh[days.index(day), position], 0))
    charged_mwh = sum(mw for (name, _), mw in block.charge_mw.items() if units[name].efficiency < 1)
    return run.study.penalty("storage_target") * sum(block.shortfall_mwh.values()) + TIE_BREAK * charged_mwh


def hold_to_stored_levels(model: Block, run: Run, market: str, time: pd.Timestamp) -> None:
    """One interval cannot know what energy is worth later, so these units keep their stored output."""
    model.reserve_backing = pyo.ConstraintList()
    stored = run.units_at(market, time)
    for name, level_mwh in _stored_levels_mwh(run, market, time).items():
        model.output_mw[name].bounds = (stored[name].mw + stored[name].surplus_mw,) * 2
        model.surplus_mw[name].setub(stored[name].surplus_mw)
        if name in run.named("storage"):
            _back_reserves(model.reserve_backing, run, model, run.named("storage")[name], level_mwh)


def _stored_levels_mwh(run: Run, market: str, time: pd.Timestamp) -> dict[str, float]:
    rows = run.stored_at(f"{market}/storage", time) if run.has(market, time) else []
    return {row.resource: row.stored_mwh for row in rows}


def _back_reserves(rules: Block, run: Run, hour: Block, unit: Row, level_mwh: Expression) -> None:
    for direction, usable_mwh in (("up", level_mwh), ("down", (unit.capacity_mwh - level_mwh) / unit.efficiency)):
        own = [offer for offer in reserve_offers(run) if (offer.unit, offer.direction) == (unit.generator, direction)]
        if own and unit.reserve_h:
            rules.add(unit.reserve_h * sum(hour.reserve_mw[offer.key] for offer in own) <= usable_mwh)
