"""The check of a case's ramp curves."""

import pandas as pd

from simulator.case.case import Case
from simulator.case.tables import report
from simulator.errors import Problems


def check_ramp_curves(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    report(problems, rows[rows.duplicated(["generator", "to_mw"])], "{generator!r} has two steps at {to_mw:g}", "to_mw")
    last = rows.drop_duplicates("generator", keep="last").merge(case["generators"][["generator", "pmax_mw"]])
    cause = "the ramp curve of {generator!r} ends at {to_mw:g} MW, below its pmax_mw {pmax_mw:g}"
    report(problems, last[last["to_mw"] < last["pmax_mw"]], cause, "to_mw")
