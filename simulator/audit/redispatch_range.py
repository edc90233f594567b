"""How far units and loads can move after a contingency, and the best moves that keep every limit."""

import numpy as np
from scipy import optimize

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.contingencies import Event
from simulator.audit.findings import MW
from simulator.audit.market import Market

_FAR_MW = 1e7
_OVERLOAD_COST = 1e5  # against 1 for a MW moved


class RedispatchRange:
    """The *movers* are the units, then the loads with `response_mw`. Arrays are [interval, mover]."""

    def __init__(self, market: Market) -> None:
        self._market = market
        inputs = market.system.inputs
        grid = market.system.grid
        self.loads = np.flatnonzero(inputs["loads"]["response_mw"] > 0)
        self.points = np.concatenate([grid.unit_points, grid.load_bus[self.loads]])
        self._curves: dict[int, tuple[Floats, Floats]] = {}  # outputs, and the minutes to reach each from far below
        for name, rows in inputs["ramp_curves"].sort_values("to_mw").groupby("generator"):
            mw = np.array([-_FAR_MW, *rows["to_mw"][:-1], _FAR_MW])
            minutes = np.cumsum([0.0, *(np.diff(mw) / rows["ramp_mw_per_min"])])
            self._curves[int(inputs.positions("generators", [name])[0])] = (mw, minutes)

    def _ramped_to(self, mw: Floats, minutes: float, sign: int) -> Floats:
        rate = self._market.system.inputs.unit("ramp_mw_per_min" if sign > 0 else "ramp_down_mw_per_min", _FAR_MW)
        reached_mw = mw + sign * rate * minutes
        for unit, (outputs, clock) in self._curves.items():
            reached_mw[:, unit] = np.interp(np.interp(mw[:, unit], outputs, clock) + sign * minutes, clock, outputs)
        return reached_mw

    def room_mw(self, minutes: float, more_mw: float = 0.0) -> tuple[Floats, Floats]:
        """Down and up, if each mover injected `more_mw` more."""
        market = self._market
        mw = self._market.output_mw + more_mw
        down_mw = (mw - np.maximum(self._ramped_to(mw, minutes, -1), market.pmin_mw)) * market.online
        up_mw = np.minimum(self._ramped_to(mw, minutes, 1), market.pmax_mw) - mw
        up_mw = np.where(market.online, up_mw, market.offline_reach_mw(minutes))
        served_mw = np.maximum(market.load_mw, 0) - market.loads["shed_mw"] - more_mw
        dropped_mw = np.minimum(served_mw, market.system.inputs["loads"]["response_mw"].to_numpy())[:, self.loads]
        return np.hstack([down_mw, 0 * dropped_mw]), np.hstack([up_mw, dropped_mw])

    def is_at_corner(self, minutes: float) -> Bools:
        """[interval, unit]: where a ramp curve bends the reach, so that the fixed integers may hold the output."""
        mw = self._market.output_mw
        found = np.zeros(mw.shape, dtype=bool)
        for reached_mw in (mw, self._ramped_to(mw, minutes, 1), self._ramped_to(mw, minutes, -1)):
            for unit, (outputs, _) in self._curves.items():
                found[:, unit] |= (np.abs(reached_mw[:, [unit]] - outputs) < 30 * MW).any(axis=1)
        return found


def placed(points: Ints, mw: Floats, count: int) -> Floats:
    """[..., point] from [..., mover]"""
    point_mw = np.zeros((*mw.shape[:-1], count))
    np.add.at(point_mw.T, points, mw.T)
    return point_mw


def best_moves(
    event: Event,
    point_mw: Floats,
    points: Ints,
    room_mw: tuple[Floats, Floats],
    costs: Floats,
    flow_range_mw: tuple[Floats, Floats],
) -> Floats:
    """Moves that balance `point_mw` in each island, and keep flows in range if any can, at least cost for their size.

    The caller checks the result, so nothing rests on the solver's word.
    """
    islands = np.unique(event.island[np.concatenate([points, np.flatnonzero(event.kept < 1)])])[:, None]
    inside = (event.island[points] == islands).astype(float)
    missing_mw = -((event.island == islands) @ point_mw)
    slack = np.eye(len(islands))
    balance = np.hstack([-inside, inside, slack, -slack, np.zeros((len(islands), 1))])
    upper = np.concatenate([*room_mw, np.full(2 * len(islands) + 1, np.inf)]).clip(0)
    cost = np.concatenate([costs, costs, np.full(2 * len(islands), 100 * _OVERLOAD_COST), [_OVERLOAD_COST]])
    unmoved_mw = event.after.flows(point_mw[None])[0]
    rows: dict[tuple[int, int], tuple[Floats, float]] = {}
    while True:
        limits = [np.array(part) for part in zip(*rows.values(), strict=True)] if rows else (None, None)
        solved = optimize.linprog(cost, *limits, balance, missing_mw, np.column_stack([np.zeros(len(upper)), upper]))
        if solved.x is None:
            return np.zeros(len(points))
        moves_mw = solved.x[len(points) : 2 * len(points)] - solved.x[: len(points)]
        flows_mw = event.after.flows((point_mw + placed(points, moves_mw, len(point_mw)))[None])[0]
        count = len(rows)
        for sign, edge_mw in zip((-1, 1), flow_range_mw, strict=True):
            for element in np.flatnonzero(sign * (flows_mw - edge_mw) > MW / 100).tolist():
                factors = sign * event.shift_factors(element)[points]
                row = np.concatenate([-factors, factors, np.zeros(2 * len(islands)), [-1.0]])
                rows[element, sign] = (row, sign * (edge_mw[element] - unmoved_mw[element]))
        if len(rows) == count:
            return moves_mw
