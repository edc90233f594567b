"""Reading a stored run, and checking that its files are the ones that it wrote."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simulator.audit.findings import Failure, Unusable, Verdict, add
from simulator.audit.sheet import Sheet
from simulator.audit.times import FOREVER
from simulator.results.rules import FIRST_RULES, RULES_VERSION, rules_in
from simulator.results.schema import TABLES
from simulator.store.run_folder import FORMAT_VERSION, MANIFEST
from simulator.study.settings import EVERY_CLEARING, Study

_MAY_BE_EMPTY = {
    "settlement/ledger": ("mwh", "price"),
    "crr/constraints": ("flow_mw",),
    "comparison_holders": ("price", "hedged_share"),
    "comparison_effects": ("low", "high"),
    "comparison_party_effects": ("low", "high"),
    **{f"{stage.name}/unsecurable": ("flow_mw", "limit_mw") for stage in EVERY_CLEARING},
    **{f"{stage.name}/areas": ("min_mw", "max_mw") for stage in EVERY_CLEARING},
    **{f"{stage.name}/scheduling_areas": ("min_mw", "max_mw") for stage in EVERY_CLEARING},
}
_TYPES = {"number": pa.float64(), "count": pa.int64(), "flag": pa.bool_(), "text": pa.string(), "day": pa.string()}


def plain_rows(table: pa.Table | None, kinds: dict[str, str]) -> pd.DataFrame:
    """Times become nanoseconds, an open start or end the furthest time, and empty text the empty string."""
    columns: dict[str, Any] = {}
    for name, kind in kinds.items():
        values = pa.chunked_array([], pa.null()) if table is None else table[name]
        if kind == "time":
            values = values.cast(pa.timestamp("ns", "UTC")).cast(pa.int64())
            values = values.fill_null(-FOREVER if name == "start" else FOREVER)
        else:
            values = values.cast(_TYPES[kind])
        if kind in ("text", "day"):
            columns[name] = pd.Series(values.fill_null("").to_numpy(), dtype=object)
        elif kind in ("flag", "count") and values.null_count:
            raise ValueError(f"the column {name} has an empty cell")
        else:
            columns[name] = values.to_numpy()
    return pd.DataFrame(columns)


def _short_hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:20]


class Folder:
    """`prefix` is its place within the folder being audited, for the names in failures."""

    def __init__(self, root: Path, verdict: Verdict, check_hashes: bool, prefix: str = "") -> None:
        self.root = root
        self.verdict = verdict
        self.check_hashes = check_hashes
        self.prefix = prefix
        self.rules = cache(self._rules)

    def inside(self, name: str) -> "Folder":
        return Folder(self.root / name, self.verdict, self.check_hashes, f"{self.prefix}{name}/")

    def expect(self, holds: bool, name: str, cause: str, check: str = "files") -> bool:
        self.verdict.values_checked[check] += 1
        if not holds:
            add(self.verdict, Failure(self.prefix + name, check, cause))
        return holds

    @contextmanager
    def reading(self, name: str) -> Iterator[Path]:
        """Whatever goes wrong inside is the fault of this file."""
        try:
            if Path(self.prefix + name).is_absolute() or ".." in Path(self.prefix + name).parts:
                raise Unusable(self.prefix + name, "lies outside the run")
            yield self.root / name
        except FileNotFoundError:
            raise Unusable(self.prefix + name, "is missing") from None
        except (OSError, ValueError, LookupError, TypeError, AttributeError, pa.ArrowException) as error:
            cause = " ".join(str(error).split())[:200]
            raise Unusable(self.prefix + name, f"is cut off or damaged: {cause}") from None

    def json(self, name: str) -> dict[str, Any]:
        with self.reading(name) as path:
            return dict(json.loads(path.read_bytes()).items())

    def manifest(self) -> dict[str, Any]:
        manifest = self.json(MANIFEST)
        if (manifest.get("product"), manifest.get("format_version")) != ("nodalsim", FORMAT_VERSION):
            raise Unusable(self.prefix + MANIFEST, f"is not a nodalsim manifest of format version {FORMAT_VERSION}")
        return manifest

    def _rules(self, stage: str, period: str) -> int:
        """The version of the rules that made a step, or a comparison's own tables."""
        name = MANIFEST if stage.startswith("comparison") else record_name(stage, period)
        with self.reading(name):
            version = rules_in(self.json(name))
        if not FIRST_RULES <= version <= RULES_VERSION:
            raise Unusable(self.prefix + name, f"is of version {version} of the rules, which this release lacks")
        return version

    def rows(self, name: str, kinds: dict[str, str], may_lack: tuple[str, ...] = ()) -> pd.DataFrame:
        """A column in `may_lack` is empty if it is not there."""
        with self.reading(name) as path:
            table = pq.ParquetFile(pa.BufferReader(path.read_bytes())).read(use_threads=False)
            for column in (column for column in may_lack if column in kinds and column not in table.column_names):
                table = table.append_column(column, pa.nulls(len(table)))
            return plain_rows(table, kinds)

    def stores(self, table: str, period: str) -> bool:
        """Whether a step is to have that table. One of a product that is not in every run may be left out."""
        return not TABLES[table].is_optional or (self.root / f"{table}/{period}.parquet").exists()

    def sheet(self, table: str, period: str) -> Sheet:
        """Columns that came after the step's rules hold their defaults, if they have any."""
        name = f"{table}/{period}.parquet"
        columns = TABLES[table].columns
        has_grown = any(column.since > FIRST_RULES for column in columns)
        rules = self.rules(table.partition("/")[0], period) if has_grown else FIRST_RULES
        later = {column.name: column.default for column in columns if column.since > rules}
        if optional := [column for column in columns if column.is_optional]:
            with self.reading(name) as path:
                later |= {
                    column.name: column.default for column in optional if column.name not in pq.read_schema(path).names
                }
        kinds = {column.name: str(column.kind) for column in columns if column.name not in later}
        rows = self.rows(name, kinds).assign(**{key: value for key, value in later.items() if value is not None})
        sheet = Sheet(self.prefix + name, rows, self.verdict)
        for column in (column for column, kind in kinds.items() if kind == "number"):
            wrong = np.isinf(sheet[column]) if column in _MAY_BE_EMPTY.get(table, ()) else ~np.isfinite(sheet[column])
            if wrong.any():
                raise Unusable(sheet.file, f"{column} is not a finite number", int(wrong.argmax()))
        for column in {"day", "month"} & kinds.keys():
            sheet.each().equal("files", column, period)
        return sheet

    def has_hash(self, name: str, stored: str, listed_in: str) -> bool:
        if not self.check_hashes:
            return True
        with self.reading(name) as path, path.open("rb") as file:
            found = hashlib.file_digest(file, "sha256").hexdigest()
        return self.expect(found == stored, name, f"does not have the hash that {listed_in} gives it", "hashes")


def record_name(stage: str, period: str) -> str:
    return f"steps/{stage}/{period}.json"


def check_step(folder: Folder, study: Study, stage: str, period: str) -> None:
    """A step's files have their hashes, and it was made from the settings and the earlier steps that are stored."""
    name = record_name(stage, period)
    record = folder.json(name)
    with folder.reading(name):
        tables = [table.name for table in TABLES.values() if table.since <= folder.rules(stage, period)]
        files = {
            f"{table}/{period}.parquet"
            for table in tables
            if table.startswith(f"{stage}/") and folder.stores(table, period)
        }
        folder.expect(set(record["files"]) == files, name, "does not list the files of its step")
        hashes = dict(record["files"])
        depends_on = dict(record["depends_on"])
    for file in sorted(files & hashes.keys()):
        try:
            folder.has_hash(file, hashes[file], name)
        except Unusable as error:
            add(folder.verdict, error.failure)
    settings = study.model_dump(mode="json")
    for label, stored in depends_on.items() if folder.check_hashes else ():
        if label.startswith("setting "):
            with folder.reading(name):
                section, _, setting = label.removeprefix("setting ").partition(".")
                value = settings[section][setting] if setting else settings[section]
            folder.expect(_short_hash(value) == stored, MANIFEST, f"its {label} is not what {name} used", "hashes")
        elif label == "the pool of commitments":
            other = record_name("pool", period)
            same = _short_hash(folder.json(other).get("state")) == stored
            folder.expect(same, other, f"does not hold the commitments that {name} chose from", "hashes")
        elif (earlier := label.removeprefix("the results of ")) != label:
            other = record_name(earlier, period[:7] if study.stage(earlier).period == "month" else period)
            same = _short_hash(folder.json(other).get("files")) == stored
            folder.expect(same, other, f"does not list the results that {name} used", "hashes")


def check_listing(folder: Folder, manifest: dict[str, Any], periods: dict[str, list[str]]) -> None:
    """No table has a file of another period, which readers would take in, and the manifest has the steps' solves."""
    for stage in {table.partition("/")[0] for table in TABLES if "/" in table}:
        for path in sorted([*folder.root.glob(f"{stage}/*/[!.]*"), *folder.root.glob(f"steps/{stage}/[!.]*")]):
            name = path.relative_to(folder.root).as_posix()
            folder.expect(path.stem in periods.get(stage, []), name, "is no part of this study")
    for stage, period in ((key, period) for key, some in periods.items() for period in some):
        name = record_name(stage, period)
        step = {"stage": stage, "period": period}
        with folder.reading(name):
            solves = [step | solve for solve in folder.json(name)["solves"]]
        with folder.reading(MANIFEST):
            listed = [solve for solve in manifest["solves"] if step.items() <= solve.items()]
        folder.expect(listed == solves, MANIFEST, f"its solves differ from those in {name}")
