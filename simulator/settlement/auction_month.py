"""What settlement needs of a month's auction, worked out once for all its days."""

from functools import lru_cache

import pandas as pd

from simulator.clock import Intervals
from simulator.network.state import NetworkState
from simulator.system.market_day import ReadTable
from simulator.system.rights import TERMS, Rights
from simulator.system.system import System

_FACTORS_KEPT = 256  # much the same constraints bind day after day


class AuctionMonth:
    def __init__(self, system: System, month: str, read: ReadTable) -> None:
        self.system = system
        awards = read("crr/awards").loc[lambda rows: rows["mw"] > 0]
        held = system.case["crr_holdings"]
        self.awards = Rights(system, awards)
        self.held = Rights(system, held)
        self.sold = Rights(system, awards[awards["side"] == "sell"])
        self.rights = Rights(system, _all_rights(held, read("crr/allocations"), awards))
        self.links = read("crr/links")
        self.raised_limits = bool(read("crr/constraints")["raised_mw"].any())
        self.networks = _networks(system, month, read("crr/pickup"))  # by whether the hour is on peak
        self.flow_factors = lru_cache(maxsize=_FACTORS_KEPT)(NetworkState.flow_factors)


def _all_rights(held: pd.DataFrame, allocated: pd.DataFrame, awards: pd.DataFrame) -> pd.DataFrame:
    """Holdings come first."""
    columns = ["crr", "mw", *TERMS]
    parts = [held[columns]]
    if len(allocated):
        parts.append(allocated.rename(columns={"nomination": "crr"}).assign(kind="obligation")[columns])
    if len(awards):
        parts.append(awards[awards["side"] == "buy"].rename(columns={"bid": "crr"})[columns])
    return pd.concat(parts, ignore_index=True)


def _networks(system: System, month: str, pickup: pd.DataFrame) -> dict[bool, NetworkState]:
    timezone = system.study.timezone
    hours = Intervals.of_month(month, timezone)
    weights = pickup.pivot(index="generator", columns="time_of_use", values="pickup_mw").loc[system.units.names]
    return {
        is_peak: system.auction_network(hours, hours.on_peak(timezone) == is_peak, weights[name].to_numpy())
        for is_peak, name in ((True, "on_peak"), (False, "off_peak"))
    }
