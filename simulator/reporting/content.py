"""What a report holds, before it is laid out."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simulator.money import cents, dollars


@dataclass(frozen=True)
class Chart:
    """`figure` is in Plotly's JSON form. `frames` give a map its time control."""

    name: str
    title: str
    figure: dict[str, Any]
    note: str = ""
    frames: dict[str, Any] | None = None


@dataclass(frozen=True)
class Table:
    """A heading ends in its unit, as `Rent, $`. With `units_by_row`, the first cell of each row does instead."""

    name: str
    title: str
    rows: pd.DataFrame
    note: str = ""
    most_shown: int = 12
    has_total: bool = False
    units_by_row: bool = False
    places: dict[str, int] = field(default_factory=dict)  # decimals, for headings whose unit does not give them


@dataclass(frozen=True)
class Statements:
    """[party, charge] in $."""

    amounts: pd.DataFrame
    name: str = "statements"


Item = Chart | Table | Statements | str


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    answer: list[str]  # the first is the headline
    warnings: list[str]
    sections: dict[str, list[Item]] = field(default_factory=dict)

    @property
    def items(self) -> list[Item]:
        return [item for items in self.sections.values() for item in items]


def written(value: Any, heading: str, places: int | None = None) -> str:
    """A cell as people read it."""
    if isinstance(value, str) or pd.isna(value):
        return value if isinstance(value, str) else ""
    unit = heading.rpartition(", ")[2]
    if unit.startswith("$"):
        return dollars(value) if unit == "$" else cents(value)
    places = {"MW": 1, "MWh": 1, "h": 2}.get(unit, 0) if places is None else places
    return f"{round(value, places) + 0:,.{places}f}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def headed(rows: pd.DataFrame, **headings: str) -> pd.DataFrame:
    return rows[list(headings)].rename(columns=headings).reset_index(drop=True)


def largest_first(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.sort_values(column, key=abs, ascending=False, kind="stable")
