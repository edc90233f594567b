"""The records of a PSS/E case, whether they came from a RAW or a RAWX file."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from simulator.case.formats.building import Unreadable

NO_LIMIT_MW = 99_999.0  # stands for none, where a table needs a number
_INFINITE = re.compile(r"[+-]?(inf(inity)?|[1-9](\.\d*)?e\+?0?(1[5-9]|[2-9]\d))", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Line:
    """A field that is empty or left off the end takes its default."""

    row: int
    fields: list[str]
    comment: str = ""

    def text(self, position: int, default: str = "") -> str:
        return (self.fields[position] if position < len(self.fields) else "") or default

    def number(self, position: int, name: str, default: float | None = None) -> float:
        text = self.text(position)
        if not text and default is not None:
            return default
        try:
            value = float(text.upper().replace("D", "E"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15:
            raise Unreadable(f"{text[:40]!r} is not a number" if text else "is empty", self.row, name)
        return value

    def limit(self, position: int, name: str, default: float) -> float:
        """A limit in MW. One that is too great to solve with, such as Inf or 1e20, becomes NO_LIMIT_MW."""
        text = self.text(position)
        value = float(text) if _INFINITE.fullmatch(text) else self.number(position, name, default)
        return value if abs(value) < 1e6 else math.copysign(NO_LIMIT_MW, value)

    def code(self, position: int, name: str, default: int, choices: tuple[int, ...] = (0, 1)) -> int:
        value = self.number(position, name, default)
        if value not in choices:
            raise Unreadable(f"{value:g} is not one of {', '.join(map(str, choices))}", self.row, name)
        return int(value)

    def label(self, position: int, name: str, default: int | None = None) -> str:
        """The number of a bus or an area. A minus sign only marks a metered end."""
        value = self.number(position, name, default)
        if value % 1:
            raise Unreadable(f"{value:g} is not a whole number", self.row, name)
        return str(abs(int(value)))


@dataclass(frozen=True)
class Raw:
    version: int  # which says where each field is
    base_mva: float
    records: dict[str, list[list[Line]]]  # by section; those of a section that is not read are only to be counted
    warnings: list[str] = field(default_factory=list)

    def of(self, section: str) -> list[list[Line]]:
        return self.records.get(section, [])

    def lines(self, section: str) -> list[Line]:
        return [record[0] for record in self.of(section)]


def base_mva_of(header: Line) -> float:
    if header.code(0, "IC", 0):
        raise Unreadable("holds changes to another case, not a whole one", header.row, "IC")
    base_mva = header.number(1, "SBASE", 100.0)
    if base_mva <= 0:
        raise Unreadable("must be above 0", header.row, "SBASE")
    return base_mva


def told_apart(names: Iterable[str]) -> list[str]:
    """The second and third of a name end in _2 and _3. An ending of -2 could be taken for a circuit."""
    given = list(names)
    taken = set(given)
    counts = Counter[str]()
    apart = []
    for name in given:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        apart.append(name if counts[name] == 1 else f"{name}_{counts[name]}")
    return apart
