"""Score a run's prices against an operator's published ones, and its flows and output against actuals."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from simulator.analysis.actuals import read_actuals
from simulator.analysis.given_tables import GivenTable, given_sheet
from simulator.analysis.in_sample import in_sample_notes
from simulator.analysis.score_measures import Compared
from simulator.analysis.score_physical import compare_physical
from simulator.analysis.scorecard import store_notes, store_scorecard
from simulator.case.cells import Locale
from simulator.case.columns import Column, Table
from simulator.case.published import PriceSource, read_published
from simulator.case.tables import completed, read_table
from simulator.errors import InputError, Problems, suggestion
from simulator.pipeline.steps import system_of
from simulator.results.rows import Rows
from simulator.store.files import parquet_bytes
from simulator.store.run_folder import RunFolder

_COLUMNS = (
    Column("node", "text", "The run's.", required=True),
    Column("published", "text", "The operator's.", required=True),
)
_NODE_MAP = Table("nodes", "Which published node stands for each of the run's.", ("node",), _COLUMNS)
_ALL_HOURS = 0


def score_run(
    folder: RunFolder,
    prices: PriceSource | Sequence[PriceSource],
    nodes: GivenTable | None,
    actuals: str | Path | None = None,
    in_sample: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """Stores the table `scores` and the scorecard, and returns `scores` with notes."""
    system = system_of(folder)
    in_sample_warning = in_sample_notes(folder, in_sample)
    rows = Rows("")
    published = read_published(prices, system.study.timezone, system.study.fifteen_minute is not None)
    timezone = system.study.timezone
    recorded = read_actuals(actuals, system.study)
    found = []
    known = published.hourly["node"].unique().tolist()
    positions = system.case.node_positions
    by_name = {name: name for name in known if name in positions}
    names = by_name if nodes is None else mapped_nodes(nodes, positions, known)
    matched = system.case.nodes.iloc[[positions[name] for name in names]].assign(label=list(names), name=names.values())
    for market in (market for market in system.study.minutes_by_market if names and folder.periods(f"{market}/prices")):
        ours = folder.table(f"{market}/prices", where=pc.field("node").isin(matched["node"].tolist())).merge(matched)
        for part in ("lmp", "congestion"):
            hourly = (
                ours.groupby(["label", "name", ours["time"].dt.floor("h")])[part].mean().rename("ours").reset_index()
            )
            theirs = published.hourly[(published.hourly["market"] == market) & (published.hourly["part"] == part)]
            pairs = hourly.merge(theirs.rename(columns={"node": "name", "price": "theirs"}), on=["name", "time"])
            simulated = hourly.pivot(index="time", columns="label", values="ours")
            compared = Compared(part, market, simulated, _at_nodes(published.prices(market, part), names))
            found.append(compared.about_their_mean() if part == "congestion" else compared)
            if (market, part) == ("day_ahead", "congestion"):
                found.append(Compared("right", market, simulated, _at_nodes(published.prices_for_rights(), names)))
            pairs["hour"] = pairs["time"].dt.tz_convert(timezone).dt.hour + 1
            for merged in ({"label": "", "hour": _ALL_HOURS}, {"hour": _ALL_HOURS}, {"label": ""}, {}):
                _add_scores(rows, market, part, pairs.assign(**merged))
    table = rows.tables()["scores"]
    if not len(table):
        raise InputError(
            f"{folder} and the published prices share no node and hour of one market. They name nodes such as "
            f"{known[:1]}; match them to the run's with --nodes."
        )
    physical, physical_notes = compare_physical(folder, system.study, system.case, recorded)
    folder.files.write("scores/all.parquet", parquet_bytes(table))
    unmatched = sorted(set(known) - set(names.values()))
    notes = [f"{len(unmatched):,} published nodes match none of the run's, such as {name}." for name in unmatched[:1]]
    notes += recorded.notes + physical_notes + store_scorecard(folder, found + physical, timezone)
    notes = in_sample_warning + published.notes + notes
    store_notes(folder, notes)
    return table.to_pandas(), notes


def _at_nodes(prices: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """Published prices, under the names of the run's nodes."""
    return prices.reindex(columns=list(names.values())).set_axis(list(names), axis=1)


def mapped_nodes(given: GivenTable, positions: dict[str, int], published: list[str]) -> dict[str, str]:
    problems = Problems()
    sheet = given_sheet(given, "nodes", _NODE_MAP, problems)
    path = given if isinstance(given, str | Path) else "nodes"
    rows = read_table(sheet, _NODE_MAP, Locale(), problems, is_overlay=False) if sheet else None
    records = [] if rows is None else completed(_NODE_MAP, rows, problems).dropna().to_dict("records")
    for column, known, place in (("node", positions, "the run"), ("published", set(published), "the prices")):
        for row in (row for row in records if row[column] not in known):
            problems.add(path, f"{row[column]!r} is not in {place}{suggestion(row[column], known)}", row["row"], column)
    problems.raise_if_any()
    return {row["node"]: row["published"] for row in records}


def _add_scores(rows: Rows, market: str, part: str, pairs: pd.DataFrame) -> None:
    keys = [pairs["label"], pairs["hour"]]
    error = pairs["ours"] - pairs["theirs"]
    ours, theirs = (pairs[side] - pairs[side].groupby(keys).transform("mean") for side in ("ours", "theirs"))
    terms = {
        "bias": error,
        "size": error.abs(),
        "square": error**2,
        "both": ours * theirs,
        "ours": ours**2,
        "theirs": theirs**2,
    }
    means = pd.DataFrame(terms).groupby(keys).mean()
    spread = np.sqrt(means["ours"] * means["theirs"]).where(means[["ours", "theirs"]].min(axis=1) > 1e-18)
    rows.add(
        "scores",
        market=market,
        part=part,
        node=[label or None for label, _ in means.index],
        hour_ending=[hour for _, hour in means.index],
        hours=error.groupby(keys).size().to_numpy(),
        bias=means["bias"].to_numpy(),
        mean_error=means["size"].to_numpy(),
        rms_error=np.sqrt(means["square"].to_numpy()),
        correlation=(means["both"] / spread).to_numpy(),
    )
