"""Cases from frames, studies as dicts, and runs that are made from them."""

import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
import yaml
from cases import EXAMPLES
from triangle import CASE, HOURS, STUDY, as_run, cost, refusal, triangle

import nodalsim
import simulator
from nodalsim import Case
from simulator.pipeline.capacity import prepared_capacity
from simulator.pipeline.prepare import prepared
from simulator.study.reading import read_study_file


def test_both_names_of_the_package_give_the_same_objects():
    assert all(getattr(nodalsim, name) is getattr(simulator, name) for name in simulator.__all__)


@pytest.mark.parametrize("folder", sorted(path.parent for path in EXAMPLES.glob("*/study.yaml")), ids=lambda p: p.name)
def test_an_example_from_frames_is_stored_byte_for_byte_as_it_is_from_files(folder, tmp_path):
    """Every stage reads only these stored inputs and the settings, so its tables are the same too."""
    settings = yaml.safe_load((folder / "study.yaml").read_text())
    series = {f"{path.parent.name}/{path.stem}": pd.read_csv(path) for path in folder.glob("series/*/*.csv")}
    case = Case(series=series, **{path.stem: pd.read_csv(path) for path in folder.glob("*.csv")})
    prepare = prepared_capacity if "scenarios" in case else prepared
    stored = []
    for name, study in (("files", folder), ("frames", settings | {"case": case})):
        with prepare(read_study_file(study), tmp_path / name) as run:
            stored.append((run.manifest()["inputs"], run.manifest()["study"] | {"case": None}))
    assert stored[0] == stored[1]


def test_a_market_is_built_changed_and_compared_with_no_file():
    case = CASE
    upgraded = case.overlay(branches=pd.DataFrame({"branch": ["AC"], "normal_mw": [80]}))
    variants = {"today": {}, "upgraded": {"case": upgraded}, "retired": {"case": case.drop(generators="coal")}}
    compared = nodalsim.compare(STUDY | {"case": case, "variants": variants})
    # Coal sends 1.5 x the limit of AC, and gas gives the rest.
    expected = {"today": 90 * 20 + 60 * 50, "upgraded": 120 * 20 + 30 * 50, "retired": 150 * 50}
    assert {name: cost(run) for name, run in compared.variants.items()} == pytest.approx(expected)
    assert nodalsim.audit(compared.folder).passed
    assert compared.variants["upgraded"].case["branches"].set_index("branch").at["AC", "normal_mw"] == 80
    assert "take them from .variants['today']" in refusal(lambda: compared.case)


def test_nothing_changes_a_case_in_place():
    loads = pd.DataFrame({"load": ["city"], "bus": "C", "mw": [150.0]})
    case = triangle(loads=loads)
    loads.loc[0, "mw"] = 1
    taken = case["loads"]
    taken.loc[0, "mw"] = 2
    case.overlay(loads={"load": ["city"], "mw": [3]})
    assert as_run(case, scale={"load": 0.5})[1]["loads"]["mw"].tolist() == [75]
    assert case["loads"]["mw"].tolist() == as_run(case)[1]["loads"]["mw"].tolist() == [150]


def test_a_case_keeps_what_its_files_held_when_it_was_read(tmp_path):
    CASE.write(tmp_path / "case")
    case = Case.read(tmp_path / "case")
    shutil.rmtree(tmp_path / "case")
    assert cost(nodalsim.run(STUDY | {"case": case})) == pytest.approx(4800)


def test_files_that_changed_are_not_read_again_in_silence_for_another_zone(tmp_path):
    CASE.write(tmp_path)
    (tmp_path / "study.yaml").unlink()
    case = Case.read(tmp_path)
    (tmp_path / "loads.csv").write_text("load,bus,mw\ncity,C,10\n")
    assert "has changed since" in refusal(lambda: nodalsim.run(STUDY | {"case": case, "timezone": "Asia/Tokyo"}))


def test_a_run_from_frames_is_resumed_and_repeated_from_its_own_folder(tmp_path):
    def study():
        series = {"day_ahead/load_mw": pd.DataFrame({"city": [150, 100]}, HOURS)}
        return {"case": triangle(series=series), "start": "2020-07-06", "hours": 2, "scale": {"load": 0.9}}

    first = nodalsim.run(study(), tmp_path / "run")
    nodalsim.run(study(), tmp_path / "run")
    assert (tmp_path / "run" / "run.log").read_text().split("started")[2].count("solved") == 0
    again = nodalsim.run(nodalsim.read(tmp_path / "run").study)
    assert cost(again) == pytest.approx(90 * 20 + 45 * 50 + 90 * 20)  # the scale is applied once
    assert all(again[table].equals(first[table]) for table in first)
    assert "was in memory" in refusal(lambda: nodalsim.run(first.manifest["study"]))


@pytest.mark.parametrize("own_zone", [None, "America/New_York"])
def test_local_times_stay_local_through_a_case_and_its_overlay(own_zone):
    outages = {"generator": ["coal"], "start": HOURS[1], "end": "2020-07-06 02:00", "known": "day_ahead"}
    series = {"day_ahead": {"load_mw": pd.Series([30, 40], HOURS, name="city")}}
    case = triangle(series=series, outages=outages, timezone=own_zone)
    doubled = case.overlay(series={"day_ahead/load_mw": case.series["day_ahead/load_mw"] * 2}, outages=case["outages"])
    zone = {} if own_zone else {"timezone": "America/New_York"}
    assert cost(nodalsim.run(STUDY | zone | {"case": doubled, "hours": 2})) == pytest.approx(60 * 20 + 80 * 50)


def test_a_repeated_hour_waits_for_the_zone_of_the_study():
    local = pd.date_range("2020-11-01", periods=4, freq="h", tz="America/New_York").tz_localize(None)
    case = triangle(series={"day_ahead/load_mw": pd.DataFrame({"city": [10, 20, 30, 40]}, local)})
    study = STUDY | {"case": case, "start": "2020-11-01", "hours": 4}
    assert cost(nodalsim.run(study | {"timezone": "America/New_York"})) == pytest.approx(100 * 20)
    assert "series day_ahead/load_mw, row 3" in refusal(lambda: nodalsim.run(study))


@pytest.mark.parametrize(
    "loads",
    [
        pd.DataFrame({"bus": ["C"], "mw": [150]}, index=["city"]),
        pd.DataFrame({"Load": ["city"], "Bus": ["C"], "MW": ["150"]}).set_index("Load"),
        pd.DataFrame({"load": ["city"], "bus": ["C"], "mw": [150]}).set_index("load", drop=False),
        pd.DataFrame({"load": ["city", None], "bus": ["C", None], "mw": [150, None]}, index=[7, 7]).convert_dtypes(),
        pd.DataFrame({"load": ["city"], "bus": ["C"], "mw": [150]}).astype("category"),
        [{"load": "city", "bus": "C", "mw": np.float32(150)}],
    ],
)
def test_a_frame_in_any_usual_form_reads_the_same(loads):
    assert triangle(loads=loads)["loads"][["load", "bus", "mw"]].to_numpy().tolist() == [["city", "C", 150]]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda: triangle(loads={"load": ["a", "b"], "bus": ["C", "D"], "mw": [1, 2]}),
            "table loads, row 2, column bus: 'D' is not in buses",
        ),
        (
            lambda: CASE.overlay(branches={"branch": ["AB", "AC"], "normal_mw": [5, "lots"]}),
            "table branches of overlay 1, row 2, column normal_mw: 'lots' is not a number",
        ),
        (lambda: triangle(brnches={}), "did you mean 'branches'?"),
        (lambda: triangle(loads=None), "the table loads is missing: add loads=frame"),
        (lambda: triangle(loads="loads.csv"), "table loads: cannot be read as a DataFrame: it is a str"),
        (lambda: triangle(series={"load_mw": {}}), "did you mean 'day_ahead/load_mw'?"),
        (lambda: CASE.drop(generators="col"), "'col' is not in generators; did you mean 'coal'?"),
        (lambda: CASE.drop(buses="C"), "table loads, row 1, column bus: 'C' is not in buses"),
        (lambda: nodalsim.run(CASE), "for a Case, write {'case': case"),
        (lambda: nodalsim.run(STUDY | {"case": pd.DataFrame()}), "case: a DataFrame is not a setting"),
        (lambda: nodalsim.run(STUDY | {"case": CASE, "crr": {"metod": 1}}), "study: crr.metod: unknown key"),
        (
            lambda: nodalsim.compare(STUDY | {"case": CASE, "variants": {"a": {}, "b": {"seed": -1}}}),
            "study, variants.b.seed: should be greater",
        ),
    ],
)
def test_bad_input_names_its_place(action, message):
    assert message in refusal(action)


@cache
def scheme_case():
    return triangle(
        contingencies={
            "contingency": ["scheme", "scheme", "coal_lost"],
            "branch": [None, "AB", None],
            "generator": ["coal", None, "coal"],
            "end": ["2021-01-01", None, None],
        },
        contingency_limits={"contingency": ["scheme", "coal_lost"], "element": "AC", "limit_mw": 500},
        crr_holdings={"crr": ["hedge"], "holder": "city", "source": "coal", "sink": "C", "mw": 10},
        series={"day_ahead/pmax_mw": pd.DataFrame({"coal": 100, "gas": 200}, HOURS)},
    )


def test_a_retirement_in_an_overlay_folder_takes_the_units_rows_and_moves_its_rights_to_its_bus(tmp_path):
    (tmp_path / "drop.csv").write_text("Table,Name\nGenerators,coal\n")
    results = nodalsim.run(STUDY | {"case": scheme_case(), "overlays": [tmp_path]})
    case = results.case
    assert cost(results) == pytest.approx(150 * 50)
    assert case["contingencies"][["contingency", "branch", "end"]].to_numpy().tolist() == [
        ["scheme", "AB", pd.Timestamp("2021-01-01", tz="UTC")]
    ]
    assert case["contingency_limits"]["contingency"].tolist() == ["scheme"]
    assert case["crr_holdings"]["source"].tolist() == ["bus:A"]
    assert list(case.series["day_ahead/pmax_mw"]) == ["gas"]
    assert "In crr_holdings, the node coal became bus:A." in results.manifest["notes"]
    assert results.manifest["warnings"] == []


def test_a_scheme_goes_with_the_branch_that_sets_it_off():
    assert scheme_case().drop(branches="AB")["contingencies"]["contingency"].tolist() == ["coal_lost"]


def test_check_lists_problems_without_raising_them():
    found = nodalsim.check(triangle(series={"day_ahead/load_mw": pd.DataFrame({"town": 1}, HOURS)}))
    assert not found.can_run
    assert found.problems == ["series day_ahead/load_mw, column town: is not in loads"]
    assert "Peak load 150.0 MW, with 400.0 MW of capacity" in nodalsim.check(CASE).facts
