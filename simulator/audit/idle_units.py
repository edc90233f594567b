"""Under economic commitment, no unit stands idle through a stretch in which a start would clearly have paid."""

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.audit.findings import MW
from simulator.audit.market import Market
from simulator.audit.units import Units

_CLEARLY = 2.0  # times the run's cost, which its saving must be above
_LEAST_SHARE = 0.02  # of the cost of a look-ahead's hours, for the saving beyond that
_RUN_MINUTES = 15
_MOST_ERROR = 0.1  # of the unit's size: by more than this, what came may not have been forecast


def check_idle_units(units: Units) -> None:
    """A run saves the dearest energy and shed load that it could replace, up to its ramp, where no flow limit binds.

    Only stretches that the market could foresee count: with no new outage, and under `persistence` no new error.
    """
    market = units.market
    settings = market.system.study.real_time
    unit = market.system.inputs.unit
    count = len(market.times)
    each = max(_RUN_MINUTES // market.minutes, 1)
    seen = int(settings.commitment_hours / market.hours_each) // each * each
    notice, min_up, min_down = (
        each * np.ceil(np.minimum(hours, 48) / market.hours_each / each - 1e-9).astype(int)
        for hours in (market.system.start_minutes() / 60, unit("min_up_h"), unit("min_down_h"))
    )
    price, width_mw = _replaceable(units)
    before_mw = np.cumsum(width_mw, axis=1) - width_mw
    surprise_mw = _forecast_error_mw(market) * (settings.forecast == "persistence")
    outages_seen = np.cumsum(np.append(0, (market.available[1:] < market.available[:-1]).any(axis=1)))
    is_plain = ~np.isin(market.times, market.sheets["constraints"]["time"]) & market.closed.all(axis=1)
    is_plain &= ~market.areas["shadow_price"].any(axis=1) & (len(list(market.islands())) == 1)
    least = _LEAST_SHARE * abs(market.units["cost"].sum()) * min(seen / count, 1)
    full_cost = (market.offers.area(market.pmax_mw) + market.no_load_cost) / np.maximum(market.pmax_mw, MW)
    is_idle: Bools = ~market.online & (market.available > 0) & market.system.committable & (market.pmin_mw >= 0)
    is_tempted = is_idle & is_plain[:, None] & (price[:, :1] > _CLEARLY * full_cost)
    coldest = market.colder_starts.groupby("generator")["cost"].max()
    start_cost = np.fmax(market.startup_cost, coldest.reindex(market.system.grid.units).to_numpy(dtype=float))
    missed = np.zeros(is_idle.shape)
    for first, at in np.argwhere(is_tempted).tolist():
        called = first - notice[at]
        end = first + max(min_up[at], 4 * each)
        is_rested = not units.before.online[first, at] and units.before.hours[first, at] >= unit("min_down_h")[at]
        if first % each or called < 0 or end > min(count, called + seen) or not is_rested:
            continue
        run = slice(first, end)
        is_foreseen = outages_seen[called] == outages_seen[end - 1]
        is_foreseen &= np.ptp(surprise_mw[max(called - 1, 0) : end]) <= _MOST_ERROR * market.pmax_mw[first, at]
        is_clear = is_idle[run, at].all() and not units.planned[end : end + min_down[at], at].any()
        if not (is_foreseen and is_clear and is_plain[run].all()):
            continue
        steps = np.arange(end - first)
        ramped_mw = np.minimum(steps, steps[::-1]) * min(units.rise_mw[at], units.fall_mw[at], 1e9)
        most_mw = np.minimum(market.pmin_mw[run, at] + ramped_mw, market.pmax_mw[run, at])
        for mw in (market.pmin_mw[run, at], most_mw):
            replaced_mw = np.clip(mw[:, None] - before_mw[run], 0, width_mw[run])
            if (replaced_mw.sum(axis=1) > mw - MW).all():
                output_mw = np.zeros(is_idle.shape)
                output_mw[run, at] = mw
                hourly = market.offers.area(output_mw)[run, at] + market.no_load_cost[at]
                cost = hourly.sum() * market.hours_each + start_cost[at]
                saving = (replaced_mw * price[run]).sum() * market.hours_each
                missed[first, at] = max(missed[first, at], saving - cost - (_CLEARLY - 1) * abs(cost) - least)
    market.units.within("idle units", missed, "$", "the unit stays idle although a start would clearly have paid")


def _replaceable(units: Units) -> tuple[Floats, Floats]:
    """[interval, step], dearest first: the price and MW of what ran because the price called for it, or was shed."""
    market = units.market
    offers = market.offers
    lmp = market.lmp[:, market.system.grid.unit_points]
    floor_mw = np.maximum(units.low_mw, market.output_mw - np.minimum(units.fall_mw, 1e9))
    is_free = market.online & ~market.system.is_excepted("not_a_supply")
    width_mw = np.minimum(offers.to_mw, market.output_mw[..., None]) - np.maximum(offers.from_mw, floor_mw[..., None])
    width_mw = width_mw.clip(0) * (is_free[..., None] & (offers.price <= lmp[..., None] + 1e-3))
    count = len(market.times)
    shed_price = np.tile(market.system.shed_steps().price[:, 0], (count, 1))
    width_mw = np.hstack([width_mw.reshape(count, -1), market.loads["shed_mw"]])
    price = np.where(width_mw > MW, np.hstack([offers.price.reshape(count, -1), shed_price]), 0.0)
    order = np.lexsort((-price, width_mw <= MW), axis=1)
    return np.take_along_axis(price, order, axis=1), np.take_along_axis(width_mw, order, axis=1)


def _forecast_error_mw(market: Market) -> Floats:
    """[interval]: load less what the units that are always on could give, against the day-ahead market's."""

    def net_load_mw(one: Market) -> Floats:
        return one.load_mw.sum(axis=1) - one.pmax_mw @ ~one.system.committable

    return net_load_mw(market) - np.repeat(net_load_mw(market.earlier["day_ahead"]), 60 // market.minutes)
