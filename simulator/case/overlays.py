"""Lay an overlay over a case, and find the overlays that do not have the effect that they seem to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.load_factors import LOAD_FACTOR
from simulator.case.schema import MARKETS, SERIES, TABLES, tables_of
from simulator.case.series import Series
from simulator.case.supplied import series_names
from simulator.case.tables import ORIGIN, completed, lay_over
from simulator.errors import Problems, listed


def lay_tables(layer: Case, case: Case) -> None:
    for name, rows in layer.tables.items():
        case.tables[name] = lay_over(TABLES[name], case[name], rows) if name in case.tables else rows
    case.files += layer.files
    case.hashes |= layer.hashes
    case.licence = case.licence or layer.licence
    case.notes += layer.notes
    case.warnings += layer.warnings


def lay_series(layer: Case, case: Case) -> None:
    for key, above in layer.series.items():
        replaced = tuple(name for series in above for name in series.names)
        below = [series.without(replaced) for series in case.series.get(key, [])]
        case.series[key] = [series for series in below if series.names] + above


def overlay_warnings(title: str, overlay: Case, below: list[Case], before: Case, after: Case) -> Iterator[str]:
    """`before` and `after` hold the tables without and with the overlay, and `below` the layers under it."""
    if not _changes_tables(overlay, before, after) and not _changes_series(overlay, below):
        yield (
            f"The overlay {title} changes nothing: the case already has all that it gives. "
            "An empty cell in an overlay keeps the case's value."
        )
    for quantity, table in ((one, table) for one in SERIES for table in tables_of(one)):
        column = SERIES[quantity][1]
        if quantity == "forecast_mw" or table not in overlay.tables or table not in before.tables:
            continue
        if quantity == "load_mw" and _series_names_in([overlay], LOAD_FACTOR):
            continue  # its factors multiply the table's values
        followed = _series_names_in(below, quantity) - _series_names_in([overlay], quantity)
        old, new = (_by_name(case, table, column) for case in (before, after))
        changed = new.index[new.notna() & (new != old.reindex(new.index)) & new.index.isin(old.index)]
        if hidden := [name for name in changed if name in followed]:
            yield (
                f"The overlay {title} changes the {column} of {listed(hidden, 10)} in {table}, but the series "
                f"{quantity} overrides that. Give the overlay a series too."
            )


def _by_name(case: Case, table: str, column: str) -> pd.Series:
    values = case[table][column].set_axis(series_names(case, table))
    return values[~values.index.duplicated()]


def _series_names_in(layers: list[Case], quantity: str) -> set[str]:
    parts = (series for layer in layers for market in MARKETS for series in layer.series.get((market, quantity), []))
    return {name for series in parts for name in series.names}


def _changes_tables(overlay: Case, before: Case, after: Case) -> bool:
    shared = [name for name in overlay.tables if name in before.tables]
    if any(len(after[name]) != len(before.tables.get(name, ())) for name in after.tables):
        return True

    def values(case: Case, name: str) -> pd.DataFrame:
        return completed(TABLES[name], case[name], Problems()).drop(columns=list(ORIGIN))

    return any(not values(before, name).equals(values(after, name)) for name in shared)


def _changes_series(overlay: Case, below: list[Case]) -> bool:
    for key, parts in overlay.series.items():
        under = [series for layer in below for series in layer.series.get(key, [])]
        source_of = {name: (series, at) for series in under for at, name in enumerate(series.names)}
        for series in parts:
            if not all(
                name in source_of and _same(series, at, *source_of[name]) for at, name in enumerate(series.names)
            ):
                return True
    return False


def _same(one: Series, one_at: int, other: Series, other_at: int) -> bool:
    is_comparable = type(other) is Series and one.intervals == other.intervals
    return is_comparable and np.array_equal(one.values[:, one_at], other.values[:, other_at], equal_nan=True)
