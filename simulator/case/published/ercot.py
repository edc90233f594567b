"""ERCOT's settlement point prices: yearly workbooks, and daily or 15-minute files. Hours are hours ending."""

import numpy as np
import pandas as pd

from simulator.case.published.layout import Layout, PriceSheet, by_part
from simulator.written_times import DAY_S, HOUR_S

_ZONE = "America/Chicago"
_QUARTER_S = HOUR_S // 4
_ENERGY_WEIGHTED = ("LZEW", "LZ_DCEW")  # a second price under a load zone's name


def _spellings(*names: str) -> tuple[str, ...]:
    """Workbooks have spaces in their headers, and CSV files have none."""
    return tuple(spelling for name in names for spelling in (name, name.replace("_", "")))


_PRICE = _spellings("settlement_point_price")
_DATE = _spellings("delivery_date")


def _read(given: PriceSheet) -> pd.DataFrame | None:
    date = given.first_of(*_DATE)
    hour = given.first_of(*_spellings("hour_ending", "delivery_hour"))
    point = given.first_of(*_spellings("settlement_point", "settlement_point_name"))
    value = given.first_of(*_PRICE)
    flag = given.first_of(*_spellings("repeated_hour_flag", "dst_flag"))
    quarter = given.first_of(*_spellings("delivery_interval"))
    kind = given.first_of(*_spellings("settlement_point_type"))
    if not given.has([date, hour, point, value, *(name for name in (flag, quarter, kind) if name in given)]):
        return None
    given.sheet.cells = given.sheet.cells.dropna(subset=[hour, point, value], how="all")
    cells = given.american_cells(_ZONE, [value], date)
    reader = cells.time_reader
    node = cells.text(point)
    price = cells.numbers(value)
    given.check_filled(cells, {date: given.sheet.cells[date], hour: cells.text(hour), point: node, value: price})
    if kind in given:
        node = node.mask(cells.text(kind).str.upper().isin(_ENERGY_WEIGHTED), node + "_EW")
    stamps = reader.of_clocks(cells.text(hour)).drop(columns="day_s").join(cells.stamps(date)["day_s"], how="inner")
    is_wrong = ~stamps["clock_s"].isin(range(HOUR_S, DAY_S + 1, HOUR_S))
    stamps = reader.without(stamps, is_wrong, "is not an hour ending, which counts from 1 to 24")
    stamps = stamps.assign(clock_s=stamps["clock_s"] - HOUR_S, sequence=node)
    # In spring most reports leave out hour ending 3. Some leave out 2, and call that hour 3.
    stamps["clock_s"] -= HOUR_S * np.isnan(reader.moments_s(stamps)[0])
    if quarter in given:
        text = cells.text(quarter).fillna("")
        numbers = text.map({"1": 0, "2": 1, "3": 2, "4": 3})
        cells.refuse(text[numbers.isna()], "is not the number of a quarter of an hour, from 1 to 4")
        stamps["clock_s"] += _QUARTER_S * numbers.fillna(0).astype(int)
    if flag in given:
        is_repeat = cells.flags(flag).fillna(False).astype(bool)[stamps.index]
        first_s, last_s = reader.moments_s(stamps)
        # The flag alone decides, as a 15-minute file holds one of the two hours and not the other.
        offsets = is_repeat.map({False: "-05:00", True: "-06:00"})
        is_twice = first_s < last_s
        stamps = stamps.assign(zone=stamps["zone"].mask(is_twice, offsets), is_repeat=is_repeat & ~is_twice)
    market, seconds = ("real_time", _QUARTER_S) if quarter in given else ("day_ahead", HOUR_S)
    return by_part({"lmp": price}, reader.placed(stamps), market=market, node=node, seconds=seconds)


ERCOT = Layout("ERCOT", _PRICE, (*_DATE, *_PRICE), _ZONE, _read, lambda sheet: "any")
