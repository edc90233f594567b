"""Market power mitigation: test binding constraints for three pivotal suppliers, and cap the offers they lift."""

from functools import cache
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
        self._factors = cache(NetworkState.flow_factors)

    def lower_offers(self, clearing: Clearing, solution: Solution, slots: Ints, stored: int) -> bool:
        """Change the window's offers in these slots, and store the first few. True if it must be cleared again."""
        tested = []
        for position, slot in enumerate(slots.tolist()):
            found = Rows("day_ahead")
            for part in filter(None, [clearing.security, clearing.responses]):
                part.record(solution, np.array([slot]), found)
            if found.blocks("constraints"):
                rows = self._rows if position < stored else found
                units = _first_pass(clearing, solution, slot, found)
                tested.append((slot, rows, units, self._failing_elements(clearing, slot, units, found, rows)))
        points = self._system.grid.generator_points
        lmp, failing = clearing.nodal.prices(solution)[:, points], {slot: some for slot, _, _, some in tested if some}
        without = self._prices_without(clearing, failing)[:, points] if failing else lmp
        for slot, rows, units, elements in tested:
            names = {"time": clearing.frame.window.times_ns(np.array(slot)), "resource": self._system.units.names}
            prices = {"lmp": lmp[slot], "competitive_lmp": (without if elements else lmp)[slot]}
            rows.add("first_pass", **names, **units, **prices)
            self._cap(clearing, slot, rows, **prices)
        return bool(failing)

    def _failing_elements(
        self, clearing: Clearing, slot: int, units: dict[str, Floats], found: Rows, rows: Rows
    ) -> set[int]:
        system, window, failing = self._system, clearing.frame.window, set()
        pmax_mw, supply_mw, moves_mw = window.conditions.pmax_mw[window.at[slot]], units["supply_mw"], _moves_mw(found)
        for bound in found.blocks("constraints"):
            element = system.grid.element_positions[bound["element"]]
            contingency = system.contingencies.positions[bound["contingency"]]
            network = window.conditions.networks[window.at[slot]]
            relief = np.maximum(-bound["direction"] * self._relative_factors(network, element, contingency, pmax_mw), 0)
            could_mw = np.maximum(supply_mw - units["corrective_mw"], 0)
            if contingency != BASE and not system.contingencies.is_preventive[contingency]:
                minutes = system.contingencies.forms[contingency].minutes
                reach_mw = np.minimum(system.units.ramp_mw_per_min, 1e9) * minutes
                could_mw = np.minimum(supply_mw + reach_mw, pmax_mw) * (supply_mw > 0)
            by_owner_mw = sums_by(self._owner, relief * could_mw, len(self._owners))
            largest = np.argsort(-by_owner_mw.round(6), kind="stable")[:_PIVOTAL_OWNERS]
            by_moves_mw = relief @ moves_mw.get(bound["contingency"], 0 * relief)[: len(relief)]
            demand_mw = relief @ np.maximum(units["mw"], 0) + by_moves_mw
            fringe_mw = by_owner_mw.sum() - by_owner_mw[largest].sum()
            is_competitive = fringe_mw > demand_mw - _LEAST_MW
            failing |= set() if is_competitive else {element}
            rows.add(
                "pivotal_tests",
                **{name: bound[name] for name in ("time", "element", "contingency", "direction")},
                demand_mw=demand_mw,
                corrective_mw=by_moves_mw,
                fringe_mw=fringe_mw,
                largest_owners=" + ".join(self._owners[largest[by_owner_mw[largest] > _LEAST_MW]]),
                competitive=is_competitive,
            )
        return failing

    def _relative_factors(self, network: NetworkState, element: int, contingency: int, pmax_mw: Floats) -> Floats:
        """[unit]: the flow of 1 MW that displaces all the units of its island, in proportion to their capacity."""
        points, count = self._system.grid.generator_points, self._system.grid.bus_count
        factors, island = self._factors(network, element, contingency)[0][points], network.topology.point_island[points]
        sums, weights = (sums_by(island, mw, count) for mw in (pmax_mw.clip(0) * factors, pmax_mw.clip(0)))
        return factors - (sums / np.maximum(weights, 1e-12))[island]

    def _prices_without(self, clearing: Clearing, failing: dict[int, set[int]]) -> Floats:
        """[slot, point]. An element loses all its limits, or the next contingency would take the place of the first."""
        is_rolling = clearing.frame.window.schedule is not None
        free = np.hstack([
            clearing.security.relaxation(element, case)[slice(None) if is_rolling else slot]
            for slot, elements in failing.items()
            for element in sorted(elements)
            for case in (BASE, 0)
        ])  # fmt: skip
        clearing.model.cost[free] = 0.0
        try:
            return clearing.nodal.prices(clearing.solve())
        finally:
            clearing.model.cost[free] = self._system.study.penalties.transmission

    def _cap(self, clearing: Clearing, slot: int, rows: Rows, lmp: Floats, competitive_lmp: Floats) -> None:
        window, interval = clearing.frame.window, clearing.frame.window.at[slot]
        assert window.conditions.cost_price is not None
        to_mw, price = window.conditions.offers.to_mw[interval], window.conditions.offers.price[interval]
        caps = np.maximum(window.conditions.cost_price[interval], competitive_lmp[:, None])
        is_lowered = ((lmp - competitive_lmp)[:, None] > _LEAST_PRICE) & (price > caps + _LEAST_PRICE)
        rows.add(
            "mitigated_offers",
            is_lowered & (np.diff(to_mw, prepend=-np.inf) > 0),
            time=window.times_ns(np.array(slot)),
            resource=self._system.units.names[:, None],
            to_mw=to_mw,
            offered_price=price.copy(),
            price=caps,
        )
        price[is_lowered] = caps[is_lowered]


def _moves_mw(found: Rows) -> dict[str, Floats]:
    """The upward corrective moves [mover], by contingency."""
    return {block["contingency"]: np.maximum(block["mw"], 0) for block in found.blocks("corrective")}


def _first_pass(clearing: Clearing, solution: Solution, slot: int, found: Rows) -> dict[str, Any]:
    window, output = clearing.frame.window, clearing.energy.output[slot]
    most_mw = clearing.model.columns.upper[output] if window.schedule else window.conditions.pmax_mw[window.at[slot]]
    return {
        "mw": solution.values[output],
        "online": clearing.energy.is_online(solution)[slot],
        "supply_mw": np.maximum(most_mw, 0),
        "corrective_mw": np.max([np.zeros(len(output)), *(mw[: len(output)] for mw in _moves_mw(found).values())], 0),
    }
