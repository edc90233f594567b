"""Files under one root, a folder or an fsspec URL, each written whole or not at all."""

import hashlib
import io
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simulator.errors import InputError, StoreError

_PUT_IS_ATOMIC = {"s3", "s3a", "gs", "gcs", "abfs", "az"}
_SMALL_BYTES = 8192
LOCK = ".lock"
LEASES: dict[str, str] = {}  # the token of each folder on a store whose lock this process holds, or writes under
TEMPORARY_ROOTS: set[str] = set()  # folders that end with this process


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def parquet_bytes(table: pa.Table) -> bytes:
    return _encoded(table) if len(table) or table.schema.metadata else _encoded_empty(table.schema)


@cache
def _encoded_empty(schema: pa.Schema) -> bytes:
    return _encoded(schema.empty_table())


def frame_of(table: pa.Table) -> pd.DataFrame:
    if len(table) or table.schema.metadata:
        return table.to_pandas(use_threads=False)
    return _empty_frame(table.schema).copy(deep=False)


@cache
def _empty_frame(schema: pa.Schema) -> pd.DataFrame:
    return schema.empty_table().to_pandas(use_threads=False)


def _encoded(table: pa.Table) -> bytes:
    buffer = io.BytesIO()
    text = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, buffer, compression="zstd", use_dictionary=text, store_schema=False)
    return buffer.getvalue()


def _decoded(content: bytes, columns: tuple[str, ...] | None) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)


# Many small tables are the same from day to day, or from variant to variant.
_decoded_once = lru_cache(maxsize=256)(_decoded)


def files_at(root: str | Path) -> "Files":
    place = str(root).removeprefix("file://")
    return RemoteFiles(place) if "://" in place else Files(Path(place).expanduser())


class Files:
    """Names are relative, with `/` between their parts."""

    def __init__(self, root: str | Path) -> None:
        self.root = str(root).rstrip("/") or "/"

    @property
    def _is_temporary(self) -> bool:
        """Nobody reads such a folder after a power cut, so a write need not wait for the disk."""
        return f"{self.root}/".startswith(tuple(f"{root}/" for root in TEMPORARY_ROOTS.copy()))

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def exists(self, name: str) -> bool:
        return Path(self.path(name)).exists()

    def names_in(self, folder: str = "") -> list[str]:
        path = Path(self.path(folder))
        with self._failing(folder, "listed"):
            entries = list(path.iterdir()) if path.is_dir() else []
        return sorted(entry.name for entry in entries if not entry.name.startswith("."))

    @contextmanager
    def _failing(self, name: str, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, pa.ArrowException) as error:
            raise StoreError(
                f"{self.path(name)} cannot be {verb}: {getattr(error, 'strerror', None) or error}"
            ) from None

    @contextmanager
    def reading(self, name: str) -> Iterator[IO[bytes]]:
        with self._failing(name, "read"), Path(self.path(name)).open("rb") as file:
            yield file

    @contextmanager
    def writing(self, name: str) -> Iterator[IO[bytes]]:
        path = Path(self.path(name))
        unfinished = Path(self.path(_unfinished(name)))
        try:
            with self._failing(name, "written"):
                path.parent.mkdir(parents=True, exist_ok=True)
                with unfinished.open("wb") as file:
                    yield file
                    if not self._is_temporary:
                        file.flush()
                        os.fsync(file.fileno())
                unfinished.replace(path)
        except BaseException:
            with suppress(OSError):
                unfinished.unlink()
            raise

    def append(self, name: str, content: bytes) -> None:
        with self._failing(name, "written"), Path(self.path(name)).open("ab") as file:
            file.write(content)

    def remove(self, name: str) -> None:
        with self._failing(name, "removed"):
            Path(self.path(name)).unlink(missing_ok=True)

    def remove_if_empty(self, folder: str) -> None:
        with suppress(OSError):
            Path(self.path(folder)).rmdir()

    def digest(self, name: str) -> str:
        with self.reading(name) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The folder, or a passing copy of it."""
        yield Path(self.root)

    def read(self, name: str) -> bytes:
        with self.reading(name) as file:
            return file.read()

    def write(self, name: str, content: bytes) -> str:
        """Returns the content's hash."""
        with self.writing(name) as file:
            file.write(content)
        return digest(content)

    def share(self, name: str, source: "Files") -> None:
        """Take another folder's file as a hard link, or else as a copy. A file is never changed, only replaced."""
        path = Path(self.path(name))
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.hardlink_to(source.path(name))
        except OSError:
            self.write(name, source.read(name))

    def read_json(self, name: str) -> Any:
        with self.reading(name) as file:
            return json.load(file)

    def write_json(self, name: str, value: Any, indent: int | None = None) -> None:
        self.write(name, json.dumps(value, indent=indent, ensure_ascii=False).encode())

    def read_table(self, name: str, columns: list[str] | None = None) -> pa.Table:
        with self.reading(name) as file:
            content = file.read()
            decode = _decoded_once if len(content) <= _SMALL_BYTES else _decoded
            return decode(content, None if columns is None else tuple(columns))


def _unfinished(name: str) -> str:
    """Readers of Parquet folders skip names that start with a dot, so they never see this file."""
    folder, slash, file = name.rpartition("/")
    return f"{folder}{slash}.{file}.unfinished"


class RemoteFiles(Files):
    def __init__(self, url: str) -> None:
        import fsspec

        super().__init__(url)
        try:
            self._store, self._base = fsspec.url_to_fs(self.root, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{url}: {error}") from None

    @contextmanager
    def _failing(self, name: str, verb: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each store has errors of its own
            raise StoreError(f"{self.path(name)} cannot be {verb}: {error or type(error).__name__}") from None

    def holder(self) -> str | None:
        """The token in the folder's lock."""
        with self._failing(LOCK, "read"), suppress(FileNotFoundError):
            return str(self._store.cat_file(f"{self._base}/{LOCK}").decode(errors="replace").partition(" ")[0])
        return None

    def _check_lease(self) -> None:
        """A holder that was paused has been taken for dead, and must not overwrite its successor."""
        for root, token in list(LEASES.items()):
            if f"{self.root}/".startswith(f"{root}/") and RemoteFiles(root).holder() != token:
                raise InputError(f"{root} was taken over by another run while this one was paused, so this one stops")

    def exists(self, name: str) -> bool:
        with self._failing(name, "read"), suppress(FileNotFoundError):
            return bool(self._store.info(f"{self._base}/{name}"))
        return False

    def names_in(self, folder: str = "") -> list[str]:
        with self._failing(folder, "listed"), suppress(FileNotFoundError):
            paths = self._store.ls(f"{self._base}/{folder}".rstrip("/"), detail=False)
            return sorted(name for path in paths if (name := path.rpartition("/")[2]) and not name.startswith("."))
        return []

    @contextmanager
    def reading(self, name: str) -> Iterator[IO[bytes]]:
        with self._failing(name, "read"), self._store.open(f"{self._base}/{name}", "rb") as file:
            yield file

    @contextmanager
    def writing(self, name: str) -> Iterator[IO[bytes]]:
        is_atomic = self.root.partition("://")[0] in _PUT_IS_ATOMIC
        path = f"{self._base}/{name}"
        first = path if is_atomic else _unfinished(path)
        with ExitStack() as scratch:
            with self._failing(name, "written"):
                local = Path(scratch.enter_context(tempfile.TemporaryDirectory()), "file")
                with local.open("wb") as file:
                    yield file
            self._check_lease()
            with self._failing(name, "written"):
                if not is_atomic:
                    self._store.makedirs(path.rpartition("/")[0], exist_ok=True)
                self._store.put_file(str(local), first)
                if not is_atomic:
                    self._store.mv(first, path)

    def read(self, name: str) -> bytes:
        """In one request, so that the file may be replaced meanwhile."""
        with self._failing(name, "read"):
            return self._store.cat_file(f"{self._base}/{name}")

    def share(self, name: str, source: Files) -> None:
        self.write(name, source.read(name))

    def append(self, name: str, content: bytes) -> None:
        self.write(name, (self.read(name) if self.exists(name) else b"") + content)

    def remove(self, name: str) -> None:
        self._check_lease()
        with self._failing(name, "removed"), suppress(FileNotFoundError):
            self._store.rm_file(f"{self._base}/{name}")

    def remove_if_empty(self, folder: str) -> None:
        """Most stores have no folders to remove."""

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as scratch:
            with self._failing("", "read"):
                for path in self._store.find(self._base):
                    copy = Path(scratch, path.removeprefix(self._base).lstrip("/"))
                    if ".." not in copy.parts and not path.endswith("/"):
                        copy.parent.mkdir(parents=True, exist_ok=True)
                        self._store.get_file(path, str(copy))
            yield Path(scratch)
