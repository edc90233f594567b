"""Checks of the tables that add products to the energy markets: bids, storage, areas and operators' instructions."""

import pandas as pd

from simulator.case.case import Case
from simulator.case.tables import report
from simulator.errors import Problems


def _with_range(rows: pd.DataFrame, case: Case) -> pd.DataFrame:
    return rows.merge(case["generators"][["generator", "pmin_mw", "pmax_mw", "committable"]], on="generator")


def check_energy_bids(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    report(problems, rows[rows["bid"].isin(case.names("virtual_bids"))], "{bid!r} is also in virtual_bids", "bid")


def _check_within_range(rows: pd.DataFrame, case: Case, problems: Problems, what: str, *columns: str) -> None:
    rows = _with_range(rows, case)
    for column in columns:
        outside = (rows[column] > rows["pmax_mw"]) | (rows[column] < rows["pmin_mw"])
        cause = (
            f"{what} of {{generator!r}} at {{{column}:g}} MW is outside its range, {{pmin_mw:g}} to {{pmax_mw:g}} MW"
        )
        report(problems, rows[outside], cause, column)
    is_storage = rows["generator"].isin(case.names("storage"))
    report(problems, rows[is_storage], f"{{generator!r}} is storage, which cannot follow {what}", "generator")


def check_self_schedules(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_within_range(rows, case, problems, "a self-schedule", "mw")


def check_exceptional_dispatch(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_within_range(rows, case, problems, "an exceptional dispatch", "min_mw", "max_mw")
    report(problems, rows[rows["min_mw"].isna() & rows["max_mw"].isna()], "give {generator!r} min_mw or max_mw")
    report(problems, rows[rows["min_mw"] > rows["max_mw"]], "{min_mw:g} is above max_mw {max_mw:g}", "min_mw")


def check_storage(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    for column in ("initial_mwh", "final_mwh"):
        cause = f"{{{column}:g}} is above the capacity_mwh of {{generator!r}}"
        report(problems, rows[rows[column] > rows["capacity_mwh"]], cause, column)
    rows = _with_range(rows, case)
    cause = "{generator!r} is storage, so its row in generators needs a negative pmin_mw, a positive pmax_mw and "
    is_wrong = (rows["pmin_mw"] >= 0) | (rows["pmax_mw"] <= 0) | rows["committable"]
    report(problems, rows[is_wrong], cause + "no commitment", "generator")


def check_energy_limits(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    rows = _with_range(rows, case)
    report(problems, rows[rows["pmin_mw"] < 0], "{generator!r} has a negative pmin_mw; use the table storage")
    cause = "{generator!r} is always on, and its pmin_mw of {pmin_mw:g} uses more than {daily_mwh:g} MWh a day"
    report(problems, rows[~rows["committable"] & (24 * rows["pmin_mw"] > rows["daily_mwh"])], cause, "daily_mwh")


def check_areas(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    report(problems, rows[~rows["area"].isin(case["buses"]["area"].dropna())], "no bus is in the area {area!r}", "area")
    cause = "{min_export_mw:g} is above max_export_mw {max_export_mw:g}"
    report(problems, rows[rows["min_export_mw"] > rows["max_export_mw"]], cause, "min_export_mw")


def check_online_minimums(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    empty = ~rows["group"].isin(case["online_minimum_units"]["group"])
    report(problems, rows[empty], "{group!r} has no rows in online_minimum_units")


def check_nomograms(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    interfaces, limits, cause = case["interfaces"], case["contingency_limits"], "is limited in the base case only"
    has_own = interfaces["emergency_mw"].notna() & (interfaces["emergency_mw"] != interfaces["normal_mw"])
    is_wrong = has_own & interfaces["interface"].isin(rows["interface"])
    report(problems, interfaces[is_wrong], "the nomogram {interface!r} " + cause, "emergency_mw")
    report(problems, limits[limits["element"].isin(rows["interface"])], "the nomogram {element!r} " + cause, "element")
