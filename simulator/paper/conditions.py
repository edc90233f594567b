"""What a market knows of each interval: load, the units' ranges and offers, and outages."""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import pandas as pd

from simulator.case.schema import LIMITS
from simulator.clock import Intervals
from simulator.paper.contingencies import contingencies_in, touches
from simulator.paper.fuels import fuel_prices
from simulator.paper.islands import tripped_units
from simulator.paper.run import Row, Run, given, grouped
from simulator.paper.states import Network
from simulator.study.real_time import BidChange


class Step(NamedTuple):
    from_mw: float
    to_mw: float
    price: float


@dataclass(frozen=True)
class Conditions:
    time: pd.Timestamp
    minutes: int
    load_mw: dict[str, float]
    pmin_mw: dict[str, float]
    pmax_mw: dict[str, float]
    available: dict[str, float]  # the share of each unit that outages leave
    offers: dict[str, list[Step]]
    requirement_mw: list[float]  # by row of `reserve_products`
    network: Network
    day_fuel_price: dict[str, float]  # by unit, for no-load and starts: the trading day's mean


def conditions_in(run: Run, market: str, intervals: Intervals) -> list[Conditions]:
    """For intervals that one trading day's market clears."""
    run.refuse_what_is_not_modelled()
    day = run.day_of(intervals.start)
    units = run.named("generators")
    names = ("load_mw", "pmin_mw", "pmax_mw", "requirement_mw")
    series = zip(intervals.times, *(run.case.values(market, name, intervals).tolist() for name in names), strict=True)
    outages = known_outages(run, market, day)
    fuel_price = fuel_prices(run, market, intervals)
    day_fuel_price = fuel_prices(run, market, run.study.intervals_of(day, intervals.minutes)).mean().to_dict()
    limits_mw = _limit_series(run, market, intervals)
    found = []
    online = run.committed(market, day) if run.study.security.pickup == "committed" else {}
    for time, load_mw, least_mw, most_mw, requirement_mw in series:
        span = [(time, time + pd.Timedelta(minutes=intervals.minutes))]
        now = [outage for outage in outages if touches(outage, *span[0])]
        available = shares_left(run, now, "generator")
        offers = _offers(run, market, time, fuel_price.loc[time].to_dict())
        pmin_mw = {}
        pmax_mw = {}
        for unit, least, most in zip(units, least_mw, most_mw, strict=True):
            if run.is_corrected and units[unit].committable and most == 0 and least >= 0:
                available[unit] = 0.0
            left = available[unit]
            offered_mw = offers[unit][-1].to_mw
            pmax_mw[unit] = min(most * left, offered_mw) if left else 0.0
            pmin_mw[unit] = min(least * left if least < 0 else least, pmax_mw[unit])
        loads = dict(zip(run.named("loads"), load_mw, strict=True))
        branches_left = shares_left(run, now, "branch")
        for unit in tripped_units(run, branches_left, loads, pmin_mw, pmax_mw) if run.is_corrected else ():
            available[unit] = pmin_mw[unit] = pmax_mw[unit] = 0.0
        pickup_mw = {unit: units[unit].pickup_mw * available[unit] for unit in sorted(online.get(time, units))}
        network = Network(run, branches_left, pickup_mw, contingencies_in(run, span), limits_mw[time])
        found.append(
            Conditions(
                time,
                intervals.minutes,
                loads,
                pmin_mw,
                pmax_mw,
                available,
                offers,
                requirement_mw,
                network,
                day_fuel_price,
            )
        )
    return found


def _limit_series(run: Run, market: str, intervals: Intervals) -> dict[pd.Timestamp, dict[str, dict[str, float]]]:
    """By time, limit and element. A limit that has no series is left out."""
    elements = [*run.named("branches"), *run.named("interfaces")]
    given = {name: run.case.values(market, name, intervals) for name in LIMITS if run.case.series_for(market, name)}
    return {
        time: {name: dict(zip(elements, mw[at].tolist(), strict=True)) for name, mw in given.items()}
        for at, time in enumerate(intervals.times)
    }


def shares_left(run: Run, outages: list[Row], kind: str) -> dict[str, float]:
    """Of each `branch` or each `generator`."""
    left = dict.fromkeys(run.named("branches" if kind == "branch" else "generators"), 1.0)
    for outage in outages:
        if (name := getattr(outage, kind)) in left:
            left[name] = min(left[name], outage.available)
    return left


def known_outages(run: Run, market: str, day: date) -> list[Row]:
    real_time = run.study.real_time
    stored = run.stored("real_time/outages", day) if real_time.enabled and real_time.random_outages else []
    drawn = [outage for outage in stored if outage.drawn]
    if market == "real_time":
        return run.rows("outages") + drawn
    planned = [outage for outage in run.rows("outages") if outage.known != "real_time"]
    return planned + [outage for outage in drawn if outage.start < run.study.intervals_of(day).start]


def _offers(run: Run, market: str, time: pd.Timestamp, fuel_price: dict[str, float]) -> dict[str, list[Step]]:
    def precedence(row: Row) -> tuple[bool, bool]:
        return pd.notna(row.start) or pd.notna(row.end), pd.notna(row.market)

    in_force = [
        row
        for row in run.rows("offers")
        if given(row.market, market) == market and given(row.start, time) <= time and not time >= row.end
    ]
    base_fuels = dict(zip(run.case["fuels"]["fuel"], run.case["fuels"]["base_fuel"], strict=True))
    offers = {}
    by_unit = grouped(in_force, "generator")
    for name, unit in run.named("generators").items():
        rows = [row for row in by_unit[name] if precedence(row) == max(map(precedence, by_unit[name]))]
        rows = [row._replace(price=row.price + row.heat_rate * fuel_price[name]) for row in rows]
        steps = steps_of(rows, -math.inf) or [Step(-math.inf, 0.0, 0.0)]
        for change in run.study.bid_changes[market]:
            if _applies(change, unit, base_fuels.get(unit.fuel), time.tz_convert(run.study.timezone)):
                steps = [step._replace(price=step.price * change.multiply + change.add) for step in steps]
        offers[name] = steps
    return offers


def _applies(change: BidChange, unit: Row, base_fuel: str | None, local: pd.Timestamp) -> bool:
    begun, ended = (
        edge and (local if edge.tzinfo else local.tz_localize(None)) >= edge for edge in (change.start, change.end)
    )
    is_named = all(
        getattr(unit, column) in names or (column == "fuel" and base_fuel in names)
        for column, names in change.filters.items()
    )
    is_in_hours = not change.hours_ending or local.hour + 1 in change.hours_ending
    return is_named and is_in_hours and bool(begun or not change.start) and not ended


def steps_of(rows: list[Row], from_mw: float) -> list[Step]:
    starts_mw = [from_mw, *(row.to_mw for row in rows)]
    return [Step(start_mw, row.to_mw, row.price) for start_mw, row in zip(starts_mw, rows, strict=False)]


def shed_steps(run: Run) -> dict[str, list[Step]]:
    """Each load's listed steps, if any, and then the rest of it."""
    listed = grouped(run.rows("shed_steps"), "load")
    curves = {}
    for load in run.named("loads"):
        steps = steps_of(listed[load], 0.0)
        price = max([run.study.penalties.unserved, *(step.price for step in steps)])
        curves[load] = [*steps, Step(steps[-1].to_mw if steps else 0.0, math.inf, price)]
    return curves


def width_mw(step: Step, low_mw: float, high_mw: float) -> float:
    """How much of a step lies between two outputs."""
    return max(min(step.to_mw, high_mw) - max(step.from_mw, low_mw), 0.0)


def area_under(steps: list[Step], mw: float) -> float:
    """$ an hour, from 0 MW."""
    return sum(step.price * (width_mw(step, 0.0, mw) - width_mw(step, mw, 0.0)) for step in steps)
