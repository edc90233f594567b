"""Turn a unit's cost curve, in $/h against MW, into offer steps and a no-load cost."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats

COST_TOLERANCE = 0.0005
PRICE_TOLERANCE = 0.0025
_SMALL_SHARE = 0.01  # below this share of its greatest cost, a curve is followed no more closely
# Nor is a marginal cost below this share of the usual price, or below these $/MWh.
_LOW_SHARE = 0.5
_LOW_PRICE = 0.01
_ROUNDING_PRICE = 0.001  # $/MWh by which a slope may fall because a file's points are rounded


@dataclass(frozen=True)
class Steps:
    to_mw: list[float]
    price: list[float]
    no_load_cost: float


def steps_through(points_mw: Floats, costs: Floats, pmin_mw: float, pmax_mw: float) -> Steps:
    """Straight lines through the points, the first and last carried on. Raises ValueError."""
    points_mw, costs = _without_repeats(points_mw, costs)
    if len(points_mw) == 1:
        return Steps([pmax_mw], [0.0], float(costs[0]))
    slopes = np.diff(costs) / np.diff(points_mw)
    inner_mw = points_mw[1:-1]
    first = int(np.searchsorted(inner_mw, pmin_mw, side="right"))
    last = max(first, int(np.searchsorted(inner_mw, pmax_mw, side="left")))
    # Offers are costed from 0 MW, so the no-load cost is what remains at the output nearest to that.
    nearest_mw = min(max(0.0, pmin_mw), pmax_mw)
    at = int(np.searchsorted(inner_mw, nearest_mw))
    no_load_cost = costs[at] + slopes[at] * (nearest_mw - points_mw[at]) - slopes[first] * max(nearest_mw, 0.0)
    prices = slopes[first : last + 1]
    rising = np.maximum.accumulate(prices)
    prices = np.where(rising - prices <= _ROUNDING_PRICE, rising, prices)
    return Steps([*inner_mw[first:last].tolist(), pmax_mw], prices.tolist(), float(no_load_cost))


def _without_repeats(points_mw: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """A point may be given again, as files do to fill a row."""
    if not len(points_mw) or (np.diff(points_mw) < 0).any():
        raise ValueError("needs points in rising order of MW")
    is_new = np.diff(points_mw, prepend=-np.inf) > 0
    for at in np.flatnonzero(~is_new[1:] & ~np.isclose(costs[1:], costs[:-1]))[:1]:
        raise ValueError(f"is both {costs[at]:g} and {costs[at + 1]:g} at {points_mw[at]:g} MW")
    return points_mw[is_new], costs[is_new]


def highest_lines(points_mw: Floats, costs: Floats, pmin_mw: float, pmax_mw: float) -> tuple[Floats, Floats]:
    """The corners, over a unit's range, of the highest of the lines that join each point to the next."""
    points_mw, costs = _without_repeats(points_mw, costs)
    slopes = np.diff(costs) / np.diff(points_mw)
    intercepts = costs[1:] - slopes * points_mw[1:]
    corners_mw = [pmin_mw]
    line = int(np.argmax(intercepts + slopes * pmin_mw))
    while len(steeper := np.flatnonzero(slopes > slopes[line])):
        crossings_mw = (intercepts[line] - intercepts[steeper]) / (slopes[steeper] - slopes[line])
        line = int(steeper[crossings_mw.argmin()])
        if corners_mw[-1] + 1e-4 < crossings_mw.min() < pmax_mw - 1e-4:
            corners_mw.append(crossings_mw.min())
    corners_mw.append(pmax_mw)
    return np.array(corners_mw), np.array([(intercepts + slopes * mw).max() for mw in corners_mw])


def polynomial_steps(
    coefficients: list[float],
    pmin_mw: float,
    pmax_mw: float,
    usual_price: float = 0.0,
    price_tolerance: float = PRICE_TOLERANCE,
) -> Steps:
    """`coefficients` start with the constant. Raises ValueError."""
    constant, linear, square, *higher = [*coefficients, 0.0, 0.0, 0.0]
    if any(higher):
        raise ValueError("has terms above the square, which are not read")
    if square < 0 and pmin_mw < pmax_mw:
        raise ValueError("has a negative square term, so its price would fall with output")
    if square == 0 or pmin_mw >= pmax_mw:
        price = linear + square * pmax_mw
        return Steps([pmax_mw], [price], constant + price * min(pmax_mw, 0.0))

    def size(mw: float) -> float:
        return abs(linear * mw) + square * mw * mw

    small = _SMALL_SHARE * max(size(pmin_mw), size(pmax_mw))
    low_price = max(_LOW_SHARE * usual_price, _LOW_PRICE)
    points = [pmin_mw]
    while points[-1] < pmax_mw:
        # A chord of width w lies at most square × w² / 4 above the curve, and its slope is off by at most square × w.
        for_cost_mw = 2 * math.sqrt(COST_TOLERANCE * max(size(points[-1]), small) / square)
        for_price_mw = price_tolerance * max(abs(linear + 2 * square * points[-1]), low_price) / square
        point_mw = points[-1] + max(min(for_cost_mw, for_price_mw), 1e-3, abs(points[-1]) * 1e-9)
        points.append(point_mw if point_mw < pmax_mw - 1e-4 else pmax_mw)
    points_mw = np.array(points)
    return steps_through(points_mw, constant + (linear + square * points_mw) * points_mw, pmin_mw, pmax_mw)
