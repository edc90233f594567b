"""Check a case's series against its tables and the study's hours."""

import numpy as np

from simulator.case.case import Case
from simulator.case.schema import SERIES
from simulator.clock import Intervals
from simulator.errors import Problems, suggestion
from simulator.study.settings import Study


def check_series(case: Case, study: Study, unreadable: set[str], problems: Problems) -> None:
    """Also drops the series, and the parts of them, that the study never looks at."""
    sound = not unreadable and not case["generators"]["generator"].duplicated().any()
    for (market, name), parts in list(case.series.items()):
        if market == "real_time" and not study.real_time.enabled:
            del case.series[market, name]
            continue
        table = SERIES[name][0]
        known = case.row_names(table)
        for series in parts:
            for column in (column for column in series.names if column not in known and table not in unreadable):
                problems.add(series.file, f"is not in {table}{suggestion(column, known)}", column=column)
                sound = False
            if series.intervals.start > study.begins or series.intervals.end < study.ends:
                has, needs = (
                    " to ".join(f"{time.tz_convert(study.timezone):%Y-%m-%d %H:%M}" for time in span)
                    for span in ((series.intervals.start, series.intervals.end), (study.begins, study.ends))
                )
                problems.add(series.file, f"covers {has}, but the study runs from {needs} ({study.timezone})")
                sound = False
        case.series[market, name] = [series.cut_to(study.begins, study.lookahead_ends) for series in parts]
    if sound and not case["generators"]["refused"].any():
        _check_ranges(case, study, "day_ahead", 60, problems)
        if study.real_time.enabled:
            _check_ranges(case, study, "real_time", study.real_time.step_minutes, problems)


def _check_ranges(case: Case, study: Study, market: str, minutes: int, problems: Problems) -> None:
    parts = case.series_for(market, "pmax_mw") + case.series_for(market, "pmin_mw")
    file_of = {name: series.file for series in parts for name in series.names}
    if not file_of:
        return
    intervals = Intervals.between(study.begins, case.data_ends(market, study.lookahead_ends), minutes)
    pmin_mw, pmax_mw = (case.values(market, name, intervals) for name in ("pmin_mw", "pmax_mw"))
    offered = set(case["offers"]["generator"])
    for unit, name in enumerate(case.names("generators")):
        if name not in file_of:
            continue
        for at in np.flatnonzero(pmin_mw[:, unit] > pmax_mw[:, unit] + 1e-9)[:1]:
            time = intervals.times[at].tz_convert(study.timezone)
            cause = f"at {time:%Y-%m-%d %H:%M}, pmin_mw {pmin_mw[at, unit]:g} is above pmax_mw {pmax_mw[at, unit]:g}"
            problems.add(file_of[name], cause, column=name)
        if name not in offered and pmax_mw[:, unit].any():
            problems.add(file_of[name], "has capacity here but no offer in offers", column=name)
