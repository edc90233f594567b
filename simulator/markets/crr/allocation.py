"""Allocate nominated rights, cut back by weighted least squares until they are feasible."""

import numpy as np

from simulator.arrays import Floats
from simulator.markets.crr.feasibility import Feasibility, Limit, floor_of
from simulator.markets.crr.periods import Period
from simulator.solver.highs import Highs
from simulator.system.rights import Rights


def allocate(name: str, periods: list[Period], held: Rights, nominations: Rights, more: list[Limit]) -> Floats:
    """Minimises Σ weight × hours × (MW cut)² / MW nominated, so that like nominations lose the same share."""
    if not len(nominations):
        return np.zeros(0)
    feasibility = Feasibility(
        name, periods, held, nominations, np.ones(len(nominations)), floor_of(name, periods, held)
    )
    for limit in more:
        feasibility.add_limit(limit)
    hours = np.array([period.hours.sum() for period in periods]) @ feasibility.covered
    weights = nominations.table["weight"].to_numpy() * hours
    weights *= nominations.mw.max() / weights.max()
    feasibility.model.cost[feasibility.amounts] = -2 * weights
    feasibility.solver = Highs(feasibility.model)  # not every solver takes squares
    feasibility.model.squares = (feasibility.amounts, weights / np.maximum(nominations.mw, 1e-6))
    return np.clip(feasibility.solve().values[feasibility.amounts], 0, nominations.mw)
