"""Back-casts and comparisons as Prefect flows, with a task for each stage and day. Tasks pass paths, never tables."""

from collections.abc import Sequence
from contextvars import ContextVar

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from simulator.pipeline.backcast import Progress, run_backcast
from simulator.pipeline.compare import run_comparison
from simulator.pipeline.steps import StepReport, run_step
from simulator.store.run_folder import RunFolder, Step

# A flow's parameters go to the server, so the terminal's progress display reaches the flow this way.
PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)


@task(name="stage", task_run_name="{stage} {period}", cache_policy=NO_CACHE, persist_result=False)
def stage_task(folder: str, stage: str, period: str, donors: list[str]) -> StepReport:
    return run_step(RunFolder(folder), Step(stage, period), list(map(RunFolder, donors)))


def _as_task(folder: RunFolder, step: Step, donors: Sequence[RunFolder]) -> StepReport:
    return stage_task(str(folder), step.stage, step.period, list(map(str, donors)))


@flow(name="nodalsim-backcast", flow_run_name="{name}", validate_parameters=False, persist_result=False)
def backcast_flow(name: str, folder: str, donors: Sequence[str] = ()) -> None:
    run_backcast(RunFolder(folder), PROGRESS.get(), _as_task, list(map(RunFolder, donors)))


@flow(name="nodalsim-compare", flow_run_name="{name}", validate_parameters=False, persist_result=False)
def compare_flow(name: str, folder: str) -> dict[str, str]:
    return run_comparison(
        RunFolder(folder), lambda run, donors: backcast_flow(run.manifest()["name"], str(run), list(map(str, donors)))
    )
