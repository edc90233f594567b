"""What a stage takes from the earlier stages of its day: their commitment, and each product's awards."""

from datetime import date

import numpy as np
import pandas as pd

from simulator.arrays import Bools
from simulator.clock import Intervals
from simulator.study.stages import ClearingStage
from simulator.system.market_day import MarketDay, ReadTable
from simulator.system.system import Conditions, System


def planned_online(system: System, stage: ClearingStage, horizon: Intervals, read: ReadTable) -> Bools:
    """[interval, unit]. Past the day it is the day-ahead look-ahead's, and past that its last hour stands."""
    dispatch = read(f"{stage.commitment_from}/dispatch")
    commitment = pd.concat([dispatch[dispatch["kind"] == "generator"], read("day_ahead/lookahead")])
    hour = Intervals(horizon.start, 1, 60).position(commitment["time"])
    online = np.ones((hour.max() + 1, len(system.units.names)), dtype=bool)
    online[hour, system.case.names("generators").get_indexer(commitment["resource"])] = commitment["online"]
    return online[np.minimum(np.arange(horizon.count) * horizon.minutes // 60, hour.max())]


def following(system: System, stage: ClearingStage, day: date, conditions: Conditions, read: ReadTable) -> Conditions:
    """The conditions once each product has taken what it holds from the stage that this one follows."""
    if stage.follows and system.products:
        earlier = MarketDay(system, stage.follows, day, read)
        for product in system.products:
            conditions = product.following(conditions, stage, earlier)
    return conditions
