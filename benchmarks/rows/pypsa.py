"""an hour's dispatch against every branch loss that islands nothing, against PyPSA with HiGHS"""

import tempfile
from pathlib import Path

from networks import dispatch_study
from peer_runs import peer
from product import commitment_of, nodalsim, require_audit

RATING_FACTORS = {"pglib_opf_case500_goc": 1.5, "case_ACTIVSg2000": 1.1}
PEER_SECONDS = 600


def main() -> None:
    for name, factor in RATING_FACTORS.items():
        with tempfile.TemporaryDirectory() as scratch:
            case, out = Path(scratch, "case"), Path(scratch, "run")
            ours = nodalsim("run", dispatch_study(name, case, factor), "--direct", "--no-report", "--out", out)
            print(f"{name}: nodalsim {ours}; {commitment_of(out)}", flush=True)
            require_audit(out)
            pypsa = peer("pypsa_dispatch.py", case, seconds=PEER_SECONDS)
        found = "stopped" if pypsa.was_stopped else f"${float(pypsa.stdout.splitlines()[-1]):,.2f}"
        ratios = f"{pypsa.seconds / ours.seconds:.1f} ×, in {ours.peak_mb / pypsa.peak_mb:.0%} of the memory"
        print(f"  PyPSA {pypsa}; {found}: {ratios}", flush=True)
