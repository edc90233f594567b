"""Read a PSS/E RAW file, with the contingency list of the same name beside it."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from simulator.case.case import Case
from simulator.case.formats.building import NO_COSTS, Unreadable, add_table, faults_of, note_names, rating_mw
from simulator.case.formats.psse_branches import Branch, branches_of, with_identifier
from simulator.case.formats.psse_contingencies import add_contingencies
from simulator.case.formats.psse_records import Raw, read_raw
from simulator.errors import Problems
from simulator.text_files import read_text

_ISOLATED = 4
_CARRY_POWER = ("multi-terminal DC", "FACTS", "GNE", "induction machine")


def read_psse(path: Path, problems: Problems) -> Case:
    raw, case = read_raw(read_text(path)), Case(files=[path], notes=[NO_COSTS])
    buses = pd.DataFrame(
        [
            (line.row, line.label(0, "I"), line.text(1) or None, line.number(2, "BASKV", 0.0),
             line.code(3, "IDE", 1, (1, 2, 3, _ISOLATED)), line.label(4, "AREA", 1))
            for line in raw.lines("bus")
        ],
        columns=["row", "bus", "name", "kv", "type", "area"],
    )  # fmt: skip
    base_kv = dict(zip(buses["bus"], buses["kv"], strict=True))
    branches = pd.DataFrame(list(branches_of(raw, base_kv)), columns=Branch._fields)
    branches[["normal_mw", "emergency_mw"]] = rating_mw(branches[["normal_mw", "emergency_mw"]])
    units = pd.DataFrame(_units(raw), columns=["row", "generator", "bus", "id", "in_service", "pmax_mw", "pmin_mw"])
    loads = pd.DataFrame(_loads(raw), columns=["row", "load", "bus", "in_service", "mw"])
    links = pd.DataFrame(_links(raw), columns=["row", "link", "from_bus", "to_bus", "in_service", "min_mw"])
    isolated, left_out = set(buses["bus"][buses["type"] == _ISOLATED]), []
    for table, rows in (
        ("generators", units),
        ("branches", branches),
        ("links", links.assign(max_mw=links["min_mw"])),
        ("loads", loads[loads["mw"] != 0]),
    ):
        rows["in_service"] = rows["in_service"].astype(bool) & ~rows.filter(like="bus").isin(isolated).any(axis=1)
        add_table(case, table, path, rows[rows["in_service"]].set_index("row"), problems)
        left_out += rows.iloc[:, 1][~rows["in_service"]].tolist()
    add_table(case, "buses", path, pd.concat([buses, _star_points(branches, buses)]).set_index("row"), problems)
    note_names(case, "Out of service, so left out", left_out)
    note_names(case, "DC lines held at their schedules, without losses", case["links"]["link"])
    corrected = branches["branch"][branches["is_corrected"].astype(bool) & branches["in_service"]]
    note_names(case, "Impedance correction tables are not applied to", corrected)
    note_names(case, "Devices that are not read", (name for name in _CARRY_POWER if raw.records[name]))
    for listing in sorted(path.parent.iterdir()):
        if listing.name.lower() == f"{path.stem}.con".lower():
            case.files.append(listing)
            with faults_of(listing, problems):
                add_contingencies(case, listing, branches, units, problems)
            break
    return case


def _star_points(branches: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    windings = branches[branches["in_service"] & branches["to_bus"].astype("str").str.startswith("star_")]
    windings = windings.drop_duplicates("to_bus")
    areas = windings["from_bus"].map(dict(zip(buses["bus"], buses["area"], strict=True)))
    return pd.DataFrame({"row": windings["row"], "bus": windings["to_bus"], "area": areas})


def _units(raw: Raw) -> Iterator[tuple[object, ...]]:
    status = 15 if raw.version == 35 else 14
    for line in raw.lines("generator"):
        bus, identifier = line.label(0, "I"), line.text(1, "1")
        limits_mw = line.number(status + 2, "PT", 9999.0), line.number(status + 3, "PB", -9999.0)
        yield line.row, f"G{bus}-{identifier}", bus, identifier.upper(), line.code(status, "STAT", 1), *limits_mw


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


def _links(raw: Raw) -> Iterator[tuple[object, ...]]:
    for head, rectifier, inverter in raw.records["two-terminal DC"]:
        mode, setting = head.code(1, "MDC", 0, (0, 1, 2)), abs(head.number(3, "SETVL"))
        mw = setting * head.number(4, "VSCHD") / 1000 if mode == 2 else setting  # mode 2 sets a current in A
        yield head.row, f"dc_{head.text(0)}", rectifier.label(0, "IPR"), inverter.label(0, "IPI"), mode > 0, mw
    for head, *converters in raw.records["VSC DC"]:
        # The converter of TYPE 2 sets the MW that it feeds to its bus; the other holds the voltage.
        holder, setter = sorted(converters, key=lambda line: line.code(1, "TYPE", 0, (0, 1, 2)))
        in_service = head.code(1, "MDC", 1) and holder.number(1, "TYPE", 0.0)
        if in_service and holder.number(1, "TYPE") == setter.number(1, "TYPE"):
            raise Unreadable("needs one converter of TYPE 1 and one of TYPE 2", head.row)
        ends = holder.label(0, "IBUS"), setter.label(0, "IBUS")
        yield head.row, f"vsc_{head.text(0)}", *ends, bool(in_service), setter.number(3, "DCSET", 0.0)
