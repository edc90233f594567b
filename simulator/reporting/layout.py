"""Lay a page out as one HTML file that needs nothing else."""

import base64
from functools import cache
from importlib import resources
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from simulator.money import cents
from simulator.reporting.content import Chart, Item, Page, Statements, Table, written
from simulator.reporting.exports import csv_bytes, workbook_bytes

_SUMMED_UNITS = ("$", "MW", "MWh")


def statement_rows(statements: Statements) -> pd.DataFrame:
    amounts = statements.amounts.rename(
        columns=lambda charge: charge.replace("_", " ").capitalize().replace("Crr", "CRR")
    )
    return (
        amounts.assign(Total=amounts.sum(axis=1)).add_suffix(", $").rename_axis(columns=None).reset_index(names="Party")
    )


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def table_view(table: Table) -> dict[str, Any]:
    rows = table.rows
    headings = list(map(str, table.rows.columns))
    body = [
        [
            written(cell, row[0] if table.units_by_row else heading, table.places.get(heading))
            for cell, heading in zip(row, headings, strict=True)
        ]
        for row in rows[: table.most_shown].itertuples(index=False)
    ]
    total = [
        written(rows.iloc[:, at].sum(), heading) if heading.rpartition(", ")[2] in _SUMMED_UNITS else ""
        for at, heading in enumerate(headings[1:], 1)
    ]
    return {
        "kind": "table",
        "item": table,
        "headings": headings,
        "is_figure": [pd.api.types.is_numeric_dtype(kind) for kind in rows.dtypes],
        "body": body,
        "total": [f"All {len(rows):,}", *total] if table.has_total and len(rows) > 1 else None,
    }


def _statements_view(statements: Statements) -> dict[str, Any]:
    rows = statement_rows(statements)
    amounts = rows.set_index("Party")
    amounts = pd.concat([amounts.sum().to_frame("All parties").T, amounts])
    lines = [
        [[at, cents(amount)] for at, amount in enumerate(row) if amount or at == len(row) - 1]
        for row in amounts.to_numpy().tolist()
    ]
    return {
        "kind": "statements",
        "parties": amounts.index.tolist(),
        "data": {"charges": [heading.removesuffix(", $") for heading in amounts], "lines": lines},
        "csv": _encoded(csv_bytes(rows)),
        "workbook": _encoded(workbook_bytes(rows)),
    }


def _view(item: Item) -> dict[str, Any]:
    if isinstance(item, Table):
        return table_view(item) | {"csv": _encoded(csv_bytes(item.rows))}
    if isinstance(item, Statements):
        return _statements_view(item)
    return {"kind": "chart" if isinstance(item, Chart) else "text", "item": item}


@cache
def templates() -> jinja2.Environment:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("simulator.reporting"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return pages


def html_of(page: Page) -> str:
    plotly = (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    sections = {
        title: [_view(item) for item in items if not (isinstance(item, Table) and item.rows.empty)]
        for title, items in page.sections.items()
    }
    return templates().get_template("report.html").render(page=page, sections=sections, plotly=Markup(plotly))
