"""A damaged file reads, or is refused with a message that names it. FUZZ_EXAMPLES sets how many are tried."""

import io
import json
import os
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from case_files import CON, CONTAB, MATPOWER, SCENARIOS, raw_text, uc_instance
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import InputError
from simulator.case.cells import Locale
from simulator.case.formats.by_suffix import read_case_file
from simulator.case.native import read_native
from simulator.errors import Problems
from simulator.study.settings import Study

PIECES = [b"", b"0", b"-1", b"2", b"3", b"4", b"0.5", b"1e308", b"1e-320", b"NaN", b"Inf", b"x", b"99999",
          b"\xff\xfe", b"\0", b"Q", b"END", b"null", b"...", b"\xc2\xb2",
          *(bytes([mark]) for mark in b"\n\t ,;:'\"[]{}%/=")]  # fmt: skip
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from([0, 1, 1, 1, 2, 9, 40]), st.sampled_from(PIECES)),
    min_size=1,
    max_size=3,
)
OUTAGES = "branch,start,end,known,available\nAB,7/13/2020 1:00,2020-07-14T00:00Z,crr,0.5\n"
OUTAGES += '"A,B",44018.25,2020-11-01 01:00,crr,\n'


def mat_bytes():
    rows = [np.array(line.strip(" ;").split(), float) for line in MATPOWER.splitlines() if line.startswith("  ")]
    fields = {name: np.array(rows[2 * at : 2 * at + 2]) for at, name in enumerate(("bus", "gen", "branch", "gencost"))}
    file = io.BytesIO()
    scipy.io.savemat(file, {"mpc": fields | {"baseMVA": 100, "genfuel": np.array([["a"], ["b"]], dtype=object)}})
    return b" " * 116 + file.getvalue()[116:]  # less the time in its header


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def workbook_parts():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "loads"
    for row in (["load", "bus", "mw"], ["L", 7, 1.5], ["M", True, 2]):
        book.active.append(row)
    book.save(file)
    return {name: zipfile.ZipFile(file).read(name) for name in zipfile.ZipFile(file).namelist()}


# The file that is damaged, its content, and the case that it belongs to.
SAMPLES = [
    ("case_small.m", MATPOWER, "case_small.m"),
    ("contab_small.m", CONTAB, "case_small.m"),
    ("scenarios_small.m", SCENARIOS, "case_small.m"),
    ("small.mat", mat_bytes(), "small.mat"),
    ("grid.raw", raw_text(33, tail="0\n'P',2,5,200,250\n1,2\n3,2\n0\n'V',1,1\n3,2,1,-30\n2,1,1,150\n0\n"), "grid.raw"),
    ("new.raw", raw_text(35, "1,2,3,'1',2,3,1,0,0,2,'T',1\n9,0.3,100,0,0.5,100,0,0.4,100\n230\n230\n115"), "new.raw"),
    ("grid.con", CON + "CONTINGENCY B\nDISCONNECT BUS 2\nREMOVE UNIT A FROM BUS 3\nEND", "grid.raw"),
    ("small.json", json.dumps(uc_instance()), "small.json"),
    ("outages.csv", OUTAGES, "."),
    ("series/day_ahead/load_mw.csv", "time;L;M\n2020-11-01 01:00;1,5;2\n2020-11-01 01:00;(3);$4\n", "."),
    ("series/real_time/load_mw.csv", "time,load,mw\n2020-07-06 00:00,L,1\n2020-07-06 00:05,L,2\n", "."),
    ("case.zip", zipped({"case/buses.csv": "bus\nA", "case/NOTICE.txt": "synthetic"}), "case.zip"),
    ("case.xlsx", workbook_parts()["xl/worksheets/sheet1.xml"], "case.xlsx"),
]


def damaged(content, edits):
    tokens = re.findall(rb"[\w.]+|.", content.encode() if isinstance(content, str) else content, re.DOTALL)
    for place, count, piece in edits:
        at = place % len(tokens)
        same_size = isinstance(content, bytes) and count == 1  # so that a binary file's offsets still hold
        tokens[at : at + count] = [piece.ljust(len(tokens[at]))[: len(tokens[at])] if same_size else piece]
    return b"".join(tokens)


@pytest.mark.parametrize(("name", "content", "case"), SAMPLES, ids=[sample[0] for sample in SAMPLES])
def test_a_damaged_file_reads_or_is_refused(tmp_path, name, content, case):
    (tmp_path / "case_small.m").write_text(MATPOWER)
    (tmp_path / "grid.raw").write_text(raw_text(33))
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    study, parts = Study(case=case, start="2020-07-06"), workbook_parts()

    @settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "15")), derandomize=True, deadline=None, database=None)
    @given(EDITS)
    def attempt(edits):
        changed, problems = damaged(content, edits), Problems()
        is_workbook = name.endswith(".xlsx")
        (tmp_path / name).write_bytes(zipped(parts | {"xl/worksheets/sheet1.xml": changed}) if is_workbook else changed)
        if case == "." or case.endswith((".zip", ".xlsx")):
            found = read_native(tmp_path / case, Locale("America/Los_Angeles"), problems, is_overlay=True)
        else:
            found = read_case_file(tmp_path / case, study, problems)
        try:
            problems.raise_if_any()
        except InputError as error:
            assert all(line.startswith(str(tmp_path)) for line in error.problems)
        else:
            assert found is not None

    attempt()
