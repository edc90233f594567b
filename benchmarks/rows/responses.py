"""an RTS-GMLC day with ten `reserves` and four `redispatch` contingencies, against the day without them"""

from measure import Measurement
from product import overlays, run_once


def _day(*additions: str) -> Measurement:
    return run_once("rts_reserves", {"days": 1, "overlays": overlays("rts_gmlc_synthetic", *additions)})


def main() -> None:
    plain, full = _day(), _day("rts_gmlc_deployment", "rts_gmlc_corrective")
    print(f"without {plain}; with {full}: {full.seconds / plain.seconds:.2f} ×")
