"""What rights cost and earn in each hour of a day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Names
from simulator.clock import Intervals
from simulator.settlement.ledger import Ledger
from simulator.system.rights import TERMS, Rights, path_values
from simulator.system.system import System


@dataclass(frozen=True)
class Positions:
    """The rights in force. Arrays are [hour, right]."""

    rights: Rights
    mw: Floats  # what is left after sales
    value: Floats  # $/MWh, never negative for an option

    @property
    def names(self) -> Names:
        return self.rights.table["crr"].to_numpy(dtype=object)

    @property
    def holders(self) -> Names:
        return self.rights.table["holder"].to_numpy(dtype=object)

    @property
    def paying_mw(self) -> Floats:
        """An option counts only in the hours when it pays."""
        return self.mw * (~self.rights.is_option | (self.value > 0))

    @property
    def payout(self) -> Floats:
        return self.mw * self.value


def charge_awards(ledger: Ledger, system: System, awards: pd.DataFrame) -> float:
    """Returns the auction's revenue for the day."""
    rights = Rights(system, awards)
    bought_mwh = rights.cover(ledger.hours) * rights.mw * np.where(awards["side"] == "sell", -1, 1)
    names = (awards["bid"].to_numpy(dtype=object), awards["holder"].to_numpy(dtype=object))
    return -float(
        ledger.post_priced("crr_auction", "crr_balancing", *names, -bought_mwh, awards["price"].to_numpy()).sum()
    )


def positions_of(
    system: System, hours: Intervals, awards: pd.DataFrame, allocations: pd.DataFrame, congestion: Floats
) -> Positions:
    """`congestion` is the part of each price that rights earn, [hour, node]."""
    held = system.case["crr_holdings"]
    columns = ["crr", "mw", *TERMS]
    bought = awards[awards["side"] == "buy"].rename(columns={"bid": "crr"})
    allocated = allocations.rename(columns={"nomination": "crr"}).assign(kind="obligation")
    rights = Rights(system, pd.concat([held[columns], allocated[columns], bought[columns]], ignore_index=True))
    mw = rights.cover(hours) * rights.mw
    sold = Rights(system, awards[awards["side"] == "sell"])
    if len(sold):
        mw[:, : len(held)] *= _share_kept(Rights(system, held), sold, hours)
    return Positions(rights, mw, path_values(congestion, rights.sources, rights.sinks, rights.is_option))


def _share_kept(held: Rights, sold: Rights, hours: Intervals) -> Floats:
    """[hour, holding]. A sale comes out of all the holder's like rights in proportion."""
    held_mw, sold_mw, like = held.like_mw(sold, hours)
    return 1 - np.minimum(np.divide(sold_mw, held_mw, out=np.zeros(held_mw.shape), where=held_mw > 0), 1)[:, like[0]]
