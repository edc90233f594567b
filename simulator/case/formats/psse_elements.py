"""Find the branches and units that a PSS/E contingency list speaks of."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from simulator.case.formats.psse_branches import device_of
from simulator.case.formats.psse_records import Raw

NAME = r"""('[^']*'|"[^"]*"|\S+)"""
ENDS = rf"(?:(?:FROM|AT) )?(?:BUS )?{NAME} TO (?:BUS )?{NAME}(?: TO (?:BUS )?{NAME})?(?: (?:CKT|CIRCUIT) {NAME})?"
_LOSE = r"(?:OPEN|TRIP|DISCONNECT|REMOVE) "
_BRANCH = re.compile(rf"{_LOSE}(BRANCH|LINE|THREEWINDING|SWD|BREAKER|SWITCH) {ENDS}")
_UNIT = re.compile(rf"{_LOSE}(?:UNIT|MACHINE) {NAME} (?:FROM|AT) BUS {NAME}")
_BUS = re.compile(rf"{_LOSE}BUS {NAME}")
_REACTIVE_ONLY = re.compile(rf"{_LOSE}SWSHUNT\b.*")
_NOT_A_LOSS = re.compile(
    rf"(?:CLOSE|ADD|SET|CHANGE|ALTER|MODIFY|INCREASE|RAISE|DECREASE|REDUCE|MOVE|BLOCK|{_LOSE}(?:LOAD|SHUNT))\b.*"
)
_NAME_AND_KV = re.compile(r"(.*) (\d+\.?\d*)")
NOT_UNDERSTOOD = "hold a statement that is not understood"
_NOT_FOUND = "name a bus, branch or unit that is not in the case"
_NOT_UNIQUE = "name an id that several records share"


class LeftOut(Exception):
    """Its text ends the sentence "Contingencies left out because they ..."."""


class Element(NamedTuple):
    kind: str  # its column in the table of contingencies
    name: str
    bus: str  # a unit's, or a branch's first
    in_service: bool
    is_switch: bool = False


def unquoted(name: str) -> str:
    return name.strip("'\" ")


class Elements:
    def __init__(self, raw: Raw, buses: pd.DataFrame, branches: pd.DataFrame, units: pd.DataFrame) -> None:
        self.buses = buses
        self.of_device: dict[tuple[str, ...], list[Element]] = defaultdict(list)
        self.units: dict[tuple[str, str], list[Element]] = defaultdict(list)  # by bus and id
        self._at_bus: dict[str, list[Element]] = {bus: [] for bus in buses["bus"]}
        self._between: dict[tuple[str, ...], list[Element]] = defaultdict(list)
        self._named: dict[tuple[str, float], list[str]] = defaultdict(list)
        for branch in branches.itertuples():
            element = Element("branch", branch.branch, branch.from_bus, branch.in_service, branch.is_switch)
            self.of_device[branch.device].append(element)
            self._between[branch.device[:-1]].append(element)
            for bus in {branch.from_bus, branch.to_bus} & self._at_bus.keys():
                self._at_bus[bus].append(element)
        for unit in units.itertuples():
            self.units[unit.bus, unit.id].append(Element("generator", unit.generator, unit.bus, unit.in_service))
        for bus in buses.dropna(subset="name").itertuples():
            self._named[" ".join(bus.name.upper().split()), bus.kv].append(bus.bus)
        self._routes: dict[tuple[str, ...], list[str]] = {}  # of multi-section lines
        for line in raw.lines("multi-section line"):
            one = line.label(0, "I")
            other = line.label(1, "J")
            within = (line.label(at, "DUM", 0) for at in range(3 if raw.version < 31 else 4, len(line.fields)))
            route = [one, *(bus for bus in within if bus != "0"), other]
            self._routes[device_of([one, other], line.text(2, "&1"))] = route

    def bus(self, reference: str) -> str:
        """From its number, or from its name and kV in quotes."""
        named = _NAME_AND_KV.fullmatch(unquoted(reference))
        found = self._named.get((named[1], float(named[2])), []) if named else [unquoted(reference).lstrip("0")]
        if len(found) > 1:
            raise LeftOut(_NOT_UNIQUE)
        if not found or found[0] not in self._at_bus:
            raise LeftOut(_NOT_FOUND)
        return found[0]

    def branches(self, *ends_and_circuit: str | None) -> list[Element]:
        """A line, all the windings of a transformer, or all the sections of a multi-section line."""
        *ends, circuit = ends_and_circuit
        device = device_of([self.bus(end) for end in ends if end], unquoted(circuit or "1"))
        if device in self._routes:
            sections = (self._between.get(tuple(sorted(pair)), []) for pair in pairwise(self._routes[device]))
            return [element for section in sections for element in _only(section)]
        return _only(self.of_device.get(device, []), has_windings=len(device) > 3)

    def lost_by(self, action: str) -> list[Element]:
        """What is in service of it. A lost bus is its branches, which cut off whatever is at it."""
        if found := _BRANCH.fullmatch(action):
            lost = self.branches(*found.groups()[1:])
            return [element for element in lost if found[1] != "THREEWINDING" or element.bus == self.bus(found[2])]
        if found := _UNIT.fullmatch(action):
            return _only(self.units.get((self.bus(found[2]), unquoted(found[1])), []))
        if found := _BUS.fullmatch(action):
            return [element for element in self._at_bus[self.bus(found[1])] if element.in_service]
        if _REACTIVE_ONLY.fullmatch(action):
            return []
        raise LeftOut(
            "do more than lose branches, units and buses" if _NOT_A_LOSS.fullmatch(action) else NOT_UNDERSTOOD
        )


def is_one_transformer(windings: list[Element]) -> bool:
    return len({winding.bus for winding in windings}) == len(windings)


def _only(matches: list[Element], has_windings: bool = False) -> list[Element]:
    """Those in service, which must be one device."""
    if not matches:
        raise LeftOut(_NOT_FOUND)
    live = [element for element in matches if element.in_service]
    if len(live) > 1 and not (has_windings and is_one_transformer(live)):
        raise LeftOut(_NOT_UNIQUE)
    return live
