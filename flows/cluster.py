"""A Dask cluster for the flows' tasks: local processes, or one that is already running."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
import distributed

from flows.prefect_backend import kept_off_console
from flows.prefect_server import NO_TELEMETRY
from simulator.errors import SimulatorError

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60
_WORKER_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    # Dask would have the allocator hand back every freed array at once, and the solver fault its pages in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


class _Quiet(distributed.WorkerPlugin):  # type: ignore[misc]
    """For workers that we start, also when one is started again."""

    def __init__(self, keeps_events: bool) -> None:
        self._keeps_events = keeps_events

    def setup(self, worker: Any) -> None:
        from prefect.events.clients import NullEventsClient
        from prefect.events.worker import EventsWorker

        import flows.backcast  # noqa: F401 (this import sets up Prefect's loggers)

        logging.disable()
        if not self._keeps_events:
            EventsWorker.set_client_override(NullEventsClient)


def _forbid_telemetry() -> None:
    os.environ.update(NO_TELEMETRY)


@contextmanager
def dask_cluster(workers: int | None, address: str | None, keeps_events: bool) -> Iterator[tuple[str, int]]:
    """The scheduler's address, and how many tasks to keep on it."""
    with ExitStack() as cleanup:
        cleanup.enter_context(kept_off_console(logging.getLogger("distributed"), with_handlers=True))
        is_ours = address is None
        if address is None:
            cleanup.enter_context(dask.config.set(_WORKER_SETTINGS))
            options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            local = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=0,
                plugins=[_Quiet(keeps_events)],
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                **options,
            )
            address = cleanup.enter_context(local).scheduler_address
        try:
            client = cleanup.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
            if not is_ours:
                client.run(_forbid_telemetry)
        except (OSError, ValueError, ImportError, RuntimeError) as error:
            raise SimulatorError(
                f"Cannot use the Dask cluster at {address} ({error}). It needs a worker that has nodalsim installed."
            ) from None
        yield address, workers or len(client.nthreads())
