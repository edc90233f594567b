"""The result tables of one month's allocation and auction."""

from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.clearing.full_limits import BINDING_PRICE
from simulator.clock import Intervals, Spans
from simulator.markets.crr.clearing import Cleared
from simulator.network.state import TOLERANCE_MW
from simulator.results.rows import Rows
from simulator.system.rights import Rights


def _terms(rights: Rights, month: str) -> dict[str, Any]:
    hours = Intervals.of_month(month, rights.system.study.timezone)
    spans = Spans.of(rights.table)
    return {column: rights.table[column].to_numpy() for column in ("holder", "source", "sink", "time_of_use")} | {
        "month": month,
        "start": np.maximum(spans.start_ns, hours.edges_ns[0]),
        "end": np.minimum(spans.end_ns, hours.edges_ns[-1]),
        "hours": rights.cover(hours).sum(axis=0),
    }


def add_allocations(rows: Rows, month: str, nominations: Rights, allocated_mw: Floats) -> None:
    names = nominations.table["nomination"].to_numpy()
    rows.add(
        "allocations", **_terms(nominations, month), nomination=names, nominated_mw=nominations.mw, mw=allocated_mw
    )


def add_awards(rows: Rows, month: str, bids: Rights, cleared: Cleared) -> None:
    feasibility = cleared.feasibility
    names = bids.table["bid"].to_numpy()
    awarded_mw = np.clip(cleared.solution.values[feasibility.amounts], 0, bids.mw)
    rows.add("bids", month=month, bid=names, mw=bids.mw, price=bids.table["price"].to_numpy(), awarded_mw=awarded_mw)
    weight = np.array([period.weight for period in feasibility.periods]) @ feasibility.covered
    price = feasibility.marginal_costs(cleared.solution).sum(axis=0) / weight
    steps = bids.table.assign(bid_mw=bids.mw, mw=awarded_mw, price=price)
    awards = steps.drop_duplicates("bid").set_index("bid", drop=False)
    awards[["bid_mw", "mw"]] = steps.groupby("bid")[["bid_mw", "mw"]].sum()
    stored = {column: awards[column].to_numpy() for column in ("bid", "kind", "side", "bid_mw", "mw", "price")}
    rows.add("awards", **_terms(Rights(bids.system, awards), month), **stored)


def add_constraints(rows: Rows, month: str, cleared: Cleared) -> None:
    feasibility = cleared.feasibility
    duals = cleared.solution.duals
    system = feasibility.system
    periods = feasibility.periods
    nodal = feasibility.nodal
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
