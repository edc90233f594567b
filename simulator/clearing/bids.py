"""Virtual bids, price-sensitive demand, imports and exports."""

import numpy as np

from simulator.arrays import Ints
from simulator.clearing.part import Frame, Part, Window
from simulator.results.rows import Rows
from simulator.solver.model import Solution


class Bids(Part):
    """A bid with no price clears in full, less a cut at a penalty."""

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self._bidders, terms, model = self.system.bidders, frame.window.conditions.bids, self.model
        axes, is_taker = (frame.slots, self._bidders.names), np.isnan(terms.price).any(axis=0) & terms.takes_part
        self.cleared = model.add_columns("bid", axes, terms.takes_part)
        self._cuts = model.add_columns(
            "self_schedule_cut", axes, is_taker, cost=self.system.study.penalties.self_schedule
        )
        self._whole = model.add_rows("self_schedule", axes, is_taker)
        model.add_terms(self._whole, (1.0, self.cleared), (1.0, self._cuts))
        placement = self.system.grid.node_points[self._bidders.nodes] * self._bidders.signs[:, None]
        frame.nodal.add_injections(self.cleared, placement.tocsr())

    def update(self, window: Window) -> None:
        mw, price = window.conditions.bids.mw[window.at], window.conditions.bids.price[window.at]
        self.model.columns.upper[self.cleared] = mw
        self.model.cost[self.cleared] = np.nan_to_num(price) * self._bidders.signs
        self.model.rows.lower[self._whole] = np.where(np.isnan(price), mw, -np.inf)

    def penalty_columns(self) -> list[Ints]:
        return [self._cuts]

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> None:
        window, bidders = self.frame.window, self._bidders
        mw, price = (
            solution.values[self.cleared[slots]] * bidders.signs,
            window.conditions.bids.price[window.at[slots]],
        )
        cost = mw * np.nan_to_num(price) * window.conditions.intervals.hours_each
        rows.add("dispatch", time=window.times_ns(slots), resource=bidders.names, kind=bidders.kinds, mw=mw, cost=cost)
