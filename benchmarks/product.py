"""Time the `nodalsim` command as a whole process."""

import sys
from collections.abc import Mapping
from pathlib import Path

from measure import Measurement, measure

# RTS-GMLC as published, with every branch and generator loss and nothing synthetic.
PLAIN_RTS_GMLC = {"overlays": "[]", "real_time.bid_changes": "[]", "real_time.random_outages": "false", "days": 1}


def nodalsim(*arguments: object, settings: Mapping[str, object] | None = None) -> Measurement:
    overrides = [part for key, value in (settings or {}).items() for part in ("--set", f"{key}={value}")]
    return measure([str(Path(sys.executable).with_name("nodalsim")), *map(str, arguments), *overrides])
