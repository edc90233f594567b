"""A capacity auction: each scenario's dispatch is feasible and agrees with its prices, and so do the awards.

Together these prove that the capacities cost the least.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints, matrix_of
from simulator.audit.findings import PRICE
from simulator.audit.limits import above
from simulator.audit.scenarios import Group, Scenarios, unservable
from simulator.audit.sheet import Cells
from simulator.audit.system import System

_SHORT_MW = 1e-5


class CapacityAudit:
    def __init__(self, system: System) -> None:
        self._system = system
        self._grid = system.grid
        self._scenarios = Scenarios(system)
        grid = system.grid
        names = self._scenarios.names
        tables = ("prices", "constraints", "dispatch", "nodes", "resources", "loads", "summary")
        self._sheets = sheets = {table: system.folder.sheet(f"capacity/{table}", "all") for table in tables}
        self._points = np.union1d(np.arange(len(grid.buses)), grid.element_points.indices)
        self._nodes = {"node": system.inputs.node_names[self._points], "kind": system.inputs.node_kinds[self._points]}
        self._capacity_mw = np.zeros(len(grid.units))
        self._capacity_mw[sheets["resources"].positions("resource", grid.units)] = sheets["resources"]["mw"]

        def by_scenario(sheet: Any, columns: Ints, width: int, values: Floats) -> Any:
            return matrix_of(sheet.positions("scenario", names), columns, values, (len(names), width))

        prices = sheets["prices"]
        bound = sheets["constraints"]
        dispatch = sheets["dispatch"]
        node = pd.MultiIndex.from_arrays(list(self._nodes.values())).get_indexer(
            pd.MultiIndex.from_frame(prices.rows[["node", "kind"]])
        )
        self._price_rows = by_scenario(prices, node, len(self._points), np.arange(len(prices)) + 1.0)
        duals = -bound["direction"] * bound["shadow_price"]
        self._duals = by_scenario(bound, bound.positions("element", grid.elements), len(grid.elements), duals)
        kind = dispatch.positions("kind", ["spare", "shed", "transfer"])
        self._mw = [
            by_scenario(own, own.positions("resource", some), len(some), own["mw"])
            for at, some in enumerate((grid.units, grid.loads, grid.links))
            for own in [dispatch.where(kind == at)]
        ]
        self._own_steps = set(system.inputs["shed_steps"]["scenario"]) if not system.study.capacity.samples else set()
        self._steps = system.shed_steps()
        self._sums: dict[str, Any] = defaultdict(float)
        self._squares: dict[str, Any] = defaultdict(float)
        self._shed_mw = np.zeros(len(names))
        self._peak_mw = np.full(len(grid.loads), -np.inf)

    def check(self) -> None:
        has_prices = np.diff(self._price_rows.indptr) > 0
        for group in self._scenarios.groups():
            self._peak_mw = np.maximum(self._peak_mw, group.load_mw.max(axis=0))
            is_missed = unservable(self._system, group, ~has_prices[group.rows], self._capacity_mw)
            Cells(self._scenarios.sheet, group.rows).never(
                "none missed", is_missed, "it has no price, but cannot serve its load"
            )
            if (is_priced := has_prices[group.rows]).any():
                arrays = (group.availability, group.minimum, group.load_mw, group.limits_mw)
                self._check_priced(
                    Group(group.rows[is_priced], group.power_flow, *(array[is_priced] for array in arrays))
                )
        for table in ("constraints", "dispatch"):
            sheet = self._sheets[table]
            sheet.each().never(
                "scenarios", ~has_prices[sheet.positions("scenario", self._scenarios.names)], "it has no prices"
            )
        self._scenarios.sheet.each().equal("unserved energy", "shed_mw", self._shed_mw)
        self._check_totals()

    def _check_priced(self, group: Group) -> None:
        grid = self._grid
        power_flow = group.power_flow
        rows = Cells(self._scenarios.sheet, group.rows)
        spare_mw, shed_mw, transfer_mw = (mw[group.rows].toarray() for mw in self._mw)
        low_mw, high_mw = (share * self._capacity_mw for share in (group.minimum, group.availability))
        point_mw = (shed_mw - group.load_mw) @ grid.load_points + transfer_mw @ grid.link_points
        point_mw[:, grid.unit_points] += high_mw - spare_mw
        island = power_flow.piece[grid.point_bus]
        flows_mw = power_flow.flows(point_mw)
        duals = self._duals[group.rows].toarray()
        prices = self._checked_prices(group, duals, island)
        at_units = prices[:, grid.unit_points]
        at_loads = prices[:, grid.load_bus]
        across = prices @ grid.link_points.T
        cost, most_mw, best_gain = self._shedding(group, shed_mw, at_loads)
        limits_mw = group.limits_mw.swapaxes(0, 1)
        least_link_mw, most_link_mw = grid.link_range_mw
        for cause, excess_mw in {
            "supply and demand differ": np.abs(point_mw @ (island[:, None] == np.unique(island))),
            "a flow is above its limit": above(flows_mw, limits_mw),
            "a unit is outside its range": np.maximum(-spare_mw, low_mw - high_mw + spare_mw),
            "more is shed than may be": np.maximum(-shed_mw, shed_mw - most_mw),
            "a link is outside its range": np.maximum(least_link_mw - transfer_mw, transfer_mw - most_link_mw),
        }.items():
            rows.within("scenario dispatch", excess_mw.max(axis=1, initial=0.0), "MW", cause)
        # What everyone together could gain at these prices by doing otherwise, in MW at the highest price.
        limit_value = np.abs(duals) * np.select([duals < 0, duals > 0], list(limits_mw), 0.0)
        regret = (at_units * np.where(at_units > 0, spare_mw, low_mw - high_mw + spare_mw)).sum(axis=1)
        regret += best_gain - (at_loads * shed_mw).sum(axis=1) + cost + (limit_value + duals * flows_mw).sum(axis=1)
        regret += (across * (np.where(across > 0, most_link_mw, least_link_mw) - transfer_mw)).sum(axis=1)
        scale = np.abs(prices).max(axis=1, initial=self._steps.price.max())
        rows.within("dispatch against price", regret / scale, "MW", "the dispatch and the prices disagree")
        shift_mw = power_flow.flows(np.zeros((1, len(island))))
        self._shed_mw[group.rows] = total_mw = shed_mw.sum(axis=1)
        for name, hourly in {
            "price": prices[:, self._points],
            "mean_lsrp": prices[:, self._points] / rows["hours"][:, None],
            "capacity_price": group.availability * at_units.clip(0) - group.minimum * (-at_units).clip(0),
            "payment": at_loads * (group.load_mw - shed_mw),
            "at_nodes": (shed_mw @ grid.load_points)[:, self._points],
            "unserved_mwh": total_mw,
            "unserved_cost": cost,
            "loss_of_load_hours": 1.0 * (total_mw > _SHORT_MW),
            "congestion_rent": (limit_value + duals * shift_mw).sum(axis=1) + (across * transfer_mw).sum(axis=1),
        }.items():
            weighted = (hourly.T * self._scenarios.weight_h[group.rows]).T
            self._sums[name] += weighted.sum(axis=0)
            self._squares[name] += (weighted**2).sum(axis=0)

    def _checked_prices(self, group: Group, duals: Floats, island: Ints) -> Floats:
        """[scenario, point]"""
        cells = Cells(self._sheets["prices"], self._price_rows[group.rows].toarray().astype(int) - 1)
        prices = np.zeros((len(duals), len(island)))
        for element in np.flatnonzero(duals.any(axis=0)).tolist():
            prices += np.outer(duals[:, element], group.power_flow.shift_factors(element))
        implied = cells["lsrp"] - prices[:, self._points]
        for first in np.unique(island):
            prices[:, island == first] += np.median(implied[:, island[self._points] == first], axis=1, keepdims=True)
        cells.equal("prices", "lsrp", prices[:, self._points])
        return prices

    def _shedding(self, group: Group, shed_mw: Floats, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """Its cost [scenario], the most that may be shed [scenario, load], and the best gain at these prices."""
        names = self._scenarios.names[group.rows]
        parts = np.zeros((3, *shed_mw.shape))
        for name in {"", *(self._own_steps & set(names))}:
            steps = self._system.shed_steps(name) if name else self._steps
            own = names == name if name else ~np.isin(names, list(self._own_steps))
            most_mw = np.minimum(group.load_mw[own].clip(0), steps.to_mw[:, -1])
            best_mw = np.minimum(np.where(steps.price < prices[own, :, None], steps.to_mw, 0.0).max(axis=2), most_mw)
            parts[:, own] = steps.area(shed_mw[own]), most_mw, prices[own] * best_mw - steps.area(best_mw)
        return parts[0].sum(axis=1), parts[1], parts[2].sum(axis=1)

    def _error(self, name: str) -> Any:
        count = self._system.study.capacity.samples
        variance = (self._squares[name] - self._sums[name] ** 2 / count) * count / (count - 1) if count else 0.0
        return np.sqrt(np.maximum(variance, 0))

    def _check_totals(self) -> None:
        system = self._system
        sheets = self._sheets
        sums = self._sums
        mw = self._capacity_mw
        offers = system.inputs["capacity_offers"][: None if system.study.capacity.auction else 0]
        offers = offers.set_index("generator").reindex(self._grid.units)
        least_mw, most_mw = (
            np.where(offers[end].isna(), system.inputs.unit("pmax_mw").clip(0), offers[end]) for end in ("min_mw", "mw")
        )
        asked = offers["price"].fillna(0.0).to_numpy()
        price = sums["capacity_price"] + 0 * mw
        slack = PRICE + 1e-7 * np.abs(asked)
        awarded_mw = np.clip(
            mw, np.where(price > asked + slack, most_mw, least_mw), np.where(price < asked - slack, least_mw, most_mw)
        )
        resources = {"resource": self._grid.units, "offered_mw": most_mw, "offer_price": asked, "mw": awarded_mw}
        resources |= {"price": price, "price_error": self._error("capacity_price"), "payment": mw * price}
        sheets["resources"].matches("awards against price", pd.DataFrame(resources), ["resource"])
        peak_mw = self._scenarios.load_mw.max(axis=0) if system.study.capacity.samples else self._peak_mw
        loads = {"load": self._grid.loads, "peak_mw": peak_mw, "payment": sums["payment"]}
        loads["price"] = sums["payment"] / np.where(peak_mw > 0, peak_mw, np.inf)
        sheets["loads"].matches("payments", pd.DataFrame(loads), ["load"])
        nodes = self._nodes | {"mean_lsrp": sums["mean_lsrp"], "price": sums["price"], "unserved_mwh": sums["at_nodes"]}
        sheets["nodes"].matches("prices", pd.DataFrame(nodes | {"price_error": self._error("price")}), ["node", "kind"])
        is_short = self._shed_mw > _SHORT_MW
        hours = sums["loss_of_load_hours"]
        totals = {
            name: sums[name] for name in ("unserved_cost", "congestion_rent", "unserved_mwh", "loss_of_load_hours")
        }
        totals |= {
            "total_cost": mw @ asked + sums["unserved_cost"],
            "capacity_cost": mw @ asked,
            "load_payments": np.sum(sums["payment"]),
            "resource_receipts": mw @ price,
            "unserved_error_mwh": self._error("unserved_mwh"),
            "loss_of_load_probability": self._scenarios.sheet["probability"][is_short].sum(),
            "loss_of_load_error_hours": self._error("loss_of_load_hours"),
            "short_scenarios": is_short.sum(),
            "effective_scenarios": hours**2 / max(self._squares["loss_of_load_hours"], 1e-300),
        }
        summary = sheets["summary"]
        system.folder.expect(len(summary) == 1, "capacity/summary/all.parquet", "must have one row")
        for column, value in totals.items():
            summary.each().equal("payments", column, value)
        gap = abs(totals["load_payments"] - totals["resource_receipts"] - totals["congestion_rent"])
        cause = "load payments are not receipts plus rent"
        summary.each().within("identities", gap - 0.005 - 1e-7 * np.abs(sums["payment"]).sum(), "$", cause)
