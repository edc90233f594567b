"""Mitigation reaches every dollar that an offer earns. Every run is audited."""

import pytest
from cases import lmp, near, over_time, series, total

HOURLY = {"real_time": {"step_minutes": 60, "lookahead_steps": 1}, "mitigation": True}
AT_COST = 120 * (55 - 20)  # an hour of the pocket's unit at its minimum, with the price at $20


def pocket(study, settings=None, terms="0,0", **tables):
    """G alone can serve the load at B beyond the line's 100 MW. It costs $55 and asks $1,000."""
    return study(
        HOURLY | (settings or {}),
        **{
            "buses": "bus,area | A,west | B,east",
            "branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,100",
            "generators": f"""generator,bus,pmax_mw,pmin_mw,committable,owner,initial_mw,min_up_h,start_minutes
                | FAR,A,500,0,false,far,,, | G,B,500,120,true,local,0,{terms}""",
            "offers": "generator,to_mw,price | FAR,500,20 | G,500,1000",
            "cost_offers": "generator,to_mw,price | G,500,55",
            "loads": "load,bus,mw | L,B,200",
        }
        | tables,
    ).audited()


WIDE = {"branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,900"}


def test_the_hours_that_its_minimum_up_time_adds_are_mitigated_too(study):
    # On its offer, eight hours of G would cost more than relaxing the line. The study begins with the hour of need.
    tables = {
        "day_ahead__load_mw": series(L=[200] + [130] * 7),
        "branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,150",
    }
    results = pocket(study, {"hours": 8}, "8,0", **tables)
    assert (total(results, "uplift"), total(results, "violation_mwh")) == near((8 * AT_COST, 0))


def test_a_minimum_up_time_is_mitigated_past_midnight_and_the_end_of_a_month(study):
    load = series(start="2020-07-31", L=[130] * 23 + [200] + [130] * 3)
    tables = {"day_ahead__load_mw": load, "branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,150"}
    results = pocket(study, {"start": "2020-07-31", "hours": 27, "day_ahead": {"gap": 0}}, "3,0", **tables)
    assert total(results, "uplift") == near(3 * AT_COST)


@pytest.mark.parametrize(
    ("settings", "tables", "stage", "kind"),
    [
        ({}, WIDE | {"areas": "area,min_export_mw | east,-100"}, "day_ahead", "area"),
        (
            {},
            WIDE
            | {"online_minimums": "group,requirement_mw | city,50", "online_minimum_units": "group,generator | city,G"},
            "day_ahead",
            "online_minimum",
        ),
        ({}, {"day_ahead__load_mw": series(L=[90]), "real_time__load_mw": series(L=[200])}, "real_time", "flow"),
        (
            {"residual": {}},
            {"loads": "load,bus,mw | L,B,90 | LA,A,60", "day_ahead__forecast_mw": series(L=[200])},
            "residual",
            "flow",
        ),
    ],
)
def test_a_unit_committed_for_any_constraint_in_any_stage_is_tested(study, settings, tables, stage, kind):
    results = pocket(study, settings, **tables)
    (test,) = results[f"{stage}/pivotal_tests"].itertuples()
    assert (test.kind, test.relaxed, test.competitive) == (kind, True, False)
    assert total(results, "uplift") == near(AT_COST)


def test_a_unit_that_is_committed_in_a_competitive_pocket_keeps_its_offer(study):
    units = "".join(f" | G{number},B,500,120,true,owner{number}" for number in range(5))
    results = pocket(
        study,
        generators="generator,bus,pmax_mw,pmin_mw,committable,owner | FAR,A,500,0,false,far" + units,
        offers="generator,to_mw,price | FAR,500,20" + "".join(f" | G{number},500,{90 + number}" for number in range(5)),
        cost_offers="generator,to_mw,price | G0,500,55",
    )
    assert total(results, "uplift") == near(120 * (90 - 20))


def test_a_second_circuit_does_not_hide_a_failed_test(study):
    # Without P, the flow would be held by Q, and the price at B would stay at the offer.
    branches = "branch,from_bus,to_bus,x,normal_mw | P,A,B,0.1,20 | Q,A,B,0.1,25"
    assert lmp(pocket(study, branches=branches))["B"] == near(55)


def test_a_constraint_kept_out_of_the_market_is_tested(study):
    results = pocket(
        study,
        {"security": {"branch_losses": "all", "out_of_market": "branch_losses"}},
        generators="generator,bus,pmax_mw,owner | FAR,A,500,far | G,B,500,local",
        branches="branch,from_bus,to_bus,x,normal_mw | P,A,B,0.1,110 | Q,A,B,0.1,110",
    )
    assert not results["real_time/pivotal_tests"]["competitive"].any() and results["pricing/pivotal_tests"].empty
    assert (total(results, "out_of_market_uplift"), total(results, "uplift")) == near((90 * (55 - 20), 0))


def test_the_run_that_follows_an_instruction_is_paid_at_cost(study):
    told = "generator,start,end,min_mw | G,2020-07-06 00:00,2020-07-06 01:00,120"
    results = pocket(study, {"hours": 3}, "3,0", **WIDE, exceptional_dispatch=told)
    assert over_time(results, "real_time", "G") == [120] * 3
    assert (total(results, "exceptional_uplift"), total(results, "uplift")) == near((AT_COST, 2 * AT_COST))


def test_an_instructed_fall_saves_no_less_than_its_cost(study):
    # FAR offers -$500 in real time, and is capped 50 MW below its schedule. The price is G's $55, and its cost $20.
    results = pocket(
        study,
        generators="generator,bus,pmax_mw,owner | FAR,A,500,far | G,B,500,local",
        offers="generator,to_mw,price,market | FAR,500,20, | FAR,500,-500,real_time | G,500,55,",
        exceptional_dispatch="generator,start,end,max_mw | FAR,2020-07-06,2020-07-07,150",
        **WIDE,
    )
    assert (total(results, "exceptional_uplift"), total(results, "uplift")) == near((50 * (55 - 20), 0))


def slow(committable, initial_mw=0):
    """G ramps by 60 MW an hour."""
    return f"""generator,bus,pmax_mw,pmin_mw,committable,owner,initial_mw,ramp_mw_per_min
        | FAR,A,500,0,false,far,, | G,B,500,120,{committable},local,{initial_mw},1"""


def test_a_unit_that_is_always_online_recovers_only_its_cost(study):
    assert total(pocket(study, {"hours": 1}, generators=slow("false", 120)), "uplift") == near(AT_COST)


def test_a_unit_that_begins_the_day_too_high_to_stop_recovers_only_its_cost(study):
    results = pocket(study, {"hours": 4}, generators=slow("true", 300), loads="load,bus,mw | L,B,300", **WIDE)
    assert total(results, "uplift") == near((240 + 180 + 120) * (55 - 20))


def test_the_ramp_up_to_a_failed_test_is_mitigated_before_midnight(study):
    # The pocket needs 180 MW of G at midnight, so G starts at 23:00 with 120 MW.
    load = series(L=[90] * 23 + [130, 280])
    results = pocket(study, {"hours": 25, "day_ahead": {"gap": 0}}, generators=slow("true"), day_ahead__load_mw=load)
    assert results["settlement/days"]["uplift"].iloc[0] == near(AT_COST)


def test_the_ramp_down_from_a_failed_test_does_not_make_the_market_overload_the_line(study):
    # On its offer, the 240, 180 and 120 MW that follow G's 300 MW would cost more than the line's penalty.
    tables = {"generators": slow("true", 240), "day_ahead__load_mw": series(L=[400, 250, 200, 130, 90])}
    assert total(pocket(study, {"hours": 5}, **tables), "violation_mwh") == 0


def test_the_only_supplier_of_an_areas_reserve_recovers_only_its_cost(study):
    tables = {
        "reserve_products": "product,requirement_mw,minutes,direction,area | spin,100,10,up,east",
        "reserve_offers": "generator,product,mw,price | G,spin,150,0",
    }
    assert total(pocket(study, {"hours": 1}, **WIDE, **tables), "uplift") == near(AT_COST)


def test_a_unit_cannot_raise_its_offer_once_residual_commitment_has_chosen_it(study):
    raised = {"step_minutes": 60, "bid_changes": [{"generators": ["G"], "multiply": 20}]}
    tables = WIDE | {"offers": "generator,to_mw,price | FAR,500,20 | G,500,55"}
    results = pocket(study, {"hours": 1, "residual": {"load_factor": 2.6}, "real_time": raised}, **tables)
    assert total(results, "uplift") == near(AT_COST)


def test_the_audit_accepts_a_minimum_output_capped_alone_at_the_end_of_a_day(study):
    # In the last hour G is past its ramp from the first, so only its minimum up time holds it.
    tables = {
        "generators": """generator,bus,pmax_mw,pmin_mw,committable,owner,initial_mw,min_up_h,ramp_mw_per_min
            | FAR,A,500,0,false,far,,, | G,B,500,120,true,local,0,4,5""",
        "offers": "generator,to_mw,price | FAR,500,20 | G,120,100 | G,500,200",
        "branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,150",
        "day_ahead__load_mw": series(L=[200, 130, 130, 130]),
    }
    lowered = pocket(study, {"hours": 4}, **tables)["day_ahead/mitigated_offers"]
    assert lowered["to_mw"][lowered["time"] == lowered["time"].max()].tolist() == [120]
