"""Who bears a shortfall of congestion rent under `pro_rata` and `by_constraint`, and how surpluses repay it.

A surplus goes to load in its hour. Each day then trues up the month so far: as much of the surplus as the month's cuts
can claim goes back from load to the holders. So every day balances by itself, and no finished day is ever reopened.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Names, sums_by
from simulator.settlement.adequacy import Binding
from simulator.settlement.ledger import NEGLIGIBLE, Ledger
from simulator.settlement.rights import Positions

_Shortfall = tuple[int, str, float, Floats]  # hour, the pool that it belongs to, $, and each right's claim in $


def _pro_rata(positions: Positions, bindings: list[Binding]) -> Iterator[_Shortfall]:
    hours = [binding.hour for binding in bindings]
    shortfalls = sums_by(hours, [binding.payout - binding.rent for binding in bindings], len(positions.mw))
    for hour, claims in enumerate(np.maximum(positions.payout, 0)):
        yield hour, "all", shortfalls[hour], claims


def _by_constraint(positions: Positions, bindings: list[Binding]) -> Iterator[_Shortfall]:
    """A holder's claim is its net flow, spread over those of its rights that load the constraint."""
    holder, holders = pd.factorize(positions.holders)
    paying_mw = positions.paying_mw
    for binding in bindings:
        flow_mw = paying_mw[binding.hour] * (positions.rights.paths @ binding.factors)
        net_mw, gross_mw = (sums_by(holder, mw, len(holders)) for mw in (flow_mw, np.maximum(flow_mw, 0)))
        counted = np.divide(net_mw, gross_mw, out=np.zeros(len(holders)), where=net_mw > NEGLIGIBLE)
        claims = binding.shadow_price * np.maximum(flow_mw, 0) * counted[holder]
        yield binding.hour, repr((binding.element, binding.contingency)), binding.payout - binding.rent, claims


def fund_rights(
    ledger: Ledger, rule: str, positions: Positions, bindings: list[Binding], month_so_far: dict[str, Any]
) -> dict[str, Any]:
    """Post the day's cuts and repayments. Returns the month so far, for the next day."""
    if rule == "full":
        return {}
    month = _Month(month_so_far)
    repaid_before = month.repaid()
    charged_before = month.charged()
    cuts = np.zeros(positions.mw.shape)
    surplus = np.zeros(len(positions.mw))
    cuts_by_pool: dict[str, Floats] = defaultdict(lambda: np.zeros(len(positions.rights)))
    for hour, pool, shortfall, claims in (_pro_rata if rule == "pro_rata" else _by_constraint)(positions, bindings):
        if shortfall < -NEGLIGIBLE:
            surplus[hour] -= shortfall
            month.surplus[pool] = month.surplus.get(pool, 0.0) - shortfall
        elif shortfall > NEGLIGIBLE and claims.any():
            cut = claims * min(shortfall / claims.sum(), 1.0)  # nobody loses more than its claim; load bears the rest
            cuts[hour] += cut
            cuts_by_pool[pool] += cut
    ledger.post("crr_haircut", "crr_balancing", positions.names, positions.holders, -cuts)
    for pool, cut in cuts_by_pool.items():
        month.add_cuts(pool, positions.names, positions.holders, cut)
    month.to_loads = month.to_loads + surplus @ ledger.load_shares()
    repaid = month.repaid().sub(repaid_before, fill_value=0.0)
    names = repaid.index.to_numpy(dtype=object)
    holders = np.array([month.holders[name] for name in names], dtype=object)
    ledger.post("crr_haircut", "crr_repayment", names, holders, repaid.to_numpy()[None])
    ledger.post_to_loads("crr_repayment_allocation", "crr_repayment", (charged_before - month.charged())[None])
    return vars(month) | {"to_loads": month.to_loads.tolist()}


class _Month:
    def __init__(self, stored: dict[str, Any]) -> None:
        self.cuts: dict[str, dict[str, float]] = stored.get("cuts", {})  # by pool and right
        self.surplus: dict[str, float] = stored.get("surplus", {})  # by pool
        self.holders: dict[str, str] = stored.get("holders", {})
        self.to_loads: Floats = np.array(stored.get("to_loads", [0.0]))  # the surplus that each load was paid

    def add_cuts(self, pool: str, rights: Names, holders: Names, cuts: Floats) -> None:
        so_far = self.cuts.setdefault(pool, {})
        for right in np.flatnonzero(cuts):
            so_far[rights[right]] = so_far.get(rights[right], 0.0) + cuts[right]
            self.holders[rights[right]] = holders[right]

    def repaid(self) -> pd.Series:
        """By right."""
        repaid: dict[str, float] = defaultdict(float)
        for pool, cuts in self.cuts.items():
            share = min(self.surplus.get(pool, 0.0) / sum(cuts.values()), 1.0) if cuts else 0.0
            for right, cut in cuts.items():
                repaid[right] += cut * share
        return pd.Series(repaid, dtype=float)

    def charged(self) -> Floats:
        """By load, in proportion to the surplus that it was paid."""
        return self.to_loads * (self.repaid().sum() / self.to_loads.sum() if self.to_loads.any() else 0.0)
