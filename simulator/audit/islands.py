"""What a split network does: the units that trip, the resources that cannot clear, and the nearest live bus."""

import heapq
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.grid import Grid
from simulator.audit.system import System

_LINK_X = 1e3
_LEAST_X = 1e-9


def _spread(islands: set[int], steps: list[tuple[int, int]]) -> list[int]:
    while further := {end for start, end in steps if start in islands} - islands:
        islands = islands | further
    return list(islands)


def _main_islands(grid: Grid, island: Ints) -> set[int]:
    """Of each intact island that has loads, the piece with the most."""
    intact = grid.power_flow(np.ones(len(grid.x), dtype=bool)).piece
    ranks = {
        first: (grid.bus_load_mw[island == first].sum().round(6), (island == first).sum(), -first)
        for first in np.unique(island).tolist()
    }
    return {
        max(np.unique(island[intact == whole]).tolist(), key=ranks.__getitem__) for whole in set(intact[grid.load_bus])
    }


def cut_off(
    system: System, closed: Bools, range_mw: tuple[Floats, Floats], load_mw: Floats, added_mw: Floats
) -> tuple[Bools, Bools]:
    """The units [interval, unit] that trip, and the financial resources [interval, added] that cannot clear."""
    grid = system.grid
    pmin_mw, pmax_mw = range_mw
    tripped = np.zeros(pmax_mw.shape, dtype=bool)
    barred = np.zeros(added_mw.shape, dtype=bool)
    can_pump = ~system.is_excepted("not_a_load")
    added = system.added
    unit_bus = grid.point_bus[grid.unit_points]
    main = dict[bytes, set[int]]()
    for at in range(len(closed)):
        if not (island := grid.power_flow(closed[at]).piece).any():
            continue
        if closed[at].tobytes() not in main:
            main[closed[at].tobytes()] = _main_islands(grid, island)
        links = list(zip(*island[grid.link_ends], *grid.link_range_mw, strict=True))
        carries = [(a, b) for a, b, _, most in links if most > 0] + [(b, a) for a, b, least, _ in links if least < 0]
        buyers, sellers = (added.nodes[added.is_physical & (added.signs * added_mw[at] * way > 0)] for way in (-1, 1))
        users = np.concatenate([grid.load_bus[load_mw[at] > 0], unit_bus[(pmin_mw[at] < 0) & can_pump], buyers])
        outlets = _spread(set(island[users]) | main[closed[at].tobytes()], [(b, a) for a, b in carries])
        tripped[at] = ~np.isin(island[unit_bus], outlets)
        makers = np.concatenate([grid.load_bus[load_mw[at] < 0], unit_bus[(pmax_mw[at] > 0) & ~tripped[at]], sellers])
        is_dead = ~np.isin(island, _spread(set(island[makers]), carries))
        tripped[at] |= is_dead[unit_bus] & (pmax_mw[at] < 0)
        barred[at] = ~added.is_physical & (abs(grid.node_points[added.nodes]) @ is_dead[grid.point_bus] > 0)
    return tripped, barred


def nearest_finder(grid: Grid) -> Callable[[int, Bools], list[int]]:
    """Gives the live buses nearest to a dead one, by reactance in the intact network."""
    susceptance: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    lines = zip(grid.from_bus.tolist(), grid.to_bus.tolist(), np.abs(grid.x).tolist(), strict=True)
    for one, other, x in (*lines, *((a, b, _LINK_X) for a, b in grid.link_ends.T.tolist())):
        susceptance[one][other] += 1 / max(x, _LEAST_X)
        susceptance[other][one] += 1 / max(x, _LEAST_X)

    def nearest(bus: int, is_dead: Bools) -> list[int]:
        queue = [(0.0, bus)]
        seen = set()
        found = []
        least = np.inf
        while queue and queue[0][0] <= least * (1 + 1e-9):
            distance, here = heapq.heappop(queue)
            if here not in seen and not is_dead[here]:
                found.append(here)
                least = min(least, distance)
            elif here not in seen:
                for there, size in susceptance[here].items():
                    heapq.heappush(queue, (distance + 1 / size, there))
            seen.add(here)
        return found

    return nearest
