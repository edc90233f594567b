"""Load, and shedding it at its value."""

from typing import ClassVar

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.clearing.part import ModelContext, Part, Window
from simulator.solver.model import Solution
from simulator.system.offers import Offers


class Demand(Part):
    """Load is a fixed withdrawal. Shedding it is an injection, in steps that each cost their value of lost load.

    0 ≤ Σ shed ≤ load_mw
    """

    words: ClassVar = {"shed": "load shed at {}"}
    penalised: ClassVar = {"shed": "unserved"}

    def __init__(self, context: ModelContext) -> None:
        super().__init__(context)
        stated = self.system.shed_steps
        loads = self.system.loads
        # One more step, past those stated, stays shut unless an outage leaves no other way.
        self._stated_mw = stated.to_mw[:, -1]
        last_price = np.maximum(stated.price[:, -1], self.system.study.penalties.unserved)
        self._steps = Offers(
            np.column_stack([stated.to_mw, np.full(len(loads), np.inf)]), np.column_stack([stated.price, last_price])
        )
        has_step = np.diff(np.minimum(self._steps.to_mw, 1e30), prepend=0.0) > 0
        axes = (context.slots, loads, range(has_step.shape[1]))
        self.shed = self.model.add_columns("shed", axes, has_step, cost=self._steps.price, seldom_used=True)
        self._to_points = self.system.grid.at_points(self.system.load_bus).T
        load_of_step = np.repeat(np.arange(len(loads)), has_step.shape[1])
        placement = self.system.grid.at_points(self.system.load_bus[load_of_step])
        context.nodal.add_injections(self.shed.reshape(len(context.slots), -1), placement)
        # Shedding that is cheaper than some offer is demand response, not a shortage.
        dearest_offer = context.window.conditions.offers.price.max(initial=0.0)
        self._dear_shed = self.shed[:, has_step & (self._steps.price >= min(dearest_offer, stated.price.max()))]

    def update(self, window: Window) -> None:
        load_mw = window.conditions.load_mw[window.at]
        self.context.nodal.fixed_mw = -(self._to_points @ load_mw.T).T
        self._shed_up_to(np.minimum(load_mw, self._stated_mw))

    def give_way(self) -> None:
        """A day-ahead market that cannot balance with everything in service has a fault in its case."""
        window = self.context.window
        conditions = self.context.window.conditions
        has_branch_out = any(
            (state.rating < 1).any() or not state.topology.closed.all() for state in conditions.networks
        )
        if window.rolls or has_branch_out or (conditions.available < 1).any():
            self._shed_up_to(conditions.load_mw[window.at])

    def _shed_up_to(self, most_mw: Floats) -> None:
        self.model.columns.bound(self.shed, 0.0, self._steps.widths_mw(np.zeros(most_mw.shape), np.maximum(most_mw, 0)))

    def penalty_columns(self) -> list[Ints]:
        return [self._dear_shed]

    def shed_mw(self, solution: Solution) -> Floats:
        """[slot, load]"""
        return solution.values[self.shed].sum(axis=2)
