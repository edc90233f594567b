"""One set of closed branches: its islands, and its power flow from one factorisation."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from simulator.arrays import Bools, Floats, Ints, matrix_of
from simulator.errors import SolveError
from simulator.network.grid import Grid

BASE_MVA = 100.0
_SINGULAR_PIVOT = 1e-12  # relative to the largest


class SingularNetwork(SolveError):
    """Positive and negative reactances cancel, so no flow is defined."""


def pieces(grid: Grid, closed: Bools) -> Ints:
    """For each bus, the first bus that the closed branches join it to."""
    graph = matrix_of(grid.from_bus[closed], grid.to_bus[closed], 1.0, (grid.bus_count, grid.bus_count))
    labels = csgraph.connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


class Topology:
    """Each island's first bus is its slack. Only balanced injections have flows that do not depend on that."""

    def __init__(self, grid: Grid, closed: Bools) -> None:
        self.grid = grid
        self.closed = closed
        self.bus_island = pieces(grid, closed)
        self.point_island = self.bus_island[grid.point_bus]
        self.islands: Ints = np.unique(self.bus_island)
        self._solved = np.flatnonzero(self.bus_island != np.arange(grid.bus_count))
        reactive = closed & (grid.reactance != 0)
        mw_per_radian = np.divide(BASE_MVA, grid.reactance, out=np.zeros(len(closed)), where=reactive)
        self._flow_matrix = self._flows_by_unknown(mw_per_radian)[:, self._solved]
        self._factors = self._factorised((grid.incidence.T @ self._flow_matrix).tocsr()[self._solved])
        pushed_mw = mw_per_radian * grid.shift_radians
        self.shift_mw: Floats = self.branch_flows(grid.incidence.T @ pushed_mw) - pushed_mw

    def _flows_by_unknown(self, mw_per_radian: Floats) -> sparse.csr_array:
        """[branch, bus]. Buses joined by x = 0 share the angle of the first of them.

        That frees the unknown of each of the others to be a second potential, which splits flow among those branches
        as if they all had the same tiny reactance.
        """
        grid = self.grid
        buses = np.arange(self.grid.bus_count)
        solid = self.closed & (grid.reactance == 0)
        leader = pieces(grid, solid)
        angles = matrix_of(buses, leader, 1.0, (len(buses), len(buses)))
        potentials = sparse.diags_array((leader != buses).astype(float))
        by_angle = sparse.diags_array(mw_per_radian) @ grid.incidence @ angles
        return (by_angle + sparse.diags_array(solid * BASE_MVA) @ grid.incidence @ potentials).tocsr()

    def _factorised(self, balance: sparse.csr_array) -> linalg.SuperLU | None:
        if not len(self._solved):
            return None
        try:
            factors = linalg.splu(balance.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
            if np.abs(factors.U.diagonal()).min() > _SINGULAR_PIVOT * np.abs(self._flow_matrix.data).max():
                return factors
        except RuntimeError:
            pass
        negative = self.grid.elements[np.flatnonzero(self.closed & (self.grid.reactance < 0))]
        raise SingularNetwork(
            f"the network has no power flow: the reactance of {', '.join(negative[:5])} cancels others"
        )

    def branch_flows(self, bus_mw: Floats) -> Floats:
        """[branch, ...] from injections [bus, ...], without phase shifts."""
        if self._factors is None:
            return np.zeros((len(self.closed), *bus_mw.shape[1:]))
        return self._flow_matrix @ self._factors.solve(bus_mw[self._solved])

    def shift_factors(self, branch_weights: sparse.csr_array) -> Floats:
        """[row, bus]: what 1 MW at each bus adds to each weighted sum of branch flows."""
        factors = np.zeros((branch_weights.shape[0], self.grid.bus_count))
        if self._factors is not None and len(factors):
            factors[:, self._solved] = self._factors.solve((branch_weights @ self._flow_matrix).toarray().T, "T").T
        return factors

    @cached_property
    def may_be_bridge(self) -> Bools:
        """True for every branch whose loss alone splits an island.

        Each branch outside a spanning tree marks the loop that it closes. A branch that no loop marks is a bridge.
        """
        grid = self.grid
        root = self.grid.bus_count
        closed = np.flatnonzero(self.closed)
        starts = np.concatenate([grid.from_bus[closed], np.full(len(self.islands), root)])
        graph = matrix_of(starts, np.concatenate([grid.to_bus[closed], self.islands]), 1.0, (root + 1, root + 1))
        order, parent = csgraph.breadth_first_order(graph, root, directed=False)
        branch_up = np.full(root + 1, -1)
        for child, other in ((grid.from_bus, grid.to_bus), (grid.to_bus, grid.from_bus)):
            upward = closed[parent[child[closed]] == other[closed]]
            branch_up[child[upward]] = upward
        loops = np.setdiff1d(closed, branch_up)
        marks = np.random.default_rng(0).integers(1, 2**62, len(loops))
        crossing = np.zeros(root + 1, dtype=np.int64)
        np.bitwise_xor.at(crossing, np.concatenate([grid.from_bus[loops], grid.to_bus[loops]]), np.tile(marks, 2))
        for bus in order[:0:-1]:
            crossing[parent[bus]] ^= crossing[bus]
        return np.isin(np.arange(len(self.closed)), branch_up[crossing == 0])
