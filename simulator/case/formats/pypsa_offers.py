"""Turn the marginal costs of a PyPSA network into offers."""

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.case.formats.cost_curves import Steps
from simulator.case.formats.pypsa_components import Components, varies
from simulator.clock import Intervals


def add_offers(units: Components, steps: list[Steps], marginal_cost: Floats, spares_charging: bool = False) -> None:
    """`steps` are priced at the mean of `marginal_cost`, and move with it in offers that have a start and an end.

    With `spares_charging`, the steps below 0 MW do not move.
    """
    owner = np.repeat(np.arange(len(steps)), [len(one.to_mw) for one in steps])
    standing = pd.DataFrame(
        {
            "generator": units.names[owner],
            "to_mw": [mw for one in steps for mw in one.to_mw],
            "price": [price for one in steps for price in one.price],
        },
        units.rows[owner],
    )
    offers = [standing]
    changing = np.flatnonzero(varies(marginal_cost))
    change: Floats = marginal_cost[:, changing] - units.snapshots.mean(marginal_cost)[changing]
    series = units.snapshots.series("", units.names[changing], change)
    intervals = series.intervals
    change = series.values
    if len(changing) and intervals.minutes % 60 and intervals.count * intervals.minutes >= 60:
        units.warn(varies(marginal_cost), "`marginal_cost` is taken at its mean in each hour")
        intervals = Intervals(intervals.start, intervals.count * intervals.minutes // 60, 60)
        change = series.mean_over(intervals)
    edges = pd.to_datetime(intervals.edges_ns, utc=True)
    for unit, by_interval in zip(changing, change.T, strict=True):
        begins = np.flatnonzero(np.diff(by_interval, prepend=np.nan) != 0)
        ends = np.append(begins[1:], intervals.count)
        own = np.flatnonzero(owner == unit)
        span = np.repeat(np.arange(len(begins)), len(own))
        timed = standing.iloc[np.tile(own, len(begins))]
        moves = (timed["to_mw"].to_numpy() > 0) | (not spares_charging)
        price = (timed["price"] + by_interval[begins[span]] * moves).round(10)
        offers.append(timed.assign(price=price, start=edges[begins[span]], end=edges[ends[span]]))
    units.add_frame("offers", pd.concat(offers))
