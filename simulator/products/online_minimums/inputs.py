"""The check of a case's online minimums."""

import pandas as pd

from simulator.case.case import Case
from simulator.case.tables import report
from simulator.errors import Problems


def check_online_minimums(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    empty = ~rows["group"].isin(case["online_minimum_units"]["group"])
    report(problems, rows[empty], "{group!r} has no rows in online_minimum_units")
