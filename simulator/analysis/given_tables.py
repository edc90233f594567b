"""A table that is given by itself, as a file or as a frame."""

from pathlib import Path
from typing import TypeAlias

import pandas as pd

from simulator.case.columns import Table
from simulator.case.frames import copied_frames
from simulator.case.native import read_one_sheet
from simulator.case.schema import TABLES
from simulator.case.sheets import Sheet, index_as_columns
from simulator.errors import Problems

GivenTable: TypeAlias = str | Path | pd.DataFrame


def given_sheet(given: GivenTable, argument: str, table: Table, problems: Problems) -> Sheet | None:
    """Messages call a frame by its `argument`."""
    if isinstance(given, str | Path):
        return read_one_sheet(Path(given), [column.name for column in table.columns], problems)
    if not isinstance(given, pd.DataFrame) or given.columns.nlevels > 1:
        problems.add(argument, "is a file, or a DataFrame with one name for each column")
        return None
    if table.name in TABLES:
        return Sheet(argument, copied_frames({table.name: given}, None, 0)[None, table.name], decimal_mark=".")
    return Sheet(argument, index_as_columns(given.copy()), decimal_mark=".")
