"""The public functions that run a study."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from simulator.api.results import Results, stored
from simulator.backcast import raise_if_incomplete, run_backcast
from simulator.pipeline.capacity import prepared_capacity, run_capacity
from simulator.pipeline.prepare import prepared
from simulator.pipeline.variants import prepared_comparison
from simulator.store.run_folder import RunFolder
from simulator.study.reading import StudyFile, read_study_file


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

    return stored(out, write)


def _carried_out(
    prepare: Callable[[StudyFile, str | Path], AbstractContextManager[RunFolder]],
    study_file: StudyFile,
    out: str | Path | None,
) -> Results:
    def write(root: str | Path) -> None:
        with prepare(study_file, root) as folder:
            run_backcast(folder)
        raise_if_incomplete(folder)

    return stored(out, write)
