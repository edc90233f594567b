"""Bid cost recovery pays for what the market asked of a unit, and nothing else. Every run is audited."""

import pytest
from cases import ONE_BUS, near, over_time, paid, rows, series, total

QUARTERS = {"real_time": {"step_minutes": 15, "lookahead_steps": 4}}
START, NO_LOAD, AT_MINIMUM = 1000, 200, 20 * (50 - 20)


def held_on(study, hours=2, settings=None, min_up_h=0, **tables):
    """The price is $20. An online minimum keeps G at its 20 MW, which cost $50."""
    return study(
        QUARTERS | {"hours": hours} | (settings or {}),
        **ONE_BUS
        | {
            "generators": f"""generator,bus,pmax_mw,pmin_mw,committable,startup_cost,no_load_cost,initial_mw,min_up_h
                | BASE,A,300,0,false,0,0,,0 | G,A,100,20,true,{START},{NO_LOAD},0,{min_up_h}""",
            "offers": "generator,to_mw,price | BASE,300,20 | G,100,50",
            "loads": "load,bus,mw | L,A,150",
            "online_minimums": "group,requirement_mw,end | city,50,2020-07-06 02:00",
            "online_minimum_units": "group,generator | city,G",
        }
        | tables,
    ).audited()


def out(from_time, to_time, available=0):
    span = f"2020-07-06 {from_time},2020-07-06 {to_time}"
    return f"generator,start,end,known,available | G,{span},real_time,{available}"


@pytest.mark.parametrize(
    ("outage", "owed"),
    [
        (out("01:00", "02:00"), START + NO_LOAD + AT_MINIMUM),
        (out("00:00", "01:00"), START + NO_LOAD + AT_MINIMUM),  # a late start is still the one start asked for
        (out("00:30", "01:00"), START + 1.5 * (NO_LOAD + AT_MINIMUM)),  # the second start is a repair
        (out("00:00", "02:00"), 0),
        (out("00:00", "02:00", 0.1), START + 2 * (NO_LOAD + AT_MINIMUM / 2)),  # it delivers 10 of its 20 MW
    ],
)
def test_only_what_is_delivered_is_recovered(study, outage, owed):
    assert total(held_on(study, outages=outage), "uplift") == near(owed)


def test_hours_that_a_restart_forces_are_the_units_own(study):
    results = held_on(study, hours=4, min_up_h=2, outages=out("01:00", "01:30"))
    assert sum(over_time(results, "real_time", "G", "online")) / 4 == 1 + 2
    assert total(results, "uplift") == near(START + 1.5 * (NO_LOAD + AT_MINIMUM))


def test_the_profit_of_what_was_not_delivered_still_nets(study):
    # In the second hour G sells 100 MWh at $60, for a profit of 100 × 10 less its no-load.
    tables = {
        "generators": f"""generator,bus,pmax_mw,pmin_mw,committable,startup_cost,no_load_cost,initial_mw
            | BASE,A,300,0,false,0,0, | PEAK,A,300,0,false,0,0, | G,A,100,20,true,{START},{NO_LOAD},0""",
        "offers": "generator,to_mw,price | BASE,300,20 | PEAK,300,60 | G,100,50",
        "day_ahead__load_mw": series(L=[150, 450]),
    }
    sound, failed = held_on(study, **tables), held_on(study, **tables, outages=out("01:00", "02:00"))
    assert total(sound, "uplift") == total(failed, "uplift") == near(START + NO_LOAD + AT_MINIMUM - (1000 - NO_LOAD))
    (row,) = failed["settlement/uplift"].itertuples()
    assert (row.day_ahead_loss, row.undelivered_loss) == near((START + NO_LOAD + AT_MINIMUM, NO_LOAD - 1000))


def test_the_ramp_back_from_a_derate_is_the_units_own(study):
    # G sells 100 MW at no profit. It then climbs back 15 MW an interval, and buys the rest at $200.
    results = study(
        QUARTERS | {"hours": 2},
        **ONE_BUS,
        generators="generator,bus,pmax_mw,ramp_mw_per_min | G,A,100,1 | PEAK,A,200,",
        offers="generator,to_mw,price | G,100,20 | PEAK,200,200",
        loads="load,bus,mw | L,A,100",
        outages=out("00:15", "00:30", 0.1),
    ).audited()
    assert over_time(results, "real_time", "G") == [100, 10, 25, 40, 55, 70, 85, 100]
    assert total(results, "uplift") == 0


def test_reserve_that_a_derate_squeezes_out_is_the_units_own(study):
    # G holds 20 MW of reserve above its 80. Derated to 85, it keeps the reserve and buys 15 MWh back at $200.
    results = study(
        QUARTERS,
        **ONE_BUS,
        generators="generator,bus,pmax_mw | G,A,100 | PEAK,A,200",
        offers="generator,to_mw,price | G,100,20 | PEAK,200,200",
        loads="load,bus,mw | L,A,80",
        reserve_products="product,requirement_mw,minutes,direction | spin,20,10,up",
        reserve_offers="generator,product,mw,price | G,spin,20,0",
        outages=out("00:00", "01:00", 0.85),
    ).audited()
    assert (over_time(results, "real_time", "G")[0], total(results, "uplift")) == (65, 0)


@pytest.mark.parametrize(
    ("schedule", "min_up_h", "owed"),
    [
        ("G,20,,2020-07-06 01:00", 0, NO_LOAD + AT_MINIMUM),
        ("G,20,,2020-07-06 01:00", 2, 0),  # its own start holds it on through the second hour
        ("G,20,real_time,", 0, START + 2 * (NO_LOAD + AT_MINIMUM)),  # it moves nothing
        ("G,70,real_time,", 0, START + 2 * (NO_LOAD + AT_MINIMUM)),  # the 50 MW more are its own
    ],
)
def test_what_a_unit_self_schedules_is_its_own(study, schedule, min_up_h, owed):
    results = held_on(study, min_up_h=min_up_h, self_schedules=f"generator,mw,market,end | {schedule}")
    assert total(results, "uplift") == near(owed)


def test_a_self_schedule_starts_a_unit_whose_minimum_up_time_an_outage_will_end(study):
    planned = out("01:00", "02:00").replace("real_time", "day_ahead")
    results = held_on(study, min_up_h=2, self_schedules="generator,mw,end | G,20,2020-07-06 01:00", outages=planned)
    assert (over_time(results, "day_ahead", "G"), total(results, "uplift")) == ([20, 0], 0)


def test_output_above_a_self_schedule_counts(study):
    # At $60, the 80 MW above the self-schedule earn $10 each. That nets against the second hour's loss.
    results = held_on(
        study,
        generators=f"""generator,bus,pmax_mw,pmin_mw,committable,no_load_cost
            | BASE,A,300,0,false,0 | PEAK,A,300,0,false,0 | G,A,100,20,true,{5 * NO_LOAD}""",
        offers="generator,to_mw,price | BASE,300,20 | PEAK,300,60 | G,100,50",
        day_ahead__load_mw=series(L=[450, 150]),
        self_schedules="generator,mw,end | G,20,2020-07-06 01:00",
    )
    assert total(results, "uplift") == near(5 * NO_LOAD + AT_MINIMUM - 80 * 10)


def test_a_real_time_start_is_costed_at_real_time_offers(study):
    # Load comes in at 310 MW. G starts, and its 20 MW at $50 + 30 displace 10 MW of BASE, which sets the price.
    changes = {"real_time": QUARTERS["real_time"] | {"bid_changes": [{"generators": "G", "add": 30}]}}
    minimum = {"online_minimums": "group,requirement_mw | city,0", "real_time__load_mw": series(L=[310])}
    results = held_on(study, hours=1, settings=changes, **minimum)
    (row,) = results["settlement/uplift"].itertuples()
    assert (row.day_ahead_loss, row.commitment_cost, row.deviation_loss) == near((0, START + NO_LOAD, 20 * (80 - 20)))


def test_a_unit_that_the_market_cannot_move_is_not_made_whole(study):
    results = study(
        QUARTERS,
        **ONE_BUS,
        generators="generator,bus,pmin_mw,pmax_mw | ROOF,A,50,50 | WIND,A,0,200",
        offers="generator,to_mw,price | ROOF,50,0 | WIND,200,-25",
        loads="load,bus,mw | L,A,100",
    ).audited()
    assert (paid(results, "day_ahead_energy")["ROOF"], total(results, "uplift")) == (near(50 * -25), 0)


def test_an_instruction_is_paid_only_for_what_differs_from_the_schedule(study):
    told = "generator,start,end,min_mw | G,2020-07-06,2020-07-07,30"
    results = held_on(
        study, settings={"real_time": {"bid_changes": [{"generators": "G", "add": 950}]}}, exceptional_dispatch=told
    )
    assert set(rows(results, "settlement/instructions")["moved_mw"].round(6)) == {10}
    assert total(results, "exceptional_uplift") == near(2 * 10 * (1000 - 20))
    assert total(results, "uplift") == near(START + 2 * (NO_LOAD + AT_MINIMUM))


def test_the_ramp_down_from_a_self_schedule_is_the_units_own(study):
    """G gives 300 MW in one hour, and so 240, 180 and 120 MW in the three hours after it."""
    results = study(
        {"hours": 4, "real_time": {"step_minutes": 60, "lookahead_steps": 4}},
        **ONE_BUS
        | {
            "generators": "generator,bus,pmax_mw,ramp_mw_per_min | BASE,A,900, | G,A,300,1",
            "offers": "generator,to_mw,price | BASE,900,20 | G,300,100",
            "loads": "load,bus,mw | L,A,400",
            "self_schedules": "generator,mw,end | G,300,2020-07-06 01:00",
        },
    ).audited()
    assert total(results, "day_ahead_cost") == near(840 * 100 + (1600 - 840) * 20)
    assert total(results, "uplift") == near(0)
