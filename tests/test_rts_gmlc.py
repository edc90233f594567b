"""The shipped study's first day, on real data."""

import pandas as pd
import pytest
from cases import rows, total

import simulator
from simulator.analysis.summary import summary_of
from simulator.case.rts_gmlc import packaged_folder
from simulator.store.run_folder import RunFolder

pytestmark = pytest.mark.xdist_group("rts_gmlc")


@pytest.fixture(scope="module")
def results():
    return simulator.run("rts_gmlc", settings={"days": 1})


@pytest.mark.parametrize(("market", "steps"), [("day_ahead", 1), ("real_time", 12)])
def test_each_market_meets_the_load_in_the_source_files(results, market, steps):
    source = pd.read_csv(packaged_folder() / "timeseries_data_files" / "Load" / f"{market.upper()}_regional_Load.csv")
    load_mw = source.query("Month == 1 and Day == 21")[["1", "2", "3"]].sum(axis=1)
    made_mw = rows(results, f"{market}/dispatch", kind="generator").groupby("time")["mw"].sum()
    assert len(made_mw) == 24 * steps
    assert made_mw.tolist() == pytest.approx(load_mw.tolist(), abs=1e-5)


def test_a_scheme_binds_and_the_rights_are_funded(results):
    assert results["day_ahead/constraints"]["contingency"].str.startswith("ras_").any()
    assert total(results, "crr_surplus") >= 0
    assert results["settlement/ledger"]["amount"].sum() == pytest.approx(0, abs=1e-5)
    assert max(solve["gap"] for solve in results.manifest["solves"]) <= 0.01


def test_a_hard_day_ends_by_itself_below_what_a_long_branching_finds_and_says_its_gap():
    settings = {"start": "2020-10-18", "days": 1, "real_time.step_minutes": 60, "day_ahead.gap": 0.001}
    results = simulator.run("rts_gmlc", settings=settings)
    solve = next(solve for solve in results.manifest["solves"] if solve["stage"] == "day_ahead")
    # On the exported model, HiGHS reached $677,518 in 200 s, and its relaxation is $666,089.
    assert solve["cost"] < 677_518
    assert solve["bound"] == pytest.approx(666_089, abs=10)
    assert solve["status"] == "effort spent"
    assert f"The gap proved is {solve['gap']:.2%}" in " ".join(summary_of(RunFolder(results.folder)).warnings)


def test_a_sliver_of_reserve_shortage_does_not_set_the_price_while_turbines_stand_idle():
    only_day_ahead = {"real_time.enabled": False, "residual": None, "mitigation": False, "security.out_of_market": []}
    settings = only_day_ahead | {"start": "2020-07-16", "days": 1, "security.corrective": "ignore"}
    results = simulator.run("rts_full_market", settings=settings)
    assert results["day_ahead/requirements"]["shortage_mw"].max() < 1e-6
    assert results["day_ahead/prices"]["energy"].max() < 1000  # the price of a reserve shortage
