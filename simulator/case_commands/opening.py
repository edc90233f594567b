"""Read and check a case that is named by itself or by a study, for commands that do not run it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from simulator.case.case import Case
from simulator.case.checks import check_tables
from simulator.case.loading import read_case
from simulator.case.series_checks import check_series
from simulator.clock import HOUR, midnight
from simulator.errors import Problems
from simulator.shipped import shipped_studies
from simulator.study.reading import StudyFile, StudySource, read_study_file
from simulator.study.settings import Study
from simulator.study.shares import percentage_warnings

ANY_START = "2020-01-01"  # for a case that has no dates of its own


@dataclass(frozen=True)
class OpenCase:
    study_file: StudyFile
    study: Study  # for a case by itself, over all the hours that its series cover
    is_study: bool
    whole: Case  # as it was read
    case: Case  # as the study sees it, with its series cut to the study's hours
    problems: Problems
    lacks_offers: bool  # as a power flow file does; for a case by itself, that is no fault


def study_of_source(source: StudySource) -> tuple[StudyFile, bool]:
    """The study by which to read a case, and whether `source` was that study itself.

    A folder that holds a study.yaml is read as that study says, because its times depend on the study's zone.
    """
    if not isinstance(source, str | Path):
        return read_study_file(source), True
    path = Path(source).expanduser()
    named = path / "study.yaml" if (path / "study.yaml").is_file() else source
    if Path(named).suffix.lower() in (".yaml", ".yml") or (not path.exists() and source in shipped_studies()):
        return read_study_file(named), True
    return StudyFile(Path("case"), {"case": source, "start": ANY_START}, {}), False


def open_case(source: StudySource, overrides: Mapping[str, Any]) -> OpenCase:
    study_file, is_study = study_of_source(source)
    study_file = study_file.with_overrides(overrides)
    problems = Problems()
    study = study_file.validated(problems) or study_file.without_faults()
    if study is None:
        problems.raise_if_any()
    assert study is not None
    whole, unreadable = read_case(study, problems)
    if not is_study:
        study = _over_the_series(study, whole, set(overrides))
    is_for_capacity = bool(len(whole["scenarios"]) or study.capacity.samples)
    lacks_offers = "offers" not in unreadable and whole["offers"].empty and (not is_study or is_for_capacity)
    unreadable |= {"offers"} if lacks_offers else set()
    warnings = [*percentage_warnings(study), *study_file.warnings_for(study), *dict.fromkeys(whole.warnings)]
    case = replace(whole, series=dict(whole.series), notes=list(whole.notes), warnings=warnings)
    check_tables(case, unreadable, problems)
    check_series(case, study, unreadable, problems)
    whole.report_gaps(problems)
    return OpenCase(study_file, study, is_study, whole, case, problems, lacks_offers)


def _over_the_series(study: Study, case: Case, given: set[str]) -> Study:
    spans = [series.intervals for parts in case.series.values() for series in parts]
    if spans and "start" not in given:
        begins = max(span.start for span in spans)
        day = begins.tz_convert(study.timezone).date()
        study = study.model_copy(update={"start": day + timedelta(days=midnight(day, study.timezone) < begins)})
    if given & {"days", "hours"}:
        return study
    hours = (min(span.end for span in spans) - study.begins) // HOUR if spans else 1
    return study.model_copy(update={"hours": max(hours, 1)})
