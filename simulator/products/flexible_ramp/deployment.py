"""Keep the flow limits when the awards of flexible ramp are deployed."""

from functools import cache

import numpy as np

from simulator.arrays import Bools, Floats, Ints, sums_by
from simulator.clearing.full_limits import BINDING_PRICE
from simulator.clearing.part import ModelContext, Window
from simulator.clearing.security import Limit, Security
from simulator.network.state import TOLERANCE_MW, Flows, NetworkState
from simulator.network.topology import Topology
from simulator.products.flexible_ramp.inputs import SIGNS
from simulator.products.flexible_ramp.tables import DIRECTIONS
from simulator.results.rows import Rows
from simulator.solver.model import Solution


class Deployment:
    """All the awards of one direction move at once, and the loads take what they give in fixed shares.

        ±Σ (flow factor at the unit − flow factor at the loads) × award ≤ margin
        flow + margin − overload ≤ limit

    The second is the limit's own row, so its shadow price still explains the LMPs. A limit gets its rows only once the
    interval that binds exceeds it. What is undelivered at a bus counts as an award there, which cancels its share.
    """

    def __init__(self, context: ModelContext, security: Security, columns: Ints, points: Ints) -> None:
        """`columns` is [direction, slot, item], and each item is at one of `points`."""
        self._context = context
        self._grid = context.system.grid
        self._security = security
        self._columns = columns
        self._points = points
        self._places = cache(self._places_in)
        self._limits: list[tuple[int, Limit]] = []  # with the direction deployed
        self._rows: Ints = np.zeros((0, len(context.slots)), dtype=int)  # [limit, slot]
        self._factors: Floats = np.zeros((0, len(points)))  # [limit, item]

    def _places_in(self, topology: Topology) -> tuple[Floats, Bools]:
        """[point]: each one's share of the error, and whether it is in the island with the most load."""
        grid = self._grid
        weights = grid.bus_load_mw.clip(0)
        weights = weights if weights.any() else 1.0 * np.isin(np.arange(grid.bus_count), self._context.system.load_bus)
        is_joined = topology.point_island == sums_by(topology.bus_island, weights, grid.bus_count).round(6).argmax()
        weights = np.pad(weights, (0, grid.point_count - grid.bus_count)) * is_joined
        return weights / weights.sum(), is_joined

    def places(self, window: Window) -> tuple[Floats, Bools]:
        """The same, [slot, point]."""
        shares = np.zeros((window.count, self._grid.point_count))
        is_joined = np.zeros(shares.shape, dtype=bool)
        for state, slots in window.slots_by_network.items():
            shares[slots], is_joined[slots] = self._places(state.topology)
        return shares, is_joined

    def extend(self, solution: Solution, point_mw: Floats) -> bool:
        window = self._context.window
        slot = int(window.slots[0])
        mw = solution.values[self._columns[:, slot]]
        is_outgrown = len(solution.duals) <= self._context.model.rows.count  # so it will be solved again anyway
        if is_outgrown or not mw.any():
            return False
        state = window.conditions.networks[window.first]
        moved_mw = np.array([sums_by(self._points, one, self._grid.point_count) for one in mw])
        moved_mw -= np.outer(mw.sum(axis=1), self._places(state.topology)[0])
        count = len(self._limits)
        varying = window.varying_limits(np.full(len(SIGNS), slot))
        for near in state.near_limits((point_mw[slot] + SIGNS[:, None] * moved_mw).T, varying=varying):
            for element in np.unique(near.elements).tolist():
                pairs = near.only(near.elements == element)
                relaxed_mw = self._security.relaxed_mw(solution, element, pairs.contingencies[0])[slot]
                for way in range(len(DIRECTIONS)):
                    self._add_worst(state, way, pairs, relaxed_mw)
        return len(self._limits) > count

    def _add_worst(self, state: NetworkState, way: int, pairs: Flows, relaxed_mw: float) -> None:
        """Add the row of one element's worst contingency. That often relieves the others too."""
        excess_mw = pairs.excess_mw[:, way] - relaxed_mw
        for pair in np.argsort(-excess_mw, kind="stable")[: (excess_mw > TOLERANCE_MW).sum()].tolist():
            sign = 1 if pairs.flow_mw[pair, way] > 0 else -1
            limit = Limit.of(int(pairs.elements[pair]), int(pairs.contingencies[pair]), sign, state)
            if (way, limit) not in self._limits and (margin := self._security.margin(limit, state)) is not None:
                self._add(state, way, limit, margin)
                return

    def _add(self, state: NetworkState, way: int, limit: Limit, margin: Ints) -> None:
        model = self._context.model
        factors = state.flow_factors(limit.element, limit.contingency)[0]
        factors = SIGNS[way] * limit.sign * (factors[self._points] - factors @ self._places(state.topology)[0])
        label = ",".join(self._names(limit).values())
        rows = model.add_rows(f"flexible_deployed_{DIRECTIONS[way]}", ([label], self._context.slots), upper=0.0)[0]
        model.add_terms(rows[:, None], (factors, self._columns[way]))
        model.add_terms(rows, (-1.0, margin))
        self._limits.append((way, limit))
        self._rows = np.vstack([self._rows, rows])
        self._factors = np.vstack([self._factors, factors])

    def _names(self, limit: Limit) -> dict[str, str]:
        contingencies = self._context.system.contingencies
        return {"element": self._grid.elements[limit.element], "contingency": contingencies.names[limit.contingency]}

    def congestion(self, solution: Solution) -> Floats:
        """[direction, slot, item]: what the limits add to the price of ramp."""
        ways = np.array([way for way, _ in self._limits], dtype=int)
        duals = solution.dual_of(self._rows)
        return np.array([duals[ways == way].T @ self._factors[ways == way] for way in range(len(DIRECTIONS))])

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> None:
        time = self._context.window.times_ns(slots)[:, 0]
        shadow_prices = -solution.dual_of(self._rows[:, slots])
        if not rows.blocks("ramp_constraints"):  # so that a day on which none binds still has the table
            rows.add("ramp_constraints", False, time=time, direction=0, shadow_price=0.0)
        for at, position in np.argwhere(shadow_prices > BINDING_PRICE).tolist():
            way, limit = self._limits[at]
            rows.add(
                "ramp_constraints",
                time=time[position],
                deployed=DIRECTIONS[way],
                **self._names(limit),
                direction=limit.sign,
                shadow_price=shadow_prices[at, position],
            )
