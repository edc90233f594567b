"""Run what each page shows, in order and in an empty folder, and look for the output that it shows."""

import re
import shlex
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

import simulator
from flows.cli import app

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(sh|python|text)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]
MONTH_STUDY = ROOT / "docs" / "withholding.md"
# These serve until stopped, or need a cluster or the user's own files. Other tests run them.
ONLY_PARSED = (
    "nyiso",
    "runs/ny",
    "schedule",
    "value",
    "score",
    "calibrate",
    "fit/study.yaml",
    "--cluster",
    "--workers",
)
SHORTER = {"days=90": "hours=1", "days=1": "hours=1"}


def run_commands(block):
    """Runs are made direct, as Prefect's start would take most of the time and has its own tests."""
    for words in (shlex.split(line, comments=True) for line in block.splitlines() if line.startswith("nodalsim ")):
        if set(words) & set(ONLY_PARSED):
            assert typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:]).args == []
        else:
            arguments = [SHORTER.get(word, word) for word in words[1:]] + ["--direct"] * (words[1] == "run")
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert done.exit_code == 0, done.output
            yield done.stdout


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.chdir(tmp_path)

    def follow_page(page):
        printed = ""
        for language, block in BLOCK.findall(page.read_text("utf-8")):
            if language == "sh":
                printed = "".join(run_commands(block))
            elif language == "python":
                exec(block, {})
                printed = capsys.readouterr().out
            else:
                lines = [line.split() for line in printed.splitlines()]
                assert [line for line in block.splitlines() if line.split() not in lines] == [], printed

    return follow_page


@pytest.mark.parametrize("page", [page for page in PAGES if page != MONTH_STUDY], ids=lambda page: page.name)
def test_the_page_works_as_shown(page, follow):
    follow(page)


@pytest.mark.slow
def test_the_month_study_is_as_shown_and_its_causes_sum_to_every_shortfall(follow):
    follow(MONTH_STUDY)
    for variant in ("direct", "ignore", "withhold", "nodal_cap"):
        adequacy = simulator.read(f"runs/month/{variant}")["settlement/adequacy"]
        shortfall = adequacy["crr_payout"] - adequacy["rent"]
        assert (adequacy.filter(like="from_").sum(axis=1) - shortfall).abs().max() < 0.005
