"""The steps of a run, in order, and how each is carried out or found to be done already."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import lru_cache, partial
from itertools import groupby, product

from simulator.clock import month_of
from simulator.errors import StoreError
from simulator.markets.clear_stage import clear_stage
from simulator.markets.crr.auction import clear_auction
from simulator.markets.crr.history import History, digest_history
from simulator.markets.day_ahead import Commit, commit
from simulator.markets.paired import Found, commit_from, pooled, search_day
from simulator.markets.real_time import Guide
from simulator.pipeline.blocks import measure_seam, warmup_folder
from simulator.pipeline.dependencies import Dependencies, hash_of
from simulator.pipeline.history import history_source
from simulator.pipeline.shared_settlement import MOST_IN_TURN, markets_key, settle_sharing
from simulator.pipeline.threads import one_thread
from simulator.results.rows import StageResult
from simulator.settlement.auction_month import AuctionMonth
from simulator.settlement.day import SettledMarkets, settle_day, settle_markets
from simulator.store.code import CODE, code_hash
from simulator.store.files import digest
from simulator.store.run_folder import MANIFEST, Pairing, Record, RunFolder, Step
from simulator.study.settings import Study
from simulator.study.stages import ClearingStage
from simulator.system.market_day import ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState


@dataclass(frozen=True)
class StepReport:
    action: str  # solved, reused, or shared from another run
    changed: tuple[str, ...] = ()  # what had changed since it was last stored


def steps_of(study: Study) -> list[Step]:
    stages = study.stages
    steps = []
    for month, days in groupby(study.trading_days, month_of):
        by_day = [
            Step(stage.name, str(day))
            for day in days
            for stage in stages
            if stage.period == "day" or (stage.period == "seam" and study.is_seam(day))
        ]
        if study.crr.history_users and study.crr.history == "hindsight":  # the auction sees the month's own markets
            steps += [step for step in by_day if step.stage == "day_ahead"]
            by_day = [step for step in by_day if step.stage != "day_ahead"]
        steps += [*(Step(stage.name, month) for stage in stages if stage.period == "month"), *by_day]
    return steps


@dataclass(frozen=True)
class _Opened:
    system: System
    dependencies: Dependencies
    pairing: Pairing | None
    auctions: dict[str, AuctionMonth] = field(default_factory=dict)  # the latest, by the hash of its tables


def system_of(folder: RunFolder) -> System:
    return _opened(folder).system


def _pairing_of(folder: RunFolder) -> Pairing | None:
    return _opened(folder).pairing


def _opened(folder: RunFolder) -> _Opened:
    return _open(folder.files.root, _hash_of_inputs(folder.files.read(MANIFEST)))


@lru_cache(maxsize=MOST_IN_TURN + 1)
def _hash_of_inputs(manifest: bytes) -> str:
    """Of all but what changes when the run finishes. A damaged manifest is for `_open` to name."""
    with suppress(ValueError, TypeError):
        return hash_of(json.loads(manifest) | {"status": None, "solves": None})
    return digest(manifest)


@lru_cache(maxsize=MOST_IN_TURN + 1)
def _open(root: str, manifest_hash: str) -> _Opened:
    """Kept between steps for its factorisations. The hash tells when the folder was prepared anew."""
    system = System(*RunFolder(root).inputs())
    return _Opened(system, Dependencies(system), RunFolder(root).pairing())


def run_step(folder: RunFolder, step: Step, donors: Sequence[RunFolder] = ()) -> StepReport:
    """`donors` are other runs. A step with the same inputs is copied from one, and a pool or a guide is gathered."""
    depends_on = dependencies_of(folder, step, donors)
    aside = folder.set_aside
    in_place = changes_since(folder, step, depends_on, folder)
    if in_place == ():
        return StepReport("reused")
    if_restored = changes_since(aside, step, depends_on, folder)
    if if_restored == ():
        folder.copy_step(step, aside)
        aside.remove_step(step)
        return StepReport("reused")
    donor = next((donor for donor in donors if changes_since(donor, step, depends_on, folder) == ()), None)
    if donor:
        folder.copy_step(step, donor)
    else:
        with one_thread():
            result = _solve(folder, step, depends_on, donors)
        folder.write_step(step, result, depends_on)
    if aside.has(step):
        aside.remove_step(step)
    return StepReport("shared" if donor else "solved", in_place or if_restored or ())


def changes_since(source: RunFolder, step: Step, depends_on: dict[str, str], run: RunFolder) -> tuple[str, ...] | None:
    """Why the step that `source` holds will not do for `run`. Empty if it will, and None if it holds none."""
    stored = source.sound_record(step)
    if stored is None:
        return ("a damaged record",) if source.has(step) else None
    if stored.get("versions", {}).get(CODE) != code_hash() and system_of(run).study.after_upgrade == "redo":
        return ("the code",)
    before = stored["depends_on"]
    changed = tuple(sorted(label for label in before | depends_on if before.get(label) != depends_on.get(label)))
    return changed or (() if source.is_intact(stored["files"]) else ("a damaged file",))


def _finished(folder: RunFolder, step: Step) -> Record:
    record = folder.record(step)
    if record is None:
        raise StoreError(f"{folder} lacks {step}, which a later step needs; run it again")
    return record


def _state_source(folder: RunFolder, study: Study, step: Step) -> tuple[RunFolder, Step] | None:
    """The step whose state a market or a settlement starts from."""
    day = date.fromisoformat(step.period)
    if day == study.start or (step.stage == "settlement" and day.day == 1):
        return None
    warms_up = step.stage != "settlement" and study.is_seam(day)
    return warmup_folder(folder, day) if warms_up else folder, _day_before(study, step)


def _day_before(study: Study, step: Step) -> Step:
    stage = study.stage(step.stage)
    name = stage.starts_from if isinstance(stage, ClearingStage) else stage.name
    return Step(name, str(date.fromisoformat(step.period) - timedelta(days=1)))


def _carried_state(folder: RunFolder, study: Study, step: Step) -> Record:
    source = _state_source(folder, study, step)
    return _finished(*source)["state"] if source else {}


def _read_by(study: Study, step: Step) -> list[Step]:
    """The steps of the same day or month whose tables a step reads."""
    read = map(study.stage, study.stage(step.stage).reads)
    return [Step(stage.name, step.period[:7] if stage.period == "month" else step.period) for stage in read]


def needed_by(folder: RunFolder, study: Study, step: Step) -> list[tuple[RunFolder, Step]]:
    """The steps that must be finished first, other than those of other variants."""
    if step.stage == "pool":
        return [(folder, Step("search", step.period))]
    if step.stage == "guide":
        return []
    if step.stage == "day_ahead" and folder.pairing():
        return [(folder, Step("pool", step.period))]
    if step.stage == "search":
        step = Step("day_ahead", step.period)
    if step.stage == "history":
        source, days = history_source(folder, study, step.period)
        return [(source, Step("day_ahead", str(day))) for day in days]
    earlier = [(folder, other) for other in _read_by(study, step)]
    if step.stage == "seams":
        return earlier + [(folder, _day_before(study, other)) for _, other in earlier]
    if rolls(study, step) and folder.pairing():
        earlier.append((folder, Step("guide", step.period)))
    before = None if study.stage(step.stage).period == "month" else _state_source(folder, study, step)
    return earlier + ([before] if before else [])


def inputs_read_by(folder: RunFolder, step: Step) -> dict[str, str]:
    if step.stage == "search":
        return inputs_read_by(folder, Step("day_ahead", step.period)) | {"the replicate": hash_of(_pairing_of(folder))}
    return {} if step.stage in ("history", "seams", *_GATHERED) else _opened(folder).dependencies.of(step)


def _pool(folder: RunFolder, step: Step, others: Sequence[RunFolder]) -> Found:
    """A variant that failed on an earlier day has no search."""
    search = Step("search", step.period)
    found = [record["state"] for other in others if (record := other.record(search))]
    return pooled(_finished(folder, search)["state"], found)


def _guide(folder: RunFolder, step: Step, baseline: Sequence[RunFolder]) -> Found:
    """The baseline's decisions, by stage. A variant with the same inputs needs none, and can copy its whole step."""
    guide = {}
    for other, stage in product(baseline, system_of(folder).study.clearings):
        market = Step(stage.name, step.period)
        if stage.rolls and (record := other.record(market)):
            has_same_steps = system_of(other).study.clearing(stage.name).minutes == stage.minutes
            if has_same_steps and inputs_read_by(folder, market) != inputs_read_by(other, market):
                guide[stage.name] = record.get("decisions")
    return guide


_GATHERED = {"pool": _pool, "guide": _guide}  # the steps that only copy in what other variants found


def rolls(study: Study, step: Step) -> bool:
    return isinstance(stage := study.stage(step.stage), ClearingStage) and stage.rolls


def guide_of(folder: RunFolder, day: date | str) -> Guide:
    record = folder.record(Step("guide", str(day)))
    return record["state"] if record else {}


def dependencies_of(folder: RunFolder, step: Step, donors: Sequence[RunFolder] = ()) -> dict[str, str]:
    if step.stage == "pool":
        return {"the variants' searches": hash_of(_pool(folder, step, donors))}
    if step.stage == "guide":
        return {"the baseline's starts": hash_of(_guide(folder, step, donors))}
    study = system_of(folder).study
    if step.stage in ("history", "seams"):
        records = [_finished(*needed) for needed in needed_by(folder, study, step)]
        return {"the days that it reads": hash_of([(record["depends_on"], record["files"]) for record in records])}
    found = inputs_read_by(folder, step)
    earlier = _read_by(study, step)
    if study.stage(step.stage).period == "day":
        starts_as = Step("day_ahead", step.period) if step.stage == "search" else step
        found["the day before"] = hash_of(_carried_state(folder, study, starts_as))
    if step.stage == "day_ahead" and _pairing_of(folder):
        found["the pool of commitments"] = hash_of(_finished(folder, Step("pool", step.period))["state"])
    if rolls(study, step) and (guide := guide_of(folder, step.period)):
        found["the baseline's starts"] = hash_of(guide)
    if step.stage == "settlement":
        found["the auction's inputs"] = hash_of(_finished(folder, earlier[-1])["depends_on"])
        found["the markets' inputs"] = hash_of([_finished(folder, market)["depends_on"] for market in earlier[:-1]])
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


def commitment_of(folder: RunFolder, day: date, before: UnitState | None = None) -> Commit:
    """How the run commits its day-ahead market. `before` is another state to start from than the one that it had."""
    if not _pairing_of(folder):
        return commit
    pool = _finished(folder, Step("pool", str(day)))["state"]
    return partial(commit_from, pool if before is None else pooled(_search(folder, day, before), [pool]))


def _search(folder: RunFolder, day: date, before: UnitState) -> Found:
    system = system_of(folder)
    pairing = _pairing_of(folder)
    assert pairing is not None
    stage = system.study.clearing("day_ahead")
    return search_day(system.on_day(stage, day), stage, day, before, pairing.tilt_seed)


def _settle(folder: RunFolder, step: Step, depends_on: dict[str, str], is_variant: bool) -> StageResult:
    opened = _opened(folder)
    system = opened.system
    day = date.fromisoformat(step.period)
    read = reader_of(folder, day)
    tables = depends_on["the results of crr"]
    if (auction := opened.auctions.get(tables)) is None:
        opened.auctions.clear()
        auction = opened.auctions[tables] = AuctionMonth(system, month_of(day), read)
    month_so_far = _carried_state(folder, system.study, step)

    def markets() -> SettledMarkets:
        before = {stage.name: units_before(folder, Step(stage.name, step.period)) for stage in system.study.clearings}
        return settle_markets(system, day, read, before)

    if is_variant:
        return settle_sharing(markets_key(folder, depends_on), markets, auction, month_so_far)
    return settle_day(markets(), auction, month_so_far)


def _solve(folder: RunFolder, step: Step, depends_on: dict[str, str], donors: Sequence[RunFolder]) -> StageResult:
    if gather := _GATHERED.get(step.stage):
        return StageResult({}, state=gather(folder, step, donors))
    if step.stage == "settlement":
        return _settle(folder, step, depends_on, is_variant=bool(donors))
    system = system_of(folder)
    if step.stage == "history":
        source, days = history_source(folder, system.study, step.period)
        return digest_history(system_of(source), step.period, days, partial(reader_of, source))
    if step.stage == "crr":
        return clear_auction(system, step.period, history_of(folder, step.period))
    day = date.fromisoformat(step.period)
    if step.stage == "search":
        return StageResult({}, state=_search(folder, day, units_before(folder, Step("day_ahead", step.period))))
    if step.stage == "seams":
        markets = _read_by(system.study, step)
        used = {market.stage: units_before(folder, market) for market in markets}
        handed_on = {
            market.stage: UnitState.from_lists(_finished(folder, _day_before(system.study, market))["state"])
            for market in markets
        }
        return measure_seam(
            system, day, used, handed_on, reader_of(folder, day), commitment_of(folder, day, handed_on["day_ahead"])
        )
    return clear_stage(
        system,
        system.study.clearing(step.stage),
        day,
        units_before(folder, step),
        reader_of(folder, day),
        commitment_of(folder, day),
        guide_of(folder, day),
    )
