"""The two ways of making room for generator trips without modelling them: `withhold` and `nodal_cap`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.markets.crr.feasibility import Limit, Portfolio
from simulator.markets.crr.history import History
from simulator.markets.crr.periods import Period
from simulator.system.system import System

_NO_FLOW = 1e-9


@dataclass(frozen=True)
class Withheld:
    limit: Limit
    row: dict[str, Any]  # of `crr/withheld`


@dataclass(frozen=True)
class _Bound:
    """A constraint that bound in the history, as it stands in one period of the auction."""

    no_trip: Limit
    tripped: Ints  # points
    added_per_mw: Floats  # [point]
    added_mw: float
    time_ns: int

    def withheld(self, limit: Limit, withheld_mw: float, generators: str | None = None) -> Withheld:
        names = {"element": self.no_trip.element, "contingency": self.no_trip.contingency, "generators": generators}
        sizes = {"direction": self.no_trip.sign, "withheld_mw": withheld_mw, "limit_mw": limit.released_mw}
        return Withheld(limit, names | sizes | {"time": self.time_ns})


def _bound_in_history(system: System, periods: list[Period], history: History, percentile: float) -> Iterator[_Bound]:
    in_force = system.contingencies.in_force(periods[0].month)
    for (element_name, name, sign), hours in history.constraints.groupby(["element", "contingency", "direction"]):
        element = system.grid.element_positions.get(element_name)
        contingency = system.contingencies.positions.get(name)
        ranked = hours.sort_values("added_mw", kind="stable")
        deciding = ranked.iloc[int(np.ceil(len(ranked) * percentile / 100 - 1e-9)) - 1]
        if element is None or contingency is None or deciding["added_mw"] <= _NO_FLOW:
            continue
        for number, period in enumerate(periods):
            network = period.network
            loss = period.network.after(contingency)
            released_mw = network.table_limit_mw(element, contingency, sign)
            if (
                in_force[period.hours, contingency].any()
                and loss.can_happen
                and loss.has_power_flow
                and released_mw < np.inf
            ):
                factors, shift_mw = network.flow_factors(element, contingency, trip=False)
                released_mw *= system.study.crr.release
                no_trip = Limit(
                    "withheld", number, element_name, name, sign, sign * factors, sign * shift_mw, released_mw
                )
                added_per_mw = sign * (network.flow_factors(element, contingency)[0] - factors)
                tripped = system.grid.generator_points[sorted(loss.contingency.trips)]
                yield _Bound(no_trip, tripped, added_per_mw, deciding["added_mw"], deciding["time"].value)


def withheld_flows(system: System, periods: list[Period], history: History) -> list[Withheld]:
    return [
        bound.withheld(
            replace(bound.no_trip, released_mw=max(bound.no_trip.released_mw - bound.added_mw, 0.0)),
            min(bound.added_mw, bound.no_trip.released_mw),
        )
        for bound in _bound_in_history(system, periods, history, system.study.crr.withhold_percentile)
    ]


def nodal_caps(system: System, periods: list[Period], history: History, first_sold: Portfolio) -> list[Withheld]:
    """Units that trip together share a cap, sized for the one whose trip adds the most flow."""
    smallest: dict[tuple[int, str], Withheld] = {}
    for bound in _bound_in_history(system, periods, history, 100):
        number = bound.no_trip.period
        points = bound.tripped
        added_per_mw = bound.added_per_mw[points].max(initial=0.0)
        if added_per_mw <= _NO_FLOW:
            continue
        cap_mw = max(bound.no_trip.released_mw - first_sold.loading_mw(bound.no_trip), 0.0) / added_per_mw
        generators = " + ".join(system.nodes[points])
        factors = np.isin(np.arange(system.grid.point_count), points).astype(float)
        cap = Limit("nodal_cap", number, generators, bound.no_trip.contingency, 1, factors, 0.0, cap_mw)
        if (number, generators) not in smallest or cap_mw < smallest[number, generators].limit.released_mw:
            taken_mw = max(first_sold.loading_mw(cap) - cap_mw, 0.0) * added_per_mw
            smallest[number, generators] = bound.withheld(cap, taken_mw, generators)
    return list(smallest.values())
