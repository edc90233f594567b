"""Balancing areas, what operators do outside the market, and mitigation, by hand. Every run is audited."""

import pytest
from cases import TWO_BUSES, Study, awards, dispatch, lmp, mean_by, near, over_time, paid, rows, series, total

import simulator

HOURLY = {"real_time": {"step_minutes": 60, "lookahead_steps": 1}}
FREE_LINE = {"branches": "branch,from_bus,to_bus,x | AB,A,B,0.1"}
TWO_AREAS = TWO_BUSES | FREE_LINE | {"buses": "bus,area | A,west | B,east", "loads": "load,bus,mw | LA,A,100 | L,B,300"}
PAIR = {"branches": "branch,from_bus,to_bus,x,normal_mw | AB1,A,B,0.1,200 | AB2,A,B,0.1,200"}
WHOLE_DAY = "2020-07-06,2020-07-07"


def test_an_imbalance_market_gives_each_area_a_benefit(tmp_path):
    settings = HOURLY | {"variants": {"alone": {"real_time.transfers": False}, "together": {}}}
    areas = "area,min_export_mw,max_export_mw,imbalance_mw | west,100,100,50 | east,,,"
    results = simulator.compare(Study(tmp_path, settings, **TWO_AREAS, areas=areas).path)
    assert simulator.audit(results.folder).passed
    together = results.variants["together"]
    assert (dispatch(together)["GA"], dispatch(together, "real_time")["GA"]) == near((200, 250))
    assert rows(together, "real_time/areas", area="west")["shadow_price"].item() == near(50 - 20)
    by_area = together["settlement/areas"].set_index("area")
    assert by_area.loc["west", ["day_ahead_rent", "real_time_rent"]].tolist() == near([100 * 30, 50 * 30 / 2])
    assert paid(together, "real_time_offset_allocation") == near({"LA": 50 * 30 / 2, "L": 50 * 30 / 2})
    assert by_area["real_time_offset"].to_dict() == near({"west": -750, "east": -750})
    assert rows(together, "settlement/adequacy", kind="area")["rent"].item() == near(100 * 30)
    # 50 MW at $20 replace 50 MW at $50, and the two areas share the gain.
    assert mean_by(results, "comparison_areas", "area", "benefit", variant="together") == near(
        {"west": 750, "east": 750}
    )


@pytest.mark.parametrize(("enforces", "from_west_mw"), [("true", 100 + 200), ("false", 100 + 300)])
def test_an_area_chooses_whether_its_generator_losses_are_enforced(study, enforces, from_west_mw):
    tables = TWO_AREAS | {
        "branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,300",
        "generators": "generator,bus,pmax_mw,pickup_mw | GA,A,500,1 | GB,B,500,0 | WIND,B,100,0",
        "offers": TWO_BUSES["offers"] + " | WIND,100,0",
        "loads": "load,bus,mw | LA,A,100 | L,B,400",
        "contingencies": "contingency,generator | wind_trips,WIND",
    }
    results = study(HOURLY, **tables, areas=f"area,generator_losses | east,{enforces}").audited()
    assert dispatch(results)["GA"] == near(from_west_mw)


def test_the_load_of_an_area_bears_its_own_uplift(study):
    tables = TWO_AREAS | {"generators": "generator,bus,pmin_mw,pmax_mw | GA,A,0,500 | GB,B,40,500"}
    results = study(HOURLY, **tables, areas="area | west | east").audited()
    assert paid(results, "uplift_allocation") == near({"L": -40 * (50 - 20)})


def test_a_nomogram_moves_only_its_units_own_price_and_the_auction_carries_it(study):
    results = study(
        HOURLY,
        **TWO_BUSES,
        **FREE_LINE,
        interfaces="interface,normal_mw | N,225",
        interface_branches="interface,branch,weight | N,AB,1",
        interface_generators="interface,generator,weight | N,GB,0.5",
        crr_bids="bid,holder,source,sink,mw,price | R,H,GB,B,900,5",
    ).audited()
    # GA + 0.5 × (300 − GA) = 225. A MW more of limit moves 2 MW from GB to GA, and saves $60.
    assert dispatch(results) == near({"GA": 150, "GB": 150, "L": -300})
    assert lmp(results) == near({"A": 20, "GA": 20, "B": 20 + 60, "GB": 80 - 0.5 * 60})
    assert awards(results) == near({"R": 225 / 0.5})
    assert total(results, "congestion_rent") == total(results, "crr_payout") == near(60 * 225)


def test_an_online_minimum_commits_a_unit_and_sets_no_price(study):
    tables = TWO_BUSES | {"generators": "generator,bus,pmin_mw,pmax_mw,committable | GA,A,0,500,no | GB,B,40,500,yes"}
    minimum = {"online_minimums": "group,requirement_mw | city,200"}
    results = study(
        HOURLY, **tables, **FREE_LINE, **minimum, online_minimum_units="group,generator,weight | city,GB,0.5"
    ).audited()
    assert (dispatch(results)["GB"], lmp(results)["B"]) == near((40, 20))
    assert paid(results, "bid_cost_recovery") == near({"GB": 40 * (50 - 20)})


def test_an_online_minimum_follows_its_series(study):
    tables = TWO_BUSES | {"generators": "generator,bus,pmin_mw,pmax_mw,committable | GA,A,0,500,no | GB,B,40,500,yes"}
    minimum = {
        "online_minimums": "group,requirement_mw | city,200",
        "online_minimum_units": "group,generator | city,GB",
    }
    needs = {"day_ahead__online_mw": series(city=[0, 600])}
    results = study({"hours": 2, "real_time": {"enabled": False}}, **tables, **FREE_LINE, **minimum, **needs).audited()
    assert results.dispatch()["GB"].tolist() == near([0, 40])
    assert results["day_ahead/online_minimums"]["shortage_mw"].tolist() == near([0, 600 - 500])


@pytest.mark.parametrize(
    ("instruction", "gb_mw", "price", "owed"),
    [("GB,70,", 70, 20, {"GB": 70 * (50 - 20)}), ("GA,,260", 40, 50, {"GA": (300 - 260) * (50 - 20)})],
)
def test_an_exceptional_dispatch_is_made_whole(study, instruction, gb_mw, price, owed):
    told = f"start,end,generator,min_mw,max_mw | {WHOLE_DAY},{instruction}"
    results = study(HOURLY, **TWO_BUSES, **FREE_LINE, exceptional_dispatch=told).audited()
    assert dispatch(results)["GB"] == 0
    assert (dispatch(results, "real_time")["GB"], lmp(results, "real_time")["B"]) == near((gb_mw, price))
    assert paid(results, "exceptional_dispatch") == near(owed)
    assert total(results, "uplift") == near(0)


def test_security_out_of_market_hides_the_price_and_pays_uplift(study):
    made = study(HOURLY | {"security": {"branch_losses": "all"}}, **TWO_BUSES, **PAIR)
    priced, hidden = made.audited(), made.audited({"security.out_of_market": "branch_losses"})
    assert dispatch(priced, "real_time") == dispatch(hidden, "real_time") == near({"GA": 200, "GB": 100, "L": -300})
    assert dispatch(hidden)["GA"] == near(300)
    assert (lmp(priced, "real_time")["B"], lmp(hidden, "real_time")["B"]) == near((50, 20))
    assert paid(hidden, "out_of_market") == near({"GB": 100 * (50 - 20)})
    assert (total(hidden, "uplift"), total(hidden, "congestion_rent")) == near((0, 0))
    assert total(hidden, "load_payments") == near(300 * 20 + 3000)


def test_operators_start_a_unit_for_security_out_of_market(study):
    units = "generator,bus,pmax_mw,committable,startup_cost,initial_mw | GA,A,500,no,0, | GB,B,500,yes,700,0"
    settings = HOURLY | {"security": {"branch_losses": "all", "out_of_market": "branch_losses"}}
    results = study(settings, **TWO_BUSES | {"generators": units}, **PAIR).audited()
    assert over_time(results, "pricing", "GB", "online") == [False]
    assert total(results, "out_of_market_uplift") == near(700 + 100 * (50 - 20))


def pocket(study, owners, settings=None, **tables):
    """Five units of 100 MW at B, which cost $30 and ask from $200 up. The line brings in 150 MW of the 300."""
    names = [f"G{number}" for number in range(5)]
    return study(
        HOURLY | {"mitigation": True} | (settings or {}),
        buses=TWO_BUSES["buses"],
        generators="generator,bus,pmax_mw,owner,ramp_mw_per_min | GA,A,500,far,"
        + "".join(f" | {name},B,100,{owner},{tables.pop(name, '')}" for name, owner in zip(names, owners, strict=True)),
        offers="generator,to_mw,price | GA,500,20"
        + "".join(f" | {name},100,{200 + at}" for at, name in enumerate(names)),
        cost_offers="generator,to_mw,price" + "".join(f" | {name},100,{30 + at}" for at, name in enumerate(names)),
        **{"branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,150"} | tables,
        loads=TWO_BUSES["loads"],
    )


@pytest.mark.parametrize(("owners", "fringe_mw", "price"), [("abcde", 200, 201), ("aabcd", 100, 31)])
def test_offers_are_mitigated_only_where_three_owners_are_pivotal(study, owners, fringe_mw, price):
    results = pocket(study, owners).audited()
    for market in ("day_ahead", "real_time"):
        (test,) = results[f"{market}/pivotal_tests"].itertuples()
        # Half of all capacity is at A, so a MW more at B takes half a MW off the line.
        assert (test.demand_mw, test.fringe_mw) == near((150 / 2, fringe_mw / 2))
        assert lmp(results, market)["B"] == near(price)
        lowered = mean_by(results, f"{market}/mitigated_offers", "resource", "price")
        assert lowered == ({} if test.competitive else near({f"G{at}": 30 + at for at in range(5)}))


def test_corrective_capacity_counts_as_demand_on_its_constraint(study):
    corrective = {
        "branches": "branch,from_bus,to_bus,x,normal_mw | AB1,A,B,0.1,150 | AB2,A,B,0.1,150",
        "contingencies": "contingency,branch,response,minutes | restore,AB2,redispatch,10",
    }
    results = pocket(study, "aabcd", **corrective, **{f"G{at}": 1 for at in range(5)}).audited()
    # The five units can add 50 MW in ten minutes, so 100 MW of the 150 needed must run already.
    (test,) = results["day_ahead/pivotal_tests"].itertuples()
    assert (test.contingency, test.competitive) == ("restore", False)
    assert (test.demand_mw, test.corrective_mw) == near((150 / 2, 50 / 2))
    assert lmp(results)["B"] == near(31)
