"""What the command prints. Users' names are printed as text, never as markup."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pandas as pd
from rich.console import Console
from rich.table import Table

from simulator.analysis.compare import side_by_side
from simulator.analysis.noise import WITHIN_NOISE, judged, judged_figures, unreplicated_lines
from simulator.analysis.summary import Summary, constraint_name, shared_warnings, summary_of
from simulator.analysis.totals import money_totals
from simulator.money import cents, dollars
from simulator.pipeline.jobs import Job
from simulator.pipeline.progress import Progress
from simulator.pipeline.steps import StepReport
from simulator.pipeline.variants import dropped_variant_warnings
from simulator.reporting.progress_bar import Bar, Clock, bar_on
from simulator.store.run_folder import RunFolder

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_DEAREST_SHOWN = 5
_HOLDERS_SHOWN = 8
_SECONDS_BETWEEN_LINES = 5


def plain_table(*headers: str, left: int = 1) -> Table:
    """The first `left` columns hold names, and the rest figures."""
    table = Table(box=None, show_header=any(headers), pad_edge=False)
    for position, header in enumerate(headers):
        table.add_column(header, justify="left" if position < left else "right", overflow="fold")
    return table


class _Bar(Bar):
    def say(self, line: str) -> None:
        console.print(line)


class _Lines(Progress):
    """For a log: a line now and then."""

    def __init__(self) -> None:
        self._last_line = time.monotonic()

    def plan(self, jobs: list[Job]) -> None:
        self._clock = Clock(jobs)
        self._last_line = time.monotonic()

    def count(self, doing: str, done: int, most: int) -> None:
        if time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            console.print(f"{doing}, run {done} of at most {most}")
            self._last_line = time.monotonic()

    def end(self, job: Job, report: StepReport) -> None:
        left = self._clock.time_left(report)
        clock = self._clock
        if time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES and clock.done < clock.total:
            console.print(f"{job.run}: {job}, step {clock.done} of {clock.total}, {left}")
            self._last_line = time.monotonic()

    def say(self, line: str) -> None:
        console.print(line)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if not console.is_terminal:
        yield _Lines()
        return
    with bar_on(console) as bar:
        yield _Bar(bar)


def print_summary(summary: Summary) -> None:
    study = summary.study
    totals = summary.days.drop(columns="day").sum()
    count, unit = (study.hours, "hour") if study.hours else (len(summary.days), "day")
    console.print(
        f"\n{summary.name}: {count} {unit}{'s' * (count > 1)} from {study.start} ({study.timezone})", style="bold"
    )
    markets = plain_table("", "Cost as offered", "Mean price", "Lowest bus", "Highest bus")
    for market, prices in summary.prices.iterrows():
        figures = (cents(prices[column]) for column in ("mean", "least", "most"))
        markets.add_row(market.replace("_", " ").capitalize(), dollars(totals[f"{market}_cost"]), *figures)
    money = plain_table("", "")
    for label, amount in money_totals(summary).items():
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
    for doubt in summary.doubts:
        console.print(doubt, style="yellow")
    for note in summary.notes:
        console.print(note, style="dim")


def print_comparison(folder: RunFolder) -> None:
    totals = folder.table("comparison").set_index("variant")
    holders = folder.table("comparison_holders")
    if totals.empty:
        return
    by_holder = {
        column: holders.pivot(index="holder", columns="variant", values=column).reindex(columns=totals.index).fillna(0)
        for column in ("won_mw", "profit")
    }
    spread = by_holder["profit"].max(axis=1) - by_holder["profit"].min(axis=1)
    shown = spread.sort_values(ascending=False, kind="stable").index[:_HOLDERS_SHOWN]
    benefits = folder.table("comparison_areas").pivot(index="area", columns="variant", values="benefit")
    per_table = max((max(console.width, 100) - 32) // max(14, totals.index.str.len().max() + 2), 1)
    for first in range(0, len(totals), per_table):
        names = totals.index[first : first + per_table]
        table = plain_table("", *names)
        for (label, unit), row in side_by_side(totals)[names].iterrows():
            table.add_row(*_figure_cells(label, unit, row))
        for column, title, write in (("won_mw", "MW won", "{:,.1f}".format), ("profit", "Profit on rights", dollars)):
            if len(shown):
                table.add_row()
                table.add_row(f"{title}{', largest differences' * (len(spread) > len(shown))}", style="bold")
            for holder in shown:
                table.add_row(f"  {holder}", *map(write, by_holder[column].loc[holder, names]))
        if len(benefits):
            table.add_row()
            table.add_row(f"Benefit against {totals.index[0]}", style="bold")
        for area, by_variant in benefits.reindex(columns=names).fillna(0).iterrows():
            table.add_row(f"  Area {area}", *map(dollars, by_variant))
        _print_wide(table)
    runs = {name: folder.inside(name) for name in totals.index}
    is_replicated = folder.manifest()["replicates"] > 1 and len(runs) > 1
    if is_replicated:
        _print_effects(folder, totals.index[0])
    console.print()
    summaries = {name: summary_of(run) for name, run in runs.items()}
    noise = [] if is_replicated else unreplicated_lines(runs, totals["production_cost"])
    for warning in noise + dropped_variant_warnings(folder) + shared_warnings(summaries):
        console.print(warning, style="yellow")
    for note in dict.fromkeys(note for summary in summaries.values() for note in summary.notes):
        console.print(note, style="dim")


def _print_effects(folder: RunFolder, baseline: str) -> None:
    effects = folder.table("comparison_effects")
    figures = judged_figures(effects)
    parties = judged(folder.table("comparison_party_effects"))
    parties = parties.assign(label="Net result of " + parties["party"])
    parties = parties.sort_values("difference", key=abs, ascending=False, kind="stable")
    console.print(
        f"\nThose are the first of {folder.manifest()['replicates']} replicates. "
        "Below are the mean differences over all of them, with 90% intervals."
    )
    for name in effects["variant"].unique():
        table = plain_table(f"{name} against {baseline}", "Difference", "Low", "High", "")
        rows = pd.concat([figures[figures["variant"] == name], parties[parties["variant"] == name][:_HOLDERS_SHOWN]])
        for row in rows.itertuples():
            cells = _figure_cells(row.label, row.unit, (row.difference, row.low, row.high))
            table.add_row(*cells, row.verdict, style="dim" if row.verdict == WITHIN_NOISE else None)
        _print_wide(table if len(rows) else f"{name} does not differ from {baseline}.")


def _figure_cells(label: str, unit: str, values: Iterable[float]) -> list[str]:
    if "$" in unit:
        return [label, *map(dollars if unit == "$" else cents, values)]
    return [f"{label}, {unit}", *map("{:,.1f}".format, values)]


def _print_wide(part: Table | str) -> None:
    console.print()
    Console(markup=False, highlight=False, emoji=False, width=max(console.width, 100)).print(part)


def print_places(folder: RunFolder, with_report: bool) -> None:
    console.print(f"Tables are in {folder}")
    if with_report:
        from simulator.reporting.report import report

        console.print(f"The report is {report(str(folder)).path}")
