"""The command that fits a study's factors: calibrate."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.commands.published import MoreFiles, PricesOption
from flows.commands.studies import CTRL_C_EXIT_CODE, SetOption, StudyArgument, study_file_of


def calibrate(
    study: StudyArgument,
    prices: PricesOption,
    out: Annotated[str, typer.Option(metavar="DIR", help="Where to write the calibrated study.")],
    more: MoreFiles = None,
    overrides: SetOption = None,
    nodes: Annotated[Path | None, typer.Option(metavar="FILE", help="Columns node and published.")] = None,
) -> None:
    """Fit a study's factors to published day-ahead prices."""
    from flows.terminal import console, plain_table, showing_progress
    from simulator.analysis.calibration.calibrate import calibrate_study

    try:
        with showing_progress() as progress:
            study_file = study_file_of(study, overrides)
            calibrated = calibrate_study(study_file, [*prices, *(more or [])], nodes, out, progress)
    except KeyboardInterrupt:
        print("Stopped. Finished runs are kept; give the same command to go on.", file=sys.stderr)
        raise typer.Exit(CTRL_C_EXIT_CODE) from None
    table = plain_table("Factor", "Kind", "Start", "Fitted", "Low", "High", "Verdict", left=2)
    for row in calibrated.factors.itertuples():
        figures = (f"{figure:g}" for figure in (row.start, row.fitted, row.low, row.high))
        table.add_row(row.factor, row.kind, *figures, row.verdict)
    console.print(table)
    console.print("\n".join(calibrated.notes))
    console.print(f"The calibrated study is {calibrated.study_path}. Run it on other days with --set start=DATE.")
