"""Load the case that a study names, with its overlays, and check it."""

from pathlib import Path

from simulator.case import rts_gmlc
from simulator.case.case import Case
from simulator.case.cells import Locale
from simulator.case.checks import check_tables
from simulator.case.native import read_native
from simulator.case.schema import TABLES
from simulator.case.series_checks import check_series
from simulator.case.tables import completed, lay_over, typed_table
from simulator.errors import Problems, suggestion
from simulator.study.reading import PACKAGED_CASE
from simulator.study.settings import Study


def load_case(study: Study, problems: Problems) -> Case:
    """The case, which is sound only if nothing was added to `problems`."""
    locale = Locale(study.timezone, study.date_order)
    case, unreadable = _read_base(study.case, locale, problems)
    for folder in map(Path, study.overlays):
        if not folder.is_dir():
            problems.add(folder, "the overlay is not a folder")
            continue
        overlay, unreadable_above = read_native(folder, locale, problems, is_overlay=True)
        if not overlay.files:
            problems.add(folder, "the overlay holds no tables")
        _apply(overlay, case)
        unreadable |= unreadable_above
    complete(case, problems)
    check_tables(case, unreadable, problems)
    check_series(case, study, unreadable, problems)
    return case


def complete(case: Case, problems: Problems) -> None:
    """Give the case every table, and each table its defaults."""
    for name, table in TABLES.items():
        case.tables[name] = completed(table, case[name], problems) if name in case.tables else typed_table(table)


def _read_base(name: str, locale: Locale, problems: Problems) -> tuple[Case, set[str]]:
    folder = rts_gmlc.packaged_folder() if name == PACKAGED_CASE else Path(name)
    if not folder.is_dir():
        cause = "a case is a folder of tables, not a file" if folder.exists() else "no such case folder"
        problems.add(folder, cause + suggestion(folder.name, [PACKAGED_CASE]))
        return Case(), set(TABLES)
    source = rts_gmlc.source_folder(folder)
    if source is None:
        return read_native(folder, locale, problems)
    case = rts_gmlc.read_rts_gmlc(source, locale.timezone, problems)
    if name == PACKAGED_CASE:
        case.notes.insert(0, rts_gmlc.CREDIT)
    return case, set()


def _apply(overlay: Case, case: Case) -> None:
    for name, rows in overlay.tables.items():
        case.tables[name] = lay_over(TABLES[name], case[name], rows) if name in case.tables else rows
    for key, above in overlay.series.items():
        replaced = tuple(name for series in above for name in series.names)
        below = [series.without(replaced) for series in case.series.get(key, [])]
        case.series[key] = [series for series in below if series.names] + above
    case.files += overlay.files
    case.notes += overlay.notes
