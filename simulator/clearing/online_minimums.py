"""Capacity that must be committed whatever it costs: operators' minimums for groups, and self-scheduled units."""

import numpy as np

from simulator.arrays import Ints
from simulator.clearing.energy import Energy
from simulator.clearing.part import Frame, Part
from simulator.clock import Spans
from simulator.results.rows import Rows
from simulator.solver.model import Solution

_URGENCY = 10  # times the dearest penalty, so that a self-schedule outweighs the overloads that it causes


class OnlineMinimums(Part):
    """Its rows hold only integers, so they set no price. They are soft, as an outage may forbid them."""

    def __init__(self, frame: Frame, energy: Energy) -> None:
        super().__init__(frame)
        case, model, conditions, penalties = (
            self.system.case,
            self.model,
            frame.window.conditions,
            self.system.study.penalties,
        )
        groups, members, self._energy = case["online_minimums"], case["online_minimum_units"], energy
        self.names, self.requirement_mw = (
            case.names("online_minimums").to_numpy(),
            groups["requirement_mw"].to_numpy(),
        )
        self._applies = conditions.intervals.overlap(Spans.of(groups))
        group, unit = (
            case.names("online_minimums").get_indexer(members["group"]),
            case.names("generators").get_indexer(members["generator"]),
        )
        self.weights = np.zeros((len(self.system.units.names), len(groups)))
        self.weights[unit, group] = members["weight"]
        axes, missing_mw = (
            (frame.slots, self.names),
            self.requirement_mw - (conditions.pmax_mw * ~energy.is_decided) @ self.weights,
        )
        self.shortage = model.add_columns("online_shortage", axes, self._applies, cost=penalties.reserve)
        self.rows = rows = model.add_rows("online_minimum", axes, self._applies, lower=missing_mw)
        model.add_terms(rows, (1.0, self.shortage))
        model.add_terms(
            rows[:, group], (conditions.pmax_mw[:, unit] * self.weights[unit, group], energy.online[:, unit])
        )
        self._commit_self_schedules()

    def _commit_self_schedules(self) -> None:
        """After an outage a unit may have to rest, so there it is only urged to run."""
        model, conditions, online = self.model, self.frame.window.conditions, self._energy.online
        must_run = conditions.instructions.must_run & self._energy.is_decided & (model.columns.upper[online] > 0)
        is_sure = np.logical_and.accumulate(conditions.available > 0)
        model.columns.lower[online[must_run & is_sure]] = 1.0
        axes, urged = (self.frame.slots, self.system.units.names), must_run & ~is_sure
        penalties = self.system.study.penalties
        cost = _URGENCY * max(penalties.unserved, penalties.transmission) * conditions.pmax_mw
        missed = model.add_columns("self_schedule_missed", axes, urged, cost=cost)
        model.add_terms(model.add_rows("must_run", axes, urged, lower=1.0), (1.0, online), (1.0, missed))

    def penalty_columns(self) -> list[Ints]:
        return [self.shortage]

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> None:
        window = self.frame.window
        online_mw = (window.conditions.pmax_mw * self._energy.is_online(solution))[slots] @ self.weights
        sizes = {"online_mw": online_mw, "shortage_mw": np.maximum(self.requirement_mw - online_mw, 0)}
        rows.add("online_minimums", self._applies[slots], time=window.times_ns(slots), group=self.names, **sizes)
