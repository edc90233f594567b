"""The minutes after a `reserves` or `redispatch` contingency: who moves, and how far."""

import math

import pyomo.environ as pyo

from simulator.paper.conditions import Conditions
from simulator.paper.power_flow import Block, Expression, lost_in, surviving
from simulator.paper.ramps import offline_reach_mw
from simulator.paper.reserves import reserve_offers
from simulator.paper.run import Row, bus_node, given, grouped, unit_node
from simulator.paper.states import State


def responded(after: Block, interval: Block, state: State, now: Conditions) -> dict[str, Expression]:
    """The injection at each node once the moves are made. In each island they make up exactly what is lost."""
    run = state.run
    contingency = state.contingency
    after.move_mw = pyo.Var([unit for unit in run.named("generators") if unit_node(unit) not in state.lost])
    changes_mw = [(unit_node(unit), move_mw) for unit, move_mw in after.move_mw.items()]
    if contingency.response == "reserves":
        _limit_to_awards(after, interval, state)
    else:
        _limit_to_reach(after, interval, state, now)
        changes_mw += _add_demand_response(after, interval, state, now)

    # What is not replaced stays where it was lost: at a unit's node, or where the cut-off buses hung on.
    cut_off = {state.network.island[bus]: bus_node(state.hung_on[bus]) for bus in sorted(state.hung_on, reverse=True)}
    tripped = [
        bus_node(state.hung_on.get(bus, bus)) for bus in (run.bus_of[unit_node(unit)] for unit in contingency.trips)
    ]
    places = sorted({*tripped, *cut_off.values()})
    after.unreplaced_mw = pyo.Var(places, [1, -1], within=pyo.NonNegativeReals)
    changes_mw += [(node, sign * mw) for (node, sign), mw in after.unreplaced_mw.items()]

    islands = sorted(set(state.network.island.values()))
    after.lost_mw = pyo.Var(islands)
    after.loss = pyo.Constraint(islands)
    after.replaced = pyo.Constraint(islands)
    for island in islands:
        after.loss[island] = after.lost_mw[island] == lost_in(island, state, interval.injection_mw)
        after.replaced[island] = after.lost_mw[island] == sum(
            mw for node, mw in changes_mw if state.island_of(node) == island
        )
    after_mw = surviving(state, interval.injection_mw)
    for node, mw in changes_mw:
        after_mw[node] = after_mw[node] + mw
    return after_mw


def _limit_to_awards(after: Block, interval: Block, state: State) -> None:
    upward = (offer for offer in reserve_offers(state.run) if offer.direction == "up")
    in_time = grouped((offer for offer in upward if offer.minutes <= state.contingency.minutes), "unit")
    after.deployment = pyo.Constraint(list(after.move_mw))
    for unit, move_mw in after.move_mw.items():
        move_mw.setlb(0)
        after.deployment[unit] = move_mw <= sum(interval.reserve_mw[offer.key] for offer in in_time[unit])


def _limit_to_reach(after: Block, interval: Block, state: State, now: Conditions) -> None:
    minutes = state.contingency.minutes
    curves = grouped(state.run.rows("ramp_curves"), "generator")
    after.in_range = pyo.ConstraintList()
    after.in_reach = pyo.ConstraintList()
    after.curve = pyo.Block([name for name in after.move_mw if name in curves], ["before", "after"])
    for name, move_mw in after.move_mw.items():
        unit = state.run.named("generators")[name]
        online = interval.online[name]
        output_mw = interval.output_mw[name]
        from_offline_mw = offline_reach_mw(unit, minutes, now) * (1 - online)
        after.in_range.add(output_mw + move_mw >= now.pmin_mw[name] * online)
        after.in_range.add(output_mw + move_mw <= now.pmax_mw[name] * online + from_offline_mw)
        if name in curves:
            ends_mw = (min(now.pmin_mw[name], 0.0), max(now.pmax_mw[name], 0.0))
            before, whole = _minutes_to(after.curve[name, "before"], output_mw, curves[name], *ends_mw)
            reached, _ = _minutes_to(after.curve[name, "after"], output_mw + move_mw, curves[name], *ends_mw)
            for sign in (1, -1):
                after.in_reach.add(sign * (reached - before) <= minutes + whole * (1 - online))
            continue
        move_mw.setlb(-given(unit.ramp_down_mw_per_min, math.inf) * minutes)
        if math.isfinite(ramp_mw := given(unit.ramp_mw_per_min, math.inf) * minutes):
            after.in_reach.add(move_mw <= ramp_mw * online + from_offline_mw)


def _minutes_to(
    block: Block, mw: Expression, curve: list[Row], low_mw: float, high_mw: float
) -> tuple[Expression, float]:
    """The time to ramp from `low_mw` to `mw`, and to `high_mw`. Integers make the curve's pieces fill in order."""
    edges_mw = [low_mw, *(min(max(piece.to_mw, low_mw), high_mw) for piece in curve[:-1]), high_mw]
    pieces = range(len(curve))
    widths_mw = [edges_mw[piece + 1] - edges_mw[piece] for piece in pieces]
    block.piece_mw = pyo.Var(pieces, bounds=lambda _, piece: (0, widths_mw[piece]))
    block.is_past = pyo.Var(pieces[:-1], within=pyo.Binary)
    block.total = pyo.Constraint(expr=mw == low_mw + sum(block.piece_mw.values()))
    block.in_order = pyo.ConstraintList()
    for piece in pieces[:-1]:
        block.in_order.add(block.piece_mw[piece] >= widths_mw[piece] * block.is_past[piece])
        for later in pieces[piece + 1 :]:
            block.in_order.add(block.piece_mw[later] <= widths_mw[later] * block.is_past[piece])
    minutes = sum(block.piece_mw[piece] / curve[piece].ramp_mw_per_min for piece in pieces)
    return minutes, sum(widths_mw[piece] / curve[piece].ramp_mw_per_min for piece in pieces)


def _add_demand_response(after: Block, interval: Block, state: State, now: Conditions) -> list[tuple[str, Expression]]:
    loads = {load.load: load for load in state.run.rows("loads") if load.response_mw and load.bus not in state.hung_on}
    after.drop_mw = pyo.Var(list(loads), bounds=lambda _, load: (0, loads[load].response_mw))
    after.drop_what_is_served = pyo.Constraint(
        list(loads), rule=lambda _, load: after.drop_mw[load] + interval.shed_mw[load] <= max(now.load_mw[load], 0)
    )
    return [(bus_node(load.bus), after.drop_mw[name]) for name, load in loads.items()]
