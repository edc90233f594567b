"""100,000 sampled hours of RTS-GMLC, and a sample that one model of every scenario takes up to ten minutes for"""

import os
import sys
import tempfile

from measure import BENCHMARKS, measure
from product import nodalsim, run_once

import simulator

SAMPLES = int(os.environ.get("SAMPLES", "28000"))


def main() -> None:
    print(f"100,000 hours: {run_once('rts_capacity', {'capacity.samples': 100_000}, 'capacity')}", flush=True)
    with tempfile.TemporaryDirectory() as out:
        ours = nodalsim(
            "capacity", "rts_capacity", "--direct", "--no-report", "--out", out, settings={"capacity.samples": SAMPLES}
        )
        whole = measure([sys.executable, str(BENCHMARKS / "all_scenarios.py"), out])
        cost = simulator.read(out)["capacity/summary"]["total_cost"].item()
    print(f"{SAMPLES:,} hours: {ours}, ${cost:,.0f}; as one model {whole}, ${float(whole.stdout):,.0f}")
    print(f"{whole.seconds / ours.seconds:.1f} × as fast")
