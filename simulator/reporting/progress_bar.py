"""A bar of the steps done, with the time left."""

import time

import rich.progress
from rich.console import Console

from simulator.pipeline.jobs import Job
from simulator.pipeline.progress import Progress
from simulator.pipeline.steps import StepReport


class Clock:
    def __init__(self, jobs: list[Job]) -> None:
        self.total = len(jobs)
        self.done = 0
        self._worked = 0
        self._began = time.monotonic()

    def time_left(self, report: StepReport) -> str:
        """Once that step is done too. Reused steps say nothing of the pace."""
        self.done = self.done + 1
        self._worked = self._worked + (report.action != "reused")
        seconds = (time.monotonic() - self._began) / (self._worked or self.done) * (self.total - self.done)
        return f"about {seconds:,.0f} s left" if seconds < 120 else f"about {seconds / 60:,.0f} min left"


class Bar(Progress):
    def __init__(self, bar: rich.progress.Progress, first: str = "Reading the case") -> None:
        self._bar = bar
        self._task = bar.add_task(first, total=None, left="")
        self._clock = Clock([])

    def plan(self, jobs: list[Job]) -> None:
        self._clock = Clock(jobs)
        self._bar.reset(self._task, total=len(jobs), left="")

    def begin(self, job: Job) -> None:
        self._bar.update(self._task, description=f"{job.run}: {job}")

    def end(self, job: Job, report: StepReport) -> None:
        self._bar.update(self._task, advance=1, left=self._clock.time_left(report))

    def count(self, doing: str, done: int, most: int) -> None:
        self._bar.update(self._task, description=doing, completed=done, total=most)


def bar_on(console: Console) -> rich.progress.Progress:
    columns = (
        rich.progress.TextColumn("{task.description:<22}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TextColumn("{task.fields[left]}"),
    )
    # What a program prints must stay on its own stream, which may be a file.
    return rich.progress.Progress(*columns, console=console, transient=True, redirect_stdout=not console.stderr)
