"""Runs that earlier releases stored. The archives must never be made again."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from cases import near, total

import simulator

ANSWERS = Path(__file__).with_name("answers") / "money"
# Cases of that folder under version 1 of the rules, and a figure that each got wrong then.
UNDER_FIRST_RULES = {
    "area_offset": ("load_payments", 200 * 20 + 200 * 50 + 10000),
    "dead_bus": ("virtual_profit", 50 * (10000 - 20)),
    "full_battery": ("surplus_mwh", 0),
    "mitigated_instruction": ("exceptional_uplift", 40 * (1000 - 20)),
    "out_of_market_commitment": ("real_time_cost", 4 * 110 * 20 + 100 * (0.25 * 20 + 3.75 * 150)),
    "uplift_rebid": ("uplift", 100 * (100 - 50) + 50 * (130 - 50)),
}


def unpacked(archive, folder):
    with zipfile.ZipFile(Path(__file__).with_name(archive)) as files:
        files.extractall(folder)
    return folder


@pytest.fixture
def first_rules(tmp_path):
    return unpacked("stored_runs_rules_1.zip", tmp_path)


def test_a_run_of_format_version_1_opens_whole(tmp_path):
    """The stored run is the example crr_shortfall under `ignore`."""
    results = simulator.read(unpacked("stored_run_v1.zip", tmp_path))
    stored = {"/".join(path.parts[-3:-1]): path for path in tmp_path.glob("*/*/*.parquet")}
    for table, path in stored.items():
        assert set(pd.read_parquet(path).columns) <= set(results[table].columns)
    assert round(total(results, "crr_surplus")) == -3321  # the slides' shortfall
    assert simulator.audit(tmp_path).failures == []


@pytest.mark.parametrize(("key", "message"), [("format_version", "format version 99"), ("rules_version", "version 99")])
def test_a_run_of_a_later_release_is_refused(tmp_path, key, message):
    manifest = unpacked("stored_run_v1.zip", tmp_path) / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {key: 99}))
    with pytest.raises(simulator.StoreError, match=message):
        simulator.read(tmp_path)


@pytest.mark.parametrize("case", UNDER_FIRST_RULES)
def test_a_run_under_the_first_rules_opens_reports_and_passes_its_audit(first_rules, case):
    results, (column, figure) = simulator.read(first_rules / case), UNDER_FIRST_RULES[case]
    assert total(results, column) == near(figure)
    assert all(isinstance(results[table], pd.DataFrame) for table in results) and "settlement/uplift" not in results
    assert simulator.audit(results.folder).failures == []
    assert any("version 1 of the market rules" in warning for warning in simulator.report(results.folder).warnings)


def test_a_comparison_under_the_first_rules_passes_its_audit(first_rules):
    folder = first_rules / "withheld_once"
    assert simulator.read(folder)["comparison"]["withheld_mw"].tolist() == near([2 * 100])
    assert simulator.audit(folder).failures == []
    assert simulator.report(folder).answer


def test_a_run_under_the_first_rules_is_solved_anew_when_run_again(first_rules):
    results = simulator.run(ANSWERS / "uplift_rebid" / "study.yaml", first_rules / "uplift_rebid")
    assert (total(results, "uplift"), results.manifest["rules_version"]) == (0, 2)
    assert simulator.audit(results.folder).failures == []


def test_a_step_cannot_pass_under_other_rules_than_its_own(first_rules):
    record = first_rules / "uplift_rebid/steps/settlement/2024-07-01.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"rules_version": 2}))
    assert not simulator.audit(first_rules / "uplift_rebid").passed
