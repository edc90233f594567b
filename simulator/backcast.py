"""Run a prepared study or comparison to its end."""

from simulator.analysis.compare import finish_comparison
from simulator.errors import InputError, SimulatorError
from simulator.pipeline.executor import Executor, run_jobs
from simulator.pipeline.progress import Progress, log
from simulator.pipeline.variants import runs_in
from simulator.store.run_folder import RunFolder


def run_backcast(folder: RunFolder, progress: Progress | None = None, executor: Executor | None = None) -> None:
    """A run raises its failure. A comparison stores those of its variants, and compares the rest."""
    log(folder, "started")
    try:
        failures = run_jobs(folder, progress or Progress(), executor or Executor())
        if folder.manifest()["kind"] == "comparison":
            finish_comparison(folder, {name: str(error) for name, error in failures.items()})
        elif failures:
            raise next(iter(failures.values()))
    except BaseException as error:
        log(folder, f"stopped: {str(error) or type(error).__name__}")
        raise
    log(folder, "finished")


def raise_if_incomplete(folder: RunFolder) -> None:
    """Raise if a variant failed or a run stopped at a gap in its data. Call it after showing the results."""
    if failures := folder.manifest().get("failures"):
        raise SimulatorError("\n".join(f"The variant {name} failed: {cause}" for name, cause in failures.items()))
    stops = [
        f"{gap}. The run stopped after {run.study().trading_days[-1]}, the last good day."
        for run in runs_in(folder).values()
        if (gap := run.manifest().get("gap"))
    ]
    if stops:
        log(folder, stops[0])
        raise InputError(dict.fromkeys(stops))
