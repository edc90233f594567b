"""Find the flows that no balanced change of generators and links affects. Their overloads are reported, not priced.

One arbitrary change of them all moves every flow that any change can, so one power flow of it decides.
"""

from collections import defaultdict

import numpy as np

from simulator.paper.run import Row, bus_node, unit_node
from simulator.paper.states import Network, State, islands_of

_NO_EFFECT_MW = 1e-9


def arbitrary_change_mw(network: Network, with_loads: bool = False) -> dict[str, float]:
    """At each node. It leaves every island balanced. `with_loads` moves the loads with `response_mw` too."""
    run = network.run
    islands = sorted(set(network.island.values()))
    controls = [[(unit_node(unit), 1.0)] for unit in run.units_with_output]
    controls += [[(bus_node(link.from_bus), -1.0), (bus_node(link.to_bus), 1.0)] for link in run.rows("links")]
    controls += [[(bus_node(load.bus), 1.0)] for load in run.rows("loads") if with_loads and load.response_mw]
    imbalance = np.zeros((len(islands), len(controls)))
    for number, control in enumerate(controls):
        for node, sign in control:
            imbalance[islands.index(network.island[run.bus_of[node]]), number] += sign
    sizes_mw = np.random.default_rng(0).normal(size=len(controls))
    sizes_mw -= np.linalg.lstsq(imbalance, imbalance @ sizes_mw)[0]
    change_mw = dict.fromkeys(run.bus_of, 0.0)
    for control, size_mw in zip(controls, sizes_mw.tolist(), strict=True):
        for node, sign in control:
            change_mw[node] += sign * size_mw
    return change_mw


def affected_elements(state: State, change_mw: dict[str, float]) -> set[str]:
    at_bus_mw: dict[str, float] = defaultdict(float)
    for node, mw in change_mw.items():
        bus = state.run.bus_of[node]
        if not state.is_preventive:
            at_bus_mw[state.hung_on.get(bus, bus)] += mw
            continue
        lost_mw = state.lost.get(node, 0.0) * mw
        at_bus_mw[bus] += mw - lost_mw
        for other, share in state.shares[state.island_of(node)].items() if lost_mw else ():
            at_bus_mw[state.run.bus_of[other]] += share * lost_mw
    ties, lines = ([branch for branch in state.branches if (branch.x == 0) == is_tie] for is_tie in (True, False))
    joined = islands_of(state.buses, ties)
    flow_mw = _flows(lines, joined, {joined[bus] for bus in state.references}, at_bus_mw)
    for line in lines:
        at_bus_mw[line.from_bus] -= flow_mw[line.branch]
        at_bus_mw[line.to_bus] += flow_mw[line.branch]
    flow_mw |= _flows(ties, {bus: bus for bus in state.buses}, set(joined.values()), at_bus_mw)
    for member in state.run.rows("interface_branches"):
        flow_mw[member.interface] = flow_mw.get(member.interface, 0.0) + member.weight * flow_mw.get(member.branch, 0.0)
    return {element for element, mw in flow_mw.items() if abs(mw) > _NO_EFFECT_MW}


def _flows(
    branches: list[Row], joined: dict[str, str], references: set[str], at_bus_mw: dict[str, float]
) -> dict[str, float]:
    """`joined` gives the bus that each bus acts as."""
    position = {bus: number for number, bus in enumerate(sorted(set(joined.values()) - references))}
    if not position:
        return {branch.branch: 0.0 for branch in branches}
    incidence = np.zeros((len(branches), len(position) + 1))
    injection_mw = np.zeros(len(position) + 1)
    for number, branch in enumerate(branches):
        incidence[number, position.get(joined[branch.from_bus], -1)] += 1
        incidence[number, position.get(joined[branch.to_bus], -1)] -= 1
    for bus, acts_as in joined.items():
        injection_mw[position.get(acts_as, -1)] += at_bus_mw[bus]
    ends = incidence[:, :-1]  # the last column gathered the references
    weighted = ends / np.array([[branch.x or 1.0] for branch in branches])
    angles = np.linalg.solve(ends.T @ weighted, injection_mw[:-1])
    return dict(zip((branch.branch for branch in branches), (weighted @ angles).tolist(), strict=True))
