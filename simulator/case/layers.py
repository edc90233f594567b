"""What a case is made of: a base and its overlays, each read from files or from frames."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from simulator.case.base_files import read_base
from simulator.case.case import Case
from simulator.case.cells import Locale
from simulator.case.data_licence import licence_of
from simulator.case.formats import pglib, pypsa_folder
from simulator.case.formats.by_suffix import READERS
from simulator.case.frames import SheetKey, digest_of, place_of
from simulator.case.native import NATIVE_SUFFIXES, Source, read_native, read_sources
from simulator.case.sheets import Sheet
from simulator.errors import Problems
from simulator.study.settings import Study

Reading = tuple[Case, set[str]]  # the tables as written, and the names of those that could not be read
_NOTHING = hashlib.sha256().hexdigest()


class Layer(ABC):
    replaced: tuple[SheetKey, ...] = ()  # the tables and series below it that it takes the place of

    @property
    @abstractmethod
    def name(self) -> str:
        """What a warning calls it."""

    @abstractmethod
    def read(self, study: Study, problems: Problems, read_elsewhere: Collection[Path]) -> Reading:
        """`read_elsewhere` are the files of other layers, which this one need not name as unread."""


@dataclass(frozen=True)
class Files(Layer):
    source: str  # a path, or the name of a packaged case
    is_overlay: bool

    @property
    def name(self) -> str:
        return Path(self.source).name

    def read(self, study: Study, problems: Problems, read_elsewhere: Collection[Path]) -> Reading:
        path = Path(self.source)
        if not self.is_overlay:
            case, unreadable = read_base(self.source, study, problems, read_elsewhere)
        elif path.is_dir() or (path.is_file() and path.suffix.lower() in NATIVE_SUFFIXES):
            case, unreadable = read_native(path, _locale_of(study), problems, True, read_elsewhere)
            if not case.files:
                problems.add(path, "the overlay holds no tables")
        else:
            problems.add(path, "the overlay is not a folder, a workbook or a zip file")
            return Case(), set()
        case.licence = licence_of([self.source])
        return case, unreadable


@dataclass(frozen=True)
class HeldFiles(Files):
    """Files as they were when first read. They are read again only for a study that places their times otherwise."""

    hashes: dict[str, str] = field(default_factory=dict, compare=False)
    _readings: dict[object, Case] = field(default_factory=dict, compare=False)

    def read(self, study: Study, problems: Problems, read_elsewhere: Collection[Path]) -> Reading:
        path = Path(self.source)
        begins_with_the_study = (
            path.suffix.lower() in READERS or pypsa_folder.is_pypsa_folder(path) or pglib.library_of(self.source)
        )
        key = (_locale_of(study), study.start if begins_with_the_study else None)
        if key not in self._readings:
            known = len(problems)
            case, unreadable = super().read(study, problems, read_elsewhere)
            if len(problems) > known:
                return case, unreadable
            if self.hashes and case.file_hashes != self.hashes:
                problems.add(self.source, "has changed since the case was read from it; read it again")
                return case, unreadable
            self.hashes.update(case.file_hashes)
            self._readings[key] = replace(case, hashes=self.hashes)
        kept = self._readings[key]
        return replace(kept, tables=dict(kept.tables), series=dict(kept.series)), set()


@dataclass(frozen=True)
class Frames(Layer):
    frames: Mapping[SheetKey, pd.DataFrame]
    overlay_number: int  # 0 for the base
    notes: tuple[str, ...] = ()
    licence: str | None = None
    replaced: tuple[SheetKey, ...] = ()

    @property
    def name(self) -> str:
        return str(self.overlay_number)

    @cached_property
    def hashes(self) -> dict[str, str]:
        cleared = {f"what was below {place_of(key, self.overlay_number)}": _NOTHING for key in self.replaced}
        return cleared | {place_of(key, self.overlay_number): digest_of(cells) for key, cells in self.frames.items()}

    def read(self, study: Study, problems: Problems, read_elsewhere: Collection[Path]) -> Reading:
        sources = {
            key: Source(key[1], key[0], place_of(key, self.overlay_number), partial(self._sheet, key))
            for key in self.frames
        }
        case = Case(notes=list(self.notes), licence=self.licence, hashes=self.hashes)
        missing = read_sources(case, sources, _locale_of(study), problems, self.overlay_number > 0)
        for name in missing.absent:
            problems.add("the case", f"the table {name} is missing: add {name}=frame")
        return case, {*missing.absent, *missing.unreadable}

    def _sheet(self, key: SheetKey, expected_headers: Collection[str], problems: Problems) -> Sheet:
        return Sheet(place_of(key, self.overlay_number), self.frames[key].copy(deep=False), decimal_mark=".")


def digest_of_layers(layers: Collection[HeldFiles | Frames], *settings: object) -> str:
    contents = [sorted(layer.hashes.items()) for layer in layers]
    return hashlib.sha256(repr((contents, settings)).encode()).hexdigest()[:12]


def _locale_of(study: Study) -> Locale:
    return Locale(study.timezone, study.date_order)
