"""Columns whose empty cells follow another column, as `emergency_mw` follows `normal_mw`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api import types

from simulator.case.case import Case
from simulator.case.columns import Table
from simulator.case.limits import FOLLOWS
from simulator.case.schema import MARKETS, TABLES
from simulator.case.tables import LIFTED, completed
from simulator.errors import Problems, listed

_NEVER_REACHED_MW = 1e6


def _followed(table: Table) -> dict[str, str]:
    return {
        column.name: source for column in table.columns if (source := column.default_column or FOLLOWS.get(column.name))
    }


def as_given(case: Case, name: str) -> pd.DataFrame:
    """The table with its fixed defaults. A cell that follows another stays empty, so that it goes on following."""
    table = TABLES[name]
    if name not in case.written or not _followed(table):
        return case[name]
    columns = tuple(replace(column, default_column=None) for column in table.columns)
    return completed(replace(table, columns=columns), case.written[name], Problems())


def follow_again(tables: dict[str, pd.DataFrame], series: dict[str, pd.DataFrame]) -> None:
    """In a run's stored inputs, empty each number that equals the one it follows, and take out its copy of a series."""
    for name, rows in tables.items():
        for column, source in _followed(TABLES[name]).items():
            if column not in rows or not types.is_float_dtype(rows[column]):
                continue
            follows = rows[column] == rows[source]
            if column in FOLLOWS:
                follows &= ~rows.iloc[:, 0].isin(_with_other_series(series, column, source))
                for title in [title for title in series if title.endswith(f"/{column}")]:
                    series[title] = series[title].drop(columns=rows.iloc[:, 0][follows], errors="ignore")
                    if series[title].shape[1] == 1:
                        del series[title]
            tables[name] = tables[name].assign(**{column: rows[column].mask(follows)})


def _with_other_series(series: Mapping[str, pd.DataFrame], one: str, other: str) -> Iterator[str]:
    for market in MARKETS:
        left, right = (series.get(f"{market}/{quantity}", pd.DataFrame()) for quantity in (one, other))
        for name in {*left.columns[1:], *right.columns[1:]}:
            if name not in left or name not in right or not left[name].equals(right[name]):
                yield name


def with_limits_lifted(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Empty the cells that an overlay gave as `inf`. An emergency limit would then follow the normal one."""
    numbers = (column.name for column in table.columns if column.kind == "number")
    for name in [name for name in numbers if (rows[name].to_numpy() == LIFTED).any()]:
        lifted = np.where(np.isfinite(rows[FOLLOWS[name]]), _NEVER_REACHED_MW, np.nan) if name in FOLLOWS else np.nan
        rows = rows.assign(**{name: rows[name].mask(rows[name] == LIFTED, lifted)})
    return rows


def low_emergency_limits(title: str, overlay: Case, before: Case, after: Case) -> Iterator[str]:
    """Warn of each emergency limit that an overlay leaves as it was, and below the normal limit that it sets."""
    for table in (table for table in overlay.tables if table in before.tables):
        for emergency, normal in (pair for pair in FOLLOWS.items() if pair[0] in after[table]):
            if after[table][emergency].isna().all():
                continue
            key = TABLES[table].key[0]
            old, new = (case[table].drop_duplicates(key).set_index(key) for case in (before, after))
            old = old.reindex(new.index)
            old_mw, normal_mw = (rows[normal].fillna(rows["normal_mw"]).fillna(np.inf) for rows in (old, new))
            is_left = (normal_mw != old_mw) & (new[emergency] == old[emergency])
            if len(low_mw := new[emergency][is_left & (new[emergency] < normal_mw)]):
                names = listed((f"{name} ({mw:g} MW)" for name, mw in low_mw.items()), 10)
                yield (
                    f"The overlay {title} leaves the {emergency} of {names} in {table} below the {normal} that it "
                    f"sets, and that still limits flows after a contingency. Give {emergency} too."
                )
