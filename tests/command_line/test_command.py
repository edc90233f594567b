"""The command, as a user runs it."""

import subprocess
import sys

import pandas as pd
import pytest
from cases import EXAMPLES, TWO_BUSES, nodalsim

import simulator


def test_prefect_and_direct_give_the_same_tables_without_noise(tmp_path):
    for name, flags in (("prefect", []), ("direct", ["--direct"])):
        done = nodalsim("run", "crr_shortfall", "--set", "crr.method=ignore", "--out", tmp_path / name, *flags)
        assert (done.returncode, done.stderr) == (0, "")
        assert "CRR shortfall" in done.stdout and "$3,321" in done.stdout and "after loss_G1" in done.stdout
    for table in simulator.read(tmp_path / "direct"):
        pd.testing.assert_frame_equal(*(pd.read_parquet(tmp_path / name / table) for name in ("prefect", "direct")))


def test_direct_never_imports_prefect(tmp_path):
    script = (
        "import sys; from flows.cli import app\n"
        f"app(['run', 'islanding', '--direct', '--out', {str(tmp_path)!r}], standalone_mode=False)\n"
        "sys.exit('prefect' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_bad_input_exits_2_and_writes_nothing(tmp_path):
    done = nodalsim("run", "islanding", "--set", "crr.metod=ignore", "--direct", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (2, "override crr.metod: unknown key; did you mean 'method'?\n")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json"])
def test_a_foreign_folder_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(simulator.InputError, match="Nothing was written"):
        simulator.run("islanding", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_shorter_run_leaves_no_stale_day(tmp_path):
    for days in (2, 1):
        simulator.run(EXAMPLES / "islanding", tmp_path, {"days": days, "real_time.step_minutes": 60})
    assert len(pd.read_parquet(tmp_path / "settlement" / "days")) == 1


def test_the_summary_names_what_was_relaxed_and_keeps_names_as_text(study, tmp_path):
    tables = TWO_BUSES | {"generators": "generator,bus,pmin_mw,pmax_mw | GA,A,250,500 | GB,B,0,500"}
    made = study(**tables, branches="branch,from_bus,to_bus,x,normal_mw | [/bold],A,B,0.1,200")
    done = nodalsim("run", made.path, "--direct", cwd=tmp_path)
    assert "limits were relaxed in 12 intervals: [/bold] (up to 50.0 MW)" in done.stdout


def test_a_broken_money_identity_stops_the_run(monkeypatch):
    from simulator.clearing.nodal import NodalRows

    true_prices = NodalRows.prices
    monkeypatch.setattr(NodalRows, "prices", lambda rows, solution: true_prices(rows, solution) * 1.001)
    with pytest.raises(simulator.IdentityError, match="rent by node and by constraint differ"):
        simulator.run("crr_shortfall")
