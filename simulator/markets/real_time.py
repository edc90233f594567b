"""The real-time market: a rolling dispatch of which only the first interval binds."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from simulator.clearing.clearing import Clearing
from simulator.clearing.part import Window
from simulator.clock import Intervals
from simulator.markets.close_calls import Decisions
from simulator.markets.economic import EconomicCommitment
from simulator.markets.fast_starts import FastStarts
from simulator.markets.mitigation import Mitigation, is_marked_up, minimum_output_steps
from simulator.markets.outcome import Outcome
from simulator.markets.rolling import Rolling
from simulator.results.rows import Rows, StageResult
from simulator.results.schema import TABLES
from simulator.solver.model import Solution
from simulator.study.commitment_lookahead import commitment_lookahead
from simulator.study.stages import ClearingStage
from simulator.system.market_day import ReadTable
from simulator.system.outages import Outages
from simulator.system.system import System
from simulator.system.units import UnitState

Guide = Mapping[str, Decisions]  # the baseline's, by stage, for a variant that follows them


def _dispatch_day(
    system: System, stage: ClearingStage, day: date, before: UnitState, read: ReadTable, guide: Guide, count: int
) -> tuple["_Dispatcher", Outcome]:
    assert not stage.commits, "a rolling market takes its commitment from an earlier stage, and adds to it by trials"
    outcome = Outcome(stage.name, system, system.study.intervals_of(day, stage.minutes), before)
    dispatcher = _Dispatcher(system, stage, day, read, outcome.rows, guide.get(stage.name))
    for now in range(count):
        solution = dispatcher.dispatch(now, outcome.state)
        outcome.take(dispatcher.rolling.clearing, solution, 1)
    return dispatcher, outcome


def dispatch_at(
    system: System, stage: ClearingStage, day: date, before: UnitState, read: ReadTable, guide: Guide, interval: int
) -> Clearing:
    """The solved model in which that interval binds."""
    system = system.seen_by(stage).on_day(stage, day)
    return _dispatch_day(system, stage, day, before, read, guide, interval + 1)[0].rolling.clearing


def clear_real_time(
    system: System, stage: ClearingStage, day: date, before: UnitState, read: ReadTable, guide: Guide
) -> StageResult:
    """`read` gives the tables of the day's earlier stages."""
    steps = system.study.intervals_of(day, stage.minutes)
    dispatcher, outcome = _dispatch_day(system, stage, day, before, read, guide, steps.count)
    if f"{stage.name}/outages" in TABLES:
        _add_outages(outcome.rows, system, day, steps, dispatcher.rolling.outages)
    result = outcome.result(dispatcher.record)
    result.decisions = {"shortage": dispatcher.starts.decisions}
    if economic := dispatcher.economic:
        result.decisions["economic"] = economic.decisions
        result.state |= economic.called_for_tomorrow(steps.count * steps.minutes)
    if stage.priced_by != stage.name:
        own = result.tables[f"{stage.name}/dispatch_prices"] = result.tables[f"{stage.name}/prices"]
        priced = pa.Table.from_pandas(read(f"{stage.priced_by}/prices"), own.schema, preserve_index=False)
        result.tables[f"{stage.name}/prices"] = priced.replace_schema_metadata()
    return result


def _add_outages(rows: Rows, system: System, day: date, steps: Intervals, outages: Outages) -> None:
    rows.add(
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


class _Dispatcher:
    """Mitigation writes to `rows`. After a pricing run, it starts from the offers as that run left them."""

    def __init__(
        self, system: System, stage: ClearingStage, day: date, read: ReadTable, rows: Rows, guide: Decisions | None
    ) -> None:
        self.rolling = rolling = Rolling(system, stage, day, read)
        guide = guide or {}
        self.starts = FastStarts(rolling, guide.get("shortage"))
        is_economic = commitment_lookahead(system.study, stage) is not None
        self.economic = EconomicCommitment(rolling, day, read, guide.get("economic")) if is_economic else None
        self._mitigation = Mitigation(system, rows) if system.study.mitigation else None
        self._follows_pricing = stage.priced_by != stage.name
        if self._follows_pricing:
            lowered = read(f"{stage.priced_by}/mitigated_offers")
            rolling.forecast.offers.mitigate(lowered, rolling.horizon, system.case.names("generators"))
        # Of the dispatches that bound: how many had integers, and the worst status and gap among them.
        self.record: dict[str, Any] = {"status": "optimal", "gap": 0.0, "dispatches": 0, "with_integers": 0}

    def dispatch(self, now: int, before: UnitState) -> Solution:
        rolling = self.rolling
        if rolling.move_to(now, before):
            self.starts.end_pause()
        if self.economic:
            self.economic.commit()
        solution = self.starts.solved()
        window = rolling.clearing.context.window
        # A second round of tests doubles the time, and with no offer above cost it could change nothing.
        if self._mitigation and (not self._follows_pricing or is_marked_up(window)[window.slots[0]].any()):
            is_changed = self._mitigation.lower_offers(
                rolling.clearing, solution, window.slots[:1], 1, self._relaxation(window)
            )
            solution = rolling.solve() if is_changed else solution
        self.record["dispatches"] += 1
        self.record["with_integers"] += int(rolling.clearing.model.is_integer.any())
        self.record["gap"] = max(self.record["gap"], rolling.last.gap)
        self.record["status"] = rolling.last.status if rolling.last.status != "optimal" else self.record["status"]
        self.record["retries"] = rolling.retries
        return solution

    def _relaxation(self, window: Window) -> Callable[[], Solution] | None:
        """A dispatch in which the units that real time started have no minimum. None if none of them is marked up."""
        rolling = self.rolling
        added = (rolling.schedule.online & ~rolling.planned)[window.first] & rolling.system.units.committable
        if not (added & is_marked_up(window, minimum_output_steps(window))[window.slots[0]]).any():
            return None
        conditions = replace(window.conditions, pmin_mw=np.where(added, 0.0, window.conditions.pmin_mw))
        before = replace(window.before, mw=np.where(added, np.nan, window.before.mw))
        return lambda: rolling.solve(replace(window, conditions=conditions, before=before))
