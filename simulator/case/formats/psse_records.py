"""Split a PSS/E RAW file, of version 33 to 35, into the records of its sections."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from simulator.case.formats.building import Unreadable

_VERSIONS = (33, 34, 35)
_FIELD = re.compile(r"""'[^']*'|"[^"]*"|/.*|[^\s,/'"]+|[,'"]""")
_LINES_EACH = {"two-terminal DC": 3, "VSC DC": 3}
_READ_IN_FULL = ("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area",
                 *_LINES_EACH)  # fmt: skip
_ONLY_COUNTED = ("impedance correction", "multi-terminal DC", "multi-section line", "zone", "inter-area transfer",
                 "owner", "FACTS", "switched shunt", "GNE", "induction machine")  # fmt: skip


@dataclass(frozen=True, slots=True)
class Line:
    """A field that is empty or left off the end takes its default."""

    row: int
    fields: list[str]
    comment: str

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
    version: int
    base_mva: float
    records: dict[str, list[list[Line]]]  # by section

    def lines(self, section: str) -> list[Line]:
        return [record[0] for record in self.records[section]]


def split_line(row: int, text: str) -> Line:
    """Commas or blanks part the fields, and a slash starts a comment."""
    fields, comment, expects_field = [], "", True
    for token in _FIELD.findall(text):
        if token[0] == "/":
            comment = token
        elif token in ("'", '"'):
            raise Unreadable("a quotation mark is not closed", row)
        elif token != "," or expects_field:
            fields.append("" if token == "," else token[1:-1].strip() if token[0] in "'\"" else token)
        expects_field = token == ","
    return Line(row, fields, comment)


def read_raw(text: str) -> Raw:
    numbered = [(row, line) for row, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    first = next((at for at, (_, line) in enumerate(numbered) if line.strip()), None)
    if first is None:
        raise Unreadable("is empty")
    header = split_line(*numbered[first])
    if header.text(2) not in map(str, _VERSIONS):
        found = f"is of version {header.text(2)[:20]!r}" if header.text(2) else "gives no version"
        raise Unreadable(f"{found}; PSS/E RAW files of versions 33 to 35 are read", header.row, "REV")
    if header.code(0, "IC", 0):
        raise Unreadable("holds changes to another case, not a whole one", header.row, "IC")
    base_mva = header.number(1, "SBASE", 100.0)
    if base_mva <= 0:
        raise Unreadable("must be above 0", header.row, "SBASE")
    lines = (split_line(*line) for line in numbered[first + 3 :])  # two lines of titles follow the header
    version = int(header.text(2))
    return Raw(version, base_mva, _sections((line for line in lines if line.fields), version))


def _sections(lines: Iterator[Line], version: int) -> dict[str, list[list[Line]]]:
    sections: dict[str, list[list[Line]]] = {name: [] for name in (*_READ_IN_FULL, *_ONLY_COUNTED)}
    line, comment = next(lines, None), ""
    if version > 33:
        while line and line.text(0)[:1].isalpha():  # system-wide data: solver options and the names of ratings
            line = next(lines, None)
        line = next(lines, None) if line and line.text(0) == "0" else line
    for name, records in sections.items():
        if name == "switching device" and (version == 33 or "BEGIN TRANSFORMER" in comment.upper()):
            continue
        while line and not _ends_section(line, name):
            records.append([line, *(_continued(lines, line, name) for _ in range(_line_count(line, name) - 1))])
            line = next(lines, None)
        if line is None and (records or name in _READ_IN_FULL[: _READ_IN_FULL.index("area")]):
            raise Unreadable(f"ends in its {name} data, with no Q; it may have been cut short")
        if line is None or line.text(0).upper() == "Q":
            break
        comment, line = line.comment, next(lines, None)
    return sections


def _ends_section(line: Line, section: str) -> bool:
    if line.text(0) not in ("0", "Q", "q"):
        return False
    return (section in _READ_IN_FULL and section not in _LINES_EACH) or not any(line.fields[1:])


def _line_count(first: Line, section: str) -> int:
    if section == "transformer":
        return 4 if first.label(2, "K", 0) == "0" else 5
    return _LINES_EACH.get(section, 1)


def _continued(lines: Iterator[Line], first: Line, section: str) -> Line:
    line = next(lines, None)
    if line is None or line.fields in (["0"], ["Q"]):
        raise Unreadable(f"this {section} record lacks some of its lines", first.row)
    return line
