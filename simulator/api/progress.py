"""Show how long work is going, in a notebook or on a terminal. Anywhere else, and for short work, show nothing."""

import contextvars
import html
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import rich.progress
from rich.console import Console

from simulator.pipeline.progress import Progress
from simulator.reporting.progress_bar import Bar, bar_on

QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_UPDATES = 0.5


@contextmanager
def showing_progress(first: str = "Reading the case") -> Iterator[Progress]:
    """A thread draws it, as one step may take minutes."""
    draw = _in_notebook if _is_notebook() else _on_terminal if _is_terminal() else None
    if draw is None:
        yield Progress()
        return
    bar = bar_on(Console(stderr=True, force_jupyter=False))
    progress = Bar(bar, first)
    done = threading.Event()
    # A notebook knows from the context which cell the output belongs to.
    work = partial(contextvars.copy_context().run, _unless_short, draw, bar, done)
    thread = threading.Thread(target=work, name="nodalsim-progress", daemon=True)
    thread.start()
    try:
        yield progress
    finally:
        done.set()
        thread.join()


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _is_terminal() -> bool:
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def _unless_short(
    draw: Callable[[rich.progress.Progress, threading.Event], None], bar: rich.progress.Progress, done: threading.Event
) -> None:
    if not done.wait(QUIET_SECONDS):
        draw(bar, done)


def _on_terminal(bar: rich.progress.Progress, done: threading.Event) -> None:
    with bar:
        done.wait()


def _in_notebook(bar: rich.progress.Progress, done: threading.Event) -> None:
    """As plain HTML, since rich's own bar needs ipywidgets there."""
    handle = sys.modules["IPython.display"].display(_shown(bar.tasks[0]), raw=True, display_id=True)
    while not done.wait(_SECONDS_BETWEEN_UPDATES):
        handle.update(_shown(bar.tasks[0]), raw=True)
    handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _shown(task: rich.progress.Task) -> dict[str, str]:
    steps = f"{task.completed:,.0f} of {task.total:,.0f} steps" if task.total else ""
    line = ", ".join(filter(None, [task.description, steps, f"{task.elapsed or 0:,.0f} s so far", task.fields["left"]]))
    extent = f' value="{task.completed:.0f}" max="{task.total:.0f}"' if task.total else ""
    return {"text/html": f"<progress{extent}></progress> {html.escape(line)}", "text/plain": line}
