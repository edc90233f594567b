"""Marginal loss prices collect about twice what the losses cost. The surplus goes back to load."""

from simulator.settlement.energy import congestion_rent
from simulator.settlement.trading_day import TradingDay


def return_loss_surplus(day: TradingDay) -> float:
    """It is allocated apart from the congestion rent, so that it never funds rights."""
    day_ahead = day.markets.day_ahead
    price = (day_ahead.prices("lmp") - day_ahead.prices("replacement"))[:, day_ahead.system.resources.nodes]
    surplus = -(day_ahead.resource_mw * price).sum(axis=1) - congestion_rent(day_ahead)[0]
    day.ledger.post_to_loads("loss_surplus_allocation", "crr_balancing", surplus[:, None] * day.ledger.load_shares())
    return float(surplus.sum())
