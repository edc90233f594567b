"""The Pyomo model against the engine, on the worked examples."""

import pytest
import yaml
from cases import EXAMPLES

import simulator
from simulator import paper

NOT_BUILT = ("virtual_bids", "reliability_prices", "capacity_entry")
RUNS = [
    pytest.param(path.parent, run.get("set"), id=f"{path.parent.name}-{run['name']}")
    for path in sorted(EXAMPLES.glob("*/expected.yaml"))
    if path.parent.name not in NOT_BUILT
    for run in yaml.safe_load(path.read_text())["runs"]
]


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
        for time in times[:: len(times) // 3 + 1]:
            paper_cost, stored_cost = paper.resolve(results.folder, market, time)
            assert paper_cost == same(stored_cost), (market, time)
    if len(results["crr/bids"]):
        assert paper.solve(paper.auction_model(results.folder, results["crr/bids"].month[0])) == same(
            awarded_value(results)
        )


@pytest.mark.parametrize(("folder", "settings"), RUNS)
def test_the_paper_model_reaches_the_engines_cost_on_each_example(folder, settings):
    assert_paper_agrees(simulator.run(folder / "study.yaml", settings=settings))
