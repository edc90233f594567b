"""Synthetic series in the layouts that operators publish. Each hour's value is its place in time, from 1."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest

from simulator import InputError
from simulator.case.cells import Locale
from simulator.case.native import read_native
from simulator.errors import Problems

CHICAGO = "America/Chicago"
# Chicago's clocks went forward on 10 March 2024 and back on 3 November, both at 02:00.
SUMMER, SPRING, AUTUMN = "2024-07-01", "2024-03-10", "2024-11-03"
MIDNIGHTS = {SUMMER: "2024-07-01 05:00Z", SPRING: "2024-03-10 06:00Z", AUTUMN: "2024-11-03 05:00Z"}
DAY, REST = list(range(1, 25)), list(range(3, 25))


@pytest.fixture
def read(tmp_path):
    folder = tmp_path / "series" / "day_ahead"
    folder.mkdir(parents=True)

    def series_and_warnings(content, zone=CHICAGO):
        if isinstance(content, pd.DataFrame):
            content.to_parquet(folder / "load_mw.parquet")
        elif isinstance(content, openpyxl.Workbook):
            content.save(folder / "load_mw.xlsx")
        else:
            (folder / "load_mw.csv").write_text("\n".join(content))
        problems = Problems()
        case, _ = read_native(tmp_path, Locale(zone, "month_first"), problems, is_overlay=True)
        problems.raise_if_any()
        return case.series["day_ahead", "load_mw"][0], case.warnings

    return series_and_warnings


def down(header, day, hours, between=","):
    return [f"{header},L", *(f"{day}{between}{hour},{value}" for value, hour in enumerate(hours, 1))]


def across(day, hours, label="HE{}"):
    labels = ",".join(map(label.format, hours))
    return [f"Date,Name,{labels}", f"{day},L,{','.join(str(value) for value, _ in enumerate(hours, 1))}"]


def assert_counts(series, day, count, minutes=60):
    assert (series.intervals.start, series.intervals.minutes) == (pd.Timestamp(MIDNIGHTS[day]), minutes)
    assert series.values[:, series.names.index("L")].tolist() == list(range(1, count + 1))


def clocks(hours):
    return [f"{hour:02}:00" for hour in hours]


ENDING = {
    "plain": (SUMMER, DAY),
    "clocks": (SUMMER, clocks(DAY)),
    "no hour 3": (SPRING, [1, 2, *REST[1:]]),
    "no hour 2": (SPRING, [1, *REST]),
    "1 to 23": (SPRING, DAY[:-1]),
    "2 twice": (AUTUMN, [1, 2, 2, *REST]),
    "star": (AUTUMN, [1, 2, "2*", *REST]),
    "X": (AUTUMN, ["01", "02", "02X", *REST]),
    "25 in place": (AUTUMN, [1, 2, 25, *REST]),
}


@pytest.mark.parametrize("form", ["rows", "newest first", "across", "one cell"])
@pytest.mark.parametrize(("day", "hours"), ENDING.values(), ids=ENDING)
def test_hours_ending(read, form, day, hours):
    header, *rows = down("Delivery Date,Hour Ending", day, hours)
    lines = {
        "rows": [header, *rows],
        "newest first": [header, *rows[::-1]],
        "across": across(day, hours),
        "one cell": down("time", day, hours, " HE "),
    }
    series, warnings = read(lines[form])
    assert_counts(series, day, len(hours))
    assert warnings == []


FLAGGED = [f"{hour:02}:00,{'Y' if at == 2 else 'N'}" for at, hour in enumerate([1, 2, 2, *REST])]
LAYOUTS = {
    "hour from 1": (SUMMER, 24, down("Date,Hour", SUMMER, DAY)),
    "hour from 0": (SUMMER, 24, down("Date,Hour", SUMMER, range(24))),
    "date and time": (SUMMER, 24, down("Date,Time", "7/1/2024", clocks(range(24)))),
    "time and HE": (SUMMER, 24, down("time,HE", SUMMER, DAY)),
    "year, month, day": (SUMMER, 24, down("Year,Month,Day,Period", "2024,7,1", DAY)),
    "serial date": (SUMMER, 24, down("Date,HE", 45474, DAY)),
    "beginning": (AUTUMN, 25, down("Date,Hour Beginning", AUTUMN, [0, 1, *range(1, 24)])),
    "beginning 25": (AUTUMN, 25, down("Date,HB", AUTUMN, [0, 1, 25, *range(2, 24)])),
    "flag": (AUTUMN, 25, down("DeliveryDate,HourEnding,DSTFlag", "11/03/2024", FLAGGED)),
    "DST": (AUTUMN, 25, down("Hour Ending", AUTUMN, ["01:00", "02:00", "02:00 DST", *clocks(REST)], " ")),
    "ends as shown": (AUTUMN, 25, down("Interval End", AUTUMN, clocks([1, 1, 2, *REST]), " ")),
    "ends with zones": (SPRING, 3, down("Interval End", SPRING, ["01:00 CST", "03:00 CDT", "04:00 CDT"], " ")),
    "zone column": (AUTUMN, 3, down("Time Stamp,Time Zone", AUTUMN, ["0:00,CDT", "1:00,CDT", "1:00,CST"], " ")),
    "zone in header": (SUMMER, 24, down("Date,HE (EST)", SUMMER, DAY)),
    "offset in header": (SUMMER, 3, [*down("Time (UTC-7)", "2024-06-30", clocks([22, 23]), " "), f"{SUMMER},3"]),
    "standard time": (SPRING, 24, down("Date (UTC-6),HE", SPRING, DAY)),
    "numbers across": (SUMMER, 24, across(SUMMER, DAY, "{}")),
    "clocks across": (SUMMER, 24, across(SUMMER, clocks(range(24)), "{}")),
    "spare column": (SUMMER, 24, [across(SUMMER, [*DAY, 25])[0], across(SUMMER, DAY)[1] + ","]),
    "empty hour 3": (SPRING, 23, [across(SPRING, DAY)[0], across(SPRING, DAY[1:])[1].replace(",2,", ",2,,")]),
    "0 in hour 3": (SPRING, 23, [across(SPRING, DAY)[0], across(SPRING, DAY[1:])[1].replace(",2,", ",2,0,")]),
}


@pytest.mark.parametrize(("day", "count", "lines"), LAYOUTS.values(), ids=LAYOUTS)
def test_other_layouts(read, day, count, lines):
    series, warnings = read(lines)
    assert_counts(series, day, count)
    assert warnings == []


def test_intervals_within_the_hour(read):
    parts = [f"{hour},{part},{flag}" for hour, flag in ("1N", "2N", "2Y", "3N") for part in (1, 2, 3, 4)]
    assert_counts(read(down("DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag", AUTUMN, parts))[0], AUTUMN, 16, 15)
    assert_counts(read(down("Interval Ending", SUMMER, ["00:05", "00:10", "00:15"], " "))[0], SUMMER, 3, 5)


def test_hour_25_in_the_last_row(read):
    series, (warning,) = read(down("Date,HE", AUTUMN, [*DAY, 25]))
    assert_counts(series, AUTUMN, 25)
    assert "the 25 hours of 2024-11-03 were read in the order given" in warning
    series, warnings = read(down("OPR_DT,OPR_HR", AUTUMN, [*DAY, 25]))
    assert (series.values[:, 0].tolist(), warnings) == ([1, 2, 25, *REST], [])


def test_days_that_run_to_24_are_hours_ending(read):
    series, (warning,) = read(down("time", SUMMER, clocks(DAY), " "))
    assert_counts(series, SUMMER, 24)
    assert "each time was read as the end of its interval" in warning


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Sydney"])
def test_a_year_of_two_names_with_both_clock_changes(read, zone):
    first = datetime(2024, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    starts = [(first + timedelta(hours=at)).astimezone(ZoneInfo(zone)) for at in range(366 * 24)]
    rows = [f"{name},{start.date()},{start.hour + 1},{at}" for at, start in enumerate(starts) for name in "LM"]
    series, _ = read(["load,Date,HE,MW", *rows], zone)
    assert series.intervals.start == first
    assert series.values.tolist() == [[at, at] for at in range(366 * 24)]


def test_cells_of_a_workbook(read):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Hour Ending", "L"])
    for hour in DAY:
        book.active.append([date(2024, 7, 1), time(hour) if hour < 24 else timedelta(days=1), hour])
    assert_counts(read(book)[0], SUMMER, 24)


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": date(2024, 7, 1), "HE": [1.0, 2.0, 3.0]},
        {"Date": pd.Timestamp(SUMMER), "HE": pd.to_timedelta([1, 2, 3], "h")},
        {"Date": 20240701, "Time": [time(0), time(1), time(2)]},
        {"Interval End": pd.date_range("2024-07-01 15:00", periods=3, freq="h", tz="Asia/Tokyo")},
        {"time": pd.date_range(SUMMER, periods=3, freq="h") - pd.Timedelta(milliseconds=1)},
    ],
)
def test_cells_of_parquet(read, columns):
    assert_counts(read(pd.DataFrame(columns | {"L": [1, 2, 3]}))[0], SUMMER, 3)


def test_names_that_look_like_times_stay_names(read):
    names = ["HE", "Day", *map(str, DAY)]
    series, warnings = read(["time," + ",".join(names), *(f"{SUMMER} 0{hour}:00" + ",12345" * 26 for hour in (0, 1))])
    assert (list(series.names), warnings) == (names, [])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["time,name,value,unit,notes", f"{SUMMER},L,1,kW,new"], "the columns 'unit', 'notes' were not read"),
        (["time,time_utc,L", f"{SUMMER} 00:00,{SUMMER} 05:00,1"], "'time' was not read. The times are those of 'time_"),
        ([across(SUMMER, DAY)[0] + ",Total", across(SUMMER, DAY)[1] + ",300"], "the column 'Total' was not read"),
    ],
)
def test_a_column_that_is_not_read_is_named(read, lines, expected):
    series, (warning,) = read(lines)
    assert expected in warning
    assert series.intervals.start == pd.Timestamp(MIDNIGHTS[SUMMER])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (down("Date,Hour", SUMMER, [1, 2, 3]), "row 2, column Hour: could hold the ends or the starts"),
        (down("time", SUMMER, clocks([22, 23, 24]), " "), "row 2, column time: could hold the ends or the starts"),
        (down("Date,HE", SUMMER, [0, 1]), "row 2, column HE: '0' is not an hour ending"),
        (down("Date,HE", SUMMER, [1, "two"]), "row 3, column HE: 'two' does not hold an hour"),
        (down("Date,HE", SUMMER, [1, ""]), "row 3, column HE: is empty"),
        (down("Date,HE", SUMMER, [*DAY, 25]), "row 26, column HE: '25' is past the end of its day"),
        (down("Date,HE", SUMMER, [1, 2, "2*"]), "row 4, column HE: '2*' is marked as a repeated hour"),
        (down("Date,HE", SPRING, DAY), "row 4, column HE: '3' is skipped or repeated"),
        (down("Date,HE", AUTUMN, [25, *DAY]), "row 2, column HE: '25' could be the repeated hour or the day's last"),
        (down("Date,HE,DSTFlag", AUTUMN, ["1,N", "2,Y", "2,N", "3,N"]), "row 3, column HE: '2' is skipped or repeated"),
        (down("Date,Time", SUMMER, clocks([*DAY[:-1], 0])), "row 25, column Time: '00:00' comes last in its day"),
        (down("time", SUMMER, ["00:00-01:00", "01:00-02:00"], " "), "looks like a span of time"),
        (down("Date,Hour", SUMMER, ["0-1", "1-2"]), "row 2, column Hour: '0-1' looks like a span of time"),
        (down("Interval End", SUMMER, ["00:59", "01:59"], " "), "is not a whole interval's end"),
        (down("time,timezone", SUMMER, ["00:00,Mars"], " "), "row 2, column timezone: 'Mars' ends in"),
        ([line.replace("Name,", "").replace("L,", "") for line in across(SUMMER, DAY)], "needs a column 'name'"),
        ([across(SUMMER, DAY)[0], across(SUMMER, DAY)[1].replace(",7,", ",,")], "row 2, column HE7: is empty"),
    ],
)
def test_what_is_unclear_is_refused(read, lines, expected):
    with pytest.raises(InputError) as refused:
        read(lines)
    assert expected in str(refused.value)


@pytest.mark.parametrize("spare", [2, 3, 24])
def test_a_short_day_may_have_0_in_its_spare_hour(read, spare):
    values = [*range(1, spare), 0, *range(spare, 24)]
    series, _ = read([across(SPRING, DAY)[0], f"{SPRING},L,{','.join(map(str, values))}"])
    assert (series.intervals.start, series.values[:, 0].tolist()) == (pd.Timestamp(MIDNIGHTS[SPRING]), DAY[:23])


@pytest.mark.parametrize(
    ("header", "first"), [("utc_timestamp", 5), ("UTC Time at End of Hour", 6), ("time (hour ending)", 1)]
)
def test_a_header_may_name_its_zone_first_or_say_that_it_ends_the_hour(read, header, first):
    series, _ = read(down(header, SUMMER, [f"0{first}:00", f"0{first + 1}:00"], " "))
    assert series.intervals.start == pd.Timestamp(MIDNIGHTS[SUMMER])
