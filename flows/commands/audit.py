"""The commands that check a stored result and report on it."""

from contextlib import suppress
from typing import Annotated

import typer

from simulator.errors import StoreError

FolderArgument = Annotated[str, typer.Argument(metavar="DIR", help="A stored run, comparison or capacity auction.")]


def report(folder: FolderArgument) -> None:
    """Write DIR/report.html, one page that works offline."""
    from simulator.reporting.report import report as write_report

    typer.echo(f"The report is {write_report(folder).path}")


def _renew_report(folder: str) -> None:
    """A report states the audit's result."""
    from simulator.store.run_folder import REPORT, VERDICT, RunFolder

    files = RunFolder(folder).files
    if files.exists(REPORT) and files.exists(VERDICT):
        with suppress(StoreError):  # as in a folder that is read-only
            report(folder)


def audit(
    folder: FolderArgument,
    ignore_hashes: Annotated[bool, typer.Option("--ignore-hashes", help="Recompute only; skip file hashes.")] = False,
    resolve: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME", help="Also solve this interval with the Pyomo model. May be repeated."),
    ] = None,
) -> None:
    """Check a stored run against the market rules, without the engine."""
    from simulator.api import audit as run_audit

    verdict = run_audit(folder, ignore_hashes=ignore_hashes, resolve=resolve or [])
    for line in (*verdict.failures, *verdict.notes):
        typer.echo(str(line))
    if verdict.passed:
        _renew_report(folder)
        hashes = ", with file hashes ignored" if ignore_hashes else ""
        checks = verdict.values_checked
        typer.echo(f"{folder} passed: {checks.total():,} values in {len(+checks)} checks{hashes}.")
        return
    counts = ", ".join(f"{check} {count:,}" for check, count in verdict.failure_counts.most_common())
    unlisted = verdict.failure_counts.total() - len(verdict.failures)
    typer.echo(f"{folder} FAILED: {counts}." + (f" The {unlisted:,} smallest are not listed." if unlisted else ""))
    raise typer.Exit(1)
