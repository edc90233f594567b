"""Unit commitment instances in the format of PGLib-UC."""

import json

import pytest
from case_files import read, refusal, table, uc_instance
from cases import Study, near, over_time, total


def run(tmp_path, instance):
    (tmp_path / "small.json").write_text(json.dumps(instance))
    settings = {"case": "../small.json", "hours": 3, "timezone": "Asia/Tokyo", "real_time": {"enabled": False}}
    return Study(tmp_path / "study", settings).run()


def test_costs_follow_the_curves_and_the_start_lags(tmp_path):
    results = run(tmp_path, uc_instance())
    # Off for 2 hours at first, the peaker starts cold in the second hour, for $400, or warm in the first, for $100
    # and an hour at its minimum: $600, less the $100 of base output that it displaces.
    assert over_time(results, "day_ahead", "peaker") == [0, 40, 0]
    assert total(results, "day_ahead_cost") == near(1200 + 3200 + 1200 + (600 + 30 * 50) + 400)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        ({"ramp_startup_limit": 20}, [10, 40, 0]),
        ({"ramp_shutdown_limit": 20}, [0, 40, 10]),
        ({"ramp_up_limit": 25}, [15, 40, 0]),
        ({"ramp_down_limit": 25}, [0, 40, 15]),
    ],
)
def test_each_ramp_limit_holds(tmp_path, limit, expected):
    assert over_time(run(tmp_path, uc_instance(**limit)), "day_ahead", "peaker") == expected


def test_spinning_reserve_keeps_a_unit_online(tmp_path):
    # In the last hour the base unit makes 100 of its 200 MW, so it cannot hold 150 MW of reserve alone.
    assert over_time(run(tmp_path, uc_instance(reserves=(0, 0, 150))), "day_ahead", "peaker") == [0, 40, 10]


def test_a_library_instance_is_found_by_name_and_credited():
    case = read("pglib-uc:rts_gmlc/2020-07-06")
    load = case.series["day_ahead", "load_mw"][0]
    assert (load.intervals.count, load.values[0, 0]) == (48, 4382.13)
    assert sum(table(case, "generators", "committable").values()) == 72 and "Power Grid Library" in case.notes[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (json.dumps(uc_instance(ramp_up_limit=-1)), "thermal_generators.peaker.ramp_up_limit: input should be greater"),
        (json.dumps(uc_instance(demand=[1, 2])), "'demand' has 2 values for 3 time_periods"),
        (json.dumps(uc_instance()).replace("peaker", "base"), "the name 'base' appears twice"),
        ('{"demand":\n [1,}', "row 2, column 5: is not JSON"),
        ("[" * 100_000, "is nested too deeply"),
    ],
    ids=["negative", "short", "repeated", "broken", "nested"],
)
def test_a_wrong_instance_is_refused(tmp_path, text, expected):
    (tmp_path / "small.json").write_text(text)
    assert expected in refusal(tmp_path / "small.json")


def test_fields_that_are_not_read_are_named(tmp_path):
    (tmp_path / "small.json").write_text(json.dumps(uc_instance(name="peaker", shutdown_cost=5) | {"lines": {}}))
    assert read(tmp_path / "small.json").warnings == [
        "small.json: these fields are not read: lines, thermal_generators.shutdown_cost."
    ]


def test_the_format_of_egret_is_refused_by_name(tmp_path):
    (tmp_path / "small.json").write_text('{"elements": {}, "system": {}}')
    assert "is in Egret's own format, which is not read" in refusal(tmp_path / "small.json")
