"""The auction, on two buses with a price difference of $30 across 200 MW."""

from cases import TWO_BUSES, awards, near, paid, rows, total

LINES = TWO_BUSES | {"branches": "branch,from_bus,to_bus,x,normal_mw | P,A,B,0.1,100 | Q,A,B,0.1,100"}
BIDS = "bid,holder,source,sink,mw,price"
ALL_DAY = {"days": 1, "real_time": {"enabled": False}}


def test_a_curve_clears_at_its_marginal_step(study):
    results = study(**LINES, crr_bids=f"{BIDS} | C,H,A,B,150,9 | C,H,A,B,150,4 | LOW,K,A,B,50,1").run()
    assert (awards(results), awards(results, "price")) == (near({"C": 200, "LOW": 0}), near({"C": 4, "LOW": 4}))
    assert (paid(results, "crr_auction"), paid(results, "crr_payout")) == (near({"C": -800}), near({"C": 6000}))
    assert paid(results, "crr_balancing_allocation") == near({"L": 800})


def test_awards_that_just_fill_a_limit_pay_the_best_bid_turned_away(study):
    results = study(**LINES, crr_bids=f"{BIDS} | HIGH,H,A,B,200,9 | LOW,K,A,B,50,1").run()
    assert awards(results, "price")["HIGH"] == near(1)


def test_release_holdings_and_counterflow(study):
    # 0.75 × 200, less 40 held, plus 25 of counterflow.
    bids = f"{BIDS} | R,H,A,B,500,5 | BACK,K,B,A,25,-2"
    results = study(**LINES, crr_bids=bids, crr_holdings="crr,holder,source,sink,mw | OLD,H,A,B,40").run(
        {"crr.release": 0.75}
    )
    assert awards(results) == near({"R": 135, "BACK": 25})
    assert paid(results, "crr_auction") == near({"R": -135 * 5, "BACK": 25 * 5})
    assert total(results, "crr_surplus") == near(50 * 30)


def test_times_of_use_clear_together(study):
    # July 2020 has 26 on-peak days, less Saturday the 4th, of 16 hours: 416 of 744. A flat bid of $5 is worth 3,720,
    # against 416 × 6 + 328 × 3 = 3,480 for the two others together, so it wins; and the others fill what it leaves.
    bids = f"{BIDS},time_of_use | FLAT,H,A,B,120,5, | ON,K,A,B,500,6,on_peak | OFF,K,A,B,500,3,off_peak"
    results = study(ALL_DAY, **LINES, crr_bids=bids).run()
    assert awards(results) == near({"FLAT": 120, "ON": 80, "OFF": 80})
    assert awards(results, "price") == near({"FLAT": 3480 / 744, "ON": 6, "OFF": 3})
    assert paid(results, "crr_payout") == near({"FLAT": 120 * 30 * 24, "ON": 80 * 30 * 16, "OFF": 80 * 30 * 8})


def test_an_outage_known_to_the_auction_lasts_the_whole_time_of_use(study):
    bids = f"{BIDS},time_of_use | ON,K,A,B,500,6,on_peak | OFF,K,A,B,500,3,off_peak"
    outages = (
        "branch,start,end,known | Q,2020-07-20 02:00,2020-07-20 03:00,crr | P,2020-07-21 12:00,2020-07-22,day_ahead"
    )
    assert awards(study(**LINES, crr_bids=bids, outages=outages).run()) == near({"ON": 200, "OFF": 100})


def test_rights_for_different_dates_do_not_compete(study):
    bids = f"{BIDS},start,end | EARLY,H,A,B,500,6,,2020-07-10 | LATE,K,A,B,500,3,2020-07-10,"
    results = study(**LINES, crr_bids=bids).run()
    assert (awards(results), paid(results, "crr_payout")) == (near({"EARLY": 200, "LATE": 200}), near({"EARLY": 6000}))


def test_each_month_has_its_own_auction(study):
    bids = f"{BIDS},start | ANY,H,A,B,500,3, | AUGUST,K,A,B,150,6,2020-08-01"
    results = study(ALL_DAY | {"start": "2020-07-31", "days": 2}, **LINES, crr_bids=bids).run()
    won = results["crr/awards"].set_index(["month", "bid"])["mw"].to_dict()
    assert won == near({("2020-07", "ANY"): 200, ("2020-08", "ANY"): 50, ("2020-08", "AUGUST"): 150})


def test_a_hub_is_the_blend_of_its_nodes(study):
    results = study(**LINES, hubs="hub,node,weight | MID,A,3 | MID,B,1", crr_bids=f"{BIDS} | R,H,A,MID,1000,1").run()
    assert (awards(results), paid(results, "crr_payout")) == (near({"R": 800}), near({"R": 800 * 30 / 4}))


def test_a_sink_limit_has_a_price(study):
    results = study(**LINES, crr_bids=f"{BIDS} | R,H,A,B,500,5", crr_sink_limits="sink,mw | B,70").run()
    assert (awards(results), awards(results, "price")) == (near({"R": 70}), near({"R": 5}))
    assert rows(results, "crr/constraints", kind="sink_limit")["shadow_price"].tolist() == near([5])


def test_limits_that_holdings_exceed_are_raised_and_load_pays(study):
    holdings = "crr,holder,source,sink,mw | OLD,H,A,B,260"
    results = study(**LINES, crr_holdings=holdings, crr_bids=f"{BIDS} | R,H,A,B,500,5").run()
    assert awards(results) == near({"R": 0})
    assert results["crr/constraints"]["raised_mw"].tolist() == near([30, 30])
    assert paid(results, "crr_balancing_allocation") == near({"L": -60 * 30})


def test_holdings_may_use_a_link_before_any_limit_is_raised(study):
    links = "link,from_bus,to_bus,min_mw,max_mw | DC,A,B,-80,80"
    results = study(**LINES, links=links, crr_holdings="crr,holder,source,sink,mw | OLD,H,A,B,260").run()
    assert not results["crr/constraints"]["raised_mw"].any()
    assert set(results["crr/links"]["mw"].round(6)) == {60}
    assert total(results, "crr_surplus") == near(20 * 30)
