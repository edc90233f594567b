"""PJM's Data Miner feeds of LMPs. A corrected price is a new row, and the old one stays."""

import pandas as pd

from simulator.case.published.layout import Layout, PriceSheet, by_part

_ZONE = "America/New_York"
_MARKETS = {"da": "day_ahead", "rt": "real_time"}
_PARTS = {"total_lmp": "lmp", "congestion_price": "congestion"}
_MARKS = tuple(f"{name}_{ending}" for name in _PARTS for ending in _MARKETS)
_STARTS = ("datetime_beginning_utc", "datetime_beginning_ept")


def _read(given: PriceSheet) -> pd.DataFrame | None:
    start = given.first_of(*_STARTS)
    name = given.first_of("pnode_name", "pnode_id")
    numeric = [column for column in _MARKS if column in given]
    optional = [column for column in ("pnode_id", "row_is_current", "version_nbr") if column in given]
    if not given.has([start, name, *numeric, *optional]):
        return None
    _drop_superseded(given, start, given.first_of("pnode_id", "pnode_name"))
    cells = given.american_cells("UTC" if start.endswith("utc") else _ZONE, numeric, start)
    node = cells.text(name)
    node_id = cells.text("pnode_id") if "pnode_id" in given else None
    values = {column: cells.numbers(column) for column in numeric}
    given.check_filled(cells, {start: given.sheet.cells[start], name: node, **values})
    time = cells.time_reader.placed(cells.stamps(start).assign(sequence=node if node_id is None else node_id))
    return pd.concat(
        by_part({_PARTS[column[:-3]]: price}, time, market=_MARKETS[column[-2:]], node=node, node_id=node_id)
        for column, price in values.items()
    )


def _drop_superseded(given: PriceSheet, start: str, node: str) -> None:
    rows = given.sheet.cells
    cells = given.american_cells(_ZONE, ["version_nbr"], start)
    if "row_is_current" in given:
        is_current = cells.flags("row_is_current")
        given.check_filled(cells, {"row_is_current": is_current})
        is_old = ~is_current.fillna(True).astype(bool)
    elif "version_nbr" in given:
        version = cells.numbers("version_nbr")
        is_old = version < version.groupby([rows[start], rows[node]]).transform("max")
    else:
        return
    if is_old.any():
        given.note(f"rows that PJM has superseded were left out: {is_old.sum():,}, from row {is_old.idxmax()}.")
        given.sheet.cells = rows[~is_old]


PJM = Layout("PJM", _MARKS, (*_STARTS, "pnode_name", *_MARKS), _ZONE, _read)
