"""A Prefect task for each stage and day. Tasks pass paths, never tables.

Nothing here imports the top-level `flows`, since a Prefect project often has its own package of that name.
"""

import threading
from concurrent.futures import Future
from typing import Any

from prefect import task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.futures import PrefectFuture

from simulator.analysis.summary import summary_of
from simulator.backcast import run_backcast
from simulator.errors import SimulatorError, StoreError
from simulator.pipeline.executor import Executor
from simulator.pipeline.jobs import Job
from simulator.pipeline.progress import Progress
from simulator.pipeline.steps import StepReport, run_step
from simulator.pipeline.variants import runs_in
from simulator.store.files import LEASES
from simulator.store.lock import writing_under
from simulator.store.run_folder import RunFolder, Step

_ONE_STEP_AT_A_TIME = threading.Lock()  # a process's steps share its factorisations
_SUMMED = ("day_ahead_cost", "real_time_cost", "congestion_rent", "crr_payout", "crr_surplus", "unserved_mwh")


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    """Bad input and a failed solve would only fail again."""
    return isinstance(state.data, StoreError | OSError | MemoryError)


RETRIES: dict[str, Any] = {"retries": 2, "retry_delay_seconds": [1, 10], "retry_condition_fn": _may_pass}


@task(name="stage", task_run_name="{stage} {period}", cache_policy=NO_CACHE, persist_result=False, **RETRIES)
def stage_task(
    folder: str, stage: str, period: str, donors: list[str], leases: dict[str, str] | None = None
) -> StepReport:
    return _carry_out(folder, stage, period, donors, leases or {})


def _carry_out(folder: str, stage: str, period: str, donors: list[str], leases: dict[str, str]) -> StepReport:
    """Apart from the task, which is pickled with all that it names."""
    with _ONE_STEP_AT_A_TIME, writing_under(leases):
        return run_step(RunFolder(folder), Step(stage, period), list(map(RunFolder, donors)))


def _arguments(job: Job) -> tuple[str, str, str, list[str], dict[str, str]]:
    donors = list(map(RunFolder.absolute, job.donors))
    return job.folder.absolute(), job.step.stage, job.step.period, donors, dict(LEASES)


class _Tasks(Executor):
    def carry_out(self, job: Job) -> StepReport:
        return stage_task(*_arguments(job))


class _Workers(Executor):
    def __init__(self, size: int) -> None:
        self.size = size

    def start(self, job: Job) -> Future[StepReport]:
        future: Future[StepReport] = Future()

        def wait_for(submitted: PrefectFuture[StepReport]) -> None:
            try:
                future.set_result(submitted.result())
            except SimulatorError as error:
                future.set_exception(error)
            except BaseException as error:
                future.set_exception(SimulatorError(f"{job} failed on the cluster: {type(error).__name__}: {error}"))

        threading.Thread(target=wait_for, args=[stage_task.submit(*_arguments(job))], daemon=True).start()
        return future


def run_as_tasks(folder: RunFolder, progress: Progress | None, workers: int = 0) -> None:
    """From inside a flow. With `workers`, tasks go to the flow's task runner."""
    run_backcast(folder, progress, _Workers(workers) if workers else _Tasks())
    manifest = folder.manifest()
    rows = []
    for name, run in runs_in(folder).items():
        if name not in manifest.get("failures", {}):
            summary = summary_of(run)
            span = {"run": name, "folder": str(run), "from": str(summary.study.start), "days": len(summary.days)}
            totals = {column: round(float(summary.days[column].sum()), 2) for column in _SUMMED}
            rows.append(span | totals | {"warnings": " ".join(summary.warnings)})
    create_table_artifact(rows, key="nodalsim-summary", description="Totals of the run, in dollars and MWh")
