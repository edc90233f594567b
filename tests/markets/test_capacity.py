"""The capacity auction, against one model of every scenario written with bus angles, and an exact outage table."""

import itertools
import os
import random
import shutil

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from audit_cases import edit
from cases import EXAMPLES, ONE_BUS, mean_by, near, nodalsim, series

import simulator
from simulator.results.schema import TABLES

NETWORKS = int(os.environ.get("NODALSIM_NETWORKS", "10"))


def audited(made, settings=None, out=None):
    results = simulator.capacity(made.path, out, settings)
    assert [str(failure) for failure in simulator.audit(results.folder).failures] == []
    return results


def summary(results):
    return results["capacity/summary"].iloc[0]


def random_tables(seed):
    chance = random.Random(seed)
    pick, buses = chance.choice, [f"n{number}" for number in range(chance.randint(3, 6))]
    ends = [(pick(buses[:at]), bus) for at, bus in enumerate(buses) if at] + [chance.sample(buses, 2) for _ in range(2)]
    tables = {
        "buses": [{"bus": bus} for bus in buses],
        "branches": [
            {
                "branch": f"b{at}",
                "from_bus": one,
                "to_bus": other,
                "x": pick([0.1, 0.2]),
                "normal_mw": pick([30, 60, 200]),
            }
            | {"shift_deg": pick([0, 0, 0, 1])}
            for at, (one, other) in enumerate(ends)
        ],
        "links": [{"link": "k", "from_bus": buses[0], "to_bus": buses[-1], "min_mw": -15, "max_mw": pick([0, 15])}],
        "generators": [{"generator": f"g{at}", "bus": pick(buses), "pmax_mw": 120} for at in range(5)],
        "capacity_offers": [
            {
                "generator": f"g{at}",
                "min_mw": pick([0, 0, 20]),
                "mw": pick([40, 120]),
                "price": chance.randint(50, 3000),
            }
            for at in range(4)
        ],
        "loads": [{"load": f"d{at}", "bus": bus, "mw": 50} for at, bus in enumerate(buses)],
        "shed_steps": [
            {"load": f"d{at}", "to_mw": to_mw, "price": price}
            for at in range(len(buses))
            for to_mw, price in ((10, pick([500, 2000])), (pick([45, 500, 500, 500]), pick([2000, 9000])))
        ],
        "scenarios": [
            {"scenario": f"s{at}", "probability": pick([0.01, 0.08]), "hours": pick([1, 4])} for at in range(10)
        ],
    }
    changes = [(f"g{at}", "availability", [0.3, 0.8, 1]) for at in range(5)] + [("g0", "minimum", [0, 0, 0.2])]
    changes += [(f"d{at}", "mw", [5, 40, 70]) for at in range(len(buses))]
    changes += [("b0", "normal_mw", [20, 100]), ("b1", "availability", [0, 0.5, 1])]
    tables["scenario_values"] = [
        {"scenario": f"s{at}", "name": name, "field": field, "value": pick(values)}
        for at in range(10)
        for name, field, values in changes
    ]
    return tables


def least_cost_of_one_model(tables):
    """None if it has no solution."""
    model = pyo.ConcreteModel()
    model.x, model.rules = pyo.VarList(), pyo.ConstraintList()

    def variable(least=None, most=None):
        added = model.x.add()
        added.bounds = (least, most)
        return added

    bought = {row["generator"]: variable(row["min_mw"], row["mw"]) for row in tables["capacity_offers"]}
    cost = sum(row["price"] * bought[row["generator"]] for row in tables["capacity_offers"])
    for scenario in tables["scenarios"]:
        own = [row for row in tables["scenario_values"] if row["scenario"] == scenario["scenario"]]
        value = {(row["name"], row["field"]): row["value"] for row in own}
        angle = {row["bus"]: variable() for row in tables["buses"]}
        net = dict.fromkeys(angle, 0)
        for unit in tables["generators"]:
            name, output = unit["generator"], variable()
            model.rules.add(output <= value[name, "availability"] * bought.get(name, unit["pmax_mw"]))
            model.rules.add(output >= value.get((name, "minimum"), 0) * bought.get(name, unit["pmax_mw"]))
            net[unit["bus"]] += output
        for load in tables["loads"]:
            mw, start = value[load["load"], "mw"], 0
            net[load["bus"]] -= mw
            for step in (row for row in tables["shed_steps"] if row["load"] == load["load"]):
                shed, start = variable(0, max(min(step["to_mw"], mw) - start, 0)), step["to_mw"]
                net[load["bus"]] += shed
                cost += scenario["probability"] * scenario["hours"] * step["price"] * shed
        for line in tables["branches"] + tables["links"]:
            if "link" in line:
                flow = variable(line["min_mw"], line["max_mw"])
            elif left := value.get((line["branch"], "availability"), 1):
                limit = value.get((line["branch"], "normal_mw"), line["normal_mw"]) * left
                flow, across = variable(-limit, limit), angle[line["from_bus"]] - angle[line["to_bus"]]
                model.rules.add(flow == 100 * (across - np.radians(line["shift_deg"])) / line["x"])
            else:
                continue
            net[line["from_bus"]] -= flow
            net[line["to_bus"]] += flow
        for balance in net.values():
            model.rules.add(balance == 0)
    model.cost = pyo.Objective(expr=cost)
    solved = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)
    return solved.problem.upper_bound if pyo.check_optimal_termination(solved) else None


@pytest.mark.parametrize("seed", range(NETWORKS))
def test_the_auction_equals_one_model_of_every_scenario(study, seed):
    tables = random_tables(seed)
    made, expected = (
        study(**{name: pd.DataFrame(rows) for name, rows in tables.items()}),
        least_cost_of_one_model(tables),
    )
    if expected is None:
        with pytest.raises(simulator.InputError, match=r"feasible.*'s\d'"):
            simulator.capacity(made.path)
        return
    results = audited(made)
    totals = summary(results)
    assert totals["total_cost"] == pytest.approx(expected, rel=1e-7)
    assert totals["load_payments"] == pytest.approx(totals["resource_receipts"] + totals["congestion_rent"], abs=0.01)
    units = results["capacity/resources"].set_index("resource")
    for offer in tables["capacity_offers"]:
        mw, price = units.loc[offer["generator"], ["mw", "price"]]
        assert mw == near(offer["mw"]) or price < offer["price"] + 1e-3
        assert mw == near(offer["min_mw"]) or price > offer["price"] - 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_with_no_congestion_the_mean_price_is_the_value_of_lost_load_times_its_probability(study, seed):
    tables = {name: pd.DataFrame(rows) for name, rows in random_tables(seed).items() if name != "shed_steps"}
    tables["branches"]["normal_mw"], tables["generators"]["pmax_mw"] = None, 41.3
    tables["scenario_values"] = tables["scenario_values"].query("name not in ('b0', 'b1')")
    del tables["capacity_offers"]
    results = audited(study(**tables))
    totals, nodes = summary(results), results["capacity/nodes"]
    assert 0 < totals["loss_of_load_probability"] < tables["scenarios"]["probability"].sum()
    assert nodes["mean_lsrp"].to_numpy() == near(10_000 * totals["loss_of_load_probability"])
    assert nodes["marginal_unserved_hours"].to_numpy() == near(totals["loss_of_load_hours"])


UNITS = [(400, 0.1), (300, 0.08), *[(150, 0.05)] * 4, *[(60, 0.03)] * 5]
LOAD_MW = 705 + 10 * np.round(15 * np.sin(np.arange(48) / 3))


def sampled(study, samples, seed=0, **tables):
    units = "".join(f" | G{at},A,{mw},{rate},24" for at, (mw, rate) in enumerate(UNITS))
    return study(
        {"hours": 48, "seed": seed, "capacity": {"samples": samples}},
        **ONE_BUS,
        generators="generator,bus,pmax_mw,outage_rate,repair_h" + units,
        loads="load,bus,mw | L,A,800",
        day_ahead__load_mw=series(L=LOAD_MW),
        **tables,
    )


def test_sampled_figures_agree_with_an_exact_capacity_outage_table(study):
    hours = energy_mwh = 0.0
    for is_up in itertools.product([False, True], repeat=len(UNITS)):
        probability = np.prod([1 - rate if up else rate for (_, rate), up in zip(UNITS, is_up, strict=True)])
        short_mw = (LOAD_MW - sum(mw for (mw, _), up in zip(UNITS, is_up, strict=True) if up)).clip(0)
        hours, energy_mwh = hours + probability * (short_mw > 0).sum(), energy_mwh + probability * short_mw.sum()
    assert hours / 48 < 0.002  # so plain draws would find a handful
    found = pd.DataFrame([summary(audited(sampled(study, 4000, seed))) for seed in range(10)])
    for exact, column, error in (
        (hours, "loss_of_load_hours", "loss_of_load_error_hours"),
        (energy_mwh, "unserved_mwh", "unserved_error_mwh"),
    ):
        scores = (found[column] - exact) / found[error]
        assert found[error].max() < 0.1 * exact
        assert scores.abs().max() < 3
        assert 0.4 < np.sqrt((scores**2).mean()) < 1.6  # the errors are neither too small nor too large


def test_draws_are_seeded_and_too_few_are_warned_of(study, tmp_path):
    made = sampled(study, 60)
    first, again = (simulator.capacity(made.path)["capacity/scenarios"] for _ in range(2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(simulator.capacity(made.path, settings={"seed": 1})["capacity/scenarios"])
    printed = nodalsim("capacity", made.path, "--direct", "--out", tmp_path / "out").stdout
    assert "Too few short scenarios were drawn to trust the prices" in printed


def test_the_capacities_bought_become_a_case_for_the_energy_markets(tmp_path):
    case = shutil.copytree(EXAMPLES / "capacity_entry", tmp_path / "case")
    (case / "offers.csv").write_text("generator,to_mw,price\nG1,240,20\nG2,220,30\nG3,130,10\nNEW,200,5\n")
    done = nodalsim("capacity", case, "--out", tmp_path / "out", "--write-case", tmp_path / "built")
    assert done.returncode == 0, done.stderr
    assert mean_by(simulator.run(tmp_path / "built"), "day_ahead/dispatch", "resource", "mw")["NEW"] == near(35)
    simulator.capacity(case, write_case=tmp_path / "in_python")
    assert (tmp_path / "in_python/generators.csv").read_text() == (tmp_path / "built/generators.csv").read_text()
    given = simulator.capacity(case, settings={"capacity.auction": False})
    assert mean_by(given, "capacity/resources", "resource", "mw")["NEW"] == 200


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"scenarios": "scenario,probability,hours | S,0.7,1 | T,0.4,1"}, "row 3, column probability: .* 'T'.* 1.1"),
        (
            {"scenario_values": "scenario,name,field,value | S,G,minimum,0.6 | S,G,availability,0.5"},
            "row 2, column value: in 'S', the minimum of 'G', 0.6, is above its availability, 0.5",
        ),
        ({"scenario_values": "scenario,name,field,value | S,G,mw,5"}, "'G' is not in loads"),
        ({"shed_steps": "load,to_mw,price | L,10,900"}, "no shedding makes these scenarios feasible.*: 'S'"),
        ({"scenarios": "scenario,probability,hours"}, "give the table scenarios, or `capacity.samples`"),
    ],
)
def test_bad_input_is_refused_by_name(study, tables, message):
    sound = {
        "generators": "generator,bus,pmax_mw | G,A,100",
        "capacity_offers": "generator,mw,price | G,100,10",
        "loads": "load,bus,mw | L,A,150",
        "scenarios": "scenario,probability,hours | S,0.5,1",
    }
    with pytest.raises(simulator.InputError, match=message):
        simulator.capacity(study(**ONE_BUS | sound | tables).path)


EDITS = {
    "scenarios": "shed_mw", "prices": "lsrp", "constraints": "shadow_price", "dispatch": "mw", "nodes": "price",
    "resources": "payment", "loads": "price", "summary": "congestion_rent",
}  # fmt: skip


@pytest.mark.parametrize("table", EDITS)
def test_the_audit_catches_one_changed_value(table, tmp_path):
    assert {f"capacity/{name}" for name in (*EDITS, "outages")} == {name for name in TABLES if "capacity/" in name}
    simulator.capacity("capacity_entry", tmp_path)
    edit(tmp_path / f"capacity/{table}/all.parquet", EDITS[table], lambda value: value + 0.5)
    assert not simulator.audit(tmp_path, ignore_hashes=True).passed


def test_the_audit_finds_a_short_scenario_that_was_left_out(study, tmp_path):
    results = audited(sampled(study, 200), out=tmp_path / "out")
    scenarios, outages = results["capacity/scenarios"], results["capacity/outages"]
    short, served = (scenarios["scenario"][is_so] for is_so in (scenarios["shed_mw"] > 300, scenarios["shed_mw"] == 0))
    for row in np.flatnonzero(outages["scenario"] == short.iloc[0]):
        edit(tmp_path / "out/capacity/outages/all.parquet", "scenario", lambda _: served.iloc[0], int(row))
    assert "none missed" in simulator.audit(tmp_path / "out", ignore_hashes=True).failure_counts
