"""The best response to one contingency in one interval, once the dispatch is known."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.network.loss import Loss
from simulator.network.state import TOLERANCE_MW
from simulator.solver.highs import Highs
from simulator.solver.model import Model


def best_moves(
    loss: Loss, point_mw: Floats, points: Ints, room_mw: tuple[Floats, Floats], costs: Floats, limits_mw: Floats
) -> Floats:
    """Moves at `points` that balance `point_mw` and keep flows within limits, at the least cost for their size."""
    model, island = Model("response to a contingency"), loss.topology.point_island
    down, up = (
        model.add_columns(name, (points,), upper=mw, cost=costs)
        for name, mw in zip(("down", "up"), room_mw, strict=True)
    )
    islands = np.unique(island[points])
    missing_mw = -(island == islands[:, None]).astype(float) @ point_mw
    in_island = island[points] == islands[:, None]
    balance = model.add_rows("balance", (islands,), lower=missing_mw, upper=missing_mw)[:, None]
    model.add_terms(balance, (in_island, up), (-1.0 * in_island, down))
    solver, is_watched = Highs(model), np.zeros(len(limits_mw), dtype=bool)
    while True:
        solution = solver.solve_linear()
        moves_mw, after_mw = solution.values[up] - solution.values[down], point_mw.copy()
        np.add.at(after_mw, points, moves_mw)
        flows_mw = loss.flows(after_mw[:, None])[:, 0]
        elements = np.flatnonzero((np.abs(flows_mw) > limits_mw + TOLERANCE_MW) & ~is_watched)
        if not len(elements):
            return moves_mw
        is_watched[elements] = True
        factors = loss.shift_factors(elements)[0][:, loss.topology.grid.point_bus[points]]
        unmoved_mw = flows_mw[elements] - factors @ moves_mw
        rows = model.add_rows(
            "flow", (elements,), True, -limits_mw[elements] - unmoved_mw, limits_mw[elements] - unmoved_mw
        )
        model.add_terms(rows[:, None], (factors, up), (-factors, down))
