"""PSS/E RAW files and contingency lists. All the data here is synthetic."""

import pytest
from case_files import CON, raw_text, read, refusal, table
from cases import Study, dispatch, flows, near

VERSIONS = (33, 34, 35)
OFFERS = "generator,to_mw,price | G1-1,500,20 | G3-A,200,50"


def raw_file(tmp_path, version=33, con=None, **records):
    (tmp_path / "grid.RAW").write_text(raw_text(version, **records))
    if con:
        (tmp_path / "grid.con").write_text(con)
    return tmp_path / "grid.RAW"


def run(path, **tables):
    settings = {"case": str(path), "overlays": ["."], "real_time": {"enabled": False}}
    return Study(path.parent / "over", settings, offers=OFFERS, **tables).run()


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_gives_the_same_network(tmp_path, version):
    case = read(raw_file(tmp_path, version))
    assert table(case, "loads", "mw") == {"load_3": 100 + 15 + 5, "shunt_3": 30}
    assert table(case, "generators", "pmax_mw") == {"G1-1": 500, "G3-A": 200}
    assert table(case, "branches", "x") == near({"1-2": 0.1, "2-3": 0.1, "1-3": 0.1})
    assert table(case, "branches", "emergency_mw") == {"1-2": 140, "2-3": 140, "1-3": 310}
    assert "Out of service, so left out: G2-1, 1-2-2." in case.warnings


def test_offers_laid_over_it_clear_and_its_contingencies_bind(tmp_path):
    # The direct path has half the reactance of the other, so it takes two thirds of 150 MW.
    assert flows(run(raw_file(tmp_path))) == near({"1-3": 100, "1-2": 50, "2-3": 50})
    # Without the transformer, the lines carry all that bus 1 sends, up to their emergency rating.
    secured = dispatch(run(raw_file(tmp_path, con=CON)))
    assert (secured["G1-1"], secured["G3-A"]) == near((140, 10))


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("1,1", "0.03,0.04", "1.05,0", "0.95,0"),
        ("2,1", "0.03,0.04", "241.5,0", "109.25,0"),  # 1.05 × 230 kV and 0.95 × 115 kV
        ("3,1", "0.03,0.04", "1.0,241.5", "0.95,0"),
        ("1,2", "0.06,0.08,200", "1.05,0", "0.95,0"),
        ("1,3", "12e6,0.1,200", "1.05,0", "0.95,0"),  # 12 MW lost at 200 MVA is r = 0.06, and 0.1² − 0.06² = 0.08²
    ],
)
def test_every_unit_code_describes_the_same_transformer(tmp_path, codes, impedance, first, second):
    record = f"1,3,0,'1',{codes},1,0,0,2,'T',1\n{impedance}\n{first},-5\n{second}"
    case = read(raw_file(tmp_path, transformers=record))
    found = [table(case, "branches", column)["1-3"] for column in ("x", "r", "shift_deg")]
    assert found == near([0.04 * 1.05 * 0.95, 0.03, -5])


def three_windings(status=1):
    return f"1,2,3,'1',1,1,1,0,0,2,'T',{status}\n0,0.3,100,0,0.5,100,0,0.4,100\n1,0,0,70\n1,0,0,80\n1,0,0,90"


def test_three_windings_become_a_star(tmp_path):
    case = read(raw_file(tmp_path, transformers=three_windings()))
    legs = [f"1-2-3_winding{number}" for number in (1, 2, 3)]
    # The legs add up in pairs to 0.3, 0.5 and 0.4.
    assert [table(case, "branches", "x")[leg] for leg in legs] == near([0.1, 0.2, 0.3])
    assert [table(case, "branches", "normal_mw")[leg] for leg in legs] == [70, 80, 90]
    assert "star_1-2-3" in case.names("buses")


@pytest.mark.parametrize(("status", "left"), [(0, ""), (2, "13"), (3, "12"), (4, "23")])
def test_a_status_takes_out_the_winding_that_it_names(tmp_path, status, left):
    names = read(raw_file(tmp_path, transformers=three_windings(status))).names("branches")
    assert "".join(name[-1] for name in names if "winding" in name) == left


def test_dc_lines_keep_their_schedules(tmp_path):
    tail = "0\n'P',2,5,200,250\n1,2\n3,2\n0\n'V',1,1\n3,2,1,-30\n2,1,1,150\n0\n0\n0\n0\n0\n0\n0\n'F',1,0\n0\n"
    case = read(raw_file(tmp_path, tail=tail))
    assert table(case, "links", "max_mw") == {"dc_P": 200 * 250 / 1000, "vsc_V": -30}
    assert table(case, "links", "to_bus") == {"dc_P": "3", "vsc_V": "3"}
    assert "Devices that are not read: FACTS." in case.warnings


def test_switching_devices_and_distributed_generation(tmp_path):
    switch = f"2,3,'@1',0.0001,900{',0' * 11},1\n1,3,'@2',0.0001{',0' * 12},0\n"
    case = read(raw_file(tmp_path, 35, switches=switch, loads="3,'1',1,,,100,0,0,0,0,0,1,1,0,40,0,1"))
    assert set(case.names("branches")) == {"1-2", "2-3", "1-3", "2-3-@1"}
    assert table(case, "loads", "mw")["load_3"] == 60


def test_a_contingency_list_names_branches_units_and_buses(tmp_path):
    con = """COM synthetic
        contingency 'Both ends' / a comment
          trip line from bus 2 to bus 1
          REMOVE UNIT a FROM BUS 3
        end
        CONTINGENCY T
          OPEN BRANCH FROM BUS 3 TO BUS 1 TO BUS 2 CKT '1 '
        END
        CONTINGENCY W
          OPEN THREEWINDING AT BUS 2 TO BUS 1 TO BUS 3
        END
        CONTINGENCY B
          DISCONNECT BUS 1
        END
        CONTINGENCY M
          SET BUS 3 LOAD TO 0 MW
        END
        END"""
    case = read(raw_file(tmp_path, con=con, transformers=three_windings()))
    rows = case["contingencies"]
    lost = rows["branch"].fillna(rows["generator"]).groupby(rows["contingency"]).apply(set).to_dict()
    windings = [f"1-2-3_winding{number}" for number in (1, 2, 3)]
    assert lost == {"Both ends": {"1-2", "G3-A"}, "T": set(windings), "W": {windings[1]}, "B": {"1-2", windings[0]}}
    assert any("do more than lose" in note and note.endswith(": M.") for note in case.warnings)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda text: text.replace(", 33,", ", 30,"), "row 1, column REV: is of version '30'"),
        (lambda text: text.replace("100.0,20", "1OO,20"), "row 8, column PL: '1OO' is not a number"),
        (lambda text: text[: text.index("0 / END OF BRANCH")], "ends in its branch data"),
        (lambda text: text.replace("2,3,'1 '", "2,9,'1 '"), "column to_bus: '9' is not in buses"),
        (lambda text: text.replace("'SOUTH'", "'SOUTH"), "row 6: a quotation mark is not closed"),
    ],
)
def test_a_wrong_file_is_refused_with_its_place(tmp_path, change, expected):
    (tmp_path / "grid.raw").write_text(change(raw_text(33)))
    assert expected in refusal(tmp_path / "grid.raw")


@pytest.mark.parametrize(
    ("con", "expected"),
    [
        (CON.replace("CKT 1", "CKT 7"), "names no branch of the case"),
        (CON.replace("OPEN", "OPNE"), "is not understood"),
        (CON.replace("END", ""), "grid.con, row 1: the contingency 'transformer' has no END"),
        ("SINGLE BRANCH IN SUBSYSTEM 'X'", "security.branch_losses"),
    ],
)
def test_a_wrong_contingency_list_is_refused(tmp_path, con, expected):
    assert expected in refusal(raw_file(tmp_path, con=con))
