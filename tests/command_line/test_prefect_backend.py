"""Each test runs a script in its own process, since Prefect keeps its settings and loggers in globals."""

import os
import signal
import socket
import subprocess
import sys
import textwrap
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

from flows.prefect_server import own_server

REPOSITORY = Path(__file__).resolve().parents[2]
PATIENCE_SECONDS = 180
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

PREAMBLE = """
import os, sys, time
from flows.prefect_backend import prefect_backend
from simulator.errors import SimulatorError

def run_flow(work):
    from prefect import flow, task

    @flow(name="tiny")
    def tiny():
        return task(work, name="work")()

    return tiny()

def announce_and_sleep():
    print("running", flush=True)
    time.sleep(600)
"""


@pytest.fixture(scope="module")
def shared_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def start(tmp_path, shared_cache):
    """Starts a script as a user whose home and temporary directory are under `tmp_path`."""
    (tmp_path / "tmp").mkdir()
    (tmp_path / ".prefect").mkdir()
    environment = {
        **{name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "DO_NOT_TRACK"))},
        "HOME": str(tmp_path),
        "TMPDIR": str(tmp_path / "tmp"),
        "XDG_CACHE_HOME": str(shared_cache),
        "PYTHONPATH": str(REPOSITORY),
        "no_proxy": "127.0.0.1",
    }
    with ExitStack() as cleanup:

        def start_script(script, **variables):
            process = subprocess.Popen(
                [sys.executable, "-c", PREAMBLE + textwrap.dedent(script)],
                cwd=tmp_path,
                env=environment | variables,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
            cleanup.enter_context(process)
            cleanup.callback(process.kill)
            return process

        yield start_script


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def quiet_output(process):
    stdout, stderr = process.communicate(timeout=PATIENCE_SECONDS)
    assert (process.returncode, stderr) == (0, "")
    return stdout.splitlines()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.slow
def test_two_first_runs_at_once_are_quiet_and_leave_nothing_behind(start, tmp_path, shared_cache):
    users_database = tmp_path / ".prefect" / "prefect.db"
    users_database.write_text("not ours")
    script = """
        assert "prefect" not in sys.modules
        before = dict(os.environ)
        with prefect_backend() as backend:
            backend.wait_until_ready()
            print(run_flow(lambda: 42))
        assert dict(os.environ) == before
    """
    runs = [start(script, PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{users_database}") for _ in "ab"]
    assert [quiet_output(run) for run in runs] == [["42"], ["42"]]
    assert users_database.read_text() == "not ours"
    assert list((tmp_path / "tmp").iterdir()) == []
    assert [file.suffix for file in (shared_cache / "nodalsim").iterdir()] == [".db"]


def test_failure_reaches_the_caller_quietly_when_prefect_was_imported_first(start, closed_port):
    script = """
        from prefect import flow
        from prefect.settings import get_current_settings

        def fail():
            raise SimulatorError("no solution")

        try:
            with prefect_backend() as backend:
                backend.wait_until_ready()
                print(get_current_settings().server.analytics_enabled)
                run_flow(fail)
        except SimulatorError as error:
            print(error)
        print(get_current_settings().api.url)
    """
    run = start(script, DO_NOT_TRACK="1", http_proxy=f"http://127.0.0.1:{closed_port}", no_proxy="")
    assert quiet_output(run) == ["False", "no solution", "None"]


@posix_only
def test_ctrl_c_stops_flow_and_server_quietly(start):
    run = start("""
        try:
            with prefect_backend() as backend:
                backend.wait_until_ready()
                run_flow(announce_and_sleep)
        except KeyboardInterrupt:
            print("interrupted")
    """)
    assert run.stdout.readline() == "running\n"
    (server,) = psutil.Process(run.pid).children()
    assert server.environ()["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
    os.killpg(run.pid, signal.SIGINT)
    assert quiet_output(run) == ["interrupted"]
    assert has_ended(server)


@posix_only
def test_server_ends_when_its_parent_is_killed(start, tmp_path):
    run = start("""
        with prefect_backend():
            announce_and_sleep()
    """)
    assert run.stdout.readline() == "running\n"
    (server,) = psutil.Process(run.pid).children()
    run.kill()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not has_ended(server) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert has_ended(server)
    assert list((tmp_path / "tmp").iterdir()) == []


def test_server_that_dies_while_starting_gives_a_clear_error(start):
    run = start("""
        import psutil
        try:
            with prefect_backend() as backend:
                psutil.Process().children()[0].kill()
                backend.wait_until_ready()
        except SimulatorError as error:
            print(error)
    """)
    (message,) = quiet_output(run)
    assert "did not start" in message
    assert "--direct" in message


def test_unreachable_server_in_the_profile_gives_a_clear_error(start, tmp_path, closed_port):
    (tmp_path / ".prefect" / "profiles.toml").write_text(
        f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "http://me:secret@127.0.0.1:{closed_port}/api"\n'
    )
    run = start("""
        try:
            with prefect_backend():
                pass
        except SimulatorError as error:
            print(error)
    """)
    (message,) = quiet_output(run)
    assert f"Cannot reach the Prefect server at http://127.0.0.1:{closed_port}/api" in message
    assert "--direct" in message
    assert "secret" not in message


def test_users_server_gets_the_run_and_its_logs(start, shared_cache, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(shared_cache))
    script = """
        import psutil
        with prefect_backend() as backend:
            backend.wait_until_ready()
            print(run_flow(lambda: 42), psutil.Process().children())

        from prefect import get_client
        with get_client(sync_client=True) as client:
            print([run.state_name for run in client.read_flow_runs()], bool(client.read_logs()))
    """
    with own_server() as users_server:
        run = start(script, PREFECT_API_URL=users_server.wait_for_api_url())
        assert quiet_output(run) == ["42 []", "['Completed'] True"]


def test_a_users_flow_calls_ours_and_its_server_sees_no_table(start, tmp_path, shared_cache, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(shared_cache))
    (tmp_path / "project").mkdir()
    (tmp_path / "project" / "flows.py").write_text("raise AssertionError('the project has its own flows')")
    script = """
        sys.path.insert(0, "project")
        for name in [name for name in sys.modules if name.partition(".")[0] == "flows"]:
            del sys.modules[name]
        import nodalsim
        from nodalsim.flows import backcast, compare
        from prefect import flow, get_client

        case = nodalsim.Case(
            buses={"bus": ["A", "B"]},
            branches={"branch": ["AB"], "from_bus": "A", "to_bus": "B", "x": 0.1},
            generators={"generator": ["secret_unit"], "bus": "A", "pmax_mw": 200},
            offers={"generator": ["secret_unit"], "to_mw": 200, "price": 20},
            loads={"load": ["L"], "bus": "A", "mw": 100},
            series={"day_ahead/load_mw": {"time": [f"2020-07-06 {hour}:00" for hour in range(24)], "L": 100}},
        )
        study = {"case": case, "start": "2020-07-06", "hours": 1, "real_time": {"enabled": False}}
        dear = case.overlay(offers={"generator": ["secret_unit"], "to_mw": 200, "price": 30})

        @flow
        def nightly():
            day = backcast(study, "day", catch_up=True)
            settings = {"variants": {"cheap": {}, "dear": {"case": dear}}}
            both = compare.with_options(name="renamed")(study, settings=settings, report=False)
            print([float(run["settlement/days"]["day_ahead_cost"].sum()) for run in (day, *both.variants.values())])

        nightly()
        with get_client(sync_client=True) as client:
            runs = [run for run in client.read_flow_runs() if run.parent_task_run_id]
            print([run.parameters["study"]["case"] for run in runs], "secret_unit" in repr(runs))
        for one in (backcast, compare):
            print([name for name, about in one.parameters.properties.items() if about["description"]])
    """
    with own_server() as server:
        run = start(script, PREFECT_API_URL=server.wait_for_api_url(), PREFECT_LOGGING_LEVEL="ERROR")
        assert quiet_output(run) == [
            str([24 * 100 * 20.0, 100 * 20.0, 100 * 30.0]),
            "['<Case>', '<Case>'] False",
            "['study', 'out', 'settings', 'catch_up', 'report']",
            "['study', 'out', 'settings', 'report']",
        ]
    assert (tmp_path / "day" / "report.html").exists()
