"""NYISO's daily LBMP files, by zone or generator. Times are local, and only a file's name gives its market."""

import re

import pandas as pd

from simulator.case.cells import CellReader
from simulator.case.published.layout import FILE_NUMBER, Layout, PriceSheet, by_part
from simulator.case.sheets import Sheet
from simulator.clock import HOUR

_ZONE = "America/New_York"
_LBMP = ("lbmp_$/mwhr", "lbmp_$/mwh")
_CONGESTION = ("marginal_cost_congestion_$/mwhr", "marginal_cost_congestion_$/mwh")  # older files cut the header short
_REPORT = re.compile(r"damlbmp|rtlbmp|hamlbmp|realtime(?=_zone|_gen)")
_DISPATCH = pd.Timedelta(minutes=5)
# A corrective dispatch may last ten minutes. The advisory prices that end the current day's file are 15 apart.
_LONGEST_DISPATCH = pd.Timedelta(minutes=10)


def _report(sheet: Sheet) -> str | None:
    """By the name of the file, or else of its zip or folder."""
    return next(reversed(_REPORT.findall(str(sheet.file).lower())), None)


def _read(given: PriceSheet) -> pd.DataFrame | None:
    stamp = given.first_of("time_stamp", "timestamp")
    lbmp = given.first_of(*_LBMP)
    congestion = given.first_of(*_CONGESTION)
    report = _report(given.sheet)
    if report == "hamlbmp":
        given.refuse("holds advisory hour-ahead prices; use the damlbmp, rtlbmp or realtime files")
        return None
    numeric = [lbmp, congestion] if congestion in given else [lbmp]
    if not given.has([stamp, "name", *numeric]):
        return None
    cells = given.american_cells(_ZONE, numeric, stamp)
    node = cells.text("name")
    values = {name: cells.numbers(name) for name in numeric}
    stamps = cells.stamps(stamp)
    given.check_filled(cells, {stamp: given.sheet.cells[stamp], "name": node, **values})
    prices = {"lmp": values[lbmp]}
    if congestion in values:
        prices["congestion"] = 0.0 - values[congestion]  # NYISO's price is energy + losses - congestion
    is_hourly = report != "realtime" and not (stamps["clock_s"] % HOUR.seconds).any()
    if report is None:
        taken = "day-ahead" if is_hourly else "real time"
        given.note(f"its name has none of damlbmp, rtlbmp and realtime, so it was read as {taken}.")
    elif report != "realtime":
        stamps = cells.time_reader.without(stamps, stamps["clock_s"] % HOUR.seconds > 0, "is not the start of an hour")
        is_hourly = True
    files = given.sheet.cells.get(FILE_NUMBER, pd.Series(0, node.index))
    stamps["sequence"] = node.groupby([files, node], dropna=False).ngroup()
    if "time_zone" in given:
        stamps["zone"] = _offsets(cells)
    if is_hourly:
        market = "real_time" if report == "rtlbmp" else "day_ahead"
        return by_part(prices, cells.time_reader.placed(stamps), market=market, node=node, seconds=HOUR.seconds)
    pieces = _dispatch_intervals(cells, stamps)
    return pd.concat(
        by_part(prices, start, market="real_time", node=node, seconds=(end - start).dt.total_seconds())
        for start, end in pieces
    )


def _offsets(cells: CellReader) -> pd.Series:
    names = cells.text("time_zone").fillna("")
    offsets = names.str.upper().map({"EST": "-05:00", "EDT": "-04:00"})
    cells.refuse(names[offsets.isna()], "is neither EST nor EDT")
    return offsets.astype(object).fillna("")


def _dispatch_intervals(cells: CellReader, stamps: pd.DataFrame) -> list[tuple[pd.Series, pd.Series]]:
    """Starts and ends. A stamp ends an interval that began at the one before, and is cut in two if it spans an hour."""
    first_s, last_s = cells.time_reader.moments_s(stamps)
    twice = stamps[first_s < last_s]
    # Not every stamp of the repeated hour has a twin, so the second hour begins where the clock steps back.
    days = [twice["sequence"], twice["day_s"]]
    is_repeat = (twice["clock_s"].groupby(days).diff() <= 0).groupby(days).cummax()
    stamps = stamps.assign(is_repeat=is_repeat.reindex(stamps.index, fill_value=False))
    end = cells.time_reader.placed(stamps).sort_values(kind="stable")
    before = end.groupby(stamps["sequence"]).shift()
    is_next = (end - before).between(pd.Timedelta(seconds=1), _LONGEST_DISPATCH)
    start = before.where(is_next, end.dt.ceil(_DISPATCH) - _DISPATCH)
    cut = start.dt.floor("h") + HOUR
    spans = cut < end
    return [(start, end.mask(spans, cut)), (cut[spans], end[spans])]


NYISO = Layout("NYISO", _LBMP, ("time_stamp", "name", "ptid", *_LBMP), _ZONE, _read, _report)
