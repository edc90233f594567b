"""What one contingency does to one topology: which injections are lost, who picks them up, and the new flows."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from simulator.arrays import Floats, Ints, matrix_of
from simulator.network.islands import main_pieces
from simulator.network.topology import SingularNetwork, Topology, pieces

_NONE: Ints = np.zeros(0, dtype=int)
_WEAK_TRANSFER = 1e-6  # below this a low-rank update loses too many digits


@dataclass(frozen=True, eq=False)
class Contingency:
    name: str
    branches: tuple[int, ...] = ()
    trips: dict[int, float] = field(default_factory=dict)  # generator: fraction lost
    limits_mw: dict[int, float] = field(default_factory=dict)  # element: limit in place of the emergency one
    response: str = "immediate"
    minutes: float = 0.0


def transfer_matrix(own_flows: Floats) -> Floats | None:
    """Opening branches equals transfers across them. This gives those transfers from the flows before.

    `own_flows[i, j]` is the flow on opened branch i of 1 MW sent across the ends of j. None if it is unreliable.
    """
    elsewhere = np.eye(len(own_flows)) - own_flows
    if len(elsewhere) == 1:
        return 1 / elsewhere if abs(elsewhere[0, 0]) > _WEAK_TRANSFER else None
    weakest = np.linalg.svd(elsewhere, compute_uv=False).min(initial=1.0)
    return np.linalg.inv(elsewhere) if weakest > _WEAK_TRANSFER else None


class PostContingency:
    """`points` lose `fractions` of what is injected at them, and `opened` branches stop carrying flow."""

    def __init__(self, topology: Topology, contingency: Contingency) -> None:
        self.topology = topology
        self.contingency = contingency
        grid = topology.grid
        self.opened: Ints = np.array([branch for branch in contingency.branches if topology.closed[branch]], dtype=int)
        self.can_happen = len(self.opened) > 0 or not contingency.branches
        self.cut_off = _NONE
        if len(self.opened) > 1 or topology.may_be_bridge[self.opened].any():
            self._find_cut_off()
        lost = {grid.bus_count + unit: fraction for unit, fraction in contingency.trips.items()}
        if len(self.cut_off):
            lost |= dict.fromkeys(np.flatnonzero(np.isin(grid.point_bus, self.cut_off)).tolist(), 1.0)
        self.points: Ints = np.array(list(lost), dtype=int)
        self.fractions: Floats = np.array(list(lost.values()))

    def _find_cut_off(self) -> None:
        grid = self.topology.grid
        island = self.topology.bus_island
        closed = self.topology.closed.copy()
        closed[self.opened] = False
        piece = pieces(grid, closed)
        firsts = np.flatnonzero(piece == np.arange(grid.bus_count))
        if len(firsts) == len(self.topology.islands):
            return
        is_dead = ~main_pieces(grid, piece, island)
        self.cut_off = np.flatnonzero(is_dead)
        dead_shifters = np.flatnonzero(closed & is_dead[grid.from_bus] & (grid.shift_radians != 0))
        if len(dead_shifters):
            closed[dead_shifters] = False
            piece = pieces(grid, closed)
        # A dead piece hanging on one branch draws no flow, so that branch stays in and the matrix stays regular.
        opened = []
        for branch in (*self.opened, *dead_shifters):
            one = piece[grid.from_bus[branch]]
            other = piece[grid.to_bus[branch]]
            if one == other:
                opened.append(branch)
            piece[piece == one] = other
        self.opened = np.array(opened, dtype=int)

    @cached_property
    def _opening(self) -> tuple[Floats, Floats] | Topology | None:
        """The transfers' shift factors and phase-shift flows; or a topology of its own; or None if there is no flow."""
        grid = self.topology.grid
        opened = self.opened
        factors = self.topology.shift_factors(grid.element_branches[opened])
        transfers = transfer_matrix(factors[:, grid.from_bus[opened]] - factors[:, grid.to_bus[opened]])
        if transfers is not None:
            return transfers @ factors, transfers @ self.topology.shift_mw[opened]
        closed = self.topology.closed.copy()
        closed[opened] = False
        try:
            return Topology(grid, closed)
        except SingularNetwork:
            return None

    @property
    def has_power_flow(self) -> bool:
        return self._opening is not None

    def shift_factors(self, elements: Ints) -> tuple[Floats, Floats]:
        """After the branches open: shift factors [element, bus], and the flow that phase shifts cause."""
        grid = self.topology.grid
        opening = self._opening
        assert opening is not None
        weights = grid.element_branches[elements]
        if isinstance(opening, Topology):
            return opening.shift_factors(weights), weights @ opening.shift_mw
        factors = self.topology.shift_factors(weights)
        shift_mw = weights @ self.topology.shift_mw
        if not len(self.opened):
            return factors, shift_mw
        across = factors[:, grid.from_bus[self.opened]] - factors[:, grid.to_bus[self.opened]]
        across -= weights[:, self.opened].toarray()
        return factors + across @ opening[0], shift_mw + across @ opening[1]

    def flows(self, point_mw: Floats, shifted: Floats | float = 1.0) -> Floats:
        """[element, column] of balanced injections [point, column] from which the loss was already taken."""
        grid = self.topology.grid
        opening = self._opening
        bus_mw = self.topology.grid.bus_points @ point_mw
        assert opening is not None
        if isinstance(opening, Topology):
            return grid.element_branches @ (opening.branch_flows(bus_mw) + opening.shift_mw[:, None] * shifted)
        transfers_mw = opening[0] @ bus_mw + opening[1][:, None] * shifted
        flows_mw = self.topology.branch_flows(bus_mw + grid.incidence[self.opened].T @ transfers_mw)
        flows_mw += self.topology.shift_mw[:, None] * shifted
        flows_mw[self.opened] = 0.0
        return grid.element_branches @ flows_mw

    @cached_property
    def kept(self) -> Floats:
        """The share of each point's injection that survives."""
        kept = np.ones(self.topology.grid.point_count)
        kept[self.points] -= self.fractions
        return kept

    @cached_property
    def lost_by_island(self) -> tuple[Ints, sparse.csr_array]:
        """The islands that lose something, and [island, point] for how much."""
        islands, row = np.unique(self.topology.point_island[self.points], return_inverse=True)
        return islands, matrix_of(row, self.points, self.fractions, (len(islands), len(self.kept)))

    def pickup_shares(self, pickup_mw: Floats) -> Floats:
        """[losing island, point], in proportion to the weights of units that are not tripped, even in part."""
        weights = np.concatenate([np.zeros(self.topology.grid.bus_count), pickup_mw]) * (self.kept == 1)
        by_island = weights * (self.topology.point_island == self.lost_by_island[0][:, None])
        totals = by_island.sum(axis=1, keepdims=True)
        return by_island / np.where(totals > 0, totals, 1.0)

    def flow_factors(self, bus_factors: Floats, shares: Floats) -> Floats:
        """[element, point]: what 1 MW at each point adds, once the lost part has moved to `shares`."""
        factors = bus_factors[:, self.topology.grid.point_bus]
        if not len(self.points):
            return factors
        return factors * self.kept + (factors @ shares.T) @ self.lost_by_island[1]

    def after_pickup(self, point_mw: Floats, shares: Floats) -> Floats:
        return point_mw * self.kept[:, None] + shares.T @ (self.lost_by_island[1] @ point_mw)

    @cached_property
    def stays_at(self) -> Ints:
        """[point]: where a loss that nobody makes up is counted. What is cut off counts at the end of the cut."""
        grid = self.topology.grid
        places = np.arange(self.topology.grid.point_count)
        is_dead = np.isin(grid.point_bus, self.cut_off)
        for branch in reversed(self.contingency.branches):
            ends = np.array([grid.from_bus[branch], grid.to_bus[branch]])
            if self.topology.closed[branch] and is_dead[ends].sum() == 1:
                places[is_dead & (self.topology.point_island == self.topology.bus_island[ends[0]])] = ends[
                    ~is_dead[ends]
                ]
        return places
