"""The commands check, import and init."""

import csv
import json
import re

import pandas as pd
import pytest
import yaml
from case_files import CON, MATPOWER, SCENARIOS, contents, raw_text, read, uc_instance
from cases import EXAMPLES, TWO_BUSES, dispatch, near, nodalsim, series

import simulator
from simulator.case_commands.describe import describe
from simulator.case_commands.new_folders import write_example, write_imported
from simulator.case_commands.opening import open_case
from simulator.shipped import shipped_studies
from simulator.study.settings import Study

LINES = "branch,from_bus,to_bus,x,normal_mw,emergency_mw | AB1,A,B,0.1,200,220 | AB2,A,B,0.1,200,220"
CASE = TWO_BUSES | {"branches": LINES}


def warnings(made):
    found = describe(open_case(str(made.path), {}))
    found.problems.raise_if_any()
    return found.warnings


def test_a_sound_case_has_no_warnings(study):
    assert warnings(study({"security": {"branch_losses": "all"}}, **CASE)) == []


def test_check_finds_islands_radial_lines_and_load_above_capacity(study):
    tables = {
        "buses": "bus | A | B | C | D",
        "branches": LINES + " | BC,B,C,0.1,,",
        "loads": "load,bus,mw | L,B,1 | M,D,5",
    }
    assert warnings(study({"hours": 2}, **CASE | tables, day_ahead__load_mw=series(L=[300, 1045]))) == [
        "Load is above capacity in 1 of 2 hours, by up to 50.0 MW at 2020-07-06 01:00.",
        "The network is 2 islands. Buses outside the largest: D.",
        "Radial branches, whose loss cuts buses off: BC.",
        "Islands whose load is above (+) or below (-) their supply: that of bus A (+45.0 MW), that of bus D (+5.0 MW).",
    ]


def test_check_finds_a_limit_that_no_dispatch_meets(study):
    # B makes at most 500 of its 750 MW, so 250 must come over whichever line is left. A link of 30 MW is just enough.
    tables = CASE | {"loads": "load,bus,mw | L,B,750", "contingencies": "contingency,branch | one,AB1"}
    assert warnings(study(**tables)) == [
        "Unsecurable at peak load: AB2 after one carries at least 250.0 MW against a limit of 220.0 MW."
    ]
    assert warnings(study(**tables, links="link,from_bus,to_bus,min_mw,max_mw | DC,A,B,0,30")) == []


def test_check_lists_every_problem_and_exits_2(study):
    made = study(**CASE | {"loads": "load,bus,mw | L,X,300", "offers": "generator,to_mw,price | GA,500,?"})
    done = nodalsim("check", made.folder)
    assert done.returncode == 2 and "buses 2" in done.stdout and "Traceback" not in done.stderr
    assert all(cause in done.stderr for cause in ("'X' is not in buses", "'?' is not a number", "'GB' has no standing"))


def test_a_power_flow_file_is_checked_and_imported_without_offers(tmp_path):
    (tmp_path / "grid.raw").write_text(raw_text(35))
    (tmp_path / "grid.con").write_text(CON)
    assert "Peak load 150.0 MW, with 700.0 MW of capacity" in describe(open_case(str(tmp_path / "grid.raw"), {})).facts
    done = nodalsim("import", "grid.raw", "native", cwd=tmp_path)
    assert done.returncode == 0 and "Out of service, so left out: G2-1, 1-2-2." in done.stdout
    assert contents(read(tmp_path / "native")) == contents(read(tmp_path / "grid.raw"))


@pytest.mark.parametrize("source", ["pglib:case89_pegase", "case_small.m", "small.json", "meshed_1"])
def test_an_imported_case_gives_the_same_results(tmp_path, source):
    for name, text in (
        ("case_small.m", MATPOWER),
        ("scenarios_small.m", SCENARIOS),
        ("small.json", json.dumps(uc_instance())),
    ):
        (tmp_path / name).write_text(text)
    study = EXAMPLES / source / "study.yaml"
    if not study.is_file():
        study, hours = tmp_path / "first.yaml", 1 if ":" in source else 3
        study.write_text(yaml.safe_dump({"case": source, "start": "2020-07-06", "hours": hours}))
    write_imported(str(study), {}, tmp_path / "native")
    first, second = (simulator.run(path) for path in (study, tmp_path / "native" / "study.yaml"))
    for name in ("day_ahead/prices", "real_time/dispatch", "settlement/ledger"):
        pd.testing.assert_frame_equal(first[name], second[name])


def test_imported_text_cannot_become_a_formula_and_reads_back_the_same(study, tmp_path):
    names = ["=1+1", "+a", "-a", "@a", "''=a", "../é"]
    loads = pd.DataFrame(
        {"load": [guard + name for guard, name in zip("    ' ", names, strict=True)], "bus": "B", "mw": -1}
    )
    made = study(**CASE | {"loads": loads}, day_ahead__load_mw=series(**{"=1+1": [1 / 3]}))
    folder = tmp_path / "native"
    write_imported(str(made.path), {}, folder)
    assert set(read(folder).names("loads")) == set(names)
    assert contents(read(folder)) == contents(read(made.folder))
    cells = [
        cell
        for path in folder.rglob("*.csv")
        for row in csv.reader(path.read_text("utf-8-sig").splitlines())
        for cell in row
    ]
    assert {cell for cell in cells if cell.startswith(("=", "+", "-", "@"))} == {"-1.0"}


def test_import_and_init_overwrite_nothing(tmp_path):
    (tmp_path / "buses.csv").write_text("mine")
    for write in (
        lambda: write_imported("pglib:case5_pjm", {}, tmp_path),
        lambda: write_example("islanding", tmp_path),
    ):
        with pytest.raises(simulator.InputError, match="is not an empty folder"):
            write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_init_writes_a_study_that_runs_and_whose_comments_are_the_defaults(tmp_path):
    assert nodalsim("init", tmp_path / "mine", "--example", "branch_loss_binds").returncode == 0
    path = tmp_path / "mine" / "study.yaml"
    assert dispatch(simulator.run(path)) == near(dispatch(simulator.run("branch_loss_binds")))
    uncommented = yaml.safe_load(re.sub(r"(?m)^# (?=[ a-z#])", "", path.read_text()))
    assert "penalties" in uncommented and Study(**uncommented) == Study(**yaml.safe_load(path.read_text()))


@pytest.mark.parametrize("name", [name for name, path in shipped_studies().items() if path.name != "study.yaml"])
def test_init_brings_the_folders_that_a_shipped_study_names(tmp_path, name):
    settings = yaml.safe_load(write_example(name, tmp_path).read_text())
    for named in (settings["case"], *settings.get("overlays", [])):
        assert named == "rts-gmlc" or named.startswith("pglib") or tmp_path / named in tmp_path.iterdir()
