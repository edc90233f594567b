"""Name the files, folders and sheets of a case that were not read, and say what to do about each."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simulator.case.schema import MARKETS, TABLES
from simulator.case.sheets import SUFFIXES, plain_name
from simulator.case.workbooks import WORKBOOK_SUFFIXES
from simulator.errors import listed, suggestion
from simulator.file_limits import MOST_NESTING, File
from simulator.study.reading import parse_yaml
from simulator.text_files import read_text

_SYSTEM_FILES = ("__macosx", "__pycache__", "thumbs.db", "desktop.ini")
_PROSE = ("readme", "read_me", "license", "licence")
_STUDY_SUFFIXES = (".yaml", ".yml")
_STUDY_KEY = re.compile(r"""\b(case|start)["']?\s*:""")
_EXAMPLE_ANSWERS = "expected.yaml"
ACTUALS = "actuals"  # the folder in a case that `score` reads
SERIES_FOLDERS = " or ".join(f"series/{market}" for market in MARKETS)


def visible(folder: File) -> list[File]:
    """A folder's entries, less the hidden and lock files that editors and archivers leave."""
    entries: list[File] = list(folder.iterdir()) if folder.is_dir() else []
    shown = (entry for entry in entries if not entry.name.startswith((".", "~")))
    return sorted((entry for entry in shown if entry.name.lower() not in _SYSTEM_FILES), key=str)


@dataclass
class Unread:
    """What one folder, archive or workbook holds beside its tables."""

    named_from: Path  # the folder that names start below
    read_elsewhere: Collection[Path] = ()  # the study's other inputs, which may lie inside this one
    notes: list[str] = field(default_factory=list)
    _names_by_advice: dict[str, list[str]] = field(default_factory=dict)

    def warnings(self) -> list[str]:
        return [f"Not read: {listed(names)}. {advice}" for advice, names in self._names_by_advice.items()]

    def add(self, place: object, advice: str) -> None:
        if Path(str(place)) not in self.read_elsewhere:
            self._names_by_advice.setdefault(advice, []).append(self._short(place))

    def add_unknown_table(self, place: object, name: str) -> None:
        if name.startswith(_PROSE):
            self.notes.append(f"{self._short(place)} is not a case table and was not read.")
        else:
            hint = suggestion(name, TABLES) or "; name it after a table, or move it out of the case."
            self.add(place, f"No table has such a name{hint}")

    def add_entries(self, entries: list[File], advice: str = "") -> None:
        """Files and folders that no table came from. Studies, their other inputs and stored runs are passed over."""
        studies = {str(entry): settings for entry in entries if (settings := _study_in(entry))}
        of_variants = [
            (Path(file).parent / text).resolve()
            for file, settings in studies.items()
            for text in _texts_in([settings.get("variants"), settings.get("sweep")])
            if text.isprintable() and len(text) < 256
        ]
        self.read_elsewhere = {*self.read_elsewhere, *of_variants}
        for entry in entries:
            if str(entry) in studies or entry.name == _EXAMPLE_ANSWERS or self._hides_nothing(entry):
                continue
            if entry == self.named_from / ACTUALS and entry.is_dir():
                continue
            if entry.is_dir():
                self.add(f"{str(entry).rstrip('/')}/", advice or _advice_for_folder(entry))
            elif plain_name(entry.name).startswith(_PROSE):
                self.add_unknown_table(entry, plain_name(entry.name))
            else:
                self.add(entry, advice or _advice_for_file(entry))

    def _hides_nothing(self, entry: File, depth: int = 0) -> bool:
        if isinstance(entry, Path) and entry.resolve() in self.read_elsewhere:
            return True
        try:
            if not entry.is_dir() or depth > MOST_NESTING:
                return False
            is_run = (entry / "manifest.json").is_file()
            return is_run or all(self._hides_nothing(inner, depth + 1) for inner in visible(entry))
        except OSError:
            return False

    def _short(self, place: object) -> str:
        return str(place).removeprefix(f"{self.named_from}{os.sep}")


def _study_in(entry: File) -> dict[str, Any] | None:
    """A study inside an archive is never run, so it counts as any other file."""
    if not isinstance(entry, Path) or entry.suffix.lower() not in _STUDY_SUFFIXES:
        return None
    try:
        text = read_text(entry)
        settings = parse_yaml(text) if _STUDY_KEY.search(text) else None  # parsing is slow
    except (OSError, ValueError):
        return None
    return settings if isinstance(settings, dict) and {"case", "start"} & set(settings) else None


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(inner)
    elif isinstance(value, str):
        yield value


def _advice_for_folder(folder: File) -> str:
    name = plain_name(folder.name)
    if plain_name(Path(str(folder)).parent.name) in MARKETS:
        return f"Series are files directly in {SERIES_FOLDERS}."
    if name in MARKETS or "serie" in name or any((folder / market).is_dir() for market in MARKETS):
        return f"Series are read from {SERIES_FOLDERS}; move them there."
    return f"Move tables up into the case's folder and series into {SERIES_FOLDERS}, or name the folder in `overlays`."


def _advice_for_file(file: File) -> str:
    if file.suffix.lower() in _STUDY_SUFFIXES:
        return "Settings are read only from the study that is run."
    if file.suffix.lower() in WORKBOOK_SUFFIXES:
        return "The CSV or Parquet file of the same name was read instead; save any changes to that."
    return f"Tables are read from files that end in {', '.join((*SUFFIXES, *WORKBOOK_SUFFIXES))}."
