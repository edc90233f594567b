"""A run's folder. A step, which is one stage of one day or month, is finished once its record is written."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simulator.case.case import Case
from simulator.errors import InputError, StoreError
from simulator.results.rows import StageResult, with_later_columns
from simulator.results.rules import FIRST_RULES, RULES_VERSION, rules_in
from simulator.results.schema import SCORE_TABLES, TABLES
from simulator.store.code import versions
from simulator.store.files import digest, files_at, frame_of, parquet_bytes
from simulator.store.inputs import read_inputs, write_inputs
from simulator.study.settings import EVERY_STAGE, Study
from simulator.study.shares import percentage_warnings

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
VERDICT = "audit.json"
REPORT = "report.html"
SCORE_NOTES = "score_notes.json"
_STEP_FOLDERS = (*(stage.name for stage in EVERY_STAGE), "capacity")
_UNCHECKED = "steps/unchecked"  # exists from a change of inputs until the steps that it made stale are set aside
_RECORD_PARTS = {"depends_on": dict, "files": dict, "solves": list, "state": dict, "figures": dict}

Record = dict[str, Any]


@dataclass(frozen=True)
class Step:
    stage: str
    period: str  # a day, or the auction's month

    @property
    def record_name(self) -> str:
        return f"steps/{self.stage}/{self.period}.json"

    def __str__(self) -> str:
        return f"{self.stage} {self.period}"


@dataclass(frozen=True)
class Pairing:
    """Marks a variant that takes each day's commitment from the searches of all variants of its replicate."""

    tilt_seed: int | None = None  # of the factors on the costs that it searches with. None searches at true costs.


def _files_of(step: Step) -> list[str]:
    return [f"{table}/{step.period}.parquet" for table in TABLES if table.startswith(f"{step.stage}/")]


def _checksum(record: Record) -> str:
    return digest(json.dumps({key: record[key] for key in (*_RECORD_PARTS, "decisions") if key in record}).encode())[
        :20
    ]


class RunFolder:
    def __init__(self, root: str | Path) -> None:
        self.files = files_at(root)

    def __str__(self) -> str:
        return self.files.root

    def absolute(self) -> str:
        """Its name for a process with another working directory."""
        return self.files.root if "://" in self.files.root else str(Path(self.files.root).absolute())

    def manifest(self) -> dict[str, Any]:
        if not self.files.exists(MANIFEST):
            raise StoreError(f"{self} is not a run: it has no {MANIFEST}")
        manifest = self.files.read_json(MANIFEST)
        if not isinstance(manifest, dict) or manifest.get("product") != "nodalsim":
            raise StoreError(f"{self.files.path(MANIFEST)} was not written by nodalsim")
        if manifest.get("format_version") != FORMAT_VERSION:
            raise StoreError(
                f"{self.files.path(MANIFEST)} has format version {manifest.get('format_version')}, and this release "
                f"reads version {FORMAT_VERSION}; install a later release"
            )
        if manifest.get("rules_version", RULES_VERSION) not in range(RULES_VERSION + 1):
            raise StoreError(
                f"{self.files.path(MANIFEST)} was made under version {manifest['rules_version']} of the market rules, "
                f"and this release knows them up to version {RULES_VERSION}; install a later release"
            )
        return manifest

    def check_is_ours(self, kind: str = "run") -> None:
        """Refuse a folder that holds anything but an earlier result of the same kind."""
        if Path(self.files.root).is_file():
            raise InputError(f"{self} is a file; give --out a folder")
        try:
            found = self.manifest()["kind"] if set(self.files.names_in()) - {"run.log"} else kind
        except StoreError as error:
            raise InputError(f"{error}. Nothing was written; give --out a new or empty folder.") from None
        if found != kind:
            raise InputError(f"{self} holds a {found}, not a {kind}; give --out another folder")

    def write_manifest(self, contents: dict[str, Any], kind: str = "run") -> None:
        header = {
            "product": "nodalsim",
            "format_version": FORMAT_VERSION,
            "rules_version": RULES_VERSION,
            "kind": kind,
            "versions": versions(),
        }
        self.files.write_json(MANIFEST, header | contents | header, indent=1)

    def begin(
        self,
        name: str,
        study: Study,
        case: Case,
        notes: Sequence[str] = (),
        kind: str = "run",
        pairing: Pairing | None = None,
    ) -> None:
        """The manifest comes first, so that a folder left half-made is still known to be ours."""
        self.check_is_ours(kind)
        described: dict[str, Any] = {
            "name": name,
            "study": study.model_dump(mode="json", exclude_none=True),
            "notes": [*case.notes, *notes],
            "warnings": list(dict.fromkeys([*percentage_warnings(study), *case.warnings])),
        }
        sources = case.file_hashes
        described |= {"sources": sources} | ({"gap": str(case.stopping_gap)} if case.stopping_gap else {})
        described |= {"pairing": vars(pairing)} if pairing else {}
        stored = self.manifest() if self.files.exists(MANIFEST) else {}
        inputs = stored.get("inputs")
        is_same = (described | {"versions": versions()}).items() <= stored.items()
        if not (is_same and inputs and self.is_intact(inputs)):
            if self.steps():
                self.files.write(_UNCHECKED, b"")
            self.write_manifest({"status": "preparing", **described}, kind)
            inputs = write_inputs(self.files, study, case)
        self.write_manifest({"status": "unfinished", **described, "inputs": inputs}, kind)
        self.remove_derived()

    def may_hold_stale_steps(self) -> bool:
        return self.files.exists(_UNCHECKED)

    def mark_steps_checked(self) -> None:
        self.files.remove(_UNCHECKED)

    def remove_derived(self) -> None:
        """Remove the report, the audit's verdict and the scores, which new results would make untrue."""
        for name in (VERDICT, REPORT, *self.score_files()):
            self.files.remove(name)

    def score_files(self) -> list[str]:
        names = [SCORE_NOTES, *(f"{table}/all.parquet" for table in SCORE_TABLES)]
        return [name for name in names if self.files.exists(name)]

    def finish(self, steps: list[Step]) -> None:
        records = [(step, self.record(step) or {}) for step in steps]
        solves = [vars(step) | solve for step, record in records for solve in record["solves"]]
        manifest = self.manifest()
        self.write_manifest(manifest | {"status": "finished", "solves": solves}, manifest["kind"])

    def study(self) -> Study:
        return Study.model_validate(self.manifest()["study"])

    def pairing(self) -> Pairing | None:
        stored = self.manifest().get("pairing")
        return Pairing(**stored) if stored else None

    @property
    def set_aside(self) -> "RunFolder":
        """Steps that the study once had, or that may be stale."""
        return self.inside("_set_aside")

    def inputs(self) -> tuple[Study, Case]:
        manifest = self.manifest()
        if "inputs" not in manifest:
            raise StoreError(f"{self} was stopped before its inputs were stored; run it again")
        study = Study.model_validate(manifest["study"])
        return study, read_inputs(self.files, study, list(manifest["inputs"]))

    def steps(self) -> list[Step]:
        """The finished ones."""
        names = [(stage, name) for stage in _STEP_FOLDERS for name in self.files.names_in(f"steps/{stage}")]
        return [Step(stage, name.removesuffix(".json")) for stage, name in names]

    def inside(self, name: str) -> "RunFolder":
        return RunFolder(self.files.path(name))

    def record(self, step: Step) -> Record | None:
        record = self.sound_record(step)
        if record is None and self.has(step):
            raise StoreError(f"{self.files.path(step.record_name)} is damaged; run the study again to redo that step")
        return record

    def has(self, step: Step) -> bool:
        return self.files.exists(step.record_name)

    def sound_record(self, step: Step) -> Record | None:
        """None if it is missing or damaged."""
        try:
            record = json.loads(self.files.read(step.record_name)) if self.has(step) else None
        except ValueError:
            return None
        if not isinstance(record, dict) or not all(
            isinstance(record.get(k), kind) for k, kind in _RECORD_PARTS.items()
        ):
            return None
        if not isinstance(made_by := record.get("versions", {"nodalsim": ""}), dict) or "nodalsim" not in made_by:
            return None
        return record if "checksum" not in record or record["checksum"] == _checksum(record) else None

    def write_record(self, step: Step, record: Record) -> None:
        self.files.write_json(step.record_name, record | {"checksum": _checksum(json.loads(json.dumps(record)))})

    def rules_version(self) -> int:
        return rules_in(self.manifest())

    def write_step(self, step: Step, result: StageResult, depends_on: dict[str, str]) -> None:
        contents = {f"{table}/{step.period}.parquet": parquet_bytes(rows) for table, rows in result.tables.items()}
        record = {"depends_on": depends_on, "solves": result.solves, "state": result.state, "figures": result.figures}
        record |= {"decisions": result.decisions} if result.decisions else {}
        self._write(step, contents, record | {"rules_version": RULES_VERSION, "versions": versions()})

    def copy_step(self, step: Step, source: "RunFolder") -> None:
        """Copy the files unchecked, so that a damaged step is still known as damaged once it is set aside."""
        self.remove_step(step)
        for name in (*_files_of(step), step.record_name):
            if source.files.exists(name):
                self.files.share(name, source.files)

    def is_intact(self, hashes: dict[str, str]) -> bool:
        return all(self.files.exists(name) and self.files.digest(name) == stored for name, stored in hashes.items())

    def _write(self, step: Step, contents: dict[str, bytes], record: Record) -> None:
        self.remove_step(step)
        hashes = {name: self.files.write(name, content) for name, content in contents.items()}
        self.write_record(step, record | {"files": hashes})

    def remove_step(self, step: Step) -> None:
        for name in (step.record_name, *_files_of(step)):
            self.files.remove(name)

    def put_aside(self, step: Step) -> None:
        """The step leaves the tables, but is kept in case it turns out to be wanted as it is."""
        self.set_aside.copy_step(step, self)
        self.remove_step(step)
        for name in _files_of(step):
            self.files.remove_if_empty(name.rpartition("/")[0])

    def part(self, table: str, period: str, columns: list[str] | None = None) -> pd.DataFrame:
        return frame_of(self._part(table, period, columns))

    def _part(self, table: str, period: str, columns: list[str] | None) -> pa.Table:
        stored = self.files.read_table(f"{table}/{period}.parquet", columns)
        return stored if columns else with_later_columns(table, stored)

    def periods(self, table: str) -> list[str]:
        """Those of a table's days or months that are finished."""
        if "/" not in table:
            return [name.removesuffix(".parquet") for name in self.files.names_in(table)]
        if self.may_hold_stale_steps():
            return []
        finished = {name.removesuffix(".json") for name in self.files.names_in(f"steps/{table.partition('/')[0]}")}
        stored = {name.removesuffix(".parquet") for name in self.files.names_in(table)} if finished else set()
        if table in TABLES and (TABLES[table].since > FIRST_RULES or TABLES[table].is_optional):  # some steps lack it
            return sorted(finished & stored)
        return sorted(finished) if stored else []

    def table(self, table: str, columns: list[str] | None = None, where: pc.Expression | None = None) -> pd.DataFrame:
        parts = (self._part(table, period, columns) for period in self.periods(table))
        rows = pa.concat_tables(part if where is None or not len(part) else part.filter(where) for part in parts)
        return rows.to_pandas(use_threads=False)


def opened_run(root: str | Path) -> RunFolder:
    """A stored run that a user names."""
    folder = RunFolder(root)
    try:
        manifest = folder.manifest()
    except StoreError as error:
        raise InputError(str(error)) from None
    if manifest["kind"] != "run":
        inside = (
            f"; give one of its variants, such as {folder}/{manifest['variants'][0]}" if "variants" in manifest else ""
        )
        raise InputError(f"{folder} holds a {manifest['kind']}, not a run{inside}")
    return folder
