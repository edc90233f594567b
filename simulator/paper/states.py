"""The network in the base case and after each contingency: what is connected, what is lost, and who picks it up."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from simulator.paper.contingencies import BASE_CASE, Contingency
from simulator.paper.run import Row, Run, unit_node


def islands_of(buses: Iterable[str], branches: Iterable[Row]) -> dict[str, str]:
    """Each bus's island, named after its first bus."""
    neighbours = defaultdict(list)
    for branch in branches:
        neighbours[branch.from_bus].append(branch.to_bus)
        neighbours[branch.to_bus].append(branch.from_bus)
    island: dict[str, str] = {}
    for first in sorted(buses):
        reached = [first]
        while reached:
            if (bus := reached.pop()) not in island:
                island[bus] = first
                reached += neighbours[bus]
    return island


@dataclass(frozen=True)
class Network:
    run: Run
    branch_left: dict[str, float]  # the share of its limits that outages leave; 0 is open
    pickup_mw: dict[str, float]
    contingencies: list[Contingency]
    series_mw: dict[str, dict[str, float]] = field(default_factory=dict)  # by limit and element, in place of the table

    def limit_mw(self, element: str, row: Row, column: str) -> float:
        return self.series_mw[column][element] if column in self.series_mw else getattr(row, column)

    @cached_property
    def closed(self) -> list[Row]:
        return [branch for branch in self.run.rows("branches") if self.branch_left[branch.branch] > 0]

    @cached_property
    def island(self) -> dict[str, str]:
        return islands_of(self.run.named("buses"), self.closed)

    @cached_property
    def base(self) -> "State":
        return State(self, BASE_CASE)

    def after_contingencies(self) -> list["State"]:
        """One whose branches are all open already cannot happen."""
        closed = {branch.branch for branch in self.closed}
        return [State(self, form) for form in self.contingencies if form.branches & closed or not form.branches]


class State:
    def __init__(self, network: Network, contingency: Contingency) -> None:
        self.network = network
        self.contingency = contingency
        self.run = network.run
        closed = [branch for branch in network.closed if branch.branch not in contingency.branches]
        piece = islands_of(network.island, closed)
        self.references = self._main_pieces(piece)  # the bus of each island whose angle is 0
        self.buses = [bus for bus in piece if piece[bus] in self.references]
        self.branches = [branch for branch in closed if piece[branch.from_bus] in self.references]
        tripped = {unit_node(unit): fraction for unit, fraction in contingency.trips.items() if fraction}
        cut_off = {node: 1.0 for node, bus in self.run.bus_of.items() if piece[bus] not in self.references}
        self.lost = tripped | cut_off  # the fraction of each node's injection
        self.losing_islands = sorted({self.island_of(node) for node in self.lost})

    def _main_pieces(self, piece: dict[str, str]) -> set[str]:
        """Of each island, the piece with the most load survives. Ties go to the most buses, then to the first."""
        load_mw: dict[str, float] = defaultdict(float)
        for load in self.run.rows("loads"):
            load_mw[piece[load.bus]] += load.mw
        size = Counter(piece.values())
        main = dict[str, str]()
        for first in sorted(size, key=lambda first: (-round(load_mw[first], 6), -size[first], first)):
            main.setdefault(self.network.island[first], first)
        return set(main.values())

    def island_of(self, node: str) -> str:
        """Before the contingency."""
        return self.network.island[self.run.bus_of[node]]

    @cached_property
    def shares(self) -> dict[str, dict[str, float]]:
        """For each island that loses something, the pickup share of each surviving unit's node."""
        weights: dict[str, dict[str, float]] = {island: {} for island in self.losing_islands}
        for unit, pickup_mw in self.network.pickup_mw.items():
            node = unit_node(unit)
            if pickup_mw > 0 and node not in self.lost and self.island_of(node) in weights:
                weights[self.island_of(node)][node] = pickup_mw
        totals = {island: sum(units.values()) for island, units in weights.items()}
        return {island: {node: mw / totals[island] for node, mw in units.items()} for island, units in weights.items()}

    @cached_property
    def hung_on(self) -> dict[str, str]:
        """For each bus that is cut off, the surviving bus that the first opened branch toward it leaves."""
        buses = self.network.island
        joining = list[Row]()
        if len(self.buses) == len(buses):
            return {}
        is_opened = self.contingency.branches.__contains__
        for branch in sorted(self.network.closed, key=lambda branch: (is_opened(branch.branch), branch.branch)):
            piece = islands_of(buses, joining)
            joining += [branch] if piece[branch.from_bus] != piece[branch.to_bus] else []
        live = set(self.buses)
        piece = islands_of(buses, (branch for branch in joining if not {branch.from_bus, branch.to_bus} <= live))
        root = {piece[bus]: bus for bus in live}
        return {bus: root[piece[bus]] for bus in buses if bus not in live}

    @property
    def is_preventive(self) -> bool:
        """Whether the energy markets have the loss picked up in fixed shares, with nobody moving."""
        response = self.contingency.response
        return response == "immediate" or (
            response == "redispatch" and self.run.study.security.corrective == "preventive"
        )

    @property
    def can_be_picked_up(self) -> bool:
        return all(self.shares.values())

    @cached_property
    def limits_mw(self) -> dict[tuple[str, int], float]:
        """Of every branch and interface, in each direction in which it is monitored."""
        is_base = self.contingency is BASE_CASE
        columns = ("normal_mw", "reverse_mw") if is_base else ("emergency_mw", "reverse_emergency_mw")
        elements = {branch.branch: branch for branch in self.branches} | self.run.named("interfaces")
        limits_mw = {}
        for name, row in elements.items():
            forward_mw, reverse_mw = (self.network.limit_mw(name, row, column) for column in columns)
            for sign, given_mw in ((1, forward_mw), (-1, forward_mw if math.isnan(reverse_mw) else reverse_mw)):
                if math.isfinite(mw := self.contingency.limits_mw.get(name, given_mw)):
                    limits_mw[name, sign] = mw * self.network.branch_left.get(name, 1.0)
        return limits_mw
