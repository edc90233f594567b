"""What a later clearing takes from the day-ahead results: commitment, reserve awards, storage levels and exports."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.clock import Intervals
from simulator.system.market_day import ReadTable, spread
from simulator.system.reservoirs import Levels
from simulator.system.system import Conditions, System

_LEVEL_MARGIN = 1.0  # $/MWh, so that the day-ahead level wins a tie


def _hour_of(horizon: Intervals) -> Ints:
    return np.arange(horizon.count) * horizon.minutes // 60


def planned_online(system: System, horizon: Intervals, read: ReadTable) -> Bools:
    """[interval, unit], with what residual commitment added. Past the day-ahead look-ahead, its last hour stands."""
    dispatch = read("residual/dispatch" if system.study.residual else "day_ahead/dispatch")
    commitment = pd.concat([dispatch[dispatch["kind"] == "generator"], read("day_ahead/lookahead")])
    hour = Intervals(horizon.start, 1, 60).position(commitment["time"])
    online = np.ones((hour.max() + 1, len(system.units.names)), dtype=bool)
    online[hour, system.case.names("generators").get_indexer(commitment["resource"])] = commitment["online"]
    return online[np.minimum(_hour_of(horizon), hour.max())]


def following_day_ahead(system: System, forecast: Conditions, hours: Intervals, read: ReadTable) -> Conditions:
    """Real time's conditions. `hours` are those of the trading day."""
    horizon, holds = forecast.intervals, system.study.real_time.reserves == "held"
    return replace(
        forecast,
        held_mw=_held_awards(read("day_ahead/reserves"), system, horizon) if holds else None,
        levels=scheduled_levels(system, forecast, hours, read),
        export_limits_mw=_export_limits_mw(system, forecast, hours, read),
    )


def _held_awards(awards: pd.DataFrame, system: System, horizon: Intervals) -> Floats:
    """[interval, reserve offer]. Nothing is held past the day."""
    offers, hour_of = system.reserve_offers, _hour_of(horizon)
    names = pd.MultiIndex.from_arrays([system.units.names[offers.unit], offers.product])
    offer = names.get_indexer(pd.MultiIndex.from_frame(awards[["resource", "product"]]))
    held_mw = np.zeros((hour_of.max() + 1, len(names)))
    held_mw[Intervals(horizon.start, 1, 60).position(awards["time"]), offer] = awards["mw"]
    return held_mw[hour_of]


def scheduled_levels(system: System, forecast: Conditions, hours: Intervals, read: ReadTable) -> Levels:
    """The day-ahead levels as targets. A MWh short of them is worth its cost at the day's highest price."""
    names, steps = system.units.names[system.reservoirs.unit], 60 // forecast.intervals.minutes
    if not len(names):
        return forecast.levels
    stored, prices = read("day_ahead/storage"), read("day_ahead/prices")
    opening, closing = (
        spread(stored, name, hours, "resource", names)[:, None] for name in ("opening_mwh", "stored_mwh")
    )
    target_mwh = opening + (closing - opening) * (np.arange(steps)[:, None] + 1) / steps
    highest = prices[prices["kind"] == "generator"].groupby("node")["lmp"].max()[names].to_numpy()
    price = np.maximum(highest, 0) / system.reservoirs.efficiency + _LEVEL_MARGIN
    return Levels(forecast.levels.refill_mwh, target_mwh.reshape(-1, len(names)), price)


def _export_limits_mw(system: System, forecast: Conditions, hours: Intervals, read: ReadTable) -> Floats:
    scheduled_mw = spread(read("day_ahead/areas"), "export_mw", hours, "area", system.areas.names)
    scheduled_mw = scheduled_mw[np.minimum(_hour_of(forecast.intervals), hours.count - 1)]
    band_mw = system.case["areas"]["imbalance_mw"].to_numpy()
    band_mw = band_mw if system.study.real_time.transfers else np.zeros(len(band_mw))
    return np.where(np.isnan(band_mw), forecast.export_limits_mw, [scheduled_mw - band_mw, scheduled_mw + band_mw])
