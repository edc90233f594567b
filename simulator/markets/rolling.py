"""A rolling market's model as it moves through the day, and the plan of units that it is solved with."""

from datetime import date

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.clearing.clearing import NO_PENALTY, Clearing
from simulator.clearing.part import Window
from simulator.commitment.search import Committed, Search
from simulator.markets.building import build_clearing
from simulator.markets.following import following, planned_online
from simulator.markets.foresight import Persistence
from simulator.markets.unit_plan import schedule_from
from simulator.solver.model import Infeasible, Solution
from simulator.study.stages import ClearingStage
from simulator.system.market_day import ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState


class Rolling:
    """Arrays are [interval of the horizon, unit]. Call `move_to` first."""

    clearing: Clearing
    last: Committed  # the latest solve

    def __init__(self, system: System, stage: ClearingStage, day: date, read: ReadTable) -> None:
        self.system = system
        self.stage = stage
        self.name = f"{stage.series.replace('_', '-')} market of {day}"
        self.horizon = system.horizon(stage, day)
        self.forecast = following(system, stage, day, system.forecast(stage.series, self.horizon), read)
        self.outages = system.outages_seen_by(stage, self.horizon)
        self.planned = planned_online(system, stage, self.horizon, read) | self.forecast.instructions.must_run
        self.wanted = self.planned.copy()  # with the runs that this stage has added
        self.retries = 0
        is_persistent = system.study.real_time.forecast == "persistence"
        self._persistence = Persistence(system, stage, self.forecast) if is_persistent else None
        self._known: Bools | None = None

    def move_to(self, now: int, before: UnitState, within: "Rolling | None" = None) -> bool:
        """Make `now` the binding interval. True if an outage has just come to light.

        A look-ahead `within` a market knows only what that market does.
        """
        self.now = now
        self.before = before
        self.count = min(1 + self.stage.lookahead_minutes // self.stage.minutes, self.horizon.count - now)
        knower = within or self
        self._seen = knower._persistence.seen_at(knower.now) if knower._persistence else None
        self._is_first_known = knower.stage.minutes == self.stage.minutes
        known = self.outages.known_to(self.stage.market, knower.horizon.edges_ns[knower.now + 1])
        if self._known is not None and np.array_equal(known, self._known):
            return False
        self._known = known
        self._with_outages = self.system.with_outages(self.forecast, self.outages, known)
        self.plan(self.wanted)
        return True

    def plan(self, wanted: Bools) -> None:
        self.wanted = wanted
        self.schedule = schedule_from(self.now, wanted, self.before, self.system.units, self._with_outages)
        self.conditions = self.system.with_commitment(self._with_outages, self.schedule.online)

    @property
    def window(self) -> Window:
        window = Window(self.conditions, self.now, self.count, self.before, self.schedule, rolls=True)
        if self._persistence and self._seen:
            return self._persistence.as_forecast(window, self._seen, int(self._is_first_known))
        return window

    def _load(self, window: Window) -> None:
        if hasattr(self, "clearing") and self.clearing.context.window.count == window.count:
            self.clearing.update(window)
        else:
            self.clearing = build_clearing(self.name, self.system, window)

    def trial(self) -> Solution:
        """The least cost of the present plan, with any integers relaxed. Its duals are not prices to publish."""
        self._load(self.window)
        while True:
            try:
                return self.clearing.solve()
            except Infeasible as failure:
                self.clearing.use_last_resort(failure)

    def solve(self, window: Window | None = None) -> Solution:
        self._load(window or self.window)
        retries = self.clearing.solver.retries
        self.last = Search.day_ahead(self.clearing).run()
        self.retries += self.clearing.solver.retries - retries
        return self.last.solution

    def short_mw(self, solution: Solution) -> Floats:
        """[interval from now], of every kind of shortage together."""
        clearing = self.clearing
        short_mw = solution.value_of(clearing.penalty_columns()).sum(axis=1)
        if not short_mw.any():
            return short_mw
        return (short_mw * (clearing.shortage_cost(solution) >= NO_PENALTY))[clearing.context.window.slots].round(4)
