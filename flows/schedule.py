"""A back-cast that a Prefect deployment keeps up to date."""

import os
import re
import sys
from contextlib import chdir, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from prefect import flow, serve
from prefect.client.schemas.objects import FlowRun, State
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from flows.prefect_backend import environment
from flows.prefect_server import own_import_path
from flows.terminal import console, print_places, showing_progress
from nodalsim._stage_tasks import run_as_tasks
from simulator.backcast import raise_if_incomplete
from simulator.errors import InputError, SimulatorError
from simulator.pipeline.catching_up import up_to_date
from simulator.pipeline.prepare import prepared
from simulator.pipeline.progress import log
from simulator.store.run_folder import RunFolder
from simulator.study.reading import parse_overrides, read_study_file

# A failure is told in plain words, so a run's process keeps Prefect's own account of it off the terminal.
_QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


def _report_failure(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Called in the run's own process, or in the schedule's if that one died."""
    cause = (state.message or "no cause is known").removeprefix("Flow run encountered an exception: ")
    line = f"The scheduled run failed, and the next one will try again. {cause}"
    print(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%SZ} {line}", file=sys.stderr, flush=True)
    with suppress(SimulatorError):  # the folder may be what failed
        folder = RunFolder(flow_run.parameters["out"])
        folder.check_is_ours()
        if not folder.files.names_in():
            folder.files.write("run.log", b"")
        log(folder, line)


@flow(name="nodalsim-catch-up", persist_result=False, on_failure=[_report_failure], on_crashed=[_report_failure])
def catch_up_flow(study: str, out: str, overrides: list[str], directory: str) -> None:
    """`directory` is where the paths in `overrides` start."""
    os.chdir(directory)
    study_file = up_to_date(read_study_file(study).with_overrides(parse_overrides(overrides)))
    with showing_progress() as progress, prepared(study_file, out) as folder:
        run_as_tasks(folder, progress)
    console.print(f"{folder} is up to date through {folder.study().trading_days[-1]}.")
    print_places(folder, with_report=True)
    raise_if_incomplete(folder)


def checked_cron(cron: str, timezone: str) -> Schedule:
    try:
        return Cron(cron, timezone=timezone)
    except ValueError:
        raise InputError(f"--cron {cron!r} is not a cron schedule; '0 6 * * *' is every day at 06:00") from None


def serve_schedule(name: str, schedule: Schedule, parameters: dict[str, object], empty_folder: Path) -> None:
    """Until it is stopped. One run at a time, so that a slow one is never overtaken.

    Prefect imports a flow from the working directory if it can, so it is given `empty_folder` to work in.
    """
    deployment = catch_up_flow.to_deployment(
        re.sub(r"[^\w.-]+", "-", name),
        schedule=schedule,
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    assert isinstance(deployment, RunnerDeployment)
    try:
        empty_folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SimulatorError(f"{empty_folder} cannot be made ({error.strerror}); set XDG_STATE_HOME") from None
    with environment({"PYTHONPATH": own_import_path(), **_QUIET}), chdir(empty_folder):
        serve(deployment, limit=1, print_starting_message=False)
