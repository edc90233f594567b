"""Read a PSS/E RAW or RAWX file, with the contingency list of the same name beside it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from simulator.case.case import Case
from simulator.case.formats.building import NO_COSTS, add_table, first_few, note_names
from simulator.case.formats.psse_branches import Branch, branches_of, with_identifier, with_unit_code_0
from simulator.case.formats.psse_contingencies import add_contingencies
from simulator.case.formats.psse_dc_lines import DcLine, dc_lines_of
from simulator.case.formats.psse_elements import Elements
from simulator.case.formats.psse_raw import read_raw
from simulator.case.formats.psse_rawx import read_rawx
from simulator.case.formats.psse_records import Raw, told_apart
from simulator.errors import Problems
from simulator.text_files import read_text
from simulator.text_type import TEXT_TYPE

_ISOLATED = 4
_DEFAULT_LIMIT_MW = 9999.0
_READ = ("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "two-terminal DC",
         "VSC DC")  # fmt: skip
_CARRY_POWER = ("multi-terminal DC", "FACTS", "GNE", "induction machine")


def read_psse(path: Path, problems: Problems) -> Case:
    text = read_text(path)
    raw = read_rawx(text) if path.suffix.lower() == ".rawx" or text.lstrip().startswith("{") else read_raw(text)
    case = Case(files=[path], notes=[NO_COSTS], warnings=list(raw.warnings))
    buses = _buses(raw, case)
    base_kv = dict(zip(buses["bus"], buses["kv"], strict=True))
    branches = pd.DataFrame(list(branches_of(raw, base_kv)), columns=Branch._fields)
    units = pd.DataFrame(_units(raw), columns=["row", "generator", "bus", "id", "in_service", "pmax_mw", "pmin_mw"])
    loads = pd.DataFrame(_loads(raw), columns=["row", "load", "bus", "in_service", "mw"]).query("mw != 0").copy()
    links = pd.DataFrame(list(dc_lines_of(raw)), columns=DcLine._fields)
    _settle_service_and_names(case, buses, [units, branches, links, loads])
    running = _with_real_limits(case, units[units["in_service"]])
    if running.empty and len(units):
        running = units.assign(pmax_mw=0.0, pmin_mw=0.0)
        note_names(case, "No unit is in service, so all are kept with a pmax_mw of 0", units["generator"])
    closed = branches[branches["in_service"]]
    all_buses = pd.concat([buses, _star_points(closed, buses)])
    scheduled, losses = _scheduled(case, links[links["in_service"]], _supplied_buses(all_buses, closed, running))
    drawn = [rows for rows in (loads[loads["in_service"]], losses) if len(rows)]
    for table, rows in (
        ("buses", all_buses),
        ("generators", running),
        ("branches", closed),
        ("links", scheduled),
        ("loads", pd.concat(drawn or [losses])),
    ):
        add_table(case, table, path, rows.set_index("row"), problems)
    note_names(case, "Impedance correction tables are not applied to", closed["branch"][closed["is_corrected"] == 1])
    note_names(case, "A transformer's CW or CZ of 0 is taken as 1, in rows", with_unit_code_0(raw))
    beside = {file.suffix.lower(): file for file in sorted(path.parent.iterdir()) if _is_beside(file, path)}
    _warn_of_sections(case, raw, has_contingencies=".con" in beside)
    if ".con" in beside:
        add_contingencies(case, beside[".con"], beside.get(".sub"), Elements(raw, buses, branches, units), problems)
    _warn_of_other_lists(case, path)
    if ".mon" in beside:
        case.warnings.append(f"{beside['.mon'].name} is not read: every branch that has a rating is monitored.")
    return case


def _is_beside(file: Path, case_file: Path) -> bool:
    return file.stem.lower() == case_file.stem.lower() and file.is_file()


def _warn_of_other_lists(case: Case, case_file: Path) -> None:
    """Name each .con file that is not named after a RAW file in the folder."""
    files = sorted(case_file.parent.iterdir())
    owned = {f"{file.stem}.con".lower() for file in [case_file, *files] if file.suffix.lower() in (".raw", ".rawx")}
    for file in files:
        if ".con" in map(str.lower, file.suffixes) and file.name.lower() not in owned and not file.name.startswith("."):
            case.warnings.append(f"{file.name} is not read. To use its contingencies, name it {case_file.stem}.con.")


def _warn_of_sections(case: Case, raw: Raw, has_contingencies: bool) -> None:
    read = (*_READ, "multi-section line") if has_contingencies else _READ
    unread = [name for name, records in raw.records.items() if records and name not in read]
    devices = [name for name in unread if name in _CARRY_POWER]
    note_names(case, "Devices that are not read, so the power that they carry is missing", devices)
    if "substation" in unread:
        case.warnings.append(
            "The substation data is not read, so a switch that is open within a substation splits no bus and "
            "disconnects nothing. If any is open, save the case as a bus-branch model."
        )
    others = [name for name in unread if name not in (*devices, "substation")]
    note_names(case, "Sections that are not read", others, most=100)


def _buses(raw: Raw, case: Case) -> pd.DataFrame:
    area, owner = (6, 10) if raw.version < 31 else (4, 6)
    buses = pd.DataFrame(
        [
            (line.row, line.label(0, "I"), line.text(1) or None, line.number(2, "BASKV", 0.0),
             line.code(3, "IDE", 1, (1, 2, 3, _ISOLATED)), line.label(area, "AREA", 1), line.text(area + 1, "1"),
             line.text(owner, "1"))
            for line in raw.lines("bus")
        ],
        columns=["row", "bus", "name", "kv", "type", "area", "zone", "owner"],
    )  # fmt: skip
    is_repeat = buses.drop(columns="row").duplicated()
    note_names(case, "Buses that are listed twice alike, and read once", buses["bus"][is_repeat])
    return buses[~is_repeat]


def _settle_service_and_names(case: Case, buses: pd.DataFrame, tables: list[pd.DataFrame]) -> None:
    """Take out what cannot carry power, and give a name of its own to each row that is left."""
    isolated = set(buses["bus"][buses["type"] == _ISOLATED])
    left_out = []
    looped = []
    renamed = []
    for rows in tables:
        name = rows.columns[1]
        ends = rows.filter(like="bus")
        in_service = rows["in_service"].astype(bool) & ~ends.isin(isolated).any(axis=1)
        is_loop = in_service & ("to_bus" in ends and ends["from_bus"] == ends["to_bus"])
        left_out += rows[name][~in_service].tolist()
        looped += rows[name][is_loop].tolist()
        rows["in_service"] = kept = in_service & ~is_loop
        given = rows[name][kept].tolist()
        own = told_apart(given)
        renamed += [new for old, new in zip(given, own, strict=True) if new != old]
        rows.loc[kept, name] = own
    note_names(case, "Out of service, so left out", left_out)
    note_names(case, "Joining a bus to itself, so left out", looped)
    note_names(case, "Records that repeat an id are all kept, and the later ones are named", renamed)


def _star_points(branches: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    windings = branches[branches["to_bus"].astype(TEXT_TYPE).str.startswith("star_")].drop_duplicates("to_bus")
    areas = windings["from_bus"].map(dict(zip(buses["bus"], buses["area"], strict=True)))
    return pd.DataFrame({"row": windings["row"], "bus": windings["to_bus"], "area": areas})


def _units(raw: Raw) -> Iterator[tuple[object, ...]]:
    status = 15 if raw.version == 35 else 14
    for line in raw.lines("generator"):
        bus = line.label(0, "I")
        identifier = line.text(1, "1")
        limits_mw = line.limit(status + 2, "PT", _DEFAULT_LIMIT_MW), line.limit(status + 3, "PB", -_DEFAULT_LIMIT_MW)
        yield line.row, f"G{bus}-{identifier}", bus, identifier.upper(), line.code(status, "STAT", 1), *limits_mw


def _with_real_limits(case: Case, units: pd.DataFrame) -> pd.DataFrame:
    """A minimum of -9999 says that none is given. Taken at its word, it would make a load of the unit."""
    names = units["generator"]
    pmax_mw = units["pmax_mw"].astype(float)
    pmin_mw = units["pmin_mw"].astype(float)
    has_no_minimum = (pmin_mw <= -_DEFAULT_LIMIT_MW) | pmin_mw.between(-1000, -999, inclusive="right")
    pmin_mw = pmin_mw.mask(has_no_minimum, pmax_mw.clip(upper=0))
    note_names(case, "Units whose minimum is a placeholder such as -9999, taken as 0", names[has_no_minimum])
    note_names(
        case,
        "Units whose maximum is a placeholder such as 9999, which also weighs in their pickup (set pmax_mw)",
        names[pmax_mw >= _DEFAULT_LIMIT_MW],
    )
    note_names(
        case,
        "Units with a negative minimum, which buy power when the price is below their offer",
        names[pmin_mw < pmax_mw.clip(upper=0)],
    )
    return units.assign(pmax_mw=pmax_mw, pmin_mw=pmin_mw)


def _loads(raw: Raw) -> Iterator[tuple[object, ...]]:
    """Whatever depends on voltage is taken at 1 per unit."""
    for prefix, section in (("load", "load"), ("shunt", "fixed shunt")):
        for line in raw.lines(section):
            bus = line.label(0, "I")
            if prefix == "shunt":
                mw = line.number(3, "GL", 0.0)
            else:
                mw = line.number(5, "PL", 0.0) + line.number(7, "IP", 0.0) + line.number(9, "YP", 0.0)
                if raw.version > 33 and line.number(16, "DGENF", 0.0):
                    mw -= line.number(14, "DGENP", 0.0)
            yield line.row, with_identifier(f"{prefix}_{bus}", line.text(1, "1")), bus, line.code(2, "STATUS", 1), mw
    for line in raw.lines("bus") if raw.version < 31 else ():  # a bus held its own shunt then
        yield line.row, f"shunt_{line.label(0, 'I')}", line.label(0, "I"), True, line.number(4, "GL", 0.0)


def _supplied_buses(buses: pd.DataFrame, branches: pd.DataFrame, units: pd.DataFrame) -> pd.Index:
    """Those that AC branches join to a unit that can produce."""
    names = pd.Index(pd.concat([buses["bus"], branches["from_bus"], branches["to_bus"]]).unique())
    ends = names.get_indexer(branches["from_bus"]), names.get_indexer(branches["to_bus"])
    _, island = connected_components(coo_array((np.ones(len(branches)), ends), (len(names),) * 2), directed=False)
    return names[np.isin(island, island[names.isin(units["bus"][units["pmax_mw"] > 0])])]


def _scheduled(case: Case, lines: pd.DataFrame, supplied: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Links are lossless, so a DC line is a link for what it delivers, and a load for its loss where it draws."""
    unscheduled = lines["link"][lines["mw"].isna()]
    note_names(case, "DC lines whose settings give no schedule, so left out (add them to links)", unscheduled)
    lines = lines[lines["mw"].notna()]
    note_names(case, "DC lines that give no voltage, so taken as lossless", lines["link"][lines["loss_mw"].isna()])
    mw = lines["mw"].astype(float).round(9)
    runs_forward = lines["mw"] >= 0
    # An island with no unit cannot balance against a fixed schedule.
    follows_load = ~lines["to_bus"].where(runs_forward, lines["from_bus"]).isin(supplied)
    least_mw = mw.mask(follows_load, 0.0)
    note_names(
        case,
        "DC lines into an island with no unit, which follow its load up to their schedules",
        lines["link"][follows_load],
    )
    losses = pd.DataFrame(
        {
            "row": lines["row"],
            "load": [f"loss_{name}" for name in lines["link"]],
            "bus": lines["from_bus"].where(runs_forward, lines["to_bus"]),
            "mw": lines["loss_mw"].astype(float).round(9),
        }
    ).query("mw > 0")
    if held := first_few(lines["link"][~follows_load]):
        case.notes.append(f"DC lines held at their schedules: {held}.")
    if len(losses):
        case.notes.append(
            f"The losses of DC lines, {losses['mw'].sum():,.2f} MW, are the loads {first_few(losses['load'])}."
        )
    return lines.assign(min_mw=np.minimum(least_mw, mw), max_mw=np.maximum(least_mw, mw)), losses
