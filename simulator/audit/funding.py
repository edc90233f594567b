"""Cuts and repayments under `pro_rata` and `by_constraint`, carried through one month."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.audit.adequacy import Adequacy
from simulator.audit.rights import Rights

_NIL = 1e-9


class Funding:
    """A *pool* is the set of hours' shortfalls and surpluses that may offset one another."""

    def __init__(self, rights: Rights) -> None:
        self._rule = rights.system.study.crr.funding
        self._count = len(rights.table)
        self._holder = pd.factorize(rights.table["holder"])[0]
        self._cuts: dict[object, Floats] = {}
        self._surplus: dict[object, float] = {}
        self._paid_to_loads = np.zeros(len(rights.system.grid.loads) + rights.system.added.is_metered.sum())
        self._repaid = np.zeros(self._count)
        self._given_back = np.zeros(len(self._paid_to_loads))

    def _shortfalls(self, adequacy: Adequacy) -> Iterator[tuple[int, object, float, Floats]]:
        """The hour, the pool, the shortfall, and each right's claim."""
        for hour, claims in enumerate((adequacy.mw * adequacy.value).clip(0)) if self._rule == "pro_rata" else ():
            yield hour, None, sum(one.shortfall for one in adequacy.accounts if one.hour == hour), claims
        for one in adequacy.accounts if self._rule == "by_constraint" else ():
            flow_mw = adequacy.paying_mw[one.hour] * (adequacy.rights.paths @ one.factors)
            net_mw, gross_mw = (np.bincount(self._holder, mw)[self._holder] for mw in (flow_mw, flow_mw.clip(0)))
            claims = one.shadow_price * net_mw * (net_mw > _NIL) * flow_mw.clip(0) / np.maximum(gross_mw, _NIL)
            yield one.hour, one.names[1:], one.shortfall, claims

    def settle(self, adequacy: Adequacy, load_shares: Floats) -> tuple[Floats, Floats, Floats]:
        """The day's cuts [hour, right], its repayments [right], and what it takes back from each load."""
        cuts = np.zeros(adequacy.mw.shape)
        for hour, pool, shortfall, claims in self._shortfalls(adequacy):
            if shortfall < -_NIL:
                self._surplus[pool] = self._surplus.get(pool, 0.0) - shortfall
                self._paid_to_loads -= shortfall * load_shares[hour]
            elif shortfall > _NIL and claims.sum() > 0:
                cut = claims / claims.sum() * min(shortfall, claims.sum())
                cuts[hour] += cut
                self._cuts[pool] = self._cuts.get(pool, 0.0) + cut
        repaid = np.zeros(self._count)
        for pool, cut in self._cuts.items():
            repaid += cut / cut.sum() * min(self._surplus.get(pool, 0.0), cut.sum())
        given_back = self._paid_to_loads / max(self._paid_to_loads.sum(), _NIL) * repaid.sum()
        today = (cuts, repaid - self._repaid, given_back - self._given_back)
        self._repaid = repaid
        self._given_back = given_back
        return today
