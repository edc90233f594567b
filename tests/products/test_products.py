"""Bids, losses, storage and residual commitment: dispatch, prices and money, by hand. Every run is audited."""

import numpy as np
import pytest
from cases import ONE_BUS, TWO_BUSES, dispatch, lmp, near, over_time, paid, rows, series, total

HOURLY = {"real_time": {"step_minutes": 60, "lookahead_steps": 1}}
NO_REAL_TIME = {"real_time": {"enabled": False}}
CHEAP_AND_DEAR = {
    "generators": "generator,bus,pmax_mw | CHEAP,A,100 | DEAR,A,200",
    "offers": "generator,to_mw,price | CHEAP,100,20 | DEAR,200,50",
}


def test_virtual_supply_is_bought_back_at_the_real_time_price(study):
    results = study(
        HOURLY,
        **ONE_BUS,
        **CHEAP_AND_DEAR,
        loads="load,bus,mw | L,A,150",
        virtual_bids="bid,owner,node,side,mw,price | V,trader,A,supply,30,35",
        real_time__load_mw=series(L=[90]),
    ).audited()
    assert dispatch(results) == near({"CHEAP": 100, "V": 30, "DEAR": 20, "L": -150})
    assert dispatch(results, "real_time")["V"] == 0
    # It sells 30 MWh at $50 and buys them back at $20.
    assert rows(results, "settlement/parties", party="trader")["virtual_profit"].sum() == near(30 * (50 - 20))
    assert total(results, "day_ahead_cost") == near(100 * 20 + 30 * 35 + 20 * 50)


def test_residual_commitment_replaces_virtual_supply_and_its_unit_is_made_whole(study):
    made = study(
        HOURLY | {"residual": {}},
        **ONE_BUS,
        generators="""generator,bus,pmin_mw,pmax_mw,committable,startup_cost,min_up_h,initial_mw
            | BASE,A,0,100,false,0,0, | SLOW,A,40,100,true,600,8,0""",
        offers="generator,to_mw,price | BASE,100,20 | SLOW,100,50",
        loads="load,bus,mw | L,A,130",
        virtual_bids="bid,owner,node,side,mw,price | V,trader,A,supply,50,25",
    )
    results = made.audited()
    assert dispatch(results) == near({"BASE": 100, "V": 30, "SLOW": 0, "L": -130})
    assert over_time(results, "residual", "SLOW", "online") == [True]
    assert dispatch(results, "real_time") == near({"BASE": 90, "V": 0, "SLOW": 40, "L": -130})
    assert paid(results, "bid_cost_recovery") == near({"SLOW": 600 + 40 * (50 - 20)})
    assert total(made.audited({"residual": None}), "unserved_mwh") == near(30)


def test_residual_commitment_follows_the_forecast(study):
    results = study(
        NO_REAL_TIME | {"hours": 2, "residual": {"load_factor": 1.1}},
        **ONE_BUS,
        generators="generator,bus,pmax_mw,committable,no_load_cost | BASE,A,100,false,0 | PEAK,A,50,true,10",
        offers="generator,to_mw,price | BASE,100,20 | PEAK,50,50",
        loads="load,bus,mw | L,A,80",
        day_ahead__forecast_mw=series(L=[90, 95]),
    ).audited()
    assert over_time(results, "residual", "PEAK", "online") == [False, True]  # 99 MW, then 104.5


def lossy(study, settings=None):
    tables = TWO_BUSES | {"branches": "branch,from_bus,to_bus,x,r | AB,A,B,0.1,0.01"}
    return study(NO_REAL_TIME | {"losses": "marginal", "loss_tolerance": 1e-7} | (settings or {}), **tables)


def test_marginal_losses_raise_the_price_at_load_and_leave_a_surplus(study):
    results = lossy(study).audited()
    # f = 300 + 0.01 f² / 100, and each MW more that is sent loses 2 × 0.01 f / 100.
    flow_mw = (1 - np.sqrt(1 - 4 * 1e-4 * 300)) / 2e-4
    at_load = 20 / (1 - 2e-4 * flow_mw)
    assert dispatch(results)["GA"] == near(flow_mw)
    assert (lmp(results)["A"], lmp(results)["B"]) == pytest.approx((20, at_load), abs=1e-3)
    assert rows(results, "day_ahead/prices", node="A")["loss"].item() == pytest.approx(20 - at_load, abs=1e-3)
    assert total(results, "congestion_rent") == near(0)
    assert total(results, "loss_surplus") == pytest.approx(300 * at_load - 20 * flow_mw, abs=0.3)
    assert paid(results, "loss_surplus_allocation") == near({"L": total(results, "loss_surplus")})


def test_losses_that_do_not_settle_say_how_far_off_they_are(study, monkeypatch):
    from simulator.analysis.summary import summary_of
    from simulator.store.run_folder import RunFolder

    monkeypatch.setattr("simulator.products.losses.model._MOST_ROUNDS", 1)
    results = lossy(study).audited()
    # One tangent, at 300 MW: the loss is 9 + 0.06 × (f − 300) with f = 300 + the loss.
    loss_mw = 9 / 0.94
    (row,) = results["day_ahead/losses"].itertuples()
    assert (row.settled, row.loss_mw, row.error_mw) == (False, near(loss_mw), near(1e-4 * loss_mw**2))
    assert "losses did not settle in 1 interval, by up to 0.009 MW" in summary_of(RunFolder(results.folder)).warnings[0]


def battery(study, load_mw, cheap_price=20, settings=None, held_mwh=0, **tables):
    return study(
        HOURLY | {"hours": len(load_mw)} | (settings or {}),
        **ONE_BUS,
        generators="generator,bus,pmin_mw,pmax_mw | CHEAP,A,0,100 | DEAR,A,0,200 | BAT,A,-50,50",
        offers=f"generator,to_mw,price | CHEAP,100,{cheap_price} | DEAR,200,50 | BAT,50,0",
        storage=f"generator,capacity_mwh,efficiency,initial_mwh,final_mwh | BAT,24,0.8,{held_mwh},0",
        loads="load,bus,mw | L,A,100",
        day_ahead__load_mw=series(L=load_mw),
        **tables,
    )


def test_storage_moves_cheap_energy_to_the_peak_at_its_efficiency(study):
    results = battery(study, [40, 160]).audited()
    for market in ("day_ahead", "real_time"):
        assert over_time(results, market, "BAT") == [-30, 24]  # 30 × 0.8 fills it
        assert results[f"{market}/storage"]["stored_mwh"].tolist() == near([24, 0])
    assert paid(results, "day_ahead_energy")["BAT"] == near(24 * 50 - 30 * 20)


def test_storage_sets_the_price_at_its_charging_cost(study):
    results = battery(study, [40, 110]).audited()
    assert rows(results, "day_ahead/prices", node="A")["lmp"].tolist() == near([20, 20 / 0.8])


def test_full_storage_does_not_burn_energy_at_a_negative_price(study):
    # Charging 50 MW while discharging 40 would take 10 MW and earn $100.
    results = battery(study, [40], cheap_price=-10, held_mwh=24).audited()
    assert dispatch(results)["BAT"] == dispatch(results, "real_time")["BAT"] == near(0)


def test_storage_carries_its_level_into_the_next_day(study):
    load_mw = [40] * 24 + [160] + [100] * 35
    results = battery(study, load_mw, settings={"hours": 25}).audited()
    assert results["real_time/storage"]["opening_mwh"].iloc[24] == near(24)
    assert over_time(results, "real_time", "BAT")[24] == 24


def test_reserves_of_storage_are_backed_by_its_energy(study):
    products = "product,requirement_mw,minutes,direction | spin,40,10,up"
    offers = "generator,product,mw,price | BAT,spin,50,0 | DEAR,spin,50,70"
    results = battery(study, [100], held_mwh=24, reserve_products=products, reserve_offers=offers).audited()
    assert dict(results["day_ahead/reserves"][["resource", "mw"]].to_numpy()) == near({"BAT": 24, "DEAR": 16})


def test_a_daily_energy_limit_is_spent_on_the_dearest_hours(study):
    results = study(
        HOURLY | {"hours": 2},
        **ONE_BUS,
        generators=CHEAP_AND_DEAR["generators"] + " | DAM,A,100",
        offers=CHEAP_AND_DEAR["offers"] + " | DAM,100,0",
        energy_limits="generator,daily_mwh | DAM,30",
        loads="load,bus,mw | L,A,100",
        day_ahead__load_mw=series(L=[80, 150]),
    ).audited()
    assert over_time(results, "day_ahead", "DAM") == over_time(results, "real_time", "DAM") == [0, 30]
    assert results["day_ahead/storage"]["price"].tolist() == near([50, 50])


def test_demand_imports_and_exports_clear_on_price(study):
    bids = """bid,bus,kind,mw,price
        | PUMP,A,demand,80,40 | IN,A,import,25,30 | OUT,A,export,10, | DEAR_IN,A,import,99,45"""
    results = study(HOURLY, **ONE_BUS, **CHEAP_AND_DEAR, loads="load,bus,mw | L,A,60", energy_bids=bids).audited()
    # 125 MW cost under $40. The load and the self-scheduled export take 70, and the pump the rest.
    cleared = {"CHEAP": 100, "IN": 25, "L": -60, "OUT": -10, "PUMP": -55, "DEAR": 0, "DEAR_IN": 0}
    assert dispatch(results) == dispatch(results, "real_time") == near(cleared)
    assert lmp(results)["A"] == near(40)
    assert paid(results, "day_ahead_energy") == near({name: 40 * mw for name, mw in cleared.items() if mw})
    assert total(results, "load_mwh") == near(60 + 55)


@pytest.mark.parametrize(("load_mw", "price", "surplus_mwh"), [(100, 20, 0), (30, -1000, 15)])
def test_a_self_schedule_runs_at_any_price_and_is_not_made_whole(study, load_mw, price, surplus_mwh):
    results = study(
        HOURLY,
        **ONE_BUS,
        generators="generator,bus,pmax_mw,committable | CHEAP,A,100,false | DEAR,A,200,true",
        offers=CHEAP_AND_DEAR["offers"],
        loads=f"load,bus,mw | L,A,{load_mw}",
        self_schedules="generator,mw | DEAR,45",
    ).audited()
    assert (dispatch(results)["DEAR"], lmp(results)["A"]) == near((45 - surplus_mwh, price))
    assert (total(results, "uplift"), total(results, "surplus_mwh")) == near((0, surplus_mwh))


@pytest.mark.parametrize(
    ("settings", "tables", "message"),
    [
        ({"losses": "marginal"}, {}, "no row of branches has a resistance"),
        ({"mitigation": True}, {}, "no row of generators has an owner"),
        ({"real_time": {"transfers": False}}, {}, "the case has no table areas"),
        ({}, {"storage": "generator,capacity_mwh | GA,10"}, "'GA' is storage, so its row in generators needs"),
        ({}, {"areas": "area | north"}, "areas.csv, row 2, column area: no bus is in the area 'north'"),
        (
            {},
            {"exceptional_dispatch": "generator,start,end,min_mw | GA,2020-07-06,2020-07-07,600"},
            "row 2, column min_mw: an exceptional dispatch of 'GA' at 600 MW is outside its range, 0 to 500 MW",
        ),
    ],
)
def test_a_setting_or_table_that_lacks_its_data_is_refused(study, settings, tables, message):
    assert (
        message in study(settings, **TWO_BUSES, branches="branch,from_bus,to_bus,x | AB,A,B,0.1", **tables).problems()
    )
