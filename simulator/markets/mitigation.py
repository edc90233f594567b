"""Market power mitigation: test binding constraints for three pivotal suppliers, and cap the offers they lift."""

from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints, sums_by
from simulator.clearing.clearing import Clearing
from simulator.network.state import BASE, NetworkState
from simulator.results.rows import Rows
from simulator.solver.model import Solution
from simulator.system.system import System

_PIVOTAL_OWNERS = 3
_LEAST_MW = 1e-3
_LEAST_PRICE = 1e-3


class Mitigation:
    def __init__(self, system: System, rows: Rows) -> None:
        self._system, self._rows = system, rows
        self._owner, self._owners = pd.factorize(system.resources.owners[: len(system.units.names)], sort=True)
        self._factors: dict[tuple[NetworkState, int, int], Floats] = {}

    def lower_offers(self, clearing: Clearing, solution: Solution, slots: Ints, stored: int) -> bool:
        """Change the window's offers in these slots, and store the first few. True if any offer changed."""
        lmp, changed = clearing.nodal.prices(solution)[:, self._system.grid.generator_points], False
        for position, slot in enumerate(slots.tolist()):
            found = Rows("day_ahead")
            for part in filter(None, [clearing.security, clearing.responses]):
                part.record(solution, np.array([slot]), found)
            if found.blocks("constraints"):
                rows = self._rows if position < stored else found
                lift = self._test(clearing, solution, slot, lmp[slot], found, rows)
                changed |= self._cap(clearing, slot, lmp[slot], lift, rows)
        return changed

    def _test(self, clearing: Clearing, solution: Solution, slot: int, lmp: Floats, found: Rows, rows: Rows) -> Floats:
        """Returns what the constraints that are not competitive add to each unit's price."""
        system, window, units, output = (
            self._system,
            clearing.frame.window,
            self._system.units,
            clearing.energy.output[slot],
        )
        time, pmax_mw, mw = (
            window.times_ns(np.array(slot)),
            window.conditions.pmax_mw[window.at[slot]],
            solution.values[output],
        )
        supply_mw = np.maximum(clearing.model.columns.upper[output] if window.schedule else pmax_mw, 0)
        moves_mw = {block["contingency"]: np.maximum(block["mw"][: len(mw)], 0) for block in found.blocks("corrective")}
        awarded_mw, lift = np.max([np.zeros(len(mw)), *moves_mw.values()], axis=0), np.zeros(len(mw))
        sizes = {"mw": mw, "supply_mw": supply_mw, "corrective_mw": awarded_mw, "lmp": lmp}
        online = clearing.energy.is_online(solution)[slot]
        rows.add("first_pass", time=time, resource=units.names, online=online, **sizes)
        for bound in found.blocks("constraints"):
            factors, contingency = (
                self._toward_load(clearing, slot, bound),
                system.contingencies.positions[bound["contingency"]],
            )
            relief, could_mw = np.maximum(-factors, 0), np.maximum(supply_mw - awarded_mw, 0)
            if contingency != BASE and not system.contingencies.is_preventive[contingency]:
                reach_mw = np.minimum(units.ramp_mw_per_min, 1e9) * system.contingencies.forms[contingency].minutes
                could_mw = np.minimum(supply_mw + reach_mw, pmax_mw) * (supply_mw > 0)
            by_owner_mw = sums_by(self._owner, relief * could_mw, len(self._owners))
            largest = np.argsort(-by_owner_mw.round(6), kind="stable")[:_PIVOTAL_OWNERS]
            by_moves_mw = relief @ moves_mw.get(bound["contingency"], np.zeros(len(mw)))
            demand_mw, fringe_mw = (
                relief @ np.maximum(mw, 0) + by_moves_mw,
                by_owner_mw.sum() - by_owner_mw[largest].sum(),
            )
            is_competitive = fringe_mw > demand_mw - _LEAST_MW
            lift -= bound["shadow_price"] * factors * (not is_competitive)
            rows.add(
                "pivotal_tests",
                **{name: bound[name] for name in ("time", "element", "contingency", "direction", "shadow_price")},
                demand_mw=demand_mw,
                corrective_mw=by_moves_mw,
                fringe_mw=fringe_mw,
                largest_owners=" + ".join(self._owners[largest[by_owner_mw[largest] > _LEAST_MW]]),
                competitive=is_competitive,
            )
        return lift

    def _toward_load(self, clearing: Clearing, slot: int, bound: dict[str, Any]) -> Floats:
        """[unit]: what 1 MW sent to the loads of its island adds to the flow that binds."""
        system, window = self._system, clearing.frame.window
        network, load_mw = (
            window.conditions.networks[window.at[slot]],
            window.conditions.load_mw[window.at[slot]].clip(0),
        )
        key = (
            network,
            system.grid.element_positions[bound["element"]],
            system.contingencies.positions[bound["contingency"]],
        )
        if key not in self._factors:
            self._factors[key] = network.flow_factors(*key[1:])[0]
        factors, island, count = (
            bound["direction"] * self._factors[key],
            network.topology.point_island,
            system.grid.bus_count,
        )
        sums, weights = (
            sums_by(island[system.load_bus], mw, count) for mw in (load_mw * factors[system.load_bus], load_mw)
        )
        return (factors - (sums / np.maximum(weights, 1e-12))[island])[system.grid.generator_points]

    def _cap(self, clearing: Clearing, slot: int, lmp: Floats, lift: Floats, rows: Rows) -> bool:
        window, interval = clearing.frame.window, clearing.frame.window.at[slot]
        assert window.conditions.cost_price is not None
        to_mw, price = window.conditions.offers.to_mw[interval], window.conditions.offers.price[interval]
        competitive = (lmp - lift)[:, None]
        caps = np.maximum(window.conditions.cost_price[interval], competitive)
        is_lowered = (lift[:, None] > _LEAST_PRICE) & (price > caps + _LEAST_PRICE)
        rows.add(
            "mitigated_offers",
            is_lowered & (np.diff(to_mw, prepend=-np.inf) > 0),
            time=window.times_ns(np.array(slot)),
            resource=self._system.units.names[:, None],
            to_mw=to_mw,
            offered_price=price.copy(),
            competitive_price=competitive,
            price=caps,
        )
        price[is_lowered] = caps[is_lowered]
        return bool(is_lowered.any())
