"""Checks of the capacity auction's tables."""

import pandas as pd

from simulator.case.case import Case
from simulator.case.tables import report
from simulator.errors import Problems, suggestion

_TABLES_OF_FIELD = {
    "availability": ("generators", "branches"),
    "minimum": ("generators",),
    "mw": ("loads",),
    "normal_mw": ("branches", "interfaces"),
    "reverse_mw": ("branches", "interfaces"),
}


def check_capacity_offers(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    report(problems, rows[rows["min_mw"] > rows["mw"]], "{min_mw:g} is above the mw of {generator!r}", "min_mw")
    rows = rows.merge(case["generators"][["generator", "pmax_mw"]], on="generator")
    report(problems, rows[rows["mw"] > rows["pmax_mw"]], "{mw:g} is above the pmax_mw of {generator!r}", "mw")


def check_scenarios(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    for column in ("probability", "hours"):
        report(problems, rows[rows[column] == 0], "must be above 0", column)
    in_order = rows.sort_values("row").assign(total=rows["probability"].sum())
    cause = "the probabilities pass 1 at {scenario!r}, and sum to {total:.9g}"
    report(problems, in_order[in_order["probability"].cumsum() > 1 + 1e-6][:1], cause, "probability")


def check_scenario_values(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    for field, tables in _TABLES_OF_FIELD.items():
        own = rows[rows["field"] == field]
        known = [name for table in tables for name in case.names(table)]
        for row in own[~own["name"].isin(known)][:25].to_dict("records"):
            cause = f"{row['name']!r} is not in {' or '.join(tables)}{suggestion(row['name'], known)}"
            problems.add(row["file"], cause, row["row"], "name")
    shares = rows[rows["field"].isin(["availability", "minimum"])]
    report(problems, shares[~shares["value"].between(0, 1)], "the {field} of {name!r} must be from 0 to 1", "value")
    limits = rows[rows["field"].isin(["normal_mw", "reverse_mw"])]
    report(problems, limits[limits["value"] < 0], "a limit is never negative", "value")
    available = shares[shares["field"] == "availability"]
    is_both = available["name"].isin(case.names("generators").intersection(case.names("branches")))
    report(problems, available[is_both], "{name!r} is both a generator and a branch; rename one", "name")
    both = shares[shares["field"] == "minimum"].merge(
        available[["scenario", "name", "value"]].rename(columns={"value": "availability"})
    )
    cause = "in {scenario!r}, the minimum of {name!r}, {value:g}, is above its availability, {availability:g}"
    report(problems, both[both["value"] > both["availability"]], cause, "value")
