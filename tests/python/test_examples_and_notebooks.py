"""The examples of docs/python.md run, and the notebooks do. test_docs.py checks that the page is current."""

import ast
import doctest
import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from python_page import documented, entries_of, is_error, sections_of, signature_of

import nodalsim

PUBLIC = {name: one for name, one in documented().items() if not is_error(one)}
NOTEBOOKS = Path(__file__).resolve().parents[2] / "docs" / "notebooks"


@pytest.fixture(scope="module")
def library():
    """Many examples begin with the same call, which is made only once. One that is given a folder is always made."""
    made = {}

    def once(function):
        def call(study, out=None, **named):
            if out or not isinstance(study, str):
                return function(study, out, **named)
            key = (function, study, repr(named))
            if key not in made:
                made[key] = function(study, **named)
            return made[key]

        return call

    shared = {"run": once(nodalsim.run), "compare": once(nodalsim.compare)}
    return SimpleNamespace(**{name: getattr(nodalsim, name) for name in nodalsim.__all__} | shared)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described_and_the_example_gives_what_it_shows(name, library, tmp_path, monkeypatch):
    sections = sections_of(PUBLIC[name])
    signature = signature_of(PUBLIC[name])
    described = {one.lstrip("*") for names in entries_of(sections.get("Args", "")) for one in names.split(", ")}
    assert described == set(signature.parameters if signature else ())
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(sections["Example"], {"nodalsim": library, "pd": pd}, name, None, 0)
    assert example.examples
    assert doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0


def executed(name):
    """Runs each cell and shows its last value, as a kernel would. Returns the notebook's variables."""
    variables = {}
    for cell in json.loads((NOTEBOOKS / f"{name}.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] != "code":
            continue
        assert cell["outputs"] == [] and cell["execution_count"] is None, "store the notebook without its outputs"
        code = ast.parse("".join(cell["source"]))
        last = code.body.pop() if isinstance(code.body[-1], ast.Expr) else None
        exec(compile(code, name, "exec"), variables)
        shown = last and eval(compile(ast.Expression(last.value), name, "eval"), variables)
        if hasattr(shown, "to_plotly_json"):
            assert shown.data
        elif hasattr(shown, "_repr_html_"):
            assert shown._repr_html_()
    return variables


def test_the_back_cast_finds_the_bias_that_it_planted():
    made = executed("backcast")
    # Noise of $0.50 over 72 hours leaves a standard error of 0.5 / √72 = $0.06.
    assert made["by_node"]["bias"].to_dict() == pytest.approx({"10": 0, "49": 0, "69": -2, "103": 0}, abs=0.2)
    prices = [made["results"].prices(market, "energy").iloc[:, 0] for market in ("day_ahead", "real_time")]
    assert set(prices[0].index[(prices[0] - prices[1]).abs() > 0.01].hour) == {17, 18, 19}


def test_the_what_if_gives_the_figures_in_its_text():
    made = executed("what-if")
    totals = made["compared"]["comparison"].set_index("variant")
    # AC carries 2/3 of coal and 1/3 of gas. Today 150 MW of each fill it; with no gas, 225 MW of coal do.
    assert totals["production_cost"].tolist() == pytest.approx([150 * 20 + 150 * 40, 300 * 20, 225 * 20 + 75 * 90])
    assert made["prices"].loc["C"].tolist() == [2 * 40 - 20, 20, 90]
    assert totals.at["today", "congestion_rent"] == pytest.approx(300 * 60 - 150 * 20 - 150 * 40)


def test_the_check_of_withholding_shows_what_its_text_says():
    totals = executed("withholding")["totals"]
    assert (totals["from_unmodelled"] > 1).to_dict() == dict.fromkeys(totals.index, False) | {
        "ignore": True,
        "tenth": True,
    }
    assert totals.at["tenth", "withheld_unused_mw"] > 1
