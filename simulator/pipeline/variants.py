"""A study's variants, each in a folder of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simulator.errors import InputError
from simulator.pipeline.prepare import CaseCache, CheckedRun, checked_run, lay_out
from simulator.store.lock import sole_writer
from simulator.store.run_folder import MANIFEST, RunFolder
from simulator.study.reading import StudyFile
from simulator.study.variants import variants_of


def runs_in(folder: RunFolder) -> dict[str, RunFolder]:
    """A comparison's variants, or a run itself, by name."""
    manifest = folder.manifest()
    if manifest["kind"] != "comparison":
        return {manifest["name"]: folder}
    return {name: folder.inside(name) for name in manifest["variants"]}


@contextmanager
def prepared_comparison(study_file: StudyFile, out: str | Path) -> Iterator[RunFolder]:
    """Every variant is checked before anything is written."""
    folder = RunFolder(out)
    checked = _checked_variants(study_file, folder)
    with sole_writer(folder.files):
        described = {"name": study_file.name, "status": "unfinished", "variants": list(checked)}
        folder.write_manifest(described, "comparison")
        folder.remove_derived()
        for table in ("comparison", "comparison_holders", "comparison_areas"):
            folder.files.remove(f"{table}/all.parquet")
        for name in list(checked):
            lay_out(folder.inside(name), name, checked.pop(name))
        yield folder


def _checked_variants(study_file: StudyFile, folder: RunFolder) -> dict[str, CheckedRun]:
    folder.check_is_ours("comparison")
    cases = CaseCache()
    checked = {}
    problems = []
    for name, variant in variants_of(study_file).items():
        try:
            checked[name] = checked_run(variant, folder.inside(name), cases)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    return checked


def dropped_variant_warnings(folder: RunFolder) -> list[str]:
    others = sorted(set(folder.files.names_in()) - set(folder.manifest()["variants"]))
    return [
        f"The folder {name} holds a variant that the study no longer has. It is left out of the comparison."
        for name in others
        if folder.inside(name).files.exists(MANIFEST)
    ]
