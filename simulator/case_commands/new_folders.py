"""Write a folder for a user to edit: an imported case, or a copy of a shipped study."""

import json
import re
import shutil
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from pydantic import BaseModel

from simulator.case.case import Case
from simulator.case.data_licence import LICENCE_FILE, licence_of
from simulator.case.scaling import resize_units
from simulator.case.writing import write_native
from simulator.case_commands.opening import open_case
from simulator.errors import InputError, StoreError, suggestion
from simulator.shipped import shipped_studies
from simulator.study.reading import PACKAGED_CASE, StudySource, parse_yaml
from simulator.study.settings import Study

_STUDY = "study.yaml"
_SHIPPED_FOLDER = re.compile(r"\.\./data/[\w/]+")
_NOT_COPIED = shutil.ignore_patterns("*.yaml")


def refuse_unless_empty(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder; name a new one, so that nothing is overwritten")


@contextmanager
def _filling(folder: Path) -> Iterator[None]:
    """Nothing is ever overwritten, and a failure leaves the folder empty."""
    try:
        refuse_unless_empty(folder)
        was_there = folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            yield
        except BaseException:
            for entry in folder.iterdir():
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
            if not was_there:
                folder.rmdir()
            raise
    except OSError as error:
        raise StoreError(f"{folder} cannot be written: {error.strerror or error}") from None


def write_imported(
    source: StudySource,
    overrides: Mapping[str, Any],
    folder: Path,
    bought_mw: pd.Series | None = None,
    write: Callable[[Case, Path], list[str]] = write_native,
) -> list[str]:
    """Overlays are merged into the tables, and series are kept whole. Returns what was dropped or assumed.

    `bought_mw` gives the units the sizes that a capacity auction chose.
    """
    opened = open_case(source, overrides)
    opened.problems.raise_if_any()
    left_out = {"case", "overlays", "rules", "variants", "sweep", "replicates"}
    if bought_mw is not None:
        resize_units(opened.whole, bought_mw)
        left_out |= {"capacity", "days", "hours"}
    settings = opened.study.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude=left_out)
    if not opened.is_study and "hours" not in opened.study_file.settings and settings.get("hours", 0) > 24:
        del settings["hours"]  # the first day, not all that the series cover
    with _filling(folder):
        notes = write(opened.whole, folder)
        _write_study(folder, yaml.safe_dump({"case": "."} | settings, sort_keys=False))
    return (
        opened.case.warnings
        + notes
        + ["The study's variants were not copied."] * bool(opened.study.variants or opened.study.sweep)
    )


def write_example(name: str, folder: Path) -> Path:
    studies = shipped_studies()
    if name not in studies:
        raise InputError(f"no shipped study is called {name!r}{suggestion(name, studies) or ': ' + ', '.join(studies)}")
    path = studies[name]

    def copied(relative: re.Match[str]) -> str:
        source = path.parent / relative[0]
        shutil.copytree(source, folder / source.name, ignore=_NOT_COPIED, dirs_exist_ok=True)
        return source.name

    with _filling(folder):
        if path.name == _STUDY:
            shutil.copytree(path.parent, folder, ignore=_NOT_COPIED, dirs_exist_ok=True)
        _write_study(folder, _SHIPPED_FOLDER.sub(copied, path.read_text("utf-8")))
        if parse_yaml(path.read_text("utf-8")).get("case") == PACKAGED_CASE and (notice := licence_of([PACKAGED_CASE])):
            (folder / LICENCE_FILE).write_bytes(notice.encode())
    return folder / _STUDY


def _write_study(folder: Path, text: str) -> None:
    """The study, then every setting with its meaning and default as comments."""
    given = parse_yaml(text)
    guide = [
        f"# Run it with `nodalsim run {_STUDY}`. Paths are relative to this file.",
        "# Below are the other settings, with their defaults. Those of a section that is above belong inside it.",
        *(f"# {line}" for line in _setting_lines(Study, given, "")),
    ]
    (folder / _STUDY).write_text(text.rstrip() + "\n\n" + "\n".join(guide) + "\n", "utf-8")


def _setting_lines(model: type[BaseModel], given: dict[str, object], indent: str) -> Iterator[str]:
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            inner = given.get(name)
            yield f"{indent}{name}:"
            yield from _setting_lines(type(field.default), inner if isinstance(inner, dict) else {}, indent + "  ")
        elif name not in given and not field.is_required():
            yield from (f"{indent}# {line}" for line in textwrap.wrap(field.description or "", 110))
            yield f"{indent}{name}: {json.dumps(field.default, default=str)}"
