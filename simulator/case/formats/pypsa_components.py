"""The components of one kind in a PyPSA network. It keeps track of what was read, so that the rest can be named."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.case.case import Case
from simulator.case.cells import CellReader, Locale
from simulator.case.formats.building import add_table, note_names
from simulator.case.formats.pypsa_snapshots import Snapshots
from simulator.case.formats.pypsa_stored import StoredNetwork, is_result
from simulator.case.sheets import Sheet
from simulator.errors import Problems, suggestion

_UNLIMITED_MW = 99_999.0
_MOST_NAMED = 20
# Labels, and data for an AC power flow or for investment.
_NO_PART_IN_DISPATCH = re.compile(
    r"name|type|carrier|unit|location|control|weight|model|[bg]|q_set|v_nom|v_mag_pu_.*|v_ang_min|length|num_parallel"
    r"|terrain_factor|tap_side|tap_position|._nom_(min|max|mod|set)|(capital|overnight|fom)_cost|discount_rate"
    r"|build_year|lifetime|.*_per_period|maintenance_.*|cyclic_delay\d*|state_of_charge"
)
# Attributes that change PyPSA's dispatch, each with the value at which it does not.
_NEUTRAL = {
    **dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set"), np.nan),
    **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), np.nan),
    **dict.fromkeys(("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "spill_cost"), 0.0),
    **dict.fromkeys(("standing_loss", "delay", "phase_shift_min", "phase_shift_max"), 0.0),
    "e_sum_min": -np.inf,
    "e_sum_max": np.inf,
    "v_ang_max": np.inf,
}


class Components:
    """Arrays have a value for each component that is kept. Those over time are [snapshot, component], or one row."""

    def __init__(self, kind: str, stored: StoredNetwork, snapshots: Snapshots, case: Case, problems: Problems) -> None:
        self.kind = kind
        self.stored = stored
        self.snapshots = snapshots
        self.case = case
        self._problems = problems
        self._sheet = stored.tables.get(kind) or Sheet(stored.path, pd.DataFrame({"name": []}, dtype=object))
        self._series = {attribute: sheet for (of, attribute), sheet in stored.series.items() if of == kind}
        self._used: set[str] = set()
        self._rows = self._sheet.cells.index
        self._given_names = pd.Index(self.text("name"), dtype=object)
        self._all_names = self._given_names
        self.names = self._given_names
        self.refuse(self.names == "", "has no name", "name")
        self.refuse(self.names.duplicated(), "appears twice", "name")
        self.keep(~self.names.duplicated())
        case.warnings += [warning for sheet in (self._sheet, *self._series.values()) for warning in sheet.warnings]

    def has(self, attribute: str) -> bool:
        return attribute in self._sheet.cells or attribute in self._series

    def text(self, attribute: str, default: str = "") -> pd.Series:
        self._used.add(attribute)
        if attribute not in self._sheet.cells:
            return pd.Series(default, self._rows, dtype=object)
        return self._cells([]).text(attribute).astype(object).fillna(default).loc[self._rows]

    def flag(self, attribute: str, default: bool = False) -> Bools:
        self._used.add(attribute)
        if attribute not in self._sheet.cells:
            return np.full(len(self._rows), default)
        return self._cells([]).flags(attribute).fillna(default).loc[self._rows].to_numpy(dtype=bool)

    def number(self, attribute: str, default: float = 0.0) -> Floats:
        """The value in the table, whatever a series says."""
        self._used.add(attribute)
        if attribute not in self._sheet.cells:
            return np.full(len(self._rows), default)
        return self._cells([attribute]).numbers(attribute).fillna(default).loc[self._rows].to_numpy(dtype=float)

    def over_time(self, attribute: str, default: float = 0.0, reads_table: bool = True) -> Floats:
        """A series may have empty cells only if the default is empty too."""
        fixed = self.number(attribute, default) if reads_table else np.full(len(self._rows), default)
        self._used.add(attribute)
        sheet = self._series.get(attribute)
        if sheet is None:
            return fixed[None, :]
        if len(sheet.cells) != len(self.snapshots.is_read):
            self._problems.add(sheet.file, f"has {len(sheet.cells)} rows for {len(self.snapshots.is_read)} snapshots")
            return fixed[None, :]
        values = np.tile(fixed, (len(self.snapshots.minutes), 1))
        cells = CellReader(sheet, Locale(), self._problems, list(sheet.cells), [])
        for column in sheet.cells:
            name = unicodedata.normalize("NFC", column)
            if name in self._given_names:
                numbers = cells.numbers(column)[self.snapshots.is_read]
                is_missing = ~np.isfinite(numbers) & (not np.isnan(default))
                for row in numbers.index[is_missing].difference(list(cells.bad_rows))[:1]:
                    self._problems.add(sheet.file, "is empty, or not finite", row, column)
                values[:, self._given_names.get_loc(name)] = numbers.mask(is_missing, default)
            elif name not in self._all_names:
                self._problems.add(
                    sheet.file, f"is not in {self.kind}{suggestion(name, self._all_names)}", None, column
                )
        return values

    def steady(self, attribute: str, default: float = 0.0) -> Floats:
        """For what cannot change with time here."""
        values = self.over_time(attribute, default)
        self.warn(varies(values), f"`{attribute}` changes with time, and is taken at its mean")
        return self.snapshots.mean(values)

    def capacity(self, attribute: str) -> Floats:
        """`p_nom` or `s_nom`. Nothing is built here, so what is extendable has the size that PyPSA last gave it."""
        size = self.number(attribute)
        is_extendable = self.flag(f"{attribute}_extendable")
        chosen = f"{attribute}_opt" if self.has(f"{attribute}_opt") else attribute
        self.warn(is_extendable, f"capacity is extendable, and is fixed at `{chosen}` with no capital cost")
        size = np.where(is_extendable, self.number(chosen), size)
        self.refuse(size < 0, "has a negative capacity", attribute)
        if attribute == "p_nom":
            self.warn(np.isinf(size), f"an infinite `p_nom` is taken as {_UNLIMITED_MW:,.0f} MW")
            return np.where(np.isinf(size), _UNLIMITED_MW, size)
        return size

    def set_points_mw(self) -> Floats:
        """NaN where the dispatch is free. Before PyPSA 1.0, a `p_set` in the table was only for a power flow."""
        reads_table = not self.stored.is_older_than(1, 0)
        if not reads_table:
            self.warn(self.number("p_set") != 0, "a fixed `p_set` is not read, as this PyPSA did not optimise with it")
        return self.over_time("p_set", np.nan, reads_table)

    def keep(self, is_kept: Bools, why_not: str = "") -> None:
        if why_not:
            self.warn(~is_kept, f"left out, as {why_not}")
        self._rows = self._rows[is_kept]
        self._given_names = self._given_names[is_kept]
        self.names = self.names[is_kept]

    def rename_apart(self, taken: pd.Index, prefix: str) -> None:
        """PyPSA lets components of two kinds share a name, where they share one table here."""
        is_taken = self.names.isin(taken)
        self.warn(is_taken, f"`{prefix}` is put before a name that another kind of component has too")
        self.names = self.names.where(~is_taken, prefix + self.names)

    def warn(self, where: Bools, what: str) -> None:
        note_names(self.case, f"PyPSA {self.kind}: {what}", self._given_names[where])

    def refuse(self, where: Bools, cause: str, column: str) -> None:
        for row, name in zip(self._rows[where], self._given_names[where], strict=True):
            self._problems.add(self._sheet.file, f"{name!r} {cause}", row, column)

    def add_rows(self, table: str, columns: Mapping[str, object], at: object = slice(None)) -> None:
        """`columns` has a value for each component, of which `at` picks some."""
        self.add_frame(table, pd.DataFrame(columns, self._rows).iloc[at])

    def add_frame(self, table: str, rows: pd.DataFrame) -> None:
        if len(rows):
            earlier = self.case.tables.get(table)
            add_table(self.case, table, self._sheet.file, rows, self._problems)
            self.case.tables[table] = pd.concat([earlier, self.case[table]], ignore_index=True)

    @property
    def rows(self) -> pd.Index:
        """Each component's row in its file."""
        return self._rows

    def add_series(self, quantity: str, values: Floats, where: Bools) -> None:
        if where.any() and len(self.snapshots.minutes) > 1:
            series = self.snapshots.series(str(self.stored.path), self.names[where], values[:, where])
            self.case.series.setdefault(("day_ahead", quantity), []).append(series)

    def name_what_is_unread(self, *no_part: str) -> None:
        given = dict.fromkeys([*self._sheet.cells, *self._series])
        others = []
        for attribute in [name for name in given if name not in {*self._used, *no_part}] if len(self._rows) else ():
            if attribute in _NEUTRAL:
                values = self.over_time(attribute, np.nan)
                self.warn(
                    (~np.isnan(values) & (values != _NEUTRAL[attribute])).any(axis=0), f"`{attribute}` is not read"
                )
            elif not (is_result(attribute) or _NO_PART_IN_DISPATCH.fullmatch(attribute)):
                others.append(attribute)
        note_names(self.case, f"PyPSA {self.kind}: these attributes are not read", others, _MOST_NAMED)

    def _cells(self, numeric: list[str]) -> CellReader:
        # With semicolons, one column may not show what the decimal mark is, so all are looked at.
        every = list(self._sheet.cells) if self._sheet.delimiter == ";" else numeric
        return CellReader(self._sheet, Locale(), self._problems, every, [])


def varies(values: Floats) -> Bools:
    """For each column of values over time."""
    return ~((values == values[0]) | (np.isnan(values) & np.isnan(values[0]))).all(axis=0)
