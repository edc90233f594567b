"""Whatever is not read, or may not be what was meant, is named. All cases here are synthetic."""

import shutil
from pathlib import Path

import openpyxl
import pytest
from case_files import read, refusal, table
from cases import TWO_BUSES, Study
from typer.testing import CliRunner

import simulator
from flows.cli import app
from simulator.case_commands.opening import open_case

BRANCH = "branch,from_bus,to_bus,x"
CASE = TWO_BUSES | {"branches": f"{BRANCH},normal_mw | T,A,B,0.1,100"}
HOURS = "2020-07-06 00:00,{} | 2020-07-06 01:00,{}"
RTS_FOLDER = Path(__file__).parents[1] / "answers" / "files" / "maximum_only_in_series"


def made(folder, settings=None, files=None, **tables):
    study = Study(folder, settings, **CASE | tables)
    for name, text in (files or {}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace(" | ", "\n"))
    return study


def opened(study):
    found = open_case(str(study.path), {})
    found.problems.raise_if_any()
    return found


def warned(study):
    return "\n".join(opened(study).case.warnings)


def book(path, rows, merged=(), titles=()):
    workbook = openpyxl.Workbook()
    workbook.active.title = path.stem
    for row in rows:
        workbook.active.append(row)
    for cells in merged:
        workbook.active.merge_cells(cells)
    for title in titles:
        workbook.create_sheet(title)
    workbook.save(path)
    path.with_suffix(".csv").unlink()


def test_runs_studies_and_their_overlays_in_the_folder_bring_no_warning(tmp_path):
    files = {
        "runs/first/manifest.json": "{}", "other.yaml": "case: .", ".git/config": "", "README.md": "Words.",
        "more/low/loads.csv": "load,mw | L,1", "more/high/loads.csv": "load,mw | L,400",
    }  # fmt: skip
    settings = {"overlays": ["more/low"], "variants": {"high": {"overlays": ["more/high"]}}}
    case = opened(made(tmp_path, settings, files)).case
    assert (case.warnings, case.notes) == ([], ["README.md is not a case table and was not read."])


def test_every_unread_file_and_folder_is_named_in_a_folder_and_in_a_zip(tmp_path):
    expected = {
        "planned_outages.csv": "planned_outages.csv. No table has such a name; did you mean 'outages'?",
        "zz.txt": "zz.txt. No table has such a name",
        "loads.xlsx": "loads.xlsx. The CSV or Parquet file of the same name was read instead",
        "limits.json": "limits.json",
        "day_ahead/load_mw.csv": "day_ahead/. Series are read from series/day_ahead",
        "old/outages.csv": "old/. Move tables up",
        "series/real_time/july/load_mw.csv": "series/real_time/july/. Series are files directly in",
        "series/load.json": "series/load.json",
    }
    study = made(tmp_path / "case", files=dict.fromkeys(expected, "text"))
    zipped = read(shutil.make_archive(tmp_path / "case", "zip", study.folder))
    for said in (warned(study), "\n".join(zipped.warnings)):
        assert [part for part in expected.values() if part not in said] == []


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"branches": f"{BRANCH},Rate A | T,A,B,0.1,9"}, "'Rate A' was not read; did you mean 'normal_mw'?"),
        ({"branches": f"{BRANCH},top_mw | T,A,B,0.1,9"}, "did you mean 'normal_mw' or 'emergency_mw'?"),
        ({"loads": "load,bus,mw,kv | L,B,3,9"}, "not read: 'kv'; the table loads can also have owner, response_mw"),
        ({"loads": "load,bus,,mw | L,B,9,3"}, "loads.csv: the values in column 3 have no header"),
        ({"loads": "All in kW | load,bus,mw | L,B,3"}, "in row 1, was taken for a title and not read: 'All in kW'"),
        ({"hubs": "hub,node,weight | H,A,1 | H,B,1 | H,A,1.0"}, "hubs.csv: identical to an earlier row"),
        (
            {"reserve_products": "product,requirement_mw,minutes,direction,largest_loss | R,1,10,up,50"},
            "largest_loss looks like a percentage in row 2",
        ),
        ({"day_ahead__load_factor": "time,all | " + HOURS.format(80, 95)}, "For 95%, write 0.95 or 95%"),
        (
            {"loads": "load,bus,mw | L,B,0", "real_time__load_mw": "time,L | " + HOURS.format(0, 5)},
            "loads gives L a mw of 0, but the series real_time/load_mw.csv overrides that",
        ),
    ],
)
def test_a_doubtful_table_is_named(tmp_path, tables, expected):
    assert expected in warned(made(tmp_path, **tables))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"branches.csv": "branch,normal_mw | T,"}, "changes nothing"),
        ({"generators.csv": "generator,pmin_mw,pmax_mw | GA,0,500"}, "changes nothing"),
        ({"offers.csv": "generator,to_mw,price | GA,500,20"}, "changes nothing"),
        ({"series/day_ahead/load_mw.csv": "time,L | " + HOURS.format(1, 2)}, "changes nothing"),
        ({"loads.csv": "load,mw | L,5"}, "changes the mw of L in loads, but the series load_mw overrides that"),
        ({"offers.csv": "generator,to_mw,price | GA,500,21"}, ""),
        ({"series/day_ahead/load_mw.csv": "time,L | " + HOURS.format(1, 3)}, ""),
    ],
)
def test_an_overlay_without_effect_is_named(tmp_path, files, expected):
    files = {f"more/{name}": text for name, text in files.items()}
    said = warned(made(tmp_path, {"overlays": ["more"]}, files, day_ahead__load_mw="time,L | " + HOURS.format(1, 2)))
    assert f"The overlay more {expected}" in said if expected else said == ""


def test_a_share_may_be_a_percentage(tmp_path):
    study = made(
        tmp_path,
        {"crr": {"release": "75%", "withhold_percentile": "95%"}, "scale": {"load": "110 %"}},
        outages="generator;start;end;known;available | GA;2020-07-06;2020-07-07;crr;12,5 %",
        day_ahead__load_factor="time,all | " + HOURS.format("50%", 0.25),
    )
    found = opened(study)
    assert (found.study.crr.release, found.study.crr.withhold_percentile, found.study.scale.load) == (0.75, 95, 1.1)
    (loads,) = found.whole.series["day_ahead", "load_mw"]
    assert loads.mean_over(loads.intervals).ravel().tolist() == [300 * 0.5, 300 * 0.25]
    assert found.case["outages"]["available"].tolist() == [0.125] and found.case.warnings == []


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"loads": "load,bus,mw | L,B,75%"}, "row 2, column mw: '75%' is not a number"),
        ({"day_ahead__load_mw": "time,L | " + HOURS.format("75%", 1)}, "row 2, column L: '75%' is not a number"),
        ({"scenario_values": "scenario,name,field,value | S,L,mw,75%"}, "'75%' is not a number of MW"),
        ({"hubs": "hub,node,weight | H,A,60% | H,B,40"}, "row 3, column weight: 40.0 has no % sign"),
        ({"branches": f"{BRANCH},outage_rate | T,A,B,0.1,5"}, "is above 0.99; write a percentage with its sign"),
        ({"loads": "load,bus,mw | L,B, | M,B,", "day_ahead__load_mw": "time,L | " + HOURS.format(1, 2)}, "row 3, col"),
        ({"loads": "load,bus,mw" + ",c" * 199_997}, "has 200,000 columns, above the limit of 50,000"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, tables, expected):
    assert expected in refusal(made(tmp_path, **tables).folder)


def test_a_value_that_a_series_supplies_may_be_empty_and_a_maximum_may_be_0(tmp_path):
    study = made(
        tmp_path,
        {"hours": 2},
        generators="generator,bus,pmax_mw,pmin_mw,committable | GA,A,,50,true | GB,B,500,0,false",
        loads="load,bus | L,B",
        day_ahead__pmax_mw="time,GA | " + HOURS.format(0, 120),
        day_ahead__load_mw="time,L | " + HOURS.format(70, 60),
    )
    case = opened(study).case
    assert table(case, "generators", "pickup_mw") == {"GA": 120, "GB": 500} and table(case, "loads", "mw") == {"L": 70}
    assert case.warnings == []


NAMES = ["branch", "from_bus", "to_bus", "x", "normal_mw", "emergency_mw"]
ROWS = [["T", "A", "B", 0.1, 50, 50], ["U", "A", "B", 0.1, 50, 50]]


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([NAMES, ROWS[0], ["U"]], ["B2:B3", "C2:C3", "D2:D3", "E2:F3"]),
        ([["Branch"], NAMES, *ROWS], ["A1:F1"]),
        ([[*NAMES[:4], "Limits"], [None] * 4 + NAMES[4:], *ROWS], ["A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:F1"]),
        ([NAMES[:5], *ROWS], ["E1:F1", "E2:F2", "E3:F3"]),
        ([NAMES, ROWS[0], [], ROWS[1]], [f"{column}2:{column}3" for column in "ABCDEF"]),
    ],
    ids=["down and across", "a title", "two tiers of header", "a wide column", "a tall row"],
)
def test_a_merged_cell_holds_its_value_for_its_whole_range(tmp_path, rows, merged):
    book(made(tmp_path).folder / "branches.xlsx", rows, merged)
    case = read(tmp_path)
    assert case["branches"][NAMES].to_numpy().tolist() == ROWS
    assert [warning for warning in case.warnings if "title" not in warning] == []


def test_the_other_sheets_of_a_table_are_named(tmp_path):
    study = made(tmp_path)
    book(tmp_path / "branches.xlsx", [NAMES, *ROWS], titles=["Winter"])
    assert "the other sheets were not read: 'Winter'" in warned(study)


def test_what_an_rts_gmlc_folder_does_not_give_is_named(tmp_path):
    folder = Path(shutil.copytree(RTS_FOLDER, tmp_path / "case"))
    (folder / "wind.csv").write_text("Year")
    with (folder / "timeseries_pointers.csv").open("a") as pointers:
        pointers.write("DAY_AHEAD,Generator,GAS,Fuel Price,gas.csv\n")
    said = "\n".join(read(folder).warnings)
    assert "Not read: wind.csv" in said and "row 3 (Fuel Price of GAS)" in said and "'Bus Name'" in said


def test_check_import_and_a_capacity_auction_give_the_warnings(tmp_path):
    scenarios = "scenario,probability,hours | S,10%,5"
    study = made(tmp_path / "case", {"crr": {"release": 75}}, {"zz.csv": "text"}, scenarios=scenarios)
    out = tmp_path / "out"
    commands = (["check"], ["import", tmp_path / "new"], ["capacity", "--direct", "--no-report", "--out", out])
    said = [CliRunner().invoke(app, [verb, str(study.path), *map(str, rest)]).stdout for verb, *rest in commands]
    for text in (*said, " ".join(simulator.report(out).warnings)):
        assert "Not read: zz.csv" in text and "`crr.release` is 75" in text
    assert open_case(str(tmp_path / "new"), {}).whole.warnings == []


def test_an_overlays_load_factor_says_that_it_replaces_a_series(tmp_path):
    files = {"series/day_ahead/load_mw.csv": "time,L | " + HOURS.format(60, 70)}
    files["hot/series/day_ahead/load_factor.csv"] = "time,all | " + HOURS.format(1.1, 1.1)
    study = made(tmp_path, {"hours": 2, "overlays": "hot"}, files, loads="load,bus,mw | L,B,150")
    assert "takes the place of the series of L." in warned(study)
