"""One stored interval of either energy market, dispatched again with the stored commitment."""

import math
from collections import defaultdict
from datetime import datetime

import pandas as pd
import pyomo.environ as pyo

from simulator.clock import Intervals
from simulator.paper.conditions import Conditions, area_under, conditions_in, known_outages, shed_steps
from simulator.paper.contingencies import touches
from simulator.paper.interval import add_interval
from simulator.paper.ramps import Range, first_mw, last_mw, most_fall_mw, most_rise_mw
from simulator.paper.reserves import TIE_BREAK, hold_awards
from simulator.paper.run import Folder, Row, Run, given
from simulator.paper.solving import solve
from simulator.paper.storage import hold_to_stored_levels

_TOLERANCE_MW = 1e-6


def dispatch_model(folder: Folder, market: str, time: datetime | str) -> pyo.ConcreteModel:
    """The interval that starts at `time`, within the ramp limits that its stored neighbours impose.

    `model.cost` is in $ for the interval, with penalties and without start-up costs.
    """
    run = Run(folder)
    return _model(run, market, run.interval_at(market, time))


def resolve(folder: Folder, market: str, time: datetime | str) -> tuple[float, float]:
    """The least cost of `dispatch_model`, and the same cost of the stored dispatch."""
    run = Run(folder)
    interval = run.interval_at(market, time)
    return solve(_model(run, market, interval)), _stored_cost_per_hour(run, market, interval) * interval.hours_each


def _model(run: Run, market: str, interval: Intervals) -> pyo.ConcreteModel:
    neighbours = _Neighbours(run, market, interval)
    model = pyo.ConcreteModel(f"{market} dispatch of {interval.start:%Y-%m-%d %H:%M} UTC")
    now = neighbours.now
    units = run.named("generators")
    is_real_time = market == "real_time"
    ceiling_mw = {name: neighbours.ceiling_mw(unit) for name, unit in units.items()} if is_real_time else now.pmax_mw
    add_interval(model, run, now, ceiling_mw)
    for name, unit in units.items():
        model.online[name].fix(int(neighbours.stored[name].online))
        model.output_mw[name].bounds = neighbours.reachable(unit)
    hold_to_stored_levels(model, run, market, interval.start)
    if any(row.surplus_mw > 0 for row in run.stored_at(f"{market}/dispatch", interval.start)):
        model.no_surplus.deactivate()  # it may have been forced by an interval that this model does not see
    releasing = (
        hold_awards(model, run, now, ceiling_mw) if is_real_time and run.study.real_time.reserves == "held" else 0
    )
    model.cost = pyo.Objective(expr=(model.cost_per_hour + releasing) * interval.hours_each)
    return model


class _Neighbours:
    """The stored intervals on either side of one, and the limits that they put on its output."""

    def __init__(self, run: Run, market: str, interval: Intervals) -> None:
        self._market = market
        self._minutes = interval.minutes
        self._time = interval.start
        self._step = step = pd.Timedelta(minutes=interval.minutes)
        times = (self._time - step, self._time, self._time + step)
        self._earlier, self.stored, self._later = (run.units_at(market, time) for time in times)
        self._conditions = {
            time: conditions_in(run, market, Intervals(time, 1, interval.minutes))[0]
            for time in times
            if run.has(market, time)
        }
        self.now: Conditions = self._conditions[self._time]
        # A solve begins from the output that each unit had, whatever its range then was.
        self._begins_solve = market == "real_time" or run.day_of(times[0]) != run.day_of(self._time)
        self._run = run
        self._committed = run.committed(market, run.day_of(self._time))

    def _range(self, name: str, time: pd.Timestamp) -> Range:
        return Range(self._conditions[time].pmin_mw[name], self._conditions[time].pmax_mw[name])

    def _before(self, unit: Row) -> tuple[float, bool]:
        """Output, which is NaN if the first interval is free, and whether it was online."""
        if row := self._earlier.get(unit.generator):
            return row.mw + row.surplus_mw, row.online
        return unit.initial_mw, unit.initial_mw != 0

    def ceiling_mw(self, unit: Row) -> float:
        """The most output that a start, or ramping down for the next stop, allows."""
        name = unit.generator
        minutes = self._minutes
        pmin_mw, ceiling_mw = self._range(name, self._time)
        if not unit.committable:
            return ceiling_mw
        if not self._before(unit)[1]:
            ceiling_mw = min(ceiling_mw, first_mw(unit, minutes, pmin_mw))
        stop = next((time for time, on in self._committed.items() if time > self._time and name not in on), None)
        if stop is None or self._is_out(name, stop):
            return ceiling_mw
        steps = (stop - self._time) // self._step - 1
        if steps and self._market == "day_ahead":
            return ceiling_mw  # the next hour's stored output says as much
        ramping_mw = steps * minutes * given(unit.ramp_down_mw_per_min, math.inf) if steps else 0.0
        return min(ceiling_mw, last_mw(unit, minutes, pmin_mw) + ramping_mw)

    def _is_out(self, name: str, time: pd.Timestamp) -> bool:
        """An outage needs no ramp down, and nor does a maximum of 0."""
        if self._run.is_corrected and time in self._conditions and self._range(name, time)[1] == 0:
            return True
        outages = known_outages(self._run, self._market, self._run.day_of(self._time))
        return any(
            row.generator == name and not row.available and touches(row, time, time + self._step) for row in outages
        )

    def reachable(self, unit: Row) -> Range:
        name = unit.generator
        minutes = self._minutes
        if unit.committable and not self.stored[name].online:
            return Range(0.0, 0.0)
        own = self._range(name, self._time)
        low_mw = own.low_mw
        high_mw = self.ceiling_mw(unit)
        before_mw, was_online = self._before(unit)
        if not math.isnan(before_mw) and (was_online or not unit.committable):
            earlier = Range(before_mw, before_mw) if self._begins_solve else self._range(name, self._time - self._step)
            now = Range(low_mw, high_mw) if self._market == "real_time" else own
            low_mw = max(low_mw, before_mw - most_fall_mw(unit, minutes, earlier, now))
            high_mw = min(high_mw, before_mw + most_rise_mw(unit, minutes, earlier, now))
        if (row := self._later.get(name)) and (row.online or not unit.committable):
            later = self._range(name, self._time + self._step)
            after_mw = row.mw + row.surplus_mw
            low_mw = max(low_mw, after_mw - most_rise_mw(unit, minutes, own, later))
            high_mw = min(high_mw, after_mw + most_fall_mw(unit, minutes, own, later))
        # Stored outputs meet their limits only to a solver's tolerance.
        return Range(min(low_mw, high_mw) if low_mw - high_mw < _TOLERANCE_MW else low_mw, high_mw)


def _stored_cost_per_hour(run: Run, market: str, interval: Intervals) -> float:
    penalties = run.study.penalties
    curves = shed_steps(run)
    cost = 0.0
    for row in run.stored_at(f"{market}/dispatch", interval.start):
        cost += (row.cost - row.startup_cost) / interval.hours_each + penalties.surplus * row.surplus_mw
        cost += area_under(curves[row.resource], row.shed_mw) if row.kind == "load" else 0.0
    for row in run.stored_at(f"{market}/reserves", interval.start):
        cost += row.cost / interval.hours_each + TIE_BREAK * row.mw + run.study.release_price * row.released_mw
    prices = {(row.product, given(row.area, None)): row.shortage_price for row in run.rows("reserve_products")}
    for row in run.stored_at(f"{market}/requirements", interval.start):
        cost += given(prices[row.product, given(row.area, None)], penalties.reserve) * row.shortage_mw
    cost += penalties.reserve * sum(
        abs(row.shortage_mw) for row in run.stored_at(f"{market}/responses", interval.start)
    )
    links = run.named("links")
    for row in (row for row in run.stored_at(f"{market}/flows", interval.start) if row.kind == "link"):
        least_mw = links[row.element].min_mw
        most_mw = links[row.element].max_mw
        cost += penalties.transmission * max(least_mw - row.flow_mw, row.flow_mw - most_mw, 0)
    overload_mw: dict[tuple[str, bool], float] = defaultdict(float)
    for row in run.stored_at(f"{market}/constraints", interval.start):
        shared = (row.element, row.contingency == "base")
        overload_mw[shared] = max(overload_mw[shared], row.violation_mw)
    return cost + penalties.transmission * sum(overload_mw.values())
