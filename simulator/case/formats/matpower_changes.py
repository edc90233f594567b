"""Read the change tables beside a MATPOWER case: contab_NAME.m for contingencies, scenarios_NAME.m for loads."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.formats.building import Unreadable, add_table, faults_of, note_names, numbered_apart
from simulator.case.formats.matlab_text import Code, Matrix, read_assignments
from simulator.case.formats.matpower import MatpowerCase
from simulator.case.load_factors import factored_loads
from simulator.case.series import Series
from simulator.clock import Intervals, midnight
from simulator.errors import Problems
from simulator.study.settings import Study
from simulator.text_files import read_text
from simulator.text_type import TEXT_TYPE

_CONSTANTS = {
    "CT_TBUS": 1, "CT_TGEN": 2, "CT_TBRCH": 3, "CT_TAREABUS": 4, "CT_TAREAGEN": 5, "CT_TAREABRCH": 6, "CT_TLOAD": 7,
    "CT_TAREALOAD": 8, "CT_REP": 1, "CT_REL": 2, "CT_ADD": 3, "GEN_STATUS": 8, "BR_STATUS": 11,
    "CT_LOAD_ALL_PQ": 1, "CT_LOAD_FIX_PQ": 2, "CT_LOAD_ALL_P": 4, "CT_LOAD_FIX_P": 5,
}  # fmt: skip
_COLUMNS = ["label", "prob", "table", "row", "col", "chgtype", "newval"]
_FIXED_LOADS = [value for name, value in _CONSTANTS.items() if name.startswith("CT_LOAD_")]


def add_change_tables(source: MatpowerCase, case: Case, study: Study, problems: Problems) -> None:
    name = source.path.stem.removeprefix("case").removeprefix("_")
    for prefix in ("contab", "scenarios"):
        path = source.path.with_name(f"{prefix}_{name}.m")
        if path.is_file():
            case.files.append(path)
            with faults_of(path, problems):
                text = read_text(path)
                if prefix == "contab":
                    _add_contingencies(source, case, path, _changes(case, path, text), problems)
                else:
                    _add_loads(source, case, path, text, study)


def _changes(case: Case, path: Path, text: str) -> pd.DataFrame:
    variables = read_assignments(text, _CONSTANTS)
    for code in (value for value in variables.values() if isinstance(value, Code)):
        raise code.fault
    table = variables.pop("chgtab", None)
    if variables:
        case.warnings.append(f"{path.name}: only chgtab is read, and not {', '.join(variables)}.")
    if not isinstance(table, Matrix) or table.values.shape[1] != len(_COLUMNS):
        raise Unreadable(f"has no matrix chgtab with the columns {', '.join(_COLUMNS)}")
    changes = pd.DataFrame(table.values, columns=_COLUMNS).assign(line=table.rows)
    numbers = changes[["label", "row"]]
    _refuse(changes, ~((numbers % 1 == 0) & (numbers.abs() < 1e15)).all(axis=1), "label and row must be whole numbers")
    _refuse(changes, ~np.isfinite(changes["newval"]), "newval is not finite")
    return changes.astype({"label": int, "row": int})


def _refuse(changes: pd.DataFrame, wrong: pd.Series, cause: str) -> None:
    if wrong.any():
        raise Unreadable(cause, changes["line"][wrong].iat[0])


def _add_contingencies(source: MatpowerCase, case: Case, path: Path, changes: pd.DataFrame, problems: Problems) -> None:
    switches_off = (changes["chgtype"] == _CONSTANTS["CT_REP"]) & (changes["newval"] == 0)
    parts = []
    for kind, elements, table, status in (
        ("branch", source.branch, "CT_TBRCH", "BR_STATUS"),
        ("generator", source.gen, "CT_TGEN", "GEN_STATUS"),
    ):
        own = changes[switches_off & (changes["table"] == _CONSTANTS[table]) & (changes["col"] == _CONSTANTS[status])]
        _refuse(own, ~own["row"].between(1, len(elements)), f"the case has no {kind} in that row")
        lost = elements.iloc[own["row"] - 1].set_axis(own.index)
        parts.append(own.assign(**{kind: lost["name"]}, name=lost["name"], in_service=lost["in_service"]))
    rows = pd.concat(parts).sort_index()
    _refuse(changes, ~changes.index.isin(rows.index), "only a BR_STATUS or GEN_STATUS replaced by 0 is read")
    rows = rows[rows["in_service"].astype(bool)]
    names = numbered_apart("loss_" + rows.groupby("label")["name"].agg("+".join).astype(TEXT_TYPE))
    add_table(
        case, "contingencies", path, rows.assign(contingency=rows["label"].map(names)).set_index("line"), problems
    )
    case.notes.append(f"{path.name} gives {len(names):,} contingencies.")
    idle = changes["label"][~changes["label"].isin(names.index)].unique()
    note_names(case, "Contingencies left out because all that they lose is out of service, by label", map(str, idle))


def _add_loads(source: MatpowerCase, case: Case, path: Path, text: str, study: Study) -> None:
    """Each label is an hour. An area that it does not change keeps the case's load."""
    changes = _changes(case, path, text)
    is_area_load = (changes["table"] == _CONSTANTS["CT_TAREALOAD"]) & changes["col"].isin(_FIXED_LOADS)
    _refuse(changes, ~is_area_load | ~changes["chgtype"].isin((1, 2, 3)), "only changes to an area's load are read")
    _refuse(changes, changes.duplicated(["label", "row"]), "changes an area that its label has already changed")
    labels = np.unique(changes["label"])
    for hour in np.flatnonzero(labels != np.arange(1, len(labels) + 1))[:1]:
        raise Unreadable(f"its labels must count the hours from 1, but {labels[hour]} stands for hour {hour + 1}")
    areas = changes["row"].astype(TEXT_TYPE)
    buses = source.bus.drop_duplicates("BUS_I").set_index("BUS_I")
    # ACTIVSg200 keeps these areas as zones.
    by_zone = not areas.isin(buses["BUS_AREA"]).any() and areas.isin(buses["ZONE"]).all()
    loads = case["loads"][case["loads"]["load"].str.startswith("load_")].drop_duplicates("load")
    area_of_load = loads["bus"].map(buses["ZONE" if by_zone else "BUS_AREA"])
    base_mw = areas.map(loads["mw"].groupby(area_of_load).sum()).fillna(0.0)
    _refuse(changes, base_mw == 0, "the case has no load in that area")
    kind = changes["chgtype"]
    value = changes["newval"]
    names = pd.Index(areas.unique())
    factors = np.ones((len(labels), len(names)))
    factors[changes["label"] - 1, names.get_indexer(areas)] = np.where(
        kind == _CONSTANTS["CT_REL"], value, value / base_mw + (kind == _CONSTANTS["CT_ADD"])
    )
    year = re.search(r"^%.*\bfor the year (19\d\d|2[01]\d\d)\b", text[:5000], re.MULTILINE)
    first_day = date(int(year[1]), 1, 1) if year else study.start
    hours = Intervals(midnight(first_day, study.timezone), len(labels), 60)
    series = Series(str(path), hours, tuple(names), factors)
    case.series["day_ahead", "load_mw"] = [factored_loads(series, loads, names.get_indexer(area_of_load))]
    case.notes.append(f"{path.name} gives hourly loads by {'zone' if by_zone else 'area'} from {first_day}.")
