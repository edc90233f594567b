"""CAISO's OASIS reports: a row for each part of a price, with times in GMT."""

import re

import pandas as pd

from simulator.case.cells import CellReader, Locale
from simulator.case.published.layout import Layout, PriceSheet

_START = "intervalstarttime_gmt"
_PARTS = {"LMP": "lmp", "MCC": "congestion"}
_ERROR = re.compile(rb"<(?:\w+:)?ERR_DESC>([^<]{1,200})")


def reply_fault(content: bytes) -> str | None:
    """OASIS answers in XML when it has no data or refuses a query, whatever format was asked for."""
    found = _ERROR.search(content[:10_000])
    if not found:
        return None
    said = " ".join(found[1].decode(errors="replace").split())
    if said.lower().startswith("no data"):
        return f"is an empty reply from OASIS, which says {said!r}; check the query's dates, nodes and market"
    return f"holds no prices, but an error from OASIS: {said!r}"


def _read(given: PriceSheet) -> pd.DataFrame | None:
    value = given.first_of("mw", "value", "prc")
    if not given.has([_START, "node", "lmp_type", value]):
        return None
    cells = CellReader(given.sheet, Locale("UTC"), given.problems, [value], [_START])
    time = cells.times(_START)
    node = cells.text("node")
    part = cells.text("lmp_type")
    price = cells.numbers(value)
    given.check_filled(cells, {_START: time, "node": node, "lmp_type": part, value: price})
    is_named = "market_run_id" in given
    market = given.markets(cells, "market_run_id", "DAM", "RTM|RTD|RTPD") if is_named else given.unnamed_market(time)
    rows = {"market": market, "part": part.str.upper().map(_PARTS), "node": node, "time": time, "price": price}
    return pd.DataFrame(rows).dropna(subset="part")


CAISO = Layout("CAISO", (_START,), (_START, "node", "lmp_type"), "America/Los_Angeles", _read)
