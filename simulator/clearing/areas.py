"""Limits on each balancing area's net export."""

import numpy as np

from simulator.arrays import Ints
from simulator.clearing.balance import Balance
from simulator.clearing.part import Frame, Part, Window
from simulator.results.rows import Rows
from simulator.solver.model import Solution


class AreaLimits(Part):
    def __init__(self, frame: Frame, balance: Balance) -> None:
        super().__init__(frame)
        self._areas, self._transfers, nodal, model = self.system.areas, balance.transfers, frame.nodal, self.model
        axes, price = (frame.slots, self._areas.names, ("over", "under")), self.system.study.penalties.transmission
        self._violations = model.add_columns("export_violation", axes, cost=price, seldom_used=True)
        self._keys = [
            nodal.add_key("net_export", *area) for area in zip(self._areas.names, self._areas.members, strict=True)
        ]
        for area, key in enumerate(self._keys):
            rows = nodal.add_rows(key, np.ones(len(frame.slots), dtype=bool))[:, None]
            # What a link brings in is an import, not the area's own supply.
            model.add_terms(
                rows, ([-1.0, 1.0], self._violations[:, area]), (-self._areas.by_link[:, area], self._transfers)
            )

    def update(self, window: Window) -> None:
        nodal, (least_mw, most_mw) = self.frame.nodal, window.conditions.export_limits_mw[:, window.at]
        nodal.lower[self._keys], nodal.upper[self._keys] = least_mw.T, most_mw.T

    def penalty_columns(self) -> list[Ints]:
        return [self._violations]

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> None:
        nodal, window, areas = self.frame.nodal, self.frame.window, self._areas
        limits_mw = window.conditions.export_limits_mw[:, window.at[slots]]
        least_mw, most_mw = np.where(np.isinf(limits_mw), np.nan, limits_mw)
        rows.add(
            "areas",
            time=window.times_ns(slots),
            area=areas.names,
            export_mw=nodal.injections(solution)[slots] @ areas.members.T
            - solution.values[self._transfers[slots]] @ areas.by_link,
            min_mw=least_mw,
            max_mw=most_mw,
            shadow_price=-solution.duals[nodal.rows[self._keys][:, slots]].T,
            violation_mw=solution.values[self._violations[slots]].sum(axis=2),
        )
