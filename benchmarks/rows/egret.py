"""PGLib-UC commitments at a 1% gap, against Egret with HiGHS"""

import json
import os
import tempfile
from pathlib import Path
from statistics import geometric_mean

from peer_runs import peer
from product import commitment_of, nodalsim, require_audit

from simulator.case.formats.pglib import library_files

INSTANCES = os.environ.get("INSTANCES", "").split() or (
    "rts_gmlc/2020-01-27",
    "rts_gmlc/2020-04-03",
    "rts_gmlc/2020-07-06",
    "ca/2014-09-01_reserves_3",
    "ca/2015-03-01_reserves_0",
    "ferc/2015-01-01_lw",
)
GAP = 0.01
PEER_SECONDS = 300
STUDY = {
    "start": "2020-01-01",
    "days": 1,
    "day_ahead": {"gap": GAP, "lookahead_hours": 24},
    "real_time": {"enabled": False},
}


def main() -> None:
    ratios = []
    for name in INSTANCES:
        with tempfile.TemporaryDirectory() as scratch:
            study, out = Path(scratch, "study.yaml"), Path(scratch, "run")
            study.write_text(json.dumps(STUDY | {"case": f"pglib-uc:{name}"}))
            ours = nodalsim("run", study, "--direct", "--no-report", "--out", out)
            print(f"{name}: nodalsim {ours}; {commitment_of(out)}", flush=True)
            require_audit(out)
        egret = peer("egret_commitment.py", library_files("pglib-uc")[name], GAP, seconds=PEER_SECONDS)
        found = "stopped" if egret.was_stopped else egret.stdout.splitlines()[-1]
        ratios.append(egret.seconds / ours.seconds)
        print(f"  Egret {egret}; {found}: {ratios[-1]:.1f} ×, in {ours.peak_mb / egret.peak_mb:.0%} of the memory")
    print(f"{geometric_mean(ratios):.1f} × as fast (geometric mean), and {min(ratios):.1f} × at the least")
