"""The commands that work on a case without running it: check, import and init."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.errors import InputError

_SOURCE_HELP = "A case in any format that is read, or a study."
FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A study setting to read it with: --set timezone=Europe/Paris."),
]


def check(case: Annotated[str, typer.Argument(metavar="CASE", help=_SOURCE_HELP)], overrides: SetOption = None) -> None:
    """Describe a case and list all its problems."""
    from simulator.api.preparing import check as check_case
    from simulator.study.reading import parse_overrides

    found = check_case(case, parse_overrides(overrides or []))
    for heading, lines in (("Case", found.facts), ("Notes", found.notes), ("Warnings", found.warnings)):
        _print_list(heading, lines)
    if found.problems:
        raise InputError(found.problems)
    print(found._verdict)


def import_case(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=f"{_SOURCE_HELP} Or `nyiso`, with --from.")],
    folder: FolderArgument,
    overrides: SetOption = None,
    files: Annotated[
        Path | None, typer.Option("--from", metavar="FOLDER", help="For `nyiso`: the public files on New York.")
    ] = None,
) -> None:
    """Write any readable case as native tables, or build one of New York."""
    from simulator.api.preparing import import_case as write_case
    from simulator.study.reading import parse_overrides

    _print_list("Warnings and notes", write_case(source, folder, parse_overrides(overrides or []), files))
    print(f"Wrote the tables and {folder / 'study.yaml'}")


def init(
    folder: FolderArgument,
    example: Annotated[str, typer.Option(metavar="NAME", help="The shipped study to start from.")] = "rts_gmlc",
) -> None:
    """Write a commented study to start from."""
    from simulator.case_commands.new_folders import write_example

    print(f"Wrote {write_example(example, folder)}")


def _print_list(heading: str, lines: list[str]) -> None:
    if lines:
        typer.echo("\n  ".join([heading, *lines]))
