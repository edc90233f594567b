"""Work out a run's scorecard, and store it with the values that it compares."""

from collections.abc import Sequence

import pandas as pd

from simulator.analysis.score_measures import Compared, hourly_card
from simulator.analysis.score_rights import MOST_NODES, right_values, rights_card
from simulator.clock import nanoseconds
from simulator.results.rows import Rows
from simulator.store.files import parquet_bytes
from simulator.store.run_folder import SCORE_NOTES, RunFolder


def store_scorecard(folder: RunFolder, found: Sequence[Compared], timezone: str) -> list[str]:
    """Returns notes on what it left out. The quantity `right` holds the prices whose differences rights earn."""
    rows = Rows("")
    notes = ["Rights were not scored: that takes day-ahead congestion prices at two nodes or more."]
    cards = []
    for compared in found:
        simulated, actual = compared.paired()
        if actual.empty:
            continue
        if compared.quantity == "right":
            if len(rights := right_values(compared, timezone)):
                cards.append(rights_card(rights))
                rows.add("scored_rights", **_columns(rights))
                note = f"Rights are scored between {MOST_NODES} of the nodes, evenly spread by actual congestion price."
                notes = [note] * (actual.shape[1] > MOST_NODES)
            continue
        cards.append(hourly_card(compared, timezone))
        rows.add(
            "scored_hours",
            where=actual.notna().to_numpy(),
            time=nanoseconds(actual.index)[:, None],
            quantity=compared.quantity,
            market=compared.market,
            name=actual.columns.to_numpy(),
            simulated=simulated.to_numpy(),
            actual=actual.to_numpy(),
        )
    for card in cards:
        rows.add("scorecard", **_columns(card))
    for table in ("scorecard", "scored_hours", "scored_rights"):
        folder.files.write(f"{table}/all.parquet", parquet_bytes(rows.table(table)))
    return notes


def _columns(rows: pd.DataFrame) -> dict[str, object]:
    return {str(name): column.to_numpy() for name, column in rows.items()}


def store_notes(folder: RunFolder, notes: list[str]) -> None:
    folder.files.write_json(SCORE_NOTES, {"notes": notes}, indent=1)


def stored_notes(folder: RunFolder) -> list[str]:
    return folder.files.read_json(SCORE_NOTES)["notes"] if folder.files.exists(SCORE_NOTES) else []
