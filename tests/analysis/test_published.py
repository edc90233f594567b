"""Rights valued, and runs scored, at synthetic prices in the operators' formats."""

import zipfile

import pandas as pd
import pytest
from cases import ONE_BUS, near, nodalsim, rows, series

import simulator
from simulator.money import cents

ZONE = "America/Los_Angeles"
HOLDINGS = """crr,holder,source,sink,mw,time_of_use,kind
all,H,N,S,10,all,\npeak,H,N,S,10,on_peak,\nback,H,S,N,10,all,\noption,H,S,N,10,all,option
"""


def gridstatus(month, minutes=60):
    """Congestion is -1 at N, and 2 at S except at local noon, when it is -4."""
    first = pd.Timestamp(month, tz=ZONE)
    times = pd.date_range(first, first + pd.DateOffset(months=1), freq=f"{minutes}min", inclusive="left")
    parts = {"N": -1.0, "S": [-4.0 if time.hour == 12 else 2.0 for time in times]}
    frames = [
        pd.DataFrame({"Interval Start": times, "Location": node, "Congestion": mcc}) for node, mcc in parts.items()
    ]
    return pd.concat(frames, ignore_index=True).assign(LMP=lambda frame: 30 + frame["Congestion"], Loss=0.0)


def oasis(frame, value="MW"):
    long = frame.rename(columns={"Congestion": "MCC", "Loss": "MCL", "Location": "NODE"})
    long = long.melt(["Interval Start", "NODE"], var_name="LMP_TYPE", value_name=value).sample(frac=1, random_state=0)
    gmt = long.pop("Interval Start").dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%S-00:00")
    return long.assign(INTERVALSTARTTIME_GMT=gmt, MARKET_RUN_ID="DAM").to_csv(index=False)


@pytest.fixture
def holdings(tmp_path):
    (tmp_path / "rights.csv").write_text(HOLDINGS)
    return tmp_path / "rights.csv"


# November 2019 has 26 days from Monday to Saturday, one of them Thanksgiving. March 2019 has 26 and no holiday.
@pytest.mark.parametrize(("month", "days", "hours", "peak_days"), [("2019-11", 30, 721, 25), ("2019-03", 31, 743, 26)])
@pytest.mark.parametrize("form", ["frame", "five minutes", "parquet", "oasis", "zip", "hour ending"])
def test_a_month_with_a_clock_change(tmp_path, holdings, form, month, days, hours, peak_days):
    prices = gridstatus(month, 5 if form == "five minutes" else 60)
    if form == "five minutes":
        prices = prices.assign(Market="DAY_AHEAD")
    elif form == "parquet":
        prices.to_parquet(prices := tmp_path / "prices.parquet")
    elif form == "oasis":
        text, prices = oasis(prices), tmp_path / "prices.csv"
        prices.write_text(text)
    elif form == "hour ending":
        starts = prices.pop("Interval Start").dt
        prices = prices.assign(Date=starts.date, HE=starts.hour + 1)
    elif form == "zip":
        with zipfile.ZipFile(tmp_path / "prices.zip", "w") as archive:
            archive.writestr("one.csv", oasis(prices[:900], "VALUE"))
            archive.writestr("two.csv", oasis(prices[800:], "PRC"))
        prices = tmp_path / "prices.zip"
    results = simulator.value(holdings, prices, **({"timezone": ZONE} if form == "hour ending" else {}))
    whole = 10 * (3 * (hours - days) - 3 * days)
    expected = {"all": whole, "peak": 10 * peak_days * (3 * 15 - 3), "back": -whole, "option": 10 * 3 * days}
    assert results["settlement/ledger"].groupby("item")["amount"].sum().to_dict() == near(expected)
    assert results["valuation"].set_index("crr")["payout"].to_dict() == near(expected)
    assert list(results) == ["settlement/ledger", "valuation"]


def test_the_command_takes_several_files(tmp_path, holdings):
    for month in ("2019-03", "2019-11"):
        (tmp_path / f"{month}.csv").write_text(oasis(gridstatus(month)))
    done = nodalsim("value", holdings, "--prices", "2019-03.csv", "2019-11.csv", "--out", "out", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert f"${10 * (25 + 26) * (3 * 15 - 3):,.2f}" in done.stdout and "5,136 hours have no prices" in done.stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.drop(5), "rights.csv, row 2: 'N' or 'S' has no congestion price in 1 of its hours"),
        (lambda frame: frame.replace({"Location": {"S": "S1"}}), "'S' has no published price; did you mean 'S1'"),
        (lambda frame: pd.concat([frame, frame[:1].assign(Congestion=9.0)]), "'N' has another congestion price"),
        (lambda frame: frame.assign(Market="REAL_TIME_5_MIN"), "the files hold none"),
        (lambda frame: frame.astype({"Interval Start": str}), "the prices name no zone; give --timezone"),
        (lambda frame: frame.drop(columns="Location"), "needs exactly one column 'location'"),
    ],
)
def test_nothing_is_guessed(holdings, change, message):
    with pytest.raises(simulator.InputError, match=message):
        simulator.value(holdings, change(gridstatus("2019-11")))


def test_scores(study, tmp_path):
    results = study(
        {"hours": 3, "real_time": {"enabled": False}},
        **ONE_BUS,
        generators="generator,bus,pmax_mw | G,A,300",
        offers="generator,to_mw,price | G,100,10 | G,200,20 | G,300,30",
        loads="load,bus,mw | L,A,0",
        day_ahead__load_mw=series(L=[50, 150, 250]),
    ).run()
    times = pd.date_range("2020-07-06", periods=3, freq="h", tz="UTC")
    pd.DataFrame({"Interval Start": times, "Location": "HUB", "LMP": [10, 30, 26]}).to_csv(tmp_path / "p.csv")
    with pytest.raises(simulator.InputError, match="match them to the run's with --nodes"):
        simulator.score(results.folder, tmp_path / "p.csv")
    (tmp_path / "nodes.csv").write_text("node,published\nA,HUB\n")
    done = nodalsim("score", results.folder, "--prices", "p.csv", "--nodes", "nodes.csv", cwd=tmp_path)
    assert done.returncode == 0 and "-$2.00" in done.stdout
    # Errors are 0, -10 and 4. About their means the prices are (-10, 0, 10) and (-12, 8, 4).
    whole = rows(results, "scores", node="A", hour_ending=0).iloc[0]
    expected = [-2, 14 / 3, (116 / 3) ** 0.5, 160 / (200 * 224) ** 0.5]
    assert whole[["bias", "mean_error", "rms_error", "correlation"]].tolist() == near(expected)
    assert rows(results, "scores", node="A", hour_ending=2)["bias"].tolist() == near([-10])


def test_half_a_cent_rounds_away_from_zero():
    assert [cents(amount) for amount in (1237.2349999999997, -0.125, -0.001)] == ["$1,237.24", "-$0.13", "$0.00"]
