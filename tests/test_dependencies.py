"""What we assume of our dependencies. `make test-lowest` runs this with the lowest version of each."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pandas as pd
import pytest
from cases import ONE_BUS, lmp, near
from test_examples import RUNS, check_answers
from typer.testing import CliRunner

import simulator
from flows.cli import app
from simulator.case_commands.new_folders import write_imported

ROOT = Path(__file__).parents[1]
SOURCES = [path for package in ("nodalsim", "simulator", "flows") for path in (ROOT / package).rglob("*.py")]


def plain(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def test_every_imported_package_is_declared_with_a_lowest_version():
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    declared = {plain(requirement.partition(">=")[0]) for requirement in requirements}
    nodes = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    imported = {module.partition(".")[0] for module in modules} - {
        "nodalsim",
        "simulator",
        "flows",
        *sys.stdlib_module_names,
    }
    providers = packages_distributions()
    assert [name for name in imported if not declared & set(map(plain, providers[name]))] == []
    assert [requirement for requirement in requirements if ">=" not in requirement] == []


def test_no_column_is_given_the_type_that_pandas_2_reads_otherwise():
    """Use TEXT_TYPE in its place."""
    as_str = re.compile(r"""(astype\(|dtype=|select_dtypes\()"str"|\.str\.isascii\(""")
    assert [path.name for path in SOURCES if as_str.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    ("arguments", "code", "text"),
    [(["--help"], 0, "schedule"), (["run", "--help"], 0, "--workers"), (["run"], 2, "STUDY")],
)
def test_the_command_explains_itself(arguments, code, text):
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == code and text in done.output


def test_an_empty_cell_stays_empty_through_import_run_report_and_audit(study, tmp_path):
    made = study(
        **ONE_BUS,
        generators="generator,bus,pmax_mw,fuel | G,A,100, | H,A,100,=gas",
        offers="generator,to_mw,price | G,100,20 | H,100,30",
        loads="load,bus,mw | L,A,150",
    )
    write_imported(str(made.path), {}, tmp_path / "copy")
    assert pd.read_csv(tmp_path / "copy/generators.csv", keep_default_na=False)["fuel"].tolist() == ["", "'=gas"]
    results = simulator.run(tmp_path / "copy/study.yaml", tmp_path / "out")
    assert lmp(results)["A"] == near(30)  # G is full, so H serves the last MW
    assert pd.read_parquet(tmp_path / "out/inputs/generators.parquet")["fuel"].isna().tolist() == [True, False]
    assert str(results["day_ahead/prices"]["time"].dtype) == "datetime64[ns, UTC]"
    assert simulator.report(results.folder).warnings == []
    assert simulator.audit(results.folder).failures == []


@pytest.mark.parametrize(("folder", "run"), [run for run in RUNS if run.id == "meshed_1-direct"])
def test_an_example_gives_its_answers(folder, run):
    check_answers(folder, run, {"real_time.step_minutes": 60})
