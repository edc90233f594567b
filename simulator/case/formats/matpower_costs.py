"""Read the matrix gencost of a MATPOWER case as offers."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.case.formats.building import add_table
from simulator.case.formats.cost_curves import (
    COST_TOLERANCE,
    PRICE_TOLERANCE,
    Steps,
    highest_lines,
    polynomial_steps,
    steps_through,
)
from simulator.case.formats.matlab_text import Matrix
from simulator.errors import Problems

_PIECEWISE = 1
_POLYNOMIAL = 2
_FINER_TOLERANCES = (0.001, 0.0005)
_SMALL_CASE_UNITS = 200  # a larger case is too slow for them
_MEAN_STEPS = 250  # for each unit, that a finer tolerance may take
_MOST_STEPS = 12_000  # the same for all units together


def add_offers(case: Case, path: Path, costs: Matrix, units: pd.DataFrame, problems: Problems) -> dict[str, object]:
    """The index of `units` gives their rows of `costs`. Returns their no-load and start-up costs."""
    curves = {}
    offered = {}
    not_convex = []
    quadratics: dict[int, Callable[[float, float], Steps]] = {}
    for unit, name, pmin_mw, pmax_mw in units[["name", "PMIN", "PMAX"]].itertuples():
        offered[unit] = Steps([pmax_mw], [0.0], 0.0)
        try:
            data = curves[unit] = _numbers(costs.values[unit], pmin_mw, pmax_mw)
            if costs.values[unit, 0] == _POLYNOMIAL:
                steps = partial(polynomial_steps, data[::-1].tolist(), pmin_mw, pmax_mw)
                offered[unit] = steps(np.inf)  # a first pass, which follows only the cost and finds any fault
                if len(data) > 2 and data[-3] > 0 and pmin_mw < pmax_mw:
                    quadratics[unit] = steps
            elif len(data):
                points = data[::2], data[1::2]
                offered[unit] = steps_through(*points, pmin_mw, pmax_mw)
                if (np.diff(offered[unit].price) < 0).any():
                    offered[unit] = steps_through(*highest_lines(*points, pmin_mw, pmax_mw), pmin_mw, pmax_mw)
                    not_convex.append(name)
        except ValueError as error:
            problems.add(path, f"the cost of {name!r} {error}", costs.rows[unit])
    if quadratics:
        usual_price = _usual_price(costs.values, curves, units, case["loads"]["mw"].sum())
        most_steps = min(_MEAN_STEPS * len(quadratics), _MOST_STEPS) if len(units) <= _SMALL_CASE_UNITS else 0
        finest, tolerance = _finest_steps(quadratics, usual_price, most_steps)
        offered |= finest
        case.notes.append(
            f"Quadratic costs became steps that follow them within {COST_TOLERANCE:.2%}, "
            f"and their marginal costs within {tolerance:.2%}. Behind congestion, a price can be further out."
        )
    rows = [
        (costs.rows[unit], name, *step)
        for unit, name in zip(units.index, units["name"], strict=True)
        for step in zip(offered[unit].to_mw, offered[unit].price, strict=True)
    ]
    offers = pd.DataFrame(rows, columns=["line", "generator", "to_mw", "price"]).set_index("line")
    add_table(case, "offers", path, offers, problems)
    if not_convex:
        case.warnings.append(
            "Where a cost curve's slope falls, the cost is the highest of its lines carried on, as in MATPOWER: "
            f"{', '.join(not_convex)}."
        )
    return {"no_load": [steps.no_load_cost for steps in offered.values()], "startup": costs.values[units.index, 1]}


def _finest_steps(
    quadratics: dict[int, Callable[[float, float], Steps]], usual_price: float, most_steps: int
) -> tuple[dict[int, Steps], float]:
    """Congestion can magnify an error in a unit's price, so steps are finer where that does not take many."""
    tolerance = PRICE_TOLERANCE
    finest = {unit: steps(usual_price, tolerance) for unit, steps in quadratics.items()}
    for finer in _FINER_TOLERANCES:
        if sum(len(steps.price) for steps in finest.values()) * tolerance / finer > most_steps:
            break
        finest = {unit: steps(usual_price, finer) for unit, steps in quadratics.items()}
        tolerance = finer
    return finest, tolerance


def _numbers(row: Floats, pmin_mw: float, pmax_mw: float) -> Floats:
    """The points or coefficients in a row. Raises ValueError."""
    model = row[0]
    count = row[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError(f"has the MODEL {model:g}, which is neither 1 (piecewise) nor 2 (polynomial)")
    numbers_each = 2 if model == _PIECEWISE else 1
    if not (0 <= count * numbers_each <= len(row) - 4 and count % 1 == 0):
        raise ValueError(f"has an NCOST of {count:g}, which does not fit its row")
    data = row[4 : 4 + int(count) * numbers_each]
    if not np.abs([*data, pmin_mw, pmax_mw]).max() < 1e15:
        raise ValueError("needs finite numbers, and a finite PMIN and PMAX")
    return data


def _usual_price(costs: Floats, curves: dict[int, Floats], units: pd.DataFrame, load_mw: float) -> float:
    """Roughly the price of the case's own load with no network. A piecewise curve counts at its mean slope."""
    linear, square = np.zeros((2, len(curves)))
    for at, (unit, data) in enumerate(curves.items()):
        if costs[unit, 0] == _POLYNOMIAL:
            square[at], linear[at] = [0.0, 0.0, 0.0, *data][-3:-1]
        elif len(data) and data[-2] - data[0] > 1e-6:
            linear[at] = (data[-1] - data[1]) / (data[-2] - data[0])
    pmin_mw, pmax_mw = units.loc[list(curves), ["PMIN", "PMAX"]].to_numpy().T
    slope = np.maximum(2 * square, 1e-9)
    low = 0.0
    high = float((linear + slope * pmax_mw).max(initial=0.0))
    for _ in range(60):
        price = (low + high) / 2
        is_enough = np.clip((price - linear) / slope, pmin_mw, pmax_mw).sum() >= load_mw
        low, high = (low, price) if is_enough else (price, high)
    return high
