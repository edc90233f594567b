"""Calibration, on a synthetic case whose prices can be worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from cases import lmp, near, over_time, series
from typer.testing import CliRunner

import simulator
from flows.cli import app
from simulator.analysis.calibration import calibrate as calibrating
from simulator.analysis.calibration.price_error import sample_of
from simulator.analysis.calibration.search import Search

# Coal at A sends what the line takes. B has gas, and then oil. No hour needs the spare unit.
CASE = {
    "buses": "bus | A | B",
    "branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,100",
    "generators": "generator,bus,pmax_mw,fuel | C,A,500,coal | G,B,100,gas | O,B,500,oil | SPARE,B,50,diesel",
    "offers": "generator,to_mw,price | C,500,20 | G,100,40 | O,500,70 | SPARE,50,300",
    "loads": "load,bus,mw | L,B,0",
}
# Each day sweeps from 51 to 189 MW in steps of 6, and is 2 MW above the day before.
LOAD_MW = np.concatenate([51 + 2 * day + 6 * np.arange(24) for day in range(3)])
MARKUP = {"kind": "markup", "fuels": "gas", "low": 0, "high": 0.5}
DERATE = {"kind": "derate", "generators": "G", "low": 0, "high": "40%"}
LIMIT = {"kind": "limit", "elements": "AB", "low": 0.6, "high": 1.1}
SETTINGS = {"days": 1, "real_time": {"enabled": False}, "day_ahead": {"lookahead_hours": 0}}


def prices_at_b(line_mw=100, gas_mw=100, gas_price=40):
    price = np.select([line_mw > LOAD_MW, line_mw + gas_mw > LOAD_MW], [20, gas_price], 70)
    hours = pd.date_range("2020-07-06", periods=len(price), freq="h", tz="UTC")
    return pd.DataFrame({"Interval Start": hours, "Location": "B", "LMP": price})


def overall(scores):
    return scores[scores["node"].isna() & (scores["hour_ending"] == 0) & (scores["part"] == "lmp")].iloc[0]


@pytest.fixture
def made(study):
    def make(factors, **settings):
        return study(SETTINGS | {"factors": factors} | settings, **CASE, day_ahead__load_mw=series(L=LOAD_MW))

    return make


@pytest.fixture
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("fit")


def test_known_factors_are_recovered_and_score_well_on_other_days(made, out):
    # The truth: the line carries 78 MW, gas has 84 MW, and it asks 25% more, or $50.
    prices = prices_at_b(78, 84, 50)
    case = made({"gas": MARKUP, "outages": DERATE, "line": LIMIT}, calibration={"runs": 47})
    factors = simulator.calibrate(case.path, prices, out).set_index("factor")
    assert factors.loc["gas", "fitted"] == pytest.approx(0.25, abs=0.005)
    # The first day's loads place the line between 75 and 81 MW, and the line with the gas between 159 and 165.
    line_mw = 100 * factors.loc["line", "fitted"]
    assert 75 <= line_mw <= 81
    assert 159 <= line_mw + 100 * (1 - factors.loc["outages", "fitted"]) <= 205
    # Before, 4 hours were $30 too cheap (81 to 99 MW), 10 were $10 (105 to 159) and 5 were $30 (165 to 189).
    assert factors["error_before"].tolist() == near([(4 * 30 + 10 * 10 + 5 * 30) / 24] * 3)
    assert factors["error_after"].max() < 0.1
    assert factors["start"].to_dict() == {"gas": 0, "outages": 0, "line": 1}
    pd.testing.assert_frame_equal(pd.read_csv(out / "factors.csv", index_col="factor"), factors, check_dtype=False)

    later = simulator.run(out / "study.yaml", settings={"start": "2020-07-07", "days": 2})
    scores = simulator.score(later, prices)
    # Of these 48 hours, at most two lie on the wrong side of each step, which are $30 and $20 high.
    assert overall(scores)["mean_error"] < 0.1 + 2 * (30 + 20) / 48
    assert not any("in sample" in note for note in scores.attrs["notes"])

    fitted_day = simulator.run(out / "study.yaml")
    with pytest.raises(simulator.InputError, match=r"fitted to the prices of 2020-07-06, .* --in-sample"):
        simulator.score(fitted_day, prices)
    assert "scores" not in fitted_day
    scores = simulator.score(fitted_day, prices, in_sample=True)
    assert any(note.startswith("This score is in sample") for note in scores.attrs["notes"])
    assert overall(scores)["mean_error"] == near(factors["error_after"].iloc[0])


def test_the_command_names_the_factors_that_are_not_identified(made, out, tmp_path_factory):
    files = tmp_path_factory.mktemp("prices")
    prices = prices_at_b(gas_price=64).assign(Location="ZONE B")  # 60% more, which is past the bound
    prices[:12].to_csv(files / "a.csv", index=False)
    prices[12:].to_csv(files / "b.csv", index=False)
    (files / "nodes.csv").write_text("node,published\nB,ZONE B\n")
    held = {"kind": "markup", "fuels": "coal", "low": 0, "high": 0, "value": 0}
    case = made({"gas": MARKUP, "spare": MARKUP | {"fuels": "diesel", "value": 0.1}, "coal": held})
    given = ["--prices", files / "a.csv", files / "b.csv", "--nodes", files / "nodes.csv", "--out", out]
    done = CliRunner().invoke(app, map(str, ["calibrate", case.path, *given, "--set", "calibration.runs=20"]))
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert "gas markup 0 0.5 0 0.5 on a bound" in lines
    assert "spare markup 0.1 0.1 0 0.5 no difference" in lines
    assert "coal markup 0 0 0 0 held" in lines
    # Gas sets the price in the 15 hours from 105 MW: $24 too low at first, and then $4.
    assert "Mean absolute error, in sample: $15.00/MWh before, and $2.50 after." in lines
    assert sum("not identified" in line for line in lines) == 2
    assert len(json.loads((out / "trials.json").read_text())["trials"]) <= 20


def test_an_interrupted_fit_goes_on_to_the_same_end(made, out, tmp_path_factory, monkeypatch):
    case = made({"gas": MARKUP}, calibration={"runs": 8})
    prices = prices_at_b(gas_price=47)
    whole = simulator.calibrate(case.path, prices, tmp_path_factory.mktemp("whole"))
    solved = []
    mean_error = calibrating.mean_error

    def stopping_once(system, *rest):
        solved.append(system.study.factors["gas"].value)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return mean_error(system, *rest)

    monkeypatch.setattr(calibrating, "mean_error", stopping_once)
    with pytest.raises(KeyboardInterrupt):
        simulator.calibrate(case.path, prices, out)
    pd.testing.assert_frame_equal(simulator.calibrate(case.path, prices, out), whole)
    assert len(solved) == len(set(solved)) + 1  # only the run that was stopped is made twice

    other = simulator.calibrate(case.path, prices_at_b(), out)  # the case as it is, so its error is 0
    assert other["error_before"].tolist() == near([0])
    assert any("earlier runs were not used" in note for note in other.attrs["notes"])


def test_a_sample_records_the_whole_period_and_keeps_earlier_ones(made, out):
    earlier = {"start": "2019-01-01", "end": "2019-03-31"}
    case = made({"gas": MARKUP}, days=3, calibration={"runs": 8, "sample_days": 1}, fitted_periods=[earlier])
    notes = simulator.calibrate(case.path, prices_at_b(), out).attrs["notes"]
    assert "The days sampled: 2020-07-07." in notes
    written = yaml.safe_load((out / "study.yaml").read_text())
    assert written["fitted_periods"] == [earlier, {"start": "2020-07-06", "end": "2020-07-08"}]


def test_a_sample_is_spread_over_the_weeks_and_the_weekdays():
    days = list(pd.date_range("2020-01-06", periods=56).date)
    sample = sample_of(days, 8)
    assert [days.index(day) // 7 for day in sample] == list(range(8))
    assert len({day.weekday() for day in sample}) >= 6


@pytest.mark.parametrize(
    ("error_of", "verdict"),
    [
        (lambda value: 1 + abs(value - 0.4), "identified"),
        (lambda value: 1 + max(0.4 - value, 0), "loose"),
        # A dip that is deeper than the factor's whole effect, as a lucky commitment makes
        (lambda value: 2 + 0.1 * abs(value - 0.25) - (value == 0.25), "loose"),
    ],
)
def test_a_verdict_follows_the_shape_of_the_error(error_of, verdict):
    fit = Search(lambda values: error_of(*values), (0.0,), np.zeros(1), np.ones(1)).fit(25)
    assert fit.verdicts == [verdict]


def test_a_case_in_memory_is_written_beside_the_study(made, out):
    case = simulator.Case.read(made({}).folder)
    settings = SETTINGS | {"case": case, "start": "2020-07-06", "factors": {"gas": MARKUP}, "calibration.runs": 8}
    simulator.calibrate(settings, prices_at_b(gas_price=45), out)  # a quarter of the range, which is the first step
    prices = simulator.run(out / "study.yaml", settings={"start": "2020-07-08"})["day_ahead/prices"]
    assert prices.query("node == 'B'")["lmp"].max() == near(45)


def test_a_run_applies_the_factors_once_and_notes_them(made):
    factors = {"gas": MARKUP | {"value": 0.25}, "outages": DERATE | {"value": 0.16}, "line": LIMIT | {"value": 0.78}}
    results = made(factors).audited()
    for run in (results, simulator.run(results.study | {"case": results.case})):
        assert run["day_ahead/prices"].query("node == 'B'")["lmp"].tolist() == near(prices_at_b(78, 84, 50)["LMP"][:24])
    each = "gas (offers of gas × 1.25); line (limits of AB × 0.78); outages (capacity of G × 0.84)"
    assert f"Factors on the case: {each}." in results.manifest["notes"]


def test_a_derate_reaches_series_and_keeps_the_least_output_within_the_greatest(study):
    tables = CASE | {
        "generators": "generator,bus,pmax_mw,pmin_mw | C,A,500,0 | G,B,100,95 | O,B,500,0 | SPARE,B,50,0",
        "loads": "load,bus,mw | L,B,400",
        "day_ahead__pmax_mw": series(SPARE=[40]),
        "day_ahead__pmin_mw": series(SPARE=[40]),
    }
    derate = DERATE | {"generators": ["G", "SPARE"], "value": 0.25}
    dispatch = study({"factors": {"outages": derate}}, **tables).audited()["real_time/dispatch"]
    assert dispatch.groupby("resource")["mw"].mean().to_dict() == near(
        {"C": 100, "G": 75, "SPARE": 30, "O": 195, "L": -400}
    )


def test_factors_on_a_fuel_reach_its_series_and_the_fuels_based_on_it(study):
    tables = CASE | {
        "generators": "generator,bus,pmax_mw,fuel | C,A,500,gas | G,B,500,city",
        "offers": "generator,to_mw,price,heat_rate | C,500,1,7 | G,500,2,10",
        "fuels": "fuel,price,base_fuel | gas,9, | city,0.5,gas",
        "loads": "load,bus,mw | L,B,300",
        "day_ahead__fuel_price": series(gas=[3]),
    }
    basis = {"kind": "basis", "low": -1, "high": 1}
    factors = {
        "hub": basis | {"fuels": ["gas", "city"], "value": -0.2},
        "city": basis | {"fuels": "city", "value": 0.7},
        "offers": MARKUP | {"value": 0.1},
    }
    case = study({"factors": factors, "real_time": {"enabled": False}}, **tables)
    prices = lmp(case.audited())
    assert [prices["A"], prices["B"]] == near([1.1 * (1 + 7 * 2.8), 1.1 * (2 + 10 * (2.8 + 0.5 + 0.7))])
    # A what-if scales the calibrated price.
    assert lmp(case.run({"scale.fuel_prices.gas": 2}))["A"] == near(1.1 * (1 + 7 * 5.6))
    assert "the table fuels has no fuel 'coal'" in case.problems({"factors.hub.fuels": "coal"})


def test_a_factor_on_limits_reaches_both_directions_and_their_series(study):
    tables = CASE | {
        "branches": "branch,from_bus,to_bus,x,normal_mw,reverse_mw | AB,A,B,0.1,100,60",
        "generators": "generator,bus,pmax_mw | C,A,500 | O,B,500",
        "offers": "generator,to_mw,price,start,end | C,500,20,, | O,500,70,, | O,500,5,2020-07-06 01:00,2020-07-07",
        "loads": "load,bus,mw | LA,A,200 | LB,B,200",
        "day_ahead__normal_mw": series(AB=[90, 90]),
    }
    results = study(
        {"hours": 2, "real_time": {"enabled": False}, "factors": {"line": LIMIT | {"value": 0.8}}}, **tables
    ).audited()
    assert over_time(results, "day_ahead", "C") == near([200 + 0.8 * 90, 200 - 0.8 * 60])


def test_fitted_periods_and_bounds_make_no_step_stale(made, out):
    case = made({"gas": MARKUP})
    case.run(out=out)
    period = {"start": "2020-07-01", "end": "2020-07-06"}
    results = case.run({"fitted_periods": [period], "factors.gas.high": 1, "calibration.runs": 9}, out)
    assert "3 steps: 3 reused as stored" in (out / "run.log").read_text()
    with pytest.raises(simulator.InputError, match="2020-07-01 to 2020-07-06"):
        simulator.score(results, prices_at_b())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"factors": {}}, "no factor to fit"),
        ({"factors.gas.fuels": "gass"}, "factors.gas.fuels: no unit has the fuel 'gass'; did you mean 'gas'?"),
        ({"factors.gas.generators": "G"}, "a markup takes either `fuels` or `generators`"),
        ({"factors.gas.low": 0.6}, "`low`, 0.6, is above `high`, 0.5"),
        ({"factors.x": DERATE | {"high": 40}}, "a derate is the share taken off"),
        ({"factors.x": LIMIT | {"elements": "BA"}}, "no branch or interface is called 'BA'"),
        ({"calibration.runs": 5}, "should be at least 8"),
        ({"fitted_periods": [{"start": "2020-02-01", "end": "2020-01-01"}]}, "is before `start`"),
        ({"start": "2020-07-08"}, "no day-ahead LMP at the matched nodes in the study's days, 2020-07-08"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(made, out, settings, cause):
    with pytest.raises(simulator.InputError) as refusal:
        simulator.calibrate(made({"gas": MARKUP}).path, prices_at_b()[:24], out, settings)
    assert cause in str(refusal.value)
    assert list(out.iterdir()) == []


def test_a_folder_of_other_files_is_not_written_over(made):
    case = made({"gas": MARKUP})
    written = case.path.read_text()
    with pytest.raises(simulator.InputError, match="holds files, and no calibration"):
        simulator.calibrate(case.path, prices_at_b(), case.folder)
    assert case.path.read_text() == written
