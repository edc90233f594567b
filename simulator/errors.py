"""The errors that users see, and the collector that lets them see all input problems at once."""

import difflib
from collections.abc import Iterable
from pathlib import PurePath

MOST_SHOWN_PER_FILE = 25


class SimulatorError(Exception):
    """A run could not go on. The message is written for the user."""


class InputError(SimulatorError):
    """The study or the case is wrong. `problems` has one line for each fault."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__("\n".join(self.problems))


class SolveError(SimulatorError):
    """A market has no solution, or the solver found none."""


class StoreError(SimulatorError):
    """A run's folder cannot be read or written."""


class IdentityError(SimulatorError):
    """A money identity broke, so the run's dollars cannot be trusted."""


class Problems:
    """Faults found so far in the inputs, each with its place."""

    def __init__(self) -> None:
        self._lines_by_file: dict[str, dict[str, None]] = {}

    def add(self, file: object, cause: str, row: object = None, column: str | None = None) -> None:
        place = str(file) + (f", row {row}" if row else "") + (f", column {column}" if column else "")
        self._lines_by_file.setdefault(str(file), {})[f"{place}: {cause}"] = None

    def __len__(self) -> int:
        return sum(map(len, self._lines_by_file.values()))

    @property
    def places(self) -> list[str]:
        return list(self._lines_by_file)

    def lines(self) -> list[str]:
        shown = []
        for file, lines in self._lines_by_file.items():
            shown += list(lines)[:MOST_SHOWN_PER_FILE]
            if len(lines) > MOST_SHOWN_PER_FILE:
                shown.append(f"{file}: and {len(lines) - MOST_SHOWN_PER_FILE} more problems")
        return shown

    def raise_if_any(self) -> None:
        if shown := self.lines():
            raise InputError(shown)


def short_place(file: object) -> str:
    """A file with its folder, as an overlay or another market may have a file of the same name."""
    return "/".join(PurePath(str(file)).parts[-2:])


def listed(names: Iterable[str], most: int = 100) -> str:
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The tail of a message that offers the nearest known name, if one is near."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    return f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
