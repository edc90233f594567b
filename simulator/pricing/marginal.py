"""Locational marginal prices: the duals of the linear model, with the commitment fixed."""

import numpy as np

from simulator.clearing.clearing import Clearing
from simulator.solver.model import Solution

_NUDGE = 1e-6  # of load


def pricing_run(clearing: Clearing) -> Solution:
    """The optimum that respects every limit, with the duals that are published as prices."""
    return clearing.solve(marginal_solve)


def marginal_solve(clearing: Clearing) -> Solution:
    """One solve. Where load sits exactly at the end of an offer step, the price is that of the last MW served.

    That price may be a penalty which nobody pays, where units are just able to come down. Then it is the next MW's.
    """
    penalties = clearing.context.system.study.penalties
    solution = _nudged(clearing, -_NUDGE)
    prices = clearing.nodal.prices(solution)
    if prices.min() < -min(penalties.reserve, penalties.transmission) / 2:
        other = _nudged(clearing, _NUDGE)
        if np.abs(clearing.nodal.prices(other)).sum() < np.abs(prices).sum():
            return other
    return solution


def _nudged(clearing: Clearing, share: float) -> Solution:
    """Solve with that share more load, then with the true load. The first basis stays optimal, and so do its duals."""
    for nudge in (share, -share):
        clearing.nodal.apply_bounds(1 + nudge)
        found = clearing.solver.move_basis()
        clearing.nodal.apply_bounds()
        if found:
            break
    return clearing.solver.solve_linear()
