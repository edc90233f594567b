"""What a change of output costs as offered, and as far as mitigation lets an offer be recovered."""

from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.clock import NS_PER_MINUTE
from simulator.system.market_day import MarketDay, spread
from simulator.system.offers import Offers

_LEAST_LIFT = 1e-3  # $/MWh


def cost_of_move(market: MarketDay, lmp: Floats, from_mw: Floats, to_mw: Floats, is_mitigated: Bools) -> Floats:
    """[interval, unit] in $ an hour, at the market's offers.

    A mitigated unit's rise costs no more than the greater of the price and its cost-based offer, and its fall saves
    no less than the lesser of the two.
    """
    offers, cost_price = market.forecast.offers, market.forecast.cost_price
    if cost_price is not None:
        highest, lowest = (extreme(cost_price, lmp[..., None]) for extreme in (np.maximum, np.minimum))
        rises = (to_mw > from_mw)[..., None]
        limited = np.where(rises, np.minimum(offers.price, highest), np.maximum(offers.price, lowest))
        offers = Offers(offers.to_mw, np.where(is_mitigated[:, None], limited, offers.price))
    return offers.cost_per_hour(to_mw) - offers.cost_per_hour(from_mw)


def is_mitigated_in(market: MarketDay) -> Bools:
    """[interval, unit]: where a failed test raised a unit's price, or lowered its offer."""
    names, first, lowered = market.system.units.names, market.table("first_pass"), market.table("mitigated_offers")
    lifted = first[first["lmp"] - first["competitive_lmp"] > _LEAST_LIFT]
    marks = [spread(rows.assign(mark=True), "mark", market.intervals, "resource", names) for rows in (lifted, lowered)]
    return marks[0] | marks[1]


class MitigatedUnits:
    """Which units recover only their cost-based offers: those marked today, or within their minimum up time of it.

    `until_ns` is carried from day to day, by market and unit.
    """

    def __init__(self, carried: dict[str, Any]) -> None:
        self.until_ns: dict[str, dict[str, int]] = {market: dict(units) for market, units in carried.items()}

    def mark(self, name: str, market: MarketDay, marks: Bools) -> None:
        units, until_ns = market.system.units, self.until_ns.setdefault(name, {})
        for unit in np.flatnonzero(marks.any(axis=0)).tolist():
            ends_ns = int(market.intervals.edges_ns[np.flatnonzero(marks[:, unit])[-1] + 1])
            ends_ns += round(units.min_up_h[unit] * 60) * NS_PER_MINUTE
            until_ns[units.names[unit]] = max(ends_ns, until_ns.get(units.names[unit], 0))

    def in_force(self, name: str, market: MarketDay) -> Bools:
        """[unit]. Marks that ran out before the day are forgotten."""
        begins_ns = market.intervals.edges_ns[0]
        self.until_ns[name] = {unit: ns for unit, ns in self.until_ns.get(name, {}).items() if ns > begins_ns}
        return np.isin(market.system.units.names, list(self.until_ns[name]))
