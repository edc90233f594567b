"""Replicates and their intervals, on small synthetic systems."""

import numpy as np
import pandas as pd
import pytest
from cases import ONE_BUS, near
from typer.testing import CliRunner

import simulator
from flows.cli import app

# Either unit can serve 100 MW alone, and not both. A costs $2,000 and sets $20; B costs 1,001 + 1,000 and sets $10.
NEAR_TIE = ONE_BUS | {
    "generators": """generator,bus,pmin_mw,pmax_mw,committable,no_load_cost,owner
        | A,A,60,150,true,0,X | B,A,60,101,true,1001,Y""",
    "offers": "generator,to_mw,price | A,150,20 | B,101,10",
    "loads": "load,bus,mw,owner | L,A,100,Z",
}
SETTINGS = {"real_time": {"enabled": False}, "variants": {"given": {}, "more": {"scale.load": 1.1}}}
T_95 = {2: 2.919986, 3: 2.353363}  # Student's t, by degrees of freedom, from a table


def replicates_of(results, count, variant):
    places = ["", *(f"_replicates/{number}/" for number in range(2, count + 1))]
    return [simulator.read(f"{results.folder}/{place}{variant}") for place in places]


def interval(results, figure):
    return results["comparison_effects"].set_index("figure").loc[figure, ["difference", "low", "high"]].tolist()


def printed(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), "--direct", "--no-report"], catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout


def test_equally_good_commitments_give_the_interval_of_one_more(study, tmp_path):
    """At 200 MW both units run, for 2,011 + 99 × 20 = $3,991, at a price of $20."""
    variants = {"given": {}, "more": {"scale.load": 2}}
    path = study(SETTINGS | {"day_ahead": {"gap": 0.01}, "variants": variants, "replicates": 4}, **NEAR_TIE).path
    out = tmp_path / "out"
    lines = printed("compare", path, "--out", out).splitlines()
    results = simulator.read(out)
    runs = replicates_of(results, 4, "given")
    runs_b = np.array([run["day_ahead/dispatch"].set_index("resource")["online"]["B"] for run in runs])
    assert 0 < runs_b.sum() < 4
    # Costs and bounds are the true ones, whatever the search was shown.
    solves = [run.manifest["solves"][-1] for run in runs]
    assert [solve["cost"] for solve in solves] == near(list(2000 + runs_b))
    assert max(solve["bound"] for solve in solves) <= 2000 + 1e-6
    for figure, differences in (("production_cost", 3991 - 2000 - runs_b), ("day_ahead_price", 10 * runs_b)):
        margin = T_95[3] * differences.std(ddof=1) * np.sqrt(1 + 1 / 4)
        assert interval(results, figure) == near([differences.mean() + side * margin for side in (0, -1, 1)])
    effects = results["comparison_effects"]
    assert list(effects) == ["variant", "figure", "difference", "low", "high"]
    assert effects["figure"].tolist() == list(results["comparison"])[1:]
    # Load pays 200 × $20 in place of the cost, and B makes 101 × 20 − 2,011.
    parties = results["comparison_party_effects"].set_index("party")["difference"]
    assert parties.to_dict() == near({"X": 0, "Y": 9, "Z": 2000 + runs_b.mean() - 4000})
    assert any(line.startswith("Production cost") and line.strip().endswith("higher") for line in lines)
    assert any(line.startswith("Mean day-ahead price") and "within noise" in line for line in lines)
    report = simulator.report(out)
    assert "higher in “more” than in “given” (90% interval" in report.answer[0]
    assert report.tables["effects"].set_index("Figure")["Finding"]["Mean day-ahead price, $/MWh"] == "within noise"
    # The audit finds one wrong cell in each table, and nothing else.
    files = ["comparison_effects/all.parquet", "comparison_party_effects/all.parquet"]
    for file in files:
        pd.read_parquet(out / file).assign(low=lambda rows: rows["low"] + 5 * (rows.index == 0)).to_parquet(out / file)
    assert [(failure.file, failure.row) for failure in simulator.audit(out).failures] == [(file, 0) for file in files]


def test_outage_draws_alone_give_the_interval_of_the_mean(study):
    tables = ONE_BUS | {
        "generators": "generator,bus,pmax_mw,outage_rate,repair_h | A,A,500,0.5,1 | B,A,500,,",
        "offers": "generator,to_mw,price | A,500,20 | B,500,50",
        "loads": "load,bus,mw | L,A,100",
    }
    real_time = {"random_outages": True, "step_minutes": 60, "lookahead_steps": 1}
    results = simulator.compare(study(SETTINGS | {"hours": 6, "real_time": real_time, "replicates": 3}, **tables).path)
    given, more = (replicates_of(results, 3, name) for name in ("given", "more"))
    assert all(one["real_time/outages"].equals(two["real_time/outages"]) for one, two in zip(given, more, strict=True))
    hours_out = np.array([run["real_time/dispatch"]["forced_out"].sum() for run in given])
    assert len(set(hours_out)) > 1
    differences = 10 * (20 * (6 - hours_out) + 50 * hours_out)
    margin = T_95[2] * differences.std(ddof=1) / np.sqrt(3)
    expected = [differences.mean() + side * margin for side in (0, -1, 1)]
    assert interval(results, "production_cost") == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("load", "verdict"), [(1.001, "within"), (1.1, "beyond")])
def test_one_replicate_says_what_the_gaps_allow(study, tmp_path, load, verdict):
    """The relaxation pays half of the no-load cost of $100, so about $50 is unproved. The effects are $2 and $200."""
    tables = NEAR_TIE | {
        "generators": "generator,bus,pmin_mw,pmax_mw,committable,no_load_cost | A,A,60,200,true,100",
        "offers": "generator,to_mw,price | A,200,20",
    }
    variants = {"given": {}, "more": {"scale.load": load}}
    path = study(SETTINGS | {"day_ahead": {"gap": 0.1}, "variants": variants}, **tables).path
    sentence = f"which is {verdict} the $50 that the commitments' gaps allow"
    assert sentence in printed("compare", path, "--out", tmp_path / "out")
    assert any(sentence in line for line in simulator.report(tmp_path / "out").answer)
    assert np.isnan(interval(simulator.read(tmp_path / "out"), "production_cost")[1:]).all()


def test_a_comparison_with_no_noise_needs_no_replicates(study):
    tables = NEAR_TIE | {"generators": "generator,bus,pmax_mw | A,A,150", "offers": "generator,to_mw,price | A,150,20"}
    assert interval(simulator.compare(study(SETTINGS, **tables).path), "production_cost") == near([10 * 20] * 3)


def test_replicates_in_the_wrong_place_are_named(study, tmp_path):
    made = study(SETTINGS | {"replicates": 3}, **NEAR_TIE)
    assert "`replicates` is only for `compare`" in printed("run", made.path, "--out", tmp_path / "out")
    with pytest.raises(simulator.InputError, match="replicates: is of the whole comparison"):
        simulator.compare(made.path, settings={"variants": {"a": {}, "b": {"replicates": 2}}})
