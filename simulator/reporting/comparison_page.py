"""The report of a comparison."""

import pandas as pd

from simulator.analysis.compare import comparison_tables, side_by_side
from simulator.analysis.noise import is_within_gaps, unreplicated_lines
from simulator.analysis.parties import net_results
from simulator.analysis.summary import shared_warnings, summary_of
from simulator.money import dollars
from simulator.pipeline.variants import dropped_variant_warnings, runs_in
from simulator.reporting import charts
from simulator.reporting.content import Chart, Item, Page, Table, counted, headed
from simulator.reporting.effects_section import effects_answer, effects_items
from simulator.reporting.provenance import audit_warnings, synthetic_notes, what_was_run
from simulator.reporting.run_page import span_of
from simulator.store.run_folder import MANIFEST, RunFolder

_MOST_DRAWN = 8
_CHANGES = {
    "production_cost": "Production cost",
    "load_payments": "Paid by load",
    "all_uplift": "Uplift",
    "congestion_rent": "Congestion rent",
    "crr_payout": "Owed to rights",
    "auction_revenue": "Auction revenue",
}


def comparison_page(folder: RunFolder) -> Page:
    manifest = folder.manifest()
    every = runs_in(folder)
    is_finished = manifest["status"] == "finished"
    compared = list(folder.table("comparison")["variant"]) if is_finished else list(every)
    runs = {
        name: run
        for name, run in every.items()
        if name in compared and run.files.exists(MANIFEST) and run.manifest()["status"] == "finished"
    }
    warnings = audit_warnings(folder) + dropped_variant_warnings(folder)
    failures = manifest.get("failures", {})
    cause = "one of its replicates failed" if is_finished else "it is unfinished"
    warnings += [f"The variant {name} is left out: {failures.get(name, cause)}." for name in every if name not in runs]
    if not runs:
        return Page(manifest["name"], counted(len(every), "variant"), ["No variant has finished yet."], warnings)
    tables = {name: rows.to_pandas() for name, rows in comparison_tables(runs).items()}
    totals = tables["comparison"].set_index("variant")
    summaries = {name: summary_of(run) for name, run in runs.items()}
    totals["all_uplift"] = totals[["uplift", "exceptional_uplift", "out_of_market_uplift"]].sum(axis=1)
    baseline = totals.index[0]
    has_rights = len(tables["comparison_holders"]) > 0
    figures = side_by_side(totals)
    figures.index = [f"{label}, {unit}" for label, unit in figures.index]
    changes = (totals - totals.loc[baseline])[1 : _MOST_DRAWN + 1][list(_CHANGES)].rename(columns=_CHANGES).T
    changes = changes[changes.abs().max(axis=1) >= 0.5]
    replicates = manifest.get("replicates", 1) if is_finished and len(runs) > 1 else 1
    of_first = f"This section is of the first of the {replicates} replicates alone."
    sections: dict[str, list[Item]] = {
        **({"Differences and noise": effects_items(folder, baseline)} if replicates > 1 else {}),
        "Side by side": [
            *[Chart("changes", f"Change in totals against “{baseline}”", charts.bars(changes, "$"))]
            * bool(changes.size),
            Table(
                "totals",
                "Totals of each variant",
                figures.reset_index(names="Figure", allow_duplicates=True),
                most_shown=100,
                units_by_row=True,
            ),
        ],
        "Winners and losers": _winners(runs, tables["comparison_areas"]),
        **({"Rights": _rights(totals, tables["comparison_holders"])} if has_rights else {}),
        "What was run": what_was_run(folder, runs),
    }
    if replicates > 1:
        answer = effects_answer(folder, baseline)
        for title in sections.keys() & {"Side by side", "Winners and losers", "Rights"}:
            sections[title].insert(0, of_first)
    else:
        answer = _answer(totals, has_rights, is_within_gaps(runs, totals["production_cost"]))
        answer += unreplicated_lines(runs, totals["production_cost"])
    notes = list(dict.fromkeys(note for summary in summaries.values() for note in summary.notes))
    subtitle = f"{counted(len(runs), 'variant')}, {span_of(runs[baseline].study())}"
    return Page(
        manifest["name"],
        subtitle,
        answer,
        warnings + shared_warnings(summaries) + synthetic_notes(notes),
        sections,
    )


def _more_or_less(change: float) -> str:
    return f"{dollars(abs(change))} {'more' if change > 0 else 'less'}" if abs(change) >= 0.5 else "the same"


def _answer(totals: pd.DataFrame, has_rights: bool, is_within_gaps: bool) -> list[str]:
    totals = totals.rename("“{}”".format)
    baseline = totals.index[0]
    short = totals.index[totals["crr_surplus"] <= -0.5]
    cost = totals["production_cost"]
    if has_rights and 0 < len(short) < len(totals):
        answer = [
            (
                f"The rights were funded in {len(totals) - len(short)} of {len(totals)} "
                f"variants, and short in {', '.join(short[:_MOST_DRAWN])}."
            )
        ]
    elif cost.max() - cost.min() >= 0.5 and is_within_gaps:
        answer = ["The differences in production cost are within what the commitments' gaps allow."]
    elif cost.max() - cost.min() >= 0.5:
        answer = [
            (
                f"Production cost the least in {cost.idxmin()}: "
                f"{dollars(cost.max() - cost.min())} less than in {cost.idxmax()}."
            )
        ]
    elif has_rights:
        answer = [f"The rights were {'short' if len(short) else 'funded'} in every variant."]
    else:
        answer = ["Production cost the same in every variant."]
    for name, row in totals[:_MOST_DRAWN].iterrows():
        change = row - totals.loc[baseline]
        surplus = row["crr_surplus"]
        paid, produced = (
            dollars(row[column]) if name == baseline else _more_or_less(change[column])
            for column in ("load_payments", "production_cost")
        )
        line = f"In {name}{', the baseline' * (name == baseline)}, load paid {paid} and production cost {produced}."
        if has_rights:
            funding = f"were short by {dollars(-surplus)}" if name in short else f"left {dollars(surplus)} over"
            funding = funding if abs(surplus) >= 0.5 else "were just funded"
            line += f" Rights {funding}, with {row['sold_mw']:,.0f} MW sold."
        answer.append(line)
    return answer


def _winners(runs: dict[str, RunFolder], areas: pd.DataFrame) -> list[Item]:
    results = pd.DataFrame({name: net_results(run) for name, run in runs.items()}).fillna(0.0)
    baseline = results.columns[0]
    gains = results.iloc[:, 1:].sub(results.iloc[:, 0], axis=0)
    gains = gains.loc[
        gains.abs().max(axis=1).loc[lambda size: size >= 0.005].sort_values(ascending=False, kind="stable").index
    ]
    title = f"Gain of each party against “{baseline}”"
    note = "A gain is the change in what it is paid, less the change in its offered costs."
    benefits = areas.pivot(index="area", columns="variant", values="benefit").reindex(columns=gains.columns)
    drawn = gains.iloc[:10, :_MOST_DRAWN]
    return [
        Chart("gains", f"The largest gains and losses against “{baseline}”", charts.bars(drawn, "$"), note)
        if gains.size
        else "No party gained or lost.",
        Table("gains", title, gains.add_suffix(", $").reset_index(names="Party"), has_total=True),
        Table(
            "areas",
            f"Benefit of each balancing area against “{baseline}”",
            benefits.add_suffix(", $").reset_index(names="Area"),
            has_total=True,
        ),
    ]


def _rights(totals: pd.DataFrame, holders: pd.DataFrame) -> list[Item]:
    figure = charts.points(
        totals["sold_mw"], totals["constraint_shortfall"], totals.index, "Rights sold, MW", "Shortfall, $"
    )
    note = (
        "The shortfall of the constraints that were short, with no surplus "
        "set against it. Lower and further right is better."
    )
    rows = headed(
        holders.sort_values("holder", kind="stable").assign(hedged=100 * holders["hedged_share"]), holder="Holder",
        variant="Variant", asked_mw="Asked, MW", won_mw="Won, MW", price="Price, $/MWh", crr_payout="Owed, $",
        crr_haircut="Cut, $", profit="Profit, $", hedged="Hedged, %",
    )  # fmt: skip
    return [
        Chart("shortfall_against_sold", "Shortfall against rights sold", figure, note),
        Table("holders", "Holders' results", rows, most_shown=24),
    ]
