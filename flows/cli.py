"""The `nodalsim` command. Each command imports what it needs, so that the others start quickly."""

import importlib.metadata
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands import audit, cases, models
from flows.prefect_backend import prefect_backend
from simulator.errors import InputError, SimulatorError

if TYPE_CHECKING:
    from simulator.study.reading import StudyFile

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or the name of a shipped study.")]
OutOption = Annotated[str | None, typer.Option("--out", metavar="DIR", help="Where to store it. Default: runs/NAME.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting: --set crr.method=ignore.")
]
DirectOption = Annotated[bool, typer.Option("--direct", help="Run in this process, without Prefect.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"nodalsim {importlib.metadata.version('nodalsim')}")
        raise typer.Exit


@app.callback()
def _nodalsim(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate a nodal electricity market: CRR auction, day-ahead market, real time and settlement."""


def _study_file(study: str, overrides: list[str] | None) -> "StudyFile":
    from simulator.study.reading import parse_overrides, read_study_file

    return read_study_file(study).with_overrides(parse_overrides(overrides or []))


@app.command()
def run(study: StudyArgument, out: OutOption = None, overrides: SetOption = None, direct: DirectOption = False) -> None:
    """Run the CRR auction, the day-ahead market, real time and settlement."""
    with nullcontext() if direct else prefect_backend() as backend:
        from flows import terminal
        from simulator.pipeline.backcast import run_backcast
        from simulator.pipeline.prepare import prepare
        from simulator.pipeline.summary import summary_of

        study_file = _study_file(study, overrides)
        with terminal.showing_progress() as progress:
            folder = prepare(study_file, out or Path("runs", study_file.name))
            if backend is None:
                run_backcast(folder, progress)
            else:
                from flows.backcast import PROGRESS, backcast_flow

                PROGRESS.set(progress)
                backend.wait_until_ready()
                backcast_flow(study_file.name, str(folder))
    terminal.print_summary(summary_of(folder))
    terminal.console.print(f"Tables are in {folder}")


@app.command()
def compare(
    study: StudyArgument, out: OutOption = None, overrides: SetOption = None, direct: DirectOption = False
) -> None:
    """Run a study's variants and put them side by side."""
    with nullcontext() if direct else prefect_backend() as backend:
        from flows import terminal
        from simulator.pipeline.backcast import run_backcast
        from simulator.pipeline.compare import prepare_comparison, raise_for, run_comparison

        study_file = _study_file(study, overrides)
        with terminal.showing_progress() as progress:
            folder = prepare_comparison(study_file, out or Path("runs", study_file.name))
            if backend is None:
                failures = run_comparison(folder, lambda run, donors: run_backcast(run, progress, donors=donors))
            else:
                from flows.backcast import PROGRESS, compare_flow

                PROGRESS.set(progress)
                backend.wait_until_ready()
                failures = compare_flow(study_file.name, str(folder))
    terminal.print_comparison(folder)
    terminal.console.print(f"Tables are in {folder}")
    raise_for(failures)


app.command()(audit.audit)
app.command()(models.explain)
app.command()(models.export)
app.command()(cases.check)
app.command("import")(cases.import_case)
app.command()(cases.init)


def main() -> None:
    try:
        app()
    except SimulatorError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
