"""The moves after one contingency, once the dispatch is known: a quick guess, and the smallest that will do."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.network.limits import beyond_mw
from simulator.network.post_contingency import PostContingency
from simulator.network.state import TOLERANCE_MW
from simulator.solver.highs import Highs
from simulator.solver.model import Model


def relieving_moves(moves_mw: Floats, room_mw: tuple[Floats, Floats], factors: Floats, excess_mw: Floats) -> Floats:
    """[interval, mover]: the moves, shifted just far enough toward those of the same total that cut one flow most."""
    order = np.argsort(factors, axis=1, kind="stable")
    width_mw = np.take_along_axis(room_mw[0] + room_mw[1], order, axis=1)
    to_fill_mw = (moves_mw + room_mw[0]).sum(axis=1, keepdims=True)
    filled_mw = np.zeros(moves_mw.shape)
    np.put_along_axis(filled_mw, order, np.clip(to_fill_mw - width_mw.cumsum(axis=1) + width_mw, 0, width_mw), axis=1)
    shift_mw = filled_mw - room_mw[0] - moves_mw
    relief_mw = -(shift_mw * factors).sum(axis=1)
    return moves_mw + shift_mw * np.minimum(excess_mw / np.maximum(relief_mw, 1e-9), 1.0)[:, None]


def best_moves(
    loss: PostContingency,
    point_mw: Floats,
    points: Ints,
    room_mw: tuple[Floats, Floats],
    costs: Floats,
    limits_mw: Floats,
) -> Floats:
    """Moves at `points` that balance `point_mw` and keep flows within limits, at the least cost for their size."""
    model = Model("response to a contingency")
    island = loss.topology.point_island
    down, up = (
        model.add_columns(name, (points,), upper=mw, cost=costs)
        for name, mw in zip(("down", "up"), room_mw, strict=True)
    )
    islands = np.unique(island[points])
    missing_mw = -(island == islands[:, None]).astype(float) @ point_mw
    in_island = island[points] == islands[:, None]
    balance = model.add_rows("balance", (islands,), lower=missing_mw, upper=missing_mw)[:, None]
    model.add_terms(balance, (in_island, up), (-1.0 * in_island, down))
    solver = Highs(model)
    is_watched = np.zeros(limits_mw.shape[1], dtype=bool)
    while True:
        solution = solver.solve_linear()
        moves_mw = solution.values[up] - solution.values[down]
        after_mw = point_mw.copy()
        np.add.at(after_mw, points, moves_mw)
        flows_mw = loss.flows(after_mw[:, None])[:, 0]
        elements = np.flatnonzero((beyond_mw(flows_mw, limits_mw) > TOLERANCE_MW) & ~is_watched)
        if not len(elements):
            return moves_mw
        is_watched[elements] = True
        factors = loss.shift_factors(elements)[0][:, loss.topology.grid.point_bus[points]]
        unmoved_mw = flows_mw[elements] - factors @ moves_mw
        rows = model.add_rows(
            "flow", (elements,), True, -limits_mw[1, elements] - unmoved_mw, limits_mw[0, elements] - unmoved_mw
        )
        model.add_terms(rows[:, None], (factors, up), (-factors, down))
