"""Audit a run or a comparison, a day at a time, and leave the verdict in its folder."""

import importlib.metadata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from simulator.audit.auction import check_auction
from simulator.audit.capacity import CapacityAudit
from simulator.audit.comparison import check_comparison
from simulator.audit.effects import Outcome, check_effects, outcome_of
from simulator.audit.findings import Failure, Unusable, Verdict, add
from simulator.audit.folder import Folder, check_listing, check_step
from simulator.audit.funding import Funding
from simulator.audit.history import Digest
from simulator.audit.inputs import Inputs
from simulator.audit.market import Market
from simulator.audit.market_checks import Checked, check_market, check_seam
from simulator.audit.rights import Rights
from simulator.audit.second_opinion import check_resolved
from simulator.audit.settlement import check_settlement
from simulator.audit.system import System
from simulator.audit.times import day_begins, day_times, days_by_month, study_ends
from simulator.audit.units import State, checked_outages, checked_plan, initial_state
from simulator.errors import InputError, StoreError
from simulator.store.files import Files, files_at
from simulator.store.run_folder import MANIFEST, VERDICT
from simulator.study.settings import Study

_FAILURES_STORED = 20


def audit(folder: str | Path, *, ignore_hashes: bool = False, resolve: Sequence[str] = ()) -> Verdict:
    files = files_at(folder)
    with files.on_disk() as root, threadpool_limits(1):
        if not root.is_dir():
            raise InputError(f"{folder} is not a folder; give that of a run or a comparison")
        top = Folder(root, Verdict(), not ignore_hashes)
        is_ours = False
        with _stopping_at_damage(top, MANIFEST):
            is_ours = (top.root / "steps").is_dir() or (top.root / VERDICT).is_file()
            manifest = top.manifest()
            is_ours = True
            if manifest.get("kind") == "comparison":
                _audit_comparison(top, resolve)
            elif manifest.get("kind") == "capacity auction":
                _audit_capacity(top, resolve)
            else:
                _audit_run(top, resolve)
    if is_ours:
        _store(top, files)
    return top.verdict


@contextmanager
def _stopping_at_damage(folder: Folder, name: str) -> Iterator[None]:
    """Values that no run could have stored can break the arithmetic in any way. That is a failure, never a crash."""
    try:
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            yield
    except Unusable as error:
        if error.failure not in folder.verdict.failures:
            add(folder.verdict, error.failure)
        folder.verdict.notes.append(f"The checks that need {error.failure.file} were not made.")
    except (ArithmeticError, LookupError, ValueError, TypeError, AssertionError, RuntimeError) as error:
        cause = f"holds values that cannot be checked, or its inputs do ({type(error).__name__}: {error})"
        add(folder.verdict, Failure(folder.prefix + name, "files", cause))


def _audit_comparison(folder: Folder, resolve: Sequence[str]) -> None:
    manifest = folder.manifest()
    with folder.reading(MANIFEST):
        names = [str(name) for name in manifest["variants"]]
        failed = dict(manifest.get("failures", {}))
        count = int(manifest.get("replicates", 1))
    folder.expect(manifest.get("status") == "finished", MANIFEST, "the comparison is not finished")
    has_effects = "replicates" in manifest  # earlier releases stored none
    studies: dict[str, Study] = {}
    outcomes: list[dict[str, Outcome]] = [{} for _ in range(count)]
    sound = []
    for name in names:
        runs = {name: name} | {f"{name} (replicate {n})": f"_replicates/{n}/{name}" for n in range(2, count + 1)}
        if folder.expect(failed.keys().isdisjoint(runs), MANIFEST, f"the variant {name} failed to run"):
            sound.append(name)
            for at, place in enumerate(runs.values()):
                with _stopping_at_damage(folder, place):
                    system = _audit_run(folder.inside(place), () if at else resolve)
                    studies |= {} if at else {name: system.study}
                    outcomes[at] |= {name: outcome_of(system)} if has_effects else {}
    if len(studies) == len(sound):
        with _stopping_at_damage(folder, "comparison/all.parquet"):
            check_comparison(folder, studies)
    if sound and all(len(replicate) == len(sound) for replicate in outcomes):
        with _stopping_at_damage(folder, "comparison_effects/all.parquet"):
            check_effects(folder, outcomes)


def _open(folder: Folder) -> System:
    manifest = folder.manifest()
    with folder.reading(MANIFEST):
        study = Study.model_validate(manifest["study"])
        hashes = dict(manifest["inputs"])
    for name, stored in hashes.items():
        with _stopping_at_damage(folder, name):
            folder.has_hash(name, stored, MANIFEST)
    for path in sorted(folder.root.glob("inputs/**/[!.]*.parquet")):
        name = path.relative_to(folder.root).as_posix()
        folder.expect(name in hashes, name, f"is not listed in {MANIFEST}")
    return System(Inputs(folder, study, list(hashes)))


def _audit_run(folder: Folder, resolve: Sequence[str]) -> System:
    failures = folder.verdict.failure_counts.total()
    system = _open(folder)
    study = system.study
    manifest = folder.manifest()
    months = days_by_month(system.study)
    folder.expect(manifest.get("status") == "finished", MANIFEST, "the run is not finished")
    folder.expect(manifest.get("kind") == "run", MANIFEST, "is neither of a run nor of a comparison")
    by_period = {
        "month": list(months),
        "day": [str(day) for days in months.values() for day in days],
        "seam": [str(day) for day in study.seams],
    }
    periods = {stage.name: by_period[stage.period] for stage in study.stages}
    _check_files(system, periods)
    with _stopping_at_damage(folder, MANIFEST):
        check_listing(folder, manifest, periods)
    markets = _Markets(system)
    for month, days in months.items():
        _audit_month(system, markets, month, days)
    if resolve and folder.verdict.failure_counts.total() == failures:
        check_resolved(folder, study, resolve)
    elif resolve:
        folder.verdict.notes.append(f"{folder.prefix or 'The run '}was not solved again, as it failed other checks.")
    return system


def _audit_capacity(folder: Folder, resolve: Sequence[str]) -> None:
    if resolve:
        raise InputError("a capacity auction has no intervals to solve again")
    system = _open(folder)
    manifest = folder.manifest()
    folder.expect(manifest.get("status") == "finished", MANIFEST, "the auction is not finished")
    _check_files(system, {"capacity": ["all"]})
    check_listing(folder, manifest, {"capacity": ["all"]})
    CapacityAudit(system).check()
    if system.study.capacity.samples:
        folder.verdict.notes.append("The draws and their weights are taken as stored.")


def _check_files(system: System, periods: dict[str, list[str]]) -> None:
    for stage, period in ((key, period) for key, some in periods.items() for period in some):
        with _stopping_at_damage(system.folder, f"steps/{stage}/{period}.json"):
            check_step(system.folder, system.study, stage, period)


class _Markets:
    """Checks the markets of each day in turn, with the state that the audit itself carried from the day before."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._drawn = None
        self._states = {stage.name: initial_state(system) for stage in system.study.clearings}

    def check(self, day: date) -> list[Checked]:
        system = self._system
        handed_on = self._states
        states = self._warmed_up(day) if system.study.is_seam(day) else handed_on
        yesterday: pd.DataFrame | None = self._drawn
        self._drawn = drawn = checked_outages(system, str(day), day_times(system.study, day, 60), yesterday)
        checked: list[Checked] = []
        for stage in (stage.name for stage in system.study.clearings):
            market = Market(system, stage, day, drawn, {one.market.name: one.market for one in checked})
            if stage == "day_ahead":
                plan = checked_plan(market, states[stage])
            if stage == "residual":  # it has no look-ahead, and starts where the day-ahead market did
                checked.append(check_market(market, states["day_ahead"], market.online, None))
                plan = np.vstack([market.online, plan[len(market.times) :]])
            else:
                checked.append(check_market(market, states[stage], plan, checked[0] if checked else None))
        self._states = {one.market.name: one.state for one in checked}
        if states is not handed_on:
            check_seam(checked, states, handed_on, str(day))
        return checked

    def _warmed_up(self, seam: date) -> dict[str, State]:
        """The warm-up's markets are audited like any other."""
        past = _open(self._system.folder.inside(f"_warmup/{seam}"))
        days = past.study.trading_days
        markets = _Markets(past)
        past.folder.expect(days[-1] + timedelta(days=1) == seam, MANIFEST, f"does not end just before {seam}", "seams")
        _check_files(past, {stage.name: list(map(str, days)) for stage in past.study.clearings})
        for day in days:
            markets.check(day)
        return markets._states


def _audit_month(system: System, markets: _Markets, month: str, days: list[date]) -> None:
    """A damaged market file ends the run's audit, since later days start from it."""
    folder = system.folder
    settings = system.study.crr
    settling = None
    with _stopping_at_damage(folder, f"crr/*/{month}.parquet"):
        rights = Rights(system, month)
        settling = (rights, Funding(rights))
        check_auction(rights)
    digest = Digest(system) if settings.history_users and settings.history == "hindsight" else None
    for day in days:
        checked = markets.check(day)
        if digest:
            digest.add(checked[0])
        if settling:
            with _stopping_at_damage(folder, f"settlement/*/{day}.parquet"):
                check_settlement(checked, *settling)
    with _stopping_at_damage(folder, f"history/*/{month}.parquet"):
        if settings.history_users and isinstance(settings.history, int):
            digest = _simulated_history(system, month, settings.history)
        if digest:
            digest.check(month)
        elif settings.history_users:
            folder.verdict.notes.append(f"{folder.prefix}history of {month} is taken as stored: it is of another run.")


def _simulated_history(system: System, month: str, count: int) -> Digest:
    """Its day-ahead markets are audited like any other."""
    past = _open(system.folder.inside(f"_history/{month}"))
    first = date.fromisoformat(f"{month}-01")
    ends_in_time = study_ends(past.study) == day_begins(first, system.study.timezone)
    is_right = ends_in_time and past.study.start == first - timedelta(days=count) and bool(past.study.hours)
    past.folder.expect(is_right, MANIFEST, f"is not of the {count} days before {month} alone", "history")
    days = [day for days in days_by_month(past.study).values() for day in days]
    _check_files(past, {"day_ahead": list(map(str, days))})
    markets = _Markets(past)
    digest = Digest(system)
    for day in days:
        digest.add(markets.check(day)[0])
    return digest


def _store(folder: Folder, files: Files) -> None:
    verdict = folder.verdict
    first = [asdict(failure) for failure in verdict.failures[:_FAILURES_STORED]]
    contents = {
        "passed": verdict.passed,
        "nodalsim": importlib.metadata.version("nodalsim"),
        "hashes_checked": folder.check_hashes,
        "values_checked": verdict.values_checked,
        "failure_counts": verdict.failure_counts,
        "first_failures": [row | {"size": row["size"] if np.isfinite(row["size"] or 0) else None} for row in first],
        "notes": verdict.notes,
    }
    try:
        files.write_json(VERDICT, contents, indent=1)
    except StoreError as error:
        verdict.notes.append(f"{error}.")
