"""`import nyiso`, on a synthetic folder of the public files' layout."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from new_york_files import write_new_york_files
from typer.testing import CliRunner

import nodalsim
from flows.cli import app
from simulator.case.new_york.fitted import Fitted

FITTED = Fitted()
ZONES = ["CAPITL", "CENTRL", "DUNWOD", "GENESE", "HUD VL", "LONGIL", "MHK VL", "MILLWD", "N.Y.C.", "NORTH", "WEST"]
pytestmark = pytest.mark.xdist_group("new_york")


@pytest.fixture(scope="module")
def public(tmp_path_factory):
    folder = tmp_path_factory.mktemp("public")
    write_new_york_files(folder)
    return folder


@pytest.fixture(scope="module")
def imported(public, tmp_path_factory):
    folder = tmp_path_factory.mktemp("imported") / "ny"
    dates = ["--set", "start=2019-11-03", "--set", "days=2", "--set", "crr.history=1"]
    done = CliRunner().invoke(app, ["import", "nyiso", str(folder), "--from", str(public), *dates])
    assert done.exit_code == 0, done.output
    return folder


@pytest.fixture(scope="module")
def case(imported):
    return nodalsim.Case.read(imported)


def test_the_merged_autumn_hour_serves_for_both_of_its_hours(case):
    day = case.series["day_ahead/load_mw"].loc["2019-11-03", "load_81"] / (1 - 0.015)  # less the share for losses
    assert day.round().tolist() == [200, 201, *range(201, 224)]
    limit = case.series["day_ahead/normal_mw"].loc["2019-11-03", "CENTRAL EAST - VC"] + FITTED.central_east_margin_mw
    assert limit.round().tolist() == [3000, 3001, *range(3001, 3024)]


def test_two_boilers_of_one_turbine_count_once_and_it_burns_gas_before_oil(case):
    unit = case["generators"].set_index("generator").loc["City ST"]
    assert unit[["pmax_mw", "fuel", "backup_fuel"]].tolist() == [400, "gas_city", "residual_oil"]
    assert unit["no_load_mmbtu_per_h"] == pytest.approx(0.08 * 2 * 5 * 400)


def test_gas_is_priced_on_the_working_day_before(case):
    gas = case.series["day_ahead/fuel_price"]["gas"]
    # Friday the 1st sets Saturday to Monday, and Monday the 4th sets Tuesday.
    assert [gas[f"2019-11-0{day} 06:00"] for day in (3, 4, 5)] == pytest.approx([2.01, 2.01, 2.04])


def test_a_week_at_rest_is_an_outage_only_for_a_unit_that_usually_runs(tmp_path):
    write_new_york_files(tmp_path / "public", first="2019-10-10")  # Base CC runs on 26 days of 34
    nodalsim.import_case("nyiso", tmp_path / "ny", {"start": "2019-11-03", "days": 2}, tmp_path / "public")
    mw = nodalsim.Case.read(tmp_path / "ny").series["day_ahead/pmax_mw"]
    noons = ["2019-10-31 12:00", "2019-11-03 12:00", "2019-11-04 12:00"]
    assert [mw.at[noon, "Base CC"] / FITTED.available_share for noon in noons] == pytest.approx([900, 1000, 0])
    assert mw["City ST"].min() > 0


def test_hydro_gets_its_days_energy_and_ties_their_schedules(case):
    # 962.5 MW less 62.5 for pumped storage is 200 at St Lawrence, 600 at Niagara and 100 for the rest.
    daily = case.series["day_ahead/daily_mwh"]
    assert daily.loc["2019-11-03 00:00"].tolist() == pytest.approx([600 * 25, 100 * 25])
    assert daily.loc["2019-11-04 00:00"].tolist() == pytest.approx([600 * 24, 100 * 24])
    ties = case.series["day_ahead/bid_mw"].mean().groupby(case["energy_bids"].set_index("bid")["kind"]).sum()
    assert ties.to_dict() == pytest.approx({"import": 100, "export": 100})


def test_unit_output_is_in_standard_time_and_scaled_to_capability(public, tmp_path):
    notes = nodalsim.import_case("nyiso", tmp_path / "ny", {"start": "2019-10-25"}, public)
    actual = pd.read_csv(tmp_path / "ny/actuals/unit_mw.csv", index_col="time")["City ST"]
    assert actual[actual > 0].to_dict() == {"2019-10-25T17:00:00Z": 400}
    assert "The study has no CRR auction, as its bids would need data from 2019-09-24." in notes


def test_the_case_runs_with_its_auction_passes_the_audit_and_is_scored(imported):
    results = nodalsim.run(imported, settings={"days": 1})
    assert nodalsim.audit(results).failures == []
    assert results["crr/awards"]["mw"].sum() > 0
    prices = results.prices(kind="hub")
    assert sorted(prices) == ZONES
    published = (
        prices.rename_axis(index="Interval Start", columns="Location").stack().add(2).rename("LMP").reset_index()
    )
    nodalsim.score(results, published)
    card = results["scorecard"]
    assert card["mean_error"][card["name"] == "N.Y.C."].iloc[0] == pytest.approx(2)
    assert {"MOSES SOUTH", "Fossil", "Hydro", "Base CC"} <= set(card["name"])


def test_a_longer_import_has_the_same_tables_so_finished_days_are_kept(public, tmp_path):
    for days in (1, 6):
        nodalsim.import_case("nyiso", tmp_path / str(days), {"start": "2019-11-01", "days": days}, public)
    short, long = ({path.name: path.read_bytes() for path in (tmp_path / days).glob("*.csv")} for days in "16")
    assert short == long


def test_the_manual_lists_every_fitted_number():
    page = (Path(__file__).parents[2] / "docs" / "new-york.md").read_text("utf-8").replace("−", "-")
    values = [value for value in vars(FITTED).values() if isinstance(value, float)]
    listed = page.partition("## Fitted numbers")[2].partition("\n## ")[0].replace("$", "")
    assert [value for value in (*values, *FITTED.resistance_shares.values()) if f"{value:,g}" not in listed] == []


LOADS = "NYgrid/Data/loadHourly_2019.csv"


@pytest.mark.parametrize(
    ("file", "edit", "settings", "message"),
    [
        (LOADS, None, {}, "loadHourly_2019.csv: the file is missing"),
        (LOADS, lambda text: text.replace(b"A,200.0", b"A,lots", 1), {}, "row 2, column Load: 'lots' is not a number"),
        (LOADS, lambda text: text.replace(b"10/24/2019", b"24/10/2019", 1), {}, "row 2, column TimeStamp"),
        (LOADS, lambda text: text.replace(b"11/03/2019 05:00:00,J,205.0\n", b""), {}, "for 'J' at 2019-11-03 05:00"),
        ("NYgrid/Data/interflowHourly_2019.mat", lambda text: text[:300], {}, "is not a whole MATLAB file"),
        (LOADS, bytes, {"days": 20}, "has no value for 'A' at 2019-11-13 00:00"),
        (LOADS, bytes, {"start": "2021-01-01"}, "only for 2018 to 2020"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(public, tmp_path, file, edit, settings, message):
    path = shutil.copytree(public, tmp_path / "public") / file
    path.write_bytes(edit(path.read_bytes())) if edit else path.unlink()
    with pytest.raises(nodalsim.InputError) as caught:
        nodalsim.import_case("nyiso", tmp_path / "ny", {"start": "2019-11-03"} | settings, tmp_path / "public")
    assert message in str(caught.value)
    assert not (tmp_path / "ny").exists()
