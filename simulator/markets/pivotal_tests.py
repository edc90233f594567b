"""The three-pivotal-supplier test of each constraint that binds in one solution."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints, sums_by
from simulator.clearing.clearing import Clearing
from simulator.clearing.full_limits import BINDING_PRICE
from simulator.network.state import BASE, NetworkState
from simulator.products.areas.model import AreaLimits
from simulator.products.corrective.model import CorrectiveActions
from simulator.products.online_minimums.model import OnlineMinimums
from simulator.results.rows import Rows
from simulator.solver.model import Solution
from simulator.system.offers import PIVOTAL_OWNERS
from simulator.system.system import System

_LEAST_MW = 1e-3


class Constraint(NamedTuple):
    kind: str  # flow, area or online_minimum
    element: int  # its position among those of its kind
    contingency: int
    direction: int


@dataclass(frozen=True)
class Supply:
    """What the units do and could do in one interval of a pass, [unit]."""

    mw: Floats
    online: Bools
    most_mw: Floats
    moves_mw: dict[str, Floats]  # upward corrective moves, by contingency

    @property
    def corrective_mw(self) -> Floats:
        return np.max([np.zeros(len(self.mw)), *self.moves_mw.values()], axis=0)


def _recorded(clearing: Clearing, solution: Solution, slot: int) -> Rows:
    found = Rows("day_ahead")
    for part in filter(None, [clearing.security, clearing.part(CorrectiveActions)]):
        part.record(solution, np.array([slot]), found)
    return found


def supply_in(clearing: Clearing, solution: Solution, slot: int, online: Bools) -> Supply:
    window = clearing.context.window
    output = clearing.energy.output[slot]
    most_mw = clearing.model.columns.upper[output] if window.rolls else window.conditions.pmax_mw[window.at[slot]]
    moves = _recorded(clearing, solution, slot).blocks("corrective")
    moves_mw = {block["contingency"]: np.maximum(block["mw"][: len(output)], 0) for block in moves}
    return Supply(solution.values[output], online, np.maximum(most_mw, 0), moves_mw)


def binding_in(clearing: Clearing, solution: Solution, slot: int) -> Iterator[Constraint]:
    system = clearing.context.system
    for row in _recorded(clearing, solution, slot).blocks("constraints"):
        element = system.grid.element_positions[row["element"]]
        yield Constraint("flow", element, system.contingencies.positions[row["contingency"]], row["direction"])
    if areas := clearing.part(AreaLimits):
        shadow_prices = areas.shadow_prices(solution)[slot]
        for area in np.flatnonzero(np.abs(shadow_prices) > BINDING_PRICE).tolist():
            yield Constraint("area", area, BASE, 1 if shadow_prices[area] > 0 else -1)
    minimums = clearing.part(OnlineMinimums)
    if minimums and not clearing.model.integers_are_fixed:  # with them fixed, no such row has a price
        for group in np.flatnonzero(solution.duals[minimums.rows[slot]] > BINDING_PRICE).tolist():
            yield Constraint("online_minimum", group, BASE, 1)


def relaxations_of(clearing: Clearing, constraint: Constraint) -> Ints:
    """[slot, column]: what lifts the limit. An element loses all of its own, or the next would take its place."""
    if constraint.kind == "flow":
        return np.column_stack([clearing.security.relaxation(constraint.element, case) for case in (BASE, 0)])
    if constraint.kind == "area":
        areas = clearing.part(AreaLimits)
        assert areas is not None
        return areas.violations[:, constraint.element]
    minimums = clearing.part(OnlineMinimums)
    assert minimums is not None
    return minimums.shortage[:, [constraint.element]]


class PivotalTests:
    def __init__(self, system: System) -> None:
        self._system = system
        self._owner, self._owners = pd.factorize(system.resources.owners[: len(system.units.names)], sort=True)
        self._factors = cache(NetworkState.flow_factors)

    def row_of(self, clearing: Clearing, slot: int, constraint: Constraint, supply: Supply) -> dict[str, Any]:
        """The test's row of `pivotal_tests`."""
        system = self._system
        window = clearing.context.window
        pmax_mw = window.conditions.pmax_mw[window.at[slot]]
        contingency = constraint.contingency
        name = system.contingencies.names[contingency]
        by_moves_mw = 0.0
        if constraint.kind == "online_minimum":
            minimums = clearing.part(OnlineMinimums)
            assert minimums is not None
            element = minimums.names[constraint.element]
            demand_mw = minimums.requirement_mw[slot, constraint.element]
            supply_mw: Floats = minimums.weights[:, constraint.element] * supply.most_mw
        else:
            element = (system.areas.names if constraint.kind == "area" else system.grid.elements)[constraint.element]
            relief = self._relief(constraint, window.conditions.networks[window.at[slot]], pmax_mw)
            could_mw = np.maximum(supply.most_mw - supply.corrective_mw, 0)
            if contingency != BASE and not system.contingencies.is_preventive[contingency]:
                minutes = system.contingencies.forms[contingency].minutes
                reach_mw = np.minimum(system.units.ramp_mw_per_min, 1e9) * minutes
                could_mw = np.minimum(supply.most_mw + reach_mw, pmax_mw) * (supply.most_mw > 0)
            by_moves_mw = float(relief @ supply.moves_mw.get(name, 0 * relief))
            demand_mw = relief @ np.maximum(supply.mw, 0) + by_moves_mw
            supply_mw = relief * could_mw
        by_owner_mw = sums_by(self._owner, supply_mw, len(self._owners))
        largest = np.argsort(-by_owner_mw.round(6), kind="stable")[:PIVOTAL_OWNERS]
        fringe_mw = by_owner_mw.sum() - by_owner_mw[largest].sum()
        return {
            "kind": constraint.kind,
            "element": element,
            "contingency": name,
            "direction": constraint.direction,
            "demand_mw": demand_mw,
            "corrective_mw": by_moves_mw,
            "fringe_mw": fringe_mw,
            "largest_owners": " + ".join(self._owners[largest[by_owner_mw[largest] > _LEAST_MW]]),
            "competitive": fringe_mw > demand_mw - _LEAST_MW,
        }

    def _relief(self, constraint: Constraint, network: NetworkState, pmax_mw: Floats) -> Floats:
        """[unit]: the counter-flow of 1 MW that displaces all the units of its island, in proportion to capacity."""
        points = self._system.grid.generator_points
        count = self._system.grid.bus_count
        island = network.topology.point_island[points]
        if constraint.kind == "area":  # its exports count links too, so it is measured against every unit
            factors = self._system.areas.members[constraint.element, points]
            island = 0 * island
        else:
            factors = self._factors(network, constraint.element, constraint.contingency)[0][points]
        sums, weights = (sums_by(island, mw, count) for mw in (pmax_mw.clip(0) * factors, pmax_mw.clip(0)))
        return np.maximum(-constraint.direction * (factors - (sums / np.maximum(weights, 1e-12))[island]), 0)
