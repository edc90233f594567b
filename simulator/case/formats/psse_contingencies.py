"""Read a PSS/E contingency list (.con): named blocks of branches, units and buses that are lost."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from simulator.case.case import Case
from simulator.case.formats.building import Unreadable, add_table, note_names
from simulator.case.formats.psse_branches import device_of
from simulator.errors import Problems
from simulator.text_files import read_text

_CODE = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/!#])*+""")
_LOSE = r"(?:OPEN|TRIP|DISCONNECT|REMOVE) "
_NAME = r"""('[^']*'|"[^"]*"|\S+)"""
_BRANCH = re.compile(
    rf"{_LOSE}(BRANCH|LINE|THREEWINDING) (?:FROM|AT) BUS 0*(\d+) TO BUS 0*(\d+)(?: TO BUS 0*(\d+))?"
    rf"(?: (?:CKT|CIRCUIT) {_NAME})?"
)
_UNIT = re.compile(rf"{_LOSE}(?:UNIT|MACHINE) {_NAME} (?:FROM|AT) BUS 0*(\d+)")
_BUS = re.compile(rf"{_LOSE}BUS 0*(\d+)")
_REACTIVE_ONLY = re.compile(rf"{_LOSE}SWSHUNT\b.*")
_NOT_A_LOSS = re.compile(
    rf"(?:CLOSE|ADD|SET|CHANGE|ALTER|MODIFY|INCREASE|RAISE|DECREASE|REDUCE|MOVE|BLOCK|{_LOSE}(?:LOAD|SHUNT))\b.*"
)

Element = tuple[str, str, bool]  # its column in the table, its name, and whether it is in service


def add_contingencies(case: Case, path: Path, branches: pd.DataFrame, units: pd.DataFrame, problems: Problems) -> None:
    finder = _Finder(branches, units, set(case["buses"]["bus"]))
    rows, seen, beyond, idle = [], set(), [], []
    for row, name, actions in _blocks(read_text(path)):
        if name in seen:
            problems.add(path, f"{name!r} appears twice", row)
        seen.add(name)
        if any(_NOT_A_LOSS.fullmatch(action) for _, action in actions):
            beyond.append(name)
            continue
        lost: dict[tuple[str, str], int] = {}
        for at, action in actions:
            try:
                lost |= {(kind, element): at for kind, element, in_service in finder.lost_by(action) if in_service}
            except ValueError as error:
                problems.add(path, f"{action[:80]!r} {error}", at)
        rows += [{"row": at, "contingency": name, kind: element} for (kind, element), at in lost.items()]
        idle += [] if lost else [name]
    if not seen:
        raise Unreadable("lists no contingency")
    table = pd.DataFrame(rows, columns=["row", "contingency", "branch", "generator"]).set_index("row")
    add_table(case, "contingencies", path, table, problems)
    case.notes.append(f"{path.name} gives {table['contingency'].nunique():,} contingencies.")
    note_names(case, "Contingencies left out because they do more than lose branches, units and buses", beyond)
    note_names(case, "Contingencies left out because they lose no branch or unit that is in service", idle)


def _unquoted(name: str) -> str:
    return name.strip("'\" ")


def _blocks(text: str) -> Iterator[tuple[int, str, list[tuple[int, str]]]]:
    """Each contingency's row, its name, and its actions with their rows."""
    block: tuple[int, str, list[tuple[int, str]]] | None = None
    for row, line in enumerate(text.split("\n"), 1):
        code = _CODE.match(line)
        assert code is not None
        first, _, rest = " ".join(code[0].split()).partition(" ")
        keyword = first.upper()
        if keyword in ("", "COM", "ECHO"):
            continue
        if keyword == "END":
            yield from [block] if block else []
            block = None
        elif block and keyword == "CONTINGENCY":
            raise Unreadable(f"the contingency {block[1]!r} has no END", block[0])
        elif block:
            block[2].append((row, f"{first} {rest}".strip().upper()))
        elif keyword == "CONTINGENCY" and _unquoted(rest):
            block = (row, _unquoted(rest), [])
        elif keyword in ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL"):
            raise Unreadable("subsystems are not read; set security.branch_losses or generator_losses to all", row)
        else:
            raise Unreadable(f"expected CONTINGENCY and a name, not {line.strip()[:60]!r}", row)
    if block:
        raise Unreadable(f"the contingency {block[1]!r} has no END", block[0])


class _Finder:
    def __init__(self, branches: pd.DataFrame, units: pd.DataFrame, buses: set[str]) -> None:
        self._at_bus: dict[str, list[Element]] = {bus: [] for bus in buses}
        self._of_device: dict[tuple[str, ...], list[tuple[str, Element]]] = defaultdict(list)
        self._units: dict[tuple[str, str], Element] = {}
        for branch in branches.itertuples():
            element = ("branch", branch.branch, branch.in_service)
            self._of_device[branch.device].append((branch.from_bus, element))
            for bus in {branch.from_bus, branch.to_bus} & buses:
                self._at_bus[bus].append(element)
        for unit in units.itertuples():
            self._units[unit.bus, unit.id] = ("generator", unit.generator, unit.in_service)

    def lost_by(self, action: str) -> list[Element]:
        """A lost bus is its branches, which cut off whatever is at it. Raises ValueError."""
        if found := _BRANCH.fullmatch(action):
            kind, *buses, circuit = found.groups()
            device = device_of([bus for bus in buses if bus], _unquoted(circuit or "1"))
            if device not in self._of_device:
                raise ValueError("names no branch of the case")
            return [element for bus, element in self._of_device[device] if kind != "THREEWINDING" or bus == buses[0]]
        if found := _UNIT.fullmatch(action):
            if (found[2], _unquoted(found[1])) not in self._units:
                raise ValueError("names no unit of the case")
            return [self._units[found[2], _unquoted(found[1])]]
        if found := _BUS.fullmatch(action):
            if found[1] not in self._at_bus:
                raise ValueError("names no bus of the case")
            return self._at_bus[found[1]]
        if _REACTIVE_ONLY.fullmatch(action):
            return []
        raise ValueError("is not understood; write it as OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 1, with bus numbers")
