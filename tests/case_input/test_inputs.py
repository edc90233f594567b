"""Bad studies and cases are refused before any solve, with every problem and its place."""

import pandas as pd
import pytest
from cases import TWO_BUSES, dispatch, near, series

CASE = TWO_BUSES | {"branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,200"}


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"offers": "generator,to_mw,price | GA,100,30 | GA,500,20 | GB,500,50"},
            "row 3, column price: the steps of 'GA'",
        ),
        ({"loads": "load,bus,mw | L,BB,300"}, "loads.csv, row 2, column bus: 'BB' is not in buses; did you mean 'B'?"),
        ({"loads": "load,bus,mw | L,B,lots"}, "loads.csv, row 2, column mw: 'lots' is not a number"),
        ({"loads": "load,bus,mw | L,B,"}, "loads.csv, row 2, column mw: is empty"),
        ({"loads": "load,bus | L,B"}, "the column 'mw' is missing"),
        ({"buses": "bus | A | B | A"}, "buses.csv, row 4: 'A' appears twice"),
        ({"generators": "generator,bus,pmax_mw,pmin_mw | GA,A,500,600 | GB,B,500,"}, "pmin_mw 600 above pmax_mw 500"),
        ({"generators": "generator,bus,pmax_mw,pmin | GA,A,500,1 | GB,B,500,1"}, "did you mean 'pmin_mw'?"),
        ({"offers": "generator,to_mw,price | GA,500,20"}, "'GB' has no standing offer"),
        ({"contingency": "contingency,branch | c,AB"}, "did you mean 'contingencies'?"),
        ({"day_ahead__load_mw": series(start="2020-07-07", L=[1, 2])}, "but the study runs from 2020-07-06"),
        ({"day_ahead__load_mw": series(L=[1, 2, 3, 4, 5]).drop(2)}, "load_mw.csv, row 4, column time: a gap"),
        ({"outages": "branch,start,end,known | AB,7/6/2020,7/8/2020,crr"}, "could be month first or day first"),
        (
            {"hubs": "hub,node,weight | A,B,1", "crr_holdings": "crr,holder,source,sink,mw | R,H,A,B,1"},
            "write bus:A or hub:A",
        ),
    ],
)
def test_a_wrong_case_names_file_row_and_cause(study, tables, expected):
    assert expected in study(**CASE | tables).problems()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"crr": {"metod": "direct"}}, "crr.metod: unknown key; did you mean 'method'?"),
        ({"timezone": "America/Los_Angles"}, "did you mean 'America/Los_Angeles'?"),
        ({"real_time": {"step_minutes": 7}}, "must divide 60"),
        ({"real_time": {"bid_changes": [{"generators": "GC", "add": 1}]}}, "no unit has the generator 'GC'"),
        ({"real_time": {"random_outages": True}}, "no row of generators has an outage_rate"),
    ],
)
def test_a_wrong_study_names_line_and_cause(study, settings, expected):
    problems = study(settings, **CASE).problems()
    assert expected in problems and "study.yaml, line " in problems


def test_problems_of_study_and_case_come_at_once(study):
    wrong = {"loads": "load,bus,mw | L,X,300", "branches": "branch,from_bus,to_bus,x | AB,A,B,?"}
    assert len(study({"crr": {"release": -1}}, **CASE | wrong).problems().splitlines()) == 3


def test_names_stay_text_and_parquet_reads_like_csv(study):
    made = study(
        buses="bus | 007 | NA",
        branches="branch,from_bus,to_bus,x | 1,007,NA,0.1",
        generators="generator,bus,pmax_mw | 007,007,500",
        offers="generator,to_mw,price | 007,500,20",
        crr_holdings="crr,holder,source,sink,mw | R,H,generator:007,NA,1",
    )
    pd.DataFrame({"load": ["1.0"], "bus": ["NA"], "mw": [300]}).to_parquet(made.folder / "loads.parquet")
    assert dispatch(made.run()) == near({"007": 300, "1.0": -300})
