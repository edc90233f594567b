"""The scorecard, on synthetic cases whose answers are worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simulator
from flows.cli import app
from simulator.analysis.score_measures import Compared, day_before
from simulator.analysis.score_rights import right_values, rights_card
from tests.cases import ONE_BUS, Study, near, rows, series

DAY_AHEAD = {"real_time": {"enabled": False}}


def published(start, **by_node):
    """Each node has its hourly LMPs, and its congestion is the LMP less $50."""
    prices = series(start=pd.Timestamp(start, tz="UTC"), **by_node).melt("time", var_name="Location", value_name="LMP")
    return prices.dropna().rename(columns={"time": "Interval Start"}).eval("Congestion = LMP - 50")


def line(results, quantity, name=None):
    card = rows(results, "scorecard", quantity=quantity)
    return card[card["name"].isna() if name is None else card["name"] == name].iloc[0]


def two_buses(folder):
    """Wind gives 10, 20, 30 and nuclear 20, both at A. With a load at B of 80, 150, 150 and a line of 100 MW, GA
    gives 50, 60, 50 and GB 0, 50, 50. The line carries 80, 100, 100. A costs $20, and B $20, $50, $50."""
    return Study(
        folder,
        {"hours": 3} | DAY_AHEAD,
        buses="bus | A | B",
        branches="branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,100",
        interfaces="interface,normal_mw | BACK,900",
        interface_branches="interface,branch,weight | BACK,AB,-1",
        generators="generator,bus,pmax_mw,pmin_mw,fuel | "
        "GA,A,500,0,gas | GB,B,500,0,gas | W,A,99,0,wind | N,A,20,20,atom",
        offers="generator,to_mw,price | GA,500,20 | GB,500,50 | W,99,0 | N,20,5",
        loads="load,bus,mw | L,B,80",
        day_ahead__load_mw=series(L=[80, 150, 150]),
        day_ahead__pmax_mw=series(W=[10, 20, 30]),
    )


# The first three hours of the day before the run, and of its own day.
PRICES = published("2020-07-05", A=[16, 24, 25, *[None] * 21, 18, 20, 25], B=[30, 40, 50, *[None] * 21, 30, 60, 60])


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    study = two_buses(tmp_path_factory.mktemp("case"))
    (study.folder / "actuals").mkdir()
    actuals = {
        "flow_mw": series(BACK=[-70, None, -80], AB=[80, 90, 100], NOWHERE=[1, 1, 1]),
        "fuel_mw": series(gas=[60, 100, 110], wind=[10, 20, 30], clean=[30, 40, 50]),
        "unit_mw": series(30, GB=[0, 20, 40, 40, None, 50], PLANT=[50, 50, 100, 100, 90, 90], N=[20] * 6),
        "groups": pd.DataFrame(
            {"name": ["clean", "clean", "PLANT", "PLANT", "PLANT"], "generator": ["W", "N", "GA", "GB", "GC"]}
        ),
    }
    for name, table in actuals.items():
        table.to_csv(study.folder / f"actuals/{name}.csv", index=False)
    results = study.run()
    return results, simulator.score(results, PRICES).attrs["notes"]


def test_the_headline_is_the_plain_mean_over_the_nodes(scored):
    results, _ = scored
    # A is 20 against 18, 20, 25. B is 20, 50, 50 against 30, 60, 60.
    figures = ["simulated", "actual", "bias_percent", "mean_error", "correlation"]
    assert line(results, "lmp", "A")[figures].tolist() == near([20, 21, -100 / 21, 7 / 3, 0])
    assert line(results, "lmp", "B")[figures].tolist() == near([40, 50, -20, 10, 1])
    assert line(results, "lmp")[figures].tolist() == near([30, 35.5, 100 * (30 - 35.5) / 35.5, (7 / 3 + 10) / 2, 0.5])


def test_baselines_use_the_day_before_the_run(scored):
    # Yesterday misses B by 0, 20, 10, and the flat 50 by 20, 10, 10. About their means: (-10, 0, 10), (-20, 10, 10).
    found = line(scored[0], "lmp", "B")[["previous_count", "previous_error", "previous_correlation", "flat_error"]]
    assert found.tolist() == near([3, 10, 300 / (200 * 600) ** 0.5, 40 / 3])


def test_flows_skip_gaps_and_need_not_bind(scored):
    results, _ = scored
    # BACK is -80 and -100 against -70 and -80. AB misses by 0, 10, 0.
    assert line(results, "flow", "BACK")[["count", "simulated", "actual", "mean_error"]].tolist() == near(
        [2, -90, -75, 15]
    )
    assert line(results, "flow", "BACK")["bias_percent"] == near(100 * 15 / 75)
    # Both carry more than they did, by 15 and 10 / 3 MW, in opposite directions.
    expected = [(15 + 10 / 3) / 2, 100 * (15 + 10 / 3) / (75 + 90)]
    assert line(results, "flow")[["mean_error", "bias_percent"]].tolist() == near(expected)


def test_inputs_are_marked_and_kept_out_of_the_headline(scored):
    results, _ = scored
    card = results["scorecard"]
    assert set(card["name"][card["is_input"]]) == {"wind", "clean", "N"}
    # Gas alone is left: 50, 110, 100 against 60, 100, 110.
    assert line(results, "fuel")[["count", "mean_error"]].tolist() == near([3, 10])


def test_groups_are_summed_and_an_hour_with_a_gap_is_skipped(scored):
    results, _ = scored
    # GB is 0, 50 against 10, 40. PLANT is 50, 110, 100 against 50, 100, 90.
    assert line(results, "unit", "GB")[["count", "actual", "mean_error"]].tolist() == near([2, 25, 10])
    assert line(results, "unit")["mean_error"] == near((10 + 20 / 3) / 2)


def test_what_matches_nothing_is_named_and_the_folder_draws_no_warning(scored):
    results, notes = scored
    assert results.manifest["warnings"] == []
    assert any("flow_mw.csv" in note and "'NOWHERE'" in note for note in notes)
    assert any("groups.csv, row 6: 'GC' adds nothing to 'PLANT'" in note for note in notes)


def test_congestion_is_scored_about_the_mean_of_the_nodes(scored):
    # B is above that mean by half of B less A: 0, 15, 15 against 6, 20, 17.5. The operator's $50 drops out.
    assert line(scored[0], "congestion", "B")[["simulated", "actual", "mean_error"]].tolist() == near([10, 14.5, 4.5])


def test_a_right_is_worth_the_difference_in_congestion(scored):
    # B less A is 0, 30, 30 against 12, 40, 35. Two days of July are not last month.
    (right,) = scored[0]["scored_rights"].to_dict("records")
    assert list(right.values())[:5] == ["A", "B", "2020-07", "off_peak", 3]
    assert [right["simulated"], right["actual"]] == near([20, 29]) and np.isnan(right["previous"])


def test_rights_by_month_and_time_of_use():
    times = pd.date_range("2020-06-01", "2020-09-01", freq="h", tz="UTC", inclusive="left")
    is_peak = (times.hour >= 6) & (times.hour < 22) & (times.day_of_week != 6) & (times.strftime("%m%d") != "0704")

    def spread(on_peak, off_peak):
        return pd.DataFrame(
            {"Z": 0.0, "A": np.where(is_peak, *(times.month.map(v) for v in (on_peak, off_peak)))}, times
        )

    actual = spread({6: 4, 7: 6, 8: 10}, {6: 1, 7: -2, 8: 2})
    simulated = spread({6: 0, 7: 5, 8: 7}, {6: 0, 7: 1, 8: 3})["2020-07-01":]
    headline, path = rights_card(right_values(Compared("right", "day_ahead", simulated, actual), "UTC")).iloc
    assert path["name"] == "Z to A"
    # Simulated 5, 7, 1, 3 and last month's 4, 6, 1, -2, against 6, 10, -2, 2, whose mean is 4.
    figures = ["mean_error", "correlation", "sign_share", "previous_error", "previous_sign_share", "flat_error"]
    assert headline[figures].tolist() == near([8 / 4, 1, 3 / 4, 13 / 4, 2 / 4, 16 / 4])


def test_ercot_rights_are_scored_on_whole_prices(tmp_path):
    results = two_buses(tmp_path / "case").run()
    # 19:00 in Chicago is the run's first hour, in which A and B both cost $20.
    (tmp_path / "p.csv").write_text(
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
        "07/05/2020,20:00,A,18,N\n07/05/2020,20:00,B,25,N\n"
    )
    simulator.score(results, tmp_path / "p.csv")
    assert line(results, "right")[["simulated", "actual", "sign_share"]].tolist() == near([0, 25 - 18, 0])


def test_paths_are_capped():
    prices = pd.DataFrame(
        [range(50)], pd.DatetimeIndex(["2020-07-06"], tz="UTC"), [f"N{at}" for at in range(50)], float
    )
    values = right_values(Compared("right", "day_ahead", prices, prices), "UTC")
    assert len(values) == 20 * 19 / 2 and values["actual"].max() == 49


def test_yesterday_is_by_the_local_clock():
    times = pd.date_range("2019-11-02", "2019-11-05", freq="h", tz="America/New_York", inclusive="left")
    before = day_before(pd.DataFrame({"A": range(len(times))}, times), times, "America/New_York")["A"]
    # 3 November has 25 hours, of which the 26th and 27th of the series are both 01:00.
    assert before[["2019-11-03 12:00-05:00", "2019-11-04 01:00-05:00"]].tolist() == [12, 25.5]


def test_the_command_renews_the_report_and_the_figures(tmp_path):
    study = two_buses(tmp_path / "case")
    results = study.run(out=tmp_path / "run")
    page = Path(simulator.report(results).path)
    figures = set(results.figures)
    PRICES.to_csv(tmp_path / "p.csv")
    (tmp_path / "seen").mkdir()
    (tmp_path / "seen/flow_mw.csv").write_text("time,AB,<b>X\n2020-07-06 00:00,70,1\n2020-07-06 01:00,90,1\n")
    arguments = ["score", results.folder, "--prices", f"{tmp_path}/p.csv", "--actuals", f"{tmp_path}/seen"]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    sentence = "a mean absolute error of $6.17/MWh, an hourly correlation of 0.50 and a bias of -15.5%"
    html = page.read_text("utf-8")
    assert sentence in printed and sentence in html
    assert "&lt;b&gt;X" in html and "<b>X" not in html
    assert len(set(results.figures) - figures) == 6  # over time and scattered, for prices, rights and flows
    assert [list(trace.y) for trace in results.figures["score_day_ahead_flow_over_time"].data] == [[70, 90], [80, 100]]
    assert simulator.audit(results).failures == []
    assert "scorecard" not in study.run({"hours": 2}, out=tmp_path / "run")


def test_a_long_series_may_have_any_number_of_gaps(study, tmp_path):
    one = {"generators": "generator,bus,pmax_mw | G,A,99", "offers": "generator,to_mw,price | G,99,20"}
    results = study({"hours": 3} | DAY_AHEAD, **ONE_BUS, **one, loads="load,bus,mw | L,A,50").run()
    (tmp_path / "seen").mkdir()
    long = series(mw=[40, None, 70, 0, 0] * 1500).assign(name="G")
    long[long.index % 5 != 4].to_csv(tmp_path / "seen/unit_mw.csv", index=False)
    simulator.score(results, PRICES, actuals=tmp_path / "seen")
    assert line(results, "unit", "G")[["count", "mean_error"]].tolist() == near([2, (10 + 20) / 2])


def test_actuals_that_miss_the_run_are_named(tmp_path):
    results = two_buses(tmp_path / "case").run({"real_time.enabled": True})
    series(NOWHERE=[1, 2]).to_csv(tmp_path / "flow_mw.csv", index=False)
    series(start="2019-01-01", gas=[1, 2]).to_csv(tmp_path / "fuel_mw.csv", index=False)
    (tmp_path / "groups.csv").write_text("name,generator\nSPARE,GA\n")
    series(NOBODY=[1, 2]).to_csv(tmp_path / "unit_mw.csv", index=False)
    notes = " ".join(simulator.score(results, PRICES, actuals=tmp_path).attrs["notes"])
    assert all(name in notes for name in ("'NOWHERE'", "in the run's hours: 'gas'", "'NOBODY'", "'SPARE'", ": case."))
    assert set(results["scorecard"]["quantity"]) == {"lmp", "congestion", "right"}


def test_output_is_that_of_the_last_market(tmp_path):
    study = two_buses(tmp_path / "case")
    study.write(real_time__load_mw=series(L=[70, 120, 160]), self_schedules="generator,mw | GB,30")
    results = study.run({"real_time.enabled": True})
    series(GA=[0, 0, 0], GB=[0, 0, 0]).to_csv(tmp_path / "unit_mw.csv", index=False)
    simulator.score(results, PRICES, actuals=tmp_path)
    # GB gives 30, 30, 60, so its self-schedule does not fix it. GA gives the rest, after wind and nuclear.
    hours = rows(results, "scored_hours", quantity="unit", market="real_time", name="GA")
    assert hours["simulated"].tolist() == near([70 - 30 - 30, 120 - 30 - 40, 160 - 60 - 50])
    assert not results["scorecard"]["is_input"].any()


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("flow_mw.csv", "time,AB\n2020-07-06 00:00,high", "flow_mw.csv, row 2, column AB: 'high' is not a number"),
        ("flow_mw.csv", "time,AB\n2020-07-06 00:00,1\n2020-07-06 00:00,2", "row 3.*appears twice"),
        ("flows_mw.csv", "time,AB\n2020-07-06 00:00,1", "has none of .*did you mean 'flow_mw'"),
    ],
)
def test_bad_actuals_are_refused_and_the_scores_kept(scored, tmp_path, file, text, message):
    results, _ = scored
    (tmp_path / file).write_text(text)
    with pytest.raises(simulator.InputError, match=message):
        simulator.score(results, PRICES, actuals=tmp_path)
    assert line(results, "fuel")["mean_error"] == near(10)
