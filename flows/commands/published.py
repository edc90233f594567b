"""The commands that use an operator's published prices: value and score."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd

PricesOption = Annotated[list[Path], typer.Option("--prices", metavar="FILE...", help="An operator's price files.")]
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
    actuals: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Flows and output. Default: the case's actuals.")
    ] = None,
    in_sample: Annotated[bool, typer.Option("--in-sample", help="Score days that the case was fitted on.")] = False,
) -> None:
    """Score a back-cast's prices, rights, flows and output against what happened."""
    from flows.terminal import console, plain_table
    from simulator.analysis.score import score_run
    from simulator.money import cents
    from simulator.reporting.report import renew_report
    from simulator.store.run_folder import opened_run

    run = opened_run(folder)
    scores, notes = score_run(run, [*prices, *(more or [])], nodes, actuals, in_sample)
    for (market, part), rows in scores[scores["hour_ending"] == 0].groupby(["market", "part"], sort=False):
        table = plain_table(f"{market} {part}, $/MWh", "Hours", "Bias", "Mean error", "RMS error", "Correlation")
        worst = rows[1:].sort_values("rms_error", ascending=False, kind="stable")[:_ROWS_SHOWN]
        for row in (*rows[:1].assign(node="All nodes").itertuples(), *worst.itertuples()):
            correlation = f"{row.correlation:.3f}".replace("nan", "")
            table.add_row(
                row.node, f"{row.hours:,}", *map(cents, (row.bias, row.mean_error, row.rms_error)), correlation
            )
        console.print(table)
    _print_scorecard(run.table("scorecard"))
    places = [f"Scores by node and hour are in {folder}/scores", f"The scorecard is in {folder}/scorecard"]
    console.print("\n".join([*notes, *places]))
    if report := renew_report(run):
        console.print(f"The report draws it: {report.path}")


def _print_scorecard(card: "pd.DataFrame") -> None:
    from flows.terminal import console, plain_table
    from simulator.reporting.layout import table_view
    from simulator.reporting.score_tables import headlines, score_tables

    for scored in score_tables(card).values():
        view = table_view(scored)
        # A word to a line, so that the table fits a narrow terminal.
        table = plain_table(*(heading.replace(" ", "\n").replace("\n%", " %") for heading in view["headings"]))
        table.padding = (0, 1, 0, 0)
        for row in view["body"]:
            table.add_row(*row)
        hidden = len(scored.rows) - len(view["body"])
        console.print(f"\n{scored.title}", style="bold")
        console.print(table)
        if remarks := " ".join(filter(None, [f"Rows not shown: {hidden:,}." * (hidden > 0), scored.note])):
            console.print(remarks)
    console.print("\n".join(["", *headlines(card)]))
