"""Add what is public now to tests/public_surface.txt: `make docs`. It never takes a name away, as that breaks users."""

import inspect
import typing
from collections.abc import Iterator
from pathlib import Path

import typer.main
from pydantic import BaseModel

import nodalsim.flows
import simulator
from flows.cli import app
from simulator import paper
from simulator.case import schema as case_schema
from simulator.results import schema as result_schema
from simulator.study.reading import section_type
from simulator.study.settings import Study

PINNED = Path(__file__).resolve().parents[1] / "tests" / "public_surface.txt"

Surface = dict[str, list[str]]


def _python() -> Iterator[tuple[str, list[str]]]:
    for module in (simulator, paper, nodalsim.flows):
        for name in module.__all__:
            found = getattr(module, name)
            if inspect.isclass(found):
                facts = [base.__name__ for base in found.__mro__[1:] if base in (Exception, simulator.SimulatorError)]
                facts += [f".{member}" for member in vars(found) if not member.startswith("_")]
            else:
                facts = [
                    f"{place}:{one.name}{'' if one.default is one.empty else f'={one.default!r}'}"
                    for place, one in enumerate(inspect.signature(found).parameters.values())
                ]
            yield f"python {module.__name__}.{name}", facts


def _commands() -> Iterator[tuple[str, list[str]]]:
    for name, command in typer.main.get_command(app).commands.items():  # type: ignore[attr-defined]
        names = [one.opts[0] for one in command.params if not one.hidden]
        arguments = [f"{place}:{one}" for place, one in enumerate(one for one in names if not one.startswith("--"))]
        yield f"command {name}", arguments + [one for one in names if one.startswith("--")]


def _settings(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, list[str]]]:
    for name, field in model.model_fields.items():
        is_choice = typing.get_origin(field.annotation) is typing.Literal
        has_default = isinstance(field.default, str | int | float)
        yield (
            f"setting {prefix}{name}",
            [f"={field.default}"] * has_default + list(typing.get_args(field.annotation)) * is_choice,
        )
        if section := section_type(field.annotation):
            yield from _settings(section, f"{prefix}{name}.")


def _tables() -> Iterator[tuple[str, list[str]]]:
    for table in case_schema.TABLES.values():
        choices = [f"{column.name}:{choice}" for column in table.columns for choice in column.choices or ()]
        yield f"case {table.name}", [column.name for column in table.columns] + choices
    yield "case series", [*case_schema.SERIES, "load_factor"]
    for name, result in result_schema.TABLES.items():
        yield f"result {name}", [column.name for column in result.columns]


def current() -> Surface:
    return dict([*_python(), *_commands(), *_settings(Study), *_tables()])


def pinned() -> Surface:
    """A subject that gained something later has a further line."""
    known: Surface = {}
    for kind, name, *facts in map(str.split, PINNED.read_text(encoding="utf-8").splitlines()):
        known.setdefault(f"{kind} {name}", []).extend(facts)
    return known


if __name__ == "__main__":
    known = pinned()
    with PINNED.open("a", encoding="utf-8") as file:
        for subject, facts in current().items():
            added = [fact for fact in dict.fromkeys(facts) if fact not in known.get(subject, [])]
            if added or subject not in known:
                file.write(" ".join([subject, *added]) + "\n")
