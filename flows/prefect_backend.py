"""Gives Prefect flows a server: the user's own if they have one, else a temporary one on loopback.

    with prefect_backend() as backend:
        case = read_case(...)  # the server starts meanwhile
        backend.wait_until_ready()
        my_flow(case)

Prefect is imported inside functions, because importing it sends analytics unless the environment forbids that.
"""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flows.prefect_server import DIRECT_HINT, LOOPBACK, NO_TELEMETRY, OwnServer, own_server
from simulator.errors import SimulatorError

_REACH_TIMEOUT_SECONDS = 5
_FLUSH_TIMEOUT_SECONDS = 10

_CLIENT_SETTINGS = {
    **NO_TELEMETRY,
    # Otherwise a flow called too early starts a second server, on the user's database.
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "false",
    # Otherwise a Dask worker, like any new Python process, starts by importing from the working directory.
    "PYTHONSAFEPATH": "1",
}
_PREFECT_LOGGERS = ("prefect", "prefect._internal", "EventsWorker", "APILogWorker")


class ServerLost(SimulatorError):
    """The Prefect server stopped answering during a flow."""


class PrefectBackend:
    """The server that flows run against. Made by `prefect_backend`."""

    def __init__(self, cleanup: ExitStack, server: "OwnServer | None") -> None:
        self._cleanup = cleanup
        self._server = server
        self._is_ready = False

    @property
    def keeps_history(self) -> bool:
        return self._server is None or self._server.is_lasting

    def wait_until_ready(self) -> None:
        """Block until flows can be called. Raises `SimulatorError` if the temporary server does not start."""
        if self._is_ready:
            return
        # This import resets Prefect's loggers, so it must come before they are silenced.
        import prefect.main  # noqa: F401

        for name in _PREFECT_LOGGERS:
            self._cleanup.enter_context(kept_off_console(logging.getLogger(name), name.endswith("_internal")))
        if self._server:
            self._cleanup.enter_context(_connected_to(self._server.wait_for_api_url(), self.keeps_history))
        # Otherwise each log line that a lost server cannot take is reported on the terminal.
        self._cleanup.callback(setattr, logging, "raiseExceptions", logging.raiseExceptions)
        logging.raiseExceptions = False
        self._cleanup.callback(_flush_events_and_logs)
        self._is_ready = True


@contextmanager
def prefect_backend(lasting_home: Path | None = None, port: int = 0) -> Iterator[PrefectBackend]:
    """Check the user's Prefect server, or begin to start one. Undoes everything on exit.

    With a `lasting_home`, the server that it starts keeps its history there, runs schedules and has a web page.
    """
    with ExitStack() as cleanup:
        cleanup.enter_context(_prefect_settings(_CLIENT_SETTINGS))
        from prefect.settings import get_current_settings

        if users_api_url := get_current_settings().api.url:
            _check_reachable(users_api_url)
            yield PrefectBackend(cleanup, None)
        else:
            yield PrefectBackend(cleanup, cleanup.enter_context(own_server(lasting_home, port)))


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    previous = {name: os.environ.get(name) for name in variables}
    try:
        os.environ.update(variables)
        yield
    finally:
        for name, value in previous.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _prefect_settings(variables: Mapping[str, str]) -> Iterator[None]:
    """Apply settings to child processes, to new threads and to the caller's own settings context."""
    with ExitStack() as cleanup:
        restore_environment = cleanup.enter_context(ExitStack())
        restore_environment.enter_context(environment(variables))
        import prefect.context
        import prefect.settings

        # Prefect reads the environment only on import, unless told to read it again.
        prefect.context.refresh_global_settings_context()
        cleanup.callback(prefect.context.refresh_global_settings_context)
        cleanup.callback(restore_environment.close)
        updates = {
            getattr(prefect.settings, name): value for name, value in variables.items() if name.startswith("PREFECT_")
        }
        with prefect.settings.temporary_settings(updates):
            yield


@contextmanager
def kept_off_console(logger: logging.Logger, with_handlers: bool = False) -> Iterator[None]:
    """Leaves the level alone, so that run logs still reach a user's server."""
    propagated = logger.propagate
    handlers = logger.handlers
    logger.propagate = False
    logger.handlers = [logging.NullHandler(), *([] if with_handlers else handlers)]
    try:
        yield
    finally:
        logger.propagate = propagated
        logger.handlers = handlers


def _check_reachable(api_url: str) -> None:
    from prefect.client.orchestration import get_client
    from prefect.settings import temporary_settings

    try:
        with (
            temporary_settings({"client.max_retries": 0}),
            get_client(httpx_settings={"timeout": _REACH_TIMEOUT_SECONDS}, sync_client=True) as client,
        ):
            client.hello()  # unlike the health check, this needs valid credentials
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        message = f"Cannot reach the Prefect server at {api_url} ({cause})"
        without_passwords = re.sub(r"://[^/\s]*@", "://", message)
        raise SimulatorError(
            f"{without_passwords}. Start it, unset PREFECT_API_URL in your environment or Prefect profile, "
            f"or {DIRECT_HINT}."
        ) from error


def _flush_events_and_logs() -> None:
    """Left to the interpreter's exit, these queues would find the server gone and complain."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_FLUSH_TIMEOUT_SECONDS)
    APILogWorker.drain_all(timeout=_FLUSH_TIMEOUT_SECONDS)


@contextmanager
def _connected_to(api_url: str, keeps_history: bool) -> Iterator[None]:
    from prefect.events.clients import NullEventsClient
    from prefect.events.worker import EventsWorker

    unproxied_hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if unproxied_hosts != "*":
        unproxied_hosts = f"{unproxied_hosts},{LOOPBACK}" if unproxied_hosts else LOOPBACK
    settings = {"PREFECT_API_URL": api_url, "no_proxy": unproxied_hosts}
    if not keeps_history:  # sending it events and logs would only cost time
        settings["PREFECT_LOGGING_TO_API_ENABLED"] = "false"
        EventsWorker.set_client_override(NullEventsClient)
    try:
        with _prefect_settings(settings):
            yield
    finally:
        EventsWorker.set_client_override(None)
