"""Match a sheet's headers to a table's columns, and name those that are not read."""

import difflib
import re
from collections import Counter
from collections.abc import Collection

from simulator.case.columns import Table
from simulator.case.sheets import Sheet, plain_name
from simulator.errors import Problems, listed

_UNIT_SUFFIX = re.compile(r"_(mw_per_min|mwh?|h|hours?|hrs?|deg|cost|minutes)$")
_MOST_COMPARED = 200  # unknown headers, as a search for the nearest name is slow
# What other tools and everyday speech call a column.
_OTHER_NAMES = {
    "normal_mw": ("limit", "rating", "ratea", "capacity", "max", "contrating"),
    "emergency_mw": ("rateb", "ratec", "lterating"),
    "r": ("resistance",),
    "pmin_mw": ("min", "minimum"),
    "ramp_mw_per_min": ("ramprate", "rampup"),
    "area": ("zone", "region"),
    "lon": ("lng", "longitude"),
    "lat": ("latitude",),
}


def match_headers(sheet: Sheet, table: Table, problems: Problems, optional: Collection[str]) -> bool:
    """Rename the sheet's headers to the schema's. False if the table cannot be read by them."""
    written = list(sheet.cells.columns)
    headers = [plain_name(header) for header in written]
    sheet.cells.columns = headers
    counts = Counter(headers)
    absent = [column.name for column in table.columns if column.name not in counts]
    known = {column.name for column in table.columns}
    faults = {name: f"the column {name!r} appears twice" for name in known if counts[name] > 1}
    for column in table.columns:
        if column.required and column.name in absent and column.name not in optional:
            faults[column.name] = f"the column {column.name!r} is missing"
    usable = not faults
    unknown = {header: given for header, given in zip(headers, written, strict=True) if header not in known}
    for header in list(unknown)[:_MOST_COMPARED]:
        if misspelt := _nearest(header, absent, 0.82) or [name for name in absent if _stem(name) == _stem(header)]:
            faults[misspelt[0]] = f"the column {header!r} is not known; did you mean {misspelt[0]!r}?"
        elif meant := _likely_meant(header, absent):
            sheet.warn(
                f"the column {unknown.pop(header)!r} was not read; did you mean {' or '.join(map(repr, meant))}?"
            )
    if unknown:
        advice = f"the table {table.name} can also have {', '.join(absent)}" if absent else f"{table.name} has no more"
        sheet.warn(f"columns that were not read: {listed(list(map(repr, unknown.values())))}; {advice}.")
    for fault in faults.values():
        problems.add(sheet.file, fault)
    return usable


def _stem(name: str) -> str:
    return _UNIT_SUFFIX.sub("", name).replace("_", "")


def _nearest(header: str, names: list[str], cutoff: float) -> list[str]:
    return difflib.get_close_matches(header, names, n=1, cutoff=cutoff)


def _likely_meant(header: str, absent: list[str]) -> list[str]:
    unit = _UNIT_SUFFIX.search(header)
    same_unit = [name for name in absent if unit and name.endswith(unit[0]) and not name.startswith("reverse_")]
    by_other_name = [name for name in absent if _stem(header) in _OTHER_NAMES.get(name, ())]
    return by_other_name or _nearest(header, absent, 0.7) or (same_unit if len(same_unit) <= 2 else [])
