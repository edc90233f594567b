"""A study stretched to the last complete day of its data."""

import pandas as pd

from simulator.case.loading import read_case
from simulator.errors import Problems
from simulator.study.reading import StudyFile


def up_to_date(study_file: StudyFile) -> StudyFile:
    """Rows that end a series with empty cells are data still to come, not a gap."""
    study = study_file.study()
    problems = Problems()
    if study.crr.history_users and study.crr.history == "hindsight":
        cause = "`hindsight` would auction each month again as it grows; give a number of days or a stored run"
        study_file.report(problems, ("crr", "history"), cause)
    case = read_case(study, problems)[0]
    ends_ns = []
    for series in (
        one for (market, _), parts in case.series.items() if market in study.minutes_by_market for one in parts
    ):
        ends_ns.append(series.intervals.end.value)
        for gap in reversed(series.gaps):
            ends_ns[-1] = gap.start_ns if gap.end_ns == ends_ns[-1] else ends_ns[-1]
    if not ends_ns and not len(problems):
        study_file.report(problems, ("case",), "has no series, so it has no last day to catch up to")
    problems.raise_if_any()
    first_incomplete_day = pd.Timestamp(min(ends_ns), tz=study.timezone).date()
    return study_file.with_overrides({"days": max((first_incomplete_day - study.start).days, 1)})
