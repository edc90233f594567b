"""The DC power flow, from bus angles, with a fresh factorisation for every set of closed branches.

A *point* is a bus or a generator's own node. Arrays of injections and flows are shaped [case, point or element].
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from simulator.arrays import Bools, Floats, Ints, matrix_of
from simulator.audit.inputs import Inputs
from simulator.audit.limits import EMERGENCY, NORMAL, both_ways

_BUSES_CACHED = 500_000  # over all the factorisations kept
_CASES_AT_ONCE = 32  # more would start BLAS threads, which crawl on a busy machine


class Grid:
    def __init__(self, inputs: Inputs) -> None:
        branches, links, hubs, members = (inputs[name] for name in ("branches", "links", "hubs", "interface_branches"))
        self.buses, self.units, self.loads, self.links = map(inputs.names, ("buses", "generators", "loads", "links"))
        count = len(self.buses)
        self.from_bus, self.to_bus = (inputs.positions("buses", branches[end]) for end in ("from_bus", "to_bus"))
        self.x = branches["x"].to_numpy()
        self.shift_radians = np.radians(branches["shift_deg"].to_numpy())
        self.point_bus = np.concatenate([np.arange(count), inputs.positions("buses", inputs["generators"]["bus"])])
        self.unit_points = np.arange(count, len(self.point_bus))
        self.load_bus = inputs.positions("buses", inputs["loads"]["bus"])
        self.bus_load_mw = np.bincount(self.load_bus, inputs["loads"]["mw"].to_numpy(), count)
        points = len(self.point_bus)
        self.to_buses = placing(self.point_bus, count)
        self.load_points = placing(self.load_bus, points)
        self.incidence = placing(self.from_bus, count) - placing(self.to_bus, count)
        self.link_ends = np.array([inputs.positions("buses", links[end]) for end in ("from_bus", "to_bus")])
        self.link_points = placing(self.link_ends[1], points) - placing(self.link_ends[0], points)
        self.link_range_mw = links[["min_mw", "max_mw"]].to_numpy().T
        self.elements = np.concatenate([inputs.names("branches"), inputs.names("interfaces")])
        self.element_at = {name: at for at, name in enumerate(self.elements)}
        sums = matrix_of(
            inputs.positions("interfaces", members["interface"]),
            inputs.positions("branches", members["branch"]),
            members["weight"],
            (len(inputs["interfaces"]), len(branches)),
        )
        self.element_branches = sparse.vstack([sparse.eye_array(len(branches)), sums], format="csr")
        weighed = inputs["interface_generators"]
        nomograms = len(branches) + inputs.positions("interfaces", weighed["interface"])
        at_units = self.unit_points[inputs.positions("generators", weighed["generator"])]
        self.element_points = matrix_of(nomograms, at_units, weighed["weight"], (len(self.elements), points))
        self._is_nomogram = np.isin(np.arange(len(self.elements)), nomograms)
        self.normal_mw, self.emergency_mw = self.limits_from(inputs.limit)
        self.resistance = branches["r"].fillna(0.0).clip(lower=0).to_numpy()
        self.areas = inputs.names("areas")
        self.area_points = 1.0 * (inputs["buses"]["area"].to_numpy()[self.point_bus] == self.areas[:, None])
        shares = hubs["weight"] / hubs.groupby("hub")["weight"].transform("sum")
        shape = (len(inputs.names("hubs")), points)
        blends = matrix_of(inputs.positions("hubs", hubs["hub"]), inputs.nodes(hubs["node"]), shares, shape)
        self.node_points = sparse.vstack([sparse.eye_array(points), blends], format="csr")
        self._power_flow = lru_cache(max(_BUSES_CACHED // max(count, 100), 4))(self._new_power_flow)

    def limits_from(self, read: Callable[[str], Floats]) -> tuple[Floats, Floats]:
        """The limits in the base case and after a contingency, each [direction, ..., element]."""
        return both_ways(read, NORMAL), np.where(self._is_nomogram, np.inf, both_ways(read, EMERGENCY))

    def pieces(self, closed: Bools) -> Ints:
        """For each bus, the first bus that the closed branches join it to."""
        return _first_joined(self.from_bus[closed], self.to_bus[closed], len(self.buses))

    def power_flow(self, closed: Bools) -> "PowerFlow":
        return self._power_flow(closed.tobytes())

    def _new_power_flow(self, closed: bytes) -> "PowerFlow":
        return PowerFlow(self, np.frombuffer(closed, dtype=bool))


def placing(positions: Ints, width: int) -> sparse.csr_array:
    """[item, place], with a 1 where each item is."""
    return sparse.csr_array(
        (np.ones(len(positions)), positions, np.arange(len(positions) + 1)), shape=(len(positions), width)
    )


def _first_joined(one: Ints, other: Ints, count: int) -> Ints:
    labels = csgraph.connected_components(matrix_of(one, other, 1.0, (count, count)), directed=False)[1]
    first = np.full(count, count)
    np.minimum.at(first, labels, np.arange(count))
    return first[labels]


class _Angles:
    """Solves B·angle = injection, where each bus has the angle of its `leader` and each piece's first bus has 0."""

    def __init__(self, grid: Grid, mw_per_radian: Floats, leader: Ints, piece: Ints) -> None:
        buses = np.arange(len(leader))
        free = np.flatnonzero((leader == buses) & (piece != buses))
        self._merge = placing(leader, len(leader))[:, free]
        ends = grid.incidence @ self._merge
        self._flows = sparse.csr_array(ends * mw_per_radian[:, None])
        self.is_regular = True
        try:
            self._factors = linalg.splu((ends.T @ self._flows).tocsc()) if len(free) else None
        except RuntimeError:
            self.is_regular = False
        else:
            if self._factors is not None and (mw_per_radian < 0).any():
                self.is_regular = np.abs(self._factors.U.diagonal()).min() > 1e-12 * np.abs(mw_per_radian).max()

    def _solve(self, right: Floats) -> Floats:
        if self._factors is None:
            return right
        if right.ndim == 1:
            return self._factors.solve(right)
        blocks = np.split(right, range(_CASES_AT_ONCE, right.shape[1], _CASES_AT_ONCE), axis=1)
        return np.hstack([self._factors.solve(block) for block in blocks])

    def flows(self, bus_mw: Floats) -> Floats:
        """[branch, case] from [bus, case]"""
        return self._flows @ self._solve(self._merge.T @ bus_mw)

    def factors(self, branch_weights: Floats) -> Floats:
        return self._merge @ self._solve(self._flows.T @ branch_weights)


class PowerFlow:
    """Buses joined by x = 0 are solved as one, and then what each has left over is shared out along those branches."""

    def __init__(self, grid: Grid, closed: Bools) -> None:
        self.grid = grid
        self.closed = closed
        self.piece = grid.pieces(closed)
        buses = np.arange(len(grid.buses))
        solid = closed & (grid.x == 0)
        leader = grid.pieces(solid) if solid.any() else buses
        mw_per_radian = np.divide(100, grid.x, out=np.zeros(len(closed)), where=closed & ~solid)
        self._outer = _Angles(grid, mw_per_radian, leader, self.piece)
        self._inner = _Angles(grid, solid.astype(float), buses, leader) if solid.any() else None
        self._held_back_mw = (mw_per_radian * grid.shift_radians)[:, None]
        self.exists = bool(self._outer.is_regular)

    def flows(self, point_mw: Floats, shifted: bool = True) -> Floats:
        grid = self.grid
        held_back_mw = self._held_back_mw * shifted
        bus_mw = grid.to_buses.T @ point_mw.T
        branch_mw = self._outer.flows(bus_mw + grid.incidence.T @ held_back_mw) - held_back_mw
        if self._inner:
            branch_mw += self._inner.flows(bus_mw - grid.incidence.T @ branch_mw)
        return (grid.element_branches @ branch_mw + grid.element_points @ point_mw.T).T

    def shift_factors(self, element: int) -> Floats:
        """[point]"""
        weights, own = (part[[element]].toarray()[0] for part in (self.grid.element_branches, self.grid.element_points))
        return self.factors(weights) + own

    def factors(self, weights: Floats) -> Floats:
        """[point]: what 1 MW adds to a weighted sum of branch flows."""
        grid = self.grid
        inner = self._inner.factors(weights) if self._inner else np.zeros(len(grid.buses))
        return (inner + self._outer.factors(weights - grid.incidence @ inner))[grid.point_bus]
