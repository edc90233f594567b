"""What was run: inputs, settings, versions and the audit's result."""

import html
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from simulator.errors import StoreError, short_place
from simulator.reporting.content import Item, Table
from simulator.store.run_folder import REPORT, VERDICT, RunFolder

_FAILED = "These results failed the audit. Do not rely on them."
_AUDIT_RESULT = re.compile(r">These results (have not been audited|passed the audit|failed the audit:)[^<]*<")


def _flat(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{name}.")
        elif value not in ([], {}):
            yield prefix + name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def audit_warnings(folder: RunFolder) -> list[str]:
    has_failed = folder.files.exists(VERDICT) and not folder.files.read_json(VERDICT)["passed"]
    return [_FAILED] * has_failed


def synthetic_notes(notes: list[str]) -> list[str]:
    return [note for note in notes if "synthetic" in note.lower()]


def _audit_result(folder: RunFolder) -> str:
    if not folder.files.exists(VERDICT):
        return "These results have not been audited. Run nodalsim audit on their folder."
    verdict = folder.files.read_json(VERDICT)
    if verdict["passed"]:
        ignored = ", with file hashes ignored" * (not verdict["hashes_checked"])
        return (
            "These results passed the audit, which checked "
            f"{sum(verdict['values_checked'].values()):,} values{ignored}."
        )
    return (
        "These results failed the audit: "
        f"{', '.join(f'{check} ({count:,})' for check, count in verdict['failure_counts'].items())}."
    )


def mark_as_failed(folder: RunFolder) -> None:
    """The report is not written anew, as the tables that failed may not even be readable."""
    if not (folder.files.exists(REPORT) and folder.files.exists(VERDICT)):
        return
    with suppress(StoreError):  # as in a folder that is read-only
        page = folder.files.read(REPORT).decode(errors="replace")
        mark = f"<h1>{_FAILED}</h1>"
        page = _AUDIT_RESULT.sub(lambda _: f">{html.escape(_audit_result(folder))}<", page)
        folder.files.write(REPORT, (page if mark in page else page.replace("<h1>", f"{mark}<h1>", 1)).encode())


def what_was_run(folder: RunFolder, runs: dict[str, RunFolder]) -> list[Item]:
    manifests = {name: run.manifest() for name, run in runs.items()}
    settings = pd.DataFrame({name: dict(_flat(one["study"])) for name, one in manifests.items()}, dtype=object).fillna(
        ""
    )
    differ = settings[settings.nunique(axis=1) > 1].reset_index(names="Setting that differs", allow_duplicates=True)
    shared = settings[settings.nunique(axis=1) == 1].iloc[:, 0].rename("Value").rename_axis("Setting").reset_index()
    sources = {file: digest for one in manifests.values() for file, digest in one["sources"].items()}
    files = [(short_place(file), digest) for file, digest in sources.items()]
    versions = pd.DataFrame(folder.manifest()["versions"].items(), columns=["Package", "Version"])
    notes = dict.fromkeys(note for one in manifests.values() for note in one["notes"])
    return [
        _audit_result(folder),
        *(note for note in notes if not synthetic_notes([note])),
        Table("variants", "How the variants differ", differ, most_shown=50),
        Table("settings", "Settings", shared, most_shown=200),
        Table("inputs", "Input files", pd.DataFrame(files, columns=["File", "SHA-256"]), most_shown=50),
        Table("versions", "Versions", versions),
    ]
