"""One stored result file, and the ways to compare it with what it should hold."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simulator.arrays import Ints
from simulator.audit.findings import RELATIVE, TOLERANCES, Failure, Unusable, Verdict, add, room
from simulator.audit.times import shown

_LABELS = (
    *(
        "variant",
        "figure",
        "scenario",
        "time",
        "time_of_use",
        "resource",
        "node",
        "element",
        "contingency",
        "product",
        "area",
        "bid",
    ),
    *(
        "nomination",
        "island",
        "group",
        "reason",
        "branch",
        "generator",
        "link",
        "holder",
        "party",
        "item",
        "charge",
        "detail",
    ),
)
_TIMES = ("time", "start", "end")


def unit_of(column: str) -> str:
    if column in ("lmp", "energy", "congestion", "loss", "replacement") or column.endswith("price"):
        return "$/MWh"
    suffixes = {
        "lsrp": "$/MWh",
        "mw": "MW",
        "mwh": "MWh",
        "hours": "h",
        "share": "",
        "available": "",
        "direction": "",
        "probability": "",
    }
    return suffixes.get(column.rpartition("_")[2], "$")


def _label(row: Any) -> str:
    parts = [(name, row[name]) for name in _LABELS if name in row and row[name] != ""]
    return ", ".join(shown(value) if name == "time" else str(value) for name, value in parts)


class Sheet:
    """`rows` is indexed by the row's number in the file."""

    def __init__(self, file: str, rows: pd.DataFrame, verdict: Verdict) -> None:
        self.file = file
        self.rows = rows
        self.verdict = verdict

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Any:
        return self.rows[column].to_numpy()

    def where(self, chosen: ArrayLike) -> "Sheet":
        return Sheet(self.file, self.rows[np.asarray(chosen, dtype=bool)], self.verdict)

    def fail(self, check: str, cause: str, row: int | None = None, size: float | None = None, unit: str = "") -> None:
        if row is not None and row >= 0:
            label = _label(self.rows.loc[row])
            cause = f"{label}: {cause}" if label else cause
        number = None if row is None or row < 0 else int(row)
        add(self.verdict, Failure(self.file, check, cause, number, None if size is None else float(size), unit))

    def report(
        self, check: str, excess: Any, allowed: Any, unit: str | None, place: Callable[[Any], tuple[int, str]]
    ) -> None:
        """Fail wherever `excess` is above `allowed` or is not a number, largest first. `place` gives row and cause."""
        self.verdict.values_checked[check] += excess.size
        wrong = np.flatnonzero(~(excess <= allowed))
        listed = wrong[np.argsort(-1.0 * excess.ravel()[wrong], kind="stable")][: room(self.verdict, self.file, check)]
        if len(wrong) > len(listed):
            self.verdict.failure_counts[check] += len(wrong) - len(listed)
        for position in listed:
            at = np.unravel_index(position, excess.shape)
            row, cause = place(at)
            self.fail(check, cause, row, None if unit is None else excess[at], unit or "")

    def each(self) -> "Cells":
        return Cells(self, self.rows.index.to_numpy())

    def positions(self, column: str, names: ArrayLike) -> Ints:
        """Where each row's value stands among `names`."""
        found = pd.Index(names).get_indexer(self.rows[column])
        if (found < 0).any():
            row = self.rows.index[found.argmin()]
            value = self.rows.at[row, column]
            value = shown(value) if column in _TIMES else repr(value)
            raise Unusable(self.file, f"the {column} {value} does not belong here", int(row))
        return found

    def cells(self, times: Ints, key: str, names: Any, complete: bool = True) -> "Cells":
        """The rows laid out [time, name]."""
        numbers = np.full((len(times), len(names)), -1)
        at = (self.positions("time", times), self.positions(key, names))
        numbers[at] = self.rows.index
        if len(repeated := self.rows.index[numbers[at] != self.rows.index]):
            raise Unusable(self.file, f"{_label(self.rows.loc[repeated[0]])} appears twice", int(repeated[0]))
        if complete and (numbers < 0).any():
            time, name = np.argwhere(numbers < 0)[0]
            raise Unusable(self.file, f"there is no row for {names[name]} at {shown(times[time])}")
        return Cells(self, numbers, lambda at: f"{shown(times[at[0]])}, {names[at[1]]} (no row)")

    def matches(self, check: str, expected: pd.DataFrame, keys: Sequence[str], sizes: Sequence[str] = ()) -> None:
        """The file holds the expected rows and no others. One whose `sizes` are all nil may be on one side only."""
        if not len(self.rows) and not len(expected):
            return
        keys = list(keys)
        types = {key: self.rows[key].dtype for key in keys}
        sides = [self.rows.assign(_row=self.rows.index), expected.astype(types)]
        sides = [side.sort_values(list(sizes[:1]), kind="stable") for side in sides]  # pairs rows that share keys
        stored, wanted = (side.assign(_nth=side.groupby(keys, sort=False).cumcount()) for side in sides)
        partner = stored[[*keys, "_nth"]].merge(wanted[[*keys, "_nth"]].assign(_at=range(len(wanted))), how="left")
        paired = partner["_at"].notna().to_numpy()
        at = partner["_at"][paired].to_numpy(dtype=int)
        both = Cells(self, stored["_row"].to_numpy()[paired])
        for column in (column for column in expected if column not in keys):
            both.equal(check, column, wanted[column].to_numpy()[at])
        self._unpaired(check, stored[~paired], sizes, "this row should not be there")
        self._unpaired(check, wanted.iloc[np.setdiff1d(np.arange(len(wanted)), at)], sizes, "")

    def _unpaired(self, check: str, rows: pd.DataFrame, sizes: Sequence[str], cause: str) -> None:
        def place(at: Any) -> tuple[int, str]:
            row = rows.iloc[at[0]]
            return (row["_row"], cause) if cause else (-1, f"the row for {_label(row)} is missing")

        if not sizes:
            return self.report(check, np.ones(len(rows)), 0, None, place)
        size = np.abs(np.nan_to_num(rows[list(sizes)].to_numpy(dtype=float))).max(axis=1)
        unit = unit_of(sizes[0])
        return self.report(check, size, TOLERANCES[unit], unit, place)


class Cells:
    """Some of a sheet's rows in the shape of an array. `numbers` is -1 where there is no row."""

    def __init__(self, sheet: Sheet, numbers: Ints, name: Callable[[Any], str] = str) -> None:
        self.sheet = sheet
        self.numbers = numbers
        self._name = name
        self.present = numbers >= 0
        self._at = sheet.rows.index.get_indexer(numbers.ravel()).reshape(numbers.shape)

    def __getitem__(self, column: str) -> Any:
        values = self.sheet[column]
        return np.append(values, np.zeros(1, dtype=values.dtype))[self._at]

    def _place(self, at: Any, cause: str) -> tuple[int, str]:
        return int(self.numbers[at]), cause if self.present[at] else f"{self._name(at)}: {cause}"

    def within(self, check: str, excess: Any, unit: str, cause: str, where: Any = True) -> None:
        """Fail where `excess` is positive."""
        excess = np.broadcast_to(np.where(where, excess, 0.0), self.numbers.shape)
        self.sheet.report(check, excess, TOLERANCES[unit], unit, lambda at: self._place(at, cause))

    def never(self, check: str, wrong: Any, cause: str) -> None:
        self.sheet.report(check, np.broadcast_to(wrong, self.numbers.shape), 0, None, lambda at: self._place(at, cause))

    def equal(self, check: str, column: str, expected: Any, where: Any = True) -> None:
        stored = self[column]
        wanted = np.broadcast_to(expected, stored.shape)

        def place(at: Any) -> tuple[int, str]:
            show = shown if column in _TIMES else "{:,.10g}".format if stored.dtype.kind == "f" else str
            return self._place(at, f"{column} is {show(stored[at])}, not {show(wanted[at])}")

        if stored.dtype.kind != "f":
            return self.sheet.report(check, (stored != wanted) & where, 0, None, place)
        wanted = wanted.astype(float)
        unit = unit_of(column)
        agree = (stored == wanted) | np.isnan(stored) & np.isnan(wanted) | ~np.asarray(where)
        allowed = TOLERANCES[unit] + RELATIVE * np.abs(np.nan_to_num(wanted, posinf=0, neginf=0))
        return self.sheet.report(check, np.where(agree, 0.0, np.abs(stored - wanted)), allowed, unit, place)

    def reshaped(self, *shape: int) -> "Cells":
        def name(at: Any) -> str:
            return self._name(np.unravel_index(np.ravel_multi_index(at, shape), self.numbers.shape))

        return Cells(self.sheet, self.numbers.reshape(shape), name)
