"""DC power flow in bus angles, for the base case or one contingency."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from simulator.paper.contingencies import BASE_CASE
from simulator.paper.run import Row, grouped
from simulator.paper.states import State

Block = Any  # Pyomo's blocks and expressions have no types
Expression = Any
BASE_MVA = 100.0


def picked_up(block: Block, state: State, injection_mw: Mapping[str, Expression]) -> dict[str, Expression]:
    """The injection at each node once surviving units have made up the loss in fixed shares."""
    block.lost_mw = pyo.Var(state.losing_islands)
    block.loss = pyo.Constraint(state.losing_islands)
    after_mw = surviving(state, injection_mw)
    for island, shares in state.shares.items():
        block.loss[island] = block.lost_mw[island] == lost_in(island, state, injection_mw)
        for node, share in shares.items():
            after_mw[node] = after_mw[node] + share * block.lost_mw[island]
    return after_mw


def surviving(state: State, injection_mw: Mapping[str, Expression]) -> dict[str, Expression]:
    return {node: (1 - state.lost.get(node, 0)) * injection_mw[node] for node in state.run.bus_of}


def lost_in(island: str, state: State, injection_mw: Mapping[str, Expression]) -> Expression:
    return sum(part * injection_mw[node] for node, part in state.lost.items() if state.island_of(node) == island)


def add_power_flow(block: Block, state: State, injection_mw: Mapping[str, Expression], shifted: bool = True) -> None:
    """Gives the block `angle[bus]` in radians, and `flow_mw[element]` for closed branches and for interfaces."""
    block.angle = pyo.Var(state.buses)
    for bus in state.references:
        block.angle[bus].fix(0.0)

    def angle_across(branch: Row) -> Expression:
        shift = math.radians(branch.shift_deg) if shifted else 0.0
        return block.angle[branch.from_bus] - block.angle[branch.to_bus] - shift

    # Branches with no reactance hold their ends at one angle, and share flow as equal reactances would.
    ties = {branch.branch: branch for branch in state.branches if branch.x == 0}
    block.tie = pyo.Constraint(list(ties), rule=lambda _, name: angle_across(ties[name]) == 0)
    block.tie_level_mw = pyo.Var(sorted({bus for tie in ties.values() for bus in (tie.from_bus, tie.to_bus)}))

    flow_mw = {}
    net_mw: dict[str, list[Expression]] = defaultdict(list)
    for branch in state.branches:
        if branch.x:
            flow_mw[branch.branch] = BASE_MVA / branch.x * angle_across(branch)
        else:
            flow_mw[branch.branch] = block.tie_level_mw[branch.from_bus] - block.tie_level_mw[branch.to_bus]
        net_mw[branch.from_bus].append(-flow_mw[branch.branch])
        net_mw[branch.to_bus].append(flow_mw[branch.branch])
    for node, bus in state.run.bus_of.items():
        net_mw[bus].append(injection_mw[node])

    # What a contingency loses is made up exactly, so one bus of each island then balances by itself.
    buses = [bus for bus in state.buses if state.contingency is BASE_CASE or bus not in state.references]
    block.balance = pyo.Constraint(buses, rule=lambda _, bus: sum(net_mw[bus]) == 0)

    members = grouped(state.run.rows("interface_branches"), "interface")
    for interface in state.run.named("interfaces"):
        flow_mw[interface] = sum(member.weight * flow_mw.get(member.branch, 0.0) for member in members[interface])
    block.flow_mw = pyo.Expression(list(flow_mw), initialize=flow_mw)
