"""Gives Prefect flows a server: the user's own if they have one, else a temporary one on loopback.

    with prefect_backend() as backend:
        case = read_case(...)  # the server starts meanwhile
        backend.wait_until_ready()
        my_flow(case)

Prefect is imported inside functions, because importing it sends analytics unless the environment forbids that.
Run as a program, this module is the temporary server.
"""

import asyncio
import gc
import logging
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from simulator.errors import SimulatorError

_LOOPBACK = "127.0.0.1"
_REACH_TIMEOUT_SECONDS = 5
_START_TIMEOUT_SECONDS = 180
_FLUSH_TIMEOUT_SECONDS = 30
_DIRECT_HINT = "pass --direct to run without Prefect"

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_CLIENT_METRICS_ENABLED": "false",
}
_CLIENT_SETTINGS = {
    **_NO_TELEMETRY,
    # Otherwise a flow called too early starts a second server, on the user's database.
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "false",
}
_SERVER_SETTINGS = {
    **_NO_TELEMETRY,
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # _prepare_database does it
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}
_PREFECT_LOGGERS = ("prefect", "EventsWorker", "APILogWorker")


class PrefectBackend:
    """The server that flows run against. Made by `prefect_backend`."""

    def __init__(self, cleanup: ExitStack, temporary_server: "_TemporaryServer | None") -> None:
        self._cleanup = cleanup
        self._temporary_server = temporary_server
        self._is_ready = False

    def wait_until_ready(self) -> None:
        """Block until flows can be called. Raises `SimulatorError` if the temporary server does not start."""
        if self._is_ready:
            return
        # This import resets Prefect's loggers, so it must come before they are silenced.
        import prefect.main  # noqa: F401

        for name in _PREFECT_LOGGERS:
            self._cleanup.enter_context(_kept_off_console(logging.getLogger(name)))
        if self._temporary_server:
            self._cleanup.enter_context(_connected_to_temporary_server(self._temporary_server.wait_for_api_url()))
        self._cleanup.callback(_flush_events_and_logs)
        self._is_ready = True


@contextmanager
def prefect_backend() -> Iterator[PrefectBackend]:
    """Check the user's Prefect server, or begin to start a temporary one. Undoes everything on exit."""
    with ExitStack() as cleanup:
        cleanup.enter_context(_prefect_settings(_CLIENT_SETTINGS))
        from prefect.settings import get_current_settings

        if users_api_url := get_current_settings().api.url:
            _check_reachable(users_api_url)
            yield PrefectBackend(cleanup, None)
        else:
            yield PrefectBackend(cleanup, cleanup.enter_context(_temporary_server()))


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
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
        restore_environment.enter_context(_environment(variables))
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
def _kept_off_console(logger: logging.Logger) -> Iterator[None]:
    """Leaves the level alone, so that run logs still reach a user's server."""
    discard = logging.NullHandler()
    propagated, logger.propagate = logger.propagate, False
    logger.addHandler(discard)
    try:
        yield
    finally:
        logger.removeHandler(discard)
        logger.propagate = propagated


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
            f"or {_DIRECT_HINT}."
        ) from error


def _flush_events_and_logs() -> None:
    """Left to the interpreter's exit, these queues would find the server gone and complain."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_FLUSH_TIMEOUT_SECONDS)
    APILogWorker.drain_all(timeout=_FLUSH_TIMEOUT_SECONDS)


@contextmanager
def _connected_to_temporary_server(api_url: str) -> Iterator[None]:
    from prefect.events.clients import NullEventsClient
    from prefect.events.worker import EventsWorker

    unproxied_hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if unproxied_hosts != "*":
        unproxied_hosts = f"{unproxied_hosts},{_LOOPBACK}" if unproxied_hosts else _LOOPBACK
    # The database is thrown away, so sending it events and logs would only cost time.
    settings = {"PREFECT_API_URL": api_url, "PREFECT_LOGGING_TO_API_ENABLED": "false", "no_proxy": unproxied_hosts}
    EventsWorker.set_client_override(NullEventsClient)
    try:
        with _prefect_settings(settings):
            yield
    finally:
        EventsWorker.set_client_override(None)


class _TemporaryServer:
    """The parent's handle on the server process, which prints its API URL once it is ready."""

    def __init__(self, process: "subprocess.Popen[str]", log_file: Path) -> None:
        self._process = process
        self._log_file = log_file

    def wait_for_api_url(self) -> str:
        assert self._process.stdout
        deadline = threading.Timer(_START_TIMEOUT_SECONDS, self._process.kill)
        deadline.start()
        try:
            api_url = self._process.stdout.readline().strip()
        finally:
            deadline.cancel()
        if not api_url:
            log_lines = self._log_file.read_text(errors="replace").strip().splitlines()
            cause = log_lines[-1] if log_lines else f"it was killed, or took over {_START_TIMEOUT_SECONDS} s"
            raise SimulatorError(f"The temporary Prefect server did not start ({cause}); {_DIRECT_HINT}.")
        return api_url


@contextmanager
def _temporary_server() -> Iterator[_TemporaryServer]:
    """Prefect's own launcher is not used: its server outlives a killed parent and writes to our terminal."""
    with tempfile.TemporaryDirectory(prefix="nodalsim-prefect-", ignore_cleanup_errors=True) as directory:
        home = Path(directory).resolve()
        log_file = home / "server.log"
        environment = {
            **{name: value for name, value in os.environ.items() if not name.upper().startswith("PREFECT_")},
            **_SERVER_SETTINGS,
            "PREFECT_HOME": str(home),
            "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
        }
        with (
            log_file.open("w") as log,
            subprocess.Popen(
                [sys.executable, "-m", __name__, str(home)],
                cwd=home,  # away from the user's .env and prefect.toml
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,  # on Ctrl-C a flow still needs the server, to report its crash
            ) as process,
        ):
            try:
                yield _TemporaryServer(process, log_file)
            finally:
                process.kill()  # it holds nothing worth a graceful stop
                process.wait()


def _exit_with_parent(home: Path) -> None:
    """The parent never writes to our stdin, so the read returns when the parent is gone, however it died."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


def _empty_database_in_cache() -> Path:
    configured = Path(os.environ.get("XDG_CACHE_HOME", ""))
    cache = configured if configured.is_absolute() else Path.home() / ".cache"
    return cache / "nodalsim" / f"prefect-{version('prefect')}-empty.db"


def _restore_from_cache(database: Path) -> bool:
    with suppress(OSError, RuntimeError, sqlite3.Error):
        shutil.copyfile(_empty_database_in_cache(), database)
        with closing(sqlite3.connect(database)) as connection:
            is_migrated = connection.execute("SELECT * FROM alembic_version").fetchone()
            if is_migrated and connection.execute("PRAGMA quick_check").fetchone() == ("ok",):
                return True
    database.unlink(missing_ok=True)
    return False


def _save_to_cache(database: Path) -> None:
    with suppress(OSError, RuntimeError, sqlite3.Error):  # without a cache the next start is only slower
        cached = _empty_database_in_cache()
        cached.parent.mkdir(parents=True, exist_ok=True)
        # Written aside and renamed, so that a concurrent run never reads half a file.
        with tempfile.TemporaryDirectory(dir=cached.parent) as staging:
            staged = Path(staging) / cached.name
            with closing(sqlite3.connect(database)) as connection:
                connection.execute("VACUUM INTO ?", (str(staged),))
            staged.replace(cached)


async def _prepare_database(database: Path) -> None:
    """Migrations take most of a first start, so their result is kept for later runs to copy."""
    from prefect.server.database import provide_database_interface

    if not _restore_from_cache(database):
        await provide_database_interface().create_db()
        _save_to_cache(database)


async def _serve(home: Path) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    await _prepare_database(home / "prefect.db")
    app = create_app(ephemeral=True, webserver_only=True, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))
    listener = socket.socket(proto=socket.IPPROTO_TCP)  # asyncio turns Nagle's delay off only for this proto
    listener.bind((_LOOPBACK, 0))
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.01)
    gc.freeze()
    gc.enable()
    if server.started:
        print(f"http://{_LOOPBACK}:{listener.getsockname()[1]}/api", flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nobody reads the pipe from here on
    await serving


if __name__ == "__main__":
    gc.disable()  # the start makes many objects and little garbage
    server_home = Path(sys.argv[1])
    threading.Thread(target=_exit_with_parent, args=(server_home,), daemon=True).start()
    asyncio.run(_serve(server_home))
