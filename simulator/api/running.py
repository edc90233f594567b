"""The public functions that run a study."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from simulator.api.progress import showing_progress
from simulator.api.results import Results, stored
from simulator.backcast import raise_if_incomplete, run_backcast
from simulator.case_commands.new_folders import refuse_unless_empty, write_imported
from simulator.pipeline.capacity import prepared_capacity, run_capacity
from simulator.pipeline.prepare import prepared
from simulator.pipeline.variants import prepared_comparison
from simulator.store.run_folder import RunFolder
from simulator.study.reading import StudyFile, StudySource, read_study_file


def run(study: StudySource, out: str | Path | None = None, settings: Mapping[str, Any] | None = None) -> Results:
    """Run a study in this process, as `nodalsim run --direct` does.

    Args:
        study: A dict of settings, a study file, or the name of a shipped study. In a dict, `case` may be a `Case`.
        out: A folder or an fsspec URL. Finished days that are already there are kept. With none, the tables are in
            a temporary folder for as long as the results are in use.
        settings: Overrides of the study, such as `{"crr.method": "ignore"}`.

    Example:
        >>> case = nodalsim.Case.read("crr_shortfall")
        >>> results = nodalsim.run({"case": case, "start": "2020-07-06", "hours": 1})
        >>> "day_ahead/prices" in results
        True
    """
    return _carried_out(prepared, read_study_file(study).with_overrides(settings or {}), out)


def compare(study: StudySource, out: str | Path | None = None, settings: Mapping[str, Any] | None = None) -> Results:
    """Run a study's variants in this process, as `nodalsim compare --direct` does.

    A variant that fails raises an error, once the others are stored.

    Args:
        study: As for `run`, with `variants` or `sweep`. A variant may have its own `case`.
        out: As for `run`.
        settings: As for `run`.

    Example:
        >>> variants = {"today": {}, "hot": {"scale.load": 1.05}}
        >>> list(nodalsim.compare("crr_shortfall", settings={"variants": variants}).variants)
        ['today', 'hot']
    """
    return _carried_out(prepared_comparison, read_study_file(study).with_overrides(settings or {}), out)


def capacity(
    study: StudySource,
    out: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    write_case: str | Path | None = None,
) -> Results:
    """Clear a capacity auction in this process, as `nodalsim capacity --direct` does.

    Args:
        study: As for `run`, with the table `scenarios` or the setting `capacity.samples`.
        out: As for `run`.
        settings: As for `run`.
        write_case: A new or empty folder, for the case with the capacities that were bought.

    Example:
        >>> "capacity/resources" in nodalsim.capacity("capacity_entry")
        True
    """

    def write(root: str | Path) -> None:
        with prepared_capacity(read_study_file(study).with_overrides(settings or {}), root) as folder:
            run_capacity(folder)

    if write_case:
        refuse_unless_empty(Path(write_case))
    with showing_progress("Clearing the capacity auction"):
        results = stored(out, write)
    if write_case:
        bought_mw = results["capacity/resources"].set_index("resource")["mw"]
        write_imported(study, settings or {}, Path(write_case), bought_mw)
    return results


def _carried_out(
    prepare: Callable[[StudyFile, str | Path], AbstractContextManager[RunFolder]],
    study_file: StudyFile,
    out: str | Path | None,
) -> Results:
    def write(root: str | Path) -> None:
        with showing_progress() as progress, prepare(study_file, root) as folder:
            run_backcast(folder, progress)
        raise_if_incomplete(folder)

    return stored(out, write)
