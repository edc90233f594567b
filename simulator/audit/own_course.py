"""Each unit's day, an interval at a time: what its own state made of its schedule, and what the market added."""

import numpy as np

from simulator.arrays import Bools
from simulator.audit.market import Market
from simulator.audit.market_checks import Checked

_NIL = 1e-5


def is_fixed(market: Market) -> Bools:
    """[interval, unit]: self-scheduled, or always on with no range to move in."""
    return (market.self_mw > 0) | (~market.system.committable & (market.series("pmin_mw") >= market.series("pmax_mw")))


class OwnCourse:
    """Arrays are [interval of the last market, unit], and `reserve_mw` has an axis of products too."""

    def __init__(self, day_ahead: Checked, planned: Checked, priced: Checked, last: Checked) -> None:
        self._day_ahead = day_ahead
        self._last = last
        self._priced = priced
        self._steps = len(last.market.times) // len(day_ahead.market.times)
        self.scheduled = self.repeated(day_ahead.market.online)
        self.planned = self.repeated(planned.market.online)
        self._walk_commitment(planned)
        self._walk_output()

    def repeated(self, hourly: np.ndarray) -> np.ndarray:
        return np.repeat(hourly, self._steps, axis=0)

    def _walk_commitment(self, planned: Checked) -> None:
        market = self._last.market
        min_up_h = self._last.market.system.inputs.unit("min_up_h")
        online = market.online
        starts = self._last.units.starts
        is_self = is_fixed(market)
        planned_starts = self.repeated(planned.units.starts)
        planned_cost = self.repeated(planned.market.units["startup_cost"] * ~is_fixed(self._day_ahead.market))
        self.start_cost = market.units["startup_cost"].copy()
        is_held = np.zeros(online.shape, dtype=bool)
        run = np.zeros(online.shape, dtype=int)  # counts the planned runs
        left = 0 * min_up_h
        since_h = min_up_h + np.inf
        was_planned = np.zeros(len(min_up_h), dtype=bool)
        for now, is_planned in enumerate(self.planned):
            begins = is_planned & ~was_planned
            run[now] = run[now - 1] + begins
            left = np.where(begins, planned_cost[now], left)
            is_unasked = is_self[now] & ~self.scheduled[now]
            most = np.where(is_unasked, 0.0, np.where(is_planned, left, np.inf))
            self.start_cost[now] = np.minimum(self.start_cost[now], most)
            is_own_start = starts[now] & (is_unasked | (is_planned & ~(begins & planned_starts[now])))
            since_h = np.where(is_own_start, 0.0, since_h + market.hours_each)
            is_held[now] = online[now] & ~is_planned & ((since_h < min_up_h - 1e-6) | is_held[now - 1])
            left = np.where(online[now], 0.0, left)
            was_planned = is_planned
        run = (run + np.arange(online.shape[1]) * (len(run) + 1)) * self.planned
        self.has_run = self.planned & np.isin(run, run[online & self.planned])
        self.is_own = is_self | is_held
        self._runs = online & (self.scheduled | self.is_own | ~market.system.committable)
        self.is_added = online & ~self._runs

    def _walk_output(self) -> None:
        market = self._last.market
        units = self._last.units
        is_up = self._priced.reserves.is_up
        scheduled_mw = self.repeated(self._day_ahead.market.output_mw)
        awarded_mw = self.repeated(self._day_ahead.reserves.mw)
        self.pmin_mw = np.clip(market.self_mw, *market.own_range_mw)
        start_mw = market.system.inputs.unit("start_mw")
        first_mw = np.maximum(self.pmin_mw, np.where(np.isnan(start_mw), units.rise_mw, start_mw))
        self.low_mw = self.pmin_mw * self._runs
        self.high_mw = np.where(self.scheduled & ~market.online, 0.0, market.own_range_mw[1])
        self.reserve_mw = np.minimum(awarded_mw, self._priced.reserves.mw)
        self.mw = np.zeros(scheduled_mw.shape)
        for now, runs in enumerate(self._runs):
            low_mw = self.low_mw[now]
            high_mw = self.high_mw[now]
            kept_mw = self.reserve_mw[now]
            was_mw = self.mw[now - 1]
            is_behind, is_ahead = (
                runs & (now > 0) & (way * (was_mw - scheduled_mw[now - 1]) > _NIL) for way in (-1, 1)
            )
            restarts = market.system.committable & ~self._runs[now - 1]
            reach_mw = np.where(restarts, first_mw[now], was_mw + units.rise_mw)
            high_mw[is_behind] = np.clip(reach_mw, low_mw, high_mw)[is_behind]
            low_mw[is_ahead] = np.clip(was_mw - units.fall_mw, low_mw, high_mw)[is_ahead]
            top_mw = high_mw - kept_mw @ is_up
            bottom_mw = low_mw + kept_mw @ ~is_up
            self.mw[now] = runs * np.clip(np.minimum(np.maximum(scheduled_mw[now], bottom_mw), top_mw), low_mw, high_mw)
            for products, room_mw in ((is_up, top_mw - self.mw[now]), (~is_up, self.mw[now] - bottom_mw)):
                dropped_mw = (awarded_mw[now] - kept_mw) * products
                kept_mw += dropped_mw * np.clip(room_mw / dropped_mw.sum(axis=1).clip(1e-12), 0, 1)[:, None]
