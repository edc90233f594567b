"""an RTS-GMLC day with ten `reserves` and four `redispatch` contingencies, against the day without them"""

import shutil
import tempfile

from measure import BENCHMARKS
from product import overlays, run_once

ADDITIONS = ("rts_gmlc_deployment", "rts_gmlc_corrective")


def main() -> None:
    full = run_once("rts_reserves", {"days": 1, "overlays": overlays("rts_gmlc_synthetic", *ADDITIONS)})
    with tempfile.TemporaryDirectory() as rest:  # the same reserve products and offers, with no contingency
        only_products = shutil.ignore_patterns("contingenc*")
        shutil.copytree(BENCHMARKS.parent / "data" / ADDITIONS[0], rest, ignore=only_products, dirs_exist_ok=True)
        plain = run_once("rts_reserves", {"days": 1, "overlays": overlays("rts_gmlc_synthetic", rest)})
    print(f"without {plain}; with {full}: {full.seconds / plain.seconds:.2f} ×")
