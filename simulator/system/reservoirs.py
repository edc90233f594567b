"""Units whose energy is limited: storage, then those with a daily limit, which are refilled each midnight."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.case.case import Case
from simulator.clock import Intervals
from simulator.study.settings import Study


@dataclass(frozen=True)
class Reservoirs:
    unit: Ints
    is_storage: Bools
    capacity_mwh: Floats
    efficiency: Floats
    initial_mwh: Floats
    final_mwh: Floats
    reserve_h: Floats


@dataclass(frozen=True)
class Levels:
    """[interval, reservoir]"""

    refill_mwh: Floats  # what it opens with, or NaN where it carries on
    target_mwh: Floats  # to hold if a window ends here; may stop short of the horizon
    shortfall_price: Floats  # [reservoir]: $ for each MWh short of the target
    is_final: bool = False  # whether the target is `final_mwh`, not a level that the day-ahead market scheduled


def reservoirs_of(case: Case) -> Reservoirs:
    storage, limits = case["storage"], case["energy_limits"]

    def column(name: str, of_daily: float) -> Floats:
        return np.concatenate([storage[name], np.full(len(limits), of_daily)])

    return Reservoirs(
        unit=case.names("generators").get_indexer([*storage["generator"], *limits["generator"]]),
        is_storage=np.repeat([True, False], [len(storage), len(limits)]),
        capacity_mwh=column("capacity_mwh", np.inf),
        efficiency=column("efficiency", 1.0),
        initial_mwh=column("initial_mwh", 0.0),
        final_mwh=column("final_mwh", 0.0),
        reserve_h=column("reserve_h", 0.0),
    )


def levels_in(case: Case, study: Study, reservoirs: Reservoirs, market: str, intervals: Intervals) -> Levels:
    """For intervals that start with a trading day, with the targets of the day-ahead market."""
    begins_day = np.diff(intervals.times.tz_convert(study.timezone).day, prepend=0) != 0
    refill_mwh = np.full((intervals.count, len(reservoirs.unit)), np.nan)
    refill_mwh[np.ix_(begins_day, ~reservoirs.is_storage)] = case.values(market, "daily_mwh", intervals)[
        begins_day
    ].clip(0)
    price = np.full(len(reservoirs.unit), study.storage_target_price)
    return Levels(refill_mwh, np.tile(reservoirs.final_mwh, (intervals.count, 1)), price, is_final=True)
