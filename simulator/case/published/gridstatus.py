"""Frames of the gridstatus library, and any table like them. Its congestion adds to the price at every operator."""

import pandas as pd

from simulator.case.cells import CellReader, Locale
from simulator.case.interval_starts import IntervalStarts
from simulator.case.published.layout import Layout, PriceSheet, by_part
from simulator.case.time_columns import find_time_columns

_RUN = "sced_timestamp"
_RUN_INTERVAL = pd.Timedelta(minutes=5)


def _read(given: PriceSheet) -> pd.DataFrame | None:
    sheet = given.sheet
    location = given.first_of("location", "location_name")
    price_columns = {"lmp": given.first_of("lmp", "spp"), "congestion": "congestion"}
    parts = {part: name for part, name in price_columns.items() if name in given} or {"lmp": "lmp"}
    columns = find_time_columns(sheet.cells.loc[:, ~sheet.cells.columns.duplicated()])
    # Without `interval_start`, a bare `time` could be either end of its interval.
    is_clear = columns and (columns.hour or columns.role in ("start", "end", "hour_end"))
    when_headers = columns.headers if columns and is_clear else ["interval_start"]
    if not given.has([*when_headers, location, *parts.values()]) or columns is None:
        return None
    cells = CellReader(sheet, Locale(given.timezone or "UTC"), given.problems, list(parts.values()), [columns.dated])
    node = cells.text(location)
    node_id = cells.text("location_id") if location == "location_name" and "location_id" in given else None
    prices = pd.DataFrame({part: cells.numbers(name) for part, name in parts.items()})
    market = given.markets(cells, "market", "DAY.AHEAD", "REAL.TIME") if "market" in given else ""
    sequences = market + (node if node_id is None else node_id).fillna("")
    time = IntervalStarts(cells, columns, sequences, given.notes).of_rows(prices.abs().max(axis=1))
    if given.timezone is None and cells.time_reader.read_local_times:
        given.problems.add(
            sheet.file, "its times have no UTC offset; give their zone with --timezone", column=columns.dated
        )
    for name in filter(None, (columns.dated, columns.hour)):
        given.check_filled(cells, {name: pd.Series(None, cells.empty_rows(name), dtype=object)})
    given.check_filled(cells, {location: node} | {name: prices[part][time.index] for part, name in parts.items()})
    if "market" not in given:
        market = pd.Series(given.unnamed_market(_edges(given, time)), node.index)
    if is_ercot(given):
        market = pd.Series(market).replace("fifteen_minute", "real_time")  # ERCOT settles real time by the quarter
    if _RUN in given:
        runs = cells.times(_RUN)
        given.check_filled(cells, {_RUN: runs})
        time, seconds = _held_by_run(time, runs[time.index], sequences)
        return by_part(dict(prices.items()), time, market=market, node=node, seconds=seconds)
    return by_part(dict(prices.items()), time, market=market, node=node, node_id=node_id)


def is_ercot(given: PriceSheet) -> bool:
    return "spp" in given or _RUN in given


def _edges(given: PriceSheet, starts: pd.Series) -> pd.Series:
    """A frame of one interval shows its length only by its end."""
    ends = given.sheet.cells.get("interval_end")
    if ends is None or not isinstance(ends.dtype, pd.DatetimeTZDtype):
        return starts
    return pd.concat([starts, ends.dt.tz_convert("UTC").dt.round("min")])


def _held_by_run(starts: pd.Series, runs: pd.Series, sequences: pd.Series) -> tuple[pd.Series, pd.Series]:
    """ERCOT may dispatch twice in five minutes. The first price holds from the interval's start until the next run."""
    rows = pd.DataFrame({"sequence": sequences[starts.index], "start": starts, "run": runs}).sort_values("run")
    distinct = rows.drop_duplicates()
    in_interval = distinct.groupby(["sequence", "start"])["run"]
    since = distinct["run"].where(in_interval.cumcount() > 0, distinct["start"])
    until = in_interval.shift(-1).fillna(distinct["start"] + _RUN_INTERVAL)
    held = distinct.assign(since=since, seconds=(until - since).dt.total_seconds())
    rows = rows.merge(held, how="left").set_axis(rows.index)
    return rows["since"], rows["seconds"]


_HEADERS = ("interval_start", "location", "lmp", "congestion", "location_name", "spp")
GRIDSTATUS = Layout("gridstatus", (), _HEADERS, None, _read)
