"""A run says when its own figures are suspect."""

from cases import ONE_BUS, TWO_BUSES, near, nodalsim, rows, series

import simulator

DAY_AHEAD = {"real_time": {"enabled": False}}
PEAKER = {
    "generators": "generator,bus,pmax_mw | G,A,100 | PEAK,A,50",
    "offers": "generator,to_mw,price | G,100,20 | PEAK,50,400",
}


def warnings_of(results):
    return simulator.report(results.folder).warnings


def test_an_ordinary_run_raises_no_doubt(study):
    assert warnings_of(study(**TWO_BUSES, branches="branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,100").run()) == []


def test_a_penalty_that_sets_a_price_is_named_with_the_dollars_at_stake(study, tmp_path):
    made = study(
        DAY_AHEAD | {"hours": 3},
        **ONE_BUS,
        **PEAKER,
        loads="load,bus,mw | L,A,90",
        day_ahead__load_mw=series(L=[90, 151, 90]),
    )
    said = (
        "Day ahead: a penalty, not an offer, set prices in 1 interval from 2020-07-06 01:00 (load shed in 1). "
        "$1,500,000 was settled at those prices."  # 150 MWh at $10,000
    )
    assert said in nodalsim("run", made.path, "--direct", "--no-report", "--out", tmp_path / "out").stdout
    assert warnings_of(simulator.read(tmp_path / "out"))[1:] == [said]


def test_an_hour_far_from_the_rest_of_its_day_is_named(study):
    load = {"loads": "load,bus,mw | L,A,90", "day_ahead__load_mw": series(L=[90, 90, 120, 90])}
    (warning,) = warnings_of(study(DAY_AHEAD | {"hours": 4}, **ONE_BUS, **PEAKER, **load).run())
    assert "02:00 cleared at $400.00/MWh on a day whose median was $20.00. $48,000 was settled" in warning


def test_high_uplift_is_named_with_who_got_it(study):
    tables = PEAKER | {"generators": "generator,bus,pmin_mw,pmax_mw | G,A,0,100 | PEAK,A,10,50"}
    (warning,) = warnings_of(study(DAY_AHEAD, **ONE_BUS, **tables, loads="load,bus,mw | L,A,90").run())
    assert (
        "it was $3,800 of $5,600, and the most went to PEAK ($3,800)" in warning
    )  # 10 × (400 − 20), on top of 90 × 20


def test_a_commitment_with_no_room_is_not_left_to_set_a_spike(study):
    """With FAR and NEAR alone, the last MW comes from moving output to NEAR only to cut losses, far above any offer."""
    results = study(
        DAY_AHEAD | {"losses": "marginal", "loss_tolerance": 1e-6, "day_ahead": {"gap": 0.1}},
        buses="bus | A | B",
        branches="branch,from_bus,to_bus,x,r | AB,A,B,0.1,0.01",
        generators="""generator,bus,pmin_mw,pmax_mw,committable,no_load_cost
            | FAR,A,0,400,false,0 | NEAR,B,0,100,false,0 | SPARE,B,0,100,true,300""",
        offers="generator,to_mw,price | FAR,400,20 | NEAR,100,80 | SPARE,100,80",
        loads="load,bus,mw | L,B,330",
        reserve_products="product,requirement_mw,minutes,direction | spin,160,10,up",
        reserve_offers="generator,product,mw,price | FAR,spin,400,0 | NEAR,spin,100,0 | SPARE,spin,100,0",
    ).audited()
    assert rows(results, "day_ahead/dispatch", resource="SPARE")["online"].item()
    assert rows(results, "day_ahead/prices", node="A")["lmp"].item() == near(20)


def test_the_real_time_record_says_when_integers_were_solved(study):
    tables = TWO_BUSES | {
        "branches": "branch,from_bus,to_bus,x,normal_mw | P,A,B,0.1,150 | Q,A,B,0.1,150",
        "contingencies": "contingency,branch,response,minutes | q,Q,redispatch,10",
    }
    curves = "generator,to_mw,ramp_mw_per_min | GB,100,1 | GB,500,8"
    settings = {"real_time": {"step_minutes": 30}, "day_ahead": {"gap": 0.5}}
    linear, integer = (
        study(settings, **tables | more).run().manifest["solves"] for more in ({}, {"ramp_curves": curves})
    )
    assert [(solves[-1]["dispatches"], solves[-1]["with_integers"]) for solves in (linear, integer)] == [(2, 0), (2, 2)]
    # Both markets solve the same interval, so real time is as far from its bound as the day-ahead market is.
    assert linear[-1]["gap"] == 0 and integer[-1]["gap"] == near(integer[-2]["gap"]) and integer[-1]["gap"] > 0
