"""Carry out the jobs of a prepared run or comparison, one by one or several at once."""

import heapq
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait

from simulator.errors import SimulatorError
from simulator.pipeline.jobs import Job, jobs_of, order_of
from simulator.pipeline.progress import Progress, log, step_line, tally
from simulator.pipeline.steps import StepReport, run_step
from simulator.pipeline.variants import replicates_in
from simulator.store.run_folder import RunFolder


class Executor:
    """Carries out jobs, `size` at a time. This one does so in the caller's thread."""

    size = 1

    def carry_out(self, job: Job) -> StepReport:
        return run_step(job.folder, job.step, job.donors)

    def start(self, job: Job) -> Future[StepReport]:
        future: Future[StepReport] = Future()
        try:
            future.set_result(self.carry_out(job))
        except SimulatorError as error:
            future.set_exception(error)
        return future


def run_jobs(folder: RunFolder, progress: Progress, executor: Executor) -> dict[str, SimulatorError]:
    """Returns the failure of each run that had one, by its name."""
    return _Work(folder, progress, executor).run()


class _Work:
    def __init__(self, folder: RunFolder, progress: Progress, executor: Executor) -> None:
        self._folder = folder
        self._progress = progress
        self._executor = executor
        replicates = replicates_in(folder)
        self._runs = {name: run for runs in replicates for name, run in runs.items()}
        self._jobs = jobs_of(replicates, executor.size > 1)
        self._jobs_of = {name: [job for job in self._jobs if job.run == name] for name in self._runs}
        self._reports: dict[str, dict[Job, StepReport]] = {name: {} for name in self._runs}
        self._failures: dict[str, SimulatorError] = {}

    def run(self) -> dict[str, SimulatorError]:
        self._progress.plan(self._jobs)
        position = {job: number for number, job in enumerate(self._jobs)}
        order = order_of(self._jobs)
        ready: list[int] = []
        running: dict[Future[StepReport], tuple[Job, float]] = {}
        while order.is_active():
            for number in order.get_ready():
                heapq.heappush(ready, number)
            if ready and len(running) < self._executor.size:
                job = self._jobs[heapq.heappop(ready)]
                began = time.monotonic()
                if self._is_given_up(job):
                    order.done(position[job])
                else:
                    self._progress.begin(job)
                    running[self._executor.start(job)] = (job, began)
                continue
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, began = running.pop(future)
                self._end(job, future, time.monotonic() - began)
                order.done(position[job])
        return self._failures

    def _is_given_up(self, job: Job) -> bool:
        """A failed variant goes on searching while it can, or what the others share would depend on when it stopped."""
        can_go_on = job.is_awaited and all(other in self._reports[job.run] for other in job.after)
        return job.run in self._failures and not can_go_on

    def _end(self, job: Job, future: Future[StepReport], seconds: float) -> None:
        reports = self._reports[job.run]
        folder = self._runs[job.run]
        jobs = self._jobs_of[job.run]
        try:
            reports[job] = future.result()
        except SimulatorError as error:
            self._failures.setdefault(job.run, error)
            log(self._folder, f"{job.run}: {job}: failed: {error}")
            return
        if reports[job].action != "reused":
            log(self._folder, step_line(job, reports[job], seconds))
        self._progress.end(job, reports[job])
        if len(reports) == len(jobs):
            folder.finish([other.step for other in jobs if other.folder is folder])
            for line in tally(job.run, {other: reports[other] for other in jobs}):
                log(self._folder, line)
                self._progress.say(line)
