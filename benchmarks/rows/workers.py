"""a week under two outage seeds, on two workers against one"""

import tempfile

from measure import Measurement
from product import nodalsim

SEEDS = {"start": "2020-07-01", "days": 7, "sweep.seed": "[1, 2]"}


def compared(workers: int) -> Measurement:
    with tempfile.TemporaryDirectory() as out:
        return nodalsim("compare", "rts_gmlc", "--workers", workers, "--no-report", "--out", out, settings=SEEDS)


def main() -> None:
    one, two = compared(1), compared(2)
    print(f"one worker {one}; two {two}: {one.seconds / two.seconds:.2f} × as fast")
