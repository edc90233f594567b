"""Capacity that operators keep online in a group of units, whatever it costs."""

import numpy as np

from simulator.arrays import Ints
from simulator.clearing.energy import Energy
from simulator.clearing.hourly_view import CapacityNeed, HourlyView
from simulator.clearing.part import ModelContext, Part
from simulator.clock import Spans
from simulator.results.rows import Rows
from simulator.solver.model import Solution


class OnlineMinimums(Part):
    """The row holds only integers, so it sets no price. It is soft, as an outage may make it impossible.

    Σ weight × pmax_mw × online + shortage ≥ requirement_mw
    """

    def __init__(self, context: ModelContext, energy: Energy) -> None:
        super().__init__(context)
        case = self.system.case
        model = self.model
        conditions = context.window.conditions
        penalties = self.system.study.penalties
        groups = case["online_minimums"]
        members = case["online_minimum_units"]
        self._energy = energy
        self.names = case.names("online_minimums").to_numpy()
        self.requirement_mw = case.values("day_ahead", "online_mw", conditions.intervals)[context.window.at]
        self._applies = conditions.intervals.overlap(Spans.of(groups))[context.window.at]
        pmax_mw = conditions.pmax_mw[context.window.at]
        group = case.names("online_minimums").get_indexer(members["group"])
        unit = case.names("generators").get_indexer(members["generator"])
        self.weights = np.zeros((len(self.system.units.names), len(groups)))
        self.weights[unit, group] = members["weight"]
        axes = (context.slots, self.names)
        missing_mw = self.requirement_mw - (pmax_mw * ~energy.is_decided) @ self.weights
        self.shortage = model.add_columns("online_shortage", axes, self._applies, cost=penalties.reserve)
        self.rows = rows = model.add_rows("online_minimum", axes, self._applies, lower=missing_mw)
        model.add_terms(rows, (1.0, self.shortage))
        model.add_terms(rows[:, group], (pmax_mw[:, unit] * self.weights[unit, group], energy.online[:, unit]))

    def penalty_columns(self) -> list[Ints]:
        return [self.shortage]

    def describe_hours(self, view: HourlyView, relaxed: Solution) -> None:
        window = self.context.window
        for group in np.flatnonzero(self._applies.any(axis=0)):
            weights = self.weights[:, group]
            needed_mw = self.requirement_mw[:, group] * self._applies[:, group]
            price = relaxed.duals[self.rows[:, group]]
            online_mw = window.conditions.pmax_mw[window.at] * weights
            view.needs.append(CapacityNeed(needed_mw, self.system.study.penalties.reserve, price, online_mw=online_mw))

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> None:
        window = self.context.window
        online_mw = (window.conditions.pmax_mw[window.at] * self._energy.is_online(solution))[slots] @ self.weights
        sizes = {"online_mw": online_mw, "shortage_mw": np.maximum(self.requirement_mw[slots] - online_mw, 0)}
        rows.add("online_minimums", self._applies[slots], time=window.times_ns(slots), group=self.names, **sizes)
