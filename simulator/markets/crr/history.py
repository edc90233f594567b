"""What an auction may learn from past day-ahead markets."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.results.rows import Rows, StageResult
from simulator.system.market_day import MarketDay, ReadTable
from simulator.system.system import System

TIMES_OF_USE = ("on_peak", "off_peak")


@dataclass(frozen=True)
class History:
    """The tables `history/constraints` and `history/nodes` of one month."""

    constraints: pd.DataFrame
    nodes: pd.DataFrame

    def means(self, system: System, time_of_use: str, column: str) -> Floats:
        """[node]. A hub is worked out from its nodes, since the history's study may have had other hubs."""
        rows = self.nodes[self.nodes["time_of_use"] == time_of_use].set_index(["kind", "node"])
        points = pd.MultiIndex.from_arrays([system.node_kinds, system.nodes])[: system.grid.point_count]
        return system.grid.node_points @ rows[column].loc[points].to_numpy()

    def pickup_mw(self, system: System, time_of_use: str) -> Floats:
        """A responsive unit weighs its mean output. The rest of the interconnection has none, and keeps its weight."""
        output_mw = np.maximum(self.means(system, time_of_use, "output_mw")[system.grid.generator_points], 0)
        return np.where(system.has_output, output_mw * (system.units.pickup_mw > 0), system.units.pickup_mw)


def digest_history(
    system: System, month: str, days: Iterable[date], reader: Callable[[date], ReadTable]
) -> StageResult:
    """`system` is that of the run which holds the days."""
    rows = Rows("history")
    points = system.grid.point_count
    sums = np.zeros((2, 2, points))
    hours = np.zeros(2)
    for day in days:
        market = MarketDay(system, "day_ahead", day, reader(day))
        _add_trips(rows, month, market)
        output_mw = np.hstack([np.zeros((market.intervals.count, system.grid.bus_count)), market.units("mw")])
        on_peak = market.intervals.on_peak(system.study.timezone)
        for position, chosen in enumerate((on_peak, ~on_peak)):
            sums[position] += market.prices("congestion")[chosen, :points].sum(axis=0), output_mw[chosen].sum(axis=0)
            hours[position] += chosen.sum()
    for position, time_of_use in enumerate(TIMES_OF_USE):
        congestion, output_mw = sums[position] / hours[position] if hours[position] else sums.sum(axis=0) / hours.sum()
        names = {"node": system.nodes[:points], "kind": system.node_kinds[:points]}
        rows.add("nodes", month=month, time_of_use=time_of_use, **names, congestion=congestion, output_mw=output_mw)
    return StageResult(rows.tables())


def _add_trips(rows: Rows, month: str, market: MarketDay) -> None:
    system = market.system
    bound = market.table("constraints")
    for hour, row in zip(market.intervals.position(bound["time"]), bound.itertuples(), strict=True):
        element = system.grid.element_positions[row.element]
        contingency = system.contingencies.positions[row.contingency]
        network = market.networks[hour]
        if network.after(contingency).contingency.trips:
            added = (
                market.flow_factors(hour, element, contingency) - network.flow_factors(element, contingency, False)[0]
            )
            rows.add(
                "constraints",
                month=month,
                time=row.time.value,
                element=row.element,
                contingency=row.contingency,
                direction=row.direction,
                added_mw=row.direction * added @ market.network_mw[hour],
            )
