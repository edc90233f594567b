"""Starts that relieve a shortage in a rolling market's look-ahead.

Whether one more unit is needed can turn on a fraction of a MW, and each start changes every later choice. So in a
comparison, a variant that is short by nearly the same MW as the baseline was makes the same starts, unless its
fast units or their costs differ.
"""

import numpy as np

from simulator.arrays import Floats
from simulator.clearing.clearing import NO_PENALTY
from simulator.markets.close_calls import Decisions, fleet_of, usable
from simulator.markets.rolling import Rolling
from simulator.markets.start_choice import fast_starts
from simulator.products.reserves.model import Reserves
from simulator.solver.model import Solution
from simulator.study.commitment_lookahead import commitment_lookahead
from simulator.study.real_time import QUARTER_MINUTES
from simulator.system.units import whole_intervals

_MOST_START_ROUNDS = 5
# Once no start has helped, none is tried for this long, unless the shortage grows by that factor or an outage begins.
_PAUSE_MINUTES = 30
_WORSE_SHORTAGE = 1.1
# Two shortages are alike if they differ by less than these shares together.
_SAME_OF_LOAD = 0.0025
_SAME_OF_SHORTAGE = 0.05
_LAST_CALL_MINUTES = 15  # a shortage that the baseline did not have waits until this long before the least notice


class FastStarts:
    """`guide` holds the baseline's decisions, if there is one to follow."""

    def __init__(self, rolling: Rolling, guide: Decisions | None) -> None:
        self._rolling = rolling
        self._units = rolling.system.units
        study = rolling.system.study
        self._is_economic = study.real_time.commitment == "economic"
        self._stops_own_runs = self._is_economic and not commitment_lookahead(study, rolling.stage)
        self.decisions: Decisions = {"fleet": fleet_of(rolling)}
        self._guide = usable(guide, self.decisions)
        notice = self._units.start_minutes[self._units.committable].min(initial=rolling.stage.lookahead_minutes)
        self._last_call = int(whole_intervals((notice + _LAST_CALL_MINUTES) / 60, rolling.horizon.hours_each))
        self._runs: list[tuple[int, slice]] = []  # added at this dispatch
        self._own_mw = np.zeros(rolling.horizon.count)  # capacity added for slivers that the baseline did not have
        self._of_no_help_until = np.zeros(len(self._units.names), dtype=int)
        self._paused_until = 0
        self._unrelieved_cost = 0.0  # of the shortage that caused the pause

    def end_pause(self) -> None:
        self._paused_until = 0

    def solved(self) -> Solution:
        """The dispatch, with the starts that it calls for."""
        rolling = self._rolling
        solution = self._without_needless_runs(rolling.solve())
        short_mw = rolling.short_mw(solution)
        self._runs = []
        theirs = (self._guide or {}).get(str(rolling.now), {})
        if self._guide is not None and self._is_like(short_mw, theirs.get("short_mw")):
            solution = self._as_guided(theirs, solution)
        else:
            solution = self._with_own_starts(solution)
        if short_mw.any():
            self.decisions[str(rolling.now)] = {
                "short_mw": short_mw.tolist(),
                "left_mw": rolling.short_mw(solution).tolist(),
                "runs": [[self._units.names[unit], int(run.start), int(run.stop)] for unit, run in self._runs],
            }
        return solution

    def _without_needless_runs(self, solution: Solution) -> Solution:
        """An earlier market's economic commitment cannot stop the units started here, so try that every 15 minutes."""
        rolling = self._rolling
        if not self._stops_own_runs or rolling.now * rolling.stage.minutes % QUARTER_MINUTES:
            return solution
        unchanged = rolling.wanted
        is_own = (unchanged & ~rolling.planned)[rolling.now :].any(axis=0) & rolling.before.online
        if not is_own.any():
            return solution
        rolling.plan(np.where(is_own, rolling.planned, unchanged))
        if (tried := rolling.solve()).cost <= solution.cost:
            return tried
        rolling.plan(unchanged)
        return rolling.solve()

    def _is_like(self, short_mw: Floats, theirs: list[float] | None) -> bool:
        """By their sums, as storage can often move a shortage from one interval to another at no cost."""
        if theirs is not None and len(theirs) != len(short_mw):
            return False
        ahead = self._rolling.now + np.arange(len(short_mw))
        their_mw = np.sum(theirs or 0.0)
        load_mw = np.abs(self._rolling.conditions.load_mw[ahead[0]]).sum()
        margin_mw = _SAME_OF_LOAD * load_mw + _SAME_OF_SHORTAGE * their_mw
        return bool(-margin_mw - self._own_mw[ahead].sum() <= short_mw.sum() - their_mw <= margin_mw)

    def _as_guided(self, theirs: Decisions, solution: Solution) -> Solution:
        rolling = self._rolling
        positions = rolling.system.case.names("generators")
        for name, first, end in theirs.get("runs", []):
            if self._can_be_called(unit := positions.get_loc(name), first):
                self._runs.append((unit, slice(first, end)))
        if self._runs:
            solution = self._solved_with(self._runs)
        left_mw = rolling.short_mw(solution)
        if not self._is_like(left_mw, theirs.get("left_mw")):
            return self._with_own_starts(solution)
        is_own = (left_mw > 0) & (np.array(theirs.get("left_mw", 0.0)) == 0)
        if is_own[: 1 + self._last_call].any():
            was_online = rolling.schedule.online
            solution = self._with_own_starts(solution)
            self._own_mw += (rolling.conditions.pmax_mw * (rolling.schedule.online & ~was_online)).sum(axis=1)
        return solution

    def _can_be_called(self, unit: int, first: int) -> bool:
        """Whether it is online just before that interval, or has its notice."""
        rolling = self._rolling
        if first >= len(rolling.wanted) or rolling.schedule.online[first, unit]:
            return True
        is_on = rolling.schedule.online[first - 1, unit] if first > rolling.now else rolling.before.online[unit]
        notice = whole_intervals(self._units.start_minutes[unit] / 60, rolling.horizon.hours_each)
        return bool(is_on or rolling.before.is_free[unit] or first >= rolling.now + notice)

    def _solved_with(self, runs: list[tuple[int, slice]]) -> Solution:
        wanted = self._rolling.wanted.copy()
        for unit, run in runs:
            wanted[run, unit] = True
        self._rolling.plan(wanted)
        return self._rolling.solve()

    def _with_own_starts(self, solution: Solution) -> Solution:
        rolling = self._rolling
        by_slot = rolling.clearing.shortage_cost(solution)
        if by_slot.max() < NO_PENALTY:
            return solution
        shortage_cost = by_slot.sum()
        if rolling.now < self._paused_until and shortage_cost < _WORSE_SHORTAGE * self._unrelieved_cost:
            return solution
        for _ in range(_MOST_START_ROUNDS):
            if (tried := self._after_a_round(solution)) is None:
                break
            solution = tried
        has_failed = (self._of_no_help_until > rolling.now).any()
        if has_failed and rolling.clearing.shortage_cost(solution).sum() > shortage_cost - NO_PENALTY:
            self._paused_until = rolling.now + _PAUSE_MINUTES // rolling.stage.minutes
            self._unrelieved_cost = shortage_cost
        return solution

    def _cost_with_starts(self, solution: Solution) -> float:
        """$ in the look-ahead."""
        rolling = self._rolling
        online = rolling.schedule.online[rolling.now : rolling.now + rolling.count]
        starts = online & ~np.vstack([rolling.before.online | rolling.before.is_free, online[:-1]])
        start_cost = self._units.startup_cost(np.where(rolling.before.online, 0.0, rolling.before.hours))
        return float(solution.cost * rolling.horizon.hours_each + starts.sum(axis=0) @ start_cost)

    def _after_a_round(self, solution: Solution) -> Solution | None:
        """The dispatch after trying some starts, which are kept if they relieve a shortage. None if there are none."""
        rolling = self._rolling
        clearing = rolling.clearing
        now = rolling.now
        slots = clearing.context.window.slots
        shortage_cost = clearing.shortage_cost(solution)[slots]
        if shortage_cost.max() < NO_PENALTY:
            return None
        shortage_cost[shortage_cost < NO_PENALTY] = 0.0
        lmp = clearing.nodal.prices(solution)[slots][:, rolling.system.grid.generator_points]
        worth = lmp - rolling.conditions.offers.price[now : now + len(slots), :, -1]
        if reserves := clearing.part(Reserves):
            upward = (reserves.prices(solution)[slots] - reserves.offers.price) * reserves.offers.is_up
            np.maximum.at(worth.T, reserves.offers.unit, upward.T)
        excluded = self._of_no_help_until > now
        starts = fast_starts(
            now, shortage_cost, worth, rolling.schedule, rolling.before, self._units, rolling.conditions, excluded
        )
        if not starts:
            return None
        unchanged = rolling.wanted
        cost = self._cost_with_starts(solution)
        solution = self._solved_with(starts)
        pays = not self._is_economic or self._cost_with_starts(solution) < cost
        if pays and clearing.shortage_cost(solution).sum() < shortage_cost.sum() - NO_PENALTY:
            self._runs += starts
            return solution
        self._of_no_help_until[[unit for unit, _ in starts]] = now + 1
        rolling.plan(unchanged)
        return rolling.solve()
