"""Run what each page shows, in order and in an empty folder, and look for the output that it shows."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from flows.cli import app

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(sh|python|text)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]
# These serve until stopped, or need a cluster or the user's own files. Other tests run them.
ONLY_PARSED = ("schedule", "value", "score", "--cluster", "--workers")
SHORTER = {"days=90": "hours=1", "days=1": "hours=1"}


def output_of(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{arguments}: {done.stderr}"
    assert "Traceback" not in done.stderr
    return done.stdout


def run_commands(block, folder):
    for words in (shlex.split(line, comments=True) for line in block.splitlines() if line.startswith("nodalsim ")):
        if set(words) & set(ONLY_PARSED):
            assert typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:]).args == []
        else:
            yield output_of("-m", "flows", *(SHORTER.get(word, word) for word in words[1:]), folder=folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_works_as_shown(page, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    printed = ""
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "sh":
            printed = "".join(run_commands(block, tmp_path))
        elif language == "python":
            printed = output_of("-c", block, folder=tmp_path)
        else:
            lines = [line.split() for line in printed.splitlines()]
            assert [line for line in block.splitlines() if line.split() not in lines] == [], printed
