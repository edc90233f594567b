"""Energy in both markets, and the parts of its day-ahead surplus."""

import numpy as np

from simulator.arrays import Floats
from simulator.settlement.ledger import Ledger
from simulator.system.market_day import MarketDay


def settle_energy(ledger: Ledger, day_ahead: MarketDay, real_time: MarketDay | None) -> Floats:
    """Returns what each resource was paid, [interval of the last market, resource]."""
    paid = _settle(ledger, day_ahead, "crr_balancing", day_ahead.resource_mw)
    if real_time is None:
        return paid
    steps = real_time.intervals.count // day_ahead.intervals.count
    deviation_mwh = (real_time.resource_mw - np.repeat(day_ahead.resource_mw, steps, axis=0)) / steps
    deviations = _settle(ledger, real_time, "real_time_offset", deviation_mwh)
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


def congestion_rent(day_ahead: MarketDay) -> tuple[Floats, Floats]:
    """[hour]: the energy surplus less its loss and replacement parts, and the dollars that were summed for it."""
    points = day_ahead.system.grid.point_count
    paid = day_ahead.point_mw * (day_ahead.prices("energy") + day_ahead.prices("congestion"))[:, :points]
    return -paid.sum(axis=1), np.abs(paid).sum(axis=1)


def return_loss_surplus(ledger: Ledger, day_ahead: MarketDay, rent: Floats) -> float:
    """It goes to load by itself, so that it never funds rights."""
    if day_ahead.system.study.losses == "none":
        return 0.0
    price = (day_ahead.prices("lmp") - day_ahead.prices("replacement"))[:, day_ahead.system.resources.nodes]
    surplus = -(day_ahead.resource_mw * price).sum(axis=1) - rent
    ledger.post_to_loads("loss_surplus_allocation", "crr_balancing", surplus[:, None] * ledger.load_shares())
    return float(surplus.sum())
