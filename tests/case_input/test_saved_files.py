"""Native tables as people save them: each way reads like the clean files, or is refused with its place."""

import datetime
import io
import shutil
import zipfile

import openpyxl
import pandas as pd
import pytest
from case_files import contents, read, refusal, table

from simulator import file_limits

LOS_ANGELES = {"timezone": "America/Los_Angeles"}
LOAD = "series/day_ahead/load_mw"
CLEAN = {
    "buses": "bus\nNA\nZürich\n007",
    "branches": "branch,from_bus,to_bus,x\nAB,NA,Zürich,0.25",
    "generators": "generator,bus,pmax_mw,committable\nGA,NA,1500,true\nGB,007,400,false",
    "offers": "generator,to_mw,price\nGA,1500,-5\nGB,400,30.5",
    "loads": "load,bus,mw\nL,Zürich,300.5\nM,NA,2",
    "outages": "branch,start,end,known\nAB,2020-07-06 06:00,2020-07-14 12:00,crr",
    LOAD: "time,L,M\n2020-07-13 00:00,1500,1\n2020-07-13 01:00,2.5,2",
}


def saved(folder, change=lambda text: text, encoding="utf-8", **tables):
    for name, text in (CLEAN | tables).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.csv").write_bytes(change(text + "\n").encode(encoding))
    return folder


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    case = read(saved(tmp_path_factory.mktemp("clean")))
    assert table(case, "offers", "price") == {"GA": -5, "GB": 30.5} and set(case.names("buses")) == {
        "NA",
        "Zürich",
        "007",
    }
    return contents(case)


def replacing(*pairs):
    def change(text):
        for old, new in pairs:
            text = text.replace(old, new)
        return text

    return change


def in_headers(change):
    return lambda text: (
        text.replace("time", change("time"))
        if "time" in text
        else (",".join(map(change, text.partition("\n")[0].split(","))) + "\n" + text.partition("\n")[2])
    )


WAYS = {
    "windows line ends": replacing(("\n", "\r\n")),
    "old mac line ends": replacing(("\n", "\r")),
    "semicolons and decimal commas": replacing((",", ";"), (".", ",")),
    "tabs": replacing((",", "\t")),
    "headers in capitals": in_headers(str.upper),
    "headers with spaces": in_headers(lambda name: f" {name.replace('_', ' ')} "),
    "a title": lambda text: "Summer study, second draft\n\n" + text,
    "empty rows": replacing(("\n", "\n\n,,\n")),
    "empty columns": replacing((",", ",,")),
    "extra columns": replacing(("\n", ",Remarks\n")),
    "thousands": replacing(("1500", '"1,500"')),
    "dollars and parentheses": replacing(("30.5", "$30.50"), ("-5", "(5.00)")),
    "TRUE": replacing(("true", "TRUE"), ("false", "FALSE")),
    "yes": replacing(("true", "yes"), ("false", "no")),
    "1": replacing(("true", "1"), ("false", "0")),
    "us dates": replacing(
        ("2020-07-06 06:00", "7/6/2020 6:00 AM"), ("2020-07-14", "7/14/2020"), ("2020-07-13", "7/13/20")
    ),
    "spreadsheet dates": replacing(("2020-07-06 06:00", "44018.25"), ("2020-07-13 01:00", "44025.041666667")),
    "offsets": replacing(("2020-07-13 00:00", "2020-07-12T17:00:00-07:00"), ("2020-07-13 01:00", "2020-07-13T01:00Z")),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_way_of_writing_reads_like_the_clean_files(tmp_path, clean, way):
    assert contents(read(saved(tmp_path, WAYS[way]))) == clean


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_an_encoding_reads_like_the_clean_files(tmp_path, clean, encoding):
    assert contents(read(saved(tmp_path, encoding=encoding))) == clean


@pytest.mark.parametrize("name", ["Тула".encode("cp1251"), "é".encode() + "é".encode("cp1252")])
def test_another_code_page_is_refused_and_not_misread(tmp_path, name):
    (saved(tmp_path) / "buses.csv").write_bytes(b"bus\n" + name)
    assert "buses.csv: row 2 is in a mixed or unknown encoding" in refusal(tmp_path)


def typed(cell):
    if cell in ("true", "false"):
        return cell == "true"
    if cell.startswith("2020"):
        return datetime.datetime.fromisoformat(cell) - datetime.timedelta(milliseconds=3)
    return float(cell) if cell.lstrip("-")[0].isdigit() else cell


def workbook(path, change=lambda book: None, tables=CLEAN):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for name, text in tables.items():
        sheet = book.create_sheet(name.removeprefix("series/").replace("/", " ").title())
        for row in ([], ["A title"], *([None, *map(typed, line.split(","))] for line in text.split("\n"))):
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.value == 7):
            cell.number_format = "000"
    change(book)
    book.save(path)
    return path


def test_a_workbook_reads_like_the_clean_files(tmp_path, clean):
    case = read(workbook(tmp_path / "case.xlsx"))
    assert contents(case) == contents(read(tmp_path)) == clean
    assert case.notes == ["case.xlsx, sheet Read me is not a case table and was not read."]


def test_a_workbook_can_be_one_table_or_an_overlay(tmp_path, clean):
    (saved(tmp_path / "case") / "loads.csv").unlink()
    workbook(tmp_path / "case" / "loads.xlsx", tables={"loads": CLEAN["loads"]})
    assert contents(read(tmp_path / "case")) == clean
    overlay = workbook(tmp_path / "more.xlsx", tables={"loads": "load,mw\nM,1.234"})
    assert table(read(tmp_path / "case", overlays=[str(overlay)]), "loads", "mw") == {"L": 300.5, "M": 1.234}


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("=100+200", "sheet Loads, row 4, column D: a formula has no saved value"),
        ("#REF!", "sheet Loads, row 4, column mw: '#REF!' is not a number"),
    ],
)
def test_a_workbook_cell_without_a_value_is_refused(tmp_path, value, expected):
    assert expected in refusal(workbook(tmp_path / "case.xlsx", lambda book: book["Loads"].cell(4, 4, value)))


def test_a_zipped_folder_and_parquet_read_like_the_clean_files(tmp_path, clean):
    folder = saved(tmp_path / "outer" / "case")
    pd.read_csv(folder / f"{LOAD}.csv", parse_dates=["time"], index_col="time").to_parquet(folder / f"{LOAD}.parquet")
    (folder / f"{LOAD}.csv").unlink()
    assert contents(read(shutil.make_archive(tmp_path / "case", "zip", tmp_path / "outer"))) == clean


# The clocks of Los Angeles went back at 09:00 UTC on 3 November 2024.
AUTUMN = list(zip(["00:00", "01:00", "01:00", "02:00"], [10, 20, 30, 40], strict=True))
WIDE = [f"2024-11-03 {time},{mw},1" for time, mw in AUTUMN]
LONG = [f"{name},2024-11-03 {time},{value}" for time, mw in AUTUMN for name, value in (("L", mw), ("M", 1))]


@pytest.mark.parametrize(
    "lines",
    [
        ["time,L,M", *WIDE],
        ["time,L,M", *WIDE[::-1]],
        ["load,time,mw", *LONG],
        ["Name,Time,Value", *LONG[::2], *LONG[1::2]],
        ["Time (UTC),L,M", *(f"2024-11-03 {7 + hour}:00,{10 + 10 * hour},1" for hour in range(4))],
    ],
    ids=["wide", "newest first", "long by time", "long by name", "utc"],
)
def test_a_series_may_be_wide_or_long_and_local_or_utc(tmp_path, lines):
    found = contents(read(saved(tmp_path, **{LOAD: "\n".join(lines)}), **LOS_ANGELES))
    intervals, values = found["day_ahead", "load_mw", "L"]
    assert (intervals.start, intervals.minutes, values) == (pd.Timestamp("2024-11-03 07:00Z"), 60, [10, 20, 30, 40])


@pytest.mark.parametrize(
    ("name", "lines", "expected"),
    [
        (LOAD, ["time,L,M", *WIDE[:2], WIDE[3], "2024-11-03 03:00,1,1"], "row 4, column time: a gap"),
        (LOAD, ["time,L,M", *WIDE, WIDE[3]], "row 6, column time: 2024-11-03 02:00:00-08:00 appears twice"),
        (
            LOAD,
            ["time,L", "2024-03-10 01:00,1", "2024-03-10 02:00,1"],
            "row 3, column time: '2024-03-10 02:00' is skip",
        ),
        (LOAD, ["time,L,M", WIDE[3], *WIDE[:3], "2024-11-03 03:00,1,1"], "give it a UTC offset"),
        (LOAD, ["time,L", "2024-07-01 00:00,1", "2024-07-01 01:00,"], "row 3, column L: is empty, which leaves a gap"),
        (LOAD, ["load,time,mw", *LONG[:-1]], "row 8, column time: a gap: 'M' has no row for 2024-11-03 02:00"),
        (LOAD, ["load,time,mw", *LONG, LONG[-1]], "row 10, column time: 'M' appears twice"),
        (
            LOAD,
            ["time,L", "3/4/2024 00:00,1"],
            "row 2, column time: '3/4/2024 00:00' could be month first or day first",
        ),
        ("loads", ["load;bus;mw", "L;NA;1.500"], "row 2, column mw: '1.500' could have a decimal mark or a thousands"),
        ("load_mw", ["time,L"], "a series belongs in series/day_ahead"),
        ("series/day_ahead/load_factors", ["time,all"], "did you mean 'load_factor'?"),
        ("series/day_ahead/load_factor", ["time,north", "2024-07-01,1"], "column north: is neither an area"),
    ],
)
def test_an_ambiguous_file_is_refused_with_its_place(tmp_path, name, lines, expected):
    assert expected in refusal(saved(tmp_path, **{name: "\n".join(lines)}), **LOS_ANGELES)


@pytest.mark.parametrize("suffix", [".zip", ".xlsx"])
def test_an_archive_past_a_limit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(file_limits, "MOST_BYTES", 1_000_000)
    for name, size, expected in (("buses.csv", 3_000_000, "holds 3 MB, above the limit"), ("a/" * 21, 0, "nested")):
        with zipfile.ZipFile(tmp_path / f"case{suffix}", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, bytes(size))
        assert expected in refusal(tmp_path / f"case{suffix}")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "case.m").open("wb") as file:
        file.truncate(2 * file_limits.MOST_BYTES)
    assert "holds 2,000 MB, above the limit of 1,000 MB" in refusal(tmp_path / "case.m")


def test_a_workbook_whose_xml_defines_entities_is_refused(tmp_path):
    source = zipfile.ZipFile(io.BytesIO(workbook(tmp_path / "case.xlsx").read_bytes()))
    with zipfile.ZipFile(tmp_path / "case.xlsx", "w") as archive:
        for name in source.namelist():
            archive.writestr(name, b'<!DOCTYPE a [<!ENTITY b "c">]>' * ("sheet2" in name) + source.read(name))
    assert "is damaged" in refusal(tmp_path / "case.xlsx")
