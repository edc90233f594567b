"""four CRR methods against one run with its history, and an auction of 20,000 bids against a simulated day"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from product import overlays, run_once

import simulator

REPEATS = 3  # the fastest counts, as noise is as large as the difference
BIDS = 20_000
OPTION_SHARE = 0.1
RTS_GMLC_WITH_HISTORY = {"start": "2020-07-01", "days": 3, "crr.history": 3}


def synthetic_bids(nodes: pd.Series) -> pd.DataFrame:
    random = np.random.default_rng(0)
    return pd.DataFrame({
        "bid": np.arange(BIDS),
        "holder": random.integers(0, 50, BIDS),
        "source": random.choice(nodes, BIDS),
        "sink": random.choice(nodes, BIDS),
        "mw": random.uniform(1, 50, BIDS),
        "price": random.normal(1, 2, BIDS),
        "time_of_use": random.choice(["all", "on_peak", "off_peak"], BIDS),
        "kind": np.where(random.random(BIDS) < OPTION_SHARE, "option", "obligation"),
    })  # fmt: skip


def main() -> None:
    methods = ", ".join(f"{name}: {{crr.method: {name}}}" for name in ("direct", "ignore", "withhold", "nodal_cap"))
    for study, settings in (("rts_gmlc", RTS_GMLC_WITH_HISTORY | {"variants": f"{{{methods}}}"}), ("crr_month", {})):
        pairs = [
            (run_once(study, settings | {"crr.method": "withhold"}), run_once(study, settings, "compare"))
            for _ in range(REPEATS)
        ]
        one, four = (min(tries, key=lambda run: run.seconds) for tries in zip(*pairs, strict=True))
        print(f"{study}: one run {one}; four methods {four}: {four.seconds / one.seconds:.2f} ×")
    day, hour = {"start": "2020-07-06", "days": 1}, {"start": "2020-07-06", "hours": 1, "real_time.enabled": False}
    with tempfile.TemporaryDirectory() as bids:
        nodes = simulator.run("rts_gmlc", settings=hour)["day_ahead/prices"]["node"]
        synthetic_bids(nodes).to_csv(Path(bids, "crr_bids.csv"), index=False)
        auction = run_once("rts_gmlc", hour | {"overlays": overlays("rts_gmlc_synthetic", bids)})
    print(f"{BIDS:,} bids, with one hour settled: {auction}; a day: {run_once('rts_gmlc', day)}")
