"""Find the factors' values with the least error in few runs, and test whether the prices identify each one."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from simulator.arrays import Floats

Values = tuple[float, ...]
LEAST_RUNS_EACH = 8  # for each factor: enough to begin the search, and to check its end
_SAME_ERROR = 0.001  # $/MWh
_SAME_SHARE = 0.005  # of the error, if that is more
_CHECK_RUNS_EACH = 3
# These are shares of each factor's range.
_LONG_STEP = 0.25
_SHORT_STEP = 0.04
_LAST_STEP = 0.002
_CHECK_STEP = 0.2
_AT_BOUND = 0.01
_NUDGES = (-0.01, 0.01)
_DIGITS = 4

IDENTIFIED = "identified"
NO_DIFFERENCE = "no difference"
ON_BOUND = "on a bound"
LOOSE = "loose"
UNSETTLED = "unsettled"


@dataclass(frozen=True)
class Fit:
    values: Values
    verdicts: list[str]
    errors_beside: list[tuple[float, float]]  # with each factor a step lower, and higher. NaN past its bound.
    error_before: float
    error_after: float
    roughness: float  # how much the error changes when all factors are nudged
    runs: int
    is_cut_short: bool


class _OutOfRuns(Exception):
    pass


class Search:
    """COBYQA, on each factor's share of its range. It draws nothing at random, so it asks for the same runs again."""

    def __init__(self, error_of: Callable[[Values], float], start: Values, low: Floats, high: Floats) -> None:
        self._error_of = error_of
        self._start = start
        self._low = low
        self._high = high
        self._first: Values = tuple(np.clip(start, low, high).tolist())
        self._errors: dict[Values, float] = {}
        self._most_runs = np.inf

    def fit(self, most_runs: int) -> Fit:
        error_before = self._error(self._start)
        self._error(self._first)
        is_cut_short = True
        self._most_runs = most_runs - _CHECK_RUNS_EACH * len(self._start) - len(_NUDGES)
        with suppress(_OutOfRuns):
            self._descend()
            is_cut_short = False
        self._most_runs = most_runs
        values = self._without_idle_changes(self._best())
        error = self._error(values)
        beside = [self._errors_beside(values, factor) for factor in range(len(values))]
        has_moved = np.not_equal(values, self._first)
        # Another commitment can move prices more than a weak factor does, and the search ends in the luckiest dip.
        nudged = [self._error(self._values(self._shares(values) + nudge)) for nudge in _NUDGES]
        roughness = float(np.abs(np.array(nudged) - error).mean())
        tolerance = max(_tolerance(error), 2 * roughness)
        verdicts = [
            _verdict(np.array(errors) - error, tolerance, moved)
            for errors, moved in zip(beside, has_moved, strict=True)
        ]
        return Fit(values, verdicts, beside, error_before, error, roughness, len(self._errors), is_cut_short)

    def _error(self, values: Values) -> float:
        if values not in self._errors:
            if len(self._errors) >= self._most_runs:
                raise _OutOfRuns
            self._errors[values] = self._error_of(values)
        return self._errors[values]

    def _best(self) -> Values:
        """The earliest of equals, among those within the bounds."""
        allowed = (values for values in self._errors if values != self._start or values == self._first)
        return min(allowed, key=self._errors.__getitem__)

    def _least_error(self) -> float:
        return self._errors[self._best()]

    def _shares(self, values: Values) -> Floats:
        return (np.array(values) - self._low) / (self._high - self._low)

    def _values(self, shares: Floats) -> Values:
        """Rounded, so that the study that is written holds exactly what was run."""
        width = self._high - self._low
        digits = _DIGITS - np.floor(np.log10(width)).astype(int)
        rounded = np.array(list(map(round, (self._low + shares * width).tolist(), digits.tolist())))
        inside = np.select([shares <= 0, shares >= 1], [self._low, self._high], rounded.clip(self._low, self._high))
        return tuple((inside + 0.0).tolist())

    def _descend(self) -> None:
        """The error has flat stretches and dips, so long steps are tried again before short ones refine the result."""
        while (least := self._least_error()) > _SAME_ERROR:
            self._minimize(_LONG_STEP, _SHORT_STEP)
            self._step_aside()
            self._minimize(_SHORT_STEP, _LAST_STEP)
            if self._least_error() >= least - _tolerance(least):
                return

    def _step_aside(self) -> None:
        while True:
            least = self._least_error()
            for factor in range(len(self._start)):
                self._errors_beside(self._best(), factor)
            if self._least_error() >= least - _tolerance(least):
                return

    def _minimize(self, first_step: float, last_step: float) -> None:
        shares = self._shares(self._best())
        minimize(
            lambda trial: self._error(self._values(trial)),
            shares,
            method="COBYQA",
            bounds=Bounds(np.zeros_like(shares), np.ones_like(shares)),
            options={"initial_tr_radius": first_step, "final_tr_radius": last_step},
        )

    def _without_idle_changes(self, best: Values) -> Values:
        """A factor goes back to its start if that costs next to nothing, as the prices give no reason to move it."""
        values = best
        for factor, first in enumerate(self._first):
            restored = _with(values, factor, first)
            if self._error(restored) <= self._errors[best] + _tolerance(self._errors[best]):
                values = restored
        return values

    def _errors_beside(self, values: Values, factor: int) -> tuple[float, float]:
        shares = self._shares(values)

        def error_after(step: float) -> float:
            room = shares[factor] if step < 0 else 1 - shares[factor]
            if room < _AT_BOUND:
                return np.nan
            return self._error(_with(values, factor, self._values(shares + step)[factor]))

        return error_after(-_CHECK_STEP), error_after(_CHECK_STEP)


def _with(values: Values, factor: int, value: float) -> Values:
    return (*values[:factor], value, *values[factor + 1 :])


def _tolerance(error: float) -> float:
    return max(_SAME_ERROR, _SAME_SHARE * error)


def _verdict(rises: Floats, tolerance: float, has_moved: bool) -> str:
    """From how much the error rises a step to either side."""
    within_bounds = rises[~np.isnan(rises)]
    is_flat = np.abs(within_bounds) <= tolerance
    if is_flat.all() and not has_moved:
        return NO_DIFFERENCE
    if within_bounds.min() < -tolerance:
        return UNSETTLED
    if len(within_bounds) < len(rises):
        return ON_BOUND
    return LOOSE if is_flat.any() else IDENTIFIED
