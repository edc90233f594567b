"""the report of a year of RTS-GMLC and of a 10,000-bus day. YEAR names a stored year, as one takes over an hour"""

import os
import tempfile
from pathlib import Path

from networks import market_day_study
from product import nodalsim

# Only the base case and no commitment: the tables are as large, and the day that the report must beat is quicker.
QUICK_DAY = {"security.branch_losses": "none", "security.generator_losses": "none", "day_ahead.lookahead_hours": 0}


def report_of(folder: str | Path) -> str:
    return f"{nodalsim('report', folder)}, a file of {Path(folder, 'report.html').stat().st_size / 1e6:.1f} MB"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        study, out = market_day_study("case_ACTIVSg10k", Path(scratch, "case"), commits=False), Path(scratch, "run")
        day = nodalsim("run", study, "--direct", "--no-report", "--out", out, settings=QUICK_DAY)
        print(f"ACTIVSg10k: a day {day}; its report {report_of(out)}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        run, settings = ("run", "rts_gmlc", "--direct", "--no-report"), {"start": "2020-01-01", "day_ahead.gap": 0.03}
        days = nodalsim(*run, "--out", scratch, settings=settings)
        if not (year := os.environ.get("YEAR")):
            nodalsim(*run, "--out", year := scratch, settings=settings | {"days": 366})
        print(f"RTS-GMLC: three days {days}; the report of a year {report_of(year)}")
