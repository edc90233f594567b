"""The prices of islands in which no power flows, so that no balance of supply and demand sets one."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.part import Window
from simulator.network.islands import in_marked_island, nearest_live
from simulator.network.state import TOLERANCE_MW
from simulator.system.system import System

DEAD = "cut off from all supply, so priced as the nearest live bus"
IDLE = "cut off from all load, so priced at the energy price or the cheapest offer there"


@dataclass(frozen=True)
class Cleared:
    """What one interval's solution does with each resource."""

    online: Bools
    output_mw: Floats
    shed_mw: Floats
    added_mw: Floats
    transfer_mw: Floats


class DeadBuses:
    def __init__(self, system: System) -> None:
        self._system = system
        self._grid = system.grid
        self._nearest = cache(lambda is_dead: nearest_live(system.grid, np.frombuffer(is_dead, dtype=bool)))
        self._is_supply = ~np.isin(np.arange(len(system.units.names)), system.exceptions.not_a_supply)

    def _in_island(self, island: Ints, units: Bools, loads: Bools, added: Bools, links: Bools) -> Bools:
        """[bus]: whether its island has any of the marked resources."""
        marks = self._system.islands.buses_of(units[None], loads[None], added[None])
        marks[:, self._grid.link_ends[:, links]] = True
        return in_marked_island(island, marks)[0]

    def reprice(self, window: Window, interval: int, cleared: Cleared, parts: list[Floats]) -> dict[int, str]:
        """Change the price and its other parts, each [point]. Returns the islands repriced, by first bus, and why."""
        grid = self._grid
        conditions = window.conditions
        lmp = parts[0]
        island = conditions.networks[interval].topology.bus_island
        load_mw = conditions.load_mw[interval]
        in_island = partial(self._in_island, island)
        flows_mw = (cleared.output_mw, load_mw - cleared.shed_mw, cleared.added_mw, cleared.transfer_mw)
        is_flowing = in_island(*(np.abs(mw) > TOLERANCE_MW for mw in flows_mw))
        no_units, no_loads, no_added, no_links = (np.zeros(len(mw), dtype=bool) for mw in flows_mw)
        could_run = conditions.pmax_mw[interval] > 0
        is_dead = ~is_flowing & ~in_island(could_run & cleared.online & self._is_supply, no_loads, no_added, no_links)
        nearest = self._nearest(is_dead.tobytes())
        takes_nearest = np.diff(nearest.indptr) > 0
        is_wanted = in_island(no_units, load_mw != 0, conditions.added_mw[interval] > 0, ~no_links)
        is_idle = ~is_flowing & ~is_wanted & ~takes_nearest

        weights = np.maximum(load_mw, 0) * ~takes_nearest[self._system.load_bus]
        energy = np.average(lmp[self._system.load_bus], weights=weights) if weights.any() else np.inf
        for first in np.unique(island[is_idle]):
            offered = conditions.offers.price[
                interval, self._system.has_output & (island[grid.generator_bus] == first), 0
            ]
            price = offered.min(initial=energy)
            for part, value in zip(parts, (price if price < np.inf else 0.0, 0.0, 0.0), strict=True):
                part[island[grid.point_bus] == first] = value
        for part in parts:
            part[:] = np.where(takes_nearest[grid.point_bus], (nearest @ part[: grid.bus_count])[grid.point_bus], part)
        reasons = dict.fromkeys(island[is_idle].tolist(), IDLE) | dict.fromkeys(island[takes_nearest].tolist(), DEAD)
        return reasons if island.any() else {}
