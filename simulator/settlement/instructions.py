"""The real-time deviations that operators ordered: exceptional dispatch, and security kept out of the market.

A unit's output goes from its own course, by the market's dispatch and then by each kind of instruction, to what it
gave. Each step lies between the two ends, so an instruction is paid only for MWh that differ from the unit's schedule.
"""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.settlement.markets import Markets
from simulator.settlement.own_course import LEAST_MW, OwnCourse, without_operators
from simulator.system.market_day import MarketDay

_LEAST_PRICE = 1e-5


@dataclass(frozen=True)
class Instruction:
    """[interval, unit]"""

    from_mw: Floats
    to_mw: Floats
    commitment_cost: Floats  # the starts and no-load that it added, in $

    @property
    def is_given(self) -> Bools:
        return (np.abs(self.to_mw - self.from_mw) > LEAST_MW) | (np.abs(self.commitment_cost) > _LEAST_PRICE)


def instructions_of(markets: Markets, course: OwnCourse) -> dict[str, Instruction]:
    """By the name of their charge."""
    last = markets.last
    priced = markets.priced
    planned = markets.by_interval(markets.planned.units("online"))
    is_free = ~planned & (course.is_added | ~last.units("online"))  # neither in the plan nor online of its own accord

    def commitment_cost(market: MarketDay) -> Floats:
        no_load = market.system.units.no_load_cost * market.intervals.hours_each * market.units("online")
        return (no_load + market.units("startup_cost")) * is_free

    def on_the_way(mw: Floats, end_mw: Floats) -> Floats:
        return np.clip(mw, np.minimum(course.output_mw, end_mw), np.maximum(course.output_mw, end_mw))

    priced_mw = on_the_way(priced.output_mw, last.output_mw)
    is_started = is_free & (priced.forecast.instructions.floor_mw > 0)
    wanted_mw, is_held = _wanted_mw(priced)
    unordered_mw = np.where(
        is_started, course.output_mw, np.where(is_held, on_the_way(wanted_mw, priced_mw), priced_mw)
    )
    return {
        "exceptional_dispatch": Instruction(unordered_mw, priced_mw, commitment_cost(priced) * is_started),
        "out_of_market": Instruction(priced_mw, last.output_mw, commitment_cost(last) - commitment_cost(priced)),
    }


def _wanted_mw(priced: MarketDay) -> tuple[Floats, Bools]:
    """The output that the price called for, and where a floor or a cap held a unit away from it."""
    mw = priced.output_mw
    told = priced.forecast.instructions
    offers = priced.forecast.offers
    if priced.system.case["exceptional_dispatch"].empty:
        return mw, np.zeros(mw.shape, dtype=bool)
    least_mw, most_mw = (
        np.where(offers.price < priced.unit_lmp[..., None] + margin, offers.to_mw, -np.inf).max(axis=-1)
        for margin in (-_LEAST_PRICE, _LEAST_PRICE)
    )
    own = without_operators(priced)
    wanted_mw = np.clip(np.clip(mw, least_mw, most_mw), own.pmin_mw, own.pmax_mw)
    is_held = np.where(wanted_mw < mw, mw < told.floor_mw + LEAST_MW, mw > told.cap_mw - LEAST_MW)
    return wanted_mw, is_held & priced.units("online")
