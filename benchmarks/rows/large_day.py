"""a whole day on ACTIVSg10k with every branch and generator loss, against Prescient's 73-bus day"""

import tempfile
from pathlib import Path

from networks import market_day_study
from peer_runs import prescient_day
from product import commitment_of, nodalsim, require_audit


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        study, out = market_day_study("case_ACTIVSg10k", Path(scratch, "case")), Path(scratch, "run")
        ours = nodalsim("run", study, "--direct", "--no-report", "--out", out)
        print(f"nodalsim: {ours}; {commitment_of(out)}", flush=True)
        print(f"{ours.seconds / prescient_day('2020-07-06'):.2f} × Prescient's time", flush=True)
        print(f"its audit: {require_audit(out)}")
