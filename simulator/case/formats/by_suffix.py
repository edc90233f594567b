"""Choose the reader for a case that is one file."""

from pathlib import Path

from simulator.case.case import Case
from simulator.case.formats.building import Unreadable
from simulator.case.formats.matlab_text import read_assignments
from simulator.case.formats.matpower import MatpowerCase
from simulator.errors import Problems
from simulator.study.settings import Study
from simulator.text_files import read_text


def _read_matpower(path: Path, study: Study, problems: Problems) -> Case:
    return MatpowerCase(path, read_assignments(read_text(path))).as_case(problems)


READERS = {".m": _read_matpower}


def read_case_file(path: Path, study: Study, problems: Problems) -> Case | None:
    try:
        return READERS[path.suffix.lower()](path, study, problems)
    except Unreadable as fault:
        problems.add(path, fault.cause, fault.row, fault.column)
    except OSError as error:
        problems.add(path, f"cannot be read: {error.strerror or error}")
    except ValueError as error:
        problems.add(path, str(error))
    return None
