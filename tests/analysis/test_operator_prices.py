"""Synthetic prices in each operator's layout. A price counts the hours since midnight, which shows its true time."""

import zipfile

import openpyxl
import pandas as pd
import pytest
from cases import near

import simulator
from simulator.case.published import read_published

NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)\n"
PJM = "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da,congestion_price_da"
ERCOT = ["Delivery Date", "Hour Ending", "Repeated Hour Flag", "Settlement Point", "Settlement Point Price"]
MISO = "Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))
# Each day's date, the hours that its clock shows, and the hour in UTC of its midnight in New York.
SPRING = ("03/10/2019", [0, 1, *range(3, 24)], 5)
AUTUMN = ("11/03/2019", [0, 1, *range(1, 24)], 4)
RIGHT = pd.DataFrame({"crr": ["R"], "holder": "H", "source": "A", "sink": "B", "mw": 10})


def written(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def prices(source, market="day_ahead", part="lmp", node="B"):
    return read_published(source, None).prices(market, part)[node].to_dict()


def counting(date, utc_hour, hours, plus=0.0):
    midnight = pd.Timestamp(date, tz="UTC") + pd.Timedelta(hours=utc_hour)
    return near({midnight + pd.Timedelta(hours=hour): hour + plus for hour in range(hours)})


def nyiso_day(date, clock):
    """B is dearer than A by $1 of losses and $4 of congestion, which NYISO writes as -4."""
    lines = (f"{date} {h:02}:00,A,1,{n - 5},0,0\n{date} {h:02}:00,B,2,{n},1,-4\n" for n, h in enumerate(clock))
    return NYISO + "".join(lines)


def test_nyiso_zips_and_files_in_a_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "20191101damlbmp_zone_csv.zip", "w") as archive:
        archive.writestr("20191103damlbmp_zone.csv", nyiso_day(*AUTUMN[:2]))
        archive.writestr("20190310damlbmp_zone.csv", nyiso_day(*SPRING[:2]))
    written(tmp_path / "unpacked/20191103damlbmp_zone.csv", nyiso_day(*AUTUMN[:2]))
    written(tmp_path / "20191103rtlbmp_gen.csv", nyiso_day(*AUTUMN[:2]).replace("($/MWHr)\n", "($/MWH\n"))
    written(tmp_path / "README.md", "")
    found = prices(tmp_path)
    assert dict(list(found.items())[:23]) == counting(SPRING[0], 5, 23)
    assert dict(list(found.items())[23:]) == counting(AUTUMN[0], 4, 25)
    assert prices(tmp_path, "real_time") == counting(AUTUMN[0], 4, 25)
    results = simulator.value(RIGHT, tmp_path)
    assert results["valuation"]["payout"].tolist() == near([10 * 4 * (23 + 25)])
    assert "not read: README.md" in read_published(tmp_path, None).notes[0]


def test_nyiso_dispatch_prices_end_their_intervals_and_are_weighted_by_time(tmp_path):
    midnight = pd.Timestamp("2019-11-03", tz="America/New_York")
    by_minute = dict.fromkeys(range(5, 245, 5), 10.0) | {152.5: 34.0, 182: 70.0}
    del by_minute[180]
    ends = {midnight + pd.Timedelta(minutes=minute): price for minute, price in sorted(by_minute.items())}
    text = NYISO + "".join(f'"{end:%m/%d/%Y %H:%M:%S}","B",2,{price},0,0\n' for end, price in ends.items())
    path = written(tmp_path / "20191103realtime_zone.csv", text)
    # $24 more holds for 2.5 minutes. $60 more holds for the last 5 minutes of one hour and the first 2 of the next.
    assert list(prices(path, "real_time").values()) == near([10, 10, 10 + 1 + 5, 10 + 2])
    path.write_text(text.replace("01:30:00", "01:31:00", 1).replace('01:35:00","B",2,10.0', '01:35:00","B",2,25', 1))
    assert list(prices(path, "real_time").values())[1] == near(10 + 15 * 4 / 60)
    hourly = written(tmp_path / "20191103rtlbmp_zone.csv", nyiso_day(*AUTUMN[:2]))
    assert prices([path, hourly], "real_time") == counting(AUTUMN[0], 4, 25)


def test_a_renamed_nyiso_file_says_how_it_was_read(tmp_path):
    published = read_published(written(tmp_path / "ny.csv", nyiso_day(*SPRING[:2])), None)
    assert "read as day-ahead" in published.notes[0]


def test_a_fault_in_one_of_many_files_names_its_file_and_row(tmp_path):
    written(tmp_path / "20190310damlbmp_zone.csv", nyiso_day(*SPRING[:2]))
    written(tmp_path / "20191103damlbmp_zone.csv", nyiso_day(*AUTUMN[:2]).replace("B,2,1,", "B,2,x,"))
    with pytest.raises(simulator.InputError, match=r"20191103damlbmp_zone.csv, row 5, .*'x' is not a number"):
        read_published(tmp_path, None)


def ercot_day(date, clock):
    flags = ["Y" if n and clock[n - 1] == hour else "N" for n, hour in enumerate(clock)]
    points = {"A": -3, "B": 0}
    return [[date, f"{h + 1:02}:00", flags[n], name, n + points[name]] for n, h in enumerate(clock) for name in points]


@pytest.mark.parametrize(("date", "clock", "utc_hour"), [SPRING, AUTUMN])
@pytest.mark.parametrize("form", ["xlsx", "csv"])
def test_ercot_rights_earn_the_whole_difference(tmp_path, form, date, clock, utc_hour):
    path = tmp_path / f"prices.{form}"
    rows = ercot_day(date, clock)
    if form == "csv":
        header = ["DeliveryDate", "HourEnding", "DSTFlag", "SettlementPoint", "SettlementPointPrice"]
        pd.DataFrame(rows[::-1], columns=header).to_csv(path, index=False)
    else:
        book = openpyxl.Workbook()  # its first sheet stays blank
        for title, part in (("Jan", rows[:4]), ("Feb", rows[4:])):
            sheet = book.create_sheet(title)
            for row in (ERCOT, *part):
                sheet.append(row)
        book.save(path)
    assert prices(path) == counting(date, utc_hour + 1, len(clock))
    assert simulator.value(RIGHT, path)["valuation"]["payout"].tolist() == near([10 * 3 * len(clock)])
    assert "no congestion part" in read_published(path, None).notes[0]


def test_ercot_real_time_has_a_file_for_each_quarter(tmp_path):
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,SettlementPointPrice"
    for quarter in (1, 2, 3, 4):
        lines = f"11/03/2019,2,{quarter},B,LZ,{quarter},Y\n11/03/2019,2,{quarter},B,LZEW,9,Y\n"
        written(tmp_path / f"{quarter}.csv", f"{header},DSTFlag\n{lines}")
    found = read_published(tmp_path, None, has_fifteen_minute=True).prices("real_time", "lmp")
    assert found.to_dict("index") == {pd.Timestamp("2019-11-03 01:00-06:00"): {"B": 2.5, "B_EW": 9}}


@pytest.mark.parametrize("dropped", [[], ["row_is_current"], ["datetime_beginning_utc"]])
def test_pjm_leaves_out_superseded_rows(tmp_path, dropped):
    lines = [f"{PJM},row_is_current,version_nbr"]
    for n, utc in enumerate(pd.date_range("2019-11-03 04:00", periods=25, freq="h", tz="UTC")):
        when = ",".join(f"{time:%m/%d/%Y %I:%M:%S %p}" for time in (utc, utc.tz_convert("America/New_York")))
        lines += [f"{when},1,B,99,99,False,1", f"{when},1,B,{n},{n - 20},True,2"]
        lines += [f"{when},7,TWIN,1,1,True,1", f"{when},8,TWIN,2,2,True,1"]
    path = written(tmp_path / "da_hrl_lmps.csv", "\n".join(lines))
    pd.read_csv(path).drop(columns=dropped).to_csv(path, index=False)
    published = read_published(path, None)
    assert published.prices("day_ahead", "congestion")["B"].to_dict() == counting(AUTUMN[0], 4, 25, plus=-20)
    assert published.prices("day_ahead", "lmp").iloc[0].to_dict() == {"7": 1, "8": 2, "B": 0}
    assert "superseded were left out: 25, from row 2" in published.notes[0]


@pytest.mark.parametrize(
    ("name", "title", "market"),
    [
        ("a.csv", "Day Ahead Market ExPost LMPs\n07/14/2019\n\n,,,All Hours-Ending are EST\n", "day_ahead"),
        ("20190714_rt_lmp_final.csv", "", "real_time"),
    ],
)
def test_miso_keeps_standard_time_in_summer(tmp_path, name, title, market):
    parts = {"LMP": 0, "MCC": -20, "MLC": 50}
    lines = [f"B,Hub,{part}," + ",".join(str(hour + plus) for hour in range(24)) for part, plus in parts.items()]
    path = written(tmp_path / name, "\n".join([title + MISO, *lines]))
    assert prices(path, market) == counting("2019-07-14", 5, 24)
    assert prices(path, market, "congestion") == counting("2019-07-14", 5, 24, plus=-20)
    with pytest.raises(simulator.InputError, match="needs MISO's title rows"):
        read_published(written(tmp_path / "b.csv", "\n".join([MISO, *lines])), None)


def frame(minutes, **columns):
    starts = pd.date_range("2019-07-01", periods=60 // minutes, freq=f"{minutes}min", tz="America/Chicago")
    return pd.DataFrame({"Interval Start": starts, "Interval End": starts + pd.Timedelta(minutes=minutes), **columns})


def test_gridstatus_frames_of_pjm_and_ercot():
    pjm = [frame(60, **{"Location Id": n, "Location Name": name}, Congestion=2.0 * n) for n, name in enumerate("AB")]
    assert simulator.value(RIGHT, pjm)["valuation"]["payout"].tolist() == near([10 * 2])
    ercot = [frame(60, Location=name, Market="DAY_AHEAD_HOURLY", SPP=30.0 + n) for n, name in enumerate("AB")]
    assert simulator.value(RIGHT, ercot)["valuation"]["payout"].tolist() == near([10 * 1])
    with pytest.raises(simulator.InputError, match="whole LMPs include losses"):
        simulator.value(RIGHT, pd.concat(ercot).rename(columns={"SPP": "LMP"}))


def test_two_dispatch_runs_share_an_interval_by_time():
    runs = frame(5, Location="B", Market="REAL_TIME_SCED", LMP=10.0)
    runs["SCED Timestamp"] = runs["Interval Start"] + pd.Timedelta(seconds=15)
    second = runs[3:4].assign(LMP=70.0)
    second["SCED Timestamp"] = second["Interval Start"] + pd.Timedelta(minutes=3)
    assert list(prices(pd.concat([runs, second, second]), "real_time").values()) == near([10 + 60 * 2 / 60])


@pytest.mark.parametrize("rows", [1, 12])
def test_five_minute_prices_with_no_market_are_not_settled(rows):
    given = pd.concat(frame(5, Location=name, Congestion=1.0)[:rows] for name in "AB")
    with pytest.raises(simulator.InputError, match="read as real time"):
        simulator.value(RIGHT, given)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.xml", "<m:ERR_DESC>No data returned for the specified selection</m:ERR_DESC>", "is an empty reply"),
        ("a.xml", "<m:ERR_DESC>Invalid date format</m:ERR_DESC>", "an error from OASIS: 'Invalid date format'"),
        ("a.csv", "INTERVALSTARTTIME_GMT,NODE,LMP_TYPE,MW\n", "a.csv: it is empty"),
    ],
)
def test_an_oasis_reply_without_prices_says_why(tmp_path, name, text, message):
    with zipfile.ZipFile(tmp_path / "reply.zip", "w") as archive:
        archive.writestr(name, text)
    with pytest.raises(simulator.InputError, match=message):
        read_published(tmp_path / "reply.zip", None)
