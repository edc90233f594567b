"""Run a study's variants, each into a folder of its own, solving what they share only once."""

from collections.abc import Callable
from pathlib import Path

from simulator.errors import InputError, SimulatorError
from simulator.pipeline.comparison import comparison_tables
from simulator.pipeline.prepare import CaseCache, checked_run, lay_out
from simulator.store.files import parquet_bytes
from simulator.store.run_folder import RunFolder
from simulator.study.reading import StudyFile
from simulator.study.variants import variants_of

RunVariant = Callable[[RunFolder, list[RunFolder]], None]  # a run, and the runs that it may copy steps from


def variant_folder(folder: RunFolder, name: str) -> RunFolder:
    return RunFolder(folder.files.path(name))


def prepare_comparison(study_file: StudyFile, out: str | Path) -> RunFolder:
    """Every variant is checked before anything is written."""
    folder = RunFolder(out)
    folder.check_is_ours("comparison")
    cases, checked, problems = CaseCache(), {}, []
    for name, variant in variants_of(study_file).items():
        try:
            checked[name] = checked_run(variant, variant_folder(folder, name), cases)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    folder.write_manifest({"name": study_file.name, "status": "unfinished", "variants": list(checked)}, "comparison")
    for table in ("comparison", "comparison_holders"):
        folder.files.remove(f"{table}/all.parquet")
    for name, run in checked.items():
        lay_out(variant_folder(folder, name), name, run)
    return folder


def run_comparison(folder: RunFolder, run_variant: RunVariant) -> dict[str, str]:
    """Returns why each variant that failed did so. The others are stored and compared all the same."""
    runs = {name: variant_folder(folder, name) for name in folder.manifest()["variants"]}
    failures = {}
    for name, run in runs.items():
        try:
            run_variant(run, [other for other in runs.values() if other is not run])
        except SimulatorError as error:
            failures[name] = str(error)
    finish_comparison(folder, failures)
    return failures


def finish_comparison(folder: RunFolder, failures: dict[str, str]) -> None:
    manifest = folder.manifest()
    finished = {name: variant_folder(folder, name) for name in manifest["variants"] if name not in failures}
    for table, rows in comparison_tables(finished).items():
        folder.files.write(f"{table}/all.parquet", parquet_bytes(rows))
    folder.write_manifest(manifest | {"status": "finished", "failures": failures}, "comparison")


def raise_for(failures: dict[str, str]) -> None:
    if failures:
        raise SimulatorError("\n".join(f"The variant {name} failed: {cause}" for name, cause in failures.items()))
