"""Make contingencies of a PSS/E list (.con). What cannot be followed is left out and named, and refuses nothing."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from simulator.case.case import Case
from simulator.case.checks import BASE_CASE
from simulator.case.formats.building import add_table, note_names
from simulator.case.formats.psse_elements import ENDS, NAME, Element, Elements, LeftOut, is_one_transformer, unquoted
from simulator.case.formats.psse_listings import (
    Block,
    Listing,
    Statement,
    read_listing,
    read_subsystems,
    selected_buses,
)
from simulator.case.formats.psse_records import told_apart
from simulator.errors import Problems
from simulator.text_files import read_text

_MOST_NAMED = 100
_SINGLES = re.compile(rf"SINGLE (BRANCH|LINE|TIE|UNIT|MACHINE) (?:IN|FROM) (?:(?:SUB)?SYSTEM {NAME}|(\w+ [\d.]+))")
_SHARE = re.compile(rf"BUS {NAME} (\d+\.?\d*)(?: ?%| PERCENT| MW)?")

Contingency = tuple[int, str, list[Element]]  # its row, its name, and what it loses


def add_contingencies(case: Case, path: Path, sub_file: Path | None, elements: Elements, problems: Problems) -> None:
    listing = read_listing(_text_of(case, path))
    listed = list(_listed(case, path, listing, elements))
    seen = {frozenset(lost) for _, _, lost in listed}
    for single in _singles(case, path, sub_file, listing, elements):
        listed += [] if frozenset(single[2]) in seen else [single]
        seen.add(frozenset(single[2]))
    names = told_apart([BASE_CASE, *(name for _, name, _ in listed)])[1:]
    renamed = (own for own, (_, name, _) in zip(names, listed, strict=True) if own != name)
    note_names(case, f"Contingencies of {path.name} whose names were taken are named", renamed)
    rows = [
        {"row": row, "contingency": name, element.kind: element.name}
        for name, (row, _, lost) in zip(names, listed, strict=True)
        for element in lost
    ]
    table = pd.DataFrame(rows, columns=["row", "contingency", "branch", "generator"]).set_index("row")
    add_table(case, "contingencies", path, table, problems)
    (case.notes if listed else case.warnings).append(f"{path.name} gives {len(listed):,} contingencies.")


def _text_of(case: Case, path: Path) -> str:
    try:
        text = read_text(path)
    except (OSError, ValueError) as error:
        case.warnings.append(f"{path.name} is not read: {error}.")
        return ""
    case.files.append(path)
    return text


def _listed(case: Case, path: Path, listing: Listing, elements: Elements) -> Iterator[Contingency]:
    left_out = defaultdict(list)
    for block in listing.blocks:
        lost: list[Element] = []
        row = block.row
        try:
            if not block.is_ended:
                raise LeftOut("have no END")
            for row, action in block.actions:  # noqa: B007 (a fault is reported at this row)
                lost += elements.lost_by(action)
            row = block.row
            if not lost:
                raise LeftOut("lose no branch or unit that is in service")
            _check_dispatch(block, lost, case["generators"], elements)
        except LeftOut as cause:
            left_out[str(cause)].append(f"{block.name} (row {row})")
        else:
            yield block.row, block.name, list(dict.fromkeys(lost))
    for reason, names in left_out.items():
        note_names(case, f"Contingencies of {path.name} left out because they {reason}", names, _MOST_NAMED)


def _check_dispatch(block: Block, lost: list[Element], units: pd.DataFrame, elements: Elements) -> None:
    """All contingencies share one set of pickup weights, so a DISPATCH can be followed only if it agrees with them."""
    for dispatch in filter(None, block.dispatches):
        left = units[~units["generator"].isin([element.name for element in lost]) & (units["pmax_mw"] > 0)]
        shares = left.groupby("bus")["pmax_mw"].sum() / left["pmax_mw"].sum()
        asked = Counter[str]()
        for found in (_SHARE.fullmatch(statement) for _, statement in dispatch):
            asked.update({elements.bus(found[1]): float(found[2])} if found else {"": math.nan})
        total = asked.total()
        if not (total > 0 and all(abs(mw / total - shares.get(bus, 0)) < 1e-3 for bus, mw in asked.items())):
            raise LeftOut("DISPATCH other shares than each unit's pickup_mw, which holds for all contingencies")


def _singles(
    case: Case, path: Path, sub_file: Path | None, listing: Listing, elements: Elements
) -> Iterator[Contingency]:
    """What statements such as SINGLE BRANCH IN SUBSYSTEM stand for."""
    has_singles = any(_SINGLES.fullmatch(statement) for _, statement in listing.others)
    subsystems = read_subsystems(_text_of(case, sub_file), elements.buses) if sub_file and has_singles else {}
    unknown = []
    undefined = []
    spared: set[Element] = set()
    for skip in listing.skips:
        try:
            spared.update(elements.branches(*ends.groups()) if (ends := re.fullmatch(ENDS, skip[1])) else [])
        except LeftOut:
            ends = None
        unknown += [] if ends else [skip]
    for row, statement in listing.others:
        found = _SINGLES.fullmatch(statement)
        if not found:
            unknown.append((row, statement))
            continue
        buses = subsystems.get(unquoted(found[2])) if found[2] else selected_buses(found[3].split(), elements.buses)
        if not buses:
            undefined.append((row, statement))
            continue
        for lost in _single_losses(found[1], buses, elements):
            name = lost[0].name if len(lost) == 1 else re.sub(r"_winding\d", "_windings", lost[0].name)
            yield from [(row, f"loss_{name}", lost)] if spared.isdisjoint(lost) else []
    note_names(case, f"Statements of {path.name} that are not understood, so left out", _quoted(unknown), _MOST_NAMED)
    note_names(
        case,
        f"Statements of {path.name} left out because {path.stem}.sub is missing, or gives no buses for them that are "
        "understood (to lose each branch or unit, set security.branch_losses or generator_losses to all)",
        _quoted(undefined),
        _MOST_NAMED,
    )


def _single_losses(kind: str, buses: set[str], elements: Elements) -> Iterator[list[Element]]:
    """A branch is in a subsystem if all its buses are, and is a tie if only some are."""
    if kind in ("UNIT", "MACHINE"):
        yield from (
            [unit] for same in elements.units.values() for unit in same if unit.in_service and unit.bus in buses
        )
        return
    for (*ends, _), branches in elements.of_device.items():
        live = [branch for branch in branches if branch.in_service and not branch.is_switch]
        inside = sum(bus in buses for bus in ends)
        if not live or not (0 < inside < len(ends) if kind == "TIE" else inside == len(ends)):
            continue
        yield from [live] if len(ends) == 3 and is_one_transformer(live) else ([branch] for branch in live)


def _quoted(statements: list[Statement]) -> list[str]:
    return [f"{statement[:60]} (row {row})" for row, statement in statements]
