"""the audit of an RTS-GMLC day against running it"""

import tempfile
from pathlib import Path

from product import nodalsim


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        run = nodalsim("run", "rts_gmlc", "--out", out, "--direct", "--no-report", settings={"days": 1})
        audit = nodalsim("audit", out)
        print(f"run: {run.seconds:.1f} s, {run.peak_mb:.0f} MB")
        print(f"audit: {audit.seconds:.1f} s, {audit.seconds / run.seconds:.0%} of the run; {audit.peak_mb:.0f} MB")
