"""an RTS-GMLC day (36-hour commitment at a 1% gap, 288 twelve-step dispatches, N-1) against Prescient with CBC"""

import json
import tempfile
from pathlib import Path

from measure import BENCHMARKS, measure, peer_python
from product import PLAIN_RTS_GMLC, nodalsim

import simulator

DAY = "2020-07-06"
DISPATCHES_TIMED = 24


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        result = Path(scratch, "prescient.json")
        script = [str(peer_python()), str(BENCHMARKS / "peers" / "prescient_day.py")]
        peer = measure([*script, "--day", DAY, "--dispatches", str(DISPATCHES_TIMED), "--result", str(result)])
        timed = json.loads(result.read_text())
        print(
            f"Prescient: {timed['whole_day_seconds']:.0f} s, "
            f"scaled from {timed['seconds_before_first_dispatch']:.0f} s "
            f"to commit and {timed['seconds_per_dispatch']:.2f} s for each of its first {DISPATCHES_TIMED} dispatches; "
            f"{peer.peak_mb:.0f} MB; commitment ${timed['commitment_objective_usd']:,.0f}"
        )
        for name, flags in (("direct", ["--direct"]), ("through Prefect", [])):
            out = Path(scratch, name)
            ours = nodalsim(
                "run", "rts_gmlc", "--out", out, *flags, settings=PLAIN_RTS_GMLC | {"start": DAY, "reserves": "false"}
            )
            solve = next(solve for solve in simulator.read(out).manifest["solves"] if solve["stage"] == "day_ahead")
            print(
                f"nodalsim {name}: {ours.seconds:.1f} s, {timed['whole_day_seconds'] / ours.seconds:.0f} × as fast; "
                f"{ours.peak_mb:.0f} MB; commitment ${solve['cost']:,.0f} at a gap of {solve['gap']:.2%}"
            )
