"""PSS/E RAW and RAWX files. All the data here is synthetic."""

import json

import pytest
from case_files import CON, contents, raw_file, raw_text, read, refusal, table, three_windings, warned
from cases import Study, dispatch, flows, near

VERSIONS = range(29, 36)
OFFERS = "generator,to_mw,price | G1-1,500,20 | G3-A,200,50"


def read_text(tmp_path, text, name="other.raw"):
    (tmp_path / name).write_text(text)
    return read(tmp_path / name)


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
    assert table(case, "buses", "area") == {"1": "1", "2": "1", "3": "2"}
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


@pytest.mark.parametrize("version", [30, 33, 35])
@pytest.mark.parametrize(
    "settings",
    # 400 A through 25 ohms, from 510 kV to 500 kV: 204 MW go in and 200 MW come out.
    ["1,25,204,500", "1,25,-200,500", "2,25,400,500", "1,25,204,510,0,25", "1,25,-200,504,0,10"],
)
def test_a_dc_line_delivers_its_schedule_less_its_loss(tmp_path, version, settings):
    case = read(raw_file(tmp_path, version, tail=f"0\n'P',{settings}\n1,2\n3,2\n0\n"))
    assert table(case, "links", "min_mw") == table(case, "links", "max_mw") == near({"dc_P": 200})
    assert (table(case, "loads", "mw")["loss_dc_P"], table(case, "loads", "bus")["loss_dc_P"]) == (near(4), "1")


@pytest.mark.parametrize(
    ("converters", "mw", "loss_mw", "sender"),
    [
        # 1 kA through 2 ohms loses 2 MW. One converter loses 100 + 0.9 × 1,000 kW, and the other its least, 500 kW.
        ("3,2,1,97,1,100,0.9\n2,1,1,100,1,0,0,500", 97, 3.5, "2"),  # 98 kV at bus 3's end
        ("3,2,1,-103,1,100,0.9\n2,1,1,100,1,0,0,500", -99.5, 3.5, "3"),  # 102 kV there
        ("2,2,1,-25\n3,2,1,24", 24, 1, "2"),
    ],
)
def test_a_vsc_line_loses_in_its_converters_too(tmp_path, converters, mw, loss_mw, sender):
    case = read(raw_file(tmp_path, tail=f"0\n0\n'V',1,2\n{converters}\n0\n"))
    assert table(case, "links", "max_mw") == near({"vsc_V": mw}) and table(case, "links", "to_bus") == {"vsc_V": "3"}
    assert table(case, "loads", "mw")["loss_vsc_V"] == near(loss_mw)
    assert table(case, "loads", "bus")["loss_vsc_V"] == sender


def test_a_vsc_line_that_feeds_both_its_ends_is_left_out(tmp_path):
    case = read(raw_file(tmp_path, tail="0\n0\n'V',1,0\n2,2,1,10\n3,2,1,9\n0\n"))
    assert case["links"].empty and warned(case, "no schedule", "vsc_V")


def test_a_dc_line_into_an_island_with_no_unit_follows_its_load(tmp_path):
    text = raw_text(33, tail="0\n'P',1,0,50,500\n1,2\n4,2\n0\n").replace("0 / END OF BUS", "4\n0 / END OF BUS")
    case = read_text(tmp_path, text)
    assert (table(case, "links", "min_mw"), table(case, "links", "max_mw")) == ({"dc_P": 0}, {"dc_P": 50})


def test_every_section_that_is_not_read_is_named(tmp_path):
    later = "".join(f"{record}\n0\n" for record in ("1,0.9,1", "'M',0", "1,2,'&1'", "1,'Z'", "1,2", "1,'O'", "'F',1"))
    tail = f"1,0,0\n0\n0\n0\n{later}3\n0\n'G'\n0\n3,'1'\n0\n1,'STATION'\n1,'NODE',1\n0\n0\n0\n0\nQ\nmore\n"
    case = read(raw_file(tmp_path, 35, tail=tail))
    assert warned(case, "Devices that are not read", "multi-terminal DC, FACTS, GNE, induction machine.")
    assert warned(case, "substation data is not read") and warned(case, "Q ends the data")
    others = "area, impedance correction, multi-section line, zone, inter-area transfer, owner, switched shunt"
    assert f"Sections that are not read: system-wide, {others}." in case.warnings


def test_version_30_has_its_switched_shunts_earlier(tmp_path):
    case = read(raw_file(tmp_path, 30, tail="0\n0\n0\n3,1\n0\n"))
    assert "Sections that are not read: switched shunt." in case.warnings


@pytest.mark.parametrize(
    ("version", "header", "bus_end"),
    [(29, "0, 100.00 / PSS/E-29.0", ""), (30, "0 100", ",1,1.0,0.0,1"), (33, "0,100", ",1,1,1.0,0.0")],
)
def test_a_version_may_be_in_a_comment_or_not_given(tmp_path, version, header, bus_end):
    lines = raw_text(version).split("\n")
    lines[0], lines[3] = header, lines[3] + bus_end
    case = read_text(tmp_path, "\n".join(lines))
    assert contents(case) == contents(read(raw_file(tmp_path)))
    assert warned(case, "gives no version") == bool(bus_end)


@pytest.mark.parametrize(
    ("limits", "expected", "warning"),
    [
        ("500,-9999", (0, 500), "minimum is a placeholder"),
        ("500,-10000", (0, 500), "minimum is a placeholder"),
        ("500,-999.9", (0, 500), "minimum is a placeholder"),
        ("Inf,-1e20", (0, 99_999), "maximum is a placeholder"),
        (",", (0, 9999), "maximum is a placeholder"),
        ("-20,-9999", (-20, -20), "minimum is a placeholder"),
        ("500,-200", (-200, 500), "negative minimum"),
    ],
)
def test_a_placeholder_is_no_minimum(tmp_path, limits, expected, warning):
    case = read_text(tmp_path, raw_text(33).replace("100,500,0", f"100,{limits}"))
    assert (table(case, "generators", "pmin_mw")["G1-1"], table(case, "generators", "pmax_mw")["G1-1"]) == expected
    assert warned(case, warning, "G1-1")


@pytest.mark.parametrize(
    ("ratings", "expected"), [("9999,9999", [0, 0]), ("300,9999", [300, 99_999]), ("300,0", [300, 300])]
)
def test_a_placeholder_is_no_rating(tmp_path, ratings, expected):
    branches = read_text(tmp_path, raw_text(33).replace("300,310", ratings))["branches"].set_index("branch")
    assert branches.loc["1-3", ["normal_mw", "emergency_mw"]].astype(float).fillna(0).tolist() == expected


def test_harmless_oddities_are_read_and_named(tmp_path):
    twins = f"{three_windings()}\n{three_windings()}\n1,3,0,'1',0,0\n0,0.2\n1\n1"
    text = raw_text(33, twins, loads="3,'1',1,,,10\n3,'1',1,,,20").replace("'SOUTH'", "'O'HARE'' S'")
    case = read_text(tmp_path, text.replace("0 / END OF BRANCH", "2,3,'1',0,0.3\n2,2,'1',0,0.1\n0 / END OF BRANCH"))
    assert [table(case, "branches", "x")[name] for name in ("2-3", "2-3_2", "1-3")] == near([0.1, 0.3, 0.2])
    assert table(case, "branches", "to_bus")["1-2-3_winding1_2"] == "star_1-2-3_2"
    assert table(case, "loads", "mw") == {"load_3": 10, "load_3_2": 20, "shunt_3": 30}
    assert table(case, "buses", "name")["3"] == "O'HARE' S"
    assert warned(case, "repeat an id", "2-3_2") and warned(case, "to itself", "2-2") and warned(case, "CZ of 0")


def test_a_case_with_no_unit_in_service_keeps_them_idle(tmp_path):
    case = read_text(tmp_path, raw_text(33).replace("1,1,100,", "1,0,100,"))
    assert table(case, "generators", "pmax_mw") == {"G1-1": 0, "G2-1": 0, "G3-A": 0}
    assert warned(case, "No unit is in service")


def rawx_text(**more):
    """The network of `raw_text`, with three windings and a DC line, and its fields in another order."""
    tables = {
        "caseid": ("sbase rev", 100, 35),
        "bus": ("ibus name baskv area", [1, "NORTH, A/B", 230, 1], [2, "EAST", 230, None], [3, "SOUTH", 115, 2]),
        "load": ("PL ibus ip yp", [100, 3, 15, 5]),
        "fixshunt": ("ibus gl", [3, 30]),
        "generator": ("ibus machid pt pb stat", [1, "1 ", 500, 0, 1], [2, "1", 50, 0, 0], [3, "A", 200, 0, 1]),
        "acline": ("ibus jbus xpu rpu rate1 rate2", [1, 2, 0.1, 0.01, 120, 140], [2, 3, 0.1, 0.01, 120, 140]),
        "transformer": (
            "ibus jbus kbus x1_2 x2_3 x3_1 wdg1rate1 wdg2rate1 wdg3rate1",
            [1, 2, 3, 0.3, 0.5, 0.4, 70, 80, 90],
        ),
        "twotermdc": ("name mdc rdc setvl vschd ipr ipi", ["P", 1, 25, 204, 500, 1, 3]),
    } | more
    network = {name: {"fields": fields.split(), "data": data} for name, (fields, *data) in tables.items()}
    return (
        json.dumps({"general": {"version": "35.0"}, "network": network}).replace("[[", "[\n[").replace("], [", "],\n[")
    )


def test_rawx_gives_the_same_case_as_raw(tmp_path):
    raw = raw_file(tmp_path, 35, transformers=three_windings(), tail="0\n'P',1,25,204,500\n1\n3\n0\n")
    assert contents(read_text(tmp_path, rawx_text(), "grid.rawx")) == contents(read(raw))


def test_rawx_names_what_it_does_not_read(tmp_path):
    text = rawx_text(subswd=("isub", [1]), novel=("a", [1]), facts=("name",), fixshunt=("ibus g", [3, 30]))
    case = read_text(tmp_path, text, "grid.rawx")
    assert warned(case, "substation") and warned(case, "Sections", "novel") and warned(case, "fixshunt.g")
    assert not warned(case, "FACTS")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rawx_text(load=("ibus pl", [3, "x"])), "row 5, column PL: 'x' is not a number"),
        (rawx_text(load=("ibus pl", [3, 1, 2])), "row 5: has 3 values"),
        (rawx_text()[:-9], "is not JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("{}", "has no 'network'"),
    ],
    ids=["word", "long row", "cut short", "deep", "empty"],
)
def test_a_wrong_rawx_file_is_refused_with_its_place(tmp_path, text, expected):
    (tmp_path / "grid.rawx").write_text(text)
    assert expected in refusal(tmp_path / "grid.rawx")


def test_switching_devices_and_distributed_generation(tmp_path):
    switch = f"2,3,'@1',0.0001,900{',0' * 11},1\n1,3,'@2',0.0001{',0' * 12},0\n"
    case = read(raw_file(tmp_path, 35, switches=switch, loads="3,'1',1,,,100,0,0,0,0,0,1,1,0,40,0,1"))
    assert set(case.names("branches")) == {"1-2", "2-3", "1-3", "2-3-@1"}
    assert table(case, "loads", "mw")["load_3"] == 60


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda text: text.replace(", 33,", ", 28,"), "row 1, column REV: is of version 28"),
        (lambda text: text.replace("100.0,20", "1OO,20"), "row 8, column PL: '1OO' is not a number"),
        (lambda text: text[: text.index("0 / END OF BRANCH")], "ends in its branch data"),
        (lambda text: text.replace("2,3,'1 '", "2,9,'1 '"), "column to_bus: '9' is not in buses"),
        (lambda text: text.replace("'SOUTH'", "'SOUTH"), "row 6: a quotation mark is not closed"),
    ],
)
def test_a_wrong_file_is_refused_with_its_place(tmp_path, change, expected):
    (tmp_path / "grid.raw").write_text(change(raw_text(33)))
    assert expected in refusal(tmp_path / "grid.raw")
