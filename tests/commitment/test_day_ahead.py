"""Commitment and pricing, on one bus."""

import highspy
import pytest
from cases import ONE_BUS, dispatch, lmp, near, over_time, paid, rows, series, total

import simulator

EXACT = {"day_ahead": {"gap": 0}, "real_time": {"enabled": False}}
BASE_AND_PEAK = ONE_BUS | {
    "offers": "generator,to_mw,price | BASE,100,20 | PEAK,100,70",
    "loads": "load,bus,mw | L,A,50",
}


def units(columns, peak):
    return f"generator,bus,pmax_mw,committable,{columns} | BASE,A,100,no | PEAK,A,100,yes,{peak}"


def test_a_unit_at_its_minimum_sets_no_price_and_is_made_whole(study):
    results = study(**BASE_AND_PEAK | {"loads": "load,bus,mw | L,A,120"}, generators=units("pmin_mw", "50")).run()
    assert dispatch(results) == near({"BASE": 70, "PEAK": 50, "L": -120})
    assert lmp(results)["A"] == near(20)
    assert paid(results, "bid_cost_recovery") == near({"PEAK": 50 * (70 - 20)})


def test_twelve_five_minute_intervals_make_one_hour(study):
    tables = {"generators": "generator,bus,pmax_mw | G,A,100", "offers": "generator,to_mw,price | G,100,20"}
    results = study(**ONE_BUS, **tables, loads="load,bus,mw | L,A,100").run()
    assert rows(results, "real_time/prices", node="A")["lmp"].tolist() == near([20] * 12)
    assert (lmp(results)["A"], total(results, "real_time_cost")) == near((20, 2000))


def test_minimum_up_time_is_rounded_up(study):
    generators = units("pmin_mw,min_up_h,initial_mw,initial_h", "10,2.2,10,1")
    results = study(EXACT | {"hours": 4}, **BASE_AND_PEAK, generators=generators).run()
    assert over_time(results, "day_ahead", "PEAK") == [10, 10, 0, 0]


def test_minimum_up_time_carries_over_midnight(study):
    load = series(L=[50] * 22 + [150] + [50] * 25)
    generators = units("pmin_mw,min_up_h,initial_mw,no_load_cost", "10,6,0,5")
    # With no look-ahead, the cheapest start is the latest: 22:00.
    settings = {"days": 2, "day_ahead": {"gap": 0, "lookahead_hours": 0}}
    results = study(settings, **BASE_AND_PEAK, generators=generators, day_ahead__load_mw=load).run()
    expected = [False] * 22 + [True] * 6 + [False] * 20
    assert over_time(results, "day_ahead", "PEAK", "online") == expected
    assert over_time(results, "real_time", "PEAK", "online")[::12] == expected


def test_minimum_down_time_keeps_a_unit_on_between_peaks(study):
    generators = units("pmin_mw,min_down_h,initial_mw", "10,3,50")
    load = series(L=[150, 50, 50, 150])
    results = study(EXACT | {"hours": 4}, **BASE_AND_PEAK, generators=generators, day_ahead__load_mw=load).run()
    assert over_time(results, "day_ahead", "PEAK") == [50, 10, 10, 50]


def test_a_start_costs_more_after_longer_off(study):
    load = series(L=[150, 50, 150, 50, 50, 50, 150])
    made = study(
        EXACT | {"hours": 7},
        **BASE_AND_PEAK,
        generators=units("pmin_mw,startup_cost,initial_mw,initial_h", "50,100,0,5"),
        startup_costs="generator,off_h,cost | PEAK,2,300 | PEAK,5,700",
        day_ahead__load_mw=load,
    )
    results = made.run()
    assert over_time(results, "day_ahead", "PEAK", "startup_cost") == [700, 0, 100, 0, 0, 0, 300]
    # BASE makes 3 × 100 + 4 × 50 MWh and PEAK 3 × 50. The solver must have counted the same.
    assert results.manifest["solves"][0]["cost"] == near(500 * 20 + 150 * 70 + 1100)


def test_ramp_limits_shift_prices_between_hours(study):
    # BASE climbs 30 MW an hour. One more MW in the first hour costs $20 and saves $50 in the second.
    generators = "generator,bus,pmax_mw,ramp_mw_per_min | BASE,A,100,0.5 | PEAK,A,100,"
    results = study(
        EXACT | {"hours": 2}, **BASE_AND_PEAK, generators=generators, day_ahead__load_mw=series(L=[40, 90])
    ).run()
    assert over_time(results, "day_ahead", "BASE") == [40, 70]
    assert rows(results, "day_ahead/prices", node="A")["lmp"].tolist() == near([-30, 70])


def test_a_committed_unit_ramps_up_from_its_start_and_down_to_its_stop(study):
    generators = units("pmin_mw,ramp_mw_per_min,initial_mw", "10,0.5,0")
    load = series(L=[50, 50, 50, 180, 50, 50, 50])
    results = study(EXACT | {"hours": 7}, **BASE_AND_PEAK, generators=generators, day_ahead__load_mw=load).run()
    assert over_time(results, "day_ahead", "PEAK") == [0, 20, 50, 80, 50, 20, 0]


def test_offer_cost_is_the_area_from_zero_also_below_it(study):
    # PUMP buys 30 MW, which it values at $25, from BASE at $20.
    results = study(
        **ONE_BUS,
        generators="generator,bus,pmin_mw,pmax_mw | BASE,A,0,100 | PUMP,A,-30,40",
        offers="generator,to_mw,price | BASE,100,20 | PUMP,0,25 | PUMP,40,60",
        loads="load,bus,mw | L,A,50",
    ).run()
    assert dispatch(results)["PUMP"] == near(-30)
    assert total(results, "day_ahead_cost") == near(80 * 20 - 30 * 25)


def test_load_is_shed_along_its_steps(study):
    tables = BASE_AND_PEAK | {"loads": "load,bus,mw | L,A,230", "generators": units("pmin_mw", "0")}
    results = study(**tables, shed_steps="load,to_mw,price | L,10,60 | L,100,900").run()
    assert (total(results, "unserved_mwh"), lmp(results)["A"]) == near((30, 900))
    assert paid(results, "day_ahead_energy")["L"] == near(-200 * 900)
    with pytest.raises(simulator.SolveError, match="shed_steps"):
        study(**tables, shed_steps="load,to_mw,price | L,10,60").run()


def test_minimum_output_above_load_still_clears(study):
    generators = "generator,bus,pmin_mw,pmax_mw | BASE,A,80,100 | PEAK,A,0,100"
    results = study(**BASE_AND_PEAK, generators=generators).run()
    assert (total(results, "surplus_mwh"), lmp(results, "real_time")["A"]) == near((30, -1000))


@pytest.mark.parametrize(("day", "hours"), [("2024-03-10", 23), ("2024-11-03", 25)])
def test_days_when_the_clocks_change(study, day, hours):
    settings = {"start": day, "days": 1, "timezone": "America/Los_Angeles"}
    results = study(settings, **BASE_AND_PEAK, generators=units("pmin_mw", "0")).run()
    assert len(over_time(results, "day_ahead", "L")) == hours
    assert len(over_time(results, "real_time", "L")) == hours * 12
    assert paid(results, "day_ahead_energy")["L"] == near(-hours * 50 * 20)


def test_a_false_infeasible_in_presolve_is_retried_without_it(study, monkeypatch):
    true_status = highspy.Highs.getModelStatus

    def fails_once(highs):
        if highs.getOptionValue("presolve")[1] == "off":
            highs.was_retried = True
        return true_status(highs) if hasattr(highs, "was_retried") else highspy.HighsModelStatus.kInfeasible

    true_run = highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: (true_run(highs), fails_once(highs)))
    monkeypatch.setattr(highspy.Highs, "getModelStatus", fails_once)
    results = study(EXACT, **BASE_AND_PEAK, generators="generator,bus,pmax_mw | BASE,A,100 | PEAK,A,100").run()
    assert lmp(results)["A"] == near(20)
    assert results.manifest["solves"][0]["retries"] == 1


def test_a_solver_that_gives_up_is_an_error_and_never_a_zero_price(study, monkeypatch, tmp_path):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda highs: highspy.HighsModelStatus.kIterationLimit)
    with pytest.raises(simulator.SolveError, match=r"day-ahead market of 2020-07-06.*iteration limit"):
        study(**BASE_AND_PEAK, generators=units("pmin_mw", "0")).run(out=tmp_path / "out")
    assert not (tmp_path / "out" / "day_ahead").exists()


def test_a_search_that_stops_early_stores_its_status_and_gap(study):
    # The relaxation runs a fifth of PEAK. No time is left to prove more than that.
    tables = BASE_AND_PEAK | {"loads": "load,bus,mw | L,A,120", "generators": units("pmin_mw,no_load_cost", "50,1000")}
    results = study(**tables).run({"day_ahead.time_limit_seconds": 1e-9})
    solve = results.manifest["solves"][0]
    relaxed, found = 100 * 20 + 20 * 70 + 200, 70 * 20 + 50 * 70 + 1000
    assert (solve["status"], solve["gap"]) == ("time limit reached", near(1 - relaxed / found))
    assert lmp(results)["A"] == near(20)
