"""Honest runs pass the audit, and the command says so."""

import json

import pytest
from audit_cases import edit, rich_study
from cases import TWO_BUSES, nodalsim

import simulator

LINE = {"branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,100"}


def failures(folder, **options):
    return [str(failure) for failure in simulator.audit(folder, **options).failures]


def test_comparison_is_audited_with_its_variants(tmp_path):
    simulator.compare("crr_three_units", tmp_path)
    assert failures(tmp_path) == []
    edited = {"comparison/all.parquet": "sold_mw", "comparison_holders/all.parquet": "profit"}
    edited["nodal_cap/crr/withheld/2020-07.parquet"] = "limit_mw"
    for file, column in edited.items():
        edit(tmp_path / file, column, lambda value: value - 1)
    found = {failure.file for failure in simulator.audit(tmp_path, ignore_hashes=True).failures}
    assert found == {
        "comparison/all.parquet",
        "comparison_holders/all.parquet",
        "nodal_cap/crr/constraints/2020-07.parquet",
        "nodal_cap/crr/awards/2020-07.parquet",  # their prices rest on the cap
    }


def test_other_rules_pass(tmp_path):
    settings = {
        "days": None,
        "hours": 8,
        "security": {"branch_losses": "all", "generator_losses": "all", "pickup": "committed"},
        "real_time": {"step_minutes": 30, "reserves": "recleared"},
        "crr": {"history": "hindsight", "pickup": "history", "funding": "pro_rata", "corrective": "unpaid"},
    }
    assert failures(rich_study(tmp_path, settings).run(out=tmp_path / "out").folder) == []


def test_simulated_history_is_audited_too(study, tmp_path):
    settings = {"crr": {"history": 1, "generated_bids": {}}, "real_time": {"enabled": False}}
    study(settings, **TWO_BUSES, **LINE).run(out=tmp_path / "out")
    assert failures(tmp_path / "out") == []
    file = "_history/2020-07/day_ahead/flows/2020-06-30.parquet"
    edit(tmp_path / "out" / file, "flow_mw", lambda mw: mw + 1)
    assert [failure.file for failure in simulator.audit(tmp_path / "out", ignore_hashes=True).failures] == [file]


def test_command_gives_its_verdict_and_writes_only_that(study, tmp_path):
    out = tmp_path / "out"
    study(**TWO_BUSES, branches=LINE["branches"].replace("AB,", "[bold]AB,")).run(out=out)
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    passed = nodalsim("audit", out, "--resolve", "2020-07-06 00:00", "--resolve", "2020-07-06 00:05")
    assert passed.returncode == 0, passed.stdout + passed.stderr
    assert "day_ahead 2020-07-06 00:00: stored $12,000.00, Pyomo model $12,000.00" in passed.stdout
    assert "real_time 2020-07-06 00:05: stored $1,000.00, Pyomo model $1,000.00" in passed.stdout
    after = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    assert json.loads(after.pop(out / "audit.json"))["passed"]
    assert after == before

    edit(out / "day_ahead/flows/2020-07-06.parquet", "flow_mw", lambda mw: mw + 2.5)
    failed = nodalsim("audit", out, "--ignore-hashes")
    assert failed.returncode == 1
    assert failed.stdout.splitlines()[0] == (
        "day_ahead/flows/2020-07-06.parquet, row 0: 2020-07-06 00:00, [bold]AB: "
        "flow_mw is 102.5, not 100, by 2.5 MW [flows]"
    )
    assert not json.loads((out / "audit.json").read_text())["passed"]


def test_bad_arguments_are_refused(study, tmp_path):
    with pytest.raises(simulator.InputError, match="is not a folder"):
        simulator.audit(tmp_path / "absent")
    results = study(**TWO_BUSES, **LINE).run()
    with pytest.raises(simulator.InputError, match="no real_time interval"):
        simulator.audit(results.folder, resolve=["2021-01-01"])
    (tmp_path / "other").mkdir()
    assert failures(tmp_path / "other") == ["manifest.json: is missing [files]"]
    assert not list((tmp_path / "other").iterdir())
