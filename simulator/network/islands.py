"""What the islands of a split network can reach over links, and which live bus is nearest to a dead one."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from simulator.arrays import Bools, Floats, Ints, matrix_of, sums_by
from simulator.network.grid import Grid

_LEAST_REACTANCE = 1e-9  # stands for x = 0
_LINK_REACTANCE = 1e3  # so that a path over a link is taken only where there is no other
_SAME_DISTANCE = 1e-9  # relative


def in_marked_island(island: Ints, marks: Bools) -> Bools:
    """[interval, bus]: whether any bus of the same island is marked. `island` gives each bus's first bus."""
    members = matrix_of(np.arange(len(island)), island, 1.0, (len(island), len(island)))
    return (marks @ members)[:, island] > 0


def reached_from(grid: Grid, island: Ints, sources: Bools, backward: bool = False) -> Bools:
    """[interval, bus]: the buses that power from `sources` can reach, or with `backward` those that can reach them."""
    least_mw, most_mw = grid.link_range_mw
    ends = np.hstack([grid.link_ends[:, most_mw > 0], grid.link_ends[::-1, least_mw < 0]])
    senders, receivers = ends[::-1] if backward else ends
    carries = matrix_of(senders, receivers, 1.0, (len(island), len(island)))
    reached = in_marked_island(island, sources)
    while ((further := reached @ carries > 0) & ~reached).any():
        reached = in_marked_island(island, reached | further)
    return reached


def main_pieces(grid: Grid, island: Ints, intact_island: Ints) -> Bools:
    """[bus]: in the piece of its intact island that has the most load, then the most buses, then the first bus."""
    firsts = np.unique(island)
    load_mw = sums_by(island, grid.bus_load_mw, len(island))[firsts].round(6)
    size = np.bincount(island)[firsts]
    ranked = firsts[np.lexsort((firsts, -size, -load_mw))]
    return np.isin(island, ranked[np.unique(intact_island[ranked], return_index=True)[1]])


def nearest_live(grid: Grid, is_dead: Bools) -> sparse.csr_array:
    """[bus, bus]: weights on the live buses nearest to each dead one, by reactance in the intact network.

    Buses that are equally near weigh alike. A live bus, or a dead one with no path to any, has an empty row.
    """
    shape = (grid.bus_count, grid.bus_count)
    susceptance = np.append(
        1 / np.maximum(np.abs(grid.reactance), _LEAST_REACTANCE), np.full(grid.link_ends.shape[1], 1 / _LINK_REACTANCE)
    )
    starts, ends = np.hstack([[grid.from_bus, grid.to_bus], grid.link_ends])
    joined = matrix_of(starts, ends, susceptance, shape)
    paths = sparse.csr_array(sparse.diags_array(is_dead.astype(float)) @ (joined + joined.T))  # they end at a live bus
    paths.eliminate_zeros()
    paths.data = 1 / paths.data  # parallel circuits act as one
    dead = np.flatnonzero(np.diff(paths.indptr))
    distance: Floats = np.where(is_dead, np.inf, csgraph.dijkstra(paths, indices=dead))
    row, live = np.nonzero(np.isfinite(distance) & (distance <= distance.min(axis=1)[:, None] * (1 + _SAME_DISTANCE)))
    return matrix_of(dead[row], live, 1 / np.bincount(row)[row], shape)
