"""Where a series and a table both speak of one value: fill the table's empty cell, or warn that the series wins."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.load_factors import FactoredLoads
from simulator.case.schema import MARKETS, SERIES, TABLES, tables_of
from simulator.case.series import Series
from simulator.errors import listed, short_place

# The columns of MW or MWh with no default, by the series that replaces each. A 0 there reads as "this is not in use".
_QUANTITIES = {
    series: column
    for series, (_, name) in SERIES.items()
    for column in TABLES[tables_of(series)[0]].columns
    if column.name == name and name.endswith(("mw", "mwh")) and column.default is None and series != "forecast_mw"
}
SIZES = tuple(series for series, column in _QUANTITIES.items() if column.required)  # a table must otherwise give these


def greatest_values(parts: list[Series]) -> pd.Series:
    """By name. Of two series for one name, the later counts."""
    greatest = {
        name: value
        for series in parts
        if not isinstance(series, FactoredLoads)
        for name, value in zip(series.names, np.fmax.reduce(series.values), strict=True)
    }
    return pd.Series(greatest, dtype=float)


def fill_from_series(case: Case, layers: list[Case]) -> None:
    """An empty size takes the greatest value of its day-ahead series, which then stands for the rating or the peak."""
    for quantity in SIZES:
        table, column = SERIES[quantity]
        if table not in case.tables or case[table][column].notna().all():
            continue
        parts = [series for layer in layers for series in layer.series.get(("day_ahead", quantity), [])]
        rows = case[table]
        names = series_names(case, table)
        greatest = names.map(greatest_values(parts)).astype(float).where(rows[column].isna())
        if quantity == "pmax_mw":  # a unit may be off throughout its series
            greatest = greatest.clip(lower=rows["pmin_mw"])
        case.tables[table] = rows.assign(**{column: rows[column].fillna(greatest)})
        if greatest.notna().any():
            case.notes.append(filled_note(table, column, names[greatest.notna()].tolist()))


def filled_note(table: str, column: str, names: list[str]) -> str:
    return f"An empty {column} in {table} is taken as the greatest value of its series: {listed(names, 10)}."


def series_names(case: Case, table: str) -> pd.Series:
    """What a series calls each row, in a table that may still have faults."""
    rows = case[table]
    return pd.Series(case.row_names(table), rows.index) if table == "reserve_products" else rows.iloc[:, 0]


def overridden_zeros(case: Case) -> Iterator[str]:
    for quantity, table in ((one, table) for one in _QUANTITIES for table in tables_of(one)):
        column = SERIES[quantity][1]
        parts = [series for market in MARKETS for series in case.series.get((market, quantity), [])]
        zeros = series_names(case, table)[case[table][column] == 0] if parts else []
        for series in (series for series in parts if len(zeros) and not isinstance(series, FactoredLoads)):
            at = np.flatnonzero(pd.Index(series.names).isin(zeros))
            if revived := [series.names[position] for position in at[(abs(series.values[:, at]) > 0).any(axis=0)]]:
                yield (
                    f"{table} gives {listed(revived, 10)} a {column} of 0, but the series "
                    f"{short_place(series.file)} overrides that. "
                    "To keep the 0, take the name out of the series. To use the series, leave the cell empty."
                )
