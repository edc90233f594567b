"""What the readers of all layouts share.

A reader returns a row for each price, indexed by its row in the sheet: `market`, `part`, `node`, `time` (the interval's
start, in UTC) and `price`. It may add `seconds`, the interval's length, and `node_id`, where names may be shared.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simulator.case.cells import CellReader, Locale
from simulator.case.sheets import Sheet
from simulator.clock import HOUR
from simulator.errors import Problems, short_place

FILE_NUMBER = "file number"  # a column of sheets that are read together; no plain header has a space
_FIFTEEN_MINUTE = "RTPD|REAL.TIME.15.MIN"  # as OASIS and gridstatus name it
_MOST_NAMED = 100


@dataclass
class PriceSheet:
    """A sheet with plain headers, and where its faults and notes go."""

    sheet: Sheet
    operator: str
    timezone: str | None  # the user's, for times that give none
    problems: Problems = field(default_factory=Problems)
    notes: list[str] = field(default_factory=list)

    def __contains__(self, column: str) -> bool:
        return column in self.sheet.cells

    def first_of(self, *columns: str) -> str:
        """The spelling that the sheet has, or else the usual one."""
        return next((name for name in columns if name in self), columns[0])

    def has(self, columns: list[str]) -> bool:
        faults = [name for name in columns if list(self.sheet.cells.columns).count(name) != 1]
        for name in faults:
            self.refuse(f"needs exactly one column {name!r}, as {self.operator}'s tables have")
        return not faults

    def refuse(self, cause: str) -> None:
        self.problems.add(self.sheet.file, cause)

    def note(self, cause: str) -> None:
        self.notes.append(f"{short_place(self.sheet.file)}: {cause}")

    def american_cells(self, timezone: str, numeric: list[str], dated: str) -> CellReader:
        return CellReader(self.sheet, Locale(timezone, "month_first"), self.problems, numeric, [dated])

    def check_filled(self, cells: CellReader, columns: dict[str, pd.Series]) -> None:
        for name, values in columns.items():
            is_wrong = values.isna() | (np.isinf(values) if values.dtype == float else False)
            for row in values.index[is_wrong].difference(list(cells.bad_rows))[:_MOST_NAMED]:
                self.problems.add(self.sheet.file, "is empty or not finite", row, name)

    def markets(self, cells: CellReader, column: str, day_ahead: str, real_time: str) -> pd.Series:
        names = cells.text(column).fillna("").str.upper()
        is_day_ahead = names.str.match(day_ahead)
        is_unknown = ~is_day_ahead & ~names.str.match(real_time)
        cells.refuse(names[is_unknown], "is neither a day-ahead nor a real-time market")
        markets = is_day_ahead.map({True: "day_ahead", False: "real_time"})
        return markets.mask(names.str.match(_FIFTEEN_MINUTE), "fifteen_minute")

    def unnamed_market(self, edges: pd.Series) -> str:
        """Day-ahead markets are hourly, so the time between the intervals' edges tells."""
        step = edges.dropna().drop_duplicates().sort_values().diff().min()
        if pd.isna(step) or step >= HOUR:
            return "day_ahead"
        self.note("it names no market and its intervals are shorter than an hour, so it was read as real time.")
        return "fifteen_minute" if step == HOUR / 4 else "real_time"


@dataclass(frozen=True)
class Layout:
    operator: str
    marks: tuple[str, ...]  # any one of these headers tells the layout
    headers: tuple[str, ...]  # these tell the header from a title
    timezone: str | None
    read: Callable[[PriceSheet], pd.DataFrame | None]
    # Small files come by the hundred. Those with the same key, unless it is None, are read as one sheet.
    batch_key: Callable[[Sheet], Hashable] = lambda sheet: None


def by_part(prices: dict[str, pd.Series], time: pd.Series, **common: object) -> pd.DataFrame:
    """The rows that have a time, once for each part of the price."""
    shared = pd.DataFrame(common | {"time": time}, index=time.index)
    return pd.concat(shared.assign(part=part, price=values) for part, values in prices.items())
