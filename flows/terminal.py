"""What the command prints. Users' names are printed as text, never as markup."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import rich.progress
from rich.console import Console
from rich.table import Table

from simulator.pipeline.backcast import Progress
from simulator.pipeline.summary import Summary, constraint_name
from simulator.store.run_folder import Step

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_DEAREST_SHOWN = 5


def dollars(amount: float) -> str:
    return f"-${-amount:,.0f}" if round(amount) < 0 else f"${abs(amount):,.0f}"


def price(amount: float) -> str:
    return f"-${-amount:,.2f}" if round(amount, 2) < 0 else f"${abs(amount):,.2f}"


def plain_table(*headers: str, left: int = 1) -> Table:
    """The first `left` columns hold names, and the rest figures."""
    table = Table(box=None, show_header=any(headers), pad_edge=False)
    for position, header in enumerate(headers):
        table.add_column(header, justify="left" if position < left else "right", overflow="fold")
    return table


class _Bar(Progress):
    def __init__(self, bar: rich.progress.Progress) -> None:
        self._bar, self._task = bar, bar.add_task("Reading the case", total=None)

    def plan(self, steps: list[Step]) -> None:
        self._bar.reset(self._task, total=len(steps))

    def begin(self, step: Step) -> None:
        self._bar.update(self._task, description=str(step))

    def end(self, step: Step) -> None:
        self._bar.advance(self._task)


class _Lines(Progress):
    """For a log: one line for each day."""

    def plan(self, steps: list[Step]) -> None:
        self._days, self._done, self._began = sum(step.stage == "settlement" for step in steps), 0, time.monotonic()

    def end(self, step: Step) -> None:
        if step.stage == "settlement":
            self._done += 1
            seconds_left = (time.monotonic() - self._began) / self._done * (self._days - self._done)
            left = f", about {seconds_left:,.0f} s left" if self._done < self._days else ""
            console.print(f"Settled {step.period} (day {self._done} of {self._days}{left})")


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if not console.is_terminal:
        yield _Lines()
        return
    columns = (
        rich.progress.TextColumn("{task.description:<22}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TimeRemainingColumn(),
    )
    with rich.progress.Progress(*columns, console=console, transient=True, speed_estimate_period=3600) as bar:
        yield _Bar(bar)


def print_summary(summary: Summary) -> None:
    study, totals = summary.study, summary.days.drop(columns="day").sum()
    count, unit = (study.hours, "hour") if study.hours else (len(summary.days), "day")
    console.print(
        f"\n{summary.name}: {count} {unit}{'s' * (count > 1)} from {study.start} ({study.timezone})", style="bold"
    )
    markets = plain_table("", "Cost as offered", "Mean price", "Lowest bus", "Highest bus")
    for market, prices in summary.prices.iterrows():
        figures = (price(prices[column]) for column in ("mean", "least", "most"))
        markets.add_row(market.replace("_", " ").capitalize(), dollars(totals[f"{market}_cost"]), *figures)
    money = plain_table("", "")
    surplus = totals["crr_surplus"]
    for label, amount in {
        "Congestion rent": totals["congestion_rent"],
        "Owed to rights": totals["crr_payout"],
        "CRR shortfall" if round(surplus) < 0 else "CRR surplus": abs(surplus),
        f"Auction revenue ({summary.awarded_mw:,.0f} MW sold)": totals["auction_revenue"],
        "Bid cost recovery": totals["uplift"],
        f"Paid by load ({totals['load_mwh']:,.0f} MWh)": totals["load_payments"],
    }.items():
        money.add_row(label, dollars(amount))
    dearest = plain_table("Dearest day-ahead constraints", "Hours", "Rent", "Owed to rights")
    for row in summary.constraints.head(_DEAREST_SHOWN).itertuples():
        dearest.add_row(
            constraint_name(row.element, row.contingency), str(row.hours), dollars(row.rent), dollars(row.crr_payout)
        )
    for part in (markets, money, dearest if dearest.row_count else "No day-ahead constraint bound."):
        console.print()
        console.print(part)
    console.print()
    for warning in summary.warnings:
        console.print(warning, style="yellow")
    if not summary.warnings:
        console.print("No load was shed and no limit was relaxed.")
    for note in summary.notes:
        console.print(note, style="dim")
