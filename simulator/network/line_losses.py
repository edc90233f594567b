"""The power lost in one island's branches, and how injections change it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from simulator.arrays import Floats
from simulator.network.topology import BASE_MVA, Topology


class IslandLosses:
    """Each branch loses r × flow². The losses are withdrawn at the island's loads, so no slack bus plays a part."""

    def __init__(self, topology: Topology, island: int) -> None:
        self.topology = topology
        self.island = island
        grid = topology.grid
        self.members = topology.point_island == island
        self.branches = topology.bus_island[grid.from_bus] == island
        self._per_mw_squared = grid.resistance * self.branches / BASE_MVA

    @cached_property
    def shares(self) -> Floats:
        """[point]: where 1 MW of losses is withdrawn."""
        grid = self.topology.grid
        inside = self.topology.bus_island == self.island
        weights = np.maximum(grid.bus_load_mw, 0) * inside
        weights = weights if weights.any() else inside.astype(float)
        return np.pad(weights / weights.sum(), (0, grid.point_count - grid.bus_count))

    def loss_mw(self, branch_mw: Floats) -> float:
        return float(self._per_mw_squared @ branch_mw**2)

    def tangent(self, branch_mw: Floats) -> tuple[Floats, float]:
        """Losses near these flows are factors [point] @ injections + a constant. The LPF is 1 / (1 − factor)."""
        slopes = 2 * self._per_mw_squared * branch_mw
        factors = self.topology.shift_factors(sparse.csr_array(slopes[None]))[0, self.topology.grid.point_bus]
        return (factors - factors @ self.shares) * self.members, slopes @ self.topology.shift_mw - self.loss_mw(
            branch_mw
        )
