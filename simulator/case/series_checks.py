"""Check a case's series against its tables and the study's hours."""

from datetime import timedelta

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.limits import check_limit_series
from simulator.case.schema import LIMITS, SERIES, TABLES, tables_of
from simulator.case.series import Series
from simulator.clock import Intervals, midnight
from simulator.errors import MOST_SHOWN_PER_FILE, Problems, suggestion
from simulator.products import product_tables
from simulator.study.settings import Study

_MINUTES_AT_ONCE = 7 * 24 * 60
# Format version 1 reads these series whatever their values, and its markets take a negative size as 0.
_CLIPPED = SERIES.keys() - {name for one in product_tables().values() if not one.is_in_every_run for name in one.series}
_CLIPPED -= {"carbon_price"}
_CLIPPED -= set(LIMITS)


def check_series(case: Case, study: Study, unreadable: set[str], problems: Problems) -> None:
    """Also drops the series, and the parts of them, that the study never looks at."""
    sound = not unreadable and not case["generators"]["generator"].duplicated().any()
    check_limit_series(case, problems)
    for (market, name), parts in list(case.series.items()):
        if market not in study.minutes_by_market:
            if market == "fifteen_minute":  # it is off unless asked for, which is easy to overlook
                case.notes.append(f"The series fifteen_minute/{name} is not used, as `fifteen_minute` is not set.")
            del case.series[market, name]
            continue
        tables = tables_of(name)
        known = case.row_names(SERIES[name][0])
        for series in parts:
            unknown = (column for column in series.names if column not in known and unreadable.isdisjoint(tables))
            for count, column in enumerate(unknown):
                hint = suggestion(column, known) if count < MOST_SHOWN_PER_FILE else ""
                problems.add(series.file, f"is not in {' or '.join(tables)}{hint}", column=column)
                sound = False
            if name not in _CLIPPED:
                _check_values(series, name, study, problems)
            sound &= _covers(series, case, study, problems)
        case.series[market, name] = [_used_part(series, study) for series in parts]
    if sound and not case["generators"]["refused"].any():
        for market, minutes in study.minutes_by_market.items():
            # With no range of its own, the fifteen-minute market would only repeat real time's faults.
            if market != "fifteen_minute" or case.series.keys() & {(market, "pmin_mw"), (market, "pmax_mw")}:
                _check_ranges(case, study, market, minutes, problems)


def _check_values(series: Series, name: str, study: Study, problems: Problems) -> None:
    """A series keeps to the range of the column that it replaces."""
    column = next(column for column in TABLES[tables_of(name)[0]].columns if column.name == SERIES[name][1])
    is_outside = (series.values < column.least) | (series.values > column.most)
    for position in np.flatnonzero(is_outside.any(axis=0)):
        at = is_outside[:, position].argmax()
        time = series.intervals.times[at].tz_convert(study.timezone)
        cause = (
            f"at {time:%Y-%m-%d %H:%M}, {series.values[at, position]:g} is not from {column.least:g} to {column.most:g}"
        )
        problems.add(series.file, cause, column=series.names[position])


def _covers(series: Series, case: Case, study: Study, problems: Problems) -> bool:
    """A gap after the first day is no fault of the study: the run stops before it."""
    second_day = midnight(study.start + timedelta(days=1), study.timezone)
    is_short = series.intervals.start > study.begins or series.intervals.end < study.ends
    faults = [
        gap for gap in series.gaps if is_short or (gap.end_ns > study.begins.value and gap.start_ns < second_day.value)
    ]
    for gap in faults:
        gap.report(problems)
    if inside := [gap for gap in series.gaps if second_day.value <= gap.start_ns < study.ends.value]:
        case.stopping_gap = min(filter(None, [inside[0], case.stopping_gap]))
    elif series.gaps:
        case.notes.append(f"Outside the study's hours: {series.gaps[0]}.")
    if is_short:
        has, needs = (
            " to ".join(f"{time.tz_convert(study.timezone):%Y-%m-%d %H:%M}" for time in span)
            for span in ((series.intervals.start, series.intervals.end), (study.begins, study.ends))
        )
        problems.add(series.file, f"covers {has}, but the study runs from {needs} ({study.timezone})")
    return not (is_short or faults)


def _used_part(series: Series, study: Study) -> Series:
    gaps = (pd.Timestamp(gap.start_ns, tz="UTC") for gap in series.gaps if gap.start_ns > study.begins.value)
    return series.cut_to(study.begins, min([study.lookahead_ends, *gaps]))


def _check_ranges(case: Case, study: Study, market: str, minutes: int, problems: Problems) -> None:
    parts = case.series_for(market, "pmax_mw") + case.series_for(market, "pmin_mw")
    file_of = {name: series.file for series in parts for name in series.names}
    whole = Intervals.between(study.begins, case.data_ends(market, study.lookahead_ends), minutes)
    names = case.names("generators")
    is_open = names.isin(list(file_of))
    is_offered = names.isin(case["offers"]["generator"])
    for intervals in whole.in_parts(_MINUTES_AT_ONCE // minutes) if file_of else ():
        pmin_mw, pmax_mw = (case.values(market, name, intervals) for name in ("pmin_mw", "pmax_mw"))
        for unit in np.flatnonzero(is_open & ~is_offered & pmax_mw.any(axis=0)):
            problems.add(file_of[names[unit]], "has capacity here but no offer in offers", column=names[unit])
        is_turned_off = (pmax_mw == 0) & case["generators"]["committable"].to_numpy(dtype=bool)
        is_inverted = (pmin_mw > pmax_mw + 1e-9) & is_open & ~is_turned_off
        for unit in np.flatnonzero(is_inverted.any(axis=0)):
            at = is_inverted[:, unit].argmax()
            is_open[unit] = False
            time = intervals.times[at].tz_convert(study.timezone)
            cause = f"at {time:%Y-%m-%d %H:%M}, pmin_mw {pmin_mw[at, unit]:g} is above pmax_mw {pmax_mw[at, unit]:g}"
            problems.add(file_of[names[unit]], cause, column=names[unit])
