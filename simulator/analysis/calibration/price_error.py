"""The error of a study's day-ahead prices under trial values of its factors. Nothing is stored."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.markets.clear_stage import clear_stage
from simulator.markets.day_ahead import commit
from simulator.pipeline.prepare import apply_settings
from simulator.pipeline.threads import one_thread
from simulator.study.settings import Study
from simulator.system.system import System
from simulator.system.units import UnitState

_GOLDEN = (math.sqrt(5) - 1) / 2


def with_values(study: Study, values: Mapping[str, float]) -> Study:
    changed = {name: study.factors[name].model_copy(update={"value": value}) for name, value in values.items()}
    return study.model_copy(update={"factors": study.factors | changed})


def system_under(study: Study, loaded: Case) -> System:
    """`loaded` is left as it is, for the next trial."""
    tables = {name: rows.copy() for name, rows in loaded.tables.items()}
    case = replace(loaded, tables=tables, series=dict(loaded.series), notes=[], warnings=[])
    apply_settings(case, study)
    return System(study, case)


def sample_of(days: list[date], count: int | None) -> list[date]:
    """One from each of `count` equal stretches. Its place in the stretch moves, or all might fall on one weekday."""
    if count is None or count >= len(days):
        return days
    stretches = np.array_split(np.arange(len(days)), count)
    return [days[some[int((0.5 + number * _GOLDEN) % 1 * len(some))]] for number, some in enumerate(stretches)]


def mean_error(system: System, days: list[date], published: pd.DataFrame) -> float:
    """In $/MWh. `published` is [hour, position of the node], with NaN where there is no price.

    A day starts where the day before ended, if that is among `days`, and otherwise as a run's first day does.
    """
    stage = system.study.clearing("day_ahead")
    ended: dict[date, UnitState] = {}
    no_earlier_tables: dict[str, pd.DataFrame] = {}
    errors = []
    for day in days:
        before = ended.pop(day - timedelta(days=1), system.units.initial)
        with one_thread():
            result = clear_stage(system, stage, day, before, no_earlier_tables.__getitem__, commit)
        ended[day] = UnitState.from_lists(result.state)
        hours = system.study.intervals_of(day)
        lmp = result.tables["day_ahead/prices"]["lmp"].to_numpy().reshape(hours.count, len(system.nodes))
        errors.append(lmp[:, published.columns] - published.reindex(hours.times).to_numpy())
    return float(np.nanmean(np.abs(np.vstack(errors))))
