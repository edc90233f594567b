"""Tables as CSV and statements as a workbook, in which no name can become a formula."""

import io

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from simulator.case.sheets import guarded


def csv_bytes(rows: pd.DataFrame) -> bytes:
    safe = rows.map(lambda cell: guarded(cell) if isinstance(cell, str) else cell).rename(columns=guarded)
    return safe.to_csv(index=False, float_format="%.6f").encode("utf-8-sig")


def workbook_bytes(rows: pd.DataFrame) -> bytes:
    book = Workbook(write_only=True)
    content = io.BytesIO()
    sheet = book.create_sheet("Statements")
    sheet.freeze_panes = "B2"
    for column in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"[: rows.shape[1]]:
        sheet.column_dimensions[column].width = 26

    def cell_of(value: str | float) -> WriteOnlyCell:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value) if isinstance(value, str) else value)
        cell.data_type, cell.number_format = ("s", "@") if isinstance(value, str) else ("n", "#,##0.00")
        return cell

    for row in (rows.columns, *rows.itertuples(index=False)):
        sheet.append(list(map(cell_of, row)))
    book.save(content)
    return content.getvalue()
