"""A study's variants, each in a folder of its own, and their replicates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from simulator.errors import InputError
from simulator.pipeline.prepare import CaseCache, CheckedRun, checked_run, lay_out, with_warnings
from simulator.pipeline.replicates import replicate_of
from simulator.pipeline.stored_steps import set_stale_steps_aside
from simulator.results.schema import TABLES
from simulator.store.lock import sole_writer
from simulator.store.run_folder import MANIFEST, RunFolder
from simulator.study.reading import StudyFile
from simulator.study.variants import shared_study, variants_of

_OF_ZONE = ("timezone", "rules")


def runs_in(folder: RunFolder) -> dict[str, RunFolder]:
    """A comparison's variants, or a run itself, by name."""
    manifest = folder.manifest()
    if manifest["kind"] != "comparison":
        return {manifest["name"]: folder}
    return {name: folder.inside(name) for name in manifest["variants"]}


def replicates_in(folder: RunFolder) -> list[dict[str, RunFolder]]:
    """The runs of each replicate, in the same order. The first are the variants themselves."""
    first = runs_in(folder)
    return [first] + [
        {f"{name} (replicate {number})": folder.inside(f"_replicates/{number}/{name}") for name in first}
        for number in range(2, folder.manifest().get("replicates", 1) + 1)
    ]


@contextmanager
def prepared_comparison(study_file: StudyFile, out: str | Path) -> Iterator[RunFolder]:
    """Every variant is checked before anything is written."""
    folder = RunFolder(out)
    checked = _checked_variants(study_file, folder)
    with sole_writer(folder.files):
        described = {"name": study_file.name, "status": "unfinished", "variants": list(checked)}
        folder.write_manifest(described | {"replicates": shared_study(study_file).replicates}, "comparison")
        folder.remove_derived()
        for table in (table for table in TABLES if table.startswith("comparison")):
            folder.files.remove(f"{table}/all.parquet")
        _lay_out_replicates(folder, list(checked.values()))
        del checked  # steps read the stored inputs, a week at a time
        yield folder


def _lay_out_replicates(folder: RunFolder, variants: list[CheckedRun]) -> None:
    for number, runs in enumerate(replicates_in(folder), 1):
        checked, pairing = replicate_of(variants, number)
        for (name, inner), run in zip(runs.items(), checked, strict=True):
            lay_out(inner, name, run, pairing)
        set_stale_steps_aside(runs)


def _checked_variants(study_file: StudyFile, folder: RunFolder) -> dict[str, CheckedRun]:
    folder.check_is_ours("comparison")
    cases = CaseCache()
    checked = {}
    problems = []
    variants = variants_of(study_file)
    for name, variant in variants.items():
        try:
            checked[name] = checked_run(variant, folder.inside(name), cases)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    baseline, *others = checked
    for name in others:
        is_asked = any(variants[name].settings.get(key) != variants[baseline].settings.get(key) for key in _OF_ZONE)
        warnings = list(_other_hours(checked[name], checked[baseline], is_asked))
        checked[name] = replace(checked[name], case=with_warnings(checked[name].case, warnings))
    return checked


def _other_hours(run: CheckedRun, baseline: CheckedRun, is_zone_asked: bool) -> Iterator[str]:
    """Warn where it is the cases, and not the settings, that make a variant cover other hours than the baseline."""
    if run.study.timezone != baseline.study.timezone and not is_zone_asked:
        yield (
            f"Its case puts this variant in {run.study.timezone}, and the baseline is in {baseline.study.timezone}, "
            "so they cover different hours. Give the study a `timezone`."
        )
    last, baseline_last = (one.study.trading_days[-1] for one in (run, baseline))
    if last != baseline_last and (run.case.stopping_gap or baseline.case.stopping_gap):
        yield (
            f"With a gap in a case's series, this variant ends on {last} and the baseline on {baseline_last}, "
            "so their totals do not compare."
        )


def dropped_variant_warnings(folder: RunFolder) -> list[str]:
    others = sorted(set(folder.files.names_in()) - set(folder.manifest()["variants"]))
    return [
        f"The folder {name} holds a variant that the study no longer has. It is left out of the comparison."
        for name in others
        if folder.inside(name).files.exists(MANIFEST)
    ]
