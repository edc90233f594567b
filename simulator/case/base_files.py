"""Read the files of a case, in whichever format they are."""

from collections.abc import Collection
from pathlib import Path

from simulator.case import rts_gmlc
from simulator.case.case import Case
from simulator.case.cells import Locale
from simulator.case.formats import pglib, pypsa, pypsa_folder
from simulator.case.formats.by_suffix import READERS, read_case_file
from simulator.case.native import NATIVE_SUFFIXES, read_native
from simulator.case.rts_gmlc_unread import name_what_is_unread
from simulator.case.schema import TABLES
from simulator.errors import Problems, suggestion
from simulator.study.held_case import HELD_PREFIX
from simulator.study.reading import PACKAGED_CASE
from simulator.study.settings import Study


def read_base(source: str, study: Study, problems: Problems, read_elsewhere: Collection[Path]) -> tuple[Case, set[str]]:
    """`source` is a path or the name of a packaged case, and `read_elsewhere` holds it and its overlays."""
    if source.startswith(HELD_PREFIX) and not Path(source).exists():
        problems.add(source, "names a case that was in memory; give the Case itself, or `results.case` of its run")
        return Case(), set(TABLES)
    path: Path | None = Path(source)
    credits = []
    if source == PACKAGED_CASE:
        path = rts_gmlc.packaged_folder()
        credits = [rts_gmlc.CREDIT]
    elif library := pglib.library_of(source):
        path = pglib.library_file(source, problems)
        credits = [pglib.CREDITS[library]]
    case, unreadable = _read_path(path, study, problems, read_elsewhere) if path else (None, set())
    if case is None:
        return Case(), set(TABLES)
    case.notes[:0] = credits
    return case, unreadable


def _read_path(
    path: Path, study: Study, problems: Problems, read_elsewhere: Collection[Path]
) -> tuple[Case | None, set[str]]:
    locale = Locale(study.timezone, study.date_order)
    if path.is_dir():
        if pypsa_folder.is_pypsa_folder(path):
            return pypsa.read_pypsa(path, study, problems), set()
        source = rts_gmlc.source_folder(path)
        if source is None:
            return read_native(path, locale, problems, read_elsewhere=read_elsewhere)
        case = rts_gmlc.read_rts_gmlc(source, locale.timezone, problems)
        if path != rts_gmlc.packaged_folder():
            name_what_is_unread(case, path, source, list(read_elsewhere)[1:])
        return case, set()
    if not path.is_file():
        problems.add(path, "no such case folder or file" + suggestion(path.name, [PACKAGED_CASE]))
    elif path.suffix.lower() in NATIVE_SUFFIXES:
        return read_native(path, locale, problems)
    elif path.suffix.lower() in READERS:
        return read_case_file(path, study, problems), set()
    else:
        problems.add(
            path, f"a case is a folder of tables, or a file that ends in {', '.join([*NATIVE_SUFFIXES, *READERS])}"
        )
    return None, set()
