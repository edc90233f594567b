"""The smallest cases of faults that comparing the engine with the Pyomo model found. All data is synthetic."""

import pytest
from cases import near, total

DAY_AHEAD_ONLY = {"real_time": {"enabled": False}}


def cost(results):
    return next(solve["cost"] for solve in results.manifest["solves"] if solve["stage"] == "day_ahead")


def test_what_is_not_replaced_loads_no_branch_that_is_open_or_cut_off(study):
    results = study(
        DAY_AHEAD_ONLY,
        buses="bus | A | B | C",
        branches="branch,from_bus,to_bus,x,normal_mw,emergency_mw | AB,A,B,0.1,100,30 | BC,B,C,0.1,100,30",
        generators="generator,bus,pmax_mw | G,A,100 | DEAR,B,100",
        offers="generator,to_mw,price | G,100,10 | DEAR,100,20",
        loads="load,bus,mw | L,C,70",
        contingencies="contingency,branch,response,minutes | cut,BC,redispatch,30",
    ).run()
    assert total(results, "violation_mwh") == 0
    assert cost(results) == near(70 * 10 + 70 * 1000)


@pytest.mark.parametrize(("terminal", "far_end"), [("B", "C"), ("C", "B")])
def test_a_radial_overload_behind_a_link_is_unsecurable_whichever_bus_is_the_slack(study, terminal, far_end):
    results = study(
        DAY_AHEAD_ONLY,
        buses="bus | A | B | C",
        branches="branch,from_bus,to_bus,x,normal_mw | BC,B,C,0.1,30",
        links=f"link,from_bus,to_bus,min_mw,max_mw | K,A,{terminal},0,100",
        generators="generator,bus,pmax_mw | G,A,100",
        offers="generator,to_mw,price | G,100,10",
        loads=f"load,bus,mw | L,{far_end},70",
    ).run()
    assert cost(results) == near(70 * 10)
