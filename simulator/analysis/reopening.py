"""Solve one step of a stored run again, to look at its model."""

from datetime import date
from pathlib import Path

import pandas as pd

from simulator.clearing.clearing import Clearing
from simulator.errors import InputError
from simulator.markets.crr.auction import auction_model
from simulator.markets.crr.clearing import Cleared
from simulator.markets.day_ahead import committed_window, day_window
from simulator.markets.real_time import dispatch_at
from simulator.pipeline.steps import commitment_of, guide_of, history_of, reader_of, system_of, units_before
from simulator.results.rows import Rows
from simulator.solver.highs import write_model
from simulator.store.run_folder import RunFolder, Step
from simulator.study.settings import Study
from simulator.system.rights import Rights
from simulator.written_times import one_moment


def moment_in(folder: RunFolder, market: str, text: str) -> tuple[date, int]:
    """The trading day and the interval in which a time falls. With no offset it is in the study's zone."""
    study: Study = folder.study()
    if market not in study.minutes_by_market:
        raise InputError(f"{folder} has no market {market!r}; it has {', '.join(study.minutes_by_market)}")
    try:
        time = one_moment(text, study.timezone, study.date_order).tz_convert(study.timezone)
    except ValueError as error:
        raise InputError(f"{text!r} is not one clear time: it {error}") from None
    if not study.begins <= time < study.ends or folder.record(Step(market, str(time.date()))) is None:
        raise InputError(
            f"{folder} has no {market} interval at {time}; it runs from {study.start} to {study.trading_days[-1]}"
        )
    intervals = study.intervals_of(time.date(), study.minutes_by_market[market])
    return time.date(), int(intervals.position(pd.DatetimeIndex([time]))[0])


def reopened_market(folder: RunFolder, market: str, day: date, interval: int) -> Clearing:
    """The model of the pricing run that bound that interval."""
    system = system_of(folder)
    before = units_before(folder, Step(market, str(day)))
    stage = system.study.clearing(market)
    if stage.rolls:
        return dispatch_at(system, stage, day, before, reader_of(folder, day), guide_of(folder, day), interval)
    system = system.on_day(stage, day)
    window = day_window(system, stage, day, before)
    return committed_window(system, window, day, Rows(market), commitment_of(folder, day))[0]


def reopened_auction(folder: RunFolder, month: str) -> tuple[Rights, Cleared]:
    if folder.record(Step("crr", month)) is None:
        raise InputError(f"{folder} has no auction for {month!r}; it has {', '.join(folder.periods('crr/awards'))}")
    found = auction_model(system_of(folder), month, history_of(folder, month))
    if found is None:
        raise InputError(f"the auction of {month} had no bids and no holdings, so it has no model")
    return found


def export_model(folder: RunFolder, stage: str, when: str, file: Path, pricing_run: bool) -> None:
    """The model holds the limits that had to be added; the solution keeps all the others."""
    if file.suffix not in (".lp", ".mps") or file.exists() or not file.parent.is_dir():
        raise InputError(f"{file}: give a new file, ending in .lp or .mps, in a folder that exists")
    if stage == "crr":
        model = reopened_auction(folder, when[:7])[1].feasibility.model
    else:
        clearing = reopened_market(folder, stage, *moment_in(folder, stage, when))
        window = clearing.context.window
        model = clearing.model
        clearing.context.slots[:] = window.conditions.intervals.times[window.at].strftime("%m%dT%H%MZ")
        if not pricing_run:
            model.unfix()
    write_model(model, file, integer=not pricing_run)
