"""The commands that look inside a stored run: `explain` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.errors import InputError

Folder = Annotated[str, typer.Argument(metavar="DIR", help="A stored run.")]


def explain(
    folder: Folder,
    node: Annotated[str | None, typer.Option(help="A bus, generator or hub.")] = None,
    time: Annotated[str | None, typer.Option(help="In the study's zone. Default: its first interval.")] = None,
    market: Annotated[str, typer.Option(help="day_ahead, fifteen_minute or real_time.")] = "day_ahead",
    right: Annotated[str | None, typer.Option(help="A bid, nomination or holding.")] = None,
) -> None:
    """Explain a node's price at one time, or a right's price and payout."""
    from flows.terminal import console, plain_table
    from simulator.api.inspecting import explain as explained
    from simulator.reporting.explanations import cells_of

    if (node is None) == (right is None) or (right and (time or market != "day_ahead")):
        raise InputError("give either --node, with --time and --market, or --right alone")
    for found in explained(folder, node=node, time=time, market=market, right=right):
        headings, *parts, total = cells_of(found)
        table = plain_table(*headings)
        for part in parts:
            table.add_row(*part)
        table.add_row(*total, style="bold")
        console.print(found.title, style="bold")
        console.print(table)
        console.print("\n".join([*found.remarks, ""]))


def export(
    folder: Folder,
    stage: Annotated[str, typer.Argument(help="crr, day_ahead, fifteen_minute or real_time.")],
    when: Annotated[str, typer.Argument(help="The auction's month, the trading day, or the dispatch's time.")],
    file: Annotated[Path, typer.Argument(help="A new .lp or .mps file.")],
    pricing_run: Annotated[bool, typer.Option("--pricing-run", help="Fix the integers as they were solved.")] = False,
) -> None:
    """Write a stage's model as an LP or MPS file, with readable names."""
    from simulator.api.inspecting import export as write

    write(folder, stage, when, file, pricing_run=pricing_run)
    print(f"Wrote {file}")
