"""New York's September to December 2019 through Prefect, with its audit and scorecard. Set NEW_YORK to the files"""

import os
import tempfile
from pathlib import Path

from product import nodalsim, require_audit

DATES = {"start": "2019-09-01", "days": 122}


def main() -> None:
    if "NEW_YORK" not in os.environ:
        print("Skipped: NEW_YORK names no folder.")
        return
    files = Path(os.environ["NEW_YORK"])
    with tempfile.TemporaryDirectory() as scratch:
        case = Path(scratch, "case")
        run = Path(scratch, "run")
        print(f"import: {nodalsim('import', 'nyiso', case, '--from', files, settings=DATES)}")
        print(f"run: {nodalsim('run', case, '--out', run)}")
        print(f"audit: {require_audit(run)}")
        print(nodalsim("score", run, "--prices", files / "day_ahead_prices").stdout)
