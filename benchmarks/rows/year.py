"""every day of 2020 on `rts_gmlc`, at a gap of 0.5%"""

import json
import re
import tempfile
from pathlib import Path

import pandas as pd
from product import nodalsim, require_audit

YEAR = {"start": "2020-01-01", "days": 366, "day_ahead.gap": 0.005}


def days_of(run: Path) -> pd.DataFrame:
    """Each day's proven `gap`, and the seconds of each of its stages."""
    steps = re.findall(r"(\w+) (\d{4}-\d\d-\d\d): solved in ([\d.]+) s", (run / "run.log").read_text())
    days = pd.DataFrame(steps, columns=["stage", "day", "s"]).pivot(index="day", columns="stage", values="s")
    solves = pd.DataFrame(json.loads((run / "manifest.json").read_text())["solves"])
    return days.astype(float).assign(gap=solves[solves["stage"] == "day_ahead"].set_index("period")["gap"])


def print_days(days: pd.DataFrame) -> None:
    by_stage = days.drop(columns="gap")
    seconds = by_stage.sum(axis=1)
    print("Mean seconds a day:", by_stage.mean().round(1).to_dict())
    print(f"Median day {seconds.median():.1f} s; slowest {seconds.idxmax()}, {seconds.max() / seconds.median():.1f} ×")
    print(f"Mean proven gap {days['gap'].mean():.2%}; the widest:", days["gap"].nlargest(12).round(4).to_dict())


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        print("The year:", nodalsim("run", "rts_gmlc", "--direct", "--no-report", "--out", out, settings=YEAR))
        print_days(days_of(Path(out)))
        print("Its audit:", require_audit(Path(out)))
