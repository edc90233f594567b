"""A capacity auction as a stored result of one step."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from simulator.case.factors import apply_factors, check_factors
from simulator.case.loading import load_case
from simulator.case.scaling import scale_case
from simulator.errors import Problems
from simulator.markets.capacity.auction import clear_capacity
from simulator.pipeline.dependencies import hash_of
from simulator.pipeline.prepare import refuse_inputs_inside, usable_study
from simulator.store.lock import sole_writer
from simulator.store.run_folder import RunFolder, Step
from simulator.study.reading import StudyFile

KIND = "capacity auction"
_STEP = Step("capacity", "all")
_FEWEST_TRUSTED = 100  # effective short scenarios, which give errors of about a tenth


@contextmanager
def prepared_capacity(study_file: StudyFile, out: str | Path) -> Iterator[RunFolder]:
    folder = RunFolder(out)
    problems = Problems()
    folder.check_is_ours(KIND)
    study = usable_study(study_file.with_overrides({"real_time.enabled": False, "fifteen_minute": None}), problems)
    case = load_case(study, problems, needs_offers=False)
    case.report_gaps(problems)
    check_factors(study.factors, case, lambda key, cause: study_file.report(problems, key, cause))
    if not len(problems) and not study.capacity.samples and case["scenarios"].empty:
        study_file.report(problems, ("capacity",), "give the table scenarios, or `capacity.samples` to draw them")
    problems.raise_if_any()
    refuse_inputs_inside(study, folder)
    apply_factors(case, study.factors)
    scale_case(case, study.scale)
    case.warnings += study_file.warnings_for(study)
    with sole_writer(folder.files):
        folder.begin(study_file.name, study, case, kind=KIND)
        del case
        yield folder


def run_capacity(folder: RunFolder) -> None:
    manifest = folder.manifest()
    stored = folder.sound_record(_STEP)
    depends_on = {part: hash_of(manifest[part]) for part in ("study", "inputs", "versions")}
    if not (stored and stored["depends_on"] == depends_on and folder.is_intact(stored["files"])):
        folder.remove_step(_STEP)
        with threadpool_limits(1):
            folder.write_step(_STEP, clear_capacity(*folder.inputs()), depends_on)
    folder.mark_steps_checked()
    folder.finish([_STEP])


def scenario_count(folder: RunFolder) -> str:
    samples = folder.study().capacity.samples
    short = folder.table("capacity/summary")["short_scenarios"].item()
    count = f"{samples:,} hours drawn" if samples else f"{len(folder.table('capacity/scenarios')):,} scenarios"
    return f"{count}, {short:,} short"


def capacity_warnings(folder: RunFolder) -> list[str]:
    totals = folder.table("capacity/summary").iloc[0]
    of_inputs: list[str] = folder.manifest().get("warnings", [])
    if not folder.study().capacity.samples or totals["effective_scenarios"] >= _FEWEST_TRUSTED:
        return of_inputs
    return [
        *of_inputs,
        f"Too few short scenarios were drawn to trust the prices: {totals['short_scenarios']:,.0f}, worth "
        f"{totals['effective_scenarios']:,.0f} of equal weight. Raise `capacity.samples`.",
    ]
