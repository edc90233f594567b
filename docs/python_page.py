"""The page of the Python interface, from docstrings in Google's style. `reference.py` writes it."""

import importlib
import importlib.util
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import nodalsim

_INTRODUCTION = """\
# Python

Every command has a function, and these are all the public names, beside [the Pyomo models](pyomo.md).
Three notebooks show them at work: [a back-cast](notebooks/backcast.ipynb), [a what-if](notebooks/what-if.ipynb)
and [a check of withholding](notebooks/withholding.ipynb). To open them, `pip install jupyterlab` beside nodalsim.

- The examples follow `import nodalsim` and `import pandas as pd`. They run on small shipped studies.
- Work that takes over two seconds shows its progress, in a notebook or if standard error is a terminal.
- A run that you interrupt goes on from its finished days when you call it again with the same `out`.
- `import simulator` gives the same objects.
"""
_FIRST = ("Case", "run", "compare", "capacity", "read", "Results")
_SECTION = re.compile(r"^(Args|Returns|Raises|Example):\n", re.MULTILINE)


def documented() -> dict[str, Any]:
    """Every public function, class and member, by its full name. Errors come last."""

    def place(name: str) -> int:
        return _FIRST.index(name) if name in _FIRST else len(_FIRST) + is_error(getattr(nodalsim, name))

    found = {f"nodalsim.{name}": getattr(nodalsim, name) for name in sorted(nodalsim.__all__, key=place)}
    if importlib.util.find_spec("nodalsim.flows"):
        flows = importlib.import_module("nodalsim.flows")
        found |= {f"nodalsim.flows.{name}": getattr(flows, name) for name in flows.__all__}
    every = {}
    for name, one in sorted(found.items(), key=lambda pair: is_error(pair[1])):
        every[name] = getattr(one, "fn", one)  # a Prefect flow's function
        members = vars(one) if inspect.isclass(one) else {}
        every |= {f"{one.__name__}.{member}": getattr(one, member) for member in members if not member.startswith("_")}
    return every


def is_error(one: Any) -> bool:
    return inspect.isclass(one) and issubclass(one, Exception)


def sections_of(one: Any) -> dict[str, str]:
    """The opening text is under the empty title."""
    opening, *rest = _SECTION.split(inspect.getdoc(one) or "")
    return {"": opening.strip()} | {
        title: textwrap.dedent(text).strip() for title, text in zip(rest[::2], rest[1::2], strict=True)
    }


def entries_of(text: str) -> dict[str, str]:
    """Of a section such as `Args`, where an indented line carries on the one before."""
    entries = (" ".join(entry.split()).partition(": ") for entry in re.split(r"\n(?=\S)", text) if entry)
    return {name: meaning for name, _, meaning in entries}


def signature_of(one: Any) -> inspect.Signature | None:
    """Without its types, which the text gives in words."""
    if not callable(one) or is_error(one):
        return None
    parameters = inspect.signature(one).parameters.values()
    return inspect.Signature([given.replace(annotation=given.empty) for given in parameters if given.name != "self"])


def _entry(name: str, one: Any) -> Iterator[str]:
    sections = sections_of(one)
    yield f"\n{'##' if name.startswith('nodalsim.') else '###'} `{name}`\n"
    if signature := signature_of(one):
        yield f"`{name}{signature}`\n"
    yield sections[""]
    if "Args" in sections:
        yield "\n| Argument | Meaning |\n| --- | --- |"
        for argument, meaning in entries_of(sections["Args"]).items():
            yield f"| `{argument}` | " + meaning.replace("|", "\\|") + " |"
    for title in ("Returns", "Raises"):
        if title in sections:
            yield f"\n**{title}:** {sections[title]}"
    if "Example" in sections:
        yield f"\n```pycon\n{sections['Example']}\n```"


def python_page() -> Iterator[str]:
    every = documented()
    errors = {name: one for name, one in every.items() if is_error(one)}
    others = {name: one for name, one in every.items() if name not in errors}
    yield _INTRODUCTION
    yield "| Name | What it is for |\n| --- | --- |"
    for name in (name for name in others if name.startswith("nodalsim.")):
        purpose = re.split(r"(?<=\.)\s|, as `nodalsim", " ".join(sections_of(others[name])[""].split()))[0]
        yield f"| [`{name}`](#{name.replace('.', '').lower()}) | {purpose.removesuffix('.')} |"
    for name, one in others.items():
        yield from _entry(name, one)
    yield "\n## Errors\n\nEach is a `SimulatorError`.\n\n| Error | Meaning |\n| --- | --- |"
    for name, one in errors.items():
        yield f"| `{name}` | {' '.join(sections_of(one)[''].split())} |"
