"""Small synthetic cases for tests, written as text, and ways to look at their results."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import simulator

EXAMPLES = Path(__file__).resolve().parents[1] / "data" / "examples"
ONE_BUS = {"buses": "bus | A", "branches": "branch,from_bus,to_bus,x"}
# $20 at A and $50 at B, with 300 MW of load at B.
TWO_BUSES = {
    "buses": "bus | A | B",
    "generators": "generator,bus,pmax_mw | GA,A,500 | GB,B,500",
    "offers": "generator,to_mw,price | GA,500,20 | GB,500,50",
    "loads": "load,bus,mw | L,B,300",
}


class Study:
    """A table is CSV text with `|` between rows, or a DataFrame. `day_ahead__load_mw` names a series."""

    def __init__(self, folder, settings=None, **tables):
        self.folder, self.path = folder, folder / "study.yaml"
        folder.mkdir(parents=True, exist_ok=True)
        self.write(**tables)
        length = {} if "days" in (settings or {}) else {"hours": 1}
        self.path.write_text(yaml.safe_dump({"case": ".", "start": "2020-07-06"} | length | (settings or {})))

    def write(self, **tables):
        for name, rows in tables.items():
            path = self.folder / (f"series/{name.replace('__', '/')}.csv" if "__" in name else f"{name}.csv")
            path.parent.mkdir(parents=True, exist_ok=True)
            text = (
                "\n".join(row.strip() for row in rows.split("|")) if isinstance(rows, str) else rows.to_csv(index=False)
            )
            path.write_text(text + "\n")

    def run(self, settings=None, out=None):
        return simulator.run(self.path, out, settings)

    def audited(self, settings=None):
        results = self.run(settings)
        assert [str(failure) for failure in simulator.audit(results.folder).failures] == []
        return results

    def problems(self, settings=None):
        with pytest.raises(simulator.InputError) as refusal:
            self.run(settings)
        return str(refusal.value)


def series(minutes=60, start="2020-07-06", **columns):
    frame = pd.DataFrame(columns)
    return frame.assign(time=pd.date_range(start, periods=len(frame), freq=f"{minutes}min"))


def rows(results, table, **where):
    found = results[table]
    for column, value in where.items():
        found = found[found[column] == value]
    return found


def mean_by(results, table, key, column, **where):
    return rows(results, table, **where).groupby(key)[column].mean().to_dict()


def dispatch(results, market="day_ahead"):
    return mean_by(results, f"{market}/dispatch", "resource", "mw")


def lmp(results, market="day_ahead"):
    return mean_by(results, f"{market}/prices", "node", "lmp")


def flows(results):
    return mean_by(results, "day_ahead/flows", "element", "flow_mw")


def awards(results, column="mw"):
    return mean_by(results, "crr/awards", "bid", column)


def over_time(results, market, resource, column="mw"):
    return rows(results, f"{market}/dispatch", resource=resource)[column].round(6).tolist()


def paid(results, charge, by="item"):
    return rows(results, "settlement/ledger", charge=charge).groupby(by)["amount"].sum().to_dict()


def total(results, column):
    return results["settlement/days"][column].sum()


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def nodalsim(*arguments, cwd=None, env=None):
    command = [sys.executable, "-m", "flows", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=600)
