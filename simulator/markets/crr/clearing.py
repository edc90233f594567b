"""Award the bids of most value that are simultaneously feasible, and price them."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.markets.crr.feasibility import Feasibility, Limit, Portfolio
from simulator.markets.crr.periods import Period
from simulator.pricing.ties import Ties
from simulator.solver.model import Infeasible, Solution
from simulator.system.rights import Rights

_NUDGE_MW = 1e-5


@dataclass(frozen=True)
class Cleared:
    feasibility: Feasibility
    solution: Solution  # its duals are the prices
    portfolio: Portfolio
    transfers_mw: Floats


def clear_bids(
    name: str, periods: list[Period], held: Rights, bids: Rights, floor: Portfolio, more: list[Limit]
) -> Cleared:
    signs = np.where(bids.table["side"] == "sell", -1.0, 1.0)
    feasibility = Feasibility(name, periods, held, bids, signs, floor)
    model = feasibility.model
    weights = np.array([period.weight for period in periods])
    model.cost[feasibility.amounts] = -signs * bids.table["price"].to_numpy() * (weights @ feasibility.covered)
    for limit in more:
        feasibility.add_limit(limit)
    feasibility.solve()
    _move_basis_to_best_bid_turned_away(feasibility)
    solution = feasibility.solve()

    def solve_again() -> Solution:
        _move_basis_to_best_bid_turned_away(feasibility)
        return feasibility.solver.solve_linear()

    full = feasibility.full_limits(solution)
    solution = Ties(model, held.system.grid).shared(solution, full, feasibility.nodal.injections, solve_again)
    smallest = _with_smallest_transfers(feasibility, solution)
    priced = Solution(solution.cost, smallest.values, solution.duals, solution.bound).grown_to(model)
    return Cleared(feasibility, priced, feasibility.portfolio(smallest), feasibility.transfers_mw(smallest))


def _move_basis_to_best_bid_turned_away(feasibility: Feasibility) -> None:
    """Where awards exactly fill a limit, the price is that of the best bid turned away, not of the last one taken."""
    upper = feasibility.model.rows.upper
    rows = np.append(feasibility.nodal.rows, feasibility.sink_rows)
    room_mw = upper[rows]
    upper[rows] += _NUDGE_MW
    feasibility.solver.move_basis()
    upper[rows] = room_mw


def _with_smallest_transfers(feasibility: Feasibility, solution: Solution) -> Solution:
    """Many link transfers may fit the same awards. The prices hold for all of them."""
    if not feasibility.transfers[0].size:
        return solution
    feasibility.model.fix(feasibility.amounts, solution.values[feasibility.amounts])
    feasibility.model.cost[np.array(feasibility.transfers)] = 1.0
    try:
        return feasibility.solve()
    except Infeasible:  # the awards fit only within the solver's tolerance
        return solution
    finally:
        feasibility.model.unfix()
        feasibility.model.cost[np.array(feasibility.transfers)] = 0.0
