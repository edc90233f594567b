"""What an auction may learn from past day-ahead markets, and what `withhold` and `nodal_cap` make of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints
from simulator.audit.contingencies import Event
from simulator.audit.limits import way_of
from simulator.audit.market_checks import Checked
from simulator.audit.rights import Rights
from simulator.audit.sheet import Sheet
from simulator.audit.system import System
from simulator.audit.times import TIMES_OF_USE, is_on_peak

_NO_FLOW = 1e-9
CONSTRAINT = ["element", "contingency", "direction"]


class Digest:
    """The history, summed up a day at a time."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._trips = list[tuple[int, str, str, int, float]]()
        self._sums = np.zeros((2, 2, len(system.grid.point_bus)))
        self._hours = np.zeros(2)

    def add(self, day_ahead: Checked) -> None:
        market = day_ahead.market
        grid = day_ahead.market.system.grid
        for binding in (binding for binding in day_ahead.bindings if binding.event.form.trips):
            plain = market.event(binding.interval, binding.event.form.without_trips)
            unmoved = plain.flow_factors(binding.element, plain.shares(market.pickup_mw[binding.interval]))
            added_mw = (binding.factors - binding.direction * unmoved) @ market.point_mw[binding.interval]
            names = (grid.elements[binding.element], binding.event.form.name, binding.direction)
            self._trips.append((market.times[binding.interval], *names, added_mw))
        on_peak = is_on_peak(market.times, market.system.study.timezone)
        for position, hours in enumerate((on_peak, ~on_peak)):
            self._sums[position, 0] += market.prices["congestion"][hours, : len(grid.point_bus)].sum(axis=0)
            self._sums[position, 1, grid.unit_points] += market.units["mw"][hours].sum(axis=0)
            self._hours[position] += hours.sum()

    def check(self, month: str) -> None:
        folder = self._system.folder
        inputs = self._system.inputs
        count = self._sums.shape[2]
        trips = pd.DataFrame(self._trips, columns=["time", *CONSTRAINT, "added_mw"])
        folder.sheet("history/constraints", month).matches("history", trips, ["time", *CONSTRAINT])
        parts = []
        for name, sums, hours in zip(TIMES_OF_USE, self._sums, self._hours, strict=True):
            congestion, output_mw = sums / hours if hours else self._sums.sum(axis=0) / self._hours.sum()
            nodes = {"node": inputs.node_names[:count], "kind": inputs.node_kinds[:count]}
            parts.append(pd.DataFrame({"time_of_use": name, **nodes, "congestion": congestion, "output_mw": output_mw}))
        folder.sheet("history/nodes", month).matches("history", pd.concat(parts), ["time_of_use", "node", "kind"])


def check_pickup(rights: Rights) -> None:
    system = rights.system
    sheet = rights.sheets["pickup"]
    weights = np.tile(system.inputs.unit("pickup_mw"), (2, 1))
    if system.study.crr.pickup == "history":
        nodes = system.folder.sheet("history/nodes", rights.month)
        units = nodes.where(nodes["kind"] == "generator")
        output_mw = np.zeros(weights.shape)
        at = (units.positions("time_of_use", TIMES_OF_USE), units.positions("node", system.grid.units))
        output_mw[at] = units["output_mw"]
        weights = np.where(system.inputs.has_output & (weights > 0), output_mw.clip(0), weights)
    at = (sheet.positions("time_of_use", TIMES_OF_USE), sheet.positions("generator", system.grid.units))
    sheet.each().equal("auction pickup", "pickup_mw", weights[at])


@dataclass(frozen=True)
class Bound:
    """A constraint that bound in the history, as it stands in one period of the auction."""

    names: tuple[str, str, int]  # as in CONSTRAINT
    time: int
    added_mw: float
    released_mw: float
    no_trip: Event
    factors: Floats  # [point], with no unit tripped
    tripped: Ints  # units
    added_per_mw: float


def bounds_in(rights: Rights, history: Sheet, hours: Ints) -> Iterator[Bound]:
    """`hours` count from the start of the month."""
    system = rights.system
    network = rights.network_at(hours[0])
    settings = rights.system.study.crr
    in_force = system.contingencies.in_force(rights.hours[hours], 60)
    percentile = settings.withhold_percentile if settings.method == "withhold" else 100
    for (element_name, name, direction), rows in history.rows.groupby(CONSTRAINT):
        ranked = rows.sort_values("added_mw", kind="stable")
        deciding = ranked.iloc[math.ceil(len(rows) * percentile / 100 - 1e-9) - 1]
        element = system.grid.element_at.get(element_name)
        if element is None or name not in in_force or not in_force[name].any() or deciding["added_mw"] <= _NO_FLOW:
            continue
        form = system.contingencies.forms[name]
        event, plain = (system.event(network.closed, some) for some in (form, form.without_trips))
        limit_mw = event.limits_mw(network.rating)[way_of(direction), element]
        if event.can_happen and event.after.exists and limit_mw < np.inf:
            with_trip, factors = (
                direction * some.flow_factors(element, some.shares(network.pickup_mw)) for some in (event, plain)
            )
            tripped = np.array(sorted(unit for unit, _ in form.trips), dtype=int)
            per_mw = (with_trip - factors)[system.grid.unit_points[tripped]].max(initial=0.0)
            sizes = (deciding["time"], deciding["added_mw"], limit_mw * settings.release)
            if settings.method == "withhold" or per_mw > _NO_FLOW:
                yield Bound((element_name, name, direction), *sizes, plain, factors, tripped, per_mw)
