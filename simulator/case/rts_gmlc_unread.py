"""Name the files, columns and series of a user's folder in the RTS-GMLC format that were not read."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from simulator.case.case import Case
from simulator.case.rts_gmlc import POINTED_SERIES, any_case
from simulator.case.unread import Unread, visible
from simulator.errors import listed

_POINTERS = "timeseries_pointers.csv"
_COLUMNS_READ = {
    "bus.csv": "Bus ID|Area|MW Load|lat|lng",
    "branch.csv": "UID|From Bus|To Bus|R|X|Tr Ratio|Cont Rating|LTE Rating|Perm OutRate|Duration",
    "dc_branch.csv": "UID|From Bus|To Bus|MW Load",
    "gen.csv": r"GEN UID|Bus ID|Unit Type|Category|Fuel|PM(ax|in) MW|Min (Up|Down) Time Hr|Ramp Rate MW/Min|VOM|FOR"
    r"|Start Time (Hot|Warm|Cold) Hr|Start Heat (Hot|Warm|Cold) MBTU|Non Fuel Start Cost \$|Fuel Price \$/MMBTU"
    r"|Emissions CO2 Lbs/MMBTU|MTTR Hr|Output_pct_\d+|HR_avg_0|HR_incr_\d+|Pump Load MW|Storage Roundtrip Efficiency",
    "storage.csv": "GEN UID|position|Max Volume GWh|Initial Volume GWh",
    "reserves.csv": r"Reserve Product|Timeframe \(sec\)|Requirement \(MW\)|Direction|Eligible Regions"
    "|Eligible Device SubCategories",
    _POINTERS: "Simulation|Category|Object|Parameter|Data File",
}
_ADVICE = f"An RTS-GMLC folder gives its own tables and the series that {_POINTERS} names. Put others in an overlay."


def name_what_is_unread(case: Case, folder: Path, source: Path, overlays: Collection[Path]) -> None:
    read = {file.resolve() for file in case.files}
    unread = Unread(folder, {*read, *overlays})
    for inner in sorted({folder, *(above for file in read for above in file.parents if folder in above.parents)}):
        entries = [entry for entry in visible(inner) if not any(file.is_relative_to(str(entry)) for file in read)]
        unread.add_entries(entries, _ADVICE)
    case.notes += unread.notes
    case.warnings += unread.warnings()
    for name, pattern in _COLUMNS_READ.items():
        headers = _headers(source / name) if (source / name).resolve() in read else []
        if others := [repr(header) for header in headers if not re.fullmatch(pattern, header)]:
            case.warnings.append(f"{name}: columns that play no part here, and were not read: {listed(others)}.")
    case.warnings += _unread_series(case, source)


def _headers(file: Path) -> list[str]:
    return list(pd.read_csv(file, nrows=0, encoding_errors="replace").columns)


def _unread_series(case: Case, source: Path) -> Iterator[str]:
    pointers = pd.read_csv(source / _POINTERS, dtype=str)
    is_held = (pointers["Parameter"] != "Requirement") | pointers["Object"].isin(case["reserve_products"]["product"])
    is_read = pointers["Parameter"].isin(POINTED_SERIES) & is_held
    is_read &= pointers["Simulation"].str.lower().isin(["day_ahead", "real_time"]) & pointers["Data File"].notna()
    if skipped := [f"row {at + 2} ({row.Parameter} of {row.Object})" for at, row in pointers[~is_read].iterrows()]:
        yield (
            f"{_POINTERS}: series that were not read: {listed(skipped)}. A series is DAY_AHEAD or REAL_TIME, and gives "
            f"one of {', '.join(POINTED_SERIES)}. A Requirement needs its product in reserves.csv."
        )
    for file, pointed in pointers[is_read].groupby("Data File"):
        headers = _headers(path := any_case(source, str(file)))
        names = [header for header in headers if header not in ("Year", "Month", "Day", "Period")]
        takes_all = "Period" not in headers or len(names) == 1 or "Natural_Inflow" in set(pointed["Parameter"])
        if not takes_all and (others := sorted(set(names) - set(pointed["Object"]))):
            yield f"{path.name}: columns that were not read: {listed(others)}. Give each a row in {_POINTERS}."
