"""MISO's daily LMP reports: the date and market in a title, and 24 hours ending across, in standard time all year."""

import re
from pathlib import PurePath

import pandas as pd

from simulator.case.published.layout import Layout, PriceSheet
from simulator.clock import HOUR

_ZONE = "EST"
_HOURS = [f"he_{hour}" for hour in range(1, 25)]
_PARTS = {"LMP": "lmp", "MCC": "congestion"}
# Each is looked for in the title, and then in the file's name.
_MARKETS = {"day_ahead": r"day.?ahead|_da_", "real_time": r"real.?time|_rt_"}
_DATES = {r"\b\d\d?/\d\d?/\d{4}": "%m/%d/%Y", r"\b\d{4}-\d\d-\d\d": "%Y-%m-%d", r"\b\d{8}(?=_)": "%Y%m%d"}


def _read(given: PriceSheet) -> pd.DataFrame | None:
    if not given.has(["node", "value", *_HOURS]):
        return None
    texts = [given.sheet.title.lower(), PurePath(given.sheet.file).name.lower()]
    market = next((name for text in texts for name, words in _MARKETS.items() if re.search(words, text)), None)
    midnight = _midnight(texts)
    if market is None or midnight is None:
        given.refuse(
            "needs MISO's title rows, or its file name, such as 20260714_da_expost_lmp.csv, for date and market"
        )
        return None
    if re.search("ex.?ante|prelim", " ".join(texts)):
        given.note("its prices are ex ante or preliminary, and MISO settles at final ex post prices.")
    cells = given.american_cells("UTC", _HOURS, "")
    node = cells.text("node")
    kind = cells.text("value")
    prices = pd.DataFrame({hour: cells.numbers(hour) for hour in _HOURS})
    cells.refuse(kind[~kind.str.upper().isin([*_PARTS, "MLC"])].dropna(), "is none of LMP, MCC and MLC")
    given.check_filled(cells, {"node": node, "value": kind, **prices})
    named = pd.DataFrame({"node": node, "part": kind.str.upper().map(_PARTS)})
    rows = named.join(prices).dropna(subset="part").melt(["node", "part"], value_name="price", ignore_index=False)
    starts = {name: midnight + number * HOUR for number, name in enumerate(_HOURS)}
    time = pd.to_datetime(rows.pop("variable").map(starts), utc=True).dt.as_unit("ns")
    return rows.assign(market=market, time=time, seconds=HOUR.seconds)


def _midnight(texts: list[str]) -> pd.Timestamp | None:
    for text in texts:
        for pattern, written in _DATES.items():
            if found := re.search(pattern, text):
                day = pd.to_datetime(found[0], format=written, errors="coerce")
                return None if pd.isna(day) else day.tz_localize(_ZONE).tz_convert("UTC")
    return None


MISO = Layout("MISO", ("he_24",), ("node", "value", "he_1", "he_24"), _ZONE, _read)
