"""Solve a stored run again with the Pyomo model."""

import pytest

from simulator import paper


def same(cost):
    return pytest.approx(cost, rel=1e-7, abs=1e-3)


def day_ahead_solves(results):
    return [solve for solve in results.manifest["solves"] if solve["stage"] == "day_ahead"]


def awarded_value(results):
    awards = results["crr/awards"].set_index("bid")
    steps = results["crr/bids"].join(awards[["hours", "side"]], on="bid")
    return (steps.price * steps.awarded_mw * steps.hours * steps.side.map({"buy": 1, "sell": -1})).sum()


def assert_paper_agrees(results):
    for solve in day_ahead_solves(results):
        cost = paper.solve(paper.commitment_model(results.folder, solve["period"]))
        assert solve["bound"] - 1e-3 <= cost <= solve["cost"] + 1e-3
    for market in ("day_ahead", "real_time"):
        times = results[f"{market}/dispatch"]["time"].unique() if f"{market}/dispatch" in results else []
        for time in times[:: len(times) // 2 + 1]:
            paper_cost, stored_cost = paper.resolve(results.folder, market, time)
            assert paper_cost == same(stored_cost), (market, time)
    if len(results["crr/bids"]):
        assert paper.solve(paper.auction_model(results.folder, results["crr/bids"].month[0])) == same(
            awarded_value(results)
        )
