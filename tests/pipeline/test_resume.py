"""A run does only what is missing or stale, and survives being stopped."""

import signal

import pandas as pd
import pytest
from backcasts import assert_same_tables, backcast, load_series, sabotaged, solved, steps, wait_until
from cases import near, nodalsim, rows, series, total

import simulator

KILL = "file.write(b'PAR1 half'); file.flush(); os.kill(os.getpid(), signal.SIGKILL)"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return backcast(folder / "case").run(out=folder / "out").folder


@pytest.fixture
def made(tmp_path):
    return backcast(tmp_path / "case")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.mark.parametrize(
    "when",
    [
        "nth == 1",
        "name == 'inputs/offers.parquet'",
        "name == 'day_ahead/prices/2020-07-07.parquet'",
        "name == 'steps/real_time/2020-07-07.json'",
        "name == 'manifest.json' and nth > 50",
    ],
)
def test_a_run_killed_during_a_write_resumes_to_the_same_tables(made, out, unbroken, when):
    with sabotaged(f"if {when}: {KILL}", "run", made.path, "--direct", "--out", out) as process:
        assert process.wait() == -signal.SIGKILL
    for table in {path.parent for path in out.glob("[a-r]*/*/*.parquet") if "inputs" not in path.parts}:
        pd.read_parquet(table)  # a half-written file would fail here
    finished = {f"{path.parent.name} {path.stem}" for path in out.glob("steps/*/[!.]*.json")}
    made.run(out=out)
    assert set(solved(out)) == {"crr 2020-07", *steps(6, 7, 8)} - finished
    assert_same_tables(out, unbroken)
    assert simulator.audit(out).passed


def test_a_full_disk_loses_no_finished_day(made, out, unbroken):
    full = "if '2020-07-07' in name: file.write(b'PAR1'); raise OSError(28, 'No space left on device')"
    with sabotaged(full, "run", made.path, "--direct", "--out", out) as process:
        stderr = process.communicate()[1]
    assert process.returncode == 1
    assert stderr == f"{out}/day_ahead/dispatch/2020-07-07.parquet cannot be written: No space left on device\n"
    assert not list(out.rglob("*.unfinished")) and len(simulator.read(out)["settlement/days"]) == 1
    made.run(out=out)
    assert solved(out) == steps(7, 8)
    assert_same_tables(out, unbroken)


def test_a_live_run_keeps_others_out_of_its_folder_only_and_stops_cleanly(made, out, unbroken, tmp_path):
    with sabotaged("if '2020-07-07' in name: time.sleep(600)", "run", made.path, "--direct", "--out", out) as process:
        wait_until(lambda: any(out.rglob(".2020-07-07*")), process)
        with pytest.raises(simulator.InputError, match="is being written by another run"):
            made.run(out=out)
        assert_same_tables(made.run(out=tmp_path / "other").folder, unbroken)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1] == "Stopped. Finished days are kept; run the same command to go on.\n"
    assert process.returncode == 130 and "stopped: KeyboardInterrupt" in (out / "run.log").read_text()
    assert_same_tables(made.run(out=out).folder, unbroken)


def test_only_what_changed_is_redone(made, out, unbroken, tmp_path):
    made.run({"days": 2}, out)
    made.run(out=out)
    assert solved(out) == steps(8)
    assert_same_tables(out, unbroken)
    made.run(out=out)
    assert solved(out) == []
    made.run({"crr.funding": "pro_rata"}, out)
    assert solved(out) == steps(6, 7, 8)[2::3]

    # Noon of the second day is past the first day's look-ahead, and leaves the state at midnight as it was.
    corrected = load_series(144)
    corrected.loc[36, "L"] += 5
    made.write(day_ahead__load_mw=corrected)
    done = nodalsim("run", made.path, "--direct", "--out", out, "--set", "crr.funding=pro_rata")
    assert "Redid day_ahead 2020-07-07. Changed: series load_mw." in done.stdout
    assert solved(out)[:3] == steps(7) and not set(solved(out)) & set(steps(6) + steps(8)[:2])
    assert_same_tables(out, made.run({"crr.funding": "pro_rata"}, tmp_path / "fresh").folder)


def test_a_changed_state_redoes_the_days_that_follow(made, out, tmp_path):
    made.run(out=out)
    made.write(outages="start,end,known,generator | 2020-07-07 20:00,2020-07-07 23:00,real_time,BASE")
    made.run(out=out)
    assert solved(out) == [step for step in steps(7, 8) if not step.startswith("day_ahead")]
    assert_same_tables(out, made.run(out=tmp_path / "fresh").folder)


def test_a_damaged_file_is_made_again(made, out, unbroken):
    made.run(out=out)
    (out / "real_time/prices/2020-07-07.parquet").write_bytes(b"PAR1")
    (out / "inputs/offers.parquet").unlink()
    made.run(out=out)
    assert solved(out) == ["real_time 2020-07-07"]
    assert_same_tables(out, unbroken)


@pytest.mark.parametrize("how", ["missing row", "empty cell", "long"])
def test_a_gap_stops_the_run_at_the_last_good_day(made, out, unbroken, how):
    whole = load_series(144).assign(note="x")
    broken = whole.drop(60) if how == "missing row" else whole.assign(L=whole["L"].mask(whole.index == 60))
    made.write(
        day_ahead__load_mw=whole.drop(60).rename(columns={"L": "mw"}).assign(load="L") if how == "long" else broken
    )
    with pytest.raises(simulator.InputError, match=r"load_mw.csv, row 62, .*gap.*2020-07-08 1.*after 2020-07-07"):
        made.run(out=out)
    assert len(simulator.read(out)["settlement/days"]) == 2
    assert "Outside the study's hours" in made.run({"start": "2020-07-09", "days": 1}).manifest["notes"][0]
    made.write(day_ahead__load_mw=whole)
    made.run(out=out)
    assert solved(out) == steps(8)
    assert_same_tables(out, unbroken)


def test_a_seam_is_measured_against_carrying_on_unbroken(study, out):
    # SLOW starts on the first day and must then run for 72 hours. A warm-up on the second day never starts it.
    made = study(
        {"days": 3, "blocks": {"days": 2}, "day_ahead": {"lookahead_hours": 0}, "real_time": {"step_minutes": 60}},
        buses="bus | A",
        branches="branch,from_bus,to_bus,x",
        generators="""generator,bus,pmin_mw,pmax_mw,committable,min_up_h,initial_mw
            | SLOW,A,50,100,true,72,0 | CHEAP,A,0,100,false,0,100""",
        offers="generator,to_mw,price | SLOW,100,40 | CHEAP,100,10",
        loads="load,bus,mw | L,A,80",
        day_ahead__load_mw=series(L=[160] * 24 + [80] * 48),
    )
    results = made.run(out=out)
    seam = rows(results, "seams/days", market="day_ahead").iloc[0]
    assert (seam["units_switched"], seam["output_error_mw"]) == (1, near(50 + 50))
    assert (seam["cost"], seam["unbroken_cost"]) == (near(24 * 80 * 10), near(24 * (50 * 40 + 30 * 10)))
    error = total(made.run({"blocks": None}), "day_ahead_cost") - total(results, "day_ahead_cost")
    assert error == near(seam["unbroken_cost"] - seam["cost"])
    assert simulator.audit(out).failures == []
