"""Read a user's file or zip archive, within limits that are checked before the memory is spent."""

import io
import zipfile
import zlib
from pathlib import Path

MOST_BYTES = 1_000_000_000  # of one file, and of all that an archive unpacks to
MOST_NESTING = 20
_MOST_MEMBERS = 10_000
_UNPACKING_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)

File = Path | zipfile.Path


def too_large(size_bytes: int) -> str:
    return f"holds {size_bytes / 1e6:,.0f} MB, above the limit of {MOST_BYTES / 1e6:,.0f} MB"


def read_bytes(file: File) -> bytes:
    """Raises OSError or ValueError."""
    if isinstance(file, zipfile.Path):
        try:
            return file.read_bytes()
        except _UNPACKING_FAULTS as error:
            raise ValueError(f"cannot be unpacked: {error}") from None
    if (size_bytes := file.stat().st_size) > MOST_BYTES:
        raise ValueError(too_large(size_bytes))
    return file.read_bytes()


def open_archive(file: File) -> zipfile.ZipFile:
    """Nothing is unpacked to disk, and no member gives more than its stated size. Raises OSError or ValueError."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(read_bytes(file)))
    except _UNPACKING_FAULTS:
        raise ValueError("is damaged, locked by a password, or not what its ending says") from None
    archive.filename = str(file)
    members = archive.infolist()
    if len(members) > _MOST_MEMBERS:
        raise ValueError(f"holds {len(members):,} files, above the limit of {_MOST_MEMBERS:,}")
    if (size_bytes := sum(member.file_size for member in members)) > MOST_BYTES:
        raise ValueError(too_large(size_bytes))
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("is compressed by a method other than the usual one, deflate")
    if any(member.filename.count("/") > MOST_NESTING for member in members):
        raise ValueError(f"has folders nested more than {MOST_NESTING} deep")
    if len({member.filename for member in members}) < len(members):
        raise ValueError("holds two files of the same name")
    return archive
