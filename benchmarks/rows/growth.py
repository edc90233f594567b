"""time and memory at ten times the days, buses, contingencies and CRR bids"""

import tempfile
from pathlib import Path

import pandas as pd
from measure import Measurement
from networks import dispatch_study, market_day_study
from product import run_once

AUCTION_AND_AN_HOUR = {"hours": 1, "real_time.enabled": "false"}


def days(folder: Path, count: int) -> Measurement:
    return run_once("crr_month", {"days": count, "real_time.enabled": "true", "crr.history": 1})


def buses(folder: Path, count: int) -> Measurement:
    """Contingencies grow with them, so there are a hundred times the pairs to screen."""
    return run_once(dispatch_study(f"pglib_opf_case{count}_pegase", folder, 2.0), {})


def contingencies(folder: Path, count: int) -> Measurement:
    study, listed = dispatch_study("case_ACTIVSg10k", folder, 1.1), folder / "contingencies.csv"
    pd.read_csv(listed).sample(count, random_state=0).to_csv(listed, index=False)
    return run_once(study, {})


def bids(folder: Path, count: int) -> Measurement:
    return run_once(market_day_study("case_ACTIVSg500", folder, count), AUCTION_AND_AN_HOUR)


def main() -> None:
    for run, counts in ((days, (3, 30)), (buses, (1354, 13659)), (contingencies, (800, 8000)), (bids, (2000, 20_000))):
        with tempfile.TemporaryDirectory() as scratch:
            small, large = (run(Path(scratch, str(count)), count) for count in counts)
        ratios = f"{large.seconds / small.seconds:.1f} × the time, {large.peak_mb / small.peak_mb:.1f} × the memory"
        print(f"{counts[0]:,} {run.__name__} {small}; {counts[1]:,} {large}: {ratios}", flush=True)
