"""Energy in every market, and the congestion rent of the day-ahead one."""

import numpy as np

from simulator.arrays import Floats
from simulator.settlement.ledger import Ledger
from simulator.settlement.trading_day import TradingDay
from simulator.system.market_day import MarketDay


def settle_energy(day: TradingDay) -> None:
    """The first market's surplus funds rights. Later markets settle deviations, and their surplus is an offset."""
    for market in day.markets.settled:
        mwh = day.markets.deviation_mw(market, lambda one: one.resource_mw) / (60 // market.stage.minutes)
        account = "real_time_offset" if market.stage.settles_against else "crr_balancing"
        day.revenue += day.markets.in_last_intervals(_settle(day.ledger, market, account, mwh))


def _settle(ledger: Ledger, market: MarketDay, account: str, mwh: Floats) -> Floats:
    resources = market.system.resources
    charge = f"{market.stage.name}_energy"
    lmp, replacement = (market.prices(part)[:, resources.nodes] for part in ("lmp", "replacement"))
    ledger.post_priced(charge, account, resources.names, resources.owners, mwh, lmp - replacement)
    ledger.post(
        charge,
        "capacity",
        resources.names,
        resources.owners,
        mwh * replacement,
        price=replacement,
        detail="replacement",
    )
    return mwh * lmp


def congestion_rent(day_ahead: MarketDay) -> tuple[Floats, Floats]:
    """[hour]: the energy surplus less its loss and replacement parts, and the dollars that were summed for it."""
    points = day_ahead.system.grid.point_count
    paid = day_ahead.point_mw * (day_ahead.prices("energy") + day_ahead.prices("congestion"))[:, :points]
    return -paid.sum(axis=1), np.abs(paid).sum(axis=1)
