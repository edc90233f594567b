"""memory over 30 days against 3, and a run with nothing to do against a simulated day"""

import tempfile
from pathlib import Path

from measure import Measurement
from product import nodalsim


def july(days: int, out: Path) -> Measurement:
    return nodalsim(
        "run", "rts_gmlc", "--direct", "--no-report", "--out", out, settings={"start": "2020-07-01", "days": days}
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        short, long, again = (july(days, Path(scratch, str(days))) for days in (3, 30, 30))
    print(f"3 days {short}; 30 days {long}: {long.peak_mb / short.peak_mb:.2f} × the memory")
    print(f"30 days with nothing to do {again}; a simulated day {long.seconds / 30:.1f} s")
