"""One writer at a time for a run's folder. A dead writer's lock does not block."""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import filelock

from simulator.errors import InputError, SimulatorError, StoreError
from simulator.store.files import LEASES, LOCK, Files, RemoteFiles

_BEAT_SECONDS = 2.0
_SILENT_BEATS = 8  # after which the holder is taken for dead


@contextmanager
def sole_writer(files: Files) -> Iterator[None]:
    with _lease(files) if isinstance(files, RemoteFiles) else _held_by_the_system(files):
        yield


def _busy(files: Files) -> InputError:
    return InputError(f"{files.root} is being written by another run; wait for it, or give --out another folder")


@contextmanager
def _held_by_the_system(files: Files) -> Iterator[None]:
    lock = filelock.FileLock(files.path(LOCK), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(files) from None
    except OSError as error:
        raise StoreError(f"{files.root} cannot be written: {error.strerror or error}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _lease(files: RemoteFiles) -> Iterator[None]:
    """A store has no locks, so the holder keeps rewriting a file, and others watch whether it changes."""
    token = uuid.uuid4().hex
    released = threading.Event()

    def current() -> bytes | None:
        return files.read(LOCK) if files.exists(LOCK) else None

    def beat() -> None:
        while not released.wait(_BEAT_SECONDS):
            with suppress(SimulatorError):
                files.write(LOCK, f"{token} {time.time()}".encode())

    seen = current()
    for _ in range(_SILENT_BEATS if seen else 0):
        time.sleep(_BEAT_SECONDS)
        if current() not in (seen, None):
            raise _busy(files)
    files.write(LOCK, token.encode())
    time.sleep(_BEAT_SECONDS / 4)  # of two that start together, the one that wrote last goes on
    if files.holder() != token:
        raise _busy(files)
    with writing_under({files.root: token}):
        heart = threading.Thread(target=beat, daemon=True)
        heart.start()
        try:
            yield
        finally:
            released.set()
            heart.join()
            with suppress(SimulatorError):
                files.remove(LOCK)


@contextmanager
def writing_under(leases: dict[str, str]) -> Iterator[None]:
    """Meanwhile each write into those folders first checks that their lock still holds that token."""
    added = {root: token for root, token in leases.items() if root not in LEASES}
    LEASES.update(added)
    try:
        yield
    finally:
        for root in added:
            del LEASES[root]
