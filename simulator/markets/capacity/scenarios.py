"""The scenarios of a capacity auction, held as a few base rows and the values that differ from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Ints, Names, matrix_of
from simulator.case.case import Case
from simulator.case.schema import ELEMENTS
from simulator.network.grid import grid_of
from simulator.network.limits import by_direction
from simulator.network.screen import Screen
from simulator.network.state import NetworkState
from simulator.network.topology import Topology
from simulator.study.settings import Study
from simulator.system.offers import Offers, shed_steps_of

_VALUES_AT_ONCE = 500_000
_BUSES_CACHED = 150_000  # over all the factorisations kept


class Varying:
    """A quantity [scenario, item]: the scenario's row of `base`, except in some places."""

    def __init__(
        self, base: Floats, rows: Ints, places: tuple[ArrayLike, ArrayLike] = ([], []), values: ArrayLike = ()
    ):
        self.base = base
        self._rows = rows
        self._values = np.broadcast_to(np.asarray(values, dtype=float), np.shape(places[0]))
        self._numbers = matrix_of(*places, np.arange(len(self._values)) + 1, (len(rows), base.shape[1]))

    def __getitem__(self, scenarios: Ints) -> Floats:
        found = self.base[self._rows[scenarios]]
        numbers = self._numbers[scenarios].tocoo()
        found[numbers.coords] = self._values[numbers.data.astype(int) - 1]
        return found


@dataclass(frozen=True)
class Batch:
    """Some scenarios in full. Arrays are [scenario, ...]."""

    scenarios: Ints
    availability: Floats
    minimum: Floats
    load_mw: Floats
    limits_mw: Floats  # [direction, scenario, element]
    shed_mw: Floats  # [scenario, load, step]: the width of each step
    shed_price: Floats
    networks: list[tuple[NetworkState, Ints]]  # each with its positions in the batch


class Scenarios:
    """`fields` has those of `scenario_values`, and `branch`: the share of each that is left."""

    def __init__(self, study: Study, case: Case, table: pd.DataFrame, fields: dict[str, Varying]) -> None:
        self.study = study
        self.case = case
        self.grid = grid_of(case)
        self.table = table
        self.fields = fields
        self.names: Names = table["scenario"].to_numpy(dtype=object)
        self.weight_h: Floats = (table["probability"] * table["hours"]).to_numpy()
        self.load_points = self.grid.at_points(case.names("buses").get_indexer(case["loads"]["bus"]))
        self._size = max(_VALUES_AT_ONCE // (self.grid.point_count + len(self.grid.elements)), 1)
        self._read_shed_steps()
        numbers: dict[bytes, int] = {}
        self._topology = np.array([
            numbers.setdefault(closed.tobytes(), len(numbers))
            for first in range(0, len(table), self._size)
            for closed in fields["branch"][np.arange(first, min(first + self._size, len(table)))] > 0
        ])  # fmt: skip
        self._closed = list(numbers)
        self._network = lru_cache(max(_BUSES_CACHED // self.grid.bus_count, 4))(self._new_network)

    def _read_shed_steps(self) -> None:
        own = [] if self.study.capacity.samples else list(self.case["shed_steps"]["scenario"].dropna().unique())
        curves = [shed_steps_of(self.case, self.study.penalties.unserved, name) for name in (None, *own)]
        count = max(curve.price.shape[1] for curve in curves)
        self._steps_row = pd.Index(own, dtype=object).get_indexer(self.names) + 1
        self.shed_steps = Offers(*(
            np.array([np.pad(part, ((0, 0), (0, count - part.shape[1])), "edge") for part in parts])
            for parts in ([curve.to_mw for curve in curves], [curve.price for curve in curves])
        ))  # fmt: skip

    def _new_network(self, topology: int) -> NetworkState:
        screen = Screen(Topology(self.grid, np.frombuffer(self._closed[topology], bool)), [])
        none = np.zeros(0, bool)
        return NetworkState(
            screen, np.zeros(len(self.grid.generator_bus)), np.ones(len(self.grid.elements)), none, none
        )

    def batch(self, scenarios: Ints) -> Batch:
        availability, minimum, load_mw, left = (
            self.fields[name][scenarios] for name in ("availability", "minimum", "mw", "branch")
        )
        limits_mw = by_direction(self.fields["normal_mw"][scenarios], self.fields["reverse_mw"][scenarios])
        limits_mw[..., : left.shape[1]] *= np.where(left > 0, left, 1.0)
        steps = self.shed_steps[self._steps_row[scenarios]]
        topology = self._topology[scenarios]
        networks: list[tuple[NetworkState, Ints]] = [
            (self._network(one), np.flatnonzero(topology == one)) for one in np.unique(topology).tolist()
        ]
        widths_mw = steps.widths_mw(np.zeros(load_mw.shape), load_mw.clip(0))
        return Batch(scenarios, availability, minimum, load_mw, limits_mw, widths_mw, steps.price, networks)

    def batches(self, scenarios: Ints, most: int | None = None) -> Iterator[Batch]:
        """Those with the same topology come together."""
        ordered = scenarios[np.argsort(self._topology[scenarios], kind="stable")]
        size = min(most or self._size, self._size)
        return (self.batch(ordered[first : first + size]) for first in range(0, len(ordered), size))


def plain_fields(case: Case, count: int) -> dict[str, Varying]:
    bases = {
        "availability": np.ones(len(case["generators"])),
        "minimum": np.zeros(len(case["generators"])),
        "mw": case["loads"]["mw"].to_numpy(),
        "normal_mw": case.column(ELEMENTS, "normal_mw"),
        "reverse_mw": case.column(ELEMENTS, "reverse_mw"),
        "branch": np.ones(len(case["branches"])),
    }
    return {name: Varying(base[None], np.zeros(count, dtype=int)) for name, base in bases.items()}


def listed_scenarios(study: Study, case: Case) -> Scenarios:
    table = case["scenarios"].assign(time=study.begins.value)
    values = case["scenario_values"]
    fields = plain_fields(case, len(table))
    units = case.names("generators")
    branches = case.names("branches")
    for name, field, names in (
        ("availability", "availability", units),
        ("minimum", "minimum", units),
        ("mw", "mw", case.names("loads")),
        ("normal_mw", "normal_mw", case.row_names(ELEMENTS)),
        ("reverse_mw", "reverse_mw", case.row_names(ELEMENTS)),
        ("branch", "availability", branches),
    ):
        rows = values[(values["field"] == field) & values["name"].isin(names)]
        places = (case.names("scenarios").get_indexer(rows["scenario"]), names.get_indexer(rows["name"]))
        fields[name] = Varying(fields[name].base, np.zeros(len(table), dtype=int), places, rows["value"])
    return Scenarios(study, case, table, fields)
