"""Energy in both markets, and making units whole for the day."""

import numpy as np

from simulator.arrays import Floats
from simulator.settlement.ledger import Ledger
from simulator.system.market_day import MarketDay

_LEAST_UPLIFT = 1e-6  # $: less is what rounding leaves of a marginal unit's zero profit


def settle_energy(ledger: Ledger, day_ahead: MarketDay, real_time: MarketDay | None) -> Floats:
    """Returns what each resource was paid, [interval of the last market, resource]."""
    paid = _settle(ledger, day_ahead, "crr_balancing", day_ahead.resource_mw)
    if real_time is None:
        return paid
    steps = real_time.intervals.count // day_ahead.intervals.count
    deviation_mwh = (real_time.resource_mw - np.repeat(day_ahead.resource_mw, steps, axis=0)) / steps
    deviations = _settle(ledger, real_time, "real_time_offset", deviation_mwh)
    ledger.close("real_time_offset")
    return np.repeat(paid, steps, axis=0) / steps + deviations


def _settle(ledger: Ledger, market: MarketDay, account: str, mwh: Floats) -> Floats:
    resources, charge = market.system.resources, f"{market.market}_energy"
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


def recover_bid_costs(ledger: Ledger, last_market: MarketDay, revenue: Floats) -> float:
    """`revenue` is [interval, unit], over all products and both markets. Returns the total paid."""
    resources, count = last_market.system.resources, revenue.shape[1]
    loss = ((last_market.unit_costs - revenue) * ~last_market.units("forced_out")).sum(axis=0, keepdims=True)
    uplift = np.where(loss > _LEAST_UPLIFT, loss, 0.0)
    ledger.post("bid_cost_recovery", "uplift", resources.names[:count], resources.owners[:count], uplift)
    ledger.close("uplift", daily=True)
    return float(uplift.sum())
