"""Reserves in one interval: what each unit can hold, and the requirements that the awards meet."""

import math
from typing import NamedTuple

import pandas as pd
import pyomo.environ as pyo

from simulator.paper.conditions import Conditions
from simulator.paper.power_flow import Block, Expression
from simulator.paper.ramps import offline_reach_mw
from simulator.paper.run import Row, Run, given, grouped, unit_node

TIE_BREAK = 1e-5  # $/MWh on each award


class Offer(NamedTuple):
    unit: str
    product: str
    mw: float
    price: float
    minutes: float
    direction: str
    spinning: bool

    @property
    def key(self) -> tuple[str, str]:
        return self.unit, self.product


def reserve_offers(run: Run) -> list[Offer]:
    terms = run.named("reserve_products")
    return [
        Offer(row.generator, row.product, row.mw, row.price, term.minutes, term.direction, term.spinning)
        for row in run.rows("reserve_offers")
        for term in [terms[row.product]]
    ]


def add_reserves(block: Block, run: Run, now: Conditions, ceiling_mw: dict[str, float]) -> Expression:
    """Gives the block `reserve_mw[unit, product]`, and returns its cost."""
    offers = reserve_offers(run)
    keys = [offer.key for offer in offers]
    block.online_reserve_mw = pyo.Var(keys, bounds={offer.key: (0, offer.mw) for offer in offers})
    block.offline_reserve_mw = pyo.Var(keys, bounds={offer.key: (0, _offline_offer_mw(offer)) for offer in offers})
    block.reserve_mw = pyo.Expression(
        keys, initialize={key: block.online_reserve_mw[key] + block.offline_reserve_mw[key] for key in keys}
    )
    block.reserve_room, block.reserve_ramp, block.reserve_start = (pyo.ConstraintList() for _ in range(3))
    for name, own in grouped(offers, "unit").items():
        _add_unit_limits(block, run.named("generators")[name], own, now, ceiling_mw[name])
    cost = sum((offer.price + TIE_BREAK) * block.reserve_mw[offer.key] for offer in offers)
    return cost + _add_requirements(block, run, now, offers)


def _offline_offer_mw(offer: Offer) -> float:
    return offer.mw if offer.direction == "up" and not offer.spinning else 0.0


def _ramp_mw(unit: Row, offer: Offer) -> float:
    return (
        given(unit.ramp_mw_per_min if offer.direction == "up" else unit.ramp_down_mw_per_min, math.inf) * offer.minutes
    )


def _add_unit_limits(block: Block, unit: Row, offers: list[Offer], now: Conditions, ceiling_mw: float) -> None:
    online = block.online[unit.generator]
    output_mw = block.output_mw[unit.generator]
    room_mw = {"up": ceiling_mw * online - output_mw, "down": output_mw - now.pmin_mw[unit.generator] * online}
    for direction, alike in grouped(offers, "direction").items():
        block.reserve_room.add(sum(block.online_reserve_mw[offer.key] for offer in alike) <= room_mw[direction])
        for offer in alike:
            no_slower = [other.key for other in alike if other.minutes <= offer.minutes]
            if math.isfinite(_ramp_mw(unit, offer)):
                block.reserve_ramp.add(sum(block.online_reserve_mw[key] for key in no_slower) <= _ramp_mw(unit, offer))
            if _offline_offer_mw(offer):
                reach_mw = offline_reach_mw(unit, offer.minutes, now) * (1 - online)
                block.reserve_start.add(sum(block.offline_reserve_mw[key] for key in no_slower) <= reach_mw)


def _counts_toward(offer: Offer, requirement: Row) -> bool:
    own = (offer.minutes, offer.spinning)
    wanted = (requirement.minutes, requirement.spinning)
    is_better = own[0] <= wanted[0] and own[1] >= wanted[1] and own != wanted
    return offer.product == requirement.product or (is_better and offer.direction == requirement.direction)


def _add_requirements(block: Block, run: Run, now: Conditions, offers: list[Offer]) -> Expression:
    """Indexed by the row of `reserve_products`, from 0."""
    requirements = dict(enumerate(run.rows("reserve_products")))
    buses = run.named("buses")
    block.required_mw = pyo.Var(list(requirements), bounds=lambda _, row: (now.requirement_mw[row], None))
    block.counted_mw = pyo.Var(list(requirements), bounds=lambda _, row: (0, given(requirements[row].max_mw, None)))
    block.reserve_shortage_mw = pyo.Var(list(requirements), within=pyo.NonNegativeReals)
    block.counted = pyo.Constraint(list(requirements))
    block.reserve_minimum = pyo.Constraint(list(requirements))
    block.largest_loss = pyo.ConstraintList()
    cost = 0.0
    for row, requirement in requirements.items():
        area = requirement.area
        units = [unit.generator for unit in run.rows("generators") if pd.isna(area) or buses[unit.bus].area == area]
        counted = [offer.key for offer in offers if offer.unit in units and _counts_toward(offer, requirement)]
        block.counted[row] = block.counted_mw[row] == sum(block.reserve_mw[key] for key in counted)
        block.reserve_minimum[row] = block.counted_mw[row] + block.reserve_shortage_mw[row] >= block.required_mw[row]
        for unit in units if requirement.largest_loss else ():
            block.largest_loss.add(
                block.required_mw[row] >= requirement.largest_loss * block.injection_mw[unit_node(unit)]
            )
        cost += given(requirement.shortage_price, run.study.penalties.reserve) * block.reserve_shortage_mw[row]
    return cost


def hold_awards(block: Block, run: Run, now: Conditions, ceiling_mw: dict[str, float]) -> Expression:
    """Real time keeps the day-ahead awards that each unit can deliver, or pays to release them. `online` is fixed."""
    hour = now.time - (now.time - run.study.begins) % pd.Timedelta(hours=1)
    awarded_mw = {(row.resource, row.product): row.mw for row in run.stored_at("day_ahead/reserves", hour)}
    held_mw: dict[tuple[str, str], float] = {}
    for name, offers in grouped((offer for offer in reserve_offers(run) if offer.key in awarded_mw), "unit").items():
        unit = run.named("generators")[name]
        if block.online[name].value:
            own_mw = {offer.key: min(awarded_mw[offer.key], _ramp_mw(unit, offer)) for offer in offers}
            range_mw = ceiling_mw[name] - now.pmin_mw[name]
            total_mw = sum(own_mw.values())
            held_mw |= {key: mw * range_mw / total_mw if total_mw > range_mw else mw for key, mw in own_mw.items()}
        else:
            for offer in offers:
                reach_mw = offline_reach_mw(unit, offer.minutes, now)
                held_mw[offer.key] = min(awarded_mw[offer.key], _offline_offer_mw(offer), reach_mw)
    block.released_mw = pyo.Var(list(held_mw), within=pyo.NonNegativeReals)
    block.held = pyo.Constraint(
        list(held_mw), rule=lambda _, *key: block.reserve_mw[key] + block.released_mw[key] >= held_mw[key]
    )
    return run.study.release_price * sum(block.released_mw.values())
