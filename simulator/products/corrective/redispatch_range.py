"""How far each unit or responsive load can move in the minutes after a contingency."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.demand import Demand
from simulator.clearing.energy import Energy
from simulator.clearing.part import ModelContext, Window
from simulator.solver.model import ABSENT, Solution

_FAR_MW = 1e6


class _Curve:
    """A ramp rate that changes with output. Its first and last rates go on beyond its ends."""

    def __init__(self, low_mw: float, to_mw: Floats, rates: Floats) -> None:
        self.low_mw = low_mw
        self.high_mw = to_mw[-1]
        self._mw = np.concatenate([[min(low_mw, to_mw[0]) - _FAR_MW], to_mw[:-1], [to_mw[-1] + _FAR_MW]])
        self._minutes = np.concatenate([[0.0], np.cumsum(np.diff(self._mw) / rates)])

    def after(self, mw: Floats, minutes: float) -> Floats:
        """The output after ramping up that long, or down if negative."""
        return np.interp(np.interp(mw, self._mw, self._minutes) + minutes, self._minutes, self._mw)

    def corners(self, minutes: list[float]) -> Floats:
        """The outputs between which the reach, for each of those times, is linear."""
        found = [self.after(self._mw[1:-1], time) for time in (0.0, *minutes, *(-time for time in minutes))]
        return np.unique(
            np.clip(np.concatenate([*found, [self.low_mw, self.high_mw]]), self.low_mw, self.high_mw).round(7)
        )


@dataclass(frozen=True)
class _Limits:
    minutes: float
    moves: Ints
    rows: Ints  # [slot, mover]: output after the move is within range
    curve_rows: dict[int, Ints]  # [slot, up and down]


class RedispatchRange:
    """The *movers* are the units, then the loads with `response_mw`.

        −ramp_down_mw_per_min × minutes ≤ move ≤ ramp_mw_per_min × minutes
        pmin_mw ≤ output + move ≤ pmax_mw

    A ramp curve takes the place of the rates. An offline unit can move up only if it starts in time.
    """

    def __init__(self, context: ModelContext, energy: Energy, demand: Demand, minutes: list[float]) -> None:
        self._context = context
        self._energy = energy
        self._demand = demand
        system = context.system
        self._units = system.units
        response_mw = system.case["loads"]["response_mw"].to_numpy()
        self._loads = np.flatnonzero(response_mw > 0)
        self._response_mw = response_mw[self._loads]
        self.points: Ints = np.concatenate([system.grid.generator_points, system.load_bus[self._loads]])
        self.names = np.concatenate([self._units.names, system.loads[self._loads]])
        self.kinds = np.repeat(
            np.array(["generator", "load"], dtype=object), [len(self._units.names), len(self._loads)]
        )
        conditions = context.window.conditions
        has_range = ((conditions.pmax_mw > conditions.pmin_mw) | (conditions.available < 1)).any(
            axis=0
        ) | self._units.committable
        self.has_range: Bools = np.concatenate([has_range, np.ones(len(self._loads), dtype=bool)])
        self._limits: list[_Limits] = []
        self._curves: dict[int, tuple[_Curve, Floats, Ints]] = {}
        for name, steps in system.case["ramp_curves"].groupby("generator") if minutes else ():
            unit = system.case.names("generators").get_loc(name)
            to_mw = steps["to_mw"].to_numpy().copy()
            to_mw[-1] = max(to_mw[-1], context.window.conditions.offers.to_mw[:, unit].max())
            curve = _Curve(
                min(context.window.conditions.pmin_mw[:, unit].min(), 0.0), to_mw, steps["ramp_mw_per_min"].to_numpy()
            )
            self._curves[unit] = (curve, curve.corners(minutes), self._add_pieces(unit, curve.corners(minutes)))
        self._has_curve = np.isin(np.arange(len(self._units.names)), list(self._curves))

    def _add_pieces(self, unit: int, corners_mw: Floats) -> Ints:
        """Output as pieces between corners, which integers make fill in order."""
        model = self._context.model
        widths_mw = np.diff(corners_mw)
        name = self._units.names[unit]
        axes = (self._context.slots, [f"{name},{piece}" for piece in range(len(widths_mw))])
        pieces = model.add_columns("ramp_piece", axes, upper=widths_mw)
        total = model.add_rows("ramp_pieces", (axes[0], [name]), lower=corners_mw[0], upper=corners_mw[0])
        model.add_terms(total, (1.0, self._energy.output[:, [unit]]), (-1.0, pieces))
        inner = (axes[0], axes[1][:-1])
        is_full = model.add_columns("ramp_piece_is_full", inner, upper=1.0, integer=True)
        model.add_terms(
            model.add_rows("ramp_piece_full", inner, lower=0.0), (1.0, pieces[:, :-1]), (-widths_mw[:-1], is_full)
        )
        model.add_terms(
            model.add_rows("ramp_piece_next", inner, upper=0.0), (1.0, pieces[:, 1:]), (-widths_mw[1:], is_full)
        )
        return pieces

    def room_mw(self, solution: Solution, minutes: float) -> tuple[Floats, Floats]:
        """Down and up, [slot, mover], neither negative."""
        window = self._context.window
        units = self._units
        mw = solution.values[self._energy.output]
        is_online = self._energy.is_online(solution)
        up_mw, down_mw = (
            np.tile(rate * minutes, (len(mw), 1)) for rate in (units.ramp_mw_per_min, units.ramp_down_mw_per_min)
        )
        for unit, (curve, *_) in self._curves.items():
            up_mw[:, unit] = curve.after(mw[:, unit], minutes) - mw[:, unit]
            down_mw[:, unit] = mw[:, unit] - curve.after(mw[:, unit], -minutes)
        up_mw = np.minimum(up_mw, window.conditions.pmax_mw[window.at] - mw)
        up_mw = np.where(is_online, up_mw, self._energy.offline_reach_mw(window, minutes))
        down_mw = np.minimum(down_mw, mw - window.conditions.pmin_mw[window.at]) * is_online
        served_mw = (window.conditions.load_mw[window.at] - self._demand.shed_mw(solution))[:, self._loads]
        dropped_mw = np.minimum(served_mw, self._response_mw)
        return np.maximum(np.hstack([down_mw, 0 * dropped_mw]), 0), np.maximum(np.hstack([up_mw, dropped_mw]), 0)

    def limit(self, label: str, moves: Ints, minutes: float) -> None:
        """Keep new columns [slot, mover] within reach."""
        model = self._context.model
        energy = self._energy
        window = self._context.window
        count = len(self._units.names)
        of_units = moves[:, :count]
        axes = (self._context.slots, self._units.names)
        online = self._energy.online
        pmin_mw = window.conditions.pmin_mw[window.at]
        pmax_mw = window.conditions.pmax_mw[window.at]
        start_mw = energy.offline_reach_mw(window, minutes)
        ramp_mw = self._units.ramp_mw_per_min * minutes
        rows = model.add_rows(f"range_after_{label}", (axes[0], self.names), moves != ABSENT)
        model.add_terms(rows, (1.0, moves))
        model.add_terms(rows[:, :count], (1.0, energy.output), (start_mw - pmax_mw, online))
        model.add_terms(rows[:, count:, None], (1.0, self._demand.shed[:, self._loads]))
        is_decided = (of_units != ABSENT) & energy.is_decided
        floors = model.add_rows(f"minimum_after_{label}", axes, is_decided, lower=0.0)
        model.add_terms(floors, (1.0, of_units), (1.0, energy.output), (-pmin_mw, online))
        slower_online = is_decided & (start_mw > ramp_mw) & ~self._has_curve
        ramps = model.add_rows(f"ramp_after_{label}", axes, slower_online, upper=start_mw)
        model.add_terms(ramps, (1.0, of_units), (np.maximum(start_mw - ramp_mw, 0), online))
        curve_rows = {}
        for unit, (curve, corners_mw, pieces) in self._curves.items():
            where = of_units[:, [unit]] != ABSENT
            curve_rows[unit] = model.add_rows(f"curve_after_{label}_{unit}", (axes[0], ["up", "down"]), where)
            model.add_terms(curve_rows[unit], (1.0, of_units[:, [unit]]), (1.0, energy.output[:, [unit]]))
            model.add_terms(curve_rows[unit][:, 0], (start_mw[:, unit], online[:, unit]))
            for way, time in enumerate((minutes, -minutes)):
                slopes = np.diff(curve.after(corners_mw, time)) / np.diff(corners_mw)
                model.add_terms(curve_rows[unit][:, [way]], (-slopes, pieces))
        self._limits.append(_Limits(minutes, moves, rows, curve_rows))

    def update(self, window: Window) -> None:
        if not self._limits:
            return
        model = self._context.model
        energy = self._energy
        units = self._units
        count = len(self._units.names)
        is_on: Bools = energy.known_online(window) & ~energy.is_decided
        low_mw = np.where(energy.is_decided, -np.inf, window.conditions.pmin_mw[window.at] * is_on)
        for limits in self._limits:
            start_mw = energy.offline_reach_mw(window, limits.minutes) * ~is_on
            model.rows.bound(limits.rows[:, :count], low_mw, start_mw + window.conditions.pmax_mw[window.at] * is_on)
            model.rows.upper[limits.rows[:, count:]] = np.maximum(
                window.conditions.load_mw[window.at][:, self._loads], 0
            )
            up_mw, down_mw = (
                np.where(self._has_curve, np.inf, rate * limits.minutes)
                for rate in (units.ramp_mw_per_min, units.ramp_down_mw_per_min)
            )
            may_run = is_on | energy.is_decided
            model.columns.bound(
                limits.moves[:, :count],
                np.where(may_run, -down_mw, 0.0),
                np.maximum(np.where(may_run, up_mw, 0.0), start_mw),
            )
            model.columns.bound(limits.moves[:, count:], 0.0, self._response_mw)
            for unit, (curve, corners_mw, _) in self._curves.items():
                rows = limits.curve_rows[unit]
                model.rows.upper[rows[:, 0]] = curve.after(corners_mw[:1], limits.minutes) + start_mw[:, unit]
                model.rows.lower[rows[:, 1]] = curve.after(corners_mw[:1], -limits.minutes)
