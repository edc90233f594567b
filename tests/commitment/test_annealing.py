"""The methods for a commitment of medium size, against the whole model's exact optimum on small synthetic networks."""

import pytest
from test_large_commitment import HOURS, UNITS, ring

from simulator.commitment import medium

pytestmark = pytest.mark.xdist_group("rts_gmlc")  # which compiles the kernel too
SETTINGS = {"hours": HOURS, "real_time": {"enabled": False}, "security": {"branch_losses": "all"}}
RESERVES = {
    "reserve_products": "product,requirement_mw,minutes,direction,spinning"
    " | Fast,25,5,up,yes | Slow,90,20,up,no | Down,20,10,down,yes",
    "reserve_offers": " | ".join(
        ["generator,product,mw,price"]
        + [f"G{unit},{name},30,0" for unit in range(UNITS) for name in ("Fast", "Slow", "Down")]
    ),
}
MINIMUM = {
    "online_minimums": "group,requirement_mw | Dear,80",
    "online_minimum_units": "group,generator | Dear,G5 | Dear,G11 | Dear,G17 | Dear,G23",
}


def day_ahead_solve(results):
    return results.manifest["solves"][0]


@pytest.mark.parametrize(("seed", "tables"), [(0, {}), (1, RESERVES), (2, MINIMUM)])
def test_annealing_gives_a_true_bound_and_nearly_the_exact_cost(study, monkeypatch, seed, tables):
    case = study(SETTINGS, **ring(seed), **tables)
    exact = day_ahead_solve(case.run({"day_ahead.gap": 0.001, "day_ahead.prove_gap": True}))
    annealed = []
    anneal = medium.anneal
    monkeypatch.setattr(medium, "anneal", lambda *given: annealed.append(anneal(*given)) or annealed[-1])
    monkeypatch.setattr(medium, "_LEAST_UNIT_HOURS", 0)
    solve = day_ahead_solve(case.audited({"day_ahead.gap": 0}))
    assert 0.98 * exact["cost"] < solve["bound"] <= exact["cost"] + 1e-3
    assert exact["bound"] - 1e-3 <= annealed[0].cost < 1.003 * exact["cost"]


def test_more_effort_searches_longer_and_a_proof_closes_the_gap(study, monkeypatch):
    monkeypatch.setattr(medium, "_LEAST_UNIT_HOURS", 0)
    case = study(SETTINGS | {"day_ahead": {"gap": 0}}, **ring(0))
    least, most = (day_ahead_solve(case.run({"day_ahead.effort": effort})) for effort in (0.01, 10))
    proved = day_ahead_solve(case.run({"day_ahead.prove_gap": True}))
    assert least["cost"] > most["cost"] >= proved["cost"] - 1e-3
    assert (most["status"], proved["status"]) == ("effort spent", "optimal")
    assert proved["gap"] < 1e-6 < most["gap"]
