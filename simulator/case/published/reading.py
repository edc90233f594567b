"""Tell each sheet's layout, read it, and join the prices of all."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.case.published.caiso import CAISO
from simulator.case.published.ercot import ERCOT
from simulator.case.published.files import PriceFiles, PriceSource
from simulator.case.published.gridstatus import GRIDSTATUS, is_ercot
from simulator.case.published.hours import KEY, by_hour, without_parts_of_given_hours
from simulator.case.published.layout import FILE_NUMBER, Layout, PriceSheet
from simulator.case.published.miso import MISO
from simulator.case.published.nyiso import NYISO
from simulator.case.published.pjm import PJM
from simulator.case.sheets import Sheet, plain_name
from simulator.case.tables import report
from simulator.errors import Problems, short_place

_LAYOUTS = (GRIDSTATUS, CAISO, NYISO, ERCOT, PJM, MISO)
_HEADERS = tuple(dict.fromkeys(header for layout in _LAYOUTS for header in layout.headers))
_MOST_NOTES = 12
_NO_CONGESTION_PART = (
    "ERCOT publishes no congestion part. Its prices have no losses, so the difference between two prices is all "
    "congestion, and that is what rights earn."
)


@dataclass(frozen=True)
class Published:
    hourly: pd.DataFrame  # `market`, `part` (lmp or congestion), `node`, `time` and `price`, for whole hours only
    timezone: str | None  # if the files agree on one
    notes: list[str]
    is_lossless: bool = False  # whether all the prices are of a market that leaves losses out of them

    def prices(self, market: str, part: str) -> pd.DataFrame:
        """[hour, node], with NaN where none was published."""
        rows = self.hourly[(self.hourly["market"] == market) & (self.hourly["part"] == part)]
        return rows.pivot(index="time", columns="node", values="price")

    def prices_for_rights(self) -> pd.DataFrame:
        """[hour, node]: the day-ahead prices whose differences rights earn."""
        return self.prices("day_ahead", "lmp" if self.is_lossless else "congestion")


def read_published(
    sources: PriceSource | Sequence[PriceSource], timezone: str | None, has_fifteen_minute: bool = False
) -> Published:
    """`timezone` is that of times with no offset and no operator's clock.

    Fifteen-minute prices count as real time's unless asked for. Congestion always adds to the price.
    """
    problems = Problems()
    notes: list[str] = []
    parts = []
    zones = set()
    lossless = set()
    given = [sources] if isinstance(sources, str | Path | pd.DataFrame) else sources
    sheets = _with_rows(PriceFiles(_HEADERS, problems, notes).sheets(given), notes)
    for _, alike in groupby(sheets, _batch_key):
        batch = list(alike)
        layout = _layout(batch[0])
        first = PriceSheet(batch[0], layout.operator, timezone, problems, notes)
        parts += _read_together(layout, batch, first) or _read_each(layout, batch, first)
        zone = getattr(batch[0].cells.dtypes.get("interval_start"), "tz", None)
        zones.add(layout.timezone or getattr(zone, "key", None) or getattr(zone, "zone", None))
        lossless.add(layout is ERCOT or (is_ercot(first) and "congestion" not in first))
    if not (sum(map(len, parts)) or len(problems)):
        problems.add("--prices", " ".join(["the files hold no LMP or congestion prices.", *notes[:_MOST_NOTES]]))
    problems.raise_if_any()
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES:,} more notes on the files are not shown."]
    rows = _named_apart(pd.concat(parts, ignore_index=True), notes)
    if not has_fifteen_minute:
        rows["market"] = rows["market"].replace("fifteen_minute", "real_time")
    rows = without_parts_of_given_hours(rows if "seconds" in rows else rows.assign(seconds=np.nan))
    rows = rows.drop_duplicates([*KEY, "price"])
    cause = "{node!r} has another {part} price at {time} in an earlier row or file"
    report(problems, rows[rows.duplicated(KEY)], cause)
    problems.raise_if_any()
    hourly, left_out = by_hour(rows)
    notes += left_out + [_NO_CONGESTION_PART] * all(lossless)
    return Published(hourly, zones.pop() if len(zones) == 1 else None, notes, all(lossless))


def _with_rows(sheets: Iterable[Sheet], notes: list[str]) -> Iterator[Sheet]:
    for sheet in sheets:
        sheet.cells.columns = [plain_name(str(name)) for name in sheet.cells.columns]
        if sheet.title and _layout(sheet) is not MISO:
            notes += sheet.warnings
        if len(sheet.cells):
            yield sheet
        else:
            notes.append(f"{short_place(sheet.file)}: it is empty, with a header and no rows.")


def _layout(sheet: Sheet) -> Layout:
    return next((layout for layout in _LAYOUTS if any(mark in sheet.cells for mark in layout.marks)), GRIDSTATUS)


def _batch_key(sheet: Sheet) -> Hashable:
    key = _layout(sheet).batch_key(sheet)
    if key is None or sheet.cells.columns.has_duplicates:
        return object()
    return key, tuple(sheet.cells.dtypes.items()), sheet.delimiter, sheet.decimal_mark


def _read_together(layout: Layout, batch: list[Sheet], first: PriceSheet) -> list[pd.DataFrame]:
    """The quick way. It gives nothing if there is anything to say, since a message must name its own file and row."""
    if len(batch) == 1:
        return []
    cells = pd.concat([sheet.cells for sheet in batch])
    row_numbers = cells.index.to_numpy()
    file_numbers = np.repeat(np.arange(len(batch)), [len(sheet.cells) for sheet in batch])
    joined = replace(batch[0], cells=cells.reset_index(drop=True).assign(**{FILE_NUMBER: file_numbers}))
    given = PriceSheet(joined, layout.operator, first.timezone)
    rows = layout.read(given)
    if rows is None or len(given.problems) or given.notes:
        return []
    files = np.array([sheet.file for sheet in batch], dtype=object)
    return [rows.assign(file=files[file_numbers[rows.index]], row=row_numbers[rows.index])]


def _read_each(layout: Layout, batch: list[Sheet], first: PriceSheet) -> list[pd.DataFrame]:
    read = ((sheet, layout.read(replace(first, sheet=sheet))) for sheet in batch)
    return [rows.assign(file=sheet.file, row=rows.index) for sheet, rows in read if rows is not None]


def _named_apart(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """PJM gives all the buses of a station one name."""
    if "node_id" not in rows:
        return rows
    pairs = rows[["node", "node_id"]].dropna().drop_duplicates()
    shared = pairs[pairs["node"].duplicated(keep=False)]
    if shared.empty:
        return rows
    name, number = shared.iloc[0]
    notes.append(f"{len(shared):,} nodes that share a name are called by their ids, such as {number} for {name}.")
    is_shared = rows["node"].isin(shared["node"]) & rows["node_id"].notna()
    return rows.assign(node=rows["node"].mask(is_shared, rows["node_id"]))
