"""Constraints that are the same in all but name share their shadow price. Every run is audited."""

import pytest
from audit_cases import edit
from cases import TWO_BUSES, lmp, mean_by, near, rows

import simulator

HOURLY = {"real_time": {"step_minutes": 60, "lookahead_steps": 1}}
TWINS = "branch,from_bus,to_bus,x,normal_mw,emergency_mw | P,A,B,0.1,100,120 | Q,B,A,0.1,100,120"
BID = "bid,holder,source,sink,mw,price | R,H,A,B,900,4"


def shadow_prices(results, table, key="element"):
    return mean_by(results, table, key, "shadow_price")


@pytest.mark.parametrize(("branch_losses", "share"), [("none", 1), ("all", 1 / 2)])
def test_twin_lines_share_in_every_market(study, branch_losses, share):
    # A MW more on both limits moves 2 MW in the base case, and 1 MW after the loss of the other line.
    settings = HOURLY | {"security": {"branch_losses": branch_losses}}
    results = study(settings, **TWO_BUSES, branches=TWINS, crr_bids=BID).audited()
    for table, price in (("day_ahead/constraints", 30), ("real_time/constraints", 30), ("crr/constraints", 4)):
        assert shadow_prices(results, table) == near({"P": price * share, "Q": price * share})


def test_two_names_for_one_contingency_share(study):
    contingencies = "contingency,branch | one,Q | other,Q"
    results = study(HOURLY, **TWO_BUSES, branches=TWINS, contingencies=contingencies).audited()
    assert shadow_prices(results, "day_ahead/constraints", "contingency") == near({"one": 15, "other": 15})


def test_a_contingency_that_changes_nothing_leaves_the_price_to_the_base_case(study):
    tables = TWO_BUSES | {"buses": "bus | A | B | C", "loads": "load,bus,mw | L,C,300"}
    branches = "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,100 | P,B,C,0.1, | Q,B,C,0.1,"
    results = study(HOURLY, **tables, branches=branches, contingencies="contingency,branch | p,P | q,Q").audited()
    assert shadow_prices(results, "real_time/constraints", "contingency") == near({"base": 30})


def test_lines_in_series_share_and_the_bus_between_takes_the_mean(study):
    branches = "branch,from_bus,to_bus,x,normal_mw | AM,A,M,0.1,100 | MB,M,B,0.2,100"
    results = study(HOURLY, **TWO_BUSES | {"buses": "bus | A | B | M"}, branches=branches).audited()
    assert (lmp(results)["M"], lmp(results, "real_time")["M"]) == near((35, 35))


def twin_units(study, settings=None, g2_price=10, **tables):
    """Either unit's 100 MW would come over the line if it tripped. That costs $30 for each MW."""
    return study(
        HOURLY | (settings or {}),
        buses="bus | A | B",
        branches="branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,300",
        generators="generator,bus,pmax_mw,pickup_mw | GA,A,900,1 | GB,B,500,0 | G1,B,100,0 | G2,B,100,0",
        offers=f"generator,to_mw,price | GA,900,20 | GB,500,50 | G1,100,10 | G2,100,{g2_price}",
        loads="load,bus,mw | L,B,450",
        **tables,
    ).audited()


def test_the_losses_of_twin_units_share_so_that_both_get_one_price(study):
    results = twin_units(study, contingencies="contingency,generator | one,G1 | other,G2")
    for market in ("day_ahead", "real_time"):
        assert (lmp(results, market)["G1"], lmp(results, market)["G2"]) == near((50 - 15, 50 - 15))


def test_no_share_prices_a_unit_below_its_offer(study):
    results = twin_units(study, g2_price=45, contingencies="contingency,generator | one,G1 | other,G2")
    prices = lmp(results)
    assert prices["G2"] >= 45 - 1e-6 and prices["G1"] + prices["G2"] == near(2 * 50 - 30)


def test_units_that_tie_for_the_largest_loss_share_its_charge(study):
    results = study(
        HOURLY,
        buses="bus | A",
        branches="branch,from_bus,to_bus,x",
        generators="generator,bus,pmax_mw | G1,A,100 | G2,A,100 | PEAK,A,300",
        offers="generator,to_mw,price | G1,100,10 | G2,100,10 | PEAK,300,50",
        loads="load,bus,mw | L,A,250",
        reserve_products="product,requirement_mw,minutes,direction,largest_loss | spin,0,10,up,1",
        reserve_offers="generator,product,mw,price | PEAK,spin,200,8",
    ).audited()
    assert (lmp(results)["G1"], lmp(results)["G2"]) == near((50 - 4, 50 - 4))


def test_twin_lines_share_after_a_redispatch(study):
    results = study(
        HOURLY,
        **TWO_BUSES | {"generators": "generator,bus,pmax_mw,ramp_mw_per_min | GA,A,500, | GB,B,500,5"},
        branches="branch,from_bus,to_bus,x,normal_mw,emergency_mw | P,A,B,0.1,200,100 | Q,A,B,0.1,200,100",
        contingencies="contingency,branch,response,minutes | p,P,redispatch,10 | q,Q,redispatch,10",
    ).audited()
    assert shadow_prices(results, "day_ahead/constraints") == near({"P": 15, "Q": 15})


def test_one_areas_export_limit_is_the_others_import_limit(study):
    tables = TWO_BUSES | {"buses": "bus,area | A,west | B,east", "branches": "branch,from_bus,to_bus,x | AB,A,B,0.1"}
    results = study(HOURLY, **tables, areas="area,min_export_mw,max_export_mw | west,,100 | east,-100,").audited()
    assert mean_by(results, "settlement/adequacy", "element", "rent") == near({"west": 1500, "east": 1500})


def test_the_audit_finds_an_uneven_split(study):
    results = study({"real_time": {"enabled": False}}, **TWO_BUSES, branches=TWINS).run()
    assert len(rows(results, "day_ahead/constraints")) == 2
    for row, price in enumerate((50.0, 10.0)):
        edit(
            f"{results.folder}/day_ahead/constraints/2020-07-06.parquet", "shadow_price", lambda _, new=price: new, row
        )
    assert "ties" in simulator.audit(results.folder, ignore_hashes=True).failure_counts
