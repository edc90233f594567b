"""The commands that check a stored result and report on it."""

from typing import Annotated

import typer

FolderArgument = Annotated[str, typer.Argument(metavar="DIR", help="A stored run, comparison or capacity auction.")]


def report(folder: FolderArgument) -> None:
    """Write DIR/report.html, one page that works offline."""
    from simulator.reporting.report import report as write_report

    typer.echo(f"The report is {write_report(folder).path}")


def audit(
    folder: FolderArgument,
    ignore_hashes: Annotated[bool, typer.Option("--ignore-hashes", help="Recompute only; skip file hashes.")] = False,
    resolve: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME", help="Also solve this interval with the Pyomo model. May be repeated."),
    ] = None,
) -> None:
    """Check a stored run against the market rules, without the engine."""
    from simulator.audit.run import audit as run_audit
    from simulator.reporting.report import show_verdict

    verdict = run_audit(folder, ignore_hashes=ignore_hashes, resolve=resolve or [])
    for line in (*verdict.failures, *verdict.notes):
        typer.echo(str(line))
    if renewed := show_verdict(folder, verdict.passed):
        typer.echo(f"The report is {renewed.path}")
    if verdict.passed:
        hashes = ", with file hashes ignored" if ignore_hashes else ""
        checks = verdict.values_checked
        typer.echo(f"{folder} passed: {checks.total():,} values in {len(+checks)} checks{hashes}.")
        return
    counts = ", ".join(f"{check} {count:,}" for check, count in verdict.failure_counts.most_common())
    unlisted = verdict.failure_counts.total() - len(verdict.failures)
    typer.echo(f"{folder} FAILED: {counts}." + (f" The {unlisted:,} smallest are not listed." if unlisted else ""))
    raise typer.Exit(1)
