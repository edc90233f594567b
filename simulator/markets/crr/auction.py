"""Clear one month's bids, and store awards, prices and binding constraints."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.clearing.security import BINDING_PRICE
from simulator.clock import Intervals, Spans
from simulator.markets.crr.feasibility import Feasibility, Limit, Portfolio, floor_of
from simulator.markets.crr.periods import Period, periods_of
from simulator.network.state import TOLERANCE_MW
from simulator.results.rows import Rows, StageResult
from simulator.solver.highs import Infeasible
from simulator.solver.model import Solution
from simulator.system.rights import Rights
from simulator.system.system import System

_NUDGE_MW = 1e-5


@dataclass(frozen=True)
class Cleared:
    feasibility: Feasibility
    solution: Solution  # its duals are the prices
    portfolio: Portfolio
    transfers_mw: Floats


def clear_auction(system: System, month: str) -> StageResult:
    hours, rows = Intervals.of_month(month, system.study.timezone), Rows("crr")
    held, bids = (_in_month(system, system.case[table], hours) for table in ("crr_holdings", "crr_bids"))
    pickup_mw = dict.fromkeys(("on_peak", "off_peak"), system.units.pickup_mw)
    for time_of_use, weights in pickup_mw.items():
        rows.add("pickup", month=month, time_of_use=time_of_use, generator=system.units.names, pickup_mw=weights)
    if not len(held) + len(bids):
        return StageResult(rows.tables())
    name, periods = f"CRR auction of {month}", periods_of(system, hours, pickup_mw, held, bids)
    cleared = _clear(name, periods, held, bids, floor_of(name, periods, held), [])
    _add_awards(rows, month, bids, cleared)
    _add_constraints(rows, month, cleared)
    for period, transfers_mw in zip(periods, cleared.transfers_mw, strict=True):
        time = hours.edges_ns[:-1][period.hours, None]
        rows.add("links", time=time, link=system.case.names("links").to_numpy(), mw=transfers_mw)
    solve = {"status": cleared.solution.status, "gap": 0.0, "retries": cleared.feasibility.solver.retries}
    return StageResult(rows.tables(), [solve])


def _in_month(system: System, table: pd.DataFrame, hours: Intervals) -> Rights:
    return Rights(system, table[Rights(system, table).cover(hours).any(axis=0)].reset_index(drop=True))


def _clear(
    name: str, periods: list[Period], held: Rights, bids: Rights, floor: Portfolio, more: list[Limit]
) -> Cleared:
    signs = np.where(bids.table["side"] == "sell", -1.0, 1.0)
    feasibility = Feasibility(name, periods, held, bids, signs, floor)
    model, weights = feasibility.model, np.array([period.weight for period in periods])
    model.cost[feasibility.amounts] = -signs * bids.table["price"].to_numpy() * (weights @ feasibility.covered)
    for limit in more:
        feasibility.add_limit(limit)
    feasibility.solve()
    # Where awards exactly fill a limit, the price is that of the best bid turned away, not of the last one taken.
    model.rows.upper[feasibility.nodal.rows] += _NUDGE_MW
    sink_room_mw = model.rows.upper[feasibility.sink_rows]
    model.rows.upper[feasibility.sink_rows] += _NUDGE_MW
    feasibility.solver.move_basis()
    model.rows.upper[feasibility.sink_rows] = sink_room_mw
    solution = feasibility.solve()
    smallest = _with_smallest_transfers(feasibility, solution)
    duals = np.append(solution.duals[:-1], np.zeros(model.rows.count + 2 - len(solution.duals)))
    priced = Solution(solution.cost, smallest.values, duals, solution.bound)
    return Cleared(feasibility, priced, feasibility.portfolio(smallest), feasibility.transfers_mw(smallest))


def _with_smallest_transfers(feasibility: Feasibility, solution: Solution) -> Solution:
    """Many link transfers may fit the same awards. The prices hold for all of them."""
    if not feasibility.transfers[0].size:
        return solution
    awarded_mw = solution.values[feasibility.amounts]
    feasibility.model.columns.bound(feasibility.amounts, awarded_mw, awarded_mw)
    feasibility.model.cost[np.array(feasibility.transfers)] = 1.0
    try:
        return feasibility.solve()
    except Infeasible:  # the awards fit only within the solver's tolerance
        return solution


def _add_awards(rows: Rows, month: str, bids: Rights, cleared: Cleared) -> None:
    feasibility, periods = cleared.feasibility, cleared.feasibility.periods
    weight = np.array([period.weight for period in periods]) @ feasibility.covered
    steps = bids.table.assign(
        bid_mw=bids.mw,
        mw=np.clip(cleared.solution.values[feasibility.amounts], 0, bids.mw),
        price=feasibility.marginal_costs(cleared.solution).sum(axis=0) / weight,
        hours=(weight * periods[0].month.count).round(),
    )
    awards = steps.drop_duplicates("bid").set_index("bid")
    awards[["bid_mw", "mw"]] = steps.groupby("bid")[["bid_mw", "mw"]].sum()
    spans, edges_ns = Spans.of(awards), periods[0].month.edges_ns
    stored = ["holder", "source", "sink", "kind", "side", "time_of_use", "hours", "bid_mw", "mw", "price"]
    rows.add(
        "awards",
        month=month,
        bid=awards.index.to_numpy(),
        start=np.maximum(spans.start_ns, edges_ns[0]),
        end=np.minimum(spans.end_ns, edges_ns[-1]),
        **{column: awards[column].to_numpy() for column in stored},
    )


def _add_constraints(rows: Rows, month: str, cleared: Cleared) -> None:
    feasibility, duals = cleared.feasibility, cleared.solution.duals
    system, periods, nodal = feasibility.system, feasibility.periods, feasibility.nodal
    described = [period.columns | {"month": month} for period in periods]
    stored = set()
    for key, limit in enumerate(feasibility.limits):
        shadow_price = -duals[nodal.rows[key, limit.period]] / periods[limit.period].weight
        limit_mw = nodal.upper[key, limit.period] + limit.shift_mw
        if shadow_price > BINDING_PRICE or limit_mw > limit.released_mw + TOLERANCE_MW:
            stored.add((limit.kind, limit.period, limit.element, limit.contingency, limit.sign))
            rows.add(
                "constraints",
                **described[limit.period],
                kind=limit.kind,
                element=limit.element,
                contingency=limit.contingency,
                direction=limit.sign,
                flow_mw=limit.sign * cleared.portfolio.loading_mw(limit),
                limit_mw=limit_mw,
                shadow_price=max(shadow_price, 0.0),
                raised_mw=limit_mw - limit.released_mw,
            )
    for (number, element, contingency, sign), (loading_mw, released_mw) in feasibility.raised_mw.items():
        names = {"element": system.grid.elements[element], "contingency": system.contingencies.names[contingency]}
        if ("flow", number, *names.values(), sign) not in stored:
            sizes = {"limit_mw": loading_mw, "raised_mw": loading_mw - released_mw, "shadow_price": 0.0}
            rows.add("constraints", **described[number], **names, **sizes, kind="flow", direction=sign)
    for number, period in enumerate(periods):
        shadow_price = -duals[feasibility.sink_rows[number]] / period.weight
        raised_mw = np.maximum(feasibility.sink_held_mw[number] - feasibility.sink_limit_mw, 0)
        rows.add(
            "constraints",
            where=(shadow_price > BINDING_PRICE) | (raised_mw > TOLERANCE_MW),
            **described[number],
            kind="sink_limit",
            element=system.case["crr_sink_limits"]["sink"].to_numpy(),
            direction=1,
            flow_mw=np.where(shadow_price > BINDING_PRICE, feasibility.sink_limit_mw + raised_mw, np.nan),
            limit_mw=feasibility.sink_limit_mw + raised_mw,
            shadow_price=shadow_price,
            raised_mw=raised_mw,
        )
