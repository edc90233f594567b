"""The `nodalsim` command. Each command imports what it needs, so that the others start quickly."""

import importlib.metadata
import os
import sys
from typing import Annotated

import typer

from flows.commands import audit, calibration, capacity, cases, models, published, studies
from flows.prefect_backend import ServerLost
from simulator.errors import InputError, SimulatorError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"nodalsim {importlib.metadata.version('nodalsim')}")
        raise typer.Exit


@app.callback()
def _nodalsim(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate a nodal electricity market: CRR auction, day-ahead market, real time and settlement."""


app.command()(studies.run)
app.command()(studies.compare)
app.command()(capacity.capacity)
app.command()(studies.schedule)
app.command()(audit.report)
app.command()(audit.audit)
app.command()(models.explain)
app.command()(models.export)
app.command()(published.value)
app.command()(published.score)
app.command()(calibration.calibrate)
app.command()(cases.check)
app.command("import")(cases.import_case)
app.command()(cases.init)


def _exit_at_once(code: int) -> None:
    sys.stdout.flush()
    os._exit(code)


def main() -> None:
    try:
        app()
    except SystemExit as stop:
        if stop.code == studies.CTRL_C_EXIT_CODE:  # an ordinary exit would wait for an abandoned solve
            _exit_at_once(studies.CTRL_C_EXIT_CODE)
        raise
    except SimulatorError as error:
        print(error, file=sys.stderr)
        if isinstance(error, ServerLost):  # an ordinary exit would wait minutes for events that cannot be sent
            _exit_at_once(1)
        sys.exit(2 if isinstance(error, InputError) else 1)
