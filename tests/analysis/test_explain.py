import pytest
from cases import ONE_BUS, TWO_BUSES, near, nodalsim

import simulator
from simulator.analysis.explain import explain_node, explain_right
from simulator.store.run_folder import RunFolder


@pytest.mark.parametrize("market", ["day_ahead", "real_time"])
def test_a_generators_node_against_its_bus(market):
    # Losing G1 pulls 33/70 of a MW over each line, and the two share a shadow price of $10.
    results = simulator.run("crr_shortfall")
    (found,) = explain_node(RunFolder(results.folder), "G1", "2020-07-06 00:30", market)
    assert found.parts["amount"].tolist() == near([40, -5 * 33 / 70, -5 * 33 / 70])
    assert "Its bus A is at 40.00" in found.remarks[1] and "+0.4714 MW more" in found.remarks[1]
    assert found.remarks[-1].startswith("This price is unique")


def test_a_price_that_is_not_unique_is_said_to_be(study):
    tables = {
        "generators": "generator,bus,pmax_mw | G,A,100 | H,A,9",
        "offers": "generator,to_mw,price | G,100,20 | H,9,70",
    }
    results = study(**ONE_BUS, **tables, loads="load,bus,mw | L,A,100").run()
    (found,) = explain_node(RunFolder(results.folder), "A", "2020-07-06", "day_ahead")
    assert "not unique: 1 MW more injected saves 20.00 and 1 MW less costs 70.00" in found.remarks[-1]


def test_what_sets_a_price_is_named(study):
    # Each MW at B takes 2 MW more from GB at $50 and 1 MW less from GA at $20: GA + 0.5 × GB stays at 225.
    nomogram = {
        "interfaces": "interface,normal_mw | N,225",
        "interface_branches": "interface,branch,weight | N,AB,1",
        "interface_generators": "interface,generator,weight | N,GB,0.5",
    }
    results = study(**TWO_BUSES, branches="branch,from_bus,to_bus,x | AB,A,B,0.1", **nomogram).run()
    (found,) = explain_node(RunFolder(results.folder), "B", "2020-07-06", "day_ahead")
    assert found.remarks[-2].endswith("GB +2.000 MW at $50.00/MWh; GA -1.000 MW at $20.00/MWh.")


def test_a_penalty_or_a_dead_bus_is_named_as_what_sets_a_price(study):
    tables = TWO_BUSES | {
        "generators": "generator,bus,pmax_mw | GA,A,500",
        "offers": "generator,to_mw,price | GA,500,20",
    }
    results = study(
        **tables | {"loads": "load,bus,mw | L,B,30 | LA,A,480"},
        branches="branch,from_bus,to_bus,x | AB,A,B,0.1",
        outages="branch,start,end,known | AB,2020-07-06 00:30,2020-07-06 01:00,real_time",
    ).run()
    (short,), (dead,) = (
        explain_node(RunFolder(results.folder), "B", f"2020-07-06 {time}", "real_time") for time in ("00:00", "00:45")
    )
    assert "load shed at L" in short.remarks[-2] and "+1.000 MW at $10,000.00/MWh" in short.remarks[-2]
    assert dead.total == near(20) and "nearest live bus" in dead.remarks[-1]


def test_a_rights_price_and_payout_by_constraint(study):
    bids = "bid,holder,source,sink,mw,price | HIGH,H,A,B,200,9 | LOW,K,A,B,50,1"
    branches = "branch,from_bus,to_bus,x,normal_mw | P,A,B,0.1,100 | Q,A,B,0.1,"
    results = study(**TWO_BUSES, branches=branches, crr_bids=bids).run()
    price, payout = explain_right(RunFolder(results.folder), "HIGH")
    assert price.parts.iloc[0, 1:].tolist() == near([2, 0.5, 1])
    assert "not unique" in price.remarks[-1]
    assert payout.parts.iloc[0].tolist() == ["P", near(60), near(0.5), near(6000)]


def test_the_command(tmp_path):
    simulator.run("crr_shortfall", tmp_path, {"crr.method": "ignore", "crr.funding": "pro_rata"})
    done = nodalsim("explain", tmp_path, "--right", "B1")
    assert "The limit at its sink" in done.stdout and "7,071.43" in done.stdout and "cut 2,170.44" in done.stdout
    done = nodalsim("explain", tmp_path, "--node", "G1", "--time", "2021-01-01")
    assert done.returncode == 2 and "has no day_ahead interval" in done.stderr
