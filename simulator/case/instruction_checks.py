"""Checks of what constrains units beyond their offers: self-schedules, exceptional dispatch and nomograms."""

import pandas as pd

from simulator.case.case import Case
from simulator.case.tables import report
from simulator.errors import Problems


def with_range(rows: pd.DataFrame, case: Case) -> pd.DataFrame:
    """Rows that name a generator, with its `pmin_mw`, `pmax_mw` and `committable`."""
    return rows.merge(case["generators"][["generator", "pmin_mw", "pmax_mw", "committable"]], on="generator")


def _check_within_range(rows: pd.DataFrame, case: Case, problems: Problems, what: str, *columns: str) -> None:
    rows = with_range(rows, case)
    for column in columns:
        outside = (rows[column] > rows["pmax_mw"]) | (rows[column] < rows["pmin_mw"])
        cause = (
            f"{what} of {{generator!r}} at {{{column}:g}} MW is outside its range, {{pmin_mw:g}} to {{pmax_mw:g}} MW"
        )
        report(problems, rows[outside], cause, column)


def check_self_schedules(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_within_range(rows, case, problems, "a self-schedule", "mw")


def check_exceptional_dispatch(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_within_range(rows, case, problems, "an exceptional dispatch", "min_mw", "max_mw")
    report(problems, rows[rows["min_mw"].isna() & rows["max_mw"].isna()], "give {generator!r} min_mw or max_mw")
    report(problems, rows[rows["min_mw"] > rows["max_mw"]], "{min_mw:g} is above max_mw {max_mw:g}", "min_mw")


def check_nomograms(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    interfaces = case["interfaces"]
    limits = case["contingency_limits"]
    cause = "is limited in the base case only"
    for emergency, normal in (("emergency_mw", "normal_mw"), ("reverse_emergency_mw", "reverse_mw")):
        has_own = interfaces[emergency].notna() & (interfaces[emergency] != interfaces[normal])
        is_wrong = has_own & interfaces["interface"].isin(rows["interface"])
        report(problems, interfaces[is_wrong], "the nomogram {interface!r} " + cause, emergency)
    report(problems, limits[limits["element"].isin(rows["interface"])], "the nomogram {element!r} " + cause, "element")
