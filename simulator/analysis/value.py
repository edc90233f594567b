"""Settle a portfolio of rights at an operator's published day-ahead prices."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.analysis.given_tables import GivenTable, given_sheet
from simulator.arrays import Bools, Floats
from simulator.case.cells import Locale
from simulator.case.published import PriceSource, read_published
from simulator.case.schema import TABLES
from simulator.case.tables import completed, read_table, report
from simulator.clock import HOUR, Intervals, known_zone
from simulator.errors import InputError, Problems, suggestion
from simulator.results.rows import Rows, StageResult
from simulator.store.files import parquet_bytes
from simulator.store.lock import sole_writer
from simulator.store.run_folder import RunFolder, Step
from simulator.system.rights import hours_covered, path_values

_CALIFORNIA = ("America/Los_Angeles", "US/Pacific")
_WESTERN_PEAK = (
    "On peak is hours ending 7 to 22, Monday to Saturday, less holidays, as at CAISO. "
    "NYISO, ERCOT, PJM and MISO define it otherwise."
)


def value_rights(
    holdings: GivenTable, prices: PriceSource | Sequence[PriceSource], out: str | Path, timezone: str | None
) -> RunFolder:
    folder = RunFolder(out)
    folder.check_is_ours("valuation")
    try:
        published = read_published(prices, timezone and known_zone(timezone))
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    congestion = published.prices_for_rights()
    timezone = timezone or published.timezone
    if congestion.empty:
        cause = "--prices: rights earn day-ahead congestion prices (MCC), and the files hold none"
        if not published.prices("day_ahead", "lmp").empty:
            cause += "; whole LMPs include losses, so head them `Congestion` only if their market has none"
        raise InputError([cause, *published.notes])
    rights, warnings = _read_holdings(holdings, timezone, congestion.columns)
    timezone = timezone or "UTC"
    hours = Intervals.between(congestion.index[0], congestion.index[-1] + HOUR)
    # Whole hours that no file has lie between the periods asked for, and are named in a note.
    is_published = hours.times.isin(congestion.index)
    covered = hours_covered(rights, hours, timezone) & is_published[:, None]
    sources, sinks = (congestion.columns.get_indexer(rights[end]) for end in ("source", "sink"))
    value = path_values(
        congestion.reindex(hours.times).to_numpy(), sources, sinks, (rights["kind"] == "option").to_numpy()
    )
    _check_priced(rights, np.isnan(value) & covered, hours)
    local = hours.times.tz_convert(timezone)
    notes = [
        f"Prices run from {local[0]:%Y-%m-%d %H:%M} to {local[-1] + HOUR:%Y-%m-%d %H:%M} ({timezone}).",
        *published.notes,
        *warnings,
    ]
    if timezone not in _CALIFORNIA:
        notes.append(_WESTERN_PEAK)
    if not is_published.all():
        first = local[is_published.argmin()]
        notes.append(
            f"{(~is_published).sum():,} hours have no prices and were not settled, from {first:%Y-%m-%d %H:%M}."
        )
    with sole_writer(folder.files):
        name = Path(holdings).stem if isinstance(holdings, str | Path) else "holdings"
        described = {"name": name, "timezone": timezone, "notes": notes}
        folder.write_manifest(described | {"status": "unfinished"}, "valuation")
        _store(folder, rights, hours, timezone, covered, np.where(covered, value, 0.0))
        folder.write_manifest(described | {"status": "finished"}, "valuation")
    return folder


def _read_holdings(given: GivenTable, timezone: str | None, nodes: pd.Index) -> tuple[pd.DataFrame, list[str]]:
    table = TABLES["crr_holdings"]
    problems = Problems()
    sheet = given_sheet(given, "holdings", table, problems)
    path = given if isinstance(given, str | Path) else "holdings"
    rows = read_table(sheet, table, Locale(timezone or "UTC"), problems, is_overlay=False) if sheet else None
    if rows is not None:
        rows = completed(table, rows, problems)
        report(problems, rows[rows["end"] <= rows["start"]], "must be after start", "end")
        for end in ("source", "sink"):
            for row in rows[rows[end].notna() & ~rows[end].isin(nodes)][:100].to_dict("records"):
                problems.add(path, f"{row[end]!r} has no published price{suggestion(row[end], nodes)}", row["row"], end)
        if timezone is None:
            is_local = (rows["time_of_use"] != "all") | rows["start"].notna() | rows["end"].notna()
            report(problems, rows[is_local][:1], "its hours are local, and the prices name no zone; give --timezone")
        if rows.empty:
            problems.add(path, "has no rows")
    problems.raise_if_any()
    return rows, sheet.warnings if sheet else []


def _check_priced(rights: pd.DataFrame, is_missing: Bools, hours: Intervals) -> None:
    problems = Problems()
    unpriced = rights.assign(count=is_missing.sum(axis=0), first=hours.times[is_missing.argmax(axis=0)])
    cause = "{source!r} or {sink!r} has no congestion price in {count} of its hours, from {first}"
    report(problems, unpriced[unpriced["count"] > 0], cause)
    problems.raise_if_any()


def _store(
    folder: RunFolder, rights: pd.DataFrame, hours: Intervals, timezone: str, covered: Bools, value: Floats
) -> None:
    for step in folder.steps():
        folder.remove_step(step)
    names = {name: rights[name].to_numpy(dtype=object) for name in rights}
    mwh = covered * rights["mw"].to_numpy()
    days = hours.times.tz_convert(timezone).date
    on_peak = hours.on_peak(timezone)[:, None]
    for day in dict.fromkeys(days):
        rows = Rows("settlement")
        at = days == day
        parties = {"party": names["holder"], "item": names["crr"], "charge": "crr_payout", "account": "crr_balancing"}
        sizes = {"amount": mwh[at] * value[at], "mwh": mwh[at], "price": value[at]}
        rows.add("ledger", covered[at], time=hours.edges_ns[:-1][at, None], **parties, **sizes)
        ledger = {"settlement/ledger": rows.tables()["settlement/ledger"]}
        folder.write_step(Step("settlement", str(day)), StageResult(ledger), {})
    totals = Rows("")
    totals.add(
        "valuation",
        **{name: names[name] for name in ("crr", "holder", "source", "sink", "kind", "time_of_use", "mw")},
        hours=covered.sum(axis=0),
        on_peak_payout=(mwh * value * on_peak).sum(axis=0),
        off_peak_payout=(mwh * value * ~on_peak).sum(axis=0),
        payout=(mwh * value).sum(axis=0),
    )
    folder.files.write("valuation/all.parquet", parquet_bytes(totals.tables()["valuation"]))
