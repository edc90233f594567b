"""The network as arrays.

A *point* is a place to inject power: a bus, or a generator's own node, which trips with the generator.
An *element* is something whose flow can be limited: a branch or an interface.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from simulator.arrays import Floats, Ints, Names, matrix_of, sums_by
from simulator.case.case import Case
from simulator.case.schema import ELEMENTS, LIMITS
from simulator.network.limits import by_direction


@dataclass(frozen=True, eq=False)
class Grid:
    buses: Names
    bus_load_mw: Floats  # from the loads table, so that every market agrees on the main island
    generator_bus: Ints
    from_bus: Ints
    to_bus: Ints
    reactance: Floats
    resistance: Floats  # never negative
    shift_radians: Floats
    elements: Names  # branches, then interfaces
    element_branches: sparse.csr_array  # [element, branch]
    element_points: sparse.csr_array  # [element, point]: a nomogram's weights on injections
    normal_mw: Floats  # [direction, element], from the tables
    emergency_mw: Floats
    node_points: sparse.csr_array  # [node, point]
    link_points: sparse.csr_array  # [link, point]: what 1 MW of transfer injects
    link_ends: Ints  # [from and to, link]: buses
    link_range_mw: Floats  # [least and most, link]

    @property
    def bus_count(self) -> int:
        return len(self.buses)

    @property
    def point_count(self) -> int:
        return len(self.point_bus)

    @cached_property
    def point_bus(self) -> Ints:
        return np.concatenate([np.arange(self.bus_count), self.generator_bus])

    @cached_property
    def generator_points(self) -> Ints:
        return self.bus_count + np.arange(len(self.generator_bus))

    @cached_property
    def bus_points(self) -> sparse.csr_array:
        """[bus, point]: sums the points at each bus."""
        return matrix_of(self.point_bus, np.arange(self.point_count), 1.0, (self.bus_count, self.point_count))

    @cached_property
    def has_nomograms(self) -> bool:
        return bool(self.element_points.nnz)

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """[branch, bus]: 1 at the from bus and -1 at the to bus."""
        return _ends_matrix(self.from_bus, self.to_bus, self.bus_count)

    @cached_property
    def element_positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.elements)}

    def link_shortfall_mw(self, transfers_mw: Floats) -> Floats:
        """[..., link]: how far a link that must carry power falls short of its range."""
        return np.abs(transfers_mw - np.clip(transfers_mw, *self.link_range_mw))

    def at_points(self, points: Ints, sign: float = 1.0) -> sparse.csr_array:
        """[item, point] for items that each inject at one point."""
        count = len(points)
        entries = (np.full(count, float(sign)), np.array(points, dtype=np.int32), np.arange(count + 1, dtype=np.int32))
        return sparse.csr_array(entries, shape=(count, self.point_count))


def grid_of(case: Case) -> Grid:
    buses = case.names("buses")
    branches = case["branches"]
    links = case["links"]
    point_count = len(buses) + len(case["generators"])
    limits_mw = {limit: case.column(ELEMENTS, limit) for limit in LIMITS}
    emergency_mw = by_direction(limits_mw["emergency_mw"], limits_mw["reverse_emergency_mw"])
    element_count = emergency_mw.shape[1]
    members = case["interface_branches"]
    interface_branches = matrix_of(
        case.names("interfaces").get_indexer(members["interface"]),
        case.names("branches").get_indexer(members["branch"]),
        members["weight"],
        (len(case["interfaces"]), len(branches)),
    )
    weighed = case["interface_generators"]
    nomograms = len(branches) + case.names("interfaces").get_indexer(weighed["interface"])
    weighed_points = len(buses) + case.names("generators").get_indexer(weighed["generator"])
    link_ends = np.array([buses.get_indexer(links[end]) for end in ("from_bus", "to_bus")])
    return Grid(
        buses=buses.to_numpy(),
        bus_load_mw=sums_by(buses.get_indexer(case["loads"]["bus"]), case["loads"]["mw"], len(buses)),
        generator_bus=buses.get_indexer(case["generators"]["bus"]),
        from_bus=buses.get_indexer(branches["from_bus"]),
        to_bus=buses.get_indexer(branches["to_bus"]),
        reactance=branches["x"].to_numpy(),
        resistance=branches["r"].fillna(0.0).clip(lower=0).to_numpy(),
        shift_radians=np.radians(branches["shift_deg"].to_numpy()),
        elements=np.concatenate([case.names("branches"), case.names("interfaces")]),
        element_branches=sparse.vstack([sparse.eye_array(len(branches)), interface_branches], format="csr"),
        normal_mw=by_direction(limits_mw["normal_mw"], limits_mw["reverse_mw"]),
        emergency_mw=np.where(np.isin(np.arange(element_count), nomograms), np.inf, emergency_mw),
        element_points=matrix_of(nomograms, weighed_points, weighed["weight"], (element_count, point_count)),
        node_points=sparse.vstack([sparse.eye_array(point_count), _hub_points(case, point_count)], format="csr"),
        link_points=_ends_matrix(link_ends[1], link_ends[0], point_count),
        link_ends=link_ends,
        link_range_mw=links[["min_mw", "max_mw"]].to_numpy(dtype=float).T,
    )


def _hub_points(case: Case, point_count: int) -> sparse.csr_array:
    hubs = case["hubs"]
    if hubs.empty:
        return sparse.csr_array((0, point_count))
    shares = hubs["weight"] / hubs.groupby("hub")["weight"].transform("sum")
    names = case.names("hubs")
    return matrix_of(names.get_indexer(hubs["hub"]), case.nodes_at(hubs["node"]), shares, (len(names), point_count))


def _ends_matrix(plus: Ints, minus: Ints, width: int) -> sparse.csr_array:
    rows = np.arange(len(plus))
    shape = (len(plus), width)
    return matrix_of(rows, plus, 1.0, shape) - matrix_of(rows, minus, 1.0, shape)
