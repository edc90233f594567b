"""Read a PyPSA network, from netCDF or a folder of CSV files. docs/pypsa.md lists the conventions."""

from pathlib import Path

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.formats.building import Unreadable, faults_of, note_names
from simulator.case.formats.pypsa_components import Components
from simulator.case.formats.pypsa_folder import read_folder
from simulator.case.formats.pypsa_generators import add_generators
from simulator.case.formats.pypsa_grid import add_buses, add_lines, add_links, add_transformers
from simulator.case.formats.pypsa_netcdf import read_netcdf
from simulator.case.formats.pypsa_snapshots import read_snapshots
from simulator.case.formats.pypsa_storage import add_storage_units
from simulator.case.formats.pypsa_stored import KINDS, TYPE_KINDS, StoredNetwork
from simulator.errors import Problems, suggestion
from simulator.study.settings import Study

_ELECTRIC = ("ac", "dc", "electricity", "electric", "elec", "power", "low voltage")
_BRANCHES = ("lines", "transformers", "links")
_MOST_NAMED = 20


def read_pypsa(path: Path, study: Study, problems: Problems) -> Case | None:
    known_problems = len(problems)
    with faults_of(path, problems):
        stored = read_folder(path, problems) if path.is_dir() else read_netcdf(path)
        if len(problems) == known_problems:
            case = _case_of(stored, study, problems)
            return case if len(problems) == known_problems else None
    return None


def _case_of(stored: StoredNetwork, study: Study, problems: Problems) -> Case:
    case = Case(files=stored.files)
    case.notes.append(
        f"A PyPSA {stored.version + ' ' if stored.version else ''}network. "
        "Its results, and its data for AC power flow and for investment, are not read."
    )
    snapshots = read_snapshots(stored.snapshots, study, case, problems)
    if snapshots is None:
        return case
    of = {kind: Components(kind, stored, snapshots, case, problems) for kind in (*KINDS, *TYPE_KINDS)}
    if not len(of["buses"].names):
        raise Unreadable("has no buses")
    _keep_what_is_in_the_market(of)
    of["transformers"].rename_apart(of["lines"].names, "transformer_")
    of["links"].rename_apart(of["lines"].names.append(of["transformers"].names), "link_")
    of["storage_units"].rename_apart(of["generators"].names, "storage_")
    add_buses(of["buses"])
    add_lines(of["lines"], of["line_types"], of["buses"])
    add_transformers(of["transformers"], of["transformer_types"])
    add_links(of["links"])
    add_generators(of["generators"])
    add_storage_units(of["storage_units"])
    _add_loads(of["loads"])
    _name_what_is_unread(stored, case)
    return case


def _keep_what_is_in_the_market(of: dict[str, Components]) -> None:
    """That is, what is active and wholly on electric buses."""
    buses = of["buses"]
    carrier = buses.text("carrier", "AC")
    wired = pd.concat([of[kind].text(end) for kind in ("lines", "transformers") for end in ("bus0", "bus1")])
    is_electric = carrier.str.lower().isin(_ELECTRIC).to_numpy() | buses.names.isin(wired)
    for kind in KINDS[1:]:
        parts = of[kind]
        ports = ("bus0", "bus1") if kind in _BRANCHES else ("bus",)
        for port in ports:
            at = parts.text(port)
            for count, name in enumerate(at[~at.isin(buses.names)].unique()):
                hint = suggestion(name, buses.names) if count < _MOST_NAMED else ""
                cause = f"is at {name!r}, which is not in buses{hint}" if name else f"has no {port}"
                parts.refuse((at == name).to_numpy(), cause, port)
            parts.keep(at.isin(buses.names).to_numpy())
        parts.keep(parts.flag("active", True), "they are not active")
        if (year := parts.snapshots.period) is not None and kind != "loads":
            built = parts.number("build_year")
            is_standing = (built <= year) & (year < built + parts.number("lifetime", np.inf))
            parts.keep(is_standing, f"they are not yet built or are retired in {year:g}")
        is_on_grid = np.all([parts.text(port).isin(buses.names[is_electric]) for port in ports], axis=0)
        parts.keep(is_on_grid, "they are at a bus that is not electric")
        if kind in _BRANCHES:
            parts.keep((parts.text("bus0") != parts.text("bus1")).to_numpy(), "they join a bus to itself")
    others = ", ".join(carrier[~is_electric].unique()[:_MOST_NAMED])
    if not is_electric.any():
        raise Unreadable(f"has no bus with the carrier AC or DC, but only with {others}")
    buses.keep(is_electric, f"their carrier ({others}) is not electric")


def _add_loads(loads: Components) -> None:
    """Every load gets a series, so that the case covers the snapshots and no other time."""
    load_mw = -loads.number("sign", -1.0) * loads.over_time("p_set") + 0.0
    loads.add_rows("loads", {"load": loads.names, "bus": loads.text("bus"), "mw": load_mw.max(axis=0)})
    loads.add_series("load_mw", load_mw, np.ones(len(loads.names), dtype=bool))
    loads.name_what_is_unread()


def _name_what_is_unread(stored: StoredNetwork, case: Case) -> None:
    for kind, sheet in stored.tables.items():
        if kind not in (*KINDS, *TYPE_KINDS):
            note_names(case, f"PyPSA {kind} are not read", map(str, sheet.cells["name"]))
    curves = [name for name in stored.unread if "_pw_" in name or name.endswith("-pw.csv")]
    note_names(case, "Piecewise curves are not read, so a cost given by one is 0; give `offers` in an overlay", curves)
    others = [name for name in stored.unread if name not in curves]
    others += [f"{kind}-{attribute}" for kind, attribute in stored.series if kind not in stored.tables]
    note_names(case, f"In {stored.path.name}, these are not read", others, _MOST_NAMED)
