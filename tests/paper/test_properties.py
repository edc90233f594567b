"""What must hold on any network. NODALSIM_NETWORKS sets how many random ones are tried."""

import math
import os
from collections import defaultdict

import highspy
import numpy as np
import pytest
from hypothesis import HealthCheck, event, given, settings
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from random_networks import HOUR, START, InMemory, described_otherwise, recipes

from simulator import paper
from simulator.errors import SolveError

NETWORKS = int(os.environ.get("NODALSIM_NETWORKS", "40"))
STEP_MW = 0.01
PRICE_TOLERANCE = 0.005


def same(cost):
    return pytest.approx(cost, rel=1e-7, abs=0.01)


@settings(
    max_examples=NETWORKS, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(recipes())
def test_the_properties_hold_on_random_networks(recipe):
    for finding in check_properties(recipe.network(), recipe.seed):
        event(finding)


def check_properties(network, seed=0):
    """The properties share one clearing, which takes most of the time. Returns which of them applied."""
    other_network, names = described_otherwise(network, seed)
    run, other = InMemory(network), InMemory(other_network)
    model = paper.commitment_model(run, START.date())
    try:
        run.clear_day_ahead()
    except SolveError:
        with pytest.raises(SolveError):
            paper.solve(model)
        return ["no solution, in the engine or on paper"]
    other.clear_day_ahead()
    assert paper.solve(model) == same(run.cost), "the engine and the Pyomo model differ"
    assert other.cost == same(run.cost), "names, order or direction changed the cost"

    ranges = finite_differences(model, run)
    assert_prices_lie_in(ranges, run, {})
    applied = ["same cost, and prices between finite differences"]
    # Where a price is unique its range is a point, so this also says that it did not change.
    if online(other, {}) == online(run, names):
        assert_prices_lie_in(ranges, other, names)
        applied.append("prices under other names, order and directions")
    if run.system.study.real_time.enabled:
        applied += check_real_time(run, seed)
    if "crr_bids" in network.tables:
        applied += check_auction(run, other) + check_funding(run, network)
    return applied


def online(run, names, market="day_ahead"):
    rows = run.table(f"{market}/dispatch").itertuples()
    return {((row.time - START) // HOUR, names.get(row.resource, row.resource)): row.online for row in rows}


def finite_differences(model, run):
    """By hour and node: what a little more injection saves and a little less costs, at the engine's commitment.

    The model goes to HiGHS once, as rows of A·x ≤ b, since Pyomo would take longer over each solve than the solver.
    """
    for (hour, unit), is_online in online(run, {}).items():
        if unit in model.hour[hour].online:
            model.hour[hour].online[unit].fix(int(is_online))
    form, highs = LinearStandardFormCompiler().write(model), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    bounds, matrix = np.array([column.bounds for column in form.columns], dtype=float).T, form.A.tocsr()
    highs.addVars(len(form.columns), *np.where(np.isnan(bounds), [[-math.inf], [math.inf]], bounds))
    highs.changeColsCost(len(form.columns), np.arange(len(form.columns)), form.c.toarray()[0])
    no_floor = np.full(len(form.rows), -math.inf)
    highs.addRows(len(form.rows), no_floor, form.rhs, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    rows_of = defaultdict(list)
    for row, (constraint, sign) in enumerate(form.rows):
        rows_of[id(constraint)].append((row, sign))

    def cost_with(rows, extra_mw):
        for row, sign in rows:
            highs.changeRowBounds(row, -math.inf, form.rhs[row] + sign * extra_mw)
        highs.run()
        is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        cost = highs.getObjectiveValue() + form.c_offset[0] if is_optimal else math.inf
        for row, _ in rows:
            highs.changeRowBounds(row, -math.inf, form.rhs[row])
        return cost

    cost = cost_with([], 0.0)
    assert cost == same(run.cost), "the engine's commitment costs something else on paper"
    return {
        (hour, node): tuple((cost - cost_with(rows_of[id(injection)], mw)) / mw for mw in (STEP_MW, -STEP_MW))
        for hour, block in model.hour.items()
        for node, injection in block.injection.items()
    }


def assert_prices_lie_in(ranges, run, names):
    lmp = {((row.time - START) // HOUR, row.node): row.lmp for row in run.table("day_ahead/prices").itertuples()}
    for (hour, node), (least, most) in ranges.items():
        name = node.partition(":")[2]
        price = lmp[hour, names.get(name, name)]
        assert least - PRICE_TOLERANCE <= price <= most + PRICE_TOLERANCE, f"the price of {node} in hour {hour}"


def bid_value(run):
    awards = {row.bid: row.hours * (1 if row.side == "buy" else -1) for row in run.table("crr/awards").itertuples()}
    return sum(row.price * row.awarded_mw * awards[row.bid] for row in run.table("crr/bids").itertuples())


def raised(run):
    return {row.kind for row in run.table("crr/constraints").itertuples() if row.raised_mw > 0}


def check_auction(run, other):
    run.clear_auction()
    if "island" in raised(run):
        return []  # holdings that cross between islands have no power flow
    value = pytest.approx(bid_value(run), rel=1e-6, abs=0.5)
    assert paper.solve(paper.auction_model(run, f"{START:%Y-%m}")) == value, "the auctions differ"
    # Which limits are raised is a free choice where links can help the holdings in several ways.
    if not (raised(run) and len(run.case["links"])):
        other.clear_auction()
        assert bid_value(other) == value, "names, order or direction changed the auction"
    return ["same auction"]


def check_funding(run, network):
    same_network = all(outage["known"] == "crr" for outage in network.tables.get("outages", []))
    same_network &= not network.series
    is_relaxed = (run.table("day_ahead/constraints")["violation_mw"] > 0).any()
    responding = run.case["contingencies"].query("response != 'immediate'")["contingency"]
    response_binds = (
        len(run.table("day_ahead/responses"))
        or run.table("day_ahead/constraints")["contingency"].isin(responding).any()
    )
    if run.system.study.crr.method != "direct" or not same_network or raised(run) or is_relaxed or response_binds:
        return []
    run.settle()
    by_hour = run.table("settlement/adequacy").groupby("time")["shortfall"].sum()
    assert (by_hour <= 0.01).all() and run.table("settlement/days")["crr_surplus"].sum() >= -0.01, "direct is short"
    return ["direct is not short, with congestion" if len(by_hour) else "direct is not short, with no congestion"]


def check_real_time(run, seed):
    run.clear_real_time()
    times = run.table("real_time/dispatch")["time"].unique()
    paper_cost, stored_cost = paper.resolve(run, "real_time", times[seed % len(times)])
    # A unit that was started or kept on had a ceiling, for its planned stop, that the stored run does not show.
    hourly = online(run, {})
    if any(
        row.online != hourly[(row.time - START) // HOUR, row.resource]
        for row in run.table("real_time/dispatch").itertuples()
    ):
        assert paper_cost <= stored_cost + 0.01, "the stored real-time dispatch is not feasible on paper"
        return []
    assert paper_cost == same(stored_cost), "the real-time dispatches differ"
    return ["same real-time cost"]
