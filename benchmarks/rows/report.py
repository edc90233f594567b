"""the report of a year of RTS-GMLC, against three of its days. YEAR names a stored year, as one takes hours to run"""

import os
import tempfile
from pathlib import Path

from product import nodalsim


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        year, settings = os.environ.get("YEAR", scratch), {"start": "2020-01-01", "day_ahead.gap": 0.03}
        if year == scratch:
            nodalsim("run", "rts_gmlc", "--direct", "--no-report", "--out", year, settings=settings | {"days": 366})
        written = nodalsim("report", year)
        print(f"report: {written}, a file of {Path(year, 'report.html').stat().st_size / 1e6:.1f} MB")
    with tempfile.TemporaryDirectory() as out:
        print(f"three days: {nodalsim('run', 'rts_gmlc', '--direct', '--no-report', '--out', out, settings=settings)}")
