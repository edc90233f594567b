"""Ramp limits of the units whose commitment is known."""

import numpy as np

from simulator.clearing.energy import Energy
from simulator.clearing.part import ModelContext, Part, Window


class Ramping(Part):
    """A unit moves no faster than its ramp rates, unless a change in its range, such as a derate, forces it to.

    −ramp_down_mw_per_min × minutes ≤ output[t] − output[t − 1] ≤ ramp_mw_per_min × minutes
    """

    def __init__(self, context: ModelContext, energy: Energy) -> None:
        super().__init__(context)
        units = self.system.units
        self._energy = energy
        rates = np.array([-units.ramp_down_mw_per_min, units.ramp_mw_per_min])
        self._change_mw = rates * context.window.conditions.intervals.minutes  # least and most
        self._is_limited = np.isfinite(rates).any(axis=0) & ~energy.is_decided
        self._rows = self.model.add_rows(
            "ramp", (context.slots, units.names), self._is_limited & (len(context.slots) > 1)
        )
        self.model.add_terms(self._rows, (1.0, energy.output), (-1.0, np.roll(energy.output, 1, axis=0)))

    def update(self, window: Window) -> None:
        if not self._is_limited.any():
            return
        earlier = np.maximum(window.at - 1, 0)
        first = window.slots[0]
        before = window.before
        low_mw, high_mw = self._energy.range_mw(window, window.at)
        earlier_low_mw, earlier_high_mw = self._energy.range_mw(window, earlier)
        down_mw = np.maximum(-self._change_mw[0], earlier_high_mw - high_mw)
        up_mw = np.maximum(self._change_mw[1], low_mw - earlier_low_mw)
        continues = self._is_limited & ~before.is_free
        if window.schedule:
            starts_or_stops = window.schedule.online[window.at] != window.schedule.online[earlier]
            starts_or_stops &= self.system.units.committable
            down_mw[starts_or_stops] = up_mw[starts_or_stops] = np.inf  # the ceiling limits these
            continues &= (before.online & window.schedule.online[window.first]) | ~self.system.units.committable
        down_mw[first] = up_mw[first] = np.inf
        self.model.rows.bound(self._rows, -down_mw, up_mw)
        reach_mw = before.mw[continues] + self._change_mw[:, continues]
        bounds_mw = np.clip(reach_mw, low_mw[first, continues], high_mw[first, continues])
        self.model.columns.bound(self._energy.output[first, continues], *bounds_mw)

    def give_way(self) -> None:
        """A unit that draws power may stop at once."""
        window = self.context.window
        upper = self.model.columns.upper
        output = self._energy.output[window.slots[0]]
        high_mw = self._energy.range_mw(window, np.array([window.first]))[1][0]
        upper[output] = np.maximum(upper[output], np.minimum(high_mw, 0))
