"""Simulated annealing of the units' plans, on the hourly model.

Plain annealing sticks, as a unit cannot be taken out without a shortage that costs far more than any saving. So each
*pass* begins with the rows softened to the relaxation's prices, and hardens them step by step.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.commitment import kernel
from simulator.commitment.hourly_model import HourlyModel

_SPREADS = (0.08, 0.2, 0.4, 0.8, 1.6, 3.2, 8.0)  # of the typical cost of a MWh
_TEMPERATURE = 0.012  # of the typical cost of an hour of one unit
_STEP_WORK = 750  # for each unit-hour, at each spread
_WINDOW_HOURS = 14
_WINDOWS = 3  # together they take about the work of one pass from the relaxation
_LAST_RESTART = 5  # a window is softened to one of that many first spreads
_DOUBTFUL_WEIGHT = 6  # how much more often a unit is drawn if the relaxation has it partly online
_CACHED_HOURS = 2**16


class Found(NamedTuple):
    cost: float  # in the hourly model
    plans: Bools  # [unit, hour]


class Annealing:
    """`relaxed` is the relaxation's commitment, [unit, hour]."""

    def __init__(self, model: HourlyModel, relaxed: Floats, random: np.random.Generator) -> None:
        self._rules = model.rules
        self._relaxed = relaxed
        self._random = random
        self._temperature = _TEMPERATURE * model.typical_price * model.typical_mw
        steps = [*(model.softened(spread * model.typical_price) for spread in _SPREADS), model.hours]
        self._steps = [(hours, _workspace(hours, len(relaxed), random)) for hours in steps]
        is_doubtful = (np.abs(relaxed - relaxed.round()) > 1e-3).any(axis=1)
        self._units = np.repeat(np.arange(len(relaxed)), np.where(is_doubtful, _DOUBTFUL_WEIGHT, 1))

    def from_relaxation(self) -> Found:
        return self._pass(self._relaxed > 0.5, 0, 0, self._relaxed.shape[1], 1.0)

    def in_windows(self, plans: Bools) -> Found:
        """Small changes anywhere, and then a few stretches of hours softened again."""
        length = plans.shape[1]
        best = self._pass(plans, len(_SPREADS), 0, length, 1.0)
        for _ in range(_WINDOWS):
            first = int(self._random.integers(-_WINDOW_HOURS // 2, max(length - _WINDOW_HOURS // 2, 1)))
            end = int(np.clip(first + _WINDOW_HOURS, 1, length))
            found = self._pass(best.plans, int(self._random.integers(_LAST_RESTART)), max(first, 0), end, 1 / _WINDOWS)
            best = found if found.cost < best.cost else best
        return best

    def _pass(self, plans: Bools, first_step: int, first: int, end: int, share: float) -> Found:
        """Through the spreads from `first_step` on, with moves that begin in the hours `first` to `end`."""
        focus = kernel.Focus(self._units, first, end)
        work = int(share * _STEP_WORK * plans.size)
        warmth = self._temperature * 2 ** self._random.uniform(-1.5, 1.5)
        for spread, (hours, space) in list(zip((*_SPREADS, np.inf), self._steps, strict=True))[first_step:]:
            hottest = warmth * min(spread, 1.0) ** 0.5
            moving = np.array(plans, order="C")
            plans = moving.copy()
            cost = kernel.anneal(hours, self._rules, space, focus, moving, plans, hottest, hottest / 4, work)
        return Found(cost, plans)


def _workspace(hours: kernel.Hours, units: int, random: np.random.Generator) -> kernel.Workspace:
    length, rows = hours.target.shape
    blocks = len(hours.base)
    segments = len(hours.price)
    return kernel.Workspace(
        blocks=np.zeros((length, units + 1), dtype=np.int64),
        basis=np.zeros((length + 1, rows), dtype=np.int64),
        inverse=np.zeros((length + 1, rows, rows)),
        duals=np.zeros((length + 1, rows)),
        by_hour=np.zeros((3, length)),
        changes=np.zeros(length, dtype=np.int64),
        block_value=np.zeros(blocks),
        valued_at=np.full(blocks, -1, dtype=np.int64),
        keys=random.integers(2**64, size=blocks, dtype=np.uint64),
        hour_key=np.zeros(length, dtype=np.uint64),
        known_key=np.zeros(_CACHED_HOURS, dtype=np.uint64),
        known_cost=np.zeros(_CACHED_HOURS),
        random=random.integers(2**64, size=1, dtype=np.uint64),
        work=np.zeros(1, dtype=np.int64),
        position=np.zeros(segments, dtype=np.int64),
        segments=np.zeros((2, segments), dtype=np.int64),
        by_segment=np.zeros((5, segments)),
        by_row=np.zeros((4, rows)),
        nonzero=np.zeros(rows, dtype=np.int64),
        moved=np.zeros(kernel.MOST_MOVED, dtype=np.int64),
        new_plans=np.zeros((kernel.MOST_MOVED, length), dtype=bool),
        new_blocks=np.zeros((kernel.MOST_MOVED, length), dtype=np.int64),
        unit_cost=np.zeros(units + kernel.MOST_MOVED),
    )
