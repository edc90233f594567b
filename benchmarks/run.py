"""Run the benchmarks, or those named: `make bench ROW=prescient`. Keep the machine otherwise idle."""

import compileall
import importlib
import sys

from measure import BENCHMARKS, hardware

ROWS = (
    "prescient",
    "egret",
    "pypsa",
    "year",
    "hard_days",
    "large_day",
    "growth",
    "policies",
    "intervals",
    "noise",
    "responses",
    "products",
    "caiso",
    "caiso_days",
    "audit",
    "backcasts",
    "workers",
    "reading",
    "capacity",
    "report",
    "second_run",
    "new_york",
    "new_york_parts",
)

if __name__ == "__main__":
    wanted = sys.argv[1:] or list(ROWS)
    if unknown := set(wanted) - set(ROWS):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from {', '.join(ROWS)}.")
    for package in ("simulator", "flows"):  # as pip does for the peers
        compileall.compile_dir(BENCHMARKS.parent / package, quiet=1)
    print(hardware())
    for row in wanted:
        module = importlib.import_module(f"rows.{row}")
        print(f"\n{row}: {module.__doc__}", flush=True)
        module.main()
