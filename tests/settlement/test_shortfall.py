"""The causes of a shortfall, one at a time, and who bears it. A is $30 cheaper than B unless said otherwise."""

import pytest
from cases import TWO_BUSES, near, paid, series, total

from simulator.results.schema import CAUSES

LINES = TWO_BUSES | {"branches": "branch,from_bus,to_bus,x,normal_mw | P,A,B,0.1,100 | Q,A,B,0.1,"}
HELD = "crr,holder,source,sink,mw"
FULLY_SOLD = LINES | {"crr_bids": "bid,holder,source,sink,mw,price | R,H,A,B,900,1"}
HOUR = "2020-07-06 00:00,2020-07-06 01:00,day_ahead"
# Losing GC draws GA's share of it over P, which carries everything. Holdings of 100 MW from GC load P by that share.
TRIP = {
    "buses": "bus | A | B",
    "branches": "branch,from_bus,to_bus,x,emergency_mw | P,A,B,0.1,200",
    "generators": "generator,bus,pmax_mw,pickup_mw | GA,A,500,1 | GB,B,500,1 | GC,B,100, | GD,B,1,2",
    "offers": "generator,to_mw,price | GA,500,20 | GB,500,50 | GC,100,0 | GD,1,99",
    "loads": "load,bus,mw | L,B,400",
    "contingencies": "contingency,generator | trip,GC",
}


def causes(results):
    sums = results["settlement/adequacy"][["shortfall", *CAUSES]].sum()
    assert sums["shortfall"] == near(sums[list(CAUSES)].sum()) == near(-total(results, "crr_surplus"))
    return {cause: sums[cause] for cause in CAUSES if abs(sums[cause]) > 1e-6}


def test_from_pickup(study):
    # GD's outage raises GA's share from 1/4 to 1/2. The rights were sold at 175 + 100/4 = 200 MW.
    tables = {
        "crr_holdings": f"{HELD} | X,H,A,B,175 | Y,H,GC,B,100",
        "outages": f"generator,start,end,known | GD,{HOUR}",
    }
    assert causes(study(**TRIP, **tables).run()) == near({"from_pickup": 30 * 100 * (1 / 2 - 1 / 4)})


def test_from_topology(study):
    # With Q out, P carries all 200 MW of the rights, not half.
    results = study(**FULLY_SOLD, outages=f"branch,start,end,known | Q,{HOUR}").run()
    assert causes(results) == near({"from_topology": 30 * (200 - 100)})


def test_from_unmodelled(study):
    # The auction ignores the trip, and the rights put 200 + 100/4 MW on P.
    results = study(**TRIP, crr_holdings=f"{HELD} | X,H,A,B,200 | Y,H,GC,B,100").run({"crr.method": "ignore"})
    assert causes(results) == near({"from_unmodelled": 30 * 25})


def test_from_unsold(study):
    # P's shadow price is $60, as it carries half of a transfer. 30 of its 100 MW were not released.
    assert causes(study(**FULLY_SOLD).run({"crr.release": 0.7})) == near({"from_unsold": -60 * 30})


def test_from_derate(study):
    results = study(**FULLY_SOLD, outages=f"branch,start,end,known,available | P,{HOUR},0.8").run()
    assert causes(results) == near({"from_derate": 60 * 20})


def test_from_other(study):
    # GA's minimum puts 125 MW on P, and the 25 MW relaxed earn rent at the penalty.
    generators = "generator,bus,pmin_mw,pmax_mw | GA,A,250,500 | GB,B,0,500"
    assert causes(study(**FULLY_SOLD | {"generators": generators}).run()) == near({"from_other": -2000 * 25})


# A chain A - B - C at $20, $50 and $60. AB carries 100 MW and BC 100, but AB is derated to 40 MW in the first hour.
CHAIN = {
    "buses": "bus | A | B | C",
    "branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,100 | BC,B,C,0.1,100",
    "generators": "generator,bus,pmax_mw | GA,A,500 | GB,B,500 | GC,C,500",
    "offers": "generator,to_mw,price | GA,500,20 | GB,500,50 | GC,500,60",
    "loads": "load,bus,mw | L,B,200 | M,C,200",
    "outages": f"branch,start,end,known,available | AB,{HOUR},0.4",
    # AB carries 60 + 50 - 20 = 90 MW of rights, and BC 50.
    "crr_holdings": f"{HELD} | X,H,A,B,60 | Y,K,A,C,50 | BACK,K,B,A,20",
}


def test_pro_rata_cuts_positive_claims_and_later_surplus_repays_them(study):
    # Hour 1: short by 30 × 50 - 10 × 50 = 1,000, on claims of 1,800 and 2,000. Hour 2: a surplus of 300 + 500.
    one, two = (study(**CHAIN).run({"hours": hours, "crr.funding": "pro_rata"}) for hours in (1, 2))
    assert paid(one, "crr_haircut") == near({"X": -1000 * 18 / 38, "Y": -1000 * 20 / 38})
    assert paid(two, "crr_haircut") == near({"X": -200 * 18 / 38, "Y": -200 * 20 / 38})
    assert sum(paid(two, "crr_balancing_allocation").values()) == near(800)
    assert paid(two, "crr_repayment_allocation") == near({"L": -400, "M": -400})


def test_by_constraint_cuts_net_flow_and_repays_from_the_same_constraint_only(study):
    # AB is short by 1,500, on net flows of 60 and 30 MW. It repays 300 in hour 2. BC's 2 × 500 go to load.
    results = study(**CHAIN).run({"hours": 2, "crr.funding": "by_constraint"})
    assert paid(results, "crr_haircut", by="party") == near({"H": -1200 * 2 / 3, "K": -1200 / 3})
    to_load = [
        sum(paid(results, charge).values()) for charge in ("crr_balancing_allocation", "crr_repayment_allocation")
    ]
    assert sum(to_load) == near(1000)


@pytest.mark.parametrize(("start", "left"), [("2020-07-30", 0), ("2020-07-31", 1000)])
def test_a_surplus_repays_cuts_of_its_own_month_only(study, start, left):
    # Only the first hour of the first day is congested, and then all of the second day.
    tables = CHAIN | {"outages": f"branch,start,end,known,available | AB,{start} 00:00,{start} 01:00,day_ahead,0.4"}
    load = [200] + [10] * 23 + [200] * 24
    settings = {"start": start, "days": 2, "crr": {"funding": "pro_rata"}, "real_time": {"enabled": False}}
    results = study(settings, **tables, day_ahead__load_mw=series(start=start, L=load, M=load)).run()
    assert total(results, "crr_haircut") == near(left)
