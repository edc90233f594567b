"""A back-cast as a Prefect flow, with a task for each stage and day. Tasks pass paths and keys, never tables."""

from contextvars import ContextVar

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from simulator.pipeline.backcast import Progress, run_backcast
from simulator.pipeline.steps import run_step
from simulator.store.run_folder import RunFolder, Step

# A flow's parameters go to the server, so the terminal's progress display reaches the flow this way.
PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)


@task(name="stage", task_run_name="{stage} {period}", cache_policy=NO_CACHE, persist_result=False)
def stage_task(folder: str, stage: str, period: str) -> None:
    run_step(RunFolder(folder), Step(stage, period))


@flow(name="nodalsim-backcast", flow_run_name="{name}", validate_parameters=False, persist_result=False)
def backcast_flow(name: str, folder: str) -> None:
    run_backcast(RunFolder(folder), PROGRESS.get(), lambda run, step: stage_task(str(run), step.stage, step.period))
