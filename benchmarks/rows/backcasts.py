"""memory over 30 days against 3, two workers against one, and a run with nothing to do against a simulated day"""

import tempfile
from pathlib import Path

from product import nodalsim

JULY = {"start": "2020-07-01"}
SEEDS = JULY | {"days": 6, "sweep.seed": "[1, 2]"}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        short, long, again = (
            nodalsim(
                "run",
                "rts_gmlc",
                "--direct",
                "--no-report",
                "--out",
                Path(scratch, str(days)),
                settings=JULY | {"days": days},
            )
            for days in (3, 30, 30)
        )
        print(f"3 days {short}; 30 days {long}: {long.peak_mb / short.peak_mb:.2f} × the memory")
        print(f"30 days with nothing to do {again}; a simulated day {long.seconds / 30:.1f} s", flush=True)
        one, two = (
            nodalsim(
                "compare",
                "rts_gmlc",
                "--workers",
                count,
                "--no-report",
                "--out",
                Path(scratch, f"w{count}"),
                settings=SEEDS,
            )
            for count in (1, 2)
        )
        print(f"one worker {one}; two {two}: {one.seconds / two.seconds:.2f} × as fast")
