"""Files under one root, each written whole or not at all."""

import hashlib
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from simulator.errors import StoreError


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def parquet_bytes(table: pa.Table) -> bytes:
    buffer = io.BytesIO()
    text = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, buffer, compression="zstd", use_dictionary=text, store_schema=False)
    return buffer.getvalue()


class Files:
    """Names are relative, with `/` between their parts."""

    def __init__(self, root: str | Path) -> None:
        self.root = str(root)

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def exists(self, name: str) -> bool:
        return Path(self.path(name)).exists()

    def names_in(self, folder: str = "") -> list[str]:
        path = Path(self.path(folder))
        return sorted(entry.name for entry in path.iterdir() if not entry.name.startswith(".")) if path.is_dir() else []

    @contextmanager
    def reading(self, name: str) -> Iterator[IO[bytes]]:
        try:
            with Path(self.path(name)).open("rb") as file:
                yield file
        except (OSError, ValueError, pa.ArrowException) as error:
            raise StoreError(f"{self.path(name)} cannot be read: {getattr(error, 'strerror', None) or error}") from None

    @contextmanager
    def writing(self, name: str) -> Iterator[IO[bytes]]:
        """Readers of Parquet folders skip names that start with a dot, so they never see the unfinished file."""
        path = Path(self.path(name))
        unfinished = path.with_name(f".{path.name}.unfinished")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with unfinished.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
        except OSError as error:
            raise StoreError(f"{path} cannot be written: {error.strerror or error}") from None
        finally:
            if unfinished.exists():
                unfinished.unlink()

    def read(self, name: str) -> bytes:
        with self.reading(name) as file:
            return file.read()

    def write(self, name: str, content: bytes) -> str:
        """Returns the content's hash."""
        with self.writing(name) as file:
            file.write(content)
        return digest(content)

    def remove(self, name: str) -> None:
        path = Path(self.path(name))
        path.unlink(missing_ok=True)
        if path.parent.is_dir() and not any(path.parent.iterdir()):
            path.parent.rmdir()

    def read_json(self, name: str) -> Any:
        with self.reading(name) as file:
            return json.load(file)

    def write_json(self, name: str, value: Any, indent: int | None = None) -> None:
        self.write(name, json.dumps(value, indent=indent, ensure_ascii=False).encode())

    def read_table(self, name: str, columns: list[str] | None = None) -> pa.Table:
        with self.reading(name) as file:
            return pq.ParquetFile(pa.BufferReader(file.read())).read(columns, use_threads=False)
