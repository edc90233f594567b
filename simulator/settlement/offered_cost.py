"""What a change of output costs as offered, and as far as mitigation lets an offer be recovered."""

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.system.market_day import MarketDay
from simulator.system.offers import Offers


def cost_of_move(market: MarketDay, lmp: Floats, from_mw: Floats, to_mw: Floats, is_mitigated: Bools) -> Floats:
    """[interval, unit] in $ an hour, at the market's offers.

    A mitigated unit's rise costs no more than the greater of the price and its cost-based offer, and its fall saves
    no less than the lesser of the two.
    """
    offers = market.forecast.offers
    cost_price = market.forecast.cost_price
    if cost_price is not None:
        highest, lowest = (extreme(cost_price, lmp[..., None]) for extreme in (np.maximum, np.minimum))
        rises = (to_mw > from_mw)[..., None]
        limited = np.where(rises, np.minimum(offers.price, highest), np.maximum(offers.price, lowest))
        offers = Offers(offers.to_mw, np.where(is_mitigated[:, None], limited, offers.price))
    return offers.cost_per_hour(to_mw) - offers.cost_per_hour(from_mw)
