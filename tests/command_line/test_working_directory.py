"""A user's own Python files are never imported, and a scheduled run that fails is never unseen."""

import os
import signal
import sys
from pathlib import Path

import psutil
from backcasts import backcast, started, wait_until
from cases import nodalsim

COMMAND = Path(sys.executable).with_name("nodalsim")
LIBRARIES = ("yaml", "typer", "prefect", "multiprocessing", "pickle", "random", "signal")


def plant(folder, *modules):
    """Each leaves a mark if it is run."""
    for module in modules:
        (folder / f"{module}.py").write_text("open(__file__ + '.was_run', 'w').close()\n")


def test_workers_and_the_server_import_nothing_from_the_working_directory(tmp_path):
    made = backcast(tmp_path / "case", days=1)
    plant(tmp_path, "simulator", *LIBRARIES)
    done = nodalsim("run", made.path, "--workers", 1, "--out", "out", cwd=tmp_path)
    assert not list(tmp_path.glob("*.was_run"))
    assert (done.returncode, done.stderr) == (0, "")


def test_a_schedule_imports_nothing_from_the_working_directory_and_tells_of_each_failure(tmp_path):
    made, log = backcast(tmp_path / "case", days=1, data_days=1), tmp_path / "out" / "run.log"
    plant(tmp_path, "flows", "simulator", *LIBRARIES)
    env = os.environ | {"XDG_STATE_HOME": str(tmp_path / "state"), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    arguments = ["schedule", "case/study.yaml", "--cron", "* * * * * */10", "--out", "out"]

    def logged(text):
        assert not list(tmp_path.glob("*.was_run"))
        return log.exists() and text in log.read_text()

    def runs():
        children = psutil.Process(process.pid).children()
        return [child for child in children if child.status() != "zombie" and "prefect.engine" in child.cmdline()]

    with started(COMMAND, *arguments, cwd=tmp_path, env=env) as process:
        assert process.stdout.readline().startswith("Keeping out up to date")
        made.write(loads="load,bus,mw | L,Nowhere,200")
        wait_until(runs, process)
        runs()[0].kill()
        wait_until(lambda: logged("SIGKILL"), process)
        wait_until(lambda: logged("'Nowhere'"), process)
        made.write(loads="load,bus,mw | L,B,200")
        wait_until(lambda: logged("finished"), process)
        process.send_signal(signal.SIGINT)
        stderr = process.communicate(timeout=120)[1]
    killed, refused = [line for line in stderr.splitlines() if "The scheduled run failed" in line][:2]
    assert "SIGKILL" in killed and "loads.csv, row 2" in refused and "Traceback" not in stderr
