"""Reserves. CHEAP makes energy at $20 and DEAR at $50, so each MW that CHEAP holds back costs $30."""

import pytest
from cases import ONE_BUS, TWO_BUSES, dispatch, lmp, mean_by, near, paid, rows, series, total

UNITS = ONE_BUS | {
    "generators": "generator,bus,pmax_mw | CHEAP,A,100 | DEAR,A,200",
    "offers": "generator,to_mw,price | CHEAP,100,20 | DEAR,200,50",
    "loads": "load,bus,mw | L,A,150",
}
PRODUCTS, OFFERS = "product,requirement_mw,minutes,direction", "generator,product,mw,price"
SPIN = UNITS | {"reserve_products": f"{PRODUCTS} | spin,40,10,up"}


def held(results, column="mw", market="day_ahead", **where):
    found = rows(results, f"{market}/reserves", **where)
    return found[found["mw"] > 1e-6].groupby("resource")[column].mean().to_dict()


def test_ramp_limits_an_award_and_the_price_covers_lost_energy(study):
    generators = "generator,bus,pmax_mw,ramp_mw_per_min | CHEAP,A,100, | DEAR,A,200,2.5"
    results = study(
        **SPIN | {"generators": generators}, reserve_offers=f"{OFFERS} | CHEAP,spin,99,1 | DEAR,spin,99,2"
    ).run()
    assert (held(results), held(results, "price")) == (near({"CHEAP": 15, "DEAR": 25}), near({"CHEAP": 31, "DEAR": 31}))
    assert paid(results, "capacity_allocation") == pytest.approx({"L": -40 * 31})
    assert total(results, "day_ahead_cost") == near(85 * 20 + 65 * 50 + 15 * 1 + 25 * 2)


def test_downward_reserve_keeps_a_dear_unit_up(study):
    results = study(
        **UNITS, reserve_products=f"{PRODUCTS} | down,70,10,down", reserve_offers=f"{OFFERS} | DEAR,down,99,3"
    ).run()
    assert (dispatch(results)["DEAR"], held(results, "price")["DEAR"], lmp(results)["A"]) == near((70, 33, 20))


def test_a_faster_product_counts_toward_a_slower_one(study):
    products = f"{PRODUCTS} | fast,30,10,up | slow,100,30,up"
    results = study(
        **UNITS, reserve_products=products, reserve_offers=f"{OFFERS} | DEAR,fast,99,7 | DEAR,slow,99,2"
    ).run()
    assert mean_by(results, "day_ahead/reserves", "product", "mw") == near({"fast": 30, "slow": 70})
    assert mean_by(results, "day_ahead/requirements", "product", "price") == near({"fast": 5, "slow": 2})


@pytest.mark.parametrize(
    ("row", "expected_mw", "prices"), [("0,10,up,north,25", 25, (1, 6)), ("10,10,up,south,", 30, (1, 6))]
)
def test_area_maximums_and_minimums(study, row, expected_mw, prices):
    results = study(
        **TWO_BUSES | {"buses": "bus,area | A,north | B,south"},
        branches="branch,from_bus,to_bus,x | AB,A,B,0.1",
        reserve_products=f"{PRODUCTS},area,max_mw | spin,40,10,up,, | spin,{row}",
        reserve_offers=f"{OFFERS} | GA,spin,99,1 | GB,spin,99,6",
    ).run()
    assert held(results) == near({"GA": expected_mw, "GB": 40 - expected_mw})
    assert tuple(held(results, "price").values()) == near(prices)


@pytest.mark.parametrize(
    ("spinning", "start_minutes", "expected_mw"), [("no", 4, 10 + 6 * 3), ("no", 15, 0), ("yes", 4, 0)]
)
def test_an_offline_unit_holds_non_spinning_reserve_if_it_starts_in_time(study, spinning, start_minutes, expected_mw):
    generators = "generator,bus,pmax_mw,pmin_mw,committable,no_load_cost,ramp_mw_per_min,start_minutes"
    tables = UNITS | {
        "generators": f"{generators} | CHEAP,A,100 | DEAR,A,200 | OFF,A,50,10,yes,9000,3,{start_minutes}",
        "offers": UNITS["offers"] + " | OFF,50,90",
        "reserve_products": f"{PRODUCTS},spinning | ten,40,10,up,{spinning}",
    }
    results = study(**tables, reserve_offers=f"{OFFERS} | OFF,ten,99,1 | DEAR,ten,99,4").run()
    for market in ("day_ahead", "real_time"):
        assert held(results, market=market).get("OFF", 0) == near(expected_mw)


def test_a_shortage_clears_at_its_price_and_a_series_sets_the_requirement(study):
    results = study(
        {"hours": 2},
        **UNITS,
        reserve_products=f"{PRODUCTS},shortage_price | spin,0,10,up,300",
        reserve_offers=f"{OFFERS} | DEAR,spin,60,2",
        day_ahead__requirement_mw=series(spin=[50, 75]),
    ).run()
    assert results["day_ahead/requirements"][["shortage_mw", "price"]].values.ravel().tolist() == near([0, 2, 15, 300])
    assert total(results, "reserve_shortage_mwh") == near(15)


def test_the_unit_that_sets_the_largest_loss_pays_for_it(study):
    products = f"{PRODUCTS},largest_loss | spin,0,10,up,1"
    results = study(**UNITS, reserve_products=products, reserve_offers=f"{OFFERS} | DEAR,spin,150,4").run()
    assert (held(results), lmp(results)) == (near({"DEAR": 100}), near({"A": 50, "CHEAP": 46, "DEAR": 50}))
    assert sum(paid(results, "capacity_allocation").values()) == near(0)


def test_a_held_award_lost_to_a_forced_outage_is_bought_back(study):
    # From 00:30 OLD is out, and DEAR holds its 40 MW at $9.
    tables = SPIN | {"generators": UNITS["generators"] + " | OLD,A,40", "offers": UNITS["offers"] + " | OLD,40,80"}
    outages = "generator,start,end,known | OLD,2020-07-06 00:30,2020-07-06 01:00,real_time"
    results = study(**tables, reserve_offers=f"{OFFERS} | OLD,spin,99,1 | DEAR,spin,99,9", outages=outages).run()
    assert paid(results, "real_time_reserve") == pytest.approx({"OLD": -20 * 9, "DEAR": 20 * 9}, abs=1e-3)
    assert paid(results, "bid_cost_recovery") == {}


@pytest.mark.parametrize(("rule", "holder"), [("held", "CHEAP"), ("recleared", "DEAR")])
def test_awards_are_held_in_real_time_or_cleared_again(study, rule, holder):
    tables = SPIN | {"loads": "load,bus,mw | L,A,50", "reserve_offers": f"{OFFERS} | CHEAP,spin,99,1 | DEAR,spin,99,9"}
    results = study(**tables, real_time__load_mw=series(5, L=[150] * 12)).run({"real_time.reserves": rule})
    assert held(results, market="real_time") == near({holder: 40})


@pytest.mark.parametrize(("release_price", "paid_price"), [(None, 1000), (70, 70)])
def test_a_held_award_is_released_at_its_price_before_load_is_shed(study, release_price, paid_price):
    tables = SPIN | {"reserve_products": f"{PRODUCTS},shortage_price | spin,40,10,up,100"}
    results = study(
        **tables, reserve_offers=f"{OFFERS} | DEAR,spin,99,0", real_time__load_mw=series(5, L=[275] * 12)
    ).run({"real_time.release_price": release_price})
    assert held(results, "released_mw", "real_time") == near({"DEAR": 15})
    assert (total(results, "unserved_mwh"), lmp(results, "real_time")["A"]) == near((0, 50 + paid_price + 100))
