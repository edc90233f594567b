"""Choose the reader for a case that is one file in another tool's format."""

from collections.abc import Callable
from pathlib import Path

from simulator.case.case import Case
from simulator.case.formats.building import faults_of
from simulator.case.formats.matlab_binary import read_variables
from simulator.case.formats.matlab_text import read_assignments
from simulator.case.formats.matpower import MatpowerCase
from simulator.case.formats.matpower_changes import add_change_tables
from simulator.case.formats.pglib_uc import read_pglib_uc
from simulator.case.formats.psse import read_psse
from simulator.case.formats.pypsa import read_pypsa
from simulator.errors import Problems
from simulator.file_limits import read_bytes
from simulator.study.settings import Study
from simulator.text_files import read_text


def _read_matpower(path: Path, study: Study, problems: Problems) -> Case:
    is_binary = path.suffix.lower() == ".mat"
    source = MatpowerCase(path, read_variables(read_bytes(path)) if is_binary else read_assignments(read_text(path)))
    case = source.as_case(problems)
    add_change_tables(source, case, study, problems)
    return case


READERS: dict[str, Callable[[Path, Study, Problems], Case | None]] = {
    ".m": _read_matpower,
    ".mat": _read_matpower,
    ".raw": lambda path, study, problems: read_psse(path, problems),
    ".rawx": lambda path, study, problems: read_psse(path, problems),
    ".json": lambda path, study, problems: read_pglib_uc(path, study.begins, problems),
    ".nc": read_pypsa,
}


def read_case_file(path: Path, study: Study, problems: Problems) -> Case | None:
    with faults_of(path, problems):
        return READERS[path.suffix.lower()](path, study, problems)
    return None
