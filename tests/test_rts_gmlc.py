"""The shipped study's first day, on real data."""

import pandas as pd
import pytest
from cases import rows, total

import simulator
from simulator.case.rts_gmlc import packaged_folder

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
