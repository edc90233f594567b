"""Take things out of a case, with the rows and series that describe them."""

from collections import defaultdict

import pandas as pd

from simulator.case.case import Case
from simulator.case.columns import Column, Table, name
from simulator.case.schema import SERIES, TABLES, tables_of
from simulator.case.tables import report
from simulator.errors import MOST_SHOWN_PER_FILE, Problems, listed, suggestion

DROP = Table("drop", "In an overlay: things to take out of the case below it.", ("table", "name"), (
    Column("table", "text", "The table that it is in.", required=True, choices=tuple(TABLES)),
    name("name", "Its name, from that table's first column."),
))  # fmt: skip
_ELEMENTS = ("branch", "generator")  # a row of contingencies or outages may name either, or both
_IN_SCENARIOS = ("generators", "branches", "loads", "interfaces")


def drop_from(case: Case, layers: list[Case], dropped: pd.DataFrame, problems: Problems) -> None:
    """`case` holds the tables of `layers`, which still hold their own series.

    What stands at a dropped bus, and rights at a dropped hub, are left for the checks to refuse.
    """
    for column in ("table", "name"):
        report(problems, dropped[dropped[column].isna() & ~dropped["refused"]], "is empty", column)
    counts_before = {table: len(rows) for table, rows in case.tables.items()}
    gone: dict[str, set[str]] = {}
    for table, rows in dropped[~dropped["refused"]].dropna(subset=["table", "name"]).groupby("table"):
        known = set(case[table][_naming_columns(table)].stack().dropna()) if table in case.tables else set()
        for count, row in enumerate(rows[~rows["name"].isin(known)].to_dict("records")):
            hint = suggestion(row["name"], known) if count < MOST_SHOWN_PER_FILE else ""
            problems.add(row["file"], f"{row['name']!r} is not in {table}{hint}", row["row"], "name")
        if names := known.intersection(rows["name"]):
            gone[table] = names
    moved = _move_nodes_to_buses(case, gone.get("generators", set()))
    for table, names in gone.items():
        _remove(case, layers, table, names)
        case.dropped.setdefault(table, set()).update(names)
    _remove_scenario_values(case, {name for table in _IN_SCENARIOS for name in gone.get(table, ())})
    if gone:
        what = "; ".join(f"{listed(sorted(names), 10)} from {table}" for table, names in gone.items())
        fewer = {table: count - len(case[table]) for table, count in counts_before.items() if table not in gone}
        others = ", ".join(f"{table} {count:,}" for table, count in fewer.items() if count)
        case.notes.append(f"Dropped {what}." + f" Rows that went with that: {others}." * bool(others))
    case.notes += [f"In {table}, {listed(sorted(moves), 10)}." for table, moves in moved.items()]


def _naming_columns(table: str) -> list[str]:
    return list(_ELEMENTS) if table == "outages" else [TABLES[table].key[0]]


def _move_nodes_to_buses(case: Case, units: set[str]) -> dict[str, set[str]]:
    """Rights, bids and hubs at a retired unit's node go on, at its bus. Returns what was moved in each table."""
    moved: dict[str, set[str]] = defaultdict(set)
    if not units:
        return moved
    bus_of = case["generators"].set_index("generator")["bus"].loc[lambda buses: buses.index.isin(units)].dropna()
    other_nodes = {node for table in ("buses", "hubs") if table in case.tables for node in case.names(table)}
    node_of = {f"generator:{unit}": bus for unit, bus in bus_of.items()}
    node_of |= {unit: bus for unit, bus in bus_of.items() if unit not in other_nodes}
    for table in list(case.tables):
        for column in (column.name for column in TABLES[table].columns if column.refers_to == "nodes"):
            nodes = case[table][column]
            if found := {node: f"bus:{node_of[node]}" for node in nodes.dropna().unique() if node in node_of}:
                moved[table] |= {f"the node {node} became {bus}" for node, bus in found.items()}
                case.tables[table] = case[table].assign(**{column: nodes.replace(found)})
    return moved


def _remove(case: Case, layers: list[Case], table: str, names: set[str]) -> None:
    rows = case[table]
    case.tables[table] = rows[~rows[_naming_columns(table)].isin(names).any(axis=1)].reset_index(drop=True)
    _remove_series(layers, table, names)
    targets = (table, "elements") if table in ("branches", "interfaces") else (table,)
    for other in list(case.tables) if table != "buses" else ():
        for column in (column.name for column in TABLES[other].columns if column.refers_to in targets):
            is_gone = case[other][column].isin(names)
            if not is_gone.any():
                continue
            if other == "contingencies":
                _remove_from_contingencies(case, layers, column, is_gone)
            elif other == "outages":
                case.tables[other] = _without_elements(case[other], column, is_gone)
            else:
                _remove_series(layers, other, set(case[other][TABLES[other].key[0]][is_gone]))
                case.tables[other] = case[other][~is_gone].reset_index(drop=True)


def _without_elements(rows: pd.DataFrame, column: str, is_gone: pd.Series) -> pd.DataFrame:
    rows = rows.assign(**{column: rows[column].mask(is_gone)})
    return rows[~is_gone | rows[list(_ELEMENTS)].notna().any(axis=1)].reset_index(drop=True)


def _remove_from_contingencies(case: Case, layers: list[Case], column: str, is_gone: pd.Series) -> None:
    """A scheme that loses a generator goes on without it. One that loses all its branches can never be set off."""
    rows = case["contingencies"].copy()
    shared = ["response", "minutes", "start", "end"]  # these may be written on one row only
    rows[shared] = rows[shared].fillna(rows.groupby("contingency")[shared].transform("first"))
    if column == "generator":
        rows["fraction"] = rows["fraction"].mask(is_gone)
    left = _without_elements(rows, column, is_gone)
    lasting = left["contingency"][left["branch"].notna()] if column == "branch" else left["contingency"]
    case.tables["contingencies"] = left
    _remove(case, layers, "contingencies", set(rows["contingency"][is_gone]) - set(lasting))


def _remove_scenario_values(case: Case, names: set[str]) -> None:
    if "scenario_values" in case.tables:
        lasting = {name for table in _IN_SCENARIOS if table in case.tables for name in case.names(table)}
        rows = case["scenario_values"]
        case.tables["scenario_values"] = rows[~rows["name"].isin(names - lasting)].reset_index(drop=True)


def _remove_series(layers: list[Case], table: str, names: set[str]) -> None:
    def is_gone(column: str) -> bool:
        return column in names or (table == "reserve_products" and column.rpartition(":")[0] in names)

    for layer in layers:
        for key in [key for key in layer.series if key[1] in SERIES and table in tables_of(key[1])]:
            left = [series.without(tuple(filter(is_gone, series.names))) for series in layer.series[key]]
            layer.series[key] = [series for series in left if series.names]
