"""Write a stored result's report, and give its tables and charts to Python."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.errors import InputError, StoreError
from simulator.reporting.comparison_page import comparison_page
from simulator.reporting.content import Chart, Page, Statements, Table
from simulator.reporting.figures import plotly_figure
from simulator.reporting.layout import html_of, statement_rows
from simulator.reporting.notebook import page_html
from simulator.reporting.provenance import audit_warnings, mark_as_failed
from simulator.reporting.run_page import run_page
from simulator.store.files import Files, files_at
from simulator.store.run_folder import REPORT, VERDICT, RunFolder


def _capacity_page(folder: RunFolder) -> Page:
    from simulator.reporting.capacity_page import capacity_page  # it loads that auction, which no other page needs

    return capacity_page(folder)


_PAGES = {"run": run_page, "comparison": comparison_page, "capacity auction": _capacity_page}


class Report:
    """A written report. `tables` holds DataFrames and `charts` Plotly figures, each by name."""

    def __init__(self, path: str, page: Page, source: object = None) -> None:
        self.path = path
        self.answer = page.answer
        self.warnings = page.warnings
        self._page = page
        self._source = source  # results in a temporary folder, which must last as long as `path` is in use

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        found = (item for item in self._page.items if isinstance(item, Table | Statements))
        return {item.name: item.rows if isinstance(item, Table) else statement_rows(item) for item in found}

    @cached_property
    def charts(self) -> dict[str, Any]:
        return {item.name: plotly_figure(item) for item in self._page.items if isinstance(item, Chart)}

    def __repr__(self) -> str:
        return f"Report({self.path!r})"

    def _repr_html_(self) -> str:
        return page_html(self._page, [], f"The whole report is {self.path}")


def page_of(stored: RunFolder) -> Page:
    try:
        kind = stored.manifest()["kind"]
    except StoreError as error:
        raise InputError(str(error)) from None
    if kind not in _PAGES:
        raise InputError(f"{stored} holds a {kind}, which has no report")
    return _PAGES[kind](stored)


def report(folder: str | Path, file: str | Path | None = None, source: object = None) -> Report:
    """Write `report.html` into the folder of a run, a comparison or a capacity auction, or else write `file`."""
    stored = RunFolder(folder)
    if file is not None and Path(file).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{file}: give a file that ends in .html")
    page = page_of(stored)
    files, name = (stored.files, REPORT) if file is None else _place_of(file)
    files.write(name, html_of(page).encode())
    return Report(files.path(name), page, source)


def _place_of(file: str | Path) -> tuple[Files, str]:
    name = Path(file).name
    return files_at(str(file).removesuffix(name) or "."), name


def renew_report(folder: RunFolder) -> Report | None:
    """Write a report again if there is one. That of a run which failed its audit is kept as it is."""
    return report(str(folder)) if folder.files.exists(REPORT) and not audit_warnings(folder) else None


def show_verdict(folder: str | Path, passed: bool) -> Report | None:
    """Make a report that is there state the audit's result. Returns it if it was written anew."""
    stored = RunFolder(folder)
    if not passed:
        mark_as_failed(stored)
    elif stored.files.exists(REPORT) and stored.files.exists(VERDICT):
        with suppress(StoreError):  # as in a folder that is read-only
            return report(folder)
    return None
