"""What every reader of an outside format needs to build a case."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.schema import TABLES
from simulator.case.tables import report, typed_table
from simulator.errors import Problems, listed
from simulator.text_type import TEXT_TYPE

NO_COSTS = "The file has no costs, so its offers must come from an overlay."
_MOST_NAMED = 5


class Unreadable(Exception):
    """A fault after which the rest of a file cannot be trusted."""

    def __init__(self, cause: str, row: object = None, column: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.row = row
        self.column = column


@contextmanager
def faults_of(path: Path, problems: Problems) -> Iterator[None]:
    """Stop reading at a fault in the file, and report it."""
    try:
        yield
    except Unreadable as fault:
        problems.add(path, fault.cause, fault.row, fault.column)
    except OSError as error:
        problems.add(path, f"cannot be read: {error.strerror or error}")
    except ValueError as error:
        problems.add(path, str(error))


def add_table(
    case: Case, name: str, file: Path | str, columns: Mapping[str, object] | pd.DataFrame, problems: Problems
) -> None:
    """The index of `columns` gives the row numbers. Numbers are held to the schema's ranges, as in a native table."""
    rows = typed_table(TABLES[name], pd.DataFrame(columns), file)
    for column in (column for column in TABLES[name].columns if column.kind == "number"):
        values = rows[column.name]
        for wrong, cause in (
            (np.isinf(values), "is not finite"),
            (values < column.least, f"is below {column.least:g}"),
            (values > column.most, f"is above {column.most:g}"),
        ):
            if wrong.any():
                report(problems, rows[wrong], f"{{{column.name}:g}} {cause}", column.name)
                rows["refused"] |= wrong
    case.tables[name] = rows


def first_few(names: Iterable[str]) -> str:
    return listed(names, _MOST_NAMED)


def note_names(case: Case, what: str, names: Iterable[str], most: int = _MOST_NAMED) -> None:
    """Warn of what a reader left out or had to assume, if there is any."""
    if shown := listed(names, most):
        case.warnings.append(f"{what}: {shown}.")


def numbered_apart(names: pd.Series) -> pd.Series:
    """The second and third of a name end in -2 and -3."""
    count = names.groupby(names).cumcount() + 1
    return names.where(count == 1, names + "-" + count.astype(TEXT_TYPE))


def rating_mw(ratings: pd.Series) -> pd.Series:
    """Power flow formats write 0 for no limit."""
    return ratings.replace([0.0, np.inf], np.nan)
