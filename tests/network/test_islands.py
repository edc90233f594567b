"""Units that trip, dead buses, links that give way, and storage at its limits. Every run is audited."""

import pytest
from cases import ONE_BUS, dispatch, lmp, near, over_time, paid, rows, series, total

import simulator

HOURLY = {"real_time": {"step_minutes": 60, "lookahead_steps": 1}}
ALL_DAY = "2020-07-06,2020-07-07"
# $20 at A and $50 at B. A chain of two buses, M and N, joins them too.
RING = {
    "buses": "bus | A | B | M | N",
    "branches": """branch,from_bus,to_bus,x,normal_mw
        | AB,A,B,0.1,100 | AM,A,M,0.1, | MN,M,N,0.1, | NB,N,B,0.1,""",
    "generators": "generator,bus,pmax_mw | GA,A,500 | GB,B,500",
    "offers": "generator,to_mw,price | GA,500,20 | GB,500,50",
    "loads": "load,bus,mw | L,B,300 | LM,M,10",
}


def cut(known, *branches):
    return "branch,start,end,known" + "".join(f" | {branch},{ALL_DAY},{known}" for branch in branches)


def test_each_dead_bus_takes_its_nearest_live_price_and_rights_there_are_paid_at_it(study):
    results = study(
        HOURLY,
        **RING,
        outages=cut("day_ahead", "AM", "NB"),
        crr_holdings="crr,holder,source,sink,mw | R,H,M,N,10",
        virtual_bids="bid,owner,node,side,mw,price | V,T,M,supply,50,1",
    ).audited()
    for market in ("day_ahead", "real_time"):
        assert [lmp(results, market)[bus] for bus in "AMNB"] == near([20, 20, 50, 50])
    assert (dispatch(results)["V"], total(results, "unserved_mwh")) == near((0, 10))
    assert paid(results, "crr_payout") == near({"R": 10 * (50 - 20)})


def test_a_dead_bus_as_near_to_two_live_ones_takes_their_mean(study):
    ring = RING | {"branches": RING["branches"].replace("N,B,0.1", "N,B,0")}
    results = study(HOURLY, **ring, outages=cut("real_time", "AM", "MN")).audited()
    assert lmp(results, "real_time")["M"] == near((20 + 50) / 2)


def test_a_bus_whose_only_unit_is_offline_is_dead(study):
    units = """generator,bus,pmax_mw,committable,start_minutes,no_load_cost
        | GA,A,500,,, | GB,B,500,,, | SLOW,M,50,true,600,9"""
    tables = RING | {"generators": units, "offers": RING["offers"] + " | SLOW,50,90"}
    results = study(HOURLY, **tables, outages=cut("real_time", "AM", "NB")).audited()
    assert (lmp(results, "real_time")["M"], total(results, "unserved_mwh")) == near((20, 10))


def test_an_island_with_its_own_supply_keeps_its_own_price(study):
    tables = RING | {"generators": RING["generators"] + " | GM,M,4", "offers": RING["offers"] + " | GM,4,90"}
    results = study(HOURLY, **tables, outages=cut("real_time", "AM", "NB")).audited()
    assert (lmp(results, "real_time")["M"], total(results, "unserved_mwh")) == near((10000, 6))


def test_a_dead_load_is_unserved_whatever_its_shed_steps(study):
    made = study(HOURLY, **RING, outages=cut("real_time", "AM", "NB"), shed_steps="load,to_mw,price | LM,2,300")
    assert total(made.audited(), "unserved_mwh") == near(10)


def test_a_dead_island_with_a_phase_shifter_and_losses_does_not_stop_the_run(study):
    branches = """branch,from_bus,to_bus,x,r,shift_deg
        | AB,A,B,0.1,0.001,0 | AM,A,M,0.1,0.001,0 | MN,M,N,0.1,0.01,0 | SHIFTER,M,N,0.1,0.01,3"""
    made = study(HOURLY | {"losses": "marginal"}, **RING | {"branches": branches}, outages=cut("real_time", "AM"))
    assert total(made.audited(), "unserved_mwh") == near(10)


def test_a_stranded_unit_is_forced_out_and_its_restart_is_its_own(study):
    results = study(
        HOURLY | {"hours": 3},
        buses="bus | A | B",
        branches="branch,from_bus,to_bus,x | AB,A,B,0.1",
        generators="generator,bus,pmax_mw,pmin_mw,committable,startup_cost | G,A,200,50,true,700 | GB,B,500,0,false,0",
        offers="generator,to_mw,price | G,200,20 | GB,500,50",
        loads="load,bus,mw | L,B,150",
        outages="branch,start,end,known | AB,2020-07-06 01:00,2020-07-06 02:00,real_time",
    ).audited()
    assert over_time(results, "real_time", "G", "forced_out") == [False, True, False]
    assert (over_time(results, "real_time", "G", "startup_cost"), total(results, "uplift")) == ([0, 0, 700], 0)


def test_a_link_gives_way_before_load_is_shed_for_it_and_is_reported(study):
    results = study(
        HOURLY,
        buses="bus | A | B",
        branches="branch,from_bus,to_bus,x",
        links="link,from_bus,to_bus,min_mw,max_mw | DC,B,A,-80,-80",
        generators="generator,bus,pmax_mw | GA,A,100 | GB,B,300",
        offers="generator,to_mw,price | GA,100,10 | GB,300,40",
        loads="load,bus,mw | LA,A,30 | L,B,100",
    ).audited()
    assert rows(results, "day_ahead/flows", element="DC")["flow_mw"].item() == near(-70)
    assert (lmp(results)["A"], total(results, "violation_mwh")) == near((40 + 2000, 10))
    warnings = " ".join(simulator.report(results.folder).warnings)
    assert "DC (by up to 10.0 MW)" in warnings and "a link that gave way in 1" in warnings


def battery(study, load_mw, initial_mw, initial_mwh, settings=None, final_mwh=0):
    return study(
        {"hours": len(load_mw), "real_time": {"step_minutes": 15, "lookahead_steps": 4}} | (settings or {}),
        **ONE_BUS,
        generators=f"""generator,bus,pmin_mw,pmax_mw,ramp_mw_per_min,initial_mw
            | G,A,0,300,, | BAT,A,-50,50,0.2,{initial_mw}""",
        offers="generator,to_mw,price | G,300,20 | BAT,50,0",
        storage=f"generator,capacity_mwh,efficiency,initial_mwh,final_mwh | BAT,40,0.8,{initial_mwh},{final_mwh}",
        loads="load,bus,mw | L,A,100",
        day_ahead__load_mw=series(L=load_mw),
    ).audited()


@pytest.mark.parametrize(("initial_mw", "initial_mwh"), [(-50, 40), (50, 0)])
def test_a_ramp_gives_way_before_storage_overflows_or_runs_dry(study, initial_mw, initial_mwh):
    results = battery(study, [100], initial_mw, initial_mwh)
    for market in ("day_ahead", "real_time"):
        assert results[f"{market}/storage"]["overdrawn_mwh"].abs().max() == 0
        assert lmp(results, market)["A"] == near(20)


@pytest.mark.parametrize(("penalty", "missed_mwh"), [(None, 40 - 0.8 * 12), (10, 40)])
def test_a_missed_final_level_is_reported_and_its_penalty_is_a_setting(study, penalty, missed_mwh):
    # It can ramp to 12 MW of charge in the hour. At a penalty of $10, energy at $20 is not worth buying.
    results = battery(study, [100], 0, 0, {"penalties": {"storage_target": penalty}}, final_mwh=40)
    assert results["day_ahead/storage"]["missed_mwh"].tolist() == near([missed_mwh])
    assert any(
        f"final_mwh: BAT (up to {missed_mwh:.1f} MWh)" in line for line in simulator.report(results.folder).warnings
    )
