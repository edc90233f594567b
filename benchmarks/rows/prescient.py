"""an RTS-GMLC day in each season, with reserves and N-1, against Prescient with CBC"""

import os
import tempfile
from pathlib import Path
from statistics import geometric_mean

from peer_runs import prescient_day
from product import PLAIN_RTS_GMLC, commitment_of, nodalsim, require_audit

DAYS = os.environ.get("DAYS", "2020-01-15 2020-04-15 2020-07-06 2020-10-15").split()
WAYS = {"direct": ["--direct"], "through Prefect": []}


def main() -> None:
    ratios: dict[str, list[float]] = {way: [] for way in WAYS}
    for day in DAYS:
        peer_seconds = prescient_day(day)
        for way, flags in WAYS.items():
            with tempfile.TemporaryDirectory() as scratch:
                out, settings = Path(scratch, "run"), PLAIN_RTS_GMLC | {"start": day}
                ours = nodalsim("run", "rts_gmlc", "--no-report", "--out", out, *flags, settings=settings)
                ratios[way].append(peer_seconds / ours.seconds)
                print(f"  nodalsim {way}: {ours}, {ratios[way][-1]:.0f} ×; {commitment_of(out)}", flush=True)
                require_audit(out)
    for way, found in ratios.items():
        print(f"{way}: {geometric_mean(found):.0f} × as fast (geometric mean)")
