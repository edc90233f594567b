"""Making units whole for the day: for operators' instructions first, and then for what the market asked of them."""

import numpy as np

from simulator.arrays import Bools, Floats, sums_by
from simulator.results.rows import Rows
from simulator.settlement.instructions import Instruction, instructions_of
from simulator.settlement.markets import Markets
from simulator.settlement.mitigated_units import mitigated_units
from simulator.settlement.offered_cost import cost_of_move
from simulator.settlement.own_course import OwnCourse, self_committed, self_supplied_mw
from simulator.settlement.trading_day import TradingDay
from simulator.system.market_day import MarketDay

_COLUMNS = {"exceptional_dispatch": "exceptional_uplift", "out_of_market": "out_of_market_uplift"}


def settle_uplift(day: TradingDay) -> None:
    markets = day.markets
    course = day.course
    ledger = day.ledger
    rows = day.rows
    system = markets.last.system
    instructions = instructions_of(markets, course)
    is_mitigated = mitigated_units(markets, instructions)
    is_eligible = ~np.isin(np.arange(len(system.units.names)), system.exceptions.not_made_whole)
    paid = {}
    for reason, instruction in instructions.items():
        amount = _add_instruction(rows, markets, reason, instruction, is_mitigated["real_time"], is_eligible)
        paid[_COLUMNS[reason]] = ledger.make_whole(reason, reason, amount)

    delivered, undelivered, asked_cost = _day_ahead_losses(markets, course, is_mitigated["day_ahead"])
    no_load_cost = system.units.no_load_cost * markets.last.intervals.hours_each * course.is_added
    deviation = _deviation_loss(markets, course, is_mitigated["real_time"]) - day.real_time_profit
    losses = {
        "day_ahead_loss": (delivered - day.day_ahead_profit).sum(axis=0),
        "undelivered_loss": np.minimum(undelivered, 0).sum(axis=0),
        "commitment_cost": (course.start_cost + no_load_cost - asked_cost).sum(axis=0),
        "deviation_loss": deviation.sum(axis=0),
    }
    instructed = np.sum(list(paid.values()), axis=0)
    amount = ledger.make_whole("bid_cost_recovery", "uplift", (sum(losses.values()) - instructed) * is_eligible)
    names = {"day": day.date, "resource": system.units.names}
    rows.add("uplift", amount > 0, **names, **losses, instruction_payments=instructed, amount=amount)
    paid["uplift"] = amount
    day.uplift = np.sum(list(paid.values()), axis=0)
    day.totals |= {column: amounts.sum() for column, amounts in paid.items()}


def _add_instruction(
    rows: Rows, markets: Markets, reason: str, instruction: Instruction, is_mitigated: Bools, is_eligible: Bools
) -> Floats:
    """Returns each unit's net loss for the day."""
    last = markets.last
    lmp = markets.priced.unit_lmp
    is_given = instruction.is_given & is_eligible
    if not is_given.any():
        return np.zeros(len(is_eligible))
    hours_each = last.intervals.hours_each
    moved_mw = instruction.to_mw - instruction.from_mw
    extra_cost = cost_of_move(last, lmp, instruction.from_mw, instruction.to_mw, is_mitigated) * hours_each
    extra_cost += instruction.commitment_cost
    amount = (extra_cost - lmp * moved_mw * hours_each) * is_given
    names = {"time": last.intervals.edges_ns[:-1, None], "resource": last.system.units.names, "reason": reason}
    rows.add("instructions", is_given, **names, moved_mw=moved_mw, extra_cost=extra_cost, amount=amount)
    return amount.sum(axis=0)


def _unsold_mw(market: MarketDay, self_mw: Floats) -> Floats:
    """Surplus costs what output does and earns nothing. A unit's own MWh are the first to be spilled."""
    return np.maximum(market.units("surplus_mw") - self_mw, 0)


def _by_unit(markets: Markets, by_offer: Floats) -> Floats:
    system = markets.last.system
    return np.array([sums_by(system.reserve_offers.unit, row, len(system.units.names)) for row in by_offer])


def _day_ahead_losses(markets: Markets, course: OwnCourse, is_mitigated: Bools) -> tuple[Floats, Floats, Floats]:
    """[interval, unit] in $: cost less revenue of what was delivered and of what was not, and the starts made."""
    market = markets.day_ahead
    units = markets.day_ahead.system.units
    steps = markets.steps
    is_own = self_committed(markets)
    lmp = market.unit_lmp
    scheduled_mw = market.output_mw
    self_mw = self_supplied_mw(markets)
    parts = np.zeros((2, market.intervals.count, steps, len(units.names)))
    for step in range(steps):
        delivered_mw = np.clip(course.output_mw[step::steps], *np.sort([self_mw, scheduled_mw], axis=0))
        for part, (from_mw, to_mw) in zip(parts, ((self_mw, delivered_mw), (delivered_mw, scheduled_mw)), strict=True):
            cost = cost_of_move(market, lmp, self_mw, to_mw, is_mitigated)
            cost -= cost_of_move(market, lmp, self_mw, from_mw, is_mitigated)
            part[:, step] = cost - lmp * (to_mw - from_mw)
    delivered, undelivered = parts.reshape(2, -1, len(units.names))

    fixed = markets.by_interval(
        units.no_load_cost * market.units("online") * ~is_own + lmp * _unsold_mw(market, self_mw)
    )
    start_cost = markets.by_interval(market.units("startup_cost") * ~is_own)
    online = markets.last.units("online")
    margin = markets.by_interval(market.system.reserve_offers.price - market.reserves("price"))
    dropped_mw = markets.by_interval(market.reserves("mw")) - course.reserve_mw
    delivered += fixed * online + start_cost * course.has_run + _by_unit(markets, margin * course.reserve_mw)
    undelivered += fixed * ~online + start_cost * ~course.has_run + _by_unit(markets, margin * dropped_mw)
    return delivered / steps, undelivered / steps, start_cost * course.has_run / steps


def _deviation_loss(markets: Markets, course: OwnCourse, is_mitigated: Bools) -> Floats:
    """[interval, unit] in $: cost less revenue of the step from the unit's own course to its dispatch."""
    day_ahead = markets.day_ahead
    priced = markets.priced
    last = markets.last
    lmp = markets.priced.unit_lmp
    if last is day_ahead:
        return np.zeros(lmp.shape)
    was_unsold_mw = markets.by_interval(_unsold_mw(day_ahead, self_supplied_mw(markets)))
    sold_mw = (
        last.output_mw - course.output_mw - _unsold_mw(last, course.self_mw) + was_unsold_mw * last.units("online")
    )
    margin = last.system.reserve_offers.price - priced.reserves("price")
    reserves = _by_unit(markets, margin * (priced.reserves("mw") - course.reserve_mw))
    energy = cost_of_move(last, lmp, course.output_mw, last.output_mw, is_mitigated) - lmp * sold_mw
    return (energy + reserves) * last.intervals.hours_each
