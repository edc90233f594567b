"""Check a study and its case, all at once, and lay out the run's folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from simulator.case.case import Case
from simulator.case.factors import apply_factors
from simulator.case.loading import load_case
from simulator.case.scaling import drop_reserves, scale_case
from simulator.errors import InputError, Problems
from simulator.pipeline.blocks import warmup_folder, warmup_study
from simulator.pipeline.history import simulated_folder, simulated_study, simulates_history, stored_history_fault
from simulator.pipeline.stored_steps import keep_steps_of_other_code, set_stale_steps_aside
from simulator.solver.choice import is_installed
from simulator.store.lock import sole_writer
from simulator.store.run_folder import Pairing, RunFolder
from simulator.study.reading import StudyFile
from simulator.study.settings import Study
from simulator.system.checks import check_settings_against_case, check_system
from simulator.system.system import System

_GENERATED_BIDS_NOTE = "CRR bids named synthetic_… are synthetic: they were generated from the history."


class CaseCache:
    """Reads a case once for all the variants that load it in the same way."""

    def __init__(self) -> None:
        self._cases: dict[str, Case] = {}

    def load(self, study: Study, problems: Problems) -> Case:
        key = study.model_dump_json(exclude={"crr", "seed", "security", "penalties"})
        if key in self._cases:
            return self._cases[key]
        known = len(problems)
        case = load_case(study, problems)
        if len(problems) == known:
            apply_settings(case, study)
            self._cases[key] = case
        return case


def apply_settings(case: Case, study: Study) -> None:
    """Make a loaded case the one that the study's markets see."""
    apply_factors(case, study.factors)
    scale_case(case, study.scale)
    case.tables["shed_steps"] = case["shed_steps"][case["shed_steps"]["scenario"].isna()]
    if not study.reserves:
        drop_reserves(case)


@dataclass(frozen=True)
class CheckedRun:
    study: Study
    case: Case
    histories: dict[str, tuple[Study, Case]]  # to be simulated, by the month that they come before


def usable_study(study_file: StudyFile, problems: Problems) -> Study:
    """Sound enough to read its case by, so that the faults of both are found in one go."""
    study = study_file.validated(problems) or study_file.without_faults()
    if study is None:
        problems.raise_if_any()
    assert study is not None
    if not is_installed(study.solver):
        study_file.report(problems, ("solver",), f"{study.solver} is not installed, or its program is not on PATH")
    return study


def refuse_inputs_inside(study: Study, folder: RunFolder) -> None:
    paths = (study.case, *study.overlays, study.crr.history)
    if any(Path(str(path)).is_relative_to(Path(str(folder)).resolve()) for path in paths):
        raise InputError(f"{folder} holds an input of the study; give --out another folder")


def checked_inputs(study_file: StudyFile, cases: CaseCache | None = None) -> tuple[Study, Case]:
    problems = Problems()
    study = usable_study(study_file, problems)
    case = (cases or CaseCache()).load(study, problems)
    check_settings_against_case(study, case, lambda key, cause: study_file.report(problems, key, cause))
    problems.raise_if_any()
    if case.stopping_gap:
        first_bad_day = pd.Timestamp(case.stopping_gap.start_ns, tz=study.timezone).date()
        study = study.model_copy(update={"days": (first_bad_day - study.start).days, "hours": None})
    check_system(System(study, case), problems)
    is_stored = isinstance(study.crr.history, str) and study.crr.history != "hindsight"
    if is_stored and (fault := stored_history_fault(study, case)):
        study_file.report(problems, ("crr", "history"), fault)
    problems.raise_if_any()
    return study, with_warnings(case, study_file.warnings_for(study))


def with_warnings(case: Case, warnings: list[str]) -> Case:
    """Variants may share a case, so it is not changed."""
    return replace(case, warnings=[*case.warnings, *warnings]) if warnings else case


def checked_run(study_file: StudyFile, folder: RunFolder, cases: CaseCache) -> CheckedRun:
    folder.check_is_ours()
    study, case = checked_inputs(study_file, cases)
    refuse_inputs_inside(study, folder)
    histories = {}
    for month in study.months if simulates_history(study) else ():
        past = simulated_study(study, month)
        problems = Problems()
        histories[month] = (past, cases.load(past, problems))
        if gap := histories[month][1].stopping_gap:
            gap.report(problems)
        if len(problems):
            study_file.report(problems, ("crr", "history"), f"the case cannot serve for the days from {past.start}")
            problems.raise_if_any()
    return CheckedRun(study, case, histories)


def lay_out(folder: RunFolder, name: str, run: CheckedRun, pairing: Pairing | None = None) -> None:
    """Its steps do not count until `set_stale_steps_aside` has looked at them."""
    if run.study.after_upgrade == "keep":
        keep_steps_of_other_code(folder)
    folder.begin(
        name, run.study, run.case, [_GENERATED_BIDS_NOTE] if run.study.crr.generated_bids else [], pairing=pairing
    )
    for month, (study, case) in run.histories.items():
        simulated_folder(folder, month).begin(f"history of {name}", study, case, pairing=pairing)
    for seam in run.study.seams:
        warmup_folder(folder, seam).begin(
            f"warm-up of {name}", warmup_study(run.study, seam), run.case, pairing=pairing
        )


@contextmanager
def prepared(study_file: StudyFile, out: str | Path) -> Iterator[RunFolder]:
    """The run's folder, which no other run can write meanwhile."""
    folder = RunFolder(out)
    run = checked_run(study_file, folder, CaseCache())
    if run.study.replicates > 1:
        run.case.warnings.append(
            "`replicates` is only for `compare`. This is one run, and its figures have no intervals."
        )
    if run.study.variants or run.study.sweep:
        run.case.notes.append("This is the study without its `variants` and `sweep`, which only `compare` runs.")
    with sole_writer(folder.files):
        lay_out(folder, study_file.name, run)
        del run  # steps read the stored inputs, a week at a time
        set_stale_steps_aside({study_file.name: folder})
        yield folder
