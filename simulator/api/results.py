"""A stored result, as the library returns it."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.api.case import Case
from simulator.api.stored_inputs import stored_case, stored_study
from simulator.errors import suggestion
from simulator.results.schema import TABLES
from simulator.store.run_folder import RunFolder


class Results(Mapping[str, pd.DataFrame]):
    """A stored run's tables by name, such as `day_ahead/prices`. Each is read from its folder when asked for."""

    def __init__(self, folder: str | Path) -> None:
        self._folder = RunFolder(folder)
        self._folder.manifest()
        self._scratch: _Scratch | None = None

    @property
    def folder(self) -> str:
        return str(self._folder)

    @property
    def manifest(self) -> dict[str, Any]:
        return self._folder.manifest()

    @property
    def variants(self) -> dict[str, "Results"]:
        """A comparison's runs, by name."""
        runs = {name: Results(str(self._folder.inside(name))) for name in self.manifest.get("variants", [])}
        for run in runs.values():
            run._scratch = self._scratch
        return runs

    @cached_property
    def case(self) -> Case:
        """The case as the run saw it: under its overlays and `scale`, with its series cut to the study's hours.

        Example:
            >>> len(nodalsim.run("crr_shortfall").case["generators"])
            3
        """
        return stored_case(self._folder)

    @property
    def study(self) -> dict[str, Any]:
        """Its settings, with `case`. Running them repeats the run from its own folder, without the original inputs.

        Example:
            >>> first = nodalsim.run("crr_shortfall")
            >>> nodalsim.run(first.study)["day_ahead/prices"].equals(first["day_ahead/prices"])
            True
        """
        return {"case": self.case} | stored_study(self._folder)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self:
            raise KeyError(f"this run has no table {table!r}{suggestion(str(table), self)}")
        return self._folder.table(table)

    def __contains__(self, table: object) -> bool:
        return table in TABLES and bool(self._folder.periods(str(table)))

    def __iter__(self) -> Iterator[str]:
        return (table for table in TABLES if table in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"Results({self.folder!r}, tables={list(self)})"


def stored(out: str | Path | None, write: Callable[[str | Path], object]) -> Results:
    if out is not None:
        write(out)
        return Results(out)
    scratch = _Scratch()
    write(scratch.root)
    results = Results(scratch.root)
    results._scratch = scratch
    return results


class _Scratch:
    """A temporary folder that lasts as long as anything refers to it."""

    def __init__(self) -> None:
        self.root = tempfile.mkdtemp(prefix="nodalsim-")
        weakref.finalize(self, shutil.rmtree, self.root, ignore_errors=True)
