"""Read a sheet as one of the schema's tables, lay tables over one another, and fill in defaults."""

from collections.abc import Collection
from functools import cache

import numpy as np
import pandas as pd

from simulator.case.cells import TIME_TYPE, CellReader, Locale
from simulator.case.columns import Column, Table
from simulator.case.headers import match_headers
from simulator.case.schema import TABLES
from simulator.case.sheets import Sheet, plain_name
from simulator.errors import Problems, listed, suggestion
from simulator.text_type import TEXT_TYPE

# Beside its own columns, each row keeps where it came from and whether a cell of it was already refused.
ORIGIN = ("file", "row", "refused")
LIFTED = -np.inf  # stands for an overlay's `inf` until it is laid, as an empty cell would keep the limit below
_TYPES = {"text": TEXT_TYPE, "number": "float64", "flag": "boolean", "time": TIME_TYPE}
_UNBOUNDED_SHARES = {
    "reserve_products": "largest_loss",
    "online_minimum_units": "weight",
    "interface_branches": "weight",
    "interface_generators": "weight",
}


def report(problems: Problems, rows: pd.DataFrame, cause: str, column: str | None = None) -> None:
    """Add a problem for each row. `cause` is a format string over the row's columns."""
    for row in rows.to_dict("records") if len(rows) else ():
        problems.add(row["file"], cause.format(**row), row["row"], column)


def report_where(
    problems: Problems, rows: pd.DataFrame, wrong: pd.Series, cause: str, column: str | None = None
) -> None:
    """Report the rows that are `wrong`. Most checks find none, and picking out no rows is slow too."""
    if wrong.any():
        report(problems, rows[wrong], cause, column)


def typed_table(table: Table, values: pd.DataFrame | None = None, file: object = "") -> pd.DataFrame:
    """`values` with every column of the table, each in its type. The index gives the row numbers."""
    given = pd.DataFrame() if values is None else values
    columns = {column.name: _typed(given.get(column.name), column.kind, len(given)) for column in table.columns}
    origin = {"file": str(file), "row": given.index.to_numpy(dtype=int), "refused": False}
    return pd.DataFrame(columns | origin, index=pd.RangeIndex(len(given)))


def empty_table(name: str) -> pd.DataFrame:
    return shared_empty_table(name).copy(deep=False)  # it has no values to share


@cache
def shared_empty_table(name: str) -> pd.DataFrame:
    """For a case that is only read."""
    return typed_table(TABLES[name])


def _typed(values: pd.Series | None, kind: str, count: int) -> pd.api.extensions.ExtensionArray:
    if values is None:
        return _missing(kind).repeat(count)
    return (values if values.dtype == _TYPES[kind] else values.astype(object).astype(_TYPES[kind])).array


@cache
def _missing(kind: str) -> pd.api.extensions.ExtensionArray:
    return pd.Series([None], dtype=object).astype(_TYPES[kind]).array


def read_table(
    sheet: Sheet, table: Table, locale: Locale, problems: Problems, is_overlay: bool, supplied: Collection[str] = ()
) -> pd.DataFrame | None:
    """The columns in `supplied` have a series, so the sheet need not have them."""
    kept_below = [column.name for column in table.columns if column.name not in table.key]
    if not match_headers(sheet, table, problems, kept_below if is_overlay and table.one_row_each else supplied):
        return None
    present = [column for column in table.columns if column.name in sheet.cells]
    numeric, dated = ([column.name for column in present if column.kind == kind] for kind in ("number", "time"))
    sheet.takes_percent = True
    cells = CellReader(sheet, locale, problems, numeric, dated)
    values = pd.DataFrame({column.name: _read_column(cells, column) for column in present}, index=sheet.cells.index)
    _check_percentages(sheet, table, cells, values)
    _read_infinities(sheet, table, cells, values, is_overlay and table.one_row_each)
    if not table.one_row_each and (repeats := values.index[values.duplicated()].astype(str).tolist()):
        sheet.warn(f"identical to an earlier row, and read as well: row {listed(repeats)}. Was it pasted twice?")
    typed = typed_table(table, values, sheet.file)
    return typed.assign(refused=typed["row"].isin(cells.bad_rows))


def _read_infinities(sheet: Sheet, table: Table, cells: CellReader, values: pd.DataFrame, lifts: bool) -> None:
    """`inf` was read as an empty cell. That is not "no limit" in an overlay, or in a column that follows another."""
    for column in table.columns:
        name = column.name
        source = column.default_column
        if column.kind != "number" or not (lifts or source) or name not in values or not values[name].hasnans:
            continue
        is_infinite = values[name].isna() & (cells.numbers(name) == np.inf)
        if lifts:
            values[name] = values[name].mask(is_infinite, LIFTED)
        elif source in values:
            is_infinite &= values[source].notna()
        else:
            continue
        if source and is_infinite.any() and not (lifts and name == "emergency_mw"):
            rows = listed(values.index[is_infinite].astype(str), 10)
            sheet.warn(f"an infinite {name} in row {rows} is read as empty, so it is {source}. Write a large number.")


def _check_percentages(sheet: Sheet, table: Table, cells: CellReader, values: pd.DataFrame) -> None:
    """Only a share may be written as `75%`, and a share of 75 is doubted."""
    shares = [column.name for column in table.columns if column.is_share]
    for name, written in cells.percentages.items():
        if name not in shares:
            cells.refuse(written, "is not a number; only a share can be a percentage")
        elif table.name == "scenario_values":
            is_mw = values["field"][written.index].isin(["mw", "normal_mw", "reverse_mw"])
            cells.refuse(written[is_mw], "is not a number of MW")
    if table.name == "hubs" and "weight" in cells.percentages:
        is_percentage = pd.Series(values.index.isin(cells.percentages["weight"].index), values.index)
        is_mixed = values["hub"].isin(values["hub"][is_percentage]) & ~is_percentage & (values["weight"] > 1)
        cells.refuse(values["weight"][is_mixed], "has no % sign, but another weight of its hub has")
    if (name := _UNBOUNDED_SHARES.get(table.name, "")) in values and len(
        large := values[name][lambda share: share >= 5]
    ):
        value = large.iloc[0]
        rows = listed(large.index.astype(str).tolist(), 10)
        sheet.warn(
            f"{name} looks like a percentage in row {rows}. For {value:g}%, write {value / 100:g} or {value:g}%."
        )


def _read_column(cells: CellReader, column: Column) -> pd.Series:
    if column.kind == "time":
        return cells.times(column.name)
    if column.kind == "flag":
        return cells.flags(column.name)
    if column.kind == "number":
        numbers = cells.numbers(column.name)
        if column.default is None and not column.required and not column.may_be_infinite:
            numbers = numbers.replace(np.inf, np.nan)  # no limit, as an empty cell says too
        cells.refuse(numbers[np.isinf(numbers) & (not column.may_be_infinite)], "is not finite")
        cells.refuse(numbers[numbers < column.least], f"is below {column.least:g}")
        advice = "; write a percentage with its sign, as 75%" * column.is_share
        cells.refuse(numbers[numbers > column.most], f"is above {column.most:g}{advice}")
        return numbers
    text = cells.text(column.name)
    if not column.choices:
        return text
    keywords = text.map(plain_name, na_action="ignore")
    for wrong in text[text.notna() & ~keywords.isin(column.choices)].unique():
        cause = f"is not one of {', '.join(column.choices)}{suggestion(wrong, column.choices)}"
        cells.refuse(text[text == wrong], cause)
    return keywords


def lay_over(table: Table, below: pd.DataFrame, above: pd.DataFrame) -> pd.DataFrame:
    """Rows of `above` replace those with the same key. Where a key has one row, only the filled cells do."""
    key = list(table.key)
    if table.one_row_each:
        old = above[key].merge(below.drop_duplicates(key), on=key, how="left")
        above = above.fillna(old.drop(columns=list(ORIGIN)))
    marked = below[key].merge(above[key].drop_duplicates(), on=key, how="left", indicator=True)
    return pd.concat([below[(marked["_merge"] == "left_only").to_numpy()], above], ignore_index=True)


def completed(table: Table, rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """The table with its defaults, sorted so that no result depends on the order of rows in a file."""
    if rows.empty:
        return rows.copy().reset_index(drop=True)
    is_empty = dict(zip(rows.columns, rows.isna().to_numpy().T, strict=True))
    already_refused = rows["refused"].to_numpy(dtype=bool)
    rows = rows.copy()
    for column in (column for column in table.columns if is_empty[column.name].any()):
        if column.required:
            report_where(problems, rows, is_empty[column.name] & ~already_refused, "is empty", column.name)
            rows["refused"] |= is_empty[column.name]
        elif column.default is not None:
            rows[column.name] = rows[column.name].fillna(column.default)
        elif column.default_column:
            source = rows[column.default_column]
            rows[column.name] = rows[column.name].fillna(source.clip(lower=0) if column.least == 0 else source)
    deciding = [column.name for column in table.columns if column.default_column or not is_empty[column.name].all()]
    if table.one_row_each:
        repeated = rows.duplicated(list(table.key)).to_numpy()
        if repeated.any():
            cause = " with ".join(f"{{{name}!r}}" for name in table.key) + " appears twice"
            report(problems, rows[repeated & rows[list(table.key)].notna().all(axis=1)], cause)
        else:
            deciding = []
    order = list(dict.fromkeys([*table.key, *deciding]))  # no other column can change the order
    return rows.sort_values(order, na_position="first", kind="stable", ignore_index=True)
