"""The library's public functions."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.analysis.score import score_run
from simulator.analysis.value import value_rights
from simulator.audit.findings import Verdict
from simulator.audit.run import audit as audit_folder
from simulator.backcast import raise_if_incomplete, run_backcast
from simulator.case.published import PriceSource
from simulator.errors import suggestion
from simulator.pipeline.capacity import prepared_capacity, run_capacity
from simulator.pipeline.prepare import prepared
from simulator.pipeline.variants import prepared_comparison
from simulator.reporting.provenance import mark_as_failed
from simulator.reporting.report import report as report
from simulator.results.schema import TABLES
from simulator.store.run_folder import RunFolder, opened_run
from simulator.study.reading import StudyFile, read_study_file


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


def run(study: str | Path, out: str | Path | None = None, settings: Mapping[str, Any] | None = None) -> Results:
    """Run a study in this process, as `nodalsim run --direct` does.

    `study` is a study file or the name of a shipped study, and `settings` overrides it: `{"crr.method": "ignore"}`.
    With no `out`, the tables are kept in a temporary folder for as long as the results are in use.
    """
    return _carried_out(prepared, read_study_file(study).with_overrides(settings or {}), out)


def compare(study: str | Path, out: str | Path | None = None, settings: Mapping[str, Any] | None = None) -> Results:
    """Run a study's variants in this process, as `nodalsim compare --direct` does. The arguments are those of `run`.

    A variant that fails raises an error, once the others are stored.
    """
    return _carried_out(prepared_comparison, read_study_file(study).with_overrides(settings or {}), out)


def capacity(study: str | Path, out: str | Path | None = None, settings: Mapping[str, Any] | None = None) -> Results:
    """Clear a capacity auction in this process, as `nodalsim capacity --direct` does. See `run` for the arguments."""

    def write(root: str | Path) -> None:
        with prepared_capacity(read_study_file(study).with_overrides(settings or {}), root) as folder:
            run_capacity(folder)

    return _stored(out, write)


def audit(folder: str | Path, *, ignore_hashes: bool = False, resolve: Sequence[str] = ()) -> Verdict:
    """Check a stored run or comparison against the market rules, as `nodalsim audit` does. A failure marks its report.

    `resolve` gives the times of intervals to solve again with the Pyomo model.
    """
    verdict = audit_folder(folder, ignore_hashes=ignore_hashes, resolve=resolve)
    if not verdict.passed:
        mark_as_failed(RunFolder(folder))
    return verdict


def _carried_out(
    prepare: Callable[[StudyFile, str | Path], AbstractContextManager[RunFolder]],
    study_file: StudyFile,
    out: str | Path | None,
) -> Results:
    def write(root: str | Path) -> None:
        with prepare(study_file, root) as folder:
            run_backcast(folder)
        raise_if_incomplete(folder)

    return _stored(out, write)


def _stored(out: str | Path | None, write: Callable[[str | Path], object]) -> Results:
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


def read(folder: str | Path) -> Results:
    """Open a stored run."""
    return Results(folder)


def value(
    holdings: str | Path,
    prices: PriceSource | Sequence[PriceSource],
    out: str | Path | None = None,
    timezone: str | None = None,
) -> Results:
    """Settle rights at published prices, as `nodalsim value` does. `prices` are files or gridstatus frames."""
    return _stored(out, lambda root: value_rights(Path(holdings), prices, root, timezone))


def score(
    folder: str | Path, prices: PriceSource | Sequence[PriceSource], nodes: str | Path | None = None
) -> pd.DataFrame:
    """Score a stored run against published prices, as `nodalsim score` does. Returns the table `scores`."""
    return score_run(opened_run(folder), prices, Path(nodes) if nodes else None)[0]
