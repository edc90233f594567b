"""Limits that differ by direction and by hour. GA at A costs $20, GB at B $50, and B has 300 MW of load."""

import pandas as pd
import pytest
from cases import TWO_BUSES, near, over_time, rows, series
from paper_checks import assert_paper_agrees

import simulator
from simulator.pipeline.prepare import checked_inputs
from simulator.study.reading import read_study_file
from simulator.system.system import System

COLUMNS = "branch,from_bus,to_bus,x,normal_mw,emergency_mw,reverse_mw,reverse_emergency_mw"
TWO_HOURS = {"hours": 2, "real_time": {"enabled": False}}
HALF_HOURS = {"hours": 2, "real_time": {"step_minutes": 30, "lookahead_steps": 1}}
RIGHT = "bid,holder,source,sink,mw,price | R,trader,A,B,1000,5"


def twin_lines(ends, limits):
    """T is monitored. It carries half of the transfer, and all of it once U is lost."""
    return {
        "branches": f"{COLUMNS} | T,{ends},0.1,{limits} | U,A,B,0.1,,,,",
        "contingencies": "contingency,branch | c,U",
    }


def sent_mw(results, market="day_ahead"):
    return over_time(results, market, "GA")


@pytest.mark.parametrize(
    ("ends", "limits", "given", "expected_mw"),
    [
        ("B,A", "100,120,,", {}, [120, 120]),  # the same both ways
        ("B,A", "100,120,70,", {}, [70, 70]),  # the reverse limit holds after the loss too
        ("B,A", "100,120,70,200", {}, [140, 140]),  # 2 × 70 in the base case
        ("B,A", "100,120,inf,", {}, [300, 300]),  # forward only
        ("A,B", ",,10,", {}, [300, 300]),  # reverse only
        ("B,A", "100,,,", {"normal_mw": [80, 150]}, [80, 150]),  # the three empty limits follow the series
        ("A,B", "100,100,,", {"normal_mw": [40, 150]}, [80, 100]),  # one that is written does not
        ("B,A", "100,120,,", {"reverse_mw": [30, 200]}, [30, 200]),
        ("B,A", "100,,,", {"emergency_mw": [60, 250]}, [60, 200]),
        ("B,A", ",,,", {"reverse_emergency_mw": [0, 90]}, [0, 90]),
    ],
)
def test_an_empty_limit_follows_another_and_its_series(study, ends, limits, given, expected_mw):
    hourly = {f"day_ahead__{name}": series(T=mw) for name, mw in given.items()}
    assert sent_mw(study(TWO_HOURS, **TWO_BUSES, **twin_lines(ends, limits), **hourly).audited()) == near(expected_mw)


def test_scale_and_derates_apply_on_top_and_each_factor_to_its_own_kind(study):
    outages = "branch,start,end,available,known | T,2020-07-06 01:00,2020-07-06 02:00,0.5,day_ahead"
    tables = twin_lines("B,A", "500,,,") | {"day_ahead__reverse_mw": series(T=[80, 100]), "outages": outages}
    made = study(TWO_HOURS, **TWO_BUSES, **tables)
    assert sent_mw(made.audited({"scale.emergency_limits": 1.5})) == near([80 * 1.5, 100 * 1.5 * 0.5])
    assert sent_mw(made.run({"scale.normal_limits": 0.25})) == near([2 * 80 * 0.25, 2 * 100 * 0.25 * 0.5])


def test_each_market_has_its_own_series_and_one_state_of_the_network(study):
    made = study(
        HALF_HOURS | {"fifteen_minute": {}, "residual": {}, "real_time": {"step_minutes": 15, "lookahead_steps": 2}},
        **TWO_BUSES,
        **twin_lines("B,A", "500,,,"),
        day_ahead__normal_mw=series(T=[100, 50]),
        real_time__normal_mw=series(30, T=[90, 400, 30, 60]),
    )
    results = made.audited()
    assert sent_mw(results) == sent_mw(results, "residual") == near([100, 50])
    for market in ("fifteen_minute", "real_time"):
        assert sent_mw(results, market) == near([90, 90, 300, 300, 30, 30, 60, 60])
    system = System(*checked_inputs(read_study_file(made.path)))
    assert len(set(system.day_ahead_conditions(system.study.intervals_of(system.study.start)).networks)) == 1


def test_a_nomogram_follows_its_series_and_has_no_emergency_limit(study):
    made = study(
        TWO_HOURS,
        **TWO_BUSES,
        **twin_lines("A,B", ",,,"),
        interfaces="interface,reverse_mw | N,inf",
        interface_generators="interface,generator,weight | N,GA,2",
        day_ahead__normal_mw=series(N=[100, 300]),
    )
    assert sent_mw(made.audited()) == near([50, 150])
    made.write(day_ahead__emergency_mw=series(N=[100, 300]))
    assert "the nomogram 'N' is limited in the base case only" in made.problems()


@pytest.mark.parametrize(("limits", "auctioned_mw"), [("500,,100,", 100), (",,,", 130)])
def test_the_auction_knows_the_table_or_else_the_greatest_value_and_the_rest_is_from_derate(
    study, limits, auctioned_mw
):
    tables = {"branches": f"{COLUMNS} | T,B,A,0.1,{limits}", "day_ahead__reverse_mw": series(T=[60, 130])}
    results = study(HALF_HOURS | {"crr": {"release": 1}}, **TWO_BUSES, **tables, crr_bids=RIGHT).audited()
    assert results["crr/awards"]["mw"].tolist() == near([auctioned_mw])
    shortfalls = [(50 - 20) * (auctioned_mw - 60), (50 - 20) * (auctioned_mw - 130)]
    assert results["settlement/adequacy"]["shortfall"].tolist() == near(shortfalls)
    assert results["settlement/adequacy"]["from_derate"].tolist() == near(shortfalls)
    assert rows(results, "day_ahead/constraints", direction=-1)["limit_mw"].tolist() == near([60, 130])
    assert_paper_agrees(results)


def test_corrective_action_keeps_the_limit_of_its_hour_and_direction(study):
    tables = TWO_BUSES | twin_lines("B,A", "500,,,")
    tables["generators"] = "generator,bus,pmax_mw,ramp_mw_per_min | GA,A,500,100 | GB,B,500,4"
    tables["contingencies"] = "contingency,branch,response,minutes | c,U,redispatch,10"
    results = study(TWO_HOURS, **tables, day_ahead__reverse_emergency_mw=series(T=[100, 50])).audited()
    assert sent_mw(results) == near([100 + 4 * 10, 50 + 4 * 10])


def test_a_capacity_auction_s_scenarios_have_limits_by_direction_and_its_draws_those_of_their_hour(study):
    made = study(
        {"hours": 2, "penalties": {"unserved": 1000}},
        **TWO_BUSES,
        branches=f"{COLUMNS} | T,B,A,0.1,500,,200,",
        capacity_offers="generator,mw,price | GA,500,0",
        scenarios="scenario,probability,hours | plain,0.5,1 | tight,0.5,1",
        scenario_values="scenario,name,field,value | plain,GB,availability,0 | tight,GB,availability,0"
        "| tight,T,reverse_mw,120",
        day_ahead__reverse_mw=series(T=[250, 280]),
        day_ahead__pmax_mw=series(GB=[0, 0]),
    )
    listed = simulator.capacity(made.path)
    assert listed["capacity/scenarios"]["shed_mw"].tolist() == near([300 - 200, 300 - 120])
    for table in ("scenarios", "scenario_values"):
        (made.folder / f"{table}.csv").unlink()
    drawn = simulator.capacity(made.path, settings={"capacity.samples": 20})
    shed_mw = drawn["capacity/scenarios"].groupby("time")["shed_mw"].mean()
    assert shed_mw.tolist() == near([300 - 250, 300 - 280])
    assert simulator.audit(listed.folder).failures == simulator.audit(drawn.folder).failures == []


def test_faults_of_a_limit_series_are_named(study):
    made = study(
        TWO_HOURS, **TWO_BUSES, **twin_lines("A,B", "9,,-5,"), day_ahead__normal_mw=series(T=[5, -1], V=[1, 1])
    )
    problems = made.problems()
    assert "is not in branches or interfaces" in problems
    assert "at 2020-07-06 01:00, -1 is not from 0" in problems
    assert "is below 0" in problems


def test_cases_in_memory_and_imported_ones_keep_what_follows_and_what_does_not(study, tmp_path):
    made = study(
        TWO_HOURS,
        **TWO_BUSES,
        **twin_lines("A,B", "100,100,inf,"),
        interfaces="interface,normal_mw | I,500",
        interface_branches="interface,branch,weight | I,T,1",
        day_ahead__normal_mw=series(T=[400, 400], I=[70, 200]),
    )
    settings = TWO_HOURS | {"start": "2020-07-06"}

    def sent_by(case):
        return sent_mw(simulator.run(settings | {"case": case}))

    # After the loss, I follows its series and T keeps its 100 MW.
    case = simulator.Case.read(made.folder)
    assert list(case.series["day_ahead/normal_mw"]) == ["T", "I"]
    assert sent_by(made.run().case) == near([70, 100])
    case.write(tmp_path / "copy")
    assert pd.read_csv(tmp_path / "copy" / "branches.csv")["reverse_mw"][0] == float("inf")
    assert sent_by(tmp_path / "copy") == near([70, 100])
    assert sent_by(case.drop(interfaces=["I"])) == near([100, 100])
