"""Split a month into periods within which the same rights meet the same network."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.clock import Intervals, Spans
from simulator.network.state import NetworkState
from simulator.system.rights import Rights
from simulator.system.system import System


@dataclass(frozen=True)
class Period:
    month: Intervals
    hours: Bools
    time_of_use: str
    network: NetworkState

    @property
    def first_hour(self) -> int:
        return int(self.hours.argmax())

    @property
    def weight(self) -> float:
        return float(self.hours.mean())

    @property
    def columns(self) -> dict[str, Any]:
        """How the result tables describe it."""
        start, end = self.month.edges_ns[[self.first_hour, np.flatnonzero(self.hours)[-1] + 1]]
        return {"time_of_use": self.time_of_use, "start": start, "end": end, "hours": self.hours.sum()}


def periods_of(system: System, month: Intervals, pickup_mw: dict[str, Floats], *rights: Rights) -> list[Period]:
    on_peak = month.on_peak(system.study.timezone)
    times_of_use = {"on_peak": on_peak, "off_peak": ~on_peak}
    networks = {name: system.auction_network(month, hours, pickup_mw[name]) for name, hours in times_of_use.items()}
    if networks["on_peak"] is networks["off_peak"] and all(
        (some.table["time_of_use"] == "all").all() for some in rights
    ):
        times_of_use = {"all": np.ones(month.count, dtype=bool)}
        networks = {"all": networks["on_peak"]}
    spans = [Spans.of(some.table) for some in rights]
    changes_ns = np.unique(np.concatenate([times for span in spans for times in (span.start_ns, span.end_ns)]))
    stretch = np.searchsorted(changes_ns, month.edges_ns[:-1], side="right")
    return [
        Period(month, hours & (stretch == number), name, networks[name])
        for number in np.unique(stretch)
        for name, hours in times_of_use.items()
        if hours[stretch == number].any()
    ]
