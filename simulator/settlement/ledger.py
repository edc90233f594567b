"""A day's ledger: post payments, and close the operator's accounts to load."""

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Names
from simulator.clock import Intervals
from simulator.results.rows import Rows
from simulator.system.system import System

NEGLIGIBLE = 1e-9  # $ or MWh left by rounding


class Ledger:
    """Amounts are shaped [interval, item], in dollars paid to the party. They are never rounded."""

    def __init__(self, system: System, rows: Rows, hours: Intervals, metered_mwh: Floats) -> None:
        self._rows, self.hours, self._metered_mwh = rows, hours, np.maximum(metered_mwh, 0)
        self._loads, self._load_owners = system.loads, system.case["loads"]["owner"].to_numpy(dtype=object)
        self._paid_out: dict[str, Floats] = defaultdict(lambda: np.zeros(hours.count))
        self.allocated = 0.0

    def post(
        self, charge: str, account: str, items: Names, parties: Names, amount: Floats, **quantities: ArrayLike
    ) -> None:
        """The rows of `amount` divide the day evenly. A single row is for the whole day."""
        start_ns, end_ns = self.hours.edges_ns[[0, -1]]
        time = start_ns + (end_ns - start_ns) // len(amount) * np.arange(len(amount))[:, None]
        where = (np.abs(amount) > NEGLIGIBLE) | (np.abs(quantities.get("mwh", 0.0)) > NEGLIGIBLE)
        names = {"party": parties, "item": items, "charge": charge, "account": account}
        self._rows.add("ledger", where, time=time, amount=amount, **names, **quantities)
        np.add.at(self._paid_out[account], np.arange(len(amount)) * self.hours.count // len(amount), amount.sum(axis=1))

    def post_priced(
        self, charge: str, account: str, items: Names, parties: Names, mwh: Floats, price: Floats
    ) -> Floats:
        self.post(charge, account, items, parties, mwh * price, mwh=mwh, price=price)
        return mwh * price

    def load_shares(self, daily: bool = False) -> Floats:
        """[hour, load] by metered MWh. Where nothing was metered, the loads share alike."""
        mwh = self._metered_mwh.sum(axis=0, keepdims=True) if daily else self._metered_mwh
        weights = np.where(mwh.sum(axis=1, keepdims=True) > 0, mwh, 1.0)
        return weights / weights.sum(axis=1, keepdims=True)

    def post_to_loads(self, charge: str, account: str, amount: Floats) -> None:
        self.post(charge, account, self._loads, self._load_owners, amount)
        self.allocated += float(amount.sum())

    def close(self, account: str, daily: bool = False) -> None:
        """Charge load what the account paid out, or pay load what it took in."""
        paid_out = self._paid_out[account].sum(keepdims=True) if daily else self._paid_out[account]
        self.post_to_loads(f"{account}_allocation", account, -paid_out[:, None] * self.load_shares(daily))
