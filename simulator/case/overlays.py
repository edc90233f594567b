"""Lay an overlay over a case, and find the overlays that do not have the effect that they seem to."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.followers import low_emergency_limits, with_limits_lifted
from simulator.case.frames import SheetKey
from simulator.case.load_factors import LOAD_FACTOR
from simulator.case.schema import MARKETS, SERIES, TABLES, tables_of
from simulator.case.series import Series
from simulator.case.supplied import series_names
from simulator.case.tables import ORIGIN, completed, lay_over
from simulator.errors import MOST_SHOWN_PER_FILE, Problems, listed, suggestion


def clear(keys: Collection[SheetKey], case: Case, layers: list[Case]) -> None:
    """Take whole tables and series out. `case` holds the tables of `layers`, which still hold their own series."""
    for market, name in keys:
        if market is None and name in case.tables:
            case.tables[name] = case[name][:0]
        for layer in layers if market else ():
            for quantity in (name, LOAD_FACTOR) if name == "load_mw" else (name,):
                layer.series.pop((str(market), quantity), None)


def report_new_names(case: Case, base: Case, overlays: list[Case], problems: Problems) -> None:
    """An overlay's row that lacks what a new row needs was most likely meant to change a row of another name."""
    for name in {name for overlay in overlays for name in overlay.tables}:
        table = TABLES[name]
        if not table.one_row_each or len(table.key) > 1:
            continue
        rows = case[name]
        key = table.key[0]
        is_empty = rows[[column.name for column in table.columns if column.required]].isna()
        is_wrong = is_empty.any(axis=1) & ~is_empty[key] & ~rows["refused"]
        if not is_wrong.any():
            continue
        known = rows[key][~is_empty.any(axis=1)]
        is_wrong &= ~rows[key].isin([*known, *(base[name][key] if name in base.tables else ())])
        is_wrong &= rows["file"].isin({file for one in overlays if name in one.tables for file in one[name]["file"]})
        for count, (at, row) in enumerate(rows[is_wrong].iterrows()):
            needed = listed(is_empty.columns[is_empty.loc[at]])
            hint = suggestion(row[key], known) if count < MOST_SHOWN_PER_FILE else ""
            problems.add(row["file"], f"{row[key]!r} is a new name in {name}, so it needs {needed}{hint}", row["row"])
        case.tables[name] = rows.assign(refused=rows["refused"] | is_wrong)


def lay_tables(layer: Case, case: Case) -> None:
    for name, rows in layer.tables.items():
        laid = lay_over(TABLES[name], case[name], rows) if name in case.tables else rows
        case.tables[name] = with_limits_lifted(TABLES[name], laid)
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


def overlay_warnings(
    title: str, overlay: Case, below: list[Case], before: Case, after: Case, replaces: bool
) -> Iterator[str]:
    """`before` and `after` hold the tables without and with the overlay, and `below` the layers under it."""
    yield from low_emergency_limits(title, overlay, before, after)
    if not replaces and not _changes_tables(overlay, before, after) and not _changes_series(overlay, below):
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
        is_given = new.notna() | (old.reindex(new.index).notna() & (not replaces))  # a lifted limit is empty
        changed = new.index[is_given & (new != old.reindex(new.index)) & new.index.isin(old.index)]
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
