"""Options, sales, the allocation, history, and the methods that use it."""

import pandas as pd
import pytest
from cases import EXAMPLES, TWO_BUSES, awards, mean_by, near, paid, rows, series

LINES = TWO_BUSES | {"branches": "branch,from_bus,to_bus,x,normal_mw | P,A,B,0.1,100 | Q,A,B,0.1,100"}
BIDS = "bid,holder,source,sink,mw,price"
NOMINATIONS = "nomination,holder,source,sink,mw,weight"
# The slides' system. Losing G1 pulls 33/35 of its output over two lines, so 33/70 of it over each.
SLIDES = {path.stem: pd.read_csv(path) for path in (EXAMPLES / "crr_shortfall").glob("*.csv")}
PER_LINE = 33 / 70
JULY = {"start": "2020-07-01", "real_time": {"enabled": False}}


def test_an_option_gives_no_counterflow_and_is_never_charged(study):
    results = study(**LINES, crr_bids=f"{BIDS},kind | R,H,A,B,500,5, | BACK,K,B,A,25,1,option").run()
    assert (awards(results), awards(results, "price")) == (near({"R": 200, "BACK": 25}), near({"R": 5, "BACK": 0}))
    assert paid(results, "crr_payout") == near({"R": 200 * 30, "BACK": 0})


def test_an_option_loads_the_way_it_flows(study):
    results = study(**LINES, crr_bids=f"{BIDS},kind | R,H,A,B,500,5, | O,K,A,B,60,7,option").run()
    assert (awards(results), awards(results, "price")) == (near({"R": 140, "O": 60}), near({"R": 5, "O": 5}))
    assert paid(results, "crr_payout")["O"] == near(60 * 30)


def test_a_sale_frees_capacity_and_ends_the_sellers_claim(study):
    bids = f"{BIDS},side | R,K,A,B,500,5, | CHEAP,H,A,B,30,2,sell | DEAR,H,A,B,40,8,sell"
    results = study(**LINES, crr_bids=bids, crr_holdings="crr,holder,source,sink,mw | OLD,H,A,B,150").run()
    assert awards(results) == near({"R": 80, "CHEAP": 30, "DEAR": 0})
    assert paid(results, "crr_auction") == near({"R": -80 * 5, "CHEAP": 30 * 5})
    assert paid(results, "crr_payout") == near({"R": 80 * 30, "OLD": 120 * 30})


def test_nobody_sells_more_than_it_holds(study):
    made = study(
        **LINES, crr_bids=f"{BIDS},side | S,H,A,B,30,2,sell", crr_holdings="crr,holder,source,sink,mw | OLD,K,A,B,150"
    )
    assert "crr_bids.csv, row 2, column mw: 'H' offers more" in made.problems()


@pytest.mark.parametrize(("weight", "expected_mw"), [(1, {"X": 400 / 3, "Y": 200 / 3}), (2, {"X": 120, "Y": 80})])
def test_nominations_are_cut_by_weighted_least_squares(study, weight, expected_mw):
    # 100 MW must go, and each cut is in proportion to MW nominated over weight: 200 to 100, or 200 to 50.
    tables = LINES | {"loads": "load,bus,mw | L,B,200 | M,B,100", "crr_bids": f"{BIDS} | R,H,A,B,50,9"}
    results = study(**tables, crr_nominations=f"{NOMINATIONS} | X,L,A,B,200, | Y,M,A,B,100,{weight}").run()
    assert mean_by(results, "crr/allocations", "nomination", "mw") == near(expected_mw)
    assert awards(results) == near({"R": 0})
    assert paid(results, "crr_payout") == pytest.approx({name: mw * 30 for name, mw in expected_mw.items()})


def test_nominations_above_a_holders_load_are_refused(study):
    problems = study(**LINES, crr_nominations=f"{NOMINATIONS} | X,L,A,B,200, | Y,L,GA,B,101,").problems()
    assert "'L' nominates 301 MW in all, above its load of 300 MW" in problems


def with_history(study, g1_mw, july_mw=1500, **crr):
    """G1 can give `g1_mw` in turn over 30 June."""
    pmax = series(start="2020-06-30", G1=g1_mw * (24 // len(g1_mw)) + [july_mw] * 48)
    return study(JULY | {"crr": {"history": 1} | crr}, **SLIDES, day_ahead__pmax_mw=pmax)


@pytest.mark.parametrize(("percentile", "g1_mw", "hour"), [(100, 1200, 23), (50, 600, 21)])
def test_withhold_takes_a_percentile_of_the_flow_that_the_trip_added(study, percentile, g1_mw, hour):
    made = with_history(study, [500, 600, 900, 1200], method="withhold", withhold_percentile=percentile)
    made.write(
        contingencies="contingency,generator | loss_G1,G1",
        branches="branch,from_bus,to_bus,x,emergency_mw | T1,A,B,0.1,750 | T2,A,B,0.1,",
    )
    withheld = made.run()["crr/withheld"].iloc[0]
    assert (withheld["withheld_mw"], withheld["limit_mw"]) == near((g1_mw * PER_LINE, 750 - g1_mw * PER_LINE))
    assert withheld["time"] == pd.Timestamp(f"2020-06-30 {hour}:00Z")


def test_pickup_from_history_weighs_mean_output(study):
    # In June G1 gave 100 MW and G3 750, the N-1 limit; G2 gave 2,000 and 150 MW was shed. REST keeps its weight.
    results = with_history(study, [100], pickup="history").run()
    assert mean_by(results, "crr/pickup", "generator", "pickup_mw", time_of_use="on_peak")["REST"] == 30000
    history = pd.read_parquet(f"{results.folder}/_history/2020-07/day_ahead/dispatch").groupby("resource")["mw"].mean()
    assert mean_by(results, "crr/pickup", "generator", "pickup_mw") == near(history[:-2].to_dict() | {"REST": 30000})
    assert history["G1"] == near(100)


def test_bids_and_awards_never_see_the_month_sold(study):
    settings = {"method": "withhold", "pickup": "history", "generated_bids": {}}
    one, other = (with_history(study, [1200], july_mw, **settings).run() for july_mw in (1500, 10))
    assert one["crr/awards"]["bid"].str.startswith("synthetic_").sum() > 10
    assert not one["day_ahead/prices"].equals(other["day_ahead/prices"])
    for table in ("crr/bids", "crr/awards", "crr/withheld"):
        pd.testing.assert_frame_equal(one[table], other[table])
    assert any("synthetic" in note for note in one.manifest["notes"])


def test_generated_bids_follow_the_seed_the_owners_and_past_values(study):
    tables = LINES | {"generators": "generator,bus,pmax_mw,owner | GA,A,500,U | GB,B,500,V"}
    tables["loads"] = "load,bus,mw,owner | L,B,300,U | M,A,10,V"
    made = study(JULY | {"crr": {"history": 1, "generated_bids": {"hedge_share": 0.5, "traders": 1}}}, **tables)
    results = made.run()
    hedges = rows(results, "crr/awards", time_of_use="on_peak").query("holder in ['U', 'V']")
    assert hedges[["holder", "source", "sink", "bid_mw"]].values.tolist() == [
        ["U", "GA", "B", 105],
        ["V", "GB", "A", 50],
    ]
    trades = rows(results, "crr/awards", holder="synthetic_trader_1")
    assert set(trades["source"]) <= {"A", "GA"} and set(trades["sink"]) <= {"B", "GB"}
    assert results["crr/bids"].set_index("bid")["price"][trades["bid"]].between(15, 30).all()
    assert results["crr/bids"].equals(made.run()["crr/bids"])
    assert not results["crr/bids"].equals(made.run({"seed": 1})["crr/bids"])


def test_a_stored_run_serves_as_history_unless_it_overlaps_or_is_of_another_network(study, tmp_path):
    made = study(JULY | {"crr": {"method": "withhold", "history": str(tmp_path / "past")}}, **SLIDES)
    assert "has no manifest.json" in made.problems()
    plain = {"crr.method": "ignore", "crr.history": None}
    made.run(plain | {"start": "2020-06-01"}, tmp_path / "past")
    assert made.run()["crr/withheld"]["withheld_mw"].tolist() == near([1500 * PER_LINE] * 2)
    made.run(plain | {"start": "2020-07-20"}, tmp_path / "past")
    assert "overlaps the months sold (2020-07)" in made.problems()
    made.run(plain | {"start": "2020-06-30", "days": 1}, tmp_path / "past")
    assert "no finished day whose look-ahead ends before" in made.problems()
    made.write(branches=SLIDES["branches"].assign(x=[0.1, 0.2]))
    assert "another network: its branches differ at 'T2'" in made.problems()


def test_a_method_without_its_history_is_refused(study):
    assert "`method: withhold` needs `crr.history`" in study(**SLIDES).problems({"crr.method": "withhold"})
    made = study(JULY, **SLIDES, day_ahead__load_mw=series(start="2020-07-01", L=[3000]))
    assert "cannot serve for the days from 2020-06-28" in made.problems({"crr.method": "withhold", "crr.history": 3})
