"""RTS-GMLC's licence, whose whole notice must go with every copy of the data."""

import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from simulator.case.rts_gmlc import packaged_folder, source_folder
from simulator.file_limits import File, open_archive
from simulator.study.reading import PACKAGED_CASE
from simulator.text_files import read_text

LICENCE_FILE = "LICENSE.md"
_TITLE = "DATA USE DISCLAIMER AGREEMENT"
_MAY_HOLD_IT = re.compile(r"licen[cs]e|notice|readme", re.IGNORECASE)
_UNIT_NAME = re.compile(r"\b\d{3}_[A-Z]+_\d+\b")


def licence_of(sources: Iterable[str]) -> str | None:
    """The notice, if a study's case or one of its overlays comes with it."""
    for source in sources:
        with suppress(OSError, ValueError):  # whoever reads the tables reports these
            if notice := _notice_of(packaged_folder() if source == PACKAGED_CASE else Path(source)):
                return notice
    return None


def _notice_of(path: Path) -> str | None:
    if path.suffix.lower() == ".zip" and path.is_file():
        archive = open_archive(path)
        return _notice_among(zipfile.Path(archive, name) for name in archive.namelist())
    tables = source_folder(path)
    if tables is None:
        return _notice_among(sorted(path.iterdir()))
    # The original keeps its notice in a README two folders above its tables.
    for folder in (tables, *tables.resolve().parents[:2]):
        with suppress(OSError):
            if notice := _notice_among(sorted(folder.iterdir())):
                return notice
    is_copy = _unit_names(tables) & _unit_names(packaged_folder() / "SourceData")
    return read_text(packaged_folder() / LICENCE_FILE) if is_copy else None


def _notice_among(files: Iterable[File]) -> str | None:
    for file in files:
        with suppress(OSError, ValueError):
            if _MAY_HOLD_IT.search(file.name) and file.is_file() and _TITLE in (text := read_text(file)):
                return text[text.index(_TITLE) :]
    return None


def _unit_names(tables: Path) -> set[str]:
    return set(_UNIT_NAME.findall(read_text(tables / "gen.csv")))
