"""The part of a comparison's report that its replicates give: each difference, and whether it is noise."""

import pandas as pd

from simulator.analysis.noise import WITHIN_NOISE, judged, judged_figures, replicated_lines
from simulator.money import dollars
from simulator.reporting import charts
from simulator.reporting.content import Chart, Item, Table, headed, largest_first
from simulator.store.run_folder import RunFolder

_MOST_DRAWN = 8
_DRAWN = ("production_cost", "load_payments", "uplift", "congestion_rent", "crr_payout", "auction_revenue")


def effects_answer(folder: RunFolder, baseline: str) -> list[str]:
    effects = folder.table("comparison_effects")
    rows = judged_figures(effects)
    costs = rows[rows["figure"] == "production_cost"]
    clear = largest_first(costs[costs["verdict"] != WITHIN_NOISE], "difference")
    if len(clear):
        row = clear.iloc[0]
        least, most = sorted([abs(row["low"]), abs(row["high"])])
        headline = (
            f"Production cost was {dollars(abs(row['difference']))} {row['verdict']} in “{row['variant']}” than in "
            f"“{baseline}” (90% interval: {dollars(least)} to {dollars(most)})."
        )
    elif len(costs):
        headline = "The differences in production cost are within noise."
    else:
        headline = "Production cost the same in every variant."
    return [headline, *replicated_lines(effects, baseline)[:_MOST_DRAWN]]


def effects_items(folder: RunFolder, baseline: str) -> list[Item]:
    figures = judged_figures(folder.table("comparison_effects"))
    parties = largest_first(judged(folder.table("comparison_party_effects")), "difference")
    note = (
        f"Means over {folder.manifest()['replicates']} replicates, with 90% intervals. "
        "A difference is within noise if its interval takes in 0."
    )
    columns = {"variant": "Variant", "difference": "Difference", "low": "Low", "high": "High", "verdict": "Finding"}
    in_dollars = columns | {name: f"{columns[name]}, $" for name in ("difference", "low", "high")}
    named = figures.assign(label=figures["label"] + ", " + figures["unit"]) if len(figures) else figures
    drawn = figures[figures["figure"].isin(_DRAWN)]
    return [
        *([Chart("effects", f"Differences from “{baseline}”", _chart(drawn), note)] if len(drawn) else [note]),
        Table(
            "effects",
            f"Each figure against “{baseline}”",
            headed(named, label="Figure", **columns),
            most_shown=100,
            units_by_row=True,
        ),
        Table(
            "party_effects",
            f"Each party's net result against “{baseline}”",
            headed(parties, party="Party", **in_dollars),
            "What it is paid, less its offered costs.",
        ),
    ]


def _chart(rows: pd.DataFrame) -> charts.Figure:
    rows = rows.assign(margin=rows["high"] - rows["difference"])
    shape = {"index": rows["label"].unique(), "columns": rows["variant"].unique()[:_MOST_DRAWN]}
    differences, margins = (
        rows.pivot(index="label", columns="variant", values=column).reindex(**shape).fillna(0.0)
        for column in ("difference", "margin")
    )
    return charts.bars_with_margins(differences, margins, "$")
