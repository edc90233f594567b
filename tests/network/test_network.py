"""Odd networks, through whole runs."""

import math

import pandas as pd
import pytest
from cases import EXAMPLES, TWO_BUSES, Study, dispatch, flows, lmp, near, paid, rows, total

import simulator

HUNDRED_MW = TWO_BUSES | {"loads": "load,bus,mw | L,B,100"}
LIMITED = "branch,from_bus,to_bus,x,normal_mw,emergency_mw"


def test_buses_joined_by_zero_reactance_act_as_one(study):
    # B and C are one bus, so the two equal lines from A share 100 MW, and 50 MW crosses from C to B.
    tables = HUNDRED_MW | {"buses": "bus | A | B | C"}
    results = study(**tables, branches="branch,from_bus,to_bus,x | AB,A,B,0.1 | AC,A,C,0.1 | BC,B,C,0").run()
    assert flows(results) == near({"AB": 50, "AC": 50, "BC": -50})


def test_losing_a_zero_reactance_branch_is_enforced(study):
    # Without BC, everything from A reaches B over AB, which is good for 80 MW.
    tables = HUNDRED_MW | {"buses": "bus | A | B | C", "contingencies": "contingency,branch | open,BC"}
    results = study(**tables, branches=f"{LIMITED} | AB,A,B,0.1,80, | AC,A,C,0.1,, | BC,B,C,0,,").run()
    assert dispatch(results) == near({"GA": 80, "GB": 20, "L": -100})


def test_negative_reactance(study):
    # Susceptances of 10 and -5 share 100 MW as 10/5 and -5/5.
    results = study(**HUNDRED_MW, branches="branch,from_bus,to_bus,x | P,A,B,0.1 | N,A,B,-0.2").run()
    assert flows(results) == near({"P": 200, "N": -100})


def test_reactances_that_cancel_are_refused(study):
    assert (
        "reactance of N" in study(**HUNDRED_MW, branches="branch,from_bus,to_bus,x | P,A,B,0.1 | N,A,B,-0.1").problems()
    )


def test_phase_shifter(study):
    # 1000·(θ − 0.1) + 1000·θ = 100, so θ = 0.1.
    branches = f"branch,from_bus,to_bus,x,shift_deg | S,A,B,0.1,{math.degrees(0.1)} | P,A,B,0.1,"
    assert flows(study(**HUNDRED_MW, branches=branches).run()) == near({"S": 0, "P": 100})


def test_isolated_bus_and_unused_unit_listed_first_move_nothing(study):
    branches = f"{LIMITED} | AB,A,B,0.1,200,"
    plain = study(**TWO_BUSES, branches=branches).run()
    odd = TWO_BUSES | {
        "buses": "bus | 0 | A | B",
        "generators": "generator,bus,pmax_mw | 00,0,100 | GA,A,500 | GB,B,500",
        "offers": TWO_BUSES["offers"] + " | 00,100,5",
    }
    results = study(**odd, branches=branches).run()
    assert lmp(results) == near({"A": 20, "B": 50, "GA": 20, "GB": 50, "0": 5, "00": 5})
    assert rows(results, "day_ahead/unsecurable")["element"].tolist() == ["0"]
    pd.testing.assert_frame_equal(results["settlement/ledger"], plain["settlement/ledger"])


def test_order_of_rows_and_direction_of_branches_change_nothing(tmp_path):
    tables = {path.stem: pd.read_csv(path)[::-1] for path in (EXAMPLES / "meshed_2").glob("*.csv")}
    turned = tables["branches"]
    turned[["from_bus", "to_bus"]] = turned[["to_bus", "from_bus"]].to_numpy()
    turned["shift_deg"] *= -1
    # Renaming a bus makes it the slack.
    tables = {name: table.replace("N7", "A7") for name, table in tables.items()}
    settings = {"security.branch_losses": "all", "security.generator_losses": "all", "penalties.transmission": 1e5}
    one, other = simulator.run("meshed_2", settings=settings), Study(tmp_path, **tables).run(settings)
    assert {node.replace("A7", "N7"): price for node, price in lmp(other).items()} == near(lmp(one))
    for charge in ("day_ahead_energy", "real_time_energy", "crr_auction", "crr_payout"):
        assert paid(other, charge) == near(paid(one, charge))


def test_islands_balance_and_price_by_themselves_and_a_link_earns_the_difference(study):
    links = "link,from_bus,to_bus,min_mw,max_mw | DC,A,B,-100,100"
    bids = "bid,holder,source,sink,mw,price | R,H,A,B,500,10"
    results = study(**TWO_BUSES, branches=LIMITED, links=links, crr_bids=bids).run()
    assert dispatch(results) == near({"GA": 100, "GB": 200, "L": -300})
    link = rows(results, "settlement/adequacy", element="DC").iloc[0]
    assert (link["rent"], link["crr_payout"]) == near((100 * 30, 100 * 30))


def test_a_right_between_unlinked_islands_is_paid_and_explained(study):
    tables = TWO_BUSES | {"loads": "load,bus,mw | L,B,300 | M,A,10"}
    results = study(**tables, branches=LIMITED, crr_holdings="crr,holder,source,sink,mw | R,H,A,B,7").run()
    assert rows(results, "settlement/adequacy", kind="island")["from_unmodelled"].tolist() == near([7 * 30])


def test_interface_limits_a_weighted_sum(study):
    # Each line carries half, so 1 × half + 0.5 × half ≤ 90 allows 120 MW. The second line is turned round.
    results = study(
        **TWO_BUSES,
        branches="branch,from_bus,to_bus,x | P,A,B,0.1 | Q,B,A,0.1",
        interfaces="interface,normal_mw | I,90",
        interface_branches="interface,branch,weight | I,P,1 | I,Q,-0.5",
    ).run()
    assert dispatch(results)["GA"] == near(120)
    assert rows(results, "day_ahead/constraints")["shadow_price"].tolist() == near([30 / 0.75])


def test_a_scheme_replaces_the_plain_loss_only_while_armed(study):
    # Unarmed, one line must carry it all: 150 MW. Armed, GA trips, so the two normal limits allow 240 MW.
    contingencies = "contingency,branch,generator,start,end | ras,Q,GA,2020-07-06 01:00,2020-07-06 02:00"
    branches = f"{LIMITED} | P,A,B,0.1,120,150 | Q,A,B,0.1,120,150"
    results = study({"hours": 3}, **TWO_BUSES, branches=branches, contingencies=contingencies).run()
    assert rows(results, "day_ahead/dispatch", resource="GA")["mw"].tolist() == near([150, 240, 150])


@pytest.mark.parametrize(("pickup", "expected_mw"), [("capacity", 200), ("committed", 100)])
def test_pickup_by_capacity_or_by_committed_units(study, pickup, expected_mw):
    # Losing CHEAP sends GA's share of it over AB, which can take 100 MW more than GA's own 100 MW.
    # With IDLE counted that share is a half, and without it the whole.
    results = study(
        {"security": {"pickup": pickup}},
        buses="bus | A | B",
        branches=f"{LIMITED} | AB,A,B,0.1,200,200",
        generators="generator,bus,pmin_mw,pmax_mw,pickup_mw,committable,no_load_cost"
        " | GA,A,100,100,1,, | CHEAP,B,0,400,,, | DEAR,B,0,400,0,, | IDLE,B,0,10,1,yes,1000000",
        offers="generator,to_mw,price | GA,100,0 | CHEAP,400,10 | DEAR,400,50 | IDLE,10,900",
        loads="load,bus,mw | L,B,500",
        contingencies="contingency,generator | trip,CHEAP",
    ).run()
    assert dispatch(results)["CHEAP"] == dispatch(results, "real_time")["CHEAP"] == near(expected_mw)


def test_an_overload_is_relaxed_and_paid_for_once(study):
    # GA must give 300 MW. Either loss leaves two lines with 150 MW each, and P is good for 100.
    tables = TWO_BUSES | {"generators": "generator,bus,pmin_mw,pmax_mw | GA,A,300,500 | GB,B,0,500"}
    tables["loads"] = "load,bus,mw | L,B,400"
    branches = f"{LIMITED} | P,A,B,0.1,100,100 | Q,A,B,0.1,, | R,A,B,0.1,,"
    results = study(**tables, branches=branches, contingencies="contingency,branch | q,Q | r,R").run()
    assert total(results, "violation_mwh") == near(50)
    relaxed = rows(results, "day_ahead/constraints").query("contingency != 'base'")
    assert relaxed["shadow_price"].sum() == near(2000)


def test_an_overload_that_no_unit_affects_is_reported_once_and_sets_no_price(study):
    tables = TWO_BUSES | {"buses": "bus | A | B | C", "loads": "load,bus,mw | L,C,300"}
    branches = f"{LIMITED} | AB,A,B,0.1,, | AB2,A,B,0.1,, | BC,B,C,0.1,250,"
    results = study({"hours": 2, "security": {"branch_losses": "all"}}, **tables, branches=branches).run()
    assert set(lmp(results).values()) == {20}
    overloads = results["real_time/unsecurable"].dropna(subset="element")
    assert overloads[["element", "flow_mw", "limit_mw"]].values.tolist() == [["BC", near(300), 250]]


def test_a_loss_that_leaves_nobody_to_pick_up_is_unsecurable(study):
    tables = TWO_BUSES | {"generators": "generator,bus,pmax_mw,pickup_mw | GA,A,500, | GB,B,500,0"}
    results = study({"security": {"generator_losses": "all"}}, **tables, branches=f"{LIMITED} | AB,A,B,0.1,400,").run()
    assert results["day_ahead/unsecurable"]["contingency"].tolist() == ["loss_GA"]


def test_more_overloads_than_one_round_adds_are_all_relieved(study):
    spokes = range(250)
    results = study(
        {"real_time": {"enabled": False}},
        buses="bus | HUB" + "".join(f" | B{n}" for n in spokes),
        branches="branch,from_bus,to_bus,x,normal_mw" + "".join(f" | L{n},B{n},HUB,0.1,1" for n in spokes),
        generators="generator,bus,pmax_mw | DEAR,HUB,1000" + "".join(f" | G{n},B{n},2" for n in spokes),
        offers="generator,to_mw,price | DEAR,1000,50" + "".join(f" | G{n},2,10" for n in spokes),
        loads="load,bus,mw | L,HUB,600",
    ).run()
    assert dispatch(results)["DEAR"] == near(600 - 250 * 1)
    assert results["day_ahead/constraints"]["shadow_price"].tolist() == near([50 - 10] * 250)
