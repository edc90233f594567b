"""One choice among equally cheap dispatches, which a small change in the inputs does not upset.

Many units can hold a free reserve, and many wind farms can be curtailed, at the same cost. Left to the solver, two
variants that hardly differ choose differently, and real time, which holds those awards, then starts other units.
"""

import zlib

import numpy as np

from simulator.clearing.clearing import Clearing
from simulator.pricing.marginal import pricing_run
from simulator.solver.model import Solution

_MOST_NUDGE = 1e-3  # $/MWh
_MOST_ROUNDS = 5


def with_same_ties(clearing: Clearing) -> Solution:
    """A pricing run at the true costs. It starts from the optimum under tiny fixed nudges, and so stays there."""
    model = clearing.model
    for _ in range(_MOST_ROUNDS):
        rows = model.rows.count
        cost = model.cost.copy()
        for block in model.columns.blocks:
            draws = np.random.default_rng(zlib.crc32(block.name.encode())).random(block.indices.shape)
            model.cost[block.indices] += _MOST_NUDGE * draws * np.isfinite(model.columns.lower[block.indices])
        clearing.solver.move_basis()
        model.cost[:] = cost
        solution = pricing_run(clearing)
        if model.rows.count == rows:  # otherwise a limit came in, and the solver met it in its own way
            break
    return solution
