"""Reserves and corrective capacity, in both markets."""

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.settlement.ledger import Ledger
from simulator.study.settings import MARKET_OF
from simulator.system.market_day import MarketDay, spread


def settle_capacity(ledger: Ledger, day_ahead: MarketDay, real_time: MarketDay | None, table: str) -> list[Floats]:
    """`table` is `reserves` or `corrective`. Returns each market's payments, [last market's interval, resource]."""
    resources, markets = day_ahead.system.resources, [day_ahead, *filter(None, [real_time])]
    charge, detail = ("reserve", "product") if table == "reserves" else ("corrective", "contingency")
    positions = pd.MultiIndex.from_arrays([resources.kinds, resources.names])
    tables = [market.table(table) for market in markets]
    tables = [rows if "kind" in rows else rows.assign(kind="generator") for rows in tables]
    details = pd.Index(sorted({name for rows in tables for name in rows[detail].unique()}), dtype=object)
    for rows in tables:
        resource = positions.get_indexer(pd.MultiIndex.from_frame(rows[["kind", "resource"]]))
        rows["item"] = resource * len(details) + details.get_indexer(rows[detail])
    items = np.unique(np.concatenate([rows["item"] for rows in tables])).astype(int)
    resource, detail_of = np.divmod(items, max(len(details), 1))
    steps = markets[-1].intervals.count // day_ahead.intervals.count
    payments: list[Floats] = [np.zeros((markets[-1].intervals.count, len(resources.names))) for _ in markets]
    settled_mw = np.zeros((1, len(items)))
    for market, rows, paid in zip(markets, tables, payments, strict=True):
        mw, price = (spread(rows, column, market.intervals, "item", items) for column in ("mw", "price"))
        mwh = (mw - np.repeat(settled_mw, len(mw) // len(settled_mw), axis=0)) * market.intervals.hours_each
        names = (resources.names[resource], resources.owners[resource])
        ledger.post(
            f"{MARKET_OF[market.market]}_{charge}",
            "capacity",
            *names,
            mwh * price,
            mwh=mwh,
            price=price,
            detail=details.to_numpy()[detail_of],
        )
        repeats = steps if market is day_ahead else 1
        np.add.at(paid.T, resource, np.repeat(mwh * price, repeats, axis=0).T / repeats)
        settled_mw = mw
    return payments
