"""The steps of a run, in order, and how each is carried out or found to be done already."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache, partial
from itertools import groupby

from simulator.clock import month_of
from simulator.errors import StoreError
from simulator.markets.crr.auction import clear_auction
from simulator.markets.crr.history import History, digest_history
from simulator.markets.day_ahead import clear_day_ahead
from simulator.markets.real_time import clear_real_time
from simulator.pipeline.dependencies import Dependencies, hash_of
from simulator.pipeline.history import history_source
from simulator.results.rows import StageResult
from simulator.settlement.day import settle_day
from simulator.store.files import digest
from simulator.store.run_folder import MANIFEST, Record, RunFolder, Step
from simulator.study.settings import Study
from simulator.system.market_day import ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState


@dataclass(frozen=True)
class StepReport:
    action: str  # solved, reused, or shared from another run
    changed: tuple[str, ...] = ()  # what had changed since it was last stored


def steps_of(study: Study) -> list[Step]:
    steps = []
    for month, group in groupby(study.trading_days, month_of):
        by_day = [Step(stage, str(day)) for day in group for stage in (*study.minutes_by_market, "settlement")]
        if study.crr.history_users:
            if study.crr.history == "hindsight":
                steps += [step for step in by_day if step.stage == "day_ahead"]
                by_day = [step for step in by_day if step.stage != "day_ahead"]
            steps.append(Step("history", month))
        steps += [Step("crr", month), *by_day]
    return steps


def system_of(folder: RunFolder) -> System:
    return _opened(folder)[0]


def _opened(folder: RunFolder) -> tuple[System, Dependencies]:
    return _open(folder.files.root, digest(folder.files.read(MANIFEST)))


@lru_cache(maxsize=2)
def _open(root: str, manifest_hash: str) -> tuple[System, Dependencies]:
    """Kept between steps for its factorisations. The hash tells when the folder was prepared anew."""
    system = System(*RunFolder(root).inputs())
    return system, Dependencies(system)


def run_step(folder: RunFolder, step: Step, donors: Sequence[RunFolder] = ()) -> StepReport:
    """`donors` are other runs, from which a step with the same inputs is copied."""
    depends_on, stored = _depends_on(folder, step), folder.record(step)
    if stored and stored["depends_on"] == depends_on and folder.is_intact(stored):
        return StepReport("reused")
    before = stored["depends_on"] if stored else depends_on
    changed = tuple(sorted(label for label in before | depends_on if before.get(label) != depends_on.get(label)))
    changed = changed or (("a damaged file",) if stored else ())
    for donor in donors:
        offered = donor.record(step)
        if offered and offered["depends_on"] == depends_on and donor.is_intact(offered):
            folder.copy_step(step, donor)
            return StepReport("shared", changed)
    folder.write_step(step, _solve(folder, step), depends_on)
    return StepReport("solved", changed)


def _finished(folder: RunFolder, step: Step) -> Record:
    record = folder.record(step)
    if record is None:
        raise StoreError(f"{folder} lacks {step}, which a later step needs; run it again")
    return record


def _carried_state(folder: RunFolder, study: Study, step: Step) -> Record:
    day = date.fromisoformat(step.period)
    if day == study.start or (step.stage == "settlement" and day.day == 1):
        return {}
    return _finished(folder, Step(step.stage, str(day - timedelta(days=1))))["state"]


def _depends_on(folder: RunFolder, step: Step) -> dict[str, str]:
    system, dependencies = _opened(folder)
    study, month = system.study, step.period[:7]
    if step.stage == "history":
        source, days = history_source(folder, study, month)
        records = [_finished(source, Step("day_ahead", str(day))) for day in days]
        return {"the days of the history": hash_of([(record["depends_on"], record["files"]) for record in records])}
    found = dependencies.of(step)
    if step.stage == "crr":
        earlier = [Step("history", month)] if study.crr.history_users else []
    else:
        found["the day before"] = hash_of(_carried_state(folder, study, step))
        markets = {"day_ahead": [], "real_time": ["day_ahead"], "settlement": list(study.minutes_by_market)}[step.stage]
        earlier = [Step(market, step.period) for market in markets]
    if step.stage == "settlement":
        earlier.append(Step("crr", month))
        found["the auction's inputs"] = hash_of(_finished(folder, earlier[-1])["depends_on"])
    return found | {f"the results of {other.stage}": hash_of(_finished(folder, other)["files"]) for other in earlier}


def reader_of(folder: RunFolder, day: date) -> ReadTable:
    return lambda table: folder.part(table, month_of(day) if table.startswith("crr/") else str(day))


def history_of(folder: RunFolder, month: str) -> History | None:
    if not system_of(folder).study.crr.history_users:
        return None
    return History(folder.part("history/constraints", month), folder.part("history/nodes", month))


def units_before(folder: RunFolder, step: Step) -> UnitState:
    state = _carried_state(folder, system_of(folder).study, step)
    return UnitState.from_lists(state) if state else system_of(folder).units.initial


def _solve(folder: RunFolder, step: Step) -> StageResult:
    system = system_of(folder)
    if step.stage == "history":
        source, days = history_source(folder, system.study, step.period)
        return digest_history(system_of(source), step.period, days, partial(reader_of, source))
    if step.stage == "crr":
        return clear_auction(system, step.period, history_of(folder, step.period))
    day = date.fromisoformat(step.period)
    if step.stage == "settlement":
        return settle_day(system, day, reader_of(folder, day), _carried_state(folder, system.study, step))
    if step.stage == "day_ahead":
        return clear_day_ahead(system, day, units_before(folder, step))
    return clear_real_time(system, day, units_before(folder, step), reader_of(folder, day))
