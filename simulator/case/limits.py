"""The defaults of flow limits: one that was left empty follows another, and so follows that one's series too."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.schema import ELEMENT_TABLES, ELEMENTS, LIMITS, MARKETS
from simulator.case.supplied import filled_note, greatest_values
from simulator.errors import Problems

# An empty reverse limit that is left after these is the forward one, which each market looks up for itself.
FOLLOWS = {"emergency_mw": "normal_mw", "reverse_emergency_mw": "reverse_mw"}
_FORWARD = {"reverse_mw": "normal_mw", "reverse_emergency_mw": "emergency_mw"}


def _with_series(case: Case, limit: str) -> set[str]:
    return {name for market in MARKETS for series in case.series.get((market, limit), []) for name in series.names}


def keep_following(case: Case, written: Mapping[str, pd.DataFrame]) -> None:
    """Empty again each `emergency_mw` that took the table's `normal_mw` though a series replaces that."""
    varying = _with_series(case, "normal_mw")
    for table in (table for table in ELEMENT_TABLES if varying and table in written):
        empty = written[table].iloc[:, 0][written[table]["emergency_mw"].isna()]
        rows = case[table]
        follows = rows.iloc[:, 0].isin(varying.intersection(empty))
        case.tables[table] = rows.assign(emergency_mw=rows["emergency_mw"].mask(follows))


def check_limit_series(case: Case, problems: Problems) -> None:
    nomograms = set(case["interface_generators"]["interface"])
    for series in (one for market in MARKETS for limit in FOLLOWS for one in case.series.get((market, limit), [])):
        for name in (name for name in series.names if name in nomograms):
            problems.add(series.file, f"the nomogram {name!r} is limited in the base case only", column=name)


def fill_limits(case: Case, whole: Case) -> None:
    """Give each emergency limit the series and the value that it follows, so that `scale` can treat it by itself.

    `whole` is the case before its series were cut to the study.
    """
    has_series = any(key[1] in LIMITS for key in case.series)
    greatest = {}
    if has_series:
        uncut = Case(case.tables, dict(whole.series))
        for one in (case, uncut):
            _follow_series(one)
        greatest = {limit: greatest_values(uncut.series.get(("day_ahead", limit), [])) for limit in LIMITS}
    for table in (table for table in ELEMENT_TABLES if has_series or case[table]["reverse_mw"].notna().any()):
        rows = case[table]
        rows = rows.assign(**{limit: rows[limit].fillna(rows[source]) for limit, source in FOLLOWS.items()})
        case.tables[table] = _rated(table, rows, greatest, case.notes)


def _follow_series(case: Case) -> None:
    names = case.row_names(ELEMENTS)
    is_nomogram = names.isin(case["interface_generators"]["interface"])
    for limit, source in FOLLOWS.items():
        fixed = tuple(names[is_nomogram | ~np.isnan(case.column(ELEMENTS, limit))])
        own = {
            market: tuple(name for one in case.series_for(market, limit) for name in one.names) for market in MARKETS
        }
        for market in MARKETS:
            copies = (series.without(fixed + own[market]) for series in case.series.get((market, source), []))
            if followed := [series for series in copies if series.names]:
                case.series[market, limit] = [*case.series.get((market, limit), []), *followed]


def _rated(table: str, rows: pd.DataFrame, greatest: Mapping[str, pd.Series], notes: list[str]) -> pd.DataFrame:
    """The auction needs a value for every limit that the day-ahead market has. It takes the series' greatest."""
    names = rows.iloc[:, 0]
    filled = {}
    for limit, greatest_mw in greatest.items():
        known_mw = rows[limit].fillna(rows[_FORWARD.get(limit, limit)])
        is_filled = ~np.isfinite(known_mw) & names.isin(greatest_mw.index)
        filled[limit] = rows[limit].mask(is_filled, names.map(greatest_mw).astype(float))
        if limit in FOLLOWS:  # the note on the limit that it follows says enough
            is_filled &= filled[limit] != filled[FOLLOWS[limit]]
        if is_filled.any():
            notes.append(filled_note(table, limit, names[is_filled].tolist()))
    return rows.assign(**filled)
