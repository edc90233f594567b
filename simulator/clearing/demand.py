"""Load, and shedding it at its value."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.clearing.part import Frame, Part, Window
from simulator.solver.model import Solution


class Demand(Part):
    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self._steps, loads = self.system.shed_steps, self.system.loads
        has_step = np.diff(np.minimum(self._steps.to_mw, 1e30), prepend=0.0) > 0
        axes = (frame.slots, loads, range(has_step.shape[1]))
        self.shed = self.model.add_columns("shed", axes, has_step, cost=self._steps.price, seldom_used=True)
        self._placement = self.system.grid.at_points(self.system.load_bus)
        load_of_step = np.repeat(np.arange(len(loads)), has_step.shape[1])
        frame.nodal.add_injections(self.shed.reshape(len(frame.slots), -1), self._placement[load_of_step])
        # Shedding that is cheaper than some offer is demand response, not a shortage.
        dearest_offer = frame.window.conditions.offers.price.max(initial=0.0)
        self._dear_shed = self.shed[:, self._steps.price >= min(dearest_offer, self._steps.price.max())]

    def update(self, window: Window) -> None:
        load_mw = window.conditions.load_mw[window.at]
        self.frame.nodal.fixed_mw = -(self._placement.T @ load_mw.T).T
        self.model.columns.bound(self.shed, 0.0, self._steps.widths_mw(np.zeros(load_mw.shape), np.maximum(load_mw, 0)))

    def penalty_columns(self) -> list[Ints]:
        return [self._dear_shed]

    def shed_mw(self, solution: Solution) -> Floats:
        """[slot, load]"""
        return solution.values[self.shed].sum(axis=2)
