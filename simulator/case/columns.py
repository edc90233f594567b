"""What describes a case table, and short ways to write the usual columns."""

import math
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["text", "number", "flag", "time"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    required: bool = False
    default: str | float | bool | None = None
    default_column: str | None = None
    refers_to: str | None = None  # a table, or "nodes" or "elements"
    choices: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf
    is_share: bool = False  # so it may be written as `75%`
    may_be_infinite: bool = False  # so `inf` means no limit, where an empty cell means something else


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]  # rows that share it describe one thing, and an overlay replaces them together
    columns: tuple[Column, ...]
    one_row_each: bool = True
    required: bool = False


def name(column: str, meaning: str = "Name.") -> Column:
    """The name of the thing that a row describes."""
    return Column(column, "text", meaning, required=True)


def reference(name: str, table: str, meaning: str = "", required: bool = True) -> Column:
    return Column(name, "text", meaning or f"One of `{table}`.", required=required, refers_to=table)


def amount(name: str, meaning: str, default: float | None = None, most: float = math.inf) -> Column:
    """A number that may be left out, and is never negative."""
    return Column(name, "number", meaning, default=default, least=0, most=most, is_share=most <= 1)


def number(name: str, meaning: str, least: float = -math.inf) -> Column:
    """A number that is required."""
    return Column(name, "number", meaning, required=True, least=least)


def share(column: Column) -> Column:
    return replace(column, is_share=True)


def choice(name: str, meaning: str, *choices: str) -> Column:
    """The first choice is the default."""
    return Column(name, "text", meaning, default=choices[0], choices=choices)


def span(meaning: str, required: bool = False) -> tuple[Column, Column]:
    """The columns `start` and `end`."""
    return (
        Column("start", "time", f"{meaning} from this time.", required=required),
        Column("end", "time", "Up to, and not including, this time.", required=required),
    )
