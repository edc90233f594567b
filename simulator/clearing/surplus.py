"""The last resort when minimum output exceeds all the load that it can reach."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.clearing.energy import Energy
from simulator.clearing.part import Frame, Part, Window
from simulator.solver.model import ABSENT, Solution


class Surplus(Part):
    """It is allowed only in a window that has no solution without it, so it never competes with an offer."""

    def __init__(self, frame: Frame, energy: Energy) -> None:
        super().__init__(frame)
        self._energy = energy
        self._of_units: Ints = np.full(energy.output.shape, ABSENT)
        self._net_output = self._of_units
        self._of_loads: Ints = np.full((len(frame.slots), len(self.system.loads)), ABSENT)

    def update(self, window: Window) -> None:
        self.model.columns.upper[self._of_units] = self.model.columns.upper[self._of_loads] = 0.0
        self.model.rows.lower[self._net_output] = -np.inf

    def allow(self) -> None:
        if (self._of_units == ABSENT).all():
            self._add_columns()
        window = self.frame.window
        low_mw = self._energy.range_mw(window, window.at)[0]
        self.model.columns.upper[self._of_units] = self._most_mw(window)
        self.model.columns.upper[self._of_loads] = np.maximum(-window.conditions.load_mw[window.at], 0)
        self.model.rows.bound(self._net_output, np.minimum(low_mw, 0), np.inf)

    def _most_mw(self, window: Window) -> Floats:
        """[slot, unit]. Storage sheds only what its ramp or a series forces out, or it could charge with no room."""
        reservoirs, conditions = self.system.reservoirs, window.conditions
        minutes = (window.at - window.first + 1)[:, None] * conditions.intervals.minutes
        forced_mw = np.fmax(window.before.mw - self.system.units.ramp_down_mw_per_min * minutes, 0)
        storage, most_mw = reservoirs.unit[reservoirs.is_storage], np.full(forced_mw.shape, np.inf)
        most_mw[:, storage] = np.maximum(forced_mw, conditions.pmin_mw[window.at])[:, storage]
        return most_mw

    def _add_columns(self) -> None:
        system, model, slots, price = self.system, self.model, self.frame.slots, self.system.study.penalties.surplus
        self._of_units = model.add_columns("surplus", (slots, system.units.names), cost=price)
        self._of_loads = model.add_columns("surplus_of_load", (slots, system.loads), cost=price)
        self._net_output = model.add_rows("surplus_within_output", (slots, system.units.names))
        model.add_terms(self._net_output, (1.0, self._energy.output), (-1.0, self._of_units))
        self.frame.nodal.add_injections(self._of_units, system.grid.at_points(system.grid.generator_points, -1.0))
        self.frame.nodal.add_injections(self._of_loads, system.grid.at_points(system.load_bus, -1.0))

    def surplus_mw(self, solution: Solution) -> tuple[Floats, Floats]:
        """[slot, unit] and [slot, load]"""
        return solution.values[self._of_units], solution.values[self._of_loads]
