"""Carry out a prepared run's steps in order."""

from collections.abc import Callable

from simulator.pipeline.steps import run_step, steps_of, system_of
from simulator.store.run_folder import RunFolder, Step


class Progress:
    """Told of each step. This one keeps quiet."""

    def plan(self, steps: list[Step]) -> None: ...

    def begin(self, step: Step) -> None: ...

    def end(self, step: Step) -> None: ...


def run_backcast(
    folder: RunFolder, progress: Progress | None = None, carry_out: Callable[[RunFolder, Step], None] = run_step
) -> None:
    steps, progress = steps_of(system_of(folder).study), progress or Progress()
    for step in set(folder.steps()):
        folder.remove_step(step)
    progress.plan(steps)
    for step in steps:
        progress.begin(step)
        carry_out(folder, step)
        progress.end(step)
    folder.finish(steps)
