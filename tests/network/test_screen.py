"""The screen's low-rank flows against a dense power flow solved anew for each contingency."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

from simulator.pipeline.prepare import checked_inputs
from simulator.study.reading import read_study_file
from simulator.system.system import System

BUSES, UNITS = 12, 6


def random_tables(random):
    ends = [(random.integers(bus), bus) for bus in range(1, BUSES)]
    ends += [tuple(random.choice(BUSES, 2, replace=False)) for _ in range(5)]
    branches = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).map("{:02}".format)
    x = random.uniform(0.02, 0.3, len(ends)) * (random.random(len(ends)) > 0.1)
    branches = branches.assign(
        branch=[f"b{number:02}" for number in range(len(ends))],
        x=x,
        shift_deg=random.uniform(-5, 5, len(ends)) * (random.random(len(ends)) < 0.2) * (x > 0),
        normal_mw=random.uniform(20, 150, len(ends)),
    )
    units = [f"g{number}" for number in range(UNITS)]
    lost = [(f"c{number}", name, None, 1) for number in range(8) for name in random.choice(branches["branch"], 3)]
    lost += [(f"c{number}", None, random.choice(units), random.choice([0.4, 1])) for number in range(4, 10)]
    return {
        "buses": pd.DataFrame({"bus": [f"{bus:02}" for bus in range(BUSES)]}),
        "branches": branches,
        "generators": pd.DataFrame(
            {
                "generator": units,
                "bus": random.choice(branches["to_bus"], UNITS),
                "pmax_mw": random.uniform(50, 300, UNITS),
            }
        ),
        "offers": pd.DataFrame({"generator": units, "to_mw": 300, "price": 10}),
        "loads": pd.DataFrame(
            {"load": range(BUSES), "bus": [f"{bus:02}" for bus in range(BUSES)], "mw": random.random(BUSES)}
        ),
        "contingencies": pd.DataFrame(lost, columns=["contingency", "branch", "generator", "fraction"]),
    }


def dense_flows(tables, form, point_mw):
    branches, units = tables["branches"], tables["generators"]
    starts, ends, unit_bus = (
        column.astype(int).to_numpy() for column in (branches.from_bus, branches.to_bus, units.bus)
    )
    closed = ~np.isin(np.arange(len(branches)), form.branches)
    incidence = np.eye(BUSES)[starts] - np.eye(BUSES)[ends]
    island = connected_components(incidence[closed].T @ incidence[closed] != 0)[1]
    alive = island == np.bincount(island, tables["loads"]["mw"]).argmax()
    kept = np.concatenate([alive, alive[unit_bus] * [1 - form.trips.get(unit, 0) for unit in range(UNITS)]])
    weights = units["pmax_mw"].to_numpy() * (kept[BUSES:] == 1)
    if not weights.any():
        return None
    after_mw = point_mw * kept
    after_mw[BUSES:] -= after_mw.sum() * weights / weights.sum()
    susceptance = 100 / np.maximum(branches["x"].to_numpy(), 1e-8) * (closed & alive[starts])
    pushed = susceptance * np.radians(branches["shift_deg"].to_numpy())
    bus_mw = after_mw[:BUSES] + np.bincount(unit_bus, after_mw[BUSES:], BUSES) + incidence.T @ pushed
    solved, angles = np.flatnonzero(alive)[1:], np.zeros(BUSES)
    angles[solved] = np.linalg.solve(((incidence.T * susceptance) @ incidence)[np.ix_(solved, solved)], bus_mw[solved])
    return susceptance * (incidence @ angles) - pushed


@pytest.mark.parametrize("seed", range(12))
def test_every_overload_is_found_with_its_exact_flow(study, seed):
    random = np.random.default_rng(seed)
    tables = random_tables(random)
    made = study({"security": {"branch_losses": "all", "generator_losses": "all"}}, **tables)
    system = System(*checked_inputs(read_study_file(made.path)))
    state = system.day_ahead_conditions(system.study.intervals_of(system.study.start)).networks[0]
    for size_mw in (10, 60):  # the second outgrows the bounds worked out for the first
        point_mw = random.normal(0, size_mw, BUSES + UNITS)
        point_mw -= point_mw.mean()
        found = {
            (element, contingency): flow_mw[0]
            for flows in state.near_limits(point_mw[:, None])
            for element, contingency, _, flow_mw in zip(*flows, strict=True)
            if contingency >= 0
        }
        expected = {}
        for contingency in np.flatnonzero(state.in_force):
            flows_mw = dense_flows(tables, system.contingencies.forms[contingency], point_mw)
            assert state.unsecurable[contingency] == (flows_mw is None)
            for element in (
                [] if flows_mw is None else np.flatnonzero(np.abs(flows_mw) > tables["branches"]["normal_mw"])
            ):
                expected[element, contingency] = flows_mw[element]
                factors, shift_mw = state.flow_factors(element, contingency)
                assert factors @ point_mw + shift_mw == pytest.approx(flows_mw[element], abs=0.01)
        assert found == pytest.approx(expected, abs=0.01)
    assert expected
