"""Deploying reserves and redispatching after a contingency."""

import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLES, TWO_BUSES, dispatch, lmp, mean_by, near, paid, rows, total

import simulator

# 300 MW of load at B. Ten minutes after Q is lost, P must be back within 100 MW.
PATH = TWO_BUSES | {
    "branches": "branch,from_bus,to_bus,x | P,A,B,0.1 | Q,A,B,0.1",
    "contingencies": "contingency,branch,response,minutes | c,Q,redispatch,10",
    "contingency_limits": "contingency,element,limit_mw | c,P,100",
    "generators": "generator,bus,pmax_mw,ramp_mw_per_min | GA,A,500, | GB,B,500,5",
}


def moves(results, market="day_ahead"):
    return mean_by(results, f"{market}/corrective", "resource", "mw")


@pytest.mark.parametrize(("start_minutes", "reach_mw"), [(6, 20 + 4 * 2), (11, 0)])
def test_an_offline_unit_that_starts_in_time_is_paid_for_its_reach(study, start_minutes, reach_mw):
    generators = "generator,bus,pmax_mw,ramp_mw_per_min,pmin_mw,committable,no_load_cost,start_minutes"
    generators += f" | GA,A,500 | GB,B,500,5 | CT,B,60,2,20,yes,9000,{start_minutes}"
    results = study(**PATH | {"generators": generators, "offers": PATH["offers"] + " | CT,60,90"}).run()
    for market in ("day_ahead", "real_time"):
        assert moves(results, market) == near({"GA": -50 - reach_mw, "GB": 50, "CT": reach_mw})
    assert dispatch(results)["GA"] == near(150 + reach_mw)
    assert paid(results, "day_ahead_corrective").get("CT", 0) == near(reach_mw * 30)


def test_demand_response_is_paid_the_capacity_price(study):
    results = study(**PATH | {"loads": "load,bus,mw,response_mw | L,B,300,35"}).run()
    assert moves(results) == near({"GA": -85, "GB": 50, "L": 35})
    assert paid(results, "day_ahead_corrective") == near({"GA": 0, "GB": 50 * 30, "L": 35 * 30})
    assert paid(results, "capacity_allocation") == near({"L": -85 * 30})


def test_corrective_capacity_clears_again_in_real_time(study):
    outages = "generator,start,end,known,available | GB,2020-07-06 00:00,2020-07-06 01:00,real_time,0.06"
    results = study(**PATH, shed_steps="load,to_mw,price | L,300,70", outages=outages).run()
    # GB's 30 MW are worth more as reach, which lets GA at $20 serve load worth $70, than as energy at $50.
    assert dispatch(results, "real_time") == near({"GA": 130, "GB": 0, "L": -130})
    assert paid(results, "real_time_corrective")["GB"] == near((30 - 50) * 50)


def test_a_contingency_that_does_not_bind_has_no_moves(study):
    results = study(**PATH | {"generators": "generator,bus,pmax_mw | GA,A,500 | GB,B,500"}).run()
    assert results["day_ahead/corrective"].empty and dispatch(results)["GA"] == near(300)


@pytest.mark.parametrize(
    ("rule", "sold_mw", "payout", "cause"),
    [
        ("ignore", 400, 400 * 30, {"from_unmodelled": 300 * 30}),
        ("enforce", 100, 100 * 30, {}),
        ("unpaid", 400, 0, {"from_unsold": -100 * 30}),
    ],
)
def test_what_rights_earn_on_a_corrective_constraint(study, rule, sold_mw, payout, cause):
    # The market sends 150 MW, of which 50 rest on a move: rent of 150 × $30 against a limit of 100.
    results = study(**PATH, crr_bids="bid,holder,source,sink,mw,price | R,H,A,B,400,1").run({"crr.corrective": rule})
    row = results["settlement/adequacy"].iloc[0]
    assert (results["crr/awards"]["mw"].sum(), row["crr_payout"], row["rent"]) == near((sold_mw, payout, 150 * 30))
    assert {name: row[name] for name in row.index if name.startswith("from_") and row[name]} == near(
        cause | {"from_other": -50 * 30}
    )


def test_a_tripping_unit_pays_for_its_replacement_and_rights_do_not_earn_it(study):
    results = study(
        **TWO_BUSES,
        branches="branch,from_bus,to_bus,x | P,A,B,0.1",
        contingencies="contingency,generator,fraction,response,minutes | c,GA,0.5,reserves,10",
        reserve_products="product,requirement_mw,minutes,direction | spin,0,10,up",
        reserve_offers="generator,product,mw,price | GB,spin,500,8",
        crr_holdings="crr,holder,source,sink,mw | R,H,GA,B,10",
    ).run()
    assert lmp(results) == near({"A": 24, "B": 24, "GA": 20, "GB": 24})
    assert mean_by(results, "day_ahead/prices", "node", "replacement")["GA"] == near(-0.5 * 8)
    assert mean_by(results, "day_ahead/deployments", "resource", "mw") == near({"GB": 150})
    assert (total(results, "crr_payout"), sum(paid(results, "capacity_allocation").values())) == near((0, 0))


@pytest.mark.parametrize(
    ("example", "stranded_mw"), [("stranded_reserves", 750 + 1000 - 1500), ("reserve_deployment_overload", 1200 - 1100)]
)
def test_without_deliverability_the_stranded_awards_are_reported(example, stranded_mw):
    results = simulator.run(example, settings={"security.deliverable_reserves": False})
    assert results["day_ahead/responses"]["undeliverable_mw"].tolist() == near([stranded_mw])


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"contingencies": "contingency,branch,response,minutes | c,Q,redispatch,10 | c,P,redispatch,20"},
            "'c' disagree on minutes",
        ),
        (
            {"contingencies": "contingency,branch,response,minutes | c,Q,redispatch,10 | c,P,immediate,"},
            "'c' disagree on response",
        ),
        (
            {"contingencies": "contingency,generator,response,minutes | c,GA,reserves,10"},
            "'c' deploys reserves, but no upward",
        ),
        ({"ramp_curves": "generator,to_mw,ramp_mw_per_min | GB,400,5"}, "ramp curve of 'GB' ends at 400 MW"),
    ],
)
def test_wrong_responses_are_refused_by_name(study, tables, expected):
    assert expected in study(**PATH | tables).problems()


def meshed(number):
    """An example's network, with each of its first lines to be relieved in ten minutes, and two units deploying."""
    tables = {path.stem: pd.read_csv(path) for path in (EXAMPLES / f"meshed_{number}").glob("*.csv")}
    units, lines = tables["generators"]["generator"], tables["branches"]["branch"]
    tables["generators"]["ramp_mw_per_min"] = 0.5
    tables["branches"]["emergency_mw"] = tables["branches"]["normal_mw"]
    tables["contingencies"] = pd.concat([
        pd.DataFrame({"contingency": "c_" + lines[:6], "branch": lines[:6], "response": "redispatch"}),
    ]).assign(minutes=10)  # fmt: skip
    reserves = {
        "generators": tables["generators"].assign(ramp_mw_per_min=None),
        "contingencies": pd.DataFrame(
            {"contingency": "c_" + units, "generator": units, "response": "reserves", "minutes": 10}
        ),
        "reserve_products": "product,requirement_mw,minutes,direction | spin,0,10,up",
        "reserve_offers": pd.DataFrame(
            {"generator": units, "product": "spin", "mw": 500, "price": range(1, len(units) + 1)}
        ),
    }
    kept = {name: tables[name] for name in ("buses", "branches", "generators", "offers", "loads", "contingencies")}
    return kept, kept | reserves


def flows_after(tables, results, contingency, table):
    """A dense power flow of the stored dispatch, less the loss, plus the stored moves."""
    lost = tables["contingencies"].set_index("contingency").loc[contingency]
    lines, buses = (
        tables["branches"][tables["branches"]["branch"] != lost.get("branch")],
        pd.Index(tables["buses"]["bus"]),
    )
    bus_of = pd.concat([tables["generators"].set_index("generator")["bus"], tables["loads"].set_index("load")["bus"]])
    mw = pd.concat([results["day_ahead/dispatch"], rows(results, f"day_ahead/{table}", contingency=contingency)])
    mw = mw[mw["resource"] != lost.get("generator")]
    bus_mw = mw["mw"].groupby(mw["resource"].map(bus_of)).sum().reindex(buses, fill_value=0).to_numpy()
    assert bus_mw.sum() == near(0)
    incidence = (
        np.eye(len(buses))[buses.get_indexer(lines["from_bus"])]
        - np.eye(len(buses))[buses.get_indexer(lines["to_bus"])]
    )
    susceptance = 100 / lines["x"].to_numpy()
    pushed = susceptance * np.radians(lines["shift_deg"].fillna(0).to_numpy())
    angles = np.linalg.lstsq((incidence.T * susceptance) @ incidence, bus_mw + incidence.T @ pushed)[0]
    excess_mw = np.abs(susceptance * (incidence @ angles) - pushed) - lines["emergency_mw"].fillna(np.inf).to_numpy()
    return excess_mw[~lines["branch"].isin(results["day_ahead/unsecurable"]["element"])]


@pytest.mark.parametrize("number", [1, 2, 3])
def test_on_meshed_networks_moves_keep_every_limit_and_costs_are_ordered(study, number):
    settings = {"real_time": {"enabled": False}, "penalties": {"transmission": 1e6, "reserve": 1e6}}
    corrective, deploying = meshed(number)
    runs = [
        study(settings, **corrective).run({"security.corrective": model})
        for model in ("ignore", "redispatch", "preventive")
    ]
    weak, middle, strong = (run.manifest["solves"][0]["cost"] for run in runs)
    assert weak < middle < strong
    for tables, results, table in (
        (corrective, runs[1], "corrective"),
        (deploying, study(settings, **deploying).run(), "deployments"),
    ):
        binding = results[f"day_ahead/{table}"]["contingency"].unique()
        assert len(binding)
        assert max(flows_after(tables, results, contingency, table).max() for contingency in binding) < 1e-4
