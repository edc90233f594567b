"""Bids that are not a unit's: virtual bids, then price-sensitive demand, imports and exports."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Ints, Names
from simulator.case.case import Case
from simulator.clock import Intervals, Spans


@dataclass(frozen=True)
class Bidders:
    names: Names
    kinds: Names
    owners: Names
    nodes: Ints
    signs: Floats  # 1 where it injects


@dataclass(frozen=True)
class BidTerms:
    """[interval, bid]"""

    mw: Floats
    price: Floats  # NaN for a self-schedule
    takes_part: Bools  # [bid]


def bidders_of(case: Case) -> Bidders:
    virtual, physical = case["virtual_bids"], case["energy_bids"]
    return Bidders(
        names=np.concatenate([virtual["bid"], physical["bid"]]),
        kinds=np.concatenate([np.full(len(virtual), "virtual", dtype=object), physical["kind"]]),
        owners=np.concatenate([virtual["owner"], physical["owner"]]),
        nodes=np.concatenate([case.nodes_at(virtual["node"]), case.names("buses").get_indexer(physical["bus"])]),
        signs=np.where(np.concatenate([virtual["side"] == "supply", physical["kind"] == "import"]), 1.0, -1.0),
    )


def bid_terms(case: Case, market: str, intervals: Intervals) -> BidTerms:
    virtual, physical = case["virtual_bids"], case["energy_bids"]
    takes_part = np.repeat([market == "day_ahead", True], [len(virtual), len(physical)])
    mw = np.hstack([case.values(market, name, intervals) for name in ("virtual_mw", "bid_mw")])
    applies = np.hstack([intervals.begin_inside(Spans.of(table)) for table in (virtual, physical)])
    price = np.hstack([np.tile(virtual["price"], (intervals.count, 1)), case.values(market, "bid_price", intervals)])
    return BidTerms(np.maximum(mw, 0) * applies * takes_part, price, takes_part)
