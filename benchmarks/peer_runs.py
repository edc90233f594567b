"""Time the peers as whole processes."""

import json
import os
import tempfile
from functools import cache
from pathlib import Path

from measure import BENCHMARKS, Measurement, measure, peer_python

DISPATCHES_TIMED = 12
PRESCIENT_SECONDS = 1500


def peer(script: str, *arguments: object, seconds: float) -> Measurement:
    """Stopped after `seconds`, unless the environment sets PEER_SECONDS."""
    seconds = float(os.environ.get("PEER_SECONDS", seconds))
    return measure([str(peer_python()), str(BENCHMARKS / "peers" / script), *map(str, arguments)], seconds=seconds)


@cache
def prescient_day(day: str) -> float:
    """Print and return the seconds of an RTS-GMLC day with reserves, scaled from its first dispatches.

    A run that is stopped counts only its time so far, which makes a ratio to it a lower bound.
    """
    with tempfile.TemporaryDirectory() as scratch:
        result = Path(scratch, "prescient.json")
        options = ("--day", day, "--dispatches", DISPATCHES_TIMED, "--reserves", "--result", result)
        ran = peer("prescient_day.py", *options, seconds=PRESCIENT_SECONDS)
        if ran.was_stopped:
            print(f"{day}: Prescient stopped at {ran}, so the ratios are lower bounds", flush=True)
            return ran.seconds
        timed = json.loads(result.read_text())
    print(
        f"{day}: Prescient {timed['whole_day_seconds']:.0f} s, {ran.peak_mb:.0f} MB, "
        f"scaled from {timed['seconds_before_first_dispatch']:.0f} s to commit "
        f"and {timed['seconds_per_dispatch']:.2f} s for each of its first {DISPATCHES_TIMED} dispatches; "
        f"commitment ${timed['commitment_objective_usd']:,.0f}",
        flush=True,
    )
    return timed["whole_day_seconds"]
