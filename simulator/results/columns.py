"""What describes a result table, and the columns that several share."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from simulator.results.rules import FIRST_RULES


class Column(NamedTuple):
    name: str
    kind: Literal["text", "number", "count", "flag", "time", "day"]
    meaning: str
    default: float | bool | str | None = None
    since: int = FIRST_RULES  # a step made under earlier rules lacks it, and reads as the default
    is_optional: bool = False  # a step made before its product existed lacks it, and reads as the default


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    since: int = FIRST_RULES
    is_optional: bool = False  # it is stored only by the steps that add to it


def text(name: str, meaning: str) -> Column:
    return Column(name, "text", meaning)


def number(name: str, meaning: str, default: float | None = None) -> Column:
    return Column(name, "number", meaning, default)


TIME = Column("time", "time", "Start of the interval, in UTC.")
MONTH = text("month", "The auction's month, as `2020-07`.")
CONSTRAINT = (text("element", "A branch or an interface."), text("contingency", "`base` is the base case."))
FLOW = (
    number("flow_mw", "Flow after the contingency. Its sign gives the direction."),
    number("limit_mw", "The limit in force."),
)
DIRECTION = Column("direction", "count", "1 if the limit is on flow from `from_bus` to `to_bus`, else -1.")
SHADOW_PRICE = number("shadow_price", "$/MWh saved by 1 MW more of limit. Never negative.")
