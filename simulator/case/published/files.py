"""Open the frames, files, workbooks, zips and folders that hold prices, as sheets."""

import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from simulator.case.published.caiso import reply_fault
from simulator.case.sheets import SUFFIXES, Sheet, no_header, read_sheet
from simulator.case.workbooks import WORKBOOK_SUFFIXES, Workbook
from simulator.errors import Problems, listed
from simulator.file_limits import File, open_archive, read_bytes

PriceSource: TypeAlias = str | Path | pd.DataFrame
_READ_IN_FOLDERS = {*SUFFIXES, *WORKBOOK_SUFFIXES, ".zip", ".xml"} - {".txt"}
_HIDDEN = (".", "__MACOSX", "~$")


@dataclass
class PriceFiles:
    headers: Collection[str]
    problems: Problems
    notes: list[str]

    def sheets(self, sources: Sequence[PriceSource]) -> Iterator[Sheet]:
        for number, source in enumerate(sources, start=1):
            if isinstance(source, pd.DataFrame):
                cells = source.reset_index(drop=source.index.name is None)
                yield Sheet(f"frame {number}", cells.set_axis(cells.index + 1), ",")
                continue
            for file in self._in_folder(Path(source)) if Path(source).is_dir() else [Path(source)]:
                yield from self._of_file(file)

    def _in_folder(self, folder: Path) -> list[Path]:
        files = [path for path in sorted(folder.rglob("*")) if path.is_file() and _is_shown(path.relative_to(folder))]
        read = [path for path in files if path.suffix.lower() in _READ_IN_FOLDERS]
        if not read:
            self.problems.add(folder, "holds no CSV, Parquet, Excel or zip file")
        if others := [path.name for path in files if path.suffix.lower() not in _READ_IN_FOLDERS]:
            self.notes.append(f"{folder}: these files were not read: {listed(others, 5)}.")
        return read

    def _of_file(self, file: File) -> Iterator[Sheet]:
        suffix = file.suffix.lower()
        try:
            if suffix == ".zip":
                yield from self._of_archive(file)
            elif suffix in WORKBOOK_SUFFIXES:
                yield from self._of_workbook(Workbook(file))
            elif suffix != ".parquet" and (fault := reply_fault(read_bytes(file))):
                self.problems.add(file, fault)
            elif suffix not in SUFFIXES:
                self.problems.add(file, "is not CSV, Parquet or Excel; from OASIS, ask for resultformat=6")
            elif sheet := read_sheet(file, self.headers, self.problems):
                yield sheet
        except OSError as error:
            self.problems.add(file, f"cannot be read: {error.strerror or error}")
        except ValueError as error:
            self.problems.add(file, str(error))

    def _of_archive(self, file: File) -> Iterator[Sheet]:
        if isinstance(file, zipfile.Path):  # the limit on size holds for one archive, not for those inside it
            raise ValueError("is a zip inside a zip; unpack the outer one, and give its folder")
        archive = open_archive(file)
        names = [name for name in archive.namelist() if not name.endswith("/") and _is_shown(Path(name))]
        if not names:
            self.notes.append(f"{file}: it is empty.")
        for name in names:
            yield from self._of_file(zipfile.Path(archive, name))

    def _of_workbook(self, book: Workbook) -> Iterator[Sheet]:
        for title in book.titles:
            faults = Problems()
            place = book.place(title)
            if sheet := book.read(title, self.headers, faults):
                yield sheet
            # ERCOT's workbook for the current year has a blank sheet for each month to come.
            if faults.lines() != [f"{place}: {no_header(True, self.headers)}"]:
                for line in faults.lines():
                    self.problems.add(place, line.removeprefix(place).lstrip(":, "))


def _is_shown(path: Path) -> bool:
    return not any(part.startswith(_HIDDEN) and part != ".." for part in path.parts)
