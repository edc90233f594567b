"""Schedules, clusters and stores, each with a real server on loopback."""

import os
import signal
from pathlib import Path

import httpx
import pytest
from backcasts import (
    assert_same_tables,
    backcast,
    free_port,
    is_listening,
    load_series,
    sabotaged,
    solved,
    started,
    steps,
    wait_until,
)
from cases import nodalsim

import simulator
from flows.prefect_server import NO_TELEMETRY, own_server
from simulator.store import lock
from simulator.store.files import files_at

VARIANTS = {"variants": {"all": {}, "half": {"crr.release": 0.5}}, "blocks": {"days": 2}}


def has_finished(out, day):
    log = out / "run.log"
    return log.exists() and "finished" in log.read_text().partition(f"settlement 2020-07-{day:02}: solved")[2]


def test_a_schedule_solves_only_the_day_that_was_added(tmp_path):
    made, out, port = backcast(tmp_path / "case", days=1), tmp_path / "out", free_port()
    made.write(day_ahead__load_mw=load_series(24 * 2 + 2))  # two days, and the hours that they look ahead to
    env = os.environ | {"XDG_STATE_HOME": str(tmp_path), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    arguments = ["schedule", made.path, "--cron", "* * * * * */15", "--timezone", "Asia/Tokyo", "--port", port]
    with started("-m", "flows", *arguments, "--out", out, env=env) as process:
        wait_until(lambda: has_finished(out, 7), process)
        before = {path: path.stat().st_mtime_ns for path in out.glob("[cdrs]*/*/*")}
        load_series(24 * 3 + 2).to_csv(tmp_path / "next.csv", index=False)
        (tmp_path / "next.csv").replace(made.folder / "series/day_ahead/load_mw.csv")
        wait_until(lambda: has_finished(out, 8), process)
        with httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False, timeout=60) as api:
            wait_until(lambda: any('"days": 3' in item["data"] for item in api.post("/artifacts/filter").json()))
            schedule = api.post("/deployments/filter").json()[0]["schedules"][0]["schedule"]
        assert schedule["timezone"] == "Asia/Tokyo"
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert (out / "run.log").read_text().count(": solved in") == 1 + 3 * 3
    assert_same_tables(out, made.run({"days": 3}, tmp_path / "at_once").folder)


def test_a_day_whose_look_ahead_was_cut_short_is_redone_but_not_its_auction(tmp_path):
    made, out = backcast(tmp_path / "case", days=2, data_days=2), tmp_path / "out"
    made.run(out=out)
    made.write(day_ahead__load_mw=load_series(72))
    made.run({"days": 3}, out)
    assert [step for step in solved(out) if not step.startswith("settlement")] == steps(7)[:2] + steps(8)[:2]
    assert "the reach of the look-ahead" in (out / "run.log").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--timezone", "Europe/Pari"], "did you mean 'Europe/Paris'"),
        (["--set", "crr.method=withhold", "--set", "crr.history=hindsight"], "would auction each month again"),
    ],
)
def test_a_wrong_schedule_is_refused_at_once(tmp_path, arguments, message):
    done = nodalsim("schedule", backcast(tmp_path).path, "--cron", "0 6 * * *", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr


def test_a_passing_fault_is_retried_and_a_lost_server_loses_no_day(tmp_path):
    made, out = backcast(tmp_path / "case"), tmp_path / "out"
    go_on = tmp_path / "go_on"
    faults = (
        "if name == 'day_ahead/prices/2020-07-07.parquet' and not os.environ.get('FAILED'): "
        "os.environ['FAILED'] = '1'; raise OSError(5, 'Input/output error')\n"
        f"        while '2020-07-08' in name and not os.path.exists({str(go_on)!r}): time.sleep(0.1)"
    )
    with own_server() as server:
        env = os.environ | {"PREFECT_API_URL": server.wait_for_api_url(), "PREFECT_CLIENT_MAX_RETRIES": "0"}
        with sabotaged(faults, "run", made.path, "--out", out, env=env | {"no_proxy": "127.0.0.1"}) as process:
            wait_until(lambda: any(out.rglob(".2020-07-08*")), process)
            server._process.kill()
            go_on.touch()
            stderr = process.communicate(timeout=240)[1]
    assert process.returncode == 1 and stderr.startswith("The Prefect server was lost") and "Traceback" not in stderr, (
        stderr
    )
    made.run(out=out)
    assert not set(solved(out)) & set(steps(6, 7))
    assert_same_tables(out, made.run(out=tmp_path / "unbroken").folder)


def test_only_passing_faults_are_retried():
    from prefect.states import Failed

    from nodalsim._stage_tasks import stage_task

    faults = [simulator.StoreError("timed out"), simulator.InputError("a bad row"), simulator.SolveError("infeasible")]
    assert [stage_task.retry_condition_fn(None, None, Failed(data=fault)) for fault in faults] == [True, False, False]


def assert_same_as_serial(made, out):
    serial = simulator.compare(made.path, made.folder.parent / "serial")
    assert_same_tables(out, serial.folder)
    for name, run in serial.variants.items():
        assert_same_tables(f"{out}/{name}", run.folder)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_tables_of_a_serial_run(tmp_path):
    made, out, port = backcast(tmp_path / "case", days=4, **VARIANTS), tmp_path / "out", free_port()
    address, options = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    options += ["--dashboard-address", "127.0.0.1:0"]
    quiet = {"stdout": None, "stderr": None, "cwd": Path(__file__).parents[2], "env": os.environ | NO_TELEMETRY}
    worker = ["-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", *options]
    with (
        started("-m", "distributed.cli.dask_scheduler", "--port", port, *options, **quiet),
        started(*worker, **quiet) as lost,
        started(*worker, **quiet),
        started("-m", "flows", "compare", made.path, "--cluster", address, "--workers", 2, "--out", out) as process,
    ):
        wait_until(lambda: len(list(out.glob("*/steps/real_time/*.json"))) >= 3, process)
        lost.kill()
        assert process.communicate(timeout=240)[1] == ""
    assert process.returncode == 0
    assert_same_as_serial(made, out)
    assert (out / "run.log").read_text().count("day_ahead 2020-07-06: solved") <= 1


def test_local_workers_give_the_tables_of_a_serial_run(tmp_path):
    made, out = backcast(tmp_path / "case", **VARIANTS), tmp_path / "out"
    done = nodalsim("compare", made.path, "--workers", 2, "--out", "out", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "at 1 seam between blocks" in done.stdout
    assert_same_as_serial(made, out)


def test_an_s3_store_holds_a_run_and_its_lock(tmp_path, monkeypatch):
    port, made = free_port(), backcast(tmp_path / "case", days=1)
    endpoint = f"http://127.0.0.1:{port}"
    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"}
    for name, value in (keys | {"AWS_ENDPOINT_URL": endpoint, "no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.2)
    with started("-m", "moto.server", "-H", "127.0.0.1", "-p", port, stdout=None, stderr=None) as server:
        wait_until(lambda: is_listening(port), server)
        httpx.put(f"{endpoint}/bucket", trust_env=False, timeout=60).raise_for_status()
        files = files_at("s3://bucket/run")
        with lock.sole_writer(files), pytest.raises(simulator.InputError, match="another run"):
            made.run(out=files.root)
        files.write(".lock", b"left by a dead run")
        made.run(out=files.root)
        assert_same_tables(files.root, made.run(out=tmp_path / "local").folder)
        assert simulator.audit(files.root).passed and files.exists("audit.json")
        made.run(out=files.root)
        assert "4 steps: 4 reused as stored" in files.read("run.log").decode()
