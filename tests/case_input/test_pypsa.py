"""PyPSA networks. Those in pypsa_networks are synthetic, and were written and solved by PyPSA: see make.py there."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import yaml
from case_files import contents, read, refusal, table, warned
from cases import TWO_BUSES, Study, near, over_time, total

import simulator
from simulator.case_commands.new_folders import write_imported

NETWORKS = Path(__file__).parent / "pypsa_networks"
LIKE_PYPSA = {"real_time": {"enabled": False}, "day_ahead": {"gap": 0, "prove_gap": True}}
SMALL = {
    "network": "name,pypsa_version | small,1.4.0",
    "snapshots": ",snapshot | 0,2020-07-06 00:00:00 | 1,2020-07-06 01:00:00",
    "buses": "name,v_nom | A,200 | B,200",
    "lines": "name,bus0,bus1,x,s_nom | AB,A,B,40,500",
    "generators": "name,bus,p_nom,marginal_cost | G,A,100,20 | H,B,100,50",
    "loads": "name,bus,p_set | L,B,60",
}


def folder(tmp_path, **changes):
    """`loads__p_set` names a series."""
    path = tmp_path / "network"
    path.mkdir(exist_ok=True)
    for name, text in (SMALL | changes).items():
        (path / f"{name.replace('__', '-')}.csv").write_text(text.replace(" | ", "\n") + "\n")
    return path


def run(tmp_path, hours=2, **changes):
    return Study(tmp_path / "study", {"case": str(folder(tmp_path, **changes)), "hours": hours} | LIKE_PYPSA).audited()


def load_mw(case):
    series = case.series["day_ahead", "load_mw"][0]
    return f"{series.intervals.start:%Y-%m-%d %H:%M}", series.intervals.minutes, series.values[:, 0].tolist()


@pytest.mark.parametrize("name", ["meshed.nc", "links", "commitment.nc", "old_links.nc", "old_commitment"])
def test_cost_and_unique_prices_are_those_of_pypsa(tmp_path, name):
    expected = json.loads((NETWORKS / name).with_suffix(".json").read_text())
    results = Study(tmp_path, {"case": str(NETWORKS / name), "start": "2021-03-09", "hours": 12} | LIKE_PYPSA).audited()
    assert total(results, "day_ahead_cost") == pytest.approx(expected["cost"], rel=1e-6)
    theirs = pd.DataFrame(expected["prices"], dtype=float)
    ours = results["day_ahead/prices"].query("kind == 'bus'").pivot(index="time", columns="node", values="lmp")
    assert theirs.notna().all().all() and theirs.nunique(axis=1).max() > 1  # all are unique, and there is congestion
    np.testing.assert_allclose(ours[theirs.columns], theirs, atol=1e-3)


def test_a_folder_and_a_netcdf_file_give_the_same_case():
    assert contents(read(NETWORKS / "commitment")) == contents(read(NETWORKS / "commitment.nc"))


def test_import_starts_at_the_first_snapshot_and_keeps_the_cost(tmp_path):
    write_imported(str(NETWORKS / "links"), {}, tmp_path / "copy")
    settings = yaml.safe_load((tmp_path / "copy/study.yaml").read_text())
    assert (settings["start"], settings["hours"]) == ("2021-03-09", 12)
    results = simulator.run(tmp_path / "copy/study.yaml", tmp_path / "out", {"real_time.step_minutes": 60})
    assert total(results, "day_ahead_cost") == near(json.loads((NETWORKS / "links.json").read_text())["cost"])
    assert simulator.audit(results.folder).failures == []


def test_impedances_are_put_on_100_mva():
    case = read(NETWORKS / "meshed.nc")
    x = table(case, "branches", "x")
    assert x["1"] == pytest.approx(25 * 100 / 380**2)
    assert x["3"] == pytest.approx(0.28 * 260 / 2 * 100 / 380**2)
    assert x["transformer_1"] == pytest.approx(0.12 * 1.06 * 100 / 300)
    assert x["typed"] == pytest.approx((0.13**2 - 0.005**2) ** 0.5 * (1 + 3 * 0.015) * 100 / 150)
    assert table(case, "branches", "normal_mw")["1"] == near(0.7 * 400)


def test_native_tables_stay_native_beside_files_with_the_names_of_pypsa(tmp_path):
    Study(tmp_path, **TWO_BUSES, branches="branch,from_bus,to_bus,x | AB,A,B,0.1", network=SMALL["network"])
    case = read(tmp_path)
    assert table(case, "branches", "x") == {"AB": 0.1} and warned(case, "network.csv")


def test_a_folder_written_by_hand_needs_no_network_or_snapshots(tmp_path):
    path = folder(tmp_path, buses=",v_nom | A,200 | B,200")
    for name in ("network", "snapshots"):
        (path / f"{name}.csv").unlink()
    case = read(path)
    assert table(case, "loads", "mw") == {"L": 60} and not case.series and case.warnings == []


def test_a_folder_saved_by_a_spreadsheet_reads_the_same(tmp_path):
    shutil.copytree(NETWORKS / "commitment", tmp_path / "saved")
    for file in (tmp_path / "saved").glob("*.csv"):
        text = file.read_text().replace(",", ";").replace(".", ",").replace("True", "TRUE")
        file.write_text(text + ";;\n", "utf-8-sig", newline="\r\n")
    assert contents(read(tmp_path / "saved")) == contents(read(NETWORKS / "commitment"))


@pytest.mark.parametrize(
    ("snapshots", "expected"),
    [
        (",snapshot,stores | 0,2020-07-06,2 | 1,2020-07-06 02:00,1", ("2020-07-06 00:00", 60, [10, 10, 30])),
        (",snapshot | 0,44019 | 1,44019.0416666667", ("2020-07-07 00:00", 60, [10, 30])),  # as a spreadsheet counts
        ("name,weightings | 2020-07-06 00:00,0.5 | 2020-07-06 00:30,0.5", ("2020-07-06 00:00", 30, [10, 30])),
        (",snapshot,objective,stores | 0,0,3,3 | 1,1,3,3", ("2020-07-05 15:00", 180, [10, 30])),  # midnight in Tokyo
    ],
)
def test_snapshots_are_placed_on_the_clock(tmp_path, snapshots, expected):
    case = read(folder(tmp_path, snapshots=snapshots, loads__p_set=",L | 0,10 | 1,30"), timezone="Asia/Tokyo")
    assert load_mw(case) == expected and not warned(case, "Weightings")


@pytest.mark.parametrize("series", [",L | 1,30 | 0,10", "L | 10 | 30", "Load in MW | ,L | 0,10 | 1,30"])
def test_a_series_may_be_sorted_or_titled_or_have_no_index(tmp_path, series):
    assert load_mw(read(folder(tmp_path, loads__p_set=series)))[2] == [10, 30]


def test_only_the_first_investment_period_is_read(tmp_path):
    hours = "0,2030,2020-07-06 00:00 | 1,2030,2020-07-06 01:00 | 2,2040,2020-07-06 00:00"
    path = folder(
        tmp_path,
        snapshots=f",period,timestep | {hours}",
        loads__p_set=",L | 0,10 | 1,30 | 2,70",
        generators="name,bus,p_nom,build_year,lifetime | G,A,100,2010,30 | new,A,9,2035,30 | old,A,9,2000,30",
    )
    case = read(path)
    assert load_mw(case)[2] == [10, 30] and list(case.names("generators")) == ["G"]
    assert warned(case, "first investment period, 2030", "2040") and warned(case, "retired in 2030", "new, old")


def test_extendable_capacity_is_what_pypsa_built(tmp_path):
    generators = "name,bus,p_nom,p_nom_extendable,p_nom_opt | G,A,10,True,80 | H,B,100,False,0"
    case = read(folder(tmp_path, generators=generators))
    assert table(case, "generators", "pmax_mw") == {"G": 80, "H": 100} and warned(case, "fixed at `p_nom_opt`", ": G.")


def test_a_set_point_in_the_table_binds_only_since_pypsa_1(tmp_path):
    generators = "name,bus,p_nom,p_set | G,A,100,25"
    assert table(read(folder(tmp_path, generators=generators)), "generators", "pmin_mw") == {"G": 25}
    old = read(folder(tmp_path, generators=generators, network="name,pypsa_version | old,0.35.2"))
    assert table(old, "generators", "pmin_mw") == {"G": 0} and warned(old, "`p_set` is not read")


def test_a_quadratic_cost_is_followed(tmp_path):
    results = run(tmp_path, generators="name,bus,p_nom,marginal_cost,marginal_cost_quadratic | G,A,100,20,0.1")
    assert total(results, "day_ahead_cost") == pytest.approx(2 * (20 * 60 + 0.1 * 60**2), rel=5e-4)


def test_a_unit_with_ramps_serves_out_its_minimum_up_time(tmp_path):
    header = "name,bus,p_nom,marginal_cost,committable,p_min_pu,min_up_time,ramp_limit_up"
    results = run(tmp_path, generators=f"{header} | G,A,100,20,False,0,0, | H,B,100,50,True,0.3,2,0.8")
    assert over_time(results, "day_ahead", "H") == [30, 0]  # it has been up for one snapshot, by default


def test_cyclic_storage_keeps_the_charge_that_pypsa_chose(tmp_path):
    units = "name,bus,p_nom,max_hours,efficiency_dispatch,cyclic_state_of_charge | S,A,10,4,0.9,True"
    assert table(read(folder(tmp_path, storage_units=units)), "storage", "final_mwh") == {"S": near(40 / 2 * 0.9)}
    solved = read(folder(tmp_path, storage_units=units, storage_units__state_of_charge=",S | 0,2 | 1,7"))
    assert table(solved, "storage", "initial_mwh") == table(solved, "storage", "final_mwh") == {"S": near(7 * 0.9)}


def test_a_reservoir_may_use_its_inflow(tmp_path):
    units = "name,bus,p_nom,p_min_pu,efficiency_dispatch | dam,A,50,0,0.9"
    case = read(folder(tmp_path, storage_units=units, storage_units__inflow=",dam | 0,4 | 1,6"))
    assert table(case, "energy_limits", "daily_mwh") == {"dam": near(24 * 5 * 0.9)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"stores": "name,bus | tank,A"}, "stores are not read: tank"),
        ({"global_constraints": "name,constant | co2,5"}, "global_constraints are not read: co2"),
        ({"links": "name,bus0,bus1,efficiency | K,A,B,0.9"}, "`efficiency` is not read, so nothing is lost: K"),
        ({"links": "name,bus0,bus1,marginal_cost | K,A,B,2 | M,A,B,0"}, "`marginal_cost` is not read: K."),
        ({"links": "name,bus0,bus1,bus2 | K,A,B,A"}, "these attributes are not read: bus2"),
        ({"buses": "name,carrier | A,AC | B, | C,H2", "loads": "name,bus | L,B | M,C"}, "not electric: M."),
        ({"generators": "name,bus,p_nom,active | G,A,9,True | H,A,9,False"}, "not active: H."),
        ({"generators": "name,bus,p_nom,e_sum_max | G,A,9,inf | H,A,9,5"}, "`e_sum_max` is not read: H."),
        ({"generators": "name,bus,p_nom,committable,shut_down_cost | G,A,9,True,5"}, "added to the cost of each start"),
        ({"generators": "name,bus,p_nom,committable,ramp_limit_up | G,A,9,True,0.2"}, "also set a least output"),
        ({"generators__marginal_cost__pw": "name,G"}, "Piecewise curves are not read"),
        ({"lines__s_max_pu": ",AB | 0,1 | 1,0.5"}, "`s_max_pu` changes with time, and is taken at its mean: AB"),
        ({"lines": "name,bus0,bus1,x,s_nom,type | AB,A,B,4,90,oak"}, "stored `x` and `r` are used: AB"),
        ({"storage_units": "name,bus,p_nom,standing_loss | S,A,9,0.01"}, "`standing_loss` is not read: S"),
        ({"snapshots": ",snapshot,objective | 0,2020-07-06 00:00,9 | 1,2020-07-06 01:00,9"}, "Weightings are not"),
        ({"snapshots": ",snapshot | 0,2020-07-06 05:00 | 1,2020-07-06 06:00"}, "first is at 2020-07-06 05:00 in UTC"),
        ({"notes": "a | b"}, "not read: notes.csv"),
    ],
)
def test_what_is_not_read_as_pypsa_means_it_is_named(tmp_path, changes, expected):
    assert warned(read(folder(tmp_path, **changes)), expected)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"lines": "name,bus0,bus1,type | AB,A,B,oak"}, "lines.csv, row 2, column type: 'AB' has no `x`, and its type"),
        ({"loads": "name,bus | L,B | M,b"}, "loads.csv, row 3, column bus: 'M' is at 'b', which is not in buses"),
        ({"loads": "name,bus | L,B | L,A"}, "loads.csv, row 3, column name: 'L' appears twice"),
        ({"loads": "name,bus,p_set | L,B,much"}, "loads.csv, row 2, column p_set: 'much' is not a number"),
        ({"loads__p_set": ",L | 0,10"}, "loads-p_set.csv: has 1 rows for 2 snapshots"),
        ({"loads__p_set": ",L | 0,10 | 1,"}, "loads-p_set.csv, row 3, column L: is empty"),
        ({"loads__p_set": ",l | 0,10 | 1,5"}, "column l: is not in loads; did you mean 'L'?"),
        ({"transformers": "name,bus0,bus1,x | T,A,B,0.1"}, "row 2, column s_nom: 'T' has no finite reactance"),
        ({"snapshots": ",snapshot | 0,2020-07-06 01:00 | 1,2020-07-06 01:00"}, "row 3, column snapshot"),
    ],
)
def test_a_fault_is_reported_with_its_place(tmp_path, changes, expected):
    assert expected in refusal(folder(tmp_path, **changes))


def test_a_file_that_is_no_whole_network_is_refused(tmp_path):
    path = tmp_path / "grid.nc"
    path.write_bytes((NETWORKS / "meshed.nc").read_bytes()[:5000])
    assert "is damaged" in refusal(path)
    with h5py.File(path, "w") as file:
        file["temperature"] = [1.0]
    assert "is not a PyPSA network" in refusal(path)
    with h5py.File(path, "w") as file:
        file["buses_i"] = file["scenario"] = [b"a"]
    assert "is a stochastic network" in refusal(path)
