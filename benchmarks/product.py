"""Time the `nodalsim` command as a whole process."""

import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from measure import BENCHMARKS, Measurement, measure

# RTS-GMLC as published, with every branch and generator loss and nothing synthetic.
PLAIN_RTS_GMLC = {"overlays": "[]", "real_time.bid_changes": "[]", "real_time.random_outages": "false", "days": 1}


def nodalsim(*arguments: object, settings: Mapping[str, object] | None = None) -> Measurement:
    overrides = [part for key, value in (settings or {}).items() for part in ("--set", f"{key}={value}")]
    return measure([str(Path(sys.executable).with_name("nodalsim")), *map(str, arguments), *overrides])


def run_once(study: object, settings: Mapping[str, object], command: str = "run") -> Measurement:
    """Without Prefect or a report, into a folder that is thrown away."""
    with tempfile.TemporaryDirectory() as out:
        return nodalsim(command, study, "--direct", "--no-report", "--out", out, settings=settings)


def overlays(*folders: str | Path) -> str:
    """The setting for some folders. A bare name is one under data/."""
    return json.dumps([str(BENCHMARKS.parent / "data" / folder) for folder in folders])


def commitment_of(run: Path) -> str:
    solves = json.loads((run / "manifest.json").read_text())["solves"]
    solve = next(solve for solve in solves if solve["stage"] == "day_ahead")
    return f"${solve['cost']:,.2f} at a gap of {solve['gap']:.2%}"


def require_audit(run: Path) -> Measurement:
    """Raises RuntimeError unless the run passes."""
    return nodalsim("audit", run)
