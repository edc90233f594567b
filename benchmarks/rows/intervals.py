"""how often the intervals of a loose comparison cover the exact effect, on random synthetic systems"""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import simulator

SEEDS = range(1000, 1060)  # the size of the tilt was chosen on seeds below 100
LOOSE = {"day_ahead.gap": 0.01, "replicates": 5}
UNITS = 10
HOURS = 12
FIGURES = ["production_cost", "load_payments", "congestion_rent", "uplift"]
POLICIES = (
    {"scale.load": 1.008},  # which raises the cost by about 1%
    {"scale.normal_limits": 0.85},
    {"security.generator_losses": "all"},
)
A_CENT = 0.01


def synthetic_study(folder: Path, seed: int) -> Path:
    """A ring of four buses, with the cheaper units on one side and most load on the other."""
    random = np.random.default_rng(seed)
    names = [f"G{unit}" for unit in range(UNITS)]
    pmax_mw = random.uniform(50, 250, UNITS).round()
    price = np.sort(random.uniform(15, 45, UNITS)).round(2)
    peak_mw = 0.7 * pmax_mw.sum()
    shape = 0.75 - 0.2 * np.cos(2 * np.pi * np.arange(HOURS) / HOURS) + random.normal(0, 0.02, HOURS)
    shares = {"LA": 0.1, "LB": 0.2, "LC": 0.4, "LD": 0.3}
    limit_mw = peak_mw * random.uniform(0.17, 0.27, 4)
    tables = {
        "buses": {"bus": list("ABCD")},
        "branches": {
            "branch": ["AB", "BC", "CD", "DA"], "from_bus": list("ABCD"), "to_bus": list("BCDA"),
            "x": random.uniform(0.08, 0.12, 4), "normal_mw": limit_mw, "emergency_mw": 1.15 * limit_mw,
        },
        "generators": {
            "generator": names, "bus": list("ABABACDCDC"), "pmax_mw": pmax_mw, "committable": True,
            "pmin_mw": (pmax_mw * random.uniform(0.3, 0.6, UNITS)).round(),
            "no_load_cost": pmax_mw * random.uniform(1, 5, UNITS),
            "startup_cost": pmax_mw * random.uniform(5, 30, UNITS),
            "min_up_h": random.integers(1, 7, UNITS), "min_down_h": random.integers(1, 5, UNITS),
        },
        "offers": {
            "generator": np.repeat(names, 2), "to_mw": np.outer(pmax_mw, [0.75, 1]).ravel(),
            "price": np.outer(price, [1, 1.15]).ravel(),
        },
        "loads": {"load": list(shares), "bus": list("ABCD"), "mw": None},
        "series/day_ahead/load_mw": {"time": pd.date_range("2020-07-06", periods=HOURS, freq="h")}
        | {load: share * peak_mw * shape for load, share in shares.items()},
    }  # fmt: skip
    (folder / "series/day_ahead").mkdir(parents=True)
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    settings = {"case": ".", "start": "2020-07-06", "hours": HOURS, "real_time": {"enabled": False}}
    variants = {"baseline": {}, "policy": POLICIES[seed % len(POLICIES)]}
    (folder / "study.yaml").write_text(yaml.safe_dump(settings | {"variants": variants}))
    return folder / "study.yaml"


def exact_effects(study: Path, seed: int) -> pd.DataFrame:
    """From two plain runs at a gap of 0, so with neither pairing nor replicates."""
    totals = []
    for policy in ({}, POLICIES[seed % len(POLICIES)]):
        results = simulator.run(study, settings=policy | {"day_ahead.gap": 0})
        assert max(solve["gap"] for solve in results.manifest["solves"]) < 1e-5, "the solve is not exact"
        totals.append(results["settlement/days"].rename(columns={"day_ahead_cost": "production_cost"})[FIGURES].sum())
    return pd.DataFrame({"baseline": totals[0], "exact": totals[1] - totals[0]})


def trials(seeds: Iterable[int]) -> pd.DataFrame:
    rows = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            study = synthetic_study(Path(folder), seed)
            effects = simulator.compare(study, settings=LOOSE)["comparison_effects"].set_index("figure")
            rows.append(exact_effects(study, seed).join(effects).assign(seed=seed))
    return pd.concat(rows).reset_index(names="figure")


def print_scores(rows: pd.DataFrame) -> None:
    share = (rows["exact"] / rows["baseline"]).abs()
    rows = rows.assign(
        covers=rows["exact"].between(rows["low"] - A_CENT, rows["high"] + A_CENT),
        detects=np.where(rows["exact"] > 0, rows["low"] > 0, rows["high"] < 0),
        margin=(rows["high"] - rows["difference"]) / rows["baseline"].abs(),
        is_about_one_percent=share.between(0.005, 0.015),
    )
    for figure, own in [*rows.groupby("figure", sort=False), ("all four", rows)]:
        sized = own[own["is_about_one_percent"]]
        print(
            f"{figure}: covered {own['covers'].sum()} of {len(own)} ({own['covers'].mean():.0%}); "
            f"median margin {own['margin'].median():.2%} of the baseline; "
            f"detected {sized['detects'].sum()} of {len(sized)} true effects of 0.5% to 1.5%"
        )


def main() -> None:
    print_scores(trials(SEEDS))
