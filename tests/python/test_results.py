"""What a notebook's user does with results."""

import gc
import io
import sys
import threading
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cases import TWO_BUSES, Study, near, series

import nodalsim
from simulator.api import progress, running
from simulator.store.files import Files

ZONE = "America/Los_Angeles"
QUICK = {"real_time.enabled": False}
HOSTILE = "<img src=x onerror=alert(1)>"
LOAD_MW = 50.0 + np.arange(49)  # the clocks go back on the second day, which has 25 hours


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    """The line carries 60.5 MW from the $20 unit. The $50 unit, which has its bus's name, serves the rest."""
    times = pd.date_range("2020-10-31", periods=49, freq="h", tz=ZONE)
    return Study(
        tmp_path_factory.mktemp("two_days"),
        {"start": "2020-10-31", "days": 2, "timezone": ZONE, "real_time": {"enabled": False}},
        buses="bus | A | 2",
        branches=f"branch,from_bus,to_bus,x,normal_mw | {HOSTILE},A,2,0.1,60.5",
        generators="generator,bus,pmax_mw | GA,A,500 | 2,2,500",
        offers="generator,to_mw,price | GA,500,20 | 2,500,50",
        loads="load,bus,mw | L,2,300",
        day_ahead__load_mw=series(L=LOAD_MW).assign(time=times),
    ).run()


@pytest.fixture(scope="module")
def slides():
    return nodalsim.run("crr_shortfall", settings={"crr.method": "ignore"})


def test_wide_frames_are_in_local_time_across_a_clock_change(two_days):
    prices = two_days.prices()
    assert prices.index.tolist() == pd.date_range("2020-10-31", periods=49, freq="h", tz=ZONE).tolist()
    assert str(prices.index.tz) == ZONE
    assert sorted(prices) == ["A", "GA", "bus:2", "generator:2"]
    assert prices["bus:2"].tolist() == near(np.where(LOAD_MW > 60.5, 50, 20))
    assert two_days.prices(column="congestion", kind="bus").iloc[-1].to_dict() == near({"A": 20 - 50, "2": 0})
    dispatch = two_days.dispatch(resources=["L", "GA", 2])
    assert near(np.array([-LOAD_MW, LOAD_MW.clip(max=60.5), (LOAD_MW - 60.5).clip(0)])) == dispatch.to_numpy().T
    assert two_days.dispatch(column="online", resources="GA")["GA"].dtype == bool


@pytest.mark.parametrize(
    "days",
    [
        "2020-11-01",
        "2020-11",
        date(2020, 11, 1),
        pd.date_range("2020-11-01", periods=1),
        pd.Timestamp("2020-11-02T03Z"),
    ],
    ids=str,
)
def test_only_the_day_asked_for_is_read(two_days, days, monkeypatch):
    opened = []
    read_table = Files.read_table
    monkeypatch.setattr(Files, "read_table", lambda *given: opened.append(given[1:]) or read_table(*given))
    rows = two_days.table("day_ahead/prices", days=days, columns=["lmp"])
    assert opened == [("day_ahead/prices/2020-11-01.parquet", ["lmp"])]
    assert rows.shape == (25 * 4, 1)


def test_rows_are_chosen_by_name(two_days):
    whole = two_days["day_ahead/prices"]
    assert two_days.table("day_ahead/prices").equals(whole)
    for nodes, query in ((2, "node == '2'"), ("bus:2", "node == '2' and kind == 'bus'")):
        assert two_days.table("day_ahead/prices", nodes=nodes).equals(whole.query(query).reset_index(drop=True))
    assert two_days.table("day_ahead/dispatch", resources="L")["mw"].tolist() == near(-LOAD_MW)
    assert two_days.prices(days=[]).shape == (0, 4)


def test_a_day_stands_for_its_month_in_the_auction(slides):
    assert slides.table("crr/awards", days="2020-07-06")["mw"].tolist() == near([1500, 750, 750])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda run: run.prices("real_time"), "no market 'real_time'; it has day_ahead"),
        (lambda run: run.prices(nodes="GAA"), "no node 'GAA'; did you mean 'GA'"),
        (lambda run: run.prices(kind="buses"), "the kinds are bus, generator"),
        (lambda run: run.prices(column="price"), "lmp, energy, congestion"),
        (lambda run: run.dispatch(resources="A"), "no resource 'A'"),
        (lambda run: run.dispatch(days="2020-11-02"), "no 2020-11-02; it runs from 2020-10-31 to 2020-11-01"),
        (lambda run: run.dispatch(days="11/1/2020"), "write them as '2020-07-06'"),
        (lambda run: run.table("day_ahead/price"), "did you mean 'day_ahead/prices'"),
        (lambda run: run.table("day_ahead/flows", nodes="A"), "has no column 'node'"),
        (lambda run: nodalsim.explain(run, node="A", right="B1"), "give either node="),
        (lambda run: nodalsim.report(run, "notes.txt"), "ends in .html"),
    ],
)
def test_a_wrong_question_is_told_what_there_is(two_days, ask, message):
    with pytest.raises(nodalsim.InputError, match=message):
        ask(two_days)


def test_a_summary_gives_the_dollars_and_keeps_names_as_text(two_days):
    rent = (50 - 20) * 60.5 * (LOAD_MW > 60.5).sum()
    assert f"Congestion rent was ${rent:,.0f}" in two_days._repr_html_()
    for shown in (two_days, nodalsim.explain(two_days, node="A", time=two_days.prices().index[-1])):
        assert "&lt;img src=x" in shown._repr_html_() and "<img" not in shown._repr_html_()
    assert "<img" not in two_days.figures["price_map"].layout.title.subtitle.text


def test_other_results_have_summaries():
    compared = nodalsim.compare("crr_three_units", settings=QUICK)
    assert "funded in 3 of 4 variants" in compared._repr_html_()
    with pytest.raises(nodalsim.InputError, match=r"such as \.variants\['direct'\]"):
        compared.prices()
    with pytest.raises(nodalsim.InputError, match="not stored by day"):
        compared.table("comparison", days="2020-07-06")
    auction = nodalsim.capacity("capacity_entry")
    assert "The auction took" in auction._repr_html_() and "Capacity offered and taken" in auction.figures


def test_rights_and_node_names_may_be_frames(slides):
    hour = pd.Timestamp("2020-07-06", tz="UTC")
    prices = pd.DataFrame({"Interval Start": hour, "Location": ["1", "2"], "LMP": [38, 35], "Congestion": [0, -5]})
    rights = pd.DataFrame({"crr": [HOSTILE], "holder": "H", "source": 2, "sink": 1, "mw": 10})
    shown = nodalsim.value(rights, prices)._repr_html_()
    assert "1 right earned $50.00" in shown and "<img" not in shown
    with pytest.raises(nodalsim.InputError, match="holdings, row 1, column sink: '3' has no published price"):
        nodalsim.value(rights.assign(sink=3), prices)
    scores = nodalsim.score(slides, prices, pd.DataFrame({"node": ["A"], "published": [1]}))
    assert scores.query("part == 'lmp'")["bias"].tolist() == near([40 - 38] * 4)
    assert "1 published nodes match none" in " ".join(scores.attrs["notes"])


def test_figures_are_the_reports_charts_and_write_nothing(slides):
    before = sorted(Path(slides.folder).rglob("*"))
    figures = dict(slides.figures)
    assert sorted(Path(slides.folder).rglob("*")) == before
    steps = figures["From congestion rent to what rights are owed, by cause"].data[0].x
    assert steps == pytest.approx([7500, 3321.43, 10821.43])  # as in CAISO's slides, unrounded
    assert len(slides.figures["price_map"].data[1].x) >= 3  # a line that binds: its two ends, and a break
    assert [figure.to_dict() for figure in figures.values()] == [
        figure.to_dict() for figure in nodalsim.report(slides).charts.values()
    ]


def test_a_right_is_explained_and_a_model_exported(slides, tmp_path):
    price, payout = nodalsim.explain(slides, right="B3")
    assert (price.total, payout.total) == near((5, 750 * (40 - 35)))
    texts = [
        nodalsim.export(slides, "crr", date(2020, 7, 6), tmp_path / "auction.mps").read_text(),
        nodalsim.export(slides, "real_time", pd.Timestamp("2020-07-06 00:30"), tmp_path / "half.lp").read_text(),
    ]
    assert "B3" in texts[0] and "0706T0030Z" in texts[1]


def test_a_report_keeps_its_temporary_folder_and_shows_a_later_audit(tmp_path):
    report = nodalsim.report(nodalsim.run("crr_shortfall", settings=QUICK))
    gc.collect()
    path = Path(report.path)
    assert "passed" in nodalsim.audit(path.parent)._repr_html_()
    assert "These results passed the audit" in path.read_text("utf-8")
    nodalsim.report(path.parent, tmp_path / "kept.html")
    del report
    gc.collect()
    assert not path.parent.exists() and "These results passed" in (tmp_path / "kept.html").read_text("utf-8")


def test_a_failed_audit_says_so_in_a_notebook(study):
    results = study(**TWO_BUSES, branches="branch,from_bus,to_bus,x | AB,A,B,0.1").run()
    Path(results.folder, "day_ahead/prices/2020-07-06.parquet").unlink()
    assert "The audit FAILED" in nodalsim.audit(results)._repr_html_()


@pytest.mark.parametrize("is_kept", [True, False])
def test_an_interrupt_says_what_is_kept(is_kept, tmp_path, monkeypatch):
    folders = []

    def interrupted(folder, progress):
        folders.append(Path(str(folder)))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as stop:
        patch.setattr(running, "run_backcast", interrupted)
        nodalsim.run("crr_shortfall", tmp_path if is_kept else None, QUICK)
    assert folders[0].exists() == is_kept == ("Make the same call" in stop.value.__notes__[0])
    assert nodalsim.run("crr_shortfall", tmp_path, QUICK).manifest["status"] == "finished"  # the lock was given up


class Screen(io.StringIO):
    """Stands for a terminal, and for a notebook's output."""

    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal = is_terminal
        self.shows_the_end = threading.Event()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        if "settlement 2020-07-06" in text:
            self.shows_the_end.set()
        return super().write(text)

    def update(self, bundle, **_):
        self.write(bundle["text/html"] + "\n")
        return self


@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_long_work_shows_progress(place, monkeypatch):
    screen = Screen(place == "terminal")
    run_backcast = running.run_backcast
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(running, "run_backcast", lambda *given: run_backcast(*given) or screen.shows_the_end.wait(60))
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1)))
        monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=screen.update))
    nodalsim.run("crr_shortfall", settings=QUICK)
    assert screen.shows_the_end.is_set()
    assert place == "terminal" or screen.getvalue().endswith("\n\n")  # and is cleared
    assert "nodalsim-progress" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize(("is_terminal", "quiet_seconds"), [(True, 3600), (False, 0)])
def test_short_work_and_logs_stay_silent(is_terminal, quiet_seconds, monkeypatch, capsys):
    screen = Screen(is_terminal)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", screen)
        patch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
        nodalsim.run("crr_shortfall", settings=QUICK)
    assert screen.getvalue() == capsys.readouterr().out == ""
