"""Turn a unit's cost curve, in $/h against MW, into offer steps and a no-load cost."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats

QUADRATIC_TOLERANCE = 0.0005
_SMALL_SHARE = 0.01  # below this share of its greatest cost, a curve is followed no more closely
_ROUNDING_PRICE = 0.001  # $/MWh by which a slope may fall because a file's points are rounded


@dataclass(frozen=True)
class Steps:
    to_mw: list[float]
    price: list[float]
    no_load_cost: float


def steps_through(points_mw: Floats, costs: Floats, pmin_mw: float, pmax_mw: float) -> Steps:
    """Straight lines through the points, the first and last carried on. Raises ValueError."""
    if len(points_mw) == 1:
        return Steps([pmax_mw], [0.0], float(costs[0]))
    if not len(points_mw) or (np.diff(points_mw) <= 0).any():
        raise ValueError("needs points in rising order of MW")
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


def polynomial_steps(coefficients: list[float], pmin_mw: float, pmax_mw: float) -> Steps:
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

    # A chord of width w lies at most square × w² / 4 above the curve.
    small = _SMALL_SHARE * max(size(pmin_mw), size(pmax_mw))
    narrowest_mw = max((pmax_mw - pmin_mw) / 1000, 1e-3)
    points = [pmin_mw]
    while points[-1] < pmax_mw:
        width_mw = 2 * math.sqrt(QUADRATIC_TOLERANCE * max(size(points[-1]), small) / square)
        point_mw = points[-1] + max(width_mw, narrowest_mw, abs(points[-1]) * 1e-9)
        points.append(point_mw if point_mw < pmax_mw - 1e-4 else pmax_mw)
    points_mw = np.array(points)
    return steps_through(points_mw, constant + (linear + square * points_mw) * points_mw, pmin_mw, pmax_mw)
