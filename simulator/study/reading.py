"""Read a study file, apply overrides, and turn every fault into a line that names its place."""

import copy
import re
import typing
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from simulator.errors import InputError, Problems, suggestion
from simulator.shipped import shipped_rules, shipped_studies
from simulator.study.held_case import HELD_PREFIX, HoldsCase
from simulator.study.python_values import plain_setting, zone_name
from simulator.study.settings import Study
from simulator.text_files import read_text

PACKAGED_CASE = "rts-gmlc"
_MOST_VALUES = 100_000  # YAML aliases can expand a small file without bound
_PATH_SETTINGS = (("case",), ("overlays",), ("crr", "history"))
_LENGTHS = (("days",), ("hours",))
_ENDS = ("end", "end_date", "stop", "until")
_FALSE = ("false", "f", "no", "n", "off", "0")
_SWITCHES = ("residual", "fifteen_minute", "flexible_ramp")
_NOT_RULES = ("rules", "case", "overlays", "start", "days", "hours", "variants", "sweep", "replicates")
_NOT_A_PATH = re.compile(rf"{PACKAGED_CASE}|pglib(-uc)?:.*|{HELD_PREFIX}[0-9a-f]*|hindsight|\w+://.*|[-+]?\d[\d.]*")

Key = tuple[str | int, ...]
StudySource = str | Path | Mapping[str, Any]  # a file, the name of a shipped study, or the settings themselves
_GIVEN_IN_PYTHON = Path("study")


@dataclass
class StudyFile:
    """A study's settings as written, and where each was written."""

    path: Path
    settings: dict[str, Any]
    line_of: dict[Key, int]
    overridden: dict[Key, str] = field(default_factory=dict)  # with what a message puts before each key
    warnings: list[str] = field(default_factory=list)  # of settings that have no effect

    @property
    def name(self) -> str:
        is_named_by_folder = self.path.stem == "study" and self.path is not _GIVEN_IN_PYTHON
        return self.path.resolve().parent.name if is_named_by_folder else self.path.stem

    def with_overrides(self, overrides: Mapping[str, Any], written_at: Key | None = None) -> "StudyFile":
        """A copy in which each dotted key has its new value.

        `written_at` is where the file itself gives them. Otherwise their paths are relative to the working directory.
        """
        changed = StudyFile(self.path, copy.deepcopy(self.settings), dict(self.line_of), dict(self.overridden))
        changed.warnings = self.warnings + [f"{cause}; the later is used." for cause in _given_twice(overrides)]
        place = f"study, {'.'.join(map(str, written_at))}." if written_at and not self.line_of else "override "
        for key, value, written in _leaves(plain_setting(overrides)):
            section = changed.settings
            for part in key[:-1]:
                if not isinstance(section.get(part), dict):
                    section[part] = {}
                section = section[part]
            section[key[-1]] = copy.deepcopy(value)
            if written_at is None or (*written_at, *written) not in self.line_of:
                changed.overridden[key] = place
            else:
                changed.overridden.pop(key, None)
                lines = {key[:size]: self.line_of[*written_at, *written] for size in range(1, len(key) + 1)}
                changed.line_of = lines | changed.line_of | {key: lines[key]}
            if key in _LENGTHS and not {"days", "hours"} <= set(overrides):
                changed.settings.pop("hours" if key == ("days",) else "days", None)
        return changed

    def warnings_for(self, study: Study) -> list[str]:
        """`study` is this one, once it is validated."""
        start = self.settings.get("start")
        with suppress(ValueError):
            start = datetime.fromisoformat(start) if isinstance(start, str) else start
        if not isinstance(start, datetime) or start.tzinfo is None or start == study.begins:
            return self.warnings
        return [
            *self.warnings,
            f"Only the date of `start`, {start}, is used. Days begin at midnight in the `timezone` {study.timezone}.",
        ]

    def without(self, *sections: str) -> "StudyFile":
        return replace(self, settings={key: value for key, value in self.settings.items() if key not in sections})

    def _rules(self) -> "StudyFile | None":
        """The file that `rules` names. Raises InputError."""
        name = self.settings.get("rules")
        if not isinstance(name, str | Path):
            return None
        shipped = shipped_rules()
        path = (Path() if ("rules",) in self.overridden else self.path.parent) / Path(name).expanduser()
        problems = Problems()
        if not path.is_file() and name not in shipped:
            hint = suggestion(str(name), shipped) or f"; those shipped are {', '.join(shipped)}"
            self._report_own(
                problems, ("rules",), f"there is no file {path}, and no shipped rules have that name{hint}"
            )
            problems.raise_if_any()
        rules = read_study_file(path if path.is_file() else shipped[str(name)])
        for key in (key for key in rules.settings if key in _NOT_RULES):
            rules._report_own(problems, (key,), "is not a rule of the market; give it in the study")
        problems.raise_if_any()
        return rules

    def report(self, problems: Problems, key: Key, cause: str) -> None:
        rules = self._rules()
        is_ruled = rules and _depth_of(key, rules.settings) > _depth_of(key, self.settings)
        (rules if rules and is_ruled else self)._report_own(problems, key, cause)

    def _report_own(self, problems: Problems, key: Key, cause: str) -> None:
        dotted = ".".join(map(str, key))
        for given, place in self.overridden.items():
            if key and key[: len(given)] == given[: len(key)]:
                problems.add(f"{place}{dotted}", cause)
                return
        lines = [self.line_of[key[:size]] for size in range(len(key), 0, -1) if key[:size] in self.line_of]
        problems.add(f"{self.path}, line {lines[0]}" if lines else self.path, f"{dotted}: {cause}" if key else cause)

    def validated(self, problems: Problems) -> Study | None:
        """The study with absolute paths, or None once its faults are in `problems`."""
        try:
            return Study.model_validate(self._with_absolute_paths())
        except ValidationError as failure:
            for error in failure.errors():
                self.report(problems, error["loc"], _cause(error))
        return None

    def without_faults(self) -> Study | None:
        """The study less its faulty sections, so that its case can be checked in the same go."""
        settings = self._with_absolute_paths()
        try:
            return Study.model_validate(settings)
        except ValidationError as failure:
            faulty = {error["loc"][0] for error in failure.errors() if error["loc"]}
        if faulty & {"timezone", "date_order", "overlays"}:
            return None
        try:
            return Study.model_validate({key: value for key, value in settings.items() if key not in faulty})
        except ValidationError:
            return None

    def study(self) -> Study:
        problems = Problems()
        study = self.validated(problems)
        problems.raise_if_any()
        assert study is not None
        return study

    def _with_absolute_paths(self) -> dict[str, Any]:
        def absolute(value: Any, folder: Path) -> Any:
            if isinstance(value, list):
                return [absolute(item, folder) for item in value]
            if not isinstance(value, str | Path) or _NOT_A_PATH.fullmatch(str(value)):
                return value
            return str((folder / Path(value).expanduser()).resolve())

        settings = copy.deepcopy(self.settings)
        for key in _PATH_SETTINGS:
            section = settings if len(key) == 1 else settings.get(key[0])
            if isinstance(section, dict) and key[-1] in section:
                section[key[-1]] = absolute(section[key[-1]], Path() if key in self.overridden else self.path.parent)
        rules = self._rules()
        if not rules:
            return settings
        ruled = rules._with_absolute_paths()
        real_time = settings.get("real_time")
        if isinstance(real_time, dict) and str(real_time.get("enabled")).lower() in _FALSE:  # these need it
            ruled = {key: value for key, value in ruled.items() if key not in ("fifteen_minute", "flexible_ramp")}
        return _laid_over(ruled, settings)


def _laid_over(rules: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Setting by setting, so that a study which gives one key of a section keeps the rules' others."""
    merged = rules | own
    for key in rules.keys() & own.keys():
        if isinstance(rules[key], dict) and isinstance(own[key], dict):
            merged[key] = _laid_over(rules[key], own[key])
    return merged


def _depth_of(key: Key, settings: Any) -> int:
    """How many of the key's parts the settings have."""
    has_first = bool(key) and isinstance(settings, dict) and key[0] in settings
    return 1 + _depth_of(key[1:], settings[key[0]]) if has_first else 0


def _leaves(overrides: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any, Key]]:
    """Each setting's key, its value and its key as written. `crr: {method: x}` leaves the rest of `crr` alone."""
    for dotted, value in overrides.items():
        key = tuple(str(dotted).split("."))
        if isinstance(value, Mapping) and value and key[0] not in ("variants", "sweep"):
            yield from (((*key, *inner), leaf, (dotted, *written)) for inner, leaf, written in _leaves(value))
        elif key[0] == "sweep" and len(key) > 1:
            yield ("sweep", ".".join(key[1:])), value, (dotted,)
        else:
            yield key, value, (dotted,)


def settings_lost(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> list[str]:
    """The dotted keys of `earlier` that have no effect once `later` is applied."""
    keys = [key for key, _, _ in _leaves(later)]
    keys += _LENGTHS if set(keys) & set(_LENGTHS) else ()
    lost = (key for key, value, _ in _leaves(earlier) if value != {} and any(key[: len(one)] == one for one in keys))
    return [".".join(key) for key in lost]


def _given_twice(overrides: Mapping[str, Any]) -> Iterator[str]:
    """As a dotted key and a nested one may give it."""
    seen: dict[tuple[str, ...], Any] = {}
    for key, value, _ in _leaves(plain_setting(overrides)):
        for earlier in (one for one in seen if one[: len(key)] == key and seen[one] != value):
            yield f"`{'.'.join(earlier)}` is given twice"
        seen[key] = value


def _study_of_dict(study: Mapping[str, Any]) -> StudyFile:
    if twice := [f"{_GIVEN_IN_PYTHON}: {cause}; keep one" for cause in _given_twice(study)]:
        raise InputError(twice)
    settings = StudyFile(_GIVEN_IN_PYTHON, {}, {}).with_overrides(study).settings
    if zone := zone_name(getattr(settings.get("start"), "tzinfo", None)):
        settings.setdefault("timezone", zone)
    return StudyFile(_GIVEN_IN_PYTHON, settings, {})


def read_study_file(study: StudySource) -> StudyFile:
    if isinstance(study, HoldsCase) or not isinstance(study, str | Path | Mapping):
        raise InputError(
            f"a study is a file, the name of a shipped study or a dict, not a {type(study).__name__}; "
            "for a Case, write {'case': case, 'start': '2020-07-06'}"
        )
    if isinstance(study, Mapping):
        return _study_of_dict(study)
    path = _locate(study)
    line_of: dict[Key, int] = {}
    try:
        settings = parse_yaml(read_text(path), line_of)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path}: a study is a list of `key: value` lines, with at least `case` and `start`")
    return StudyFile(path, settings, line_of)


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    """The settings that `KEY=VALUE` texts give."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        try:
            if not (key and equals and text):
                raise ValueError("write it as KEY=VALUE, such as crr.method=ignore")
            overrides[key] = parse_yaml(text) if text[0] in "[{'\"" or text == "null" else text
        except ValueError as error:
            raise InputError(f"--set {assignment}: {error}") from None
    return overrides


def parse_yaml(text: str, line_of: dict[Key, int] | None = None) -> Any:
    """Plain lists, dictionaries and text. The settings' types convert the text, so `007` and `no` keep their form."""
    lines = {} if line_of is None else line_of

    def plain(node: yaml.Node, key: Key) -> Any:
        if len(lines) > _MOST_VALUES or len(key) > 20:
            raise ValueError(
                f"is too large or too deeply nested to be a study: the limits are {_MOST_VALUES:,} values and 20 deep"
            )
        lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, (*key, position)) for position, item in enumerate(node.value)]
        if not isinstance(node, yaml.MappingNode):
            return None if node.tag.endswith(":null") else node.value
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name = str(name_node.value)
            line = name_node.start_mark.line + 1
            if name in own:
                raise ValueError(f"line {line}: {name!r} is given twice")
            lines[*key, name] = line
            value = plain(value_node, (*key, name))
            if name == "<<" and isinstance(value, dict):
                merged |= value
            elif key == ("variants",):
                own[name] = {} if value is None else value
            elif value is not None or key[:1] == ("variants",) or (not key and name in _SWITCHES and value_node.value):
                # A key with nothing after it keeps its default. A written `null` turns off a market that rules have on.
                own[name] = value
        return merged | own

    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ValueError(f"line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    return None if root is None else plain(root, ())


def _locate(path_or_name: str | Path) -> Path:
    path = Path(path_or_name).expanduser()
    shipped = shipped_studies()
    for candidate in (path, path / "study.yaml", shipped.get(str(path_or_name))):
        if candidate and candidate.is_file():
            return candidate
    hint = suggestion(str(path_or_name), shipped)
    raise InputError(f"{path}: no such study file, and no shipped study has that name{hint}")


def _cause(error: Any) -> str:
    if error["type"] == "extra_forbidden":
        *section, name = error["loc"]
        if name in _ENDS and not section:
            return "unknown key; give the study's length as `days` or `hours`"
        hint = suggestion(str(name), _section_at(section).model_fields) or suggestion(str(name), _dotted_keys(Study))
        return f"unknown key{hint}"
    if error["type"] == "missing":
        return "is required"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "date_from_datetime_inexact" and not str(error["input"]).isdigit():
        return (
            f"has a time of day, but a study starts at midnight; write it as 2020-07-06 (got {str(error['input'])!r})"
        )
    if error["type"].startswith("date"):
        return f"should be written year first, as 2020-07-06 (got {error['input']!r})"
    if error["type"] == "model_type":
        return f"should hold `key: value` settings, not {error['input']!r}"
    return f"{error['msg'].removeprefix('Input ')} (got {error['input']!r})"


def section_type(annotation: Any) -> type[BaseModel] | None:
    """The settings model that a field holds, alone or in a list."""
    for candidate in (annotation, *typing.get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None


def _section_at(key: list[str | int]) -> type[BaseModel]:
    model: type[BaseModel] = Study
    for part in key:
        if isinstance(part, str) and part in model.model_fields:
            model = section_type(model.model_fields[part].annotation) or model
    return model


def _dotted_keys(model: type[BaseModel]) -> list[str]:
    keys = []
    for name, definition in model.model_fields.items():
        inner = section_type(definition.annotation)
        keys += [f"{name}.{key}" for key in _dotted_keys(inner)] if inner else [name]
    return keys
