"""A back-cast that a Prefect deployment keeps up to date."""

import os
import re

from prefect import flow, serve
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from flows.backcast import PROGRESS, run_as_tasks
from flows.terminal import console, print_places, showing_progress
from simulator.errors import InputError
from simulator.pipeline.backcast import raise_if_incomplete
from simulator.pipeline.catching_up import up_to_date
from simulator.pipeline.prepare import prepared
from simulator.study.reading import parse_overrides, read_study_file


@flow(name="nodalsim-catch-up", persist_result=False)
def catch_up_flow(study: str, out: str, overrides: list[str], directory: str) -> None:
    """`directory` is where the paths in `overrides` start."""
    os.chdir(directory)
    study_file = up_to_date(read_study_file(study).with_overrides(parse_overrides(overrides)))
    with showing_progress() as progress, prepared(study_file, out) as folder:
        PROGRESS.set(progress)
        run_as_tasks(folder, workers=0)
    console.print(f"{folder} is up to date through {folder.study().trading_days[-1]}.")
    print_places(folder, with_report=True)
    raise_if_incomplete(folder)


def checked_cron(cron: str, timezone: str) -> Schedule:
    try:
        return Cron(cron, timezone=timezone)
    except ValueError:
        raise InputError(f"--cron {cron!r} is not a cron schedule; '0 6 * * *' is every day at 06:00") from None


def serve_schedule(name: str, schedule: Schedule, parameters: dict[str, object]) -> None:
    """Until it is stopped. One run at a time, so that a slow one is never overtaken."""
    deployment = catch_up_flow.to_deployment(
        re.sub(r"[^\w.-]+", "-", name),
        schedule=schedule,
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    assert isinstance(deployment, RunnerDeployment)
    serve(deployment, limit=1, print_starting_message=False)
