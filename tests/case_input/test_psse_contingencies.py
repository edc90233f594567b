"""PSS/E contingency lists and subsystems. All the data here is synthetic."""

import pytest
from case_files import CON, raw_file, read, three_windings, warned


def losses(case):
    rows = case["contingencies"]
    return rows["branch"].fillna(rows["generator"]).groupby(rows["contingency"]).apply(set).to_dict()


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
    windings = [f"1-2-3_winding{number}" for number in (1, 2, 3)]
    assert losses(case) == {
        "Both ends": {"1-2", "G3-A"},
        "T": set(windings),
        "W": {windings[1]},
        "B": {"1-2", windings[0]},
    }
    assert warned(case, "do more than lose", ": M (row 16).")


@pytest.mark.parametrize(
    ("version", "action", "lost"),
    [
        (30, "OPEN BRANCH FROM BUS 3 TO BUS 1 CKT &1", {"1-2", "2-3"}),
        (35, "OPEN LINE FROM BUS 1 TO BUS 3 CIRCUIT '&1'", {"1-2", "2-3"}),
        (35, "OPEN SWD FROM BUS 3 TO BUS 1 CKT '@1'", {"1-3-@1"}),
        (35, "OPEN BRANCH FROM BUS 'East     230.00' TO BUS 'SOUTH 115'", {"2-3"}),
        (35, "REMOVE MACHINE A FROM BUS 3 DISPATCH\nBUS 1 100\nEND", {"G3-A"}),  # bus 1 has the only unit left
        (35, "REMOVE MACHINE A FROM BUS 3 DISPATCH", {"G3-A"}),
    ],
)
def test_other_ways_to_name_a_loss(tmp_path, version, action, lost):
    tail = "0\n" * 6 + "1,3,'&1',2\n0\n" if version == 30 else "0\n" * 5 + "1,3,'&1',1,2\n0\n"
    con = f"BUSNUMBERS\nCONTINGENCY A/B#1 ! a comment\n{action}\nEND\n{CON}"
    case = read(raw_file(tmp_path, version, con, tail=tail, switches="1,3,'@1',0.0001\n"))
    assert losses(case) == {"A/B#1": lost, "transformer": {"1-3"}}
    assert not warned(case, "grid.con")


@pytest.mark.parametrize(
    ("rest", "cause", "row"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 3 CKT 7\nEND", "not in the case", 3),
        ("OPEN BRANCH FROM BUS 1 TO BUS 9\nEND", "not in the case", 3),
        ("OPNE BRANCH FROM BUS 1 TO BUS 3\nEND", "not understood", 3),
        ("OPEN BRANCH FROM BUS 2 TO BUS 3 CKT @1\nEND", "several records share", 3),
        ("REMOVE MACHINE A FROM BUS 3 DISPATCH\nBUS 1 50\nBUS 2 50\nEND\nEND", "DISPATCH other shares", 1),
        ("REMOVE MACHINE A FROM BUS 3 DISPATCH\nSUBSYSTEM 'X'\nEND\nEND", "DISPATCH other shares", 1),
        ("", "have no END", 1),
    ],
)
def test_what_cannot_be_followed_leaves_out_its_whole_contingency_by_name(tmp_path, rest, cause, row):
    con = f"CONTINGENCY odd\nOPEN BRANCH FROM BUS 1 TO BUS 2\n{rest}\n{CON}"
    case = read(raw_file(tmp_path, 35, con, switches="2,3,'@1',0.0001\n3,2,'@1',0.0001\n"))
    assert losses(case) == {"transformer": {"1-3"}}
    assert warned(case, cause, f"odd (row {row})")


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'X'", "security.branch_losses"),
        ("DOUBLE BRANCH IN AREA 1", "DOUBLE BRANCH IN AREA 1 (row 1)"),
        ("DEFAULT DISPATCH\nBUS 1 100\nEND", "DEFAULT DISPATCH (row 1)"),
    ],
)
def test_a_statement_outside_any_contingency_is_named(tmp_path, statements, expected):
    case = read(raw_file(tmp_path, con=f"{statements}\n{CON}"))
    assert losses(case) == {"transformer": {"1-3"}} and warned(case, expected)


@pytest.mark.parametrize("con", ["COM nothing", "\0\1 not text" * 9])
def test_a_list_of_nothing_refuses_nothing(tmp_path, con):
    assert warned(read(raw_file(tmp_path, con=con)), "grid.con gives 0 contingencies")


def test_contingencies_of_one_name_stay_apart(tmp_path):
    case = read(raw_file(tmp_path, con=CON + CON.replace("BUS 3", "BUS 2") + CON.replace("transformer", "base")))
    assert losses(case) == {"transformer": {"1-3"}, "transformer_2": {"1-2"}, "base_2": {"1-3"}}


# Buses 1 and 2 are at 230 kV in area 1, and bus 3 is at 115 kV in area 2.
SUBSYSTEMS = """SUBSYSTEM 'All of it'
  AREA 2
  KVRANGE 200 300
END
SYSTEM HIGH
  JOIN 'GROUP 1'
    AREA 1
    AREA 2
    KVRANGE 200 300
  END
END
SUBSYSTEM ODD AREA 1 EXCEPT BUS 2 END
END"""


@pytest.mark.parametrize(
    ("con", "lost"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'all of it'", ["1-2", "2-3", "1-3"]),
        ("SKIP\n3 TO 2 CKT 1\nEND\nSINGLE BRANCH IN SUBSYSTEM 'All of it'", ["1-2", "1-3"]),
        ("SINGLE LINE IN SUBSYSTEM HIGH\nSINGLE BRANCH IN AREA 1", ["1-2"]),
        ("SINGLE TIE FROM SUBSYSTEM HIGH", ["2-3", "1-3"]),
        ("SINGLE MACHINE IN SUBSYSTEM HIGH", ["G1-1"]),
        ("SINGLE BRANCH IN SUBSYSTEM ODD", []),
    ],
)
def test_single_losses_in_a_subsystem(tmp_path, con, lost):
    (tmp_path / "grid.sub").write_text(SUBSYSTEMS)
    case = read(raw_file(tmp_path, 35, con, switches="2,3,'S',0.0001\n"))
    assert losses(case) == {f"loss_{name}": {name} for name in lost}
    assert warned(case, "left out", "SUBSYSTEM ODD") == (not lost)


@pytest.mark.parametrize("name", ["contingencies.con", "summer.con.txt"])
def test_a_list_under_another_name_is_named(tmp_path, name):
    (tmp_path / name).write_text(CON)
    assert warned(read(raw_file(tmp_path, con=None)), name, "is not read")
