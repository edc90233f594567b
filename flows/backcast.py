"""The command's back-casts and comparisons as Prefect flows. `nodalsim.flows` has those for users' own programs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import httpx
from prefect import flow

from flows.prefect_backend import ServerLost
from nodalsim._stage_tasks import run_as_tasks
from simulator.pipeline.progress import Progress
from simulator.store.run_folder import RunFolder

# A flow's parameters go to the server, so the terminal's progress display reaches the flow this way.
PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)


@flow(name="nodalsim-backcast", flow_run_name="{name}", validate_parameters=False, persist_result=False)
def backcast_flow(name: str, folder: str, workers: int = 0) -> None:
    _run_with_progress(folder, workers)


def _run_with_progress(folder: str, workers: int) -> None:
    """Apart from the flow, which is pickled for workers with all that it names."""
    run_as_tasks(RunFolder(folder), PROGRESS.get(), workers)


compare_flow = backcast_flow.with_options(name="nodalsim-compare")


@contextmanager
def noticing_a_lost_server() -> Iterator[None]:
    try:
        yield
    except httpx.HTTPError as error:
        logging.disable()  # Prefect goes on trying to send its events
        raise ServerLost(
            f"The Prefect server was lost ({type(error).__name__}). "
            "Finished days are kept; run the same command to go on."
        ) from None
