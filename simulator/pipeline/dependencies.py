"""Hashes of everything that a step depends on. A stored step with the same hashes need not be solved again."""

import json
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from simulator.case.schema import SERIES, TABLES
from simulator.clock import Intervals, Spans
from simulator.store.files import digest
from simulator.store.run_folder import Step
from simulator.study.commitment_lookahead import commitment_lookahead
from simulator.study.stages import ClearingStage, Stage
from simulator.system.system import System

# These say where the inputs are and which hours to run, and the inputs and hours are hashed themselves.
_NEVER = {"case", "overlays", "rules", "start", "days", "hours", "date_order", "scale", "blocks", "variants", "sweep"}
_NEVER |= {"after_upgrade", "replicates"}  # they say which steps to keep or to add, and change none
_NEVER |= {"factors", "calibration", "fitted_periods"}  # the factors are in the inputs, and the others in no market
_FOR_CAPACITY = {"capacity", "capacity_offers", "scenarios", "scenario_values"}
_MANY_ROWS = 1000  # from which it pays to hash each name once. The hashes are the same.


def hash_of(value: Any) -> str:
    content = (
        value.tobytes() if isinstance(value, np.ndarray) else json.dumps(value, sort_keys=True, default=str).encode()
    )
    return digest(content)[:20]


_NO_OUTAGES = hash_of([[]] * 6)  # as `_outages` would find of its six columns


class Dependencies:
    def __init__(self, system: System) -> None:
        self._system = system
        settings = _flat(system.stated_study.model_dump(mode="json", exclude=_NEVER | _FOR_CAPACITY))
        self._setting_hashes = {name: hash_of(value) for name, value in settings.items()}
        self._tables = {table for table in TABLES.keys() - _FOR_CAPACITY - {"outages"} if len(system.case[table])}
        self._row_hashes = cache(self._hash_rows)
        self._spans = cache(lambda table: Spans.of(system.case[table]))
        self._in_market = cache(self._is_in_market)

    def of(self, step: Step) -> dict[str, str]:
        """What the step reads of the inputs, by a label that users see. Earlier steps are the caller's to add."""
        stage = self._system.study.stage(step.stage)
        intervals = self._intervals(stage, step.period)
        market = stage.market if isinstance(stage, ClearingStage) else None
        found = {"hours": hash_of(intervals.edges_ns)}
        for name, hashed in self._setting_hashes.items():
            if {name, name.partition(".")[0]}.isdisjoint(stage.unread_settings):
                found[f"setting {name}"] = hashed
        if stage.name == "crr" and not self._system.study.crr.generated_bids:
            del found["setting seed"]
        for table in sorted(self._tables - set(stage.unread_tables)):
            if len(rows := self._rows(table, market, intervals)):
                found[f"table {table}"] = hash_of(rows)
        found["outages"] = self._outages(market or stage.name, intervals)
        found["units with output"] = hash_of(self._system.has_output)
        if isinstance(stage, ClearingStage):
            found["the reach of the look-ahead"] = found["hours"]
            found["hours"] = hash_of(self._system.study.intervals_of(date.fromisoformat(step.period)).edges_ns)
            for name in (name for name in SERIES if self._system.case.series_for(stage.series, name)):
                found[f"series {name}"] = hash_of(self._system.case.values(stage.series, name, intervals))
        return found

    def _intervals(self, stage: Stage, period: str) -> Intervals:
        if stage.period == "month":
            return Intervals.of_month(period, self._system.study.timezone)
        if isinstance(stage, ClearingStage):
            longest = commitment_lookahead(self._system.study, stage) or stage
            reach = longest.lookahead_minutes + longest.minutes - stage.minutes
            return self._system.horizon(replace(stage, lookahead_minutes=reach), date.fromisoformat(period))
        return self._system.study.intervals_of(date.fromisoformat(period))

    def _hash_rows(self, table: str) -> np.ndarray:
        rows = self._system.case[table]
        hashes = np.zeros(len(rows), dtype=np.uint64)
        for column in TABLES[table].columns:
            cells = rows[column.name].array
            if column.kind == "time":
                values = cells.as_unit("ns").asi8
            elif column.kind == "text":
                values = cells.to_numpy(dtype=object, na_value="")  # a blank cell is read as missing
            else:
                values = cells.to_numpy(dtype=float, na_value=np.nan)
            own = pd.util.hash_array(values, categorize=len(rows) > _MANY_ROWS)
            hashes = pd.util.hash_array(hashes) * np.uint64(3) + own  # mixed, so that the order of columns counts
        return hashes

    def _rows(self, table: str, market: str | None, intervals: Intervals) -> np.ndarray:
        rows = self._system.case[table]
        hashes = self._row_hashes(table)
        # A scheme matters also when it is not armed, since its plain loss is then enforced.
        if "start" not in rows or table == "contingencies":
            return hashes
        spans = self._spans(table)
        matters = (spans.start_ns < intervals.end.value) & (spans.end_ns > intervals.start.value)
        if "market" in rows and market:
            matters &= self._in_market(table, market)
        return hashes[matters]

    def _is_in_market(self, table: str, market: str) -> np.ndarray:
        markets = self._system.case[table]["market"]
        return (markets.isna() | (markets == market)).to_numpy()

    def _outages(self, stage: str, intervals: Intervals) -> str:
        if not len(self._system.case["outages"]) and not self._system.study.draws_outages:
            return _NO_OUTAGES
        outages = self._system.outages(intervals)
        known = outages.known_to("real_time", intervals.end.value)
        if stage in ("crr", "day_ahead"):
            known = outages.known_to(stage, intervals.start.value)
        columns = (
            *vars(outages.spans).values(),
            outages.branch,
            outages.generator,
            outages.available,
            outages.first_stage,
        )
        return hash_of([column[known].tolist() for column in columns])


def _flat(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) and not prefix else {prefix + name: value}
    return flat
