"""Awards of capacity, such as reserves: paid in the first market, and by their deviations in each later one."""

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.settlement.trading_day import TradingDay
from simulator.system.market_day import MarketDay, spread


def settle_capacity(day: TradingDay, table: str, charge: str, detail: str) -> list[Floats]:
    """Post `<market>_<charge>` to the account `capacity`, which load bears. Returns each market's part of `revenue`.

    Each stage's `table` has `time`, `resource`, `mw`, `price` and the text column `detail`. If it has no `kind`, its
    resources are generators.
    """
    markets = day.markets
    resources = markets.last.system.resources
    positions = pd.MultiIndex.from_arrays([resources.kinds, resources.names])
    awards = {market: markets.pricing_of(market).table(table) for market in markets.settled}
    details = pd.Index(sorted({name for rows in awards.values() for name in rows[detail].unique()}), dtype=object)
    for market, rows in awards.items():  # an *item* is one resource and one detail
        rows = rows if "kind" in rows else rows.assign(kind="generator")
        resource = positions.get_indexer(pd.MultiIndex.from_frame(rows[["kind", "resource"]]))
        awards[market] = rows.assign(item=resource * len(details) + details.get_indexer(rows[detail]))
    items = np.unique(np.concatenate([rows["item"] for rows in awards.values()])).astype(int)
    resource, detail_of = np.divmod(items, max(len(details), 1))

    def by_item(market: MarketDay, column: str = "mw") -> Floats:
        return spread(awards[market], column, market.intervals, "item", items)

    payments: list[Floats] = []
    for market in markets.settled:
        mwh = markets.deviation_mw(market, by_item) * market.intervals.hours_each
        price = by_item(market, "price")
        day.ledger.post(
            f"{market.stage.name}_{charge}",
            "capacity",
            resources.names[resource],
            resources.owners[resource],
            mwh * price,
            mwh=mwh,
            price=price,
            detail=details.to_numpy()[detail_of],
        )
        paid = np.zeros(day.revenue.shape)
        np.add.at(paid.T, resource, markets.in_last_intervals(mwh * price).T)
        payments.append(paid)
    day.revenue += sum(payments)
    return payments
