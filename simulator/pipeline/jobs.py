"""The steps of some runs as jobs, each with the jobs that it must wait for."""

from dataclasses import dataclass, field
from datetime import date

from simulator.pipeline.blocks import warmup_folder
from simulator.pipeline.dependencies import hash_of
from simulator.pipeline.history import simulated_folder, simulates_history
from simulator.pipeline.steps import inputs_read_by, needed_by, steps_of
from simulator.store.run_folder import RunFolder, Step


@dataclass(eq=False)
class Job:
    run: str  # the name of the run or variant
    folder: RunFolder  # the run's own, or one inside it
    step: Step
    purpose: str  # the stage, or `history` or `warm-up`
    donors: list[RunFolder]  # from which a step with the same inputs is copied
    after: "list[Job]" = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.purpose} {self.step.period}"


def jobs_of(runs: dict[str, RunFolder], at_once: bool) -> list[Job]:
    """In an order in which they can run one by one. `at_once` makes a job wait for one that it could copy."""
    jobs = []
    for name, folder in runs.items():
        own = _jobs_of_run(name, folder, [other for other in runs.values() if other is not folder])
        by_place = {(str(job.folder), job.step): job for job in own}
        studies = {place: RunFolder(place).study() for place in {place for place, _ in by_place}}
        for job in own:
            needed = ((str(source), step) for source, step in needed_by(job.folder, studies[str(job.folder)], job.step))
            job.after = [by_place[place] for place in needed if place in by_place]
        jobs += own
    if at_once and len(runs) > 1:
        _wait_for_twins(jobs)
    return jobs


def _jobs_of_run(name: str, folder: RunFolder, donors: list[RunFolder]) -> list[Job]:
    study = folder.study()
    jobs: list[Job] = []

    def add_days(purpose: str, markets: list[str], inner: RunFolder, *others: RunFolder) -> None:
        for day in inner.study().trading_days:
            jobs.extend(Job(name, inner, Step(market, str(day)), purpose, list(others)) for market in markets)

    for step in steps_of(study):
        if step.stage == "history" and simulates_history(study):
            add_days("history", ["day_ahead"], *(simulated_folder(run, step.period) for run in (folder, *donors)))
        if step.stage == "day_ahead" and study.is_seam(seam := date.fromisoformat(step.period)):
            add_days(
                "warm-up",
                [stage.name for stage in study.clearings],
                *(warmup_folder(run, seam) for run in (folder, *donors)),
            )
        jobs.append(Job(name, folder, step, step.stage, donors))
    return jobs


def _wait_for_twins(jobs: list[Job]) -> None:
    """Two jobs are twins if their own inputs are the same, and so are those of all that they wait for."""
    recipes: dict[Job, str] = {}
    first_with: dict[str, Job] = {}
    for job in jobs:
        earlier = [recipes[other] for other in job.after]
        recipes[job] = hash_of([str(job), job.step.stage, inputs_read_by(job.folder, job.step), earlier])
        if (twin := first_with.setdefault(recipes[job], job)) is not job:
            job.after.append(twin)
