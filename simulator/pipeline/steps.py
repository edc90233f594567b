"""The steps of a run, in order, and how each is carried out."""

from datetime import date, timedelta
from functools import lru_cache

import pandas as pd

from simulator.clock import month_of
from simulator.markets.crr.auction import clear_auction
from simulator.markets.day_ahead import clear_day_ahead
from simulator.markets.real_time import clear_real_time
from simulator.results.rows import StageResult
from simulator.settlement.day import settle_day
from simulator.store.files import digest
from simulator.store.run_folder import MANIFEST, RunFolder, Step
from simulator.study.settings import Study
from simulator.system.system import System
from simulator.system.units import UnitState


def steps_of(study: Study) -> list[Step]:
    steps = []
    for day in study.trading_days:
        if day == study.start or day.day == 1:
            steps.append(Step("crr", month_of(day)))
        steps += [Step(stage, str(day)) for stage in (*study.minutes_by_market, "settlement")]
    return steps


def system_of(folder: RunFolder) -> System:
    return _system_of(folder.files.root, digest(folder.files.read(MANIFEST)))


@lru_cache(maxsize=2)
def _system_of(root: str, manifest_hash: str) -> System:
    """Kept between steps for its factorisations. The hash tells when the folder was prepared anew."""
    return System(*RunFolder(root).inputs())


def run_step(folder: RunFolder, step: Step) -> None:
    folder.write_step(step, _solve(folder, system_of(folder), step), {})


def _solve(folder: RunFolder, system: System, step: Step) -> StageResult:
    if step.stage == "crr":
        return clear_auction(system, step.period)
    day = date.fromisoformat(step.period)
    if step.stage == "settlement":
        return settle_day(
            system, day, lambda table: folder.part(table, step.period[:7] if table[:4] == "crr/" else step.period)
        )
    record = folder.record(Step(step.stage, str(day - timedelta(days=1)))) if day > system.study.start else None
    before = UnitState.from_lists(record["state"]) if record else system.units.initial
    if step.stage == "day_ahead":
        return clear_day_ahead(system, day, before)
    dispatch = folder.part("day_ahead/dispatch", step.period)
    commitment = pd.concat([dispatch[dispatch["kind"] == "generator"], folder.part("day_ahead/lookahead", step.period)])
    return clear_real_time(system, day, before, commitment)
