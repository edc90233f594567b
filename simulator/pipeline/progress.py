"""Who is told how a run is going, and the log that it keeps in its folder."""

from collections import Counter, defaultdict
from contextlib import suppress
from datetime import UTC, datetime

from simulator.errors import StoreError
from simulator.pipeline.jobs import Job
from simulator.pipeline.steps import StepReport
from simulator.store.run_folder import RunFolder

_ACTIONS = {"solved": "solved", "reused": "reused as stored", "shared": "copied from a run with the same inputs"}


class Progress:
    """This one keeps quiet."""

    def plan(self, jobs: list[Job]) -> None: ...

    def begin(self, job: Job) -> None: ...

    def end(self, job: Job, report: StepReport) -> None: ...

    def count(self, doing: str, done: int, most: int) -> None:
        """For work that is made of runs, and not of jobs."""

    def say(self, line: str) -> None: ...


def log(folder: RunFolder, line: str) -> None:
    with suppress(StoreError):  # a full disk is reported by the write that matters
        folder.files.append("run.log", f"{datetime.now(UTC):%Y-%m-%d %H:%M:%SZ} {line}\n".encode())


def step_line(job: Job, report: StepReport, seconds: float) -> str:
    changed = f"; changed: {', '.join(report.changed)}" if report.changed else ""
    return f"{job.run}: {job}: {_ACTIONS[report.action]} in {seconds:.1f} s{changed}"


def tally(name: str, reports: dict[Job, StepReport]) -> list[str]:
    """What was reused and what was redone, and why."""
    actions = Counter(report.action for report in reports.values())
    counts = ", ".join(f"{actions[action]} {text}" for action, text in _ACTIONS.items() if actions[action])
    lines = [f"{name}: {len(reports)} steps: {counts}."]
    redone = defaultdict(list)
    for job, report in reports.items():
        if report.changed:
            redone[job.purpose, report.changed].append(job.step.period)
    for (purpose, changed), periods in redone.items():
        span = periods[0] if len(periods) == 1 else f"{len(periods)} times from {min(periods)} to {max(periods)}"
        lines.append(f"  Redid {purpose} {span}. Changed: {', '.join(changed)}.")
    return lines
