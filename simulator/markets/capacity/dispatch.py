"""The least-cost shedding in some scenarios, as one linear programme.

A scenario's *columns* are its units' output, then the steps of its loads' shedding, then its links' transfers. Its
*duals* are one for each island, kept at the island's first bus, and then one for each element.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simulator.arrays import Floats, Ints, matrix_of
from simulator.clearing.nodal import NodalRows
from simulator.markets.capacity.scenarios import Batch, Scenarios
from simulator.network.limits import beyond_mw
from simulator.network.state import BASE, TOLERANCE_MW, NetworkState
from simulator.solver.choice import solver_for
from simulator.solver.model import ABSENT, Model, Solution


@dataclass(frozen=True)
class Problem:
    """Arrays are [scenario, column] unless said otherwise."""

    batch: Batch
    lower_mw: Floats
    upper_mw: Floats
    price: Floats
    placement: sparse.csr_array  # [column, point]
    fixed_mw: Floats  # [scenario, point]

    def flows_mw(self, network: NetworkState, rows: Ints, mw: Floats) -> Floats:
        """[row, element], where those rows' columns are at `mw`."""
        return network.base_flows((mw @ self.placement + self.fixed_mw[rows]).T).T


def problem_of(scenarios: Scenarios, batch: Batch, capacity_mw: Floats, by_value: bool = True) -> Problem:
    """Without `by_value`, every MWh shed costs 1."""
    grid = scenarios.grid
    count = len(batch.scenarios)
    links = scenarios.case["links"]
    shed_mw = batch.shed_mw.reshape(count, -1)
    price = batch.shed_price.reshape(count, -1)
    least_mw, most_mw = (np.tile(links[end], (count, 1)) for end in ("min_mw", "max_mw"))
    at_loads = scenarios.load_points[np.repeat(np.arange(batch.load_mw.shape[1]), batch.shed_mw.shape[2])]
    return Problem(
        batch,
        lower_mw=np.hstack([batch.minimum * capacity_mw, 0 * shed_mw, least_mw]),
        upper_mw=np.hstack([batch.availability * capacity_mw, shed_mw, most_mw]),
        price=np.hstack([0 * batch.minimum, price if by_value else np.ones(price.shape), 0 * least_mw]),
        placement=sparse.vstack([grid.at_points(grid.generator_points), at_loads, grid.link_points], format="csr"),
        fixed_mw=-(batch.load_mw @ scenarios.load_points),
    )


def prices_of(batch: Batch, duals: sparse.csr_array) -> Floats:
    """[scenario, point]"""
    grid = batch.networks[0][0].topology.grid
    prices = np.zeros((len(batch.scenarios), grid.point_count))
    dense = duals.toarray()
    for network, rows in batch.networks:
        prices[rows] = dense[rows][:, network.topology.point_island]
        for element in np.flatnonzero(dense[rows, grid.bus_count :].any(axis=0)).tolist():
            prices[rows] += np.outer(dense[rows, grid.bus_count + element], network.flow_factors(element, BASE)[0])
    return prices


class Dispatch:
    """With `give_price`, balance and limits may give way at that price, and nothing else has a cost."""

    def __init__(self, problem: Problem, solver: str, give_price: float | None = None) -> None:
        self._problem = problem
        self._give_price = give_price
        self.model = Model("dispatch of scenarios")
        slots = list(map(str, problem.batch.scenarios))
        self._grid = problem.batch.networks[0][0].topology.grid
        axes = (slots, range(problem.price.shape[1]))
        cost = problem.price * (give_price is None)
        self.columns = self.model.add_columns("mw", axes, True, problem.lower_mw, problem.upper_mw, cost)
        self._nodal = NodalRows(self.model, slots, self._grid.point_count)
        self._nodal.add_injections(self.columns, problem.placement)
        self._nodal.fixed_mw = problem.fixed_mw
        self._keys: dict[tuple[NetworkState, int], tuple[int, float]] = {}  # by network and dual, with phase-shift flow
        self._gives: list[Ints] = []
        for network, rows in problem.batch.networks:
            for island in network.topology.islands.tolist():
                self._add_rows(network, island, rows, np.zeros((2, len(rows))))
        self._solver = solver_for(self.model, solver)

    def _add_rows(self, network: NetworkState, dual: int, rows: Ints, limits_mw: Floats) -> None:
        nodal = self._nodal
        element = dual - self._grid.bus_count
        if (network, dual) not in self._keys:
            balance = (1.0 * (network.topology.point_island == dual), 0.0)
            factors, shift_mw = network.flow_factors(element, BASE) if element >= 0 else balance
            self._keys[network, dual] = (nodal.add_key("limit", str(dual), factors), shift_mw)
        key, shift_mw = self._keys[network, dual]
        added = nodal.add_rows(key, np.isin(np.arange(len(nodal.slots)), rows))
        nodal.lower[key, rows] = -limits_mw[1] - shift_mw
        nodal.upper[key, rows] = limits_mw[0] - shift_mw
        if self._give_price:
            axes = (nodal.slots, ("up", "down"))
            where = (added != ABSENT)[:, None]
            self._gives.append(self.model.add_columns("give", axes, where, cost=self._give_price))
            self.model.add_terms(added[:, None], ([1.0, -1.0], self._gives[-1]))

    def solve(self) -> Solution:
        """A limit becomes a row once it is exceeded."""
        problem = self._problem
        count = -1
        while self.model.rows.count > count:
            self._nodal.apply_bounds()
            solution = self._solver.solve_linear(cutoff=np.inf)
            count = self.model.rows.count
            for network, rows in problem.batch.networks:
                flows_mw = problem.flows_mw(network, rows, solution.values[self.columns[rows]])
                limits_mw = problem.batch.limits_mw
                is_over = beyond_mw(flows_mw, limits_mw[:, rows]) > TOLERANCE_MW / 10
                for element in np.flatnonzero(is_over.any(axis=0)).tolist():
                    over = rows[is_over[:, element]]
                    self._add_rows(network, self._grid.bus_count + element, over, limits_mw[:, over, element])
        return solution

    def given_mw(self, solution: Solution) -> Floats:
        """[scenario]"""
        return np.sum([solution.values[columns].sum(axis=1) for columns in self._gives], axis=0)

    def duals(self, solution: Solution) -> sparse.csr_array:
        """[scenario, dual]"""
        by_key = solution.duals[self._nodal.rows]
        dual_of = np.array([dual for _, dual in self._keys])
        key, row = np.nonzero(np.abs(by_key) > 1e-9)
        shape = (by_key.shape[1], self._grid.bus_count + len(self._grid.elements))
        return matrix_of(row, dual_of[key], by_key[key, row], shape)
