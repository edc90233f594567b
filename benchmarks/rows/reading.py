"""reading each format at its usual size and at ten times that, and a 10,000-bus network read against cleared"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measure

from simulator.backcast import run_backcast
from simulator.case.formats.pglib import library_files
from simulator.case.loading import read_case
from simulator.errors import Problems
from simulator.pipeline.prepare import prepared
from simulator.study.reading import read_study_file
from simulator.study.settings import Study

START = "2020-01-01"
LARGE_NETWORK = "pglib:case10000_goc"
SCALES = (1, 3, 10)
HOURS = pd.date_range(START, periods=8784, freq="h", name="time")
# In a process of its own, so that its memory is only that of reading.
READ_ALONE = """
import re, sys, time
from simulator.case.loading import Problems, Study, read_case
before_kb = int(re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1])
began, problems = time.perf_counter(), Problems()
read_case(Study(case=sys.argv[1], start=sys.argv[2]), problems)
problems.raise_if_any()
print(time.perf_counter() - began, before_kb * 1024 / 1e6)
"""


def synthetic_tables(buses: int) -> dict[str, pd.DataFrame]:
    """A ring, with a load at every bus and a unit at every fifth."""
    bus = np.arange(1, buses + 1)
    return {
        "buses": pd.DataFrame({"bus": bus}),
        "branches": pd.DataFrame({"branch": bus, "from_bus": bus, "to_bus": np.roll(bus, 1), "x": 0.01}),
        "generators": pd.DataFrame({"generator": bus[::5], "bus": bus[::5], "pmax_mw": 100}),
        "offers": pd.DataFrame({"generator": bus[::5], "to_mw": 100, "price": 20.5}),
        "loads": pd.DataFrame({"load": bus, "bus": bus, "mw": 10.5}),
    }


def matpower(folder: Path, buses: int) -> Path:
    matrices = {
        "bus": [f"{bus} 1 10.5 0 0 0 1 1 0 230 1 1.1 0.9" for bus in range(1, buses + 1)],
        "gen": [f"{bus} 0 0 0 0 1 100 1 100 0" for bus in range(1, buses + 1, 5)],
        "gencost": ["2 0 0 3 0.01 20.5 0"] * (buses // 5),
        "branch": [f"{bus} {bus % buses + 1} 0 0.01 0 500 600 600 0 0 1" for bus in range(1, buses + 1)],
    }
    text = "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n" for name, rows in matrices.items())
    (folder / "ring.m").write_text(f"mpc.baseMVA = 100;\n{text}")
    return folder / "ring.m"


def psse(folder: Path, buses: int) -> Path:
    sections = [
        [f"{bus},'B{bus}',230.0,1,1,1,1,1.0,0.0" for bus in range(1, buses + 1)],
        [f"{bus},'1',1,1,1,10.5,0,0,0,0,0,1,1" for bus in range(1, buses + 1)],
        [],
        [f"{bus},'1',0,0,0,0,1,0,100,0,1,0,0,1,1,100,100,0" for bus in range(1, buses + 1, 5)],
        [f"{bus},{bus % buses + 1},'1',0,0.01,0,500,600,600,0,0,0,0,1" for bus in range(1, buses + 1)],
    ]
    lines = ["0,100,33", "synthetic", "", *(line for section in sections for line in (*section, "0")), "Q"]
    (folder / "ring.raw").write_text("\n".join(lines))
    return folder / "ring.raw"


def pglib_uc(folder: Path, units: int) -> Path:
    instance = json.loads(library_files("pglib-uc")["ferc/2015-01-01_hw"].read_text())
    originals = list(instance["thermal_generators"].values())
    instance["thermal_generators"] = {f"G{unit}": originals[unit % len(originals)] for unit in range(units)}
    (folder / "units.json").write_text(json.dumps(instance))
    return folder / "units.json"


def csv_tables(folder: Path, buses: int) -> Path:
    for name, rows in synthetic_tables(buses).items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    return folder


def workbook(folder: Path, buses: int) -> Path:
    with pd.ExcelWriter(folder / "ring.xlsx") as book:
        for name, rows in synthetic_tables(buses).items():
            rows.to_excel(book, sheet_name=name, index=False)
    return folder / "ring.xlsx"


def year_of_loads(is_long: bool) -> Callable[[Path, int], Path]:
    def write(folder: Path, loads: int) -> Path:
        values = np.random.default_rng(0).uniform(5, 15, (len(HOURS), loads)).round(3)
        wide = pd.DataFrame(values, HOURS, pd.RangeIndex(1, loads + 1, name="load"))
        (folder / "series" / "day_ahead").mkdir(parents=True)
        (wide.stack().rename("mw") if is_long else wide).to_csv(folder / "series" / "day_ahead" / "load_mw.csv")
        return csv_tables(folder, loads)

    return write


FORMATS = (
    ("MATPOWER", matpower, 10_000, "buses"),
    ("PSS/E", psse, 10_000, "buses"),
    ("PGLib-UC", pglib_uc, 1_000, "units"),
    ("CSV tables", csv_tables, 10_000, "buses"),
    ("workbook", workbook, 2_000, "buses"),
    ("a year, wide CSV", year_of_loads(is_long=False), 50, "loads"),
    ("a year, long CSV", year_of_loads(is_long=True), 50, "loads"),
)


def main() -> None:
    for name, write, usual, unit in FORMATS:
        figures = []
        for scale in SCALES:
            with tempfile.TemporaryDirectory() as scratch:
                measured = measure([sys.executable, "-c", READ_ALONE, str(write(Path(scratch), usual * scale)), START])
            seconds, before_mb = map(float, measured.stdout.split())
            figures.append(f"{usual * scale:,} {unit} {seconds:.2f} s, +{measured.peak_mb - before_mb:.0f} MB")
        print(f"{name}: {'; '.join(figures)}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch, "study.yaml")
        study.write_text(f"{{case: '{LARGE_NETWORK}', start: {START}, hours: 1, real_time: {{enabled: false}}}}")
        began = time.perf_counter()
        read_case(Study(case=LARGE_NETWORK, start=START), Problems())
        read_seconds = time.perf_counter() - began
        with prepared(read_study_file(study), Path(scratch, "run")) as folder:
            began = time.perf_counter()
            run_backcast(folder)
        print(f"{LARGE_NETWORK}: read in {read_seconds:.2f} s; an hour cleared in {time.perf_counter() - began:.2f} s")
