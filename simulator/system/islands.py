"""What a split network does to its units and other resources, before any market clears."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from simulator.arrays import Bools, Floats, Ints, matrix_of
from simulator.network.grid import Grid
from simulator.network.islands import in_marked_island, main_pieces, reached_from
from simulator.network.topology import pieces
from simulator.system.resources import AddedResources, UnitExceptions


class Islands:
    """Arrays are indexed by interval first. `closed` marks the branches in service."""

    def __init__(self, grid: Grid, load_bus: Ints, added: AddedResources, exceptions: UnitExceptions) -> None:
        self._grid = grid
        self._added = added
        self._island_of = lru_cache(maxsize=64)(lambda closed: pieces(grid, np.frombuffer(closed, dtype=bool)))
        self._intact = pieces(grid, np.ones(len(grid.from_bus), dtype=bool))
        self._load_buses, self._unit_buses = (
            matrix_of(np.arange(len(buses)), buses, 1.0, (len(buses), grid.bus_count))
            for buses in (load_bus, grid.generator_bus)
        )
        self._added_buses = abs(grid.node_points[added.nodes]) @ grid.bus_points.T
        self._may_be_load = ~np.isin(np.arange(len(grid.generator_bus)), exceptions.not_a_load)
        self._has_loads = in_marked_island(self._intact, np.isin(np.arange(grid.bus_count), load_bus)[None])[0]

    def _split(self, closed: Bools) -> Iterator[tuple[Ints, list[int]]]:
        """Each bus's island, and the intervals, for every topology that has more than one island."""
        intervals: dict[bytes, list[int]] = {}
        for interval, row in enumerate(closed):
            intervals.setdefault(row.tobytes(), []).append(interval)
        return ((island, some) for key, some in intervals.items() if (island := self._island_of(key)).any())

    def buses_of(self, units: Bools, loads: Bools, added: Bools) -> Bools:
        """[interval, bus]: where any of the marked resources is."""
        return units @ self._unit_buses + loads @ self._load_buses + added @ self._added_buses > 0

    def _physical(self, added_mw: Floats, sign: int) -> Bools:
        return (added_mw > 0) & self._added.is_physical & (self._added.signs == sign)

    def cut_off(
        self, closed: Bools, pmin_mw: Floats, pmax_mw: Floats, load_mw: Floats, added_mw: Floats
    ) -> tuple[Bools, Bools]:
        """The units that trip, and the financial resources that cannot clear.

        A unit trips if it can reach no load, or if it must draw power and no supply can reach it.
        """
        grid = self._grid
        tripped = np.zeros(pmax_mw.shape, dtype=bool)
        barred = np.zeros(added_mw.shape, dtype=bool)
        for island, at in self._split(closed):
            draws = self.buses_of(
                (pmin_mw[at] < 0) & self._may_be_load, load_mw[at] > 0, self._physical(added_mw[at], -1)
            )
            draws |= main_pieces(grid, island, self._intact) & self._has_loads  # also in an hour with no load
            tripped[at] = ~reached_from(grid, island, draws, backward=True)[:, grid.generator_bus]
            supplies = self.buses_of((pmax_mw[at] > 0) & ~tripped[at], load_mw[at] < 0, self._physical(added_mw[at], 1))
            is_dead = ~reached_from(grid, island, supplies)
            tripped[at] |= is_dead[:, grid.generator_bus] & (pmax_mw[at] < 0)
            barred[at] = (is_dead @ self._added_buses.T > 0) & ~self._added.is_physical
        return tripped, barred
