"""Each balancing area's costs, rents and gains from trade."""

from datetime import date

import numpy as np

from simulator.arrays import Floats
from simulator.results.rows import Rows
from simulator.system.market_day import MarketDay


def add_areas(rows: Rows, day: date, day_ahead: MarketDay, last: MarketDay, priced: MarketDay, uplift: Floats) -> None:
    """`priced` is the run that set the last market's prices, and `uplift` what each unit was paid."""
    system, hours_each = last.system, last.intervals.hours_each
    areas = system.areas
    if not len(areas.names):
        return
    scheduled_mw = day_ahead.areas("export_mw")
    imbalance_mwh = (
        last.areas("export_mw") - np.repeat(scheduled_mw, 60 // last.intervals.minutes, axis=0)
    ) * hours_each
    value = imbalance_mwh * _area_prices(last)
    if (areas.of_point >= 0).all():  # then imbalances sum to 0, and the rent between them is the areas' to share
        sizes_mwh = np.abs(imbalance_mwh)
        value -= value.sum(axis=1, keepdims=True) * sizes_mwh / np.maximum(sizes_mwh.sum(axis=1, keepdims=True), 1e-9)
    of_resource = (system.grid.node_points[system.resources.nodes] @ areas.members.T).T
    cost = of_resource @ last.costs.sum(axis=0)
    rows.add(
        "areas",
        day=day,
        area=areas.names,
        production_cost=cost,
        imbalance_mwh=imbalance_mwh.sum(axis=0),
        imbalance_value=value.sum(axis=0),
        net_cost=cost - value.sum(axis=0),
        day_ahead_rent=(day_ahead.areas("shadow_price") * scheduled_mw).sum(axis=0),
        real_time_rent=(priced.areas("shadow_price") * imbalance_mwh).sum(axis=0),
        uplift=of_resource[:, : len(uplift)] @ uplift,
        unserved_mwh=of_resource @ last.resources("shed_mw").sum(axis=0) * hours_each,
    )


def _area_prices(market: MarketDay) -> Floats:
    """[interval, area]: the mean over its buses, weighted by their load in the table `loads`, or else alike."""
    grid = market.system.grid
    members = market.system.areas.members[:, : grid.bus_count]
    weights = members * np.maximum(grid.bus_load_mw, 0)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, members)
    return market.prices("lmp")[:, : grid.bus_count] @ weights.T / weights.sum(axis=1)
