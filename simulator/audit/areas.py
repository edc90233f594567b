"""Balancing areas: their exports against their limits, and their costs and rents."""

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.audit.findings import MW
from simulator.audit.market import Market


def _scheduled_mw(market: Market) -> Floats:
    return np.repeat(market.earlier.get("day_ahead", market).areas["export_mw"], 60 // market.minutes, axis=0)


def check_exports(market: Market) -> None:
    grid, study, cells = market.system.grid, market.system.study, market.areas
    least_mw, most_mw = map(market.series, ("min_export_mw", "max_export_mw"))
    least_mw = np.where(least_mw > most_mw, most_mw, least_mw)
    if market.is_real_time:
        band_mw = market.system.inputs["areas"]["imbalance_mw"].to_numpy()
        band_mw = band_mw if study.real_time.transfers else np.zeros(len(band_mw))
        least_mw, most_mw = np.where(
            np.isnan(band_mw), [least_mw, most_mw], [_scheduled_mw(market) - band_mw, _scheduled_mw(market) + band_mw]
        )
    export_mw = (market.point_mw - market.links["flow_mw"] @ grid.link_points) @ grid.area_points.T
    under_mw, over_mw = np.nan_to_num([least_mw - export_mw, export_mw - most_mw], nan=-np.inf)
    expected = {"export_mw": export_mw, "min_mw": least_mw, "max_mw": most_mw}
    for column, mw in (expected | {"violation_mw": np.maximum(under_mw, over_mw).clip(0)}).items():
        cells.equal("areas", column, mw)
    least = np.where(over_mw > MW, 1.0, -1.0 * (under_mw > -MW)) * study.penalties.transmission
    most = np.where(under_mw > MW, -1.0, 1.0 * (over_mw > -MW)) * study.penalties.transmission
    cells.equal("areas", "shadow_price", np.clip(cells["shadow_price"], least, most))


def area_totals(last: Market, nodes: np.ndarray, cost: Floats, uplift: Floats) -> pd.DataFrame:
    """The rows of `settlement/areas`. `cost` and `uplift` are by resource, at `nodes`."""
    grid, day_ahead, priced = last.system.grid, last.earlier.get("day_ahead", last), last.earlier.get("pricing", last)
    imbalance_mwh = (last.areas["export_mw"] - _scheduled_mw(last)) * last.hours_each
    buses = grid.area_points[:, : len(grid.buses)]
    weights = buses * grid.bus_load_mw.clip(0)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, buses)
    value = imbalance_mwh * (priced.lmp[:, : len(grid.buses)] @ weights.T) / weights.sum(axis=1)
    if buses.any(axis=0).all():
        shares = np.abs(imbalance_mwh) / np.abs(imbalance_mwh).sum(axis=1, keepdims=True).clip(1e-9)
        value -= value.sum(axis=1, keepdims=True) * shares
    in_area = grid.node_points[nodes] @ grid.area_points.T
    return pd.DataFrame({
        "area": grid.areas,
        "production_cost": cost @ in_area,
        "imbalance_mwh": imbalance_mwh.sum(axis=0),
        "imbalance_value": value.sum(axis=0),
        "net_cost": cost @ in_area - value.sum(axis=0),
        "day_ahead_rent": (day_ahead.areas["shadow_price"] * day_ahead.areas["export_mw"]).sum(axis=0),
        "real_time_rent": (priced.areas["shadow_price"] * imbalance_mwh).sum(axis=0),
        "uplift": uplift @ in_area,
        "unserved_mwh": last.resources["shed_mw"].sum(axis=0) @ in_area * last.hours_each,
    })  # fmt: skip
