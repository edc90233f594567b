"""Costs that follow the prices of fuel and carbon, and day-ahead bid changes. All data is synthetic."""

import os
import random

import pandas as pd
import pytest
from cases import ONE_BUS, near, over_time, rows, series, total
from random_products import product_system

import simulator
from simulator import paper

DAY_AHEAD = {"real_time": {"enabled": False}}
HOURLY = {"hours": 2, "real_time": {"step_minutes": 60}}
# G is the only supply, so the price is its offer: 2 + 8 × its fuel price.
GAS = ONE_BUS | {
    "generators": "generator,bus,pmax_mw,fuel | G,A,500,gas",
    "offers": "generator,to_mw,price,heat_rate | G,500,2,8",
    "loads": "load,bus,mw | L,A,100",
    "fuels": "fuel,price,co2_t_per_mmbtu | gas,3,0.05",
}
# BASE covers 100 MW at $10. G has been off for 10 hours, so its start is the colder one.
PEAKER = GAS | {
    "generators": "generator,bus,pmin_mw,pmax_mw,fuel,committable,no_load_cost,no_load_mmbtu_per_h,startup_cost,"
    "startup_mmbtu,initial_mw,initial_h | BASE,A,0,100,water,,,,,,, | G,A,10,500,gas,true,5,20,50,100,0,10",
    "offers": "generator,to_mw,price,heat_rate | BASE,100,10, | G,500,2,8",
    "startup_costs": "generator,off_h,cost,mmbtu | G,8,40,200",
}


def prices(results, market="day_ahead"):
    return rows(results, f"{market}/prices", node="A")["lmp"].tolist()


def test_each_market_offers_at_its_own_fuel_price_with_carbon(study):
    case = study(HOURLY, **GAS, day_ahead__fuel_price=series(gas=[2, 4]), real_time__fuel_price=series(gas=[3, 5]))
    results = case.audited({"scale.fuel_prices": {"gas": 1.5}, "carbon_price": 10})
    assert prices(results) == near([2 + 8 * (3 + 0.5), 2 + 8 * (6 + 0.5)])
    assert prices(results, "real_time") == near([2 + 8 * (4.5 + 0.5), 2 + 8 * (7.5 + 0.5)])


def test_a_basis_adds_to_the_scaled_base_fuel_and_takes_its_carbon(study):
    tables = GAS | {
        "generators": "generator,bus,pmax_mw,fuel | G,A,500,city",
        "fuels": "fuel,price,co2_t_per_mmbtu,base_fuel | gas,3,0.05, | city,,,gas",
        "day_ahead__fuel_price": series(city=[1, -0.5]),
        "day_ahead__carbon_price": series(gas=[20, 40]),
    }
    results = study(HOURLY, **tables).audited({"scale.fuel_prices": {"gas": 2}, "carbon_price": 10})
    assert prices(results) == near([2 + 8 * (6 + 1 + 0.05 * 30), 2 + 8 * (6 - 0.5 + 0.05 * 50)])
    assert paper.resolve(results.folder, "real_time", "2020-07-06 01:00") == near((100 * 66, 100 * 66))


def test_a_unit_with_two_fuels_burns_the_cheaper_with_carbon(study):
    tables = GAS | {
        "generators": "generator,bus,pmax_mw,fuel,backup_fuel | G,A,500,gas,oil",
        "fuels": "fuel,price,co2_t_per_mmbtu | gas,,0.05 | oil,10,0.08",
        "day_ahead__fuel_price": series(gas=[11, 20]),
    }
    # With carbon, gas is $16 and then $25, and oil is $18.
    results = study(HOURLY, **tables).audited({"carbon_price": 100})
    assert prices(results) == near([2 + 8 * 16, 2 + 8 * 18])
    assert paper.resolve(results.folder, "day_ahead", "2020-07-06 01:00") == near((100 * 146, 100 * 146))


def test_starts_and_no_load_burn_fuel_at_the_days_mean_and_are_made_whole(study):
    tables = PEAKER | {"day_ahead__fuel_price": series(gas=[2, 4]), "day_ahead__load_mw": series(L=[100, 150])}
    results = study(HOURLY, **tables).audited()
    commitment = (40 + 200 * 3) + (5 + 20 * 3)
    cost = 2 * 1000 + 50 * (2 + 8 * 4) + commitment
    assert total(results, "day_ahead_cost") == near(cost)
    assert total(results, "uplift") == near(commitment)
    assert paper.solve(paper.commitment_model(results.folder, "2020-07-06")) == near(cost)


def test_a_start_that_real_time_adds_is_paid_at_its_fuel_price(study):
    tables = PEAKER | {"real_time__fuel_price": series(gas=[5, 7]), "real_time__load_mw": series(L=[100, 150])}
    results = study(HOURLY, **tables).audited()
    assert over_time(results, "real_time", "G") == [0, 50]
    assert total(results, "uplift") == near((40 + 200 * 6) + (5 + 20 * 6))


def test_the_days_fuel_price_decides_the_commitment(study):
    """An hour of G at 50 MW costs 105 + 420 × gas, and one of DEAR costs $2,500."""
    tables = PEAKER | {
        "generators": PEAKER["generators"] + " | DEAR,A,0,100,,,,,,,,",
        "offers": PEAKER["offers"] + " | DEAR,100,50,",
        "loads": "load,bus,mw | L,A,150",
        "day_ahead__fuel_price": "date,gas | 2020-07-06,3 | 2020-07-07,5.8",
    }
    results = study(DAY_AHEAD | {"days": 2, "day_ahead": {"lookahead_hours": 0}}, **tables).audited()
    assert over_time(results, "day_ahead", "G") == [50] * 24 + [0] * 24


@pytest.mark.parametrize(
    ("first", "hours"), [("2019-11-02", [24, 25, 24]), ("2019-11-01", [24, 24, 25]), ("2019-03-09", [24, 23, 24])]
)
def test_daily_prices_hold_through_days_with_a_clock_change(study, first, hours):
    daily = pd.DataFrame({"date": pd.date_range(first, periods=3), "fuel": "gas", "price": [1, 2, 3]})
    settings = DAY_AHEAD | {"start": first, "days": 3, "timezone": "America/New_York"}
    results = study(settings, **GAS, day_ahead__fuel_price=daily).run()
    assert prices(results) == near([10] * hours[0] + [18] * hours[1] + [26] * hours[2])


def test_a_missing_day_is_named(study):
    daily = "date,gas | 2019-11-01,1 | 2019-11-02,1 | 2019-11-04,2 | 2019-11-05,2"
    settings = DAY_AHEAD | {"start": "2019-11-03", "days": 1, "timezone": "America/New_York"}
    assert "2019-11-04 00:00:00 follows 2019-11-02" in study(settings, **GAS, day_ahead__fuel_price=daily).problems()


def test_a_new_fuel_price_is_solved_again(study, tmp_path):
    case = study(DAY_AHEAD, **GAS, day_ahead__fuel_price=series(gas=[2]))
    assert prices(case.run(out=tmp_path / "out")) == near([18])
    case.write(day_ahead__fuel_price=series(gas=[4]))
    assert prices(case.run(out=tmp_path / "out")) == near([34])
    assert prices(case.run({"carbon_price": 10}, tmp_path / "out")) == near([38])


def test_a_bid_change_on_a_base_fuel_reaches_the_fuels_based_on_it(study):
    tables = GAS | {
        "generators": "generator,bus,pmax_mw,fuel | G,A,500,city",
        "fuels": "fuel,price,base_fuel | gas,3, | city,1,gas",
    }
    results = study(DAY_AHEAD, **tables).audited({"day_ahead.bid_changes": [{"fuels": "gas", "add": 5}]})
    assert prices(results) == near([2 + 8 * 4 + 5])
    assert paper.resolve(results.folder, "day_ahead", "2020-07-06 00:00") == near((3900, 3900))


def test_a_factor_written_as_a_change_is_refused(study):
    with pytest.raises(simulator.InputError, match=r"for 50% more, write 1\.5"):
        simulator.run(study(DAY_AHEAD, **GAS).path, settings={"scale.fuel_prices": {"gas": "+50%"}})


def test_only_what_burns_no_fuel_counts_as_curtailed(study):
    tables = GAS | {
        "generators": "generator,bus,pmax_mw,fuel | G,A,500,gas | W,A,500,wind",
        "offers": "generator,to_mw,price,heat_rate | G,500,2,8 | W,500,0,",
    }
    results = study(DAY_AHEAD, **tables, day_ahead__pmax_mw=series(G=[400], W=[130])).audited()
    (curtailed,) = (line for figure in results.figures.values() for line in figure.data if line.name == "Curtailed")
    assert max(curtailed.y) == near(130 - 100)


def test_bid_changes_belong_to_their_own_market(study):
    changes = {
        "day_ahead.bid_changes": [{"fuels": "gas", "hours_ending": 2, "multiply": 2, "add": 1}],
        "real_time.bid_changes": [{"hours_ending": 1, "add": 4}],
    }
    results = study(HOURLY, **GAS).audited(changes)
    assert prices(results) == near([26, 2 * 26 + 1])
    assert prices(results, "real_time") == near([26 + 4, 26])
    assert paper.resolve(results.folder, "day_ahead", "2020-07-06 01:00") == near((5300, 5300))


@pytest.mark.parametrize(
    ("cost_offers", "heat_rate"), [({}, 8), ({"cost_offers": "generator,to_mw,price,heat_rate | G,500,2,9"}, 9)]
)
def test_mitigation_takes_a_day_ahead_mark_up_back_to_the_cost_of_that_hours_fuel(study, cost_offers, heat_rate):
    tables = GAS | cost_offers | {
        "buses": "bus | A | B",
        "branches": "branch,from_bus,to_bus,x,normal_mw | T,B,A,0.1,50",
        "generators": "generator,bus,pmax_mw,fuel,owner | G,A,500,gas,local | FAR,B,500,,far",
        "offers": GAS["offers"] + " | FAR,500,5,",
        "day_ahead__fuel_price": series(gas=[2, 4]),
    }  # fmt: skip
    results = study(HOURLY, **tables).audited(
        {"mitigation": True, "day_ahead.bid_changes": [{"fuels": "gas", "multiply": 3}]}
    )
    assert prices(results) == near([2 + heat_rate * 2, 2 + heat_rate * 4])


def test_steps_need_to_rise_only_at_the_fuel_prices_used(study):
    """The second step is $10 cheaper and burns 2 MMBtu more, so it is the dearer from $5."""
    offers = "generator,to_mw,price,heat_rate | G,50,12,8 | G,500,2,10"
    case = study(HOURLY, **GAS | {"offers": offers}, day_ahead__fuel_price=series(gas=[12, 6]))
    assert prices(case.audited()) == near([122, 62])
    refusal = case.problems({"scale.fuel_prices": {"gas": 0.5}})
    assert "offers.csv, row 3" in refusal
    assert "fall from $36 to $32 when its fuel costs $3/MMBtu with carbon, as it does at 2020-07-06 01:00" in refusal


@pytest.mark.parametrize(
    ("tables", "settings", "cause"),
    [
        ({"fuels": "fuel,price | gass,3"}, {}, "row 2, column heat_rate: 'G' burns fuel, but its fuel 'gas' is not in"),
        ({"fuels": "fuel,price | gas,"}, {}, "its fuel 'gas' has no price"),
        ({"generators": "generator,bus,pmax_mw | G,A,500"}, {}, "'G' burns fuel, but has no fuel"),
        ({"fuels": "fuel,price,base_fuel | gas,1,hub | hub,1,far | far,3,"}, {}, "'hub' has a base_fuel itself"),
        ({"fuels": "fuel,price,base_fuel | gas,1,hub | hub,,"}, {}, "'hub' is a base or backup fuel, so it needs"),
        ({"fuels": "fuel,price,base_fuel | gas,,hub | hub,3,"}, {"scale.fuel_prices.gas": 2}, "only its basis"),
        ({}, {"scale.fuel_prices": {"gaz": 2}}, "'gaz' is not in fuels"),
        ({"fuels": "fuel,price | gas,3"}, {"carbon_price": 5}, "no row of fuels has a co2_t_per_mmbtu"),
        ({}, {"day_ahead.bid_changes": [{"fuels": "coal", "add": 1}]}, "no unit has the fuel 'coal'"),
        (PEAKER | {"startup_costs": "generator,off_h,cost | G,8,60"}, {}, "costs $60 when its fuel costs $3/MMBtu"),
    ],
)
def test_faults_are_named(study, tables, settings, cause):
    assert cause in study(DAY_AHEAD, **GAS | tables).problems(settings)


@pytest.mark.parametrize("seed", range(int(os.environ.get("NODALSIM_PRODUCT_MIXES", "1"))))
def test_a_random_mix_of_products_with_a_fuel_price_for_each_market_passes_the_audit(study, seed):
    settings, tables = product_system(seed)
    chance = random.Random(seed)
    settings["day_ahead"] = settings.get("day_ahead", {}) | {"bid_changes": [{"hours_ending": 2, "multiply": 1.2}]}
    settings["pricing"] = {"method": chance.choice(["fixed", "fast_start", "convex_hull"])}
    if seed % 2 == 0:
        settings["fifteen_minute"] = {"lookahead_steps": 2}
        settings["real_time"]["step_minutes"] = 15
    tables["fuels"] = "fuel,price | gas,3"
    tables["generators"] = tables["generators"].assign(fuel="gas", no_load_mmbtu_per_h=9, startup_mmbtu=30)
    burning = {"offers": {"heat_rate": 2}, "cost_offers": {"heat_rate": 1}, "startup_costs": {"mmbtu": 40}}
    tables |= {name: tables[name].assign(**burnt) for name, burnt in burning.items() if name in tables}
    for market in ("day_ahead", "fifteen_minute", "real_time"):
        tables[f"{market}__fuel_price"] = series(30, gas=[chance.uniform(1, 6) for _ in range(6)])
    study(settings, **tables).audited()


def test_rts_gmlc_has_fuels_and_its_overlays_may_still_give_whole_costs():
    """gen.csv has oil at $10.3494 and 160 lb/MMBtu, and 101_CT_2 has 9,456 Btu/kWh and burns 5 MMBtu to start."""
    case = simulator.Case.read("rts-gmlc").overlay(
        generators={"generator": ["101_CT_1", "101_CT_2"], "startup_cost": [70, None], "fuel": [None, "mine"]}
    )
    assert rows(case, "fuels", fuel="Oil CT")[["price", "co2_t_per_mmbtu"]].iloc[0].tolist() == near([10.3494, 0.0726])
    starts = case["generators"].set_index("generator")[["startup_cost", "startup_mmbtu"]]
    assert starts.loc["101_CT_1"].tolist() == [70, 0]
    assert starts.loc["101_CT_2"].tolist() == near([5 * 10.3494, 0])
    first_steps = case["offers"].groupby("generator")[["price", "heat_rate"]].first()
    assert first_steps.loc["101_CT_1"].tolist() == near([0, 9.456])
    assert first_steps.loc["101_CT_2"].tolist() == near([9.456 * 10.3494, 0])
