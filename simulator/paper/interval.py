"""One interval of an energy market: offers, load, links, and the network in every state. Costs are in $ an hour."""

import pyomo.environ as pyo

from simulator.paper.conditions import Conditions, area_under, shed_steps, width_mw
from simulator.paper.power_flow import Block, Expression, add_power_flow, picked_up
from simulator.paper.reserves import add_reserves
from simulator.paper.responses import responded
from simulator.paper.run import Run, bus_node, unit_node
from simulator.paper.securable import affected_elements, arbitrary_change_mw
from simulator.paper.states import State


def add_interval(block: Block, run: Run, now: Conditions, ceiling_mw: dict[str, float]) -> None:
    """The caller fixes `online`, or adds the rules that decide it. Output and reserves fit under `ceiling_mw`."""
    costs = [_add_units(block, run, now), _add_loads(block, run, now), _add_surplus(block, run, now)]
    costs.append(_add_links(block, run))
    _add_injections(block, run, now)
    costs += [add_reserves(block, run, now, ceiling_mw), _add_network(block, run, now)]
    block.cost_per_hour = pyo.Expression(expr=sum(costs))


def _add_units(block: Block, run: Run, now: Conditions) -> Expression:
    """Output is the minimum, if online, plus what is taken of each offer step above it."""
    units = run.named("generators")
    steps = {(unit, number): step for unit in units for number, step in enumerate(now.offers[unit])}
    block.online = pyo.Var(list(units), within=pyo.Binary)
    block.output_mw = pyo.Var(list(units))
    block.step_mw = pyo.Var(list(steps), within=pyo.NonNegativeReals)
    block.step_width = pyo.Constraint(list(steps))
    block.output_is_steps = pyo.Constraint(list(units))
    cost = 0.0
    for unit in units:
        online = block.online[unit]
        pmin_mw = now.pmin_mw[unit]
        offer = now.offers[unit]
        taken_mw = [block.step_mw[unit, number] for number in range(len(offer))]
        for number, step in enumerate(offer):
            block.step_width[unit, number] = taken_mw[number] <= width_mw(step, pmin_mw, now.pmax_mw[unit]) * online
            cost += step.price * taken_mw[number]
        block.output_is_steps[unit] = block.output_mw[unit] == pmin_mw * online + sum(taken_mw)
        no_load_cost = units[unit].no_load_cost + units[unit].no_load_mmbtu_per_h * now.day_fuel_price[unit]
        cost += (no_load_cost + area_under(offer, pmin_mw)) * online
    return cost


def _add_loads(block: Block, run: Run, now: Conditions) -> Expression:
    """`solve` lifts `no_firm_shed`, which shuts each load's last step, only if nothing else gives a solution."""
    curves = shed_steps(run)
    steps = {(load, number): step for load, curve in curves.items() for number, step in enumerate(curve)}
    widths_mw = {(load, number): (0, width_mw(step, 0, now.load_mw[load])) for (load, number), step in steps.items()}
    block.shed_step_mw = pyo.Var(list(steps), bounds=widths_mw)
    firm = [(load, len(curve) - 1) for load, curve in curves.items() if len(curve) > 1]
    block.no_firm_shed = pyo.Constraint(firm, rule=lambda _, load, last: block.shed_step_mw[load, last] <= 0)
    shed_mw = {load: sum(block.shed_step_mw[load, number] for number in range(len(curves[load]))) for load in curves}
    block.shed_mw = pyo.Expression(list(curves), initialize=shed_mw)
    return sum(step.price * block.shed_step_mw[key] for key, step in steps.items())


def _add_surplus(block: Block, run: Run, now: Conditions) -> Expression:
    """Output that can be neither used nor avoided. `solve` lifts `no_surplus` only if there is no other solution."""
    units = list(run.named("generators"))
    loads = list(now.load_mw)
    block.surplus_mw = pyo.Var(units, within=pyo.NonNegativeReals)
    block.load_surplus_mw = pyo.Var(loads, bounds=lambda _, load: (0, max(-now.load_mw[load], 0)))
    block.surplus_within_output = pyo.Constraint(units)
    for unit in units:
        least_mw = min(now.pmin_mw[unit], 0) * block.online[unit]
        block.surplus_within_output[unit] = block.output_mw[unit] - block.surplus_mw[unit] >= least_mw
    total_mw = sum(block.surplus_mw.values()) + sum(block.load_surplus_mw.values())
    for unit in run.named("storage") if run.is_corrected else ():  # or it could charge with no room
        block.surplus_mw[unit].setub(max(now.pmin_mw[unit], 0))
    block.no_surplus = pyo.Constraint(expr=total_mw <= 0)
    return run.study.penalties.surplus * total_mw


def _add_links(block: Block, run: Run) -> Expression:
    """A link that must carry power gives way toward 0 MW, at a penalty."""
    links = run.named("links")
    owed_mw = {name: max(link.min_mw, -link.max_mw) for name, link in links.items() if link.min_mw * link.max_mw > 0}
    block.transfer_mw = pyo.Var(
        list(links), bounds=lambda _, name: (min(links[name].min_mw, 0), max(links[name].max_mw, 0))
    )
    block.link_shortfall_mw = pyo.Var(list(owed_mw), bounds=(0, None if run.is_corrected else 0))
    block.link_minimum = pyo.Constraint(list(owed_mw))
    for name, mw in owed_mw.items():
        carried_mw = block.transfer_mw[name] if links[name].min_mw > 0 else -block.transfer_mw[name]
        block.link_minimum[name] = carried_mw + block.link_shortfall_mw[name] >= mw
    return run.study.penalties.transmission * sum(block.link_shortfall_mw.values())


def _add_injections(block: Block, run: Run, now: Conditions) -> None:
    """`extra_mw` is 0 until a user sets it. What 1 MW of it saves is the node's price."""
    nodes = list(run.bus_of)
    links = run.named("links")
    block.extra_mw = pyo.Param(nodes, initialize=0.0, mutable=True)
    net_mw = {node: block.extra_mw[node] for node in nodes}
    for unit in run.named("generators"):
        net_mw[unit_node(unit)] = net_mw[unit_node(unit)] + block.output_mw[unit] - block.surplus_mw[unit]
    for name, load in run.named("loads").items():
        taken_mw = now.load_mw[name] - block.shed_mw[name] + block.load_surplus_mw[name]
        net_mw[bus_node(load.bus)] = net_mw[bus_node(load.bus)] - taken_mw
    for name, link in links.items():
        net_mw[bus_node(link.from_bus)] = net_mw[bus_node(link.from_bus)] - block.transfer_mw[name]
        net_mw[bus_node(link.to_bus)] = net_mw[bus_node(link.to_bus)] + block.transfer_mw[name]
    block.injection_mw = pyo.Var(nodes)
    block.injection = pyo.Constraint(nodes, rule=lambda _, node: block.injection_mw[node] == net_mw[node])


def _add_network(block: Block, run: Run, now: Conditions) -> Expression:
    """An element has one overload for the base case, and one that all its contingencies share."""
    network = now.network
    elements = [*run.named("branches"), *run.named("interfaces")]
    block.overload_mw = pyo.Var(elements, within=pyo.NonNegativeReals)
    block.contingency_overload_mw = pyo.Var(elements, within=pyo.NonNegativeReals)
    change_mw = arbitrary_change_mw(network)
    response_mw = arbitrary_change_mw(network, with_loads=True)

    block.base = pyo.Block()
    add_power_flow(block.base, network.base, block.injection_mw)
    _add_limits(block.base, network.base, block.overload_mw, affected_elements(network.base, change_mw))

    states = {
        state.contingency.name: state
        for state in network.after_contingencies()
        if state.can_be_picked_up or not state.is_preventive
    }
    block.after = pyo.Block(list(states))
    unreplaced_mw = 0.0
    for name, state in states.items():
        after = block.after[name]
        if state.is_preventive:
            add_power_flow(after, state, picked_up(after, state, block.injection_mw))
        else:
            add_power_flow(after, state, responded(after, block, state, now))
            unreplaced_mw += sum(after.unreplaced_mw.values())
        securable = affected_elements(state, change_mw if state.is_preventive else response_mw)
        _add_limits(after, state, block.contingency_overload_mw, securable)

    overloads_mw = sum(block.overload_mw.values()) + sum(block.contingency_overload_mw.values())
    return run.study.penalties.transmission * overloads_mw + run.study.penalties.reserve * unreplaced_mw


def _add_limits(block: Block, state: State, overload_mw: Expression, securable: set[str]) -> None:
    limits_mw = {(element, sign): mw for (element, sign), mw in state.limits_mw.items() if element in securable}
    block.limit = pyo.Constraint(
        list(limits_mw),
        rule=lambda _, element, sign: sign * block.flow_mw[element] <= limits_mw[element, sign] + overload_mw[element],
    )
