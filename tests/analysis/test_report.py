"""Each kind of report, opened in Chromium."""

import io
import shutil
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from audit_cases import edit, products_study
from cases import TWO_BUSES, Study, near, nodalsim
from playwright.sync_api import sync_playwright

import simulator

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
MARKUP = "=<b>x</b></script><img src=x onerror=alert(1)>%{x}&amp;"
pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        # No name resolves, so the browser itself cannot reach out either.
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--host-resolver-rules=MAP * ~NOTFOUND"])


@contextmanager
def opened(browser, folder, width=1280):
    written, page, faults = simulator.report(folder), browser.new_page(viewport={"width": width, "height": 720}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    for event in ("pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.goto(Path(written.path).as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert page.locator(".chart:has(.trace)").count() == len(written.charts)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    yield page
    assert faults == []
    page.close()


def amount(text):
    return float(text.replace("$", "").replace(",", ""))


def cells(page, selector):
    return page.locator(f"{selector} td").all_inner_texts()


def downloaded(page, selector):
    with page.expect_download() as download:
        page.click(selector)
    return io.BytesIO(Path(download.value.path()).read_bytes())


@pytest.mark.parametrize("width", [1280, 390])
def test_the_slides_shortfall_and_its_cause_are_on_the_first_screen(browser, width):
    results = simulator.run("crr_shortfall", settings={"crr.method": "ignore"})
    with opened(browser, results.folder, width) as page:
        assert "short by $3,321" in page.inner_text("h1")
        cause = page.get_by_text("T1 after loss_G1 was short by $1,661, because the auction did not enforce")
        assert cause.bounding_box()["y"] < 400


def test_a_run_shows_the_totals_of_its_tables_and_its_controls_work(browser, tmp_path):
    results = products_study(tmp_path).run()
    days, ledger, prices = (results[name] for name in ("settlement/days", "settlement/ledger", "day_ahead/prices"))
    with opened(browser, results.folder) as page:
        shown = list(map(amount, cells(page, "#table-constraints tfoot")[2:4]))
        assert shown == pytest.approx(days[["congestion_rent", "crr_payout"]].sum().tolist(), abs=0.5)
        assert cells(page, "#statements tfoot") == ["Total", "$0.00"]
        page.select_option("#statements select", "LSE")
        own = ledger["amount"][ledger["party"] == "LSE"].sum()
        assert amount(cells(page, "#statements tfoot")[1]) == pytest.approx(own, abs=0.005)
        assert sum(map(amount, cells(page, "#statements tbody")[1::2])) == pytest.approx(own, abs=0.05)
        for hour, (time, rows) in enumerate(prices[prices["kind"] == "bus"].groupby("time")):
            page.fill("#chart-price_map input", str(hour))
            assert page.inner_text("#chart-price_map output") == f"{time:%Y-%m-%d %H:%M}"
            drawn = page.evaluate("document.querySelector('#chart-price_map .chart').data[2].marker.color")
            assert drawn == pytest.approx(rows["lmp"].tolist(), abs=0.006)
            bound = results["day_ahead/constraints"].query("time == @time")["element"]
            assert all(element in page.inner_text(".binding") for element in bound)
        book = pd.read_excel(downloaded(page, "#statements a[download$=xlsx]"), index_col="Party")
        assert book["Total, $"].to_dict() == near(ledger.groupby("party")["amount"].sum().to_dict())
        by_fuel = pd.read_csv(downloaded(page, "#table-fuels a"))
        output_mw = results["real_time/dispatch"].query("kind == 'generator'")["mw"]
        assert by_fuel["Output, MWh"].sum() == near(output_mw.sum())


def test_a_comparison_shows_its_variants_and_who_gains(browser):
    results = simulator.compare("crr_three_units")
    with opened(browser, results.folder) as page:
        assert "short in “ignore”" in page.inner_text("h1")
        owed = cells(page, "#table-totals tr:has-text('Owed to rights')")[1:]
        assert list(map(amount, owed)) == pytest.approx(results["comparison"]["crr_payout"].tolist(), abs=0.5)
        assert cells(page, "#table-gains tfoot")[1:] == ["$0"] * 3  # the dispatch is the same, so gains are transfers


def test_a_capacity_auction_shows_the_papers_payments(browser):
    results = simulator.capacity("reliability_prices")
    with opened(browser, results.folder) as page:
        assert cells(page, "#table-loads tfoot")[-1] == "$3,330,000"
        assert cells(page, "#table-resources tfoot")[-1] == "$2,490,000"


def test_names_with_markup_stay_text(browser, tmp_path):
    tables = {name: rows.replace("B", MARKUP) for name, rows in TWO_BUSES.items()} | {
        "generators": f"generator,bus,pmax_mw,fuel | GA,A,500,{MARKUP} | G{MARKUP},{MARKUP},500,gas",
        "branches": f"branch,from_bus,to_bus,x,normal_mw | {MARKUP},A,{MARKUP},0.1,100",
        "crr_holdings": f"crr,holder,source,sink,mw | R,{MARKUP},A,{MARKUP},100",
    }
    results = Study(tmp_path, {"variants": {"a": {}, "b": {"scale.normal_limits": 2}}}, **tables).run()
    with opened(browser, results.folder) as page:
        assert cells(page, "#table-holders")[0] == MARKUP
        assert page.locator("#chart-dispatch .legendtext").all_text_contents() == ["gas", MARKUP]
        page.evaluate(
            "Plotly.Fx.hover(document.querySelector('#chart-price_map .chart'), [{curveNumber: 2, pointNumber: 0}])"
        )
        assert page.locator("#chart-price_map .hovertext").text_content() == f"Bus {MARKUP}: 50.00 $/MWh"
        assert page.locator("img, b").count() == 0
        assert pd.read_csv(downloaded(page, "#table-holders a"))["Holder"].item() == "'" + MARKUP
        sheet = openpyxl.load_workbook(downloaded(page, "#statements a[download$=xlsx]")).active
        assert (sheet["A2"].value, sheet["A2"].data_type) == (MARKUP, "s")
    compared = simulator.compare(tmp_path / "study.yaml")
    with opened(browser, compared.folder) as page:
        assert MARKUP in cells(page, "#table-holders")


@pytest.mark.parametrize(
    ("lost", "words"), [(["07"], "covers 1 of its 2 days"), (["06", "07"], "covers 0 of its 2 days")]
)
def test_an_unfinished_run_says_so(study, tmp_path, lost, words):
    out, settings = tmp_path / "out", {"days": 2, "real_time": {"enabled": False}}
    study(settings, **TWO_BUSES, branches="branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,100").run(out=out)
    for day in lost:
        (out / f"steps/settlement/2020-07-{day}.json").unlink()
    (out / "manifest.json").write_text((out / "manifest.json").read_text().replace('"finished"', '"unfinished"'))
    written = simulator.report(out)
    assert words in written.warnings[0]
    if len(lost) == 1:
        assert written.tables["constraints"]["Congestion rent, $"].item() == near(24 * 100 * 30)


def test_commands_write_the_report_and_it_follows_the_audit(tmp_path):
    page = tmp_path / "report.html"
    assert f"The report is {page}" in nodalsim("run", "crr_shortfall", "--direct", "--out", tmp_path).stdout
    assert "have not been audited" in page.read_text()
    nodalsim("audit", tmp_path)
    assert "passed the audit" in page.read_text()
    edit(tmp_path / "settlement/days/2020-07-06.parquet", "uplift", lambda paid: paid + 1)
    assert nodalsim("audit", tmp_path).returncode == 1
    marked = page.read_text()
    assert "<h1>These results failed the audit" in marked.partition("<body")[2] and "passed the audit" not in marked
    assert "failed the audit" in simulator.report(tmp_path).warnings[0]
    refused = nodalsim("report", tmp_path / "crr")
    assert (refused.returncode, "is not a run" in refused.stderr) == (2, True)
