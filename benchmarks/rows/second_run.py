"""small cases run again in one process, as in a notebook"""

import statistics
import time

import numpy as np
import pandas as pd

import nodalsim

REPEATS = 9


def three_bus_day() -> dict[str, object]:
    """Synthetic, with default settings. The load fills the line AC for half of the day."""
    hours = pd.date_range("2020-07-06", periods=48, freq="h")
    load_mw = 225 - 75 * np.cos(2 * np.pi * (hours.hour + 0.5) / 24)
    case = nodalsim.Case(
        buses={"bus": ["A", "B", "C"]},
        branches={
            "branch": ["AB", "BC", "AC"],
            "from_bus": ["A", "B", "A"],
            "to_bus": ["B", "C", "C"],
            "x": 0.1,
            "normal_mw": [500, 500, 150],
        },
        generators={"generator": ["G1", "G2"], "bus": ["A", "B"], "pmax_mw": 400},
        offers={"generator": ["G1", "G2"], "to_mw": 400, "price": [20, 50]},
        loads={"load": ["L"], "bus": "C", "mw": 300},
        series={"day_ahead/load_mw": pd.DataFrame({"L": load_mw}, hours)},
    )
    return {"case": case, "start": "2020-07-06"}


def seconds_of(study: str | dict[str, object]) -> float:
    """Each run has a new folder, so no step is reused."""
    began = time.perf_counter()
    nodalsim.run(study)
    return time.perf_counter() - began


def main() -> None:
    day = three_bus_day()
    studies = {
        "crr_shortfall": "crr_shortfall",
        "three buses, an hour": day | {"hours": 1},
        "three buses, a day with no real time": day | {"real_time": {"enabled": False}},
        "three buses, a day": day,
    }
    for name, study in studies.items():
        first, *later = (seconds_of(study) for _ in range(1 + REPEATS))
        print(
            f"{name}: first {first:.2f} s, second {later[0]:.2f} s; "
            f"median of the {REPEATS} later runs {statistics.median(later):.2f} s, least {min(later):.2f} s",
            flush=True,
        )
