"""Collect the binding intervals of a day's solves, and make the market's tables of them."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.clearing.clearing import Clearing
from simulator.clock import Intervals
from simulator.network.state import BASE, TOLERANCE_MW, NetworkState
from simulator.pricing.dead_buses import Cleared, DeadBuses
from simulator.pricing.marginal import marginal_solve
from simulator.pricing.ties import Ties
from simulator.results.rows import Rows, StageResult
from simulator.solver.model import Solution
from simulator.system.offers import Offers
from simulator.system.system import System
from simulator.system.units import UnitState


class Outcome:
    def __init__(self, market: str, system: System, intervals: Intervals, before: UnitState) -> None:
        self.rows = Rows(market)
        self.state = before
        self._system = system
        self._intervals = intervals
        self._taken: dict[str, list[Any]] = defaultdict(list)
        self._networks: list[NetworkState] = []
        self._dead_buses = DeadBuses(system)
        self._ties: Ties | None = None  # of the last model taken from
        self._unsecurable: dict[tuple[str | None, str | None], tuple[float, dict[str, Any]]] = {}

    def take(self, clearing: Clearing, solution: Solution, count: int) -> None:
        """Keep the first `count` intervals of the window."""
        window = clearing.context.window
        system = self._system
        slots = window.slots[:count]
        conditions = window.conditions
        if self._ties is None or self._ties.model is not clearing.model:
            self._ties = Ties(clearing.model, system.grid)
        limits = [limit for part in clearing.parts for limit in part.full_limits(solution, slots)]
        solution = self._ties.shared(solution, limits, clearing.nodal.injections, partial(marginal_solve, clearing))
        at = window.at[slots]
        output_mw = solution.values[clearing.energy.output[slots]]
        online = clearing.energy.is_online(solution)[slots]
        unit_surplus_mw, load_surplus_mw = clearing.surplus.surplus_mw(solution)
        no_price = np.zeros((count, system.grid.point_count))
        no_losses = (no_price.copy(), np.zeros((count, len(system.grid.from_bus))))
        loss_price, linearised_mw = next(
            filter(None, (part.loss_prices(solution, slots) for part in clearing.parts)), no_losses
        )
        for name, values in {
            "loss": loss_price,
            "linearised_mw": linearised_mw,
            "output_mw": output_mw,
            "online": online,
            "unit_surplus_mw": unit_surplus_mw[slots],
            "load_surplus_mw": load_surplus_mw[slots],
            "shed_mw": clearing.demand.shed_mw(solution)[slots],
            "point_mw": clearing.nodal.injections(solution)[slots],
            "lmp": clearing.nodal.prices(solution)[slots],
            "load_mw": conditions.load_mw[at],
            "forced_out": conditions.forced_out[at],
            "to_mw": conditions.offers.to_mw[at],
            "price": conditions.offers.price[at],
        }.items():
            self._taken[name].append(values)
        for mw, is_online in zip(output_mw, online, strict=True):
            self._taken["startup_cost"].append([system.units.start_costs_between(self.state, is_online)])
            self.state = self.state.after(mw, is_online, self._intervals.hours_each)
        for part in clearing.parts:
            if carried := part.state_after(solution, slots[-1]):
                self.state = replace(self.state, carried={**self.state.carried, **carried})
        self._networks += [conditions.networks[interval] for interval in at]
        replacements = [part.record(solution, slots, self.rows) for part in clearing.parts]
        self._taken["replacement"].append(no_price + sum(part for part in replacements if part is not None))
        self._price_dead_buses(clearing, solution, slots)
        for interval, limit, flow_mw, limit_mw in clearing.security.beyond_help(slots):
            element = system.grid.elements[limit.element]
            contingency = system.contingencies.names[limit.contingency]
            row = {"element": element, "contingency": contingency, "flow_mw": flow_mw, "limit_mw": limit_mw}
            row["reason"] = "unsecurable, as no generator or link affects the overload"
            self._report((element, None), abs(flow_mw) - limit_mw, interval, row)

    def _price_dead_buses(self, clearing: Clearing, solution: Solution, slots: Ints) -> None:
        window = clearing.context.window
        system = self._system
        taken = {name: parts[-1] for name, parts in self._taken.items()}
        for position, (slot, interval) in enumerate(zip(slots.tolist(), window.at[slots].tolist(), strict=True)):
            is_whole = len(window.conditions.networks[interval].topology.islands) == 1
            if is_whole and np.abs(taken["output_mw"][position]).max() > TOLERANCE_MW:
                continue
            added_mw = [mw[slot] for part in clearing.parts if (mw := part.added_mw(solution)) is not None]
            cleared = Cleared(
                **{name: taken[name][position] for name in ("online", "output_mw", "shed_mw")},
                added_mw=np.concatenate([np.zeros(0), *added_mw]),
                transfer_mw=solution.values[clearing.balance.transfers[slot]],
            )
            prices = [taken[name][position] for name in ("lmp", "loss", "replacement")]
            for first, reason in self._dead_buses.reprice(window, interval, cleared, prices).items():
                row = {"element": system.grid.buses[first], "contingency": system.contingencies.names[BASE]}
                self._report((system.grid.buses[first], "base"), 0.0, interval, row | {"reason": reason})

    def _report(self, key: tuple[str | None, str | None], size: float, interval: int, row: dict[str, Any]) -> None:
        if key not in self._unsecurable or size > self._unsecurable[key][0] + TOLERANCE_MW:
            self._unsecurable[key] = (size, row | {"time": self._intervals.edges_ns[interval]})

    def result(self, solve: dict[str, Any]) -> StageResult:
        day = {name: np.concatenate(parts) for name, parts in self._taken.items()}
        time = self._intervals.edges_ns[:-1, None]
        self._add_dispatch(day, time)
        energy = self._add_prices(day, time)
        self._add_flows(day["point_mw"], day["linearised_mw"], time)
        for _, row in self._unsecurable.values():
            self.rows.add("unsecurable", **row)
        hours_each = self._intervals.hours_each
        bus_prices = day["lmp"][:, : self._system.grid.bus_count]
        served_mwh = (day["load_mw"] - day["shed_mw"]).sum(axis=1) * hours_each
        figures = {
            "served_mwh": served_mwh.sum(),
            "load_cost": served_mwh @ energy,
            "shed_mwh": day["shed_mw"].sum() * hours_each,
            "surplus_mwh": (day["unit_surplus_mw"].sum() + day["load_surplus_mw"].sum()) * hours_each,
            "least_price": bus_prices.min(),
            "most_price": bus_prices.max(),
        }
        return StageResult(self.rows.tables(), [solve], self.state.to_lists(), figures)

    def _add_dispatch(self, day: dict[str, Any], time: Any) -> None:
        units = self._system.units
        output_mw = day["output_mw"]
        cost_per_hour = Offers(day["to_mw"], day["price"]).cost_per_hour(output_mw) + units.no_load_cost * day["online"]
        self.rows.add(
            "dispatch",
            time=time,
            resource=units.names,
            kind="generator",
            mw=output_mw - day["unit_surplus_mw"],
            online=day["online"],
            forced_out=day["forced_out"],
            cost=cost_per_hour * self._intervals.hours_each + day["startup_cost"],
            startup_cost=day["startup_cost"],
            surplus_mw=day["unit_surplus_mw"],
        )
        self.rows.add(
            "dispatch",
            time=time,
            resource=self._system.loads,
            kind="load",
            mw=day["shed_mw"] - day["load_mw"] - day["load_surplus_mw"],
            shed_mw=day["shed_mw"],
            surplus_mw=day["load_surplus_mw"],
        )

    def _add_prices(self, day: dict[str, Any], time: Any) -> Floats:
        """Returns the energy part."""
        system = self._system
        lmp = day["lmp"]
        weights = np.maximum(day["load_mw"], 0)
        weights[weights.sum(axis=1) == 0] = 1.0
        energy = np.average(lmp[:, system.load_bus], axis=1, weights=weights)
        day["loss"] -= np.average(day["loss"][:, system.load_bus], axis=1, weights=weights)[:, None]
        lmp, loss, replacement = ((system.grid.node_points @ day[part].T).T for part in ("lmp", "loss", "replacement"))
        energy = energy[:, None]
        self.rows.add(
            "prices",
            time=time,
            node=system.nodes,
            kind=system.node_kinds,
            lmp=lmp,
            energy=energy,
            congestion=lmp - energy - loss - replacement,
            loss=loss,
            replacement=replacement,
        )
        return energy[:, 0]

    def _add_flows(self, point_mw: Floats, linearised_mw: Floats, time: Any) -> None:
        grid = self._system.grid
        flow_mw = np.zeros((len(point_mw), len(grid.elements)))
        for state in dict.fromkeys(self._networks):
            intervals = np.flatnonzero([other is state for other in self._networks])
            flow_mw[intervals] = state.base_flows(point_mw[intervals].T).T
            for name in self._system.contingencies.names[np.flatnonzero(state.unsecurable)]:
                row = {
                    "contingency": name,
                    "reason": "unsecurable, as the loss leaves no unit to pick it up or no power flow",
                }
                self._report((None, name), 0.0, intervals[0], row)
        kind = np.where(np.arange(len(grid.elements)) < len(grid.from_bus), "branch", "interface").astype(object)
        linearised_mw = np.pad(linearised_mw, ((0, 0), (0, len(grid.elements) - len(grid.from_bus))))
        self.rows.add(
            "flows", time=time, element=grid.elements, kind=kind, flow_mw=flow_mw, linearised_mw=linearised_mw
        )
