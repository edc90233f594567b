"""Carry out a prepared run's steps in order."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from simulator.pipeline.history import simulated_folder, simulates_history
from simulator.pipeline.steps import StepReport, run_step, steps_of
from simulator.store.run_folder import RunFolder, Step

CarryOut = Callable[[RunFolder, Step, Sequence[RunFolder]], StepReport]


class Job(NamedTuple):
    folder: RunFolder
    step: Step
    donors: list[RunFolder]
    label: str


class Progress:
    """Told of each job. This one keeps quiet."""

    def plan(self, name: str, jobs: list[Job]) -> None: ...

    def begin(self, job: Job) -> None: ...

    def end(self, job: Job, report: StepReport) -> None: ...


def _jobs_of(folder: RunFolder, donors: Sequence[RunFolder]) -> list[Job]:
    study, jobs = folder.study(), []
    for step in steps_of(study):
        if step.stage == "history" and simulates_history(study):
            past, *others = (simulated_folder(run, step.period) for run in (folder, *donors))
            days = map(str, past.study().trading_days)
            jobs += [Job(past, Step("day_ahead", day), others, f"history {day}") for day in days]
        jobs.append(Job(folder, step, [folder.set_aside, *donors], str(step)))
    return jobs


def run_backcast(
    folder: RunFolder,
    progress: Progress | None = None,
    carry_out: CarryOut = run_step,
    donors: Sequence[RunFolder] = (),
) -> None:
    jobs, progress = _jobs_of(folder, donors), progress or Progress()
    own = [job.step for job in jobs if job.folder is folder]
    # Days that the study no longer has leave its tables, but are kept in case it takes them back.
    for step in set(folder.steps()) - set(own):
        folder.set_aside.copy_step(step, folder)
        folder.remove_step(step)
    progress.plan(folder.manifest()["name"], jobs)
    for job in jobs:
        progress.begin(job)
        progress.end(job, carry_out(job.folder, job.step, job.donors))
    folder.finish(own)
