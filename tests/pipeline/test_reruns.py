"""A folder that is run into again never shows old results as new ones."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import fsspec
import pytest
from backcasts import assert_same_tables, backcast, sabotaged, solved, steps
from cases import near, total
from test_stored_runs import ANSWERS, unpacked

import simulator
from simulator.store import lock
from simulator.store.files import files_at

KILL = "os.kill(os.getpid(), signal.SIGKILL)"
FIRST_DAY_MWH = 24 * 120 + 10 * sum(range(24))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return backcast(folder / "case", days=2).run(out=folder / "out").folder


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def study_of(finished):
    return Path(finished).with_name("case") / "study.yaml"


@pytest.mark.parametrize(
    ("when", "days"),
    [("name == 'inputs/offers.parquet'", 0), ("'07-07' in name and '_set_aside' not in files.root", 1)],
)
def test_a_stopped_rerun_shows_only_the_days_of_the_new_settings(finished, out, when, days):
    command = ("run", study_of(finished), "--direct", "--out", out, "--set", "scale.load=0.4")
    with sabotaged(f"if {when}: {KILL}", *command) as process:
        assert process.wait() == -signal.SIGKILL
    results = simulator.read(out)
    assert (total(results, "load_mwh") if "settlement/days" in results else 0) == near(0.4 * FIRST_DAY_MWH * days)
    assert f"covers {days} of its 2 days" in simulator.report(out).warnings[0]
    assert_same_tables(simulator.run(study_of(finished), out).folder, finished)


def test_a_dropped_variant_is_named(tmp_path):
    variants = {"base": {}, "light": {"scale.load": 0.5}}
    made = backcast(tmp_path / "case", days=1, variants=variants)
    simulator.compare(made.path, tmp_path / "out")
    made = backcast(tmp_path / "case", days=1, variants={"base": {}, "lighter": {"scale.load": 0.4}})
    assert list(simulator.compare(made.path, tmp_path / "out").variants) == ["base", "lighter"]
    assert "The folder light holds a variant that" in simulator.report(tmp_path / "out").warnings[0]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: json.dumps(json.loads(text) | {"versions": None}),
        lambda text: "[]",
        lambda text: text.replace('"hours": [', '"hours": [1'),
    ],
)
def test_a_damaged_record_is_redone(finished, out, damage):
    record = out / "steps/day_ahead/2020-07-06.json"
    record.write_text(damage(record.read_text()))
    simulator.run(study_of(finished), out)
    assert solved(out) == ["day_ahead 2020-07-06"] and "a damaged record" in (out / "run.log").read_text()
    assert_same_tables(out, finished)


def run_with_changed_code(tmp_path, study, out, settings):
    """The version number stays the same."""
    copy = shutil.copytree(Path(simulator.__file__).parent, tmp_path / "upgraded/simulator", dirs_exist_ok=True)
    (copy / "settlement/new_rule.py").write_text("RATE = 1")
    script = f"import simulator; simulator.run({str(study)!r}, {str(out)!r}, {settings!r})"
    subprocess.run([sys.executable, "-c", script], cwd=copy.parent, check=True)


def test_changed_code_redoes_every_step(finished, out, tmp_path):
    run_with_changed_code(tmp_path, study_of(finished), out, {})
    assert solved(out) == ["crr 2020-07", *steps(6, 7)] and "Changed: the code" in (out / "run.log").read_text()


def test_changed_code_can_keep_the_finished_days_and_says_so(finished, out, tmp_path):
    run_with_changed_code(tmp_path, study_of(finished), out, {"days": 3, "after_upgrade": "keep"})
    assert solved(out) == steps(8)
    made_by = [json.loads(path.read_text())["versions"] for path in sorted(out.glob("steps/settlement/*.json"))]
    assert made_by[0] == made_by[1] != made_by[2]
    assert "7 steps, from 2020-07-06 to 2020-07-07, were kept" in " ".join(simulator.report(out).warnings)
    assert simulator.audit(out).failures == []


def test_days_of_the_first_release_can_be_kept_until_their_inputs_change(tmp_path):
    out, study = unpacked("stored_runs_rules_1.zip", tmp_path) / "uplift_rebid", ANSWERS / "uplift_rebid/study.yaml"
    results = simulator.run(study, out, {"after_upgrade": "keep"})
    assert (solved(out), total(results, "uplift")) == ([], near(100 * (100 - 50) + 50 * (130 - 50)))
    assert "with version 1 of the market rules" in " ".join(simulator.report(out).warnings)
    assert simulator.audit(out).failures == []
    assert total(simulator.run(study, out, {"after_upgrade": "keep", "scale.load": 0.9}), "uplift") == near(0)


def test_an_audit_from_python_marks_the_report_when_it_fails(out):
    page = Path(simulator.report(out).path)
    (out / "day_ahead/prices/2020-07-06.parquet").write_bytes(b"damaged")
    assert not simulator.audit(out).passed and "<h1>These results failed the audit" in page.read_text()


def test_a_holder_that_lost_its_lock_writes_nothing_more(tmp_path):
    files = files_at(f"memory://{tmp_path.name}/run")
    with lock.sole_writer(files):
        files.write("manifest.json", b"the holder's")
        fsspec.filesystem("memory").pipe(files.path(".lock"), b"the successor's")
        for write in (files_at(files.path("variant")).write, files.append):
            with pytest.raises(simulator.InputError, match="taken over"):
                write("manifest.json", b"too late")
    assert files.read("manifest.json") == b"the holder's" and files.read(".lock") == b"the successor's"
