"""The commands that use an operator's published prices: value and score."""

from pathlib import Path
from typing import Annotated

import typer

PricesOption = Annotated[list[Path], typer.Option("--prices", metavar="FILE...", help="OASIS or gridstatus files.")]
MoreFiles = Annotated[list[Path] | None, typer.Argument(hidden=True)]  # those after the first of --prices
_ROWS_SHOWN = 20


def value(
    holdings: Annotated[Path, typer.Argument(metavar="HOLDINGS", help="A table like crr_holdings.")],
    prices: PricesOption,
    out: Annotated[str, typer.Option(metavar="DIR", help="Where to store the ledger.")],
    more: MoreFiles = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Default: that of the prices.")] = None,
) -> None:
    """Value rights at an operator's published prices."""
    from flows.terminal import console, plain_table
    from simulator.analysis.value import value_rights
    from simulator.money import cents

    folder = value_rights(holdings, [*prices, *(more or [])], out, timezone)
    rights = folder.table("valuation")
    money = ["on_peak_payout", "off_peak_payout", "payout"]
    table = plain_table("Right", "Holder", "MW", "Hours", "On peak", "Off peak", "Payout", left=2)
    for _, row in rights.sort_values("payout", key=abs, ascending=False, kind="stable")[:_ROWS_SHOWN].iterrows():
        table.add_row(row["crr"], row["holder"], f"{row['mw']:,.1f}", f"{row['hours']:,.0f}", *map(cents, row[money]))
    table.add_row(f"All {len(rights):,}", "", "", "", *map(cents, rights[money].sum()), style="bold")
    console.print(table)
    console.print("\n".join([*folder.manifest()["notes"], f"Tables are in {folder}"]))


def score(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A stored run.")],
    prices: PricesOption,
    more: MoreFiles = None,
    nodes: Annotated[Path | None, typer.Option(metavar="FILE", help="Columns node and published.")] = None,
) -> None:
    """Score a back-cast's prices against published ones: bias, error and correlation."""
    from flows.terminal import console, plain_table
    from simulator.analysis.score import score_run
    from simulator.money import cents
    from simulator.store.run_folder import opened_run

    scores, notes = score_run(opened_run(folder), [*prices, *(more or [])], nodes)
    for (market, part), rows in scores[scores["hour_ending"] == 0].groupby(["market", "part"], sort=False):
        table = plain_table(f"{market} {part}, $/MWh", "Hours", "Bias", "Mean error", "RMS error", "Correlation")
        worst = rows[1:].sort_values("rms_error", ascending=False, kind="stable")[:_ROWS_SHOWN]
        for row in (*rows[:1].assign(node="All nodes").itertuples(), *worst.itertuples()):
            correlation = f"{row.correlation:.3f}".replace("nan", "")
            table.add_row(
                row.node, f"{row.hours:,}", *map(cents, (row.bias, row.mean_error, row.rms_error)), correlation
            )
        console.print(table)
    console.print("\n".join([*notes, f"Scores by node and hour are in {folder}/scores"]))
