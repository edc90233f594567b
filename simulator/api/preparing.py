"""The public functions that get a case ready: `check`, `import_case` and `init`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulator.api.case import Case
from simulator.case_commands.describe import describe
from simulator.case_commands.new_folders import write_example, write_imported
from simulator.case_commands.new_york import NYISO, write_new_york
from simulator.case_commands.opening import open_case
from simulator.errors import InputError
from simulator.study.reading import StudySource


@dataclass(frozen=True)
class CaseCheck:
    """Lines of text. Only `problems` stop a run."""

    facts: list[str]
    notes: list[str]
    warnings: list[str]
    problems: list[str]
    can_run: bool

    def __repr__(self) -> str:
        sections = {"Case": self.facts, "Notes": self.notes, "Warnings": self.warnings, "Problems": self.problems}
        lines = ["\n  ".join([heading, *section]) for heading, section in sections.items() if section]
        return "\n".join(lines if self.problems else [*lines, self._verdict])

    @property
    def _verdict(self) -> str:
        return "Nothing stops it from running." if self.can_run else "It can run once an overlay gives it offers."


def check(case: Case | StudySource, settings: Mapping[str, Any] | None = None) -> CaseCheck:
    """Describe a case and list all its problems, as `nodalsim check` does.

    Args:
        case: A `Case`, a case in any format that is read, or a study.
        settings: Study settings to read it with, such as `{"timezone": "Europe/Paris"}`.

    Returns:
        The lists of lines `facts`, `notes`, `warnings` and `problems`, and `can_run`.

    Example:
        >>> nodalsim.check("crr_shortfall").can_run
        True
    """
    found = describe(open_case(case._held if isinstance(case, Case) else case, settings or {}))
    problems = found.problems.lines()
    return CaseCheck(found.facts, found.notes, found.warnings, problems, found.can_run and not problems)


def import_case(
    source: StudySource,
    folder: str | Path,
    settings: Mapping[str, Any] | None = None,
    files: str | Path | None = None,
) -> list[str]:
    """Write a case as native tables with a `study.yaml`, as `nodalsim import` does.

    Args:
        source: A case in any format that is read, a study, or `nyiso` for [New York](new-york.md).
        folder: A new or empty folder.
        settings: Study settings. `nyiso` needs `start`, and takes `days`.
        files: For `nyiso`, the folder of the public files.

    Returns:
        Warnings and notes.

    Example:
        >>> notes = nodalsim.import_case("crr_shortfall", "imported")
    """
    if files is not None and source != NYISO:
        raise InputError(f"--from, or `files`, is only for the source {NYISO!r}")
    if files is not None:
        return write_new_york(Path(files), settings or {}, Path(folder).expanduser())
    if source == NYISO and not Path(NYISO).exists():
        raise InputError(f"{NYISO} is built from public files; name their folder with --from, or `files`")
    return write_imported(source, settings or {}, Path(folder).expanduser())


def init(folder: str | Path, example: str = "rts_gmlc") -> Path:
    """Write a commented study to start from, as `nodalsim init` does.

    Args:
        folder: A new or empty folder.
        example: The shipped study to copy.

    Returns:
        The study's file.

    Example:
        >>> nodalsim.init("my_study", example="crr_shortfall").name
        'study.yaml'
    """
    return write_example(example, Path(folder).expanduser())
