"""an RTS-GMLC day with every product, against the plain day, and the plain day against the core market alone"""

import cProfile
import pstats

from product import overlays, run_once

import simulator

PLAIN = {
    "days": 1, "overlays": overlays("rts_gmlc_synthetic"), "losses": "none", "mitigation": "false", "residual": "null",
    "security.out_of_market": "[]",
}  # fmt: skip
# What still runs for products that are off. RTS-GMLC's own storage unit is on.
IDLE_FILES = ("/bids.py", "/areas.py", "/instructions.py", "/online_minimums.py", "/uplift.py", "/mitigation.py")


def main() -> None:
    plain, full = run_once("rts_full_market", PLAIN), run_once("rts_full_market", {"days": 1})
    print(f"plain {plain}; with every product {full}: {full.seconds / plain.seconds:.2f} ×")
    with cProfile.Profile() as profile:
        simulator.run("rts_gmlc", settings={"start": "2020-07-14", "days": 1})
    stats = pstats.Stats(profile)
    seconds = sum(
        cumulative
        for (file, *_), (*_, callers) in stats.stats.items()
        if file.endswith(IDLE_FILES)
        for (caller, *_), (*_, cumulative) in callers.items()
        if not caller.endswith(IDLE_FILES)
    )
    print(f"products that are off take {seconds / stats.total_tt:.1%} of a profiled day")
