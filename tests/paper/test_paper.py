"""The Pyomo model against the engine, on small synthetic studies. The worked examples are in `test_examples.py`."""

import pandas as pd
import pytest
from cases import EXAMPLES, ONE_BUS, TWO_BUSES, series
from paper_checks import assert_paper_agrees, awarded_value, same

from simulator import paper
from simulator.errors import InputError, SolveError

ROOT = EXAMPLES.parents[1]
LINE = "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,200"


@pytest.mark.parametrize("pickup", ["capacity", "committed"])
def test_days_carry_over_with_a_lookahead_and_drawn_outages(study, pickup):
    day_mw = [120] * 6 + [200, 280, 330, 330, 300, 260] + [220] * 5 + [340, 380, 380, 360, 340, 330, 320]
    results = study(
        {
            "days": 2,
            "seed": 3,
            "security": {"generator_losses": "all", "pickup": pickup},
            "day_ahead": {"gap": 0, "lookahead_hours": 3},
            "real_time": {"step_minutes": 60, "lookahead_steps": 1, "random_outages": True},
        },
        buses=TWO_BUSES["buses"],
        branches=LINE,
        loads=TWO_BUSES["loads"],
        generators="generator,bus,pmax_mw,pmin_mw,committable,startup_cost,min_up_h,min_down_h,ramp_mw_per_min,"
        "outage_rate,repair_h | BASE,A,300,50,false,0,0,0,1,0, | MID,B,150,40,true,300,8,5,0.75,0, |"
        "PEAK,B,400,0,false,0,0,0,,0, | FRAIL,B,30,0,false,0,0,0,,0.5,20",
        offers="generator,to_mw,price | BASE,300,20 | MID,150,35 | PEAK,400,90 | FRAIL,30,5",
        startup_costs="generator,off_h,cost | MID,7,700",
        day_ahead__load_mw=series(L=day_mw * 3),
    ).run()
    assert results["real_time/outages"]["drawn"].any() and results["day_ahead/dispatch"]["startup_cost"].any()
    assert_paper_agrees(results)


def test_an_auction_with_an_allocation_generated_bids_and_shares_from_the_history(study):
    crr = {"history": "hindsight", "pickup": "history", "generated_bids": {"traders": 1, "bids_per_trader": 2}}
    results = study(
        {"hours": 8, "crr": crr, "security": {"generator_losses": "all"}, "real_time": {"enabled": False}},
        **TWO_BUSES,
        branches=LINE,
        crr_nominations="nomination,holder,source,sink,mw,start | N,L,GA,B,80,2020-07-15",
    ).run()
    assert results["crr/allocations"]["mw"].sum() > 0 and awarded_value(results) > 0
    assert paper.solve(paper.auction_model(results.folder, "2020-07")) == same(awarded_value(results))


def test_surplus_is_allowed_only_when_nothing_else_balances(study):
    results = study(
        **ONE_BUS,
        generators="generator,bus,pmax_mw,pmin_mw | G,A,100,80",
        offers="generator,to_mw,price | G,100,10",
        loads="load,bus,mw | L,A,50",
    ).run()
    assert paper.solve(paper.commitment_model(results.folder, "2020-07-06")) == same(80 * 10 + 30 * 1000)
    assert_paper_agrees(results)


def test_resolve_shows_a_stored_dispatch_that_is_not_the_cheapest(study, tmp_path):
    results = study(**TWO_BUSES, branches=LINE).run(out=tmp_path / "run")
    path = tmp_path / "run" / "day_ahead" / "dispatch" / "2020-07-06.parquet"
    dispatch = pd.read_parquet(path).set_index("resource")
    dispatch.loc[["GA", "GB"], ["mw", "cost"]] = [[190, 190 * 20], [110, 110 * 50]]
    dispatch.reset_index().to_parquet(path)
    assert paper.resolve(results.folder, "day_ahead", "2020-07-06 00:00") == same((9000, 9300))


def test_what_the_run_lacks_is_refused_by_name(study):
    results = study({"real_time": {"enabled": False}}, **TWO_BUSES, branches=LINE).run()
    for ask, arguments, cause in [
        (paper.commitment_model, ["2020-07-07"], "no day 2020-07-07"),
        (paper.auction_model, ["2020-08"], "no auction of 2020-08"),
        (paper.resolve, ["real_time", "2020-07-06"], "no market 'real_time'"),
        (paper.resolve, ["day_ahead", "2020-07-06 00:30"], "no day_ahead interval that starts at 2020-07-06 00:30"),
        (paper.resolve, ["day_ahead", "2020-07-06 01:00"], "no day_ahead interval"),
        (paper.resolve, ["day_ahead", "teatime"], "'teatime' is not one time"),
    ]:
        with pytest.raises(InputError, match=cause):
            ask(results.folder, *arguments)
    model = paper.dispatch_model(results.folder, "day_ahead", "2020-07-06")
    with pytest.raises(InputError, match="no solver called 'absent'"):
        paper.solve(model, "absent")
    model.output_mw["GA"].bounds = (400, 500)
    model.surplus_mw["GA"].fix(0)
    with pytest.raises(SolveError, match="infeasible"):
        paper.solve(model)
