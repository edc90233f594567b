"""Each unit's range, cost, ramps and minimum times, carried from one day to the next."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.findings import MW
from simulator.audit.folder import record_name
from simulator.audit.market import Market
from simulator.audit.sheet import Cells
from simulator.audit.system import System
from simulator.audit.times import HOUR, MINUTE, study_ends

_NEVER = 10**6  # intervals


@dataclass(frozen=True)
class State:
    """Where the units stand before an interval, or [interval, unit] before each."""

    mw: Floats  # NaN where the first interval is free
    online: Bools
    hours: Floats  # online or offline so far
    has_past: Bools  # false until a unit whose first interval was free starts or stops
    carried: dict[str, Floats]  # by products. It is kept up to date only from day to day.

    def after(self, mw: Floats, online: Bools, hours_each: float) -> "State":
        changed = (online != self.online) & ~np.isnan(self.mw)
        return State(mw, online, np.where(changed, 0.0, self.hours) + hours_each, self.has_past | changed, self.carried)


def initial_state(system: System) -> State:
    mw = system.inputs.unit("initial_mw")
    carried = {name: values for product in system.products for name, values in product.initial_state().items()}
    return State(mw, (mw != 0) | ~system.committable, system.inputs.unit("initial_h", np.inf), ~np.isnan(mw), carried)


def _walk(state: State, mw: Floats, online: Bools, hours_each: float) -> tuple[State, State]:
    """The state before each interval, and after the last."""
    states = [state]
    for interval in range(len(mw)):
        states.append(states[-1].after(mw[interval], online[interval], hours_each))
    stacked = {
        name: np.array([getattr(one, name) for one in states])[:-1] for name in ("mw", "online", "hours", "has_past")
    }
    return State(**stacked, carried=state.carried), states[-1]


def _until(marks: Bools) -> Ints:
    """[interval, unit]: how many intervals on the next mark is, counting from this one as 0."""
    found = np.full((len(marks) + 1, marks.shape[1]), _NEVER)
    for interval in reversed(range(len(marks))):
        found[interval] = np.where(marks[interval], 0, found[interval + 1] + 1)
    return found[:-1]


class Units:
    """`plan` is the day-ahead commitment [hour, unit] of the day and its look-ahead."""

    def __init__(self, market: Market, state: State, plan: Bools) -> None:
        self.market = market
        self._system = market.system
        unit = market.system.inputs.unit
        online = market.online
        committable = market.system.committable
        self.before, last = _walk(state, market.output_mw, online, market.hours_each)
        carried = {name: values for one in market.system.products for name, values in one.state_after(market).items()}
        self.first = state
        self.last = replace(last, carried=carried)
        before = self.before
        is_known = ~np.isnan(self.before.mw)
        self.starts = committable & is_known & online & ~before.online
        self.stops = committable & is_known & ~online & before.online
        self.rise_mw, self.fall_mw = (
            unit(rate, np.inf) * market.minutes for rate in ("ramp_mw_per_min", "ramp_down_mw_per_min")
        )
        self.first_mw, self.last_mw = (
            np.maximum(market.pmin_mw, np.where(np.isnan(unit(column)), ramp_mw, unit(column)))
            for column, ramp_mw in (("start_mw", self.rise_mw), ("stop_mw", self.fall_mw))
        )
        self.low_mw = market.pmin_mw * online
        self.high_mw = market.pmax_mw * online
        self.planned = np.repeat(plan, 60 // market.minutes, axis=0)
        if market.is_real_time:
            times = market.times[0] + np.arange(len(self.planned)) * market.minutes * MINUTE
            self.planned |= (self._system.instructions("real_time", times, market.minutes)[:2] > 0).any(axis=0)
        if "fifteen_minute" in market.earlier:
            self.planned[: len(market.times)] |= market.repeated(market.earlier["fifteen_minute"].online)
        self._set_ceilings()
        self.continues = is_known & (~committable | online & before.online)
        self.up_mw, self.down_mw = self._ramp_limits()

    def _set_ceilings(self) -> None:
        """`ceiling_mw` surely held. A stop planned at the time may have set one as low as `least_ceiling_mw`."""
        market = self.market
        count = len(self.market.times)
        next_stop = np.zeros(self.stops.shape, dtype=bool)
        next_stop[:-1] = (self.stops & (market.available > 0))[1:]
        # Economic commitment may withdraw an added run at no notice, once the unit's output is low enough to stop.
        is_foreseen = not market.is_real_time or self._system.study.real_time.commitment != "economic"
        ceiling_mw = np.where(self.starts, np.minimum(self.first_mw, self.high_mw), self.high_mw)
        self.ceiling_mw = np.where(next_stop & is_foreseen, np.minimum(self.last_mw, ceiling_mw), ceiling_mw)
        until_stop = _until(np.vstack([~self.planned[1:], ~self.planned[-1:]]))[:count]
        if market.is_real_time:
            until_stop = np.minimum(until_stop, _until(next_stop))
            planned_mw = self.last_mw + until_stop * np.minimum(self.fall_mw, 1e9)
        else:
            planned_mw = np.where(until_stop == 0, self.last_mw, np.inf)
        self.least_ceiling_mw = np.minimum(self.ceiling_mw, np.where(self._system.committable, planned_mw, np.inf))

    def _ramp_limits(self) -> tuple[Floats, Floats]:
        """A ramp gives way as far as the range forces it to: from the last output, or within a solve the last range."""
        was_mw = self.before.mw
        if self.market.is_real_time:
            was_low_mw = was_high_mw = was_mw
        else:
            was_low_mw, was_high_mw = (np.vstack([was_mw[0], mw[:-1]]) for mw in (self.low_mw, self.high_mw))
        up_mw = np.fmax(self.rise_mw, self.low_mw - was_low_mw)
        down_mw = np.fmax(self.fall_mw, was_high_mw - self.high_mw)
        if not self.market.is_corrected:
            return up_mw, down_mw
        begins_solve = self.market.is_real_time | (np.arange(len(was_mw)) == 0)[:, None]
        stops_at_once = np.zeros(was_mw.shape, dtype=bool)
        for product in self._system.products:
            stops_at_once |= product.stops_at_once(self)
        stop_mw = np.where(begins_solve & stops_at_once, was_mw, 0.0)
        return np.fmax(up_mw, -stop_mw), np.fmax(down_mw, stop_mw)

    def check(self) -> None:
        market = self.market
        cells = self.market.units
        before = self.before
        mw = self.market.output_mw
        is_available = market.available > 0
        cells.equal("outages", "forced_out", market.forced_out)
        cells.equal("outages", "online", is_available, where=~self._system.committable | ~is_available)
        cells.within("unit limits", self.low_mw - mw, "MW", "output is below the unit's minimum")
        cells.within("unit limits", mw - self.high_mw, "MW", "output is above the unit's maximum")
        cells.equal("unit limits", "shed_mw", 0.0)
        most_mw = np.maximum(mw - np.minimum(self.low_mw, 0), 0)
        cells.equal("unit limits", "surplus_mw", np.clip(cells["surplus_mw"], 0, most_mw))
        # With no other way to balance, a unit that draws power stops at once.
        could_be_short = market.is_corrected and bool(
            (market.loads["shed_mw"] > MW).any() or not market.closed.all() or market.forced_out.any()
        )
        is_cut = could_be_short & (before.mw < 0) & (mw < MW)
        cells.within("ramps", mw - before.mw - self.up_mw, "MW", "output rises too fast", self.continues & ~is_cut)
        cells.within("ramps", before.mw - mw - self.down_mw, "MW", "output falls too fast", self.continues)
        cells.within("ramps", mw - self.first_mw, "MW", "output is too high for a start", self.starts)
        could_stop_mw = np.maximum(self.last_mw, np.vstack([self.last_mw[0], self.last_mw[:-1]]))
        cause = "the unit stops from too high an output"
        cells.within("ramps", before.mw - could_stop_mw, "MW", cause, self.stops & is_available)
        _check_minimum_times(self._system, cells, before, market.online, is_available, slice(None))
        self._check_costs()
        if market.is_real_time:
            self._check_commitment()
        else:
            is_resting = ~before.online & (before.hours < self._system.inputs.unit("min_down_h") - 1e-6)
            is_absent = (market.self_mw > 0) & is_available & ~market.online & ~is_resting
            cells.never("commitment", is_absent, "the unit is off against its self-schedule")
        if market.name == "residual":
            is_dropped = market.earlier["day_ahead"].online & ~market.online
            cells.never("commitment", is_dropped, "residual commitment drops a unit that was committed")
        self._check_record()

    def _check_costs(self) -> None:
        market = self.market
        inputs = self._system.inputs
        start_cost = np.tile(market.startup_cost, (len(market.times), 1))
        tiers = market.colder_starts.sort_values("off_h")
        for unit, off_h, cost in zip(
            inputs.positions("generators", tiers["generator"]), tiers["off_h"], tiers["cost"], strict=True
        ):
            start_cost[self.before.hours[:, unit] >= off_h - 1e-6, unit] = cost
        start_cost *= self.starts
        hourly = market.offers.area(market.output_mw) + market.no_load_cost * market.online
        market.units.equal("offered costs", "startup_cost", start_cost)
        market.units.equal("offered costs", "cost", hourly * market.hours_each + start_cost)

    @property
    def commits_for_cost(self) -> bool:
        market = self.market
        is_economic = self._system.study.real_time.commitment == "economic"
        return is_economic and market.is_real_time and "fifteen_minute" not in market.earlier

    def _check_commitment(self) -> None:
        """It keeps the earlier commitment, but for outages, minimum times, ramping down and fast starts."""
        market = self.market
        system = self._system
        before = self.before
        count = len(self.market.times)
        planned = self.planned[:count]
        min_down_h = system.inputs.unit("min_down_h")
        is_fast = system.start_minutes() <= market.stage.lookahead_minutes + market.minutes
        if self.commits_for_cost:
            is_fast |= system.start_minutes() <= 60 * system.study.real_time.commitment_hours
        is_resting = ~before.online & (before.hours < min_down_h - 1e-6)
        is_absent = planned & ~market.online & (market.available > 0) & ~is_resting
        market.units.never("commitment", is_absent & system.committable, "the unit is off against its schedule")
        must_stay = (before.hours < system.inputs.unit("min_up_h") - 1e-6) | (before.mw > self.last_mw + MW / 1000)
        must_stay |= _until(self.planned)[:count] * market.hours_each < min_down_h - 1e-6
        is_extra = ~planned & market.online & ~is_fast & ~(before.online & must_stay)
        market.units.never("commitment", is_extra & system.committable, "the unit runs with no schedule or fast start")

    def _check_record(self) -> None:
        market = self.market
        folder = self._system.folder
        name = record_name(market.name, str(market.day))
        bus_lmp = market.lmp[:, : len(self._system.grid.buses)]
        record = folder.json(name)
        served_mwh = (market.load_mw - market.loads["shed_mw"]) * market.hours_each
        figures = {
            "served_mwh": served_mwh.sum(),
            "load_cost": served_mwh.sum(axis=1) @ market.prices["energy"][:, 0],
            "shed_mwh": market.loads["shed_mw"].sum() * market.hours_each,
            "surplus_mwh": market.sheets["dispatch"]["surplus_mw"].sum() * market.hours_each,
            "least_price": bus_lmp.min(),
            "most_price": bus_lmp.max(),
        }
        state = {
            "mw": self.last.mw,
            "online": self.last.online,
            "hours": self.last.hours,
            **self.last.carried,
        }
        with folder.reading(name):
            for part, expected in (("state", state), ("figures", figures)):
                for key, value in expected.items():
                    stored = np.nan_to_num(np.array(record[part][key], dtype=float), nan=np.inf)
                    agrees = bool(np.allclose(stored, value, rtol=1e-9, atol=1e-3))
                    folder.expect(agrees, name, f"`{key}` in its {part} does not follow from the tables", "records")


def _check_minimum_times(
    system: System, cells: Cells, before: State, online: Bools, is_available: Bools, units: Bools | slice
) -> None:
    counts = system.committable & before.has_past & (online != before.online)
    for column, where, cause in (
        ("min_up_h", counts & ~online & is_available, "the unit stops before its minimum up time"),
        ("min_down_h", counts & online, "the unit starts before its minimum down time"),
    ):
        early_h = system.inputs.unit(column) - before.hours
        cells.within("up and down times", early_h[:, units], "h", cause, where[:, units])


def lookahead_ends(system: System, day_ends: int) -> int:
    latest = min(day_ends + system.study.day_ahead.lookahead_hours * HOUR, system.inputs.day_ahead_data_ends())
    return min(latest, study_ends(system.study)) if system.study.hours else latest


def checked_plan(day_ahead: Market, state: State) -> Bools:
    """The commitment [hour, unit] of the day and its look-ahead, which must be one that the units could keep."""
    system = day_ahead.system
    end = int(day_ahead.times[-1]) + HOUR
    times = np.array(range(end, lookahead_ends(system, end), HOUR), dtype=int)
    cells = day_ahead.sheets["lookahead"].cells(times, "resource", system.grid.units[system.committable])
    online = np.ones((len(times), len(system.committable)), dtype=bool)
    online[:, system.committable] = cells["online"]
    is_available = day_ahead.left_by(day_ahead.outages, times)[0] > 0 if len(times) else online
    cells.never("outages", (online & ~is_available)[:, system.committable], "the unit is online during an outage")
    state = _walk(state, day_ahead.output_mw, day_ahead.online, 1.0)[1]
    before = _walk(state, np.zeros(online.shape), online, 1.0)[0]
    _check_minimum_times(system, cells, before, online, is_available, system.committable)
    return np.vstack([day_ahead.online, online])


def check_loads(market: Market) -> None:
    cells = market.loads
    load_mw = market.load_mw
    may_shed_all = market.is_corrected and (
        market.is_real_time or len(market.outages) > 0 or not market.available.all()
    )
    most_mw = np.minimum(np.maximum(load_mw, 0), np.inf if may_shed_all else market.system.shed_steps().to_mw[:, -1])
    cells.equal("load served", "shed_mw", np.clip(cells["shed_mw"], 0, most_mw))
    cells.equal("load served", "surplus_mw", np.clip(cells["surplus_mw"], 0, np.maximum(-load_mw, 0)))
    cells.equal("load served", "mw", cells["shed_mw"] - load_mw - cells["surplus_mw"])
    for column, value in (("online", True), ("forced_out", False), ("cost", 0.0), ("startup_cost", 0.0)):
        cells.equal("load served", column, value)


def checked_outages(system: System, day: str, hours: Ints, yesterday: pd.DataFrame | None) -> pd.DataFrame:
    """The day's random outages. Those that began earlier are the ones that the day before left running."""
    columns = ["branch", "generator", "start", "end", "available"]
    listed = system.inputs["outages"]
    if not system.study.real_time.enabled:
        return listed[columns][:0]
    sheet = system.folder.sheet("real_time/outages", day)
    begins = hours[0]
    ends = hours[-1] + HOUR
    forced = listed[(listed["known"] == "real_time") & (listed["start"] < ends) & (listed["end"] > begins)]
    sheet.where(~sheet["drawn"]).matches("outages", forced[columns].sort_values("available"), columns)
    drawn = sheet.where(sheet["drawn"])
    can_fail = system.inputs.unit("outage_rate")[drawn.positions("generator", system.grid.units)] > 0
    is_possible = can_fail & system.study.real_time.random_outages & (drawn["start"] < ends) & (drawn["end"] > begins)
    is_possible &= (drawn["available"] == 0) & (drawn["branch"] == "")
    drawn.each().never("outages", ~is_possible, "no such outage can be drawn")
    if yesterday is not None:
        drawn.where(drawn["start"] < begins).matches("outages", yesterday[yesterday["end"] > begins], columns[:4])
    return drawn.rows[columns]
