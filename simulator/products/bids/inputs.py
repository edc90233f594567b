"""The bids as arrays: virtual bids first, then price-sensitive demand, imports and exports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.case.tables import report
from simulator.clock import Intervals, Spans
from simulator.errors import Problems
from simulator.system.resources import AddedResources


@dataclass(frozen=True)
class BidPrices:
    price: Floats  # [interval, bid] in $/MWh. NaN for a self-schedule, which clears at any price.


def bids_of(case: Case) -> AddedResources:
    virtual = case["virtual_bids"]
    physical = case["energy_bids"]
    kinds = np.concatenate([np.full(len(virtual), "virtual", dtype=object), physical["kind"]])
    return AddedResources(
        names=np.concatenate([virtual["bid"], physical["bid"]]),
        kinds=kinds,
        owners=np.concatenate([virtual["owner"], physical["owner"]]),
        nodes=np.concatenate([case.nodes_at(virtual["node"]), case.names("buses").get_indexer(physical["bus"])]),
        signs=np.where(np.concatenate([virtual["side"] == "supply", physical["kind"] == "import"]), 1.0, -1.0),
        is_physical=kinds != "virtual",
        is_metered=kinds == "demand",
    )


def bid_mw(case: Case, market: str, intervals: Intervals) -> Floats:
    """[interval, bid]: the most that may clear."""
    mw = np.hstack([case.values(market, name, intervals) for name in ("virtual_mw", "bid_mw")])
    applies = np.hstack([intervals.begin_inside(Spans.of(case[table])) for table in ("virtual_bids", "energy_bids")])
    return np.maximum(mw, 0) * applies


def bid_prices(case: Case, market: str, intervals: Intervals) -> BidPrices:
    of_virtual = np.tile(case["virtual_bids"]["price"], (intervals.count, 1))
    return BidPrices(np.hstack([of_virtual, case.values(market, "bid_price", intervals)]))


def check_energy_bids(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    report(problems, rows[rows["bid"].isin(case.names("virtual_bids"))], "{bid!r} is also in virtual_bids", "bid")
