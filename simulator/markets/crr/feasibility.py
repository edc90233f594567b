"""Simultaneous feasibility: a model in which new rights and those already held respect every released limit.

Obligations are netted at each point, so a flow row is as long as the network, however many bids there are.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints
from simulator.case.checks import BASE_CASE
from simulator.clearing.full_limits import BINDING_PRICE, FULL_MW, FullLimit
from simulator.clearing.nodal import NodalRows
from simulator.markets.crr.periods import Period
from simulator.network.limits import toward
from simulator.network.state import BASE, TOLERANCE_MW
from simulator.solver.choice import solver_for
from simulator.solver.model import ABSENT, Model, Solution, Solver
from simulator.system.rights import Rights
from simulator.system.system import System

_LEAST_ROWS_A_ROUND = 30  # for each period
_SHARE_A_ROUND = 0.25  # of the elements overloaded


@dataclass(frozen=True)
class Limit:
    """A limit on the rights' loading of some factors, in one period and direction."""

    kind: str
    period: int
    element: str
    contingency: str | None
    sign: int
    factors: Floats  # [point], in that direction
    shift_mw: float
    released_mw: float


@dataclass(frozen=True)
class Portfolio:
    """What rights put on the network in each period."""

    net_mw: Floats  # [period, point]: obligations and link transfers
    option_mw: Floats  # [period, path]
    option_paths: sparse.csr_array  # [path, point]

    def loading_mw(self, limit: Limit) -> float:
        by_options = self.option_mw[limit.period] @ np.maximum(self.option_paths @ limit.factors, 0)
        return float(self.net_mw[limit.period] @ limit.factors + by_options + limit.shift_mw)

    def overloads(
        self, number: int, period: Period, release: float, margin_mw: float = 0.0
    ) -> Iterator[tuple[Ints, Ints, int, Floats, Floats]]:
        """Elements, contingencies, a direction, and their loadings and released limits."""
        held = np.flatnonzero(self.option_mw[number] > 0)
        options_mw = self.option_paths[held].toarray().T * self.option_mw[number, held]
        columns_mw = np.column_stack([self.net_mw[number], options_mw])
        shifted = np.eye(1, len(held) + 1)[0]
        for flows in period.network.near_limits(columns_mw, release, shifted, partial(np.sum, axis=1), margin_mw):
            net_mw = flows.flow_mw[:, 0]
            forward_mw = np.maximum(flows.flow_mw[:, 1:], 0).sum(axis=1)
            for sign, loading_mw in ((1, net_mw + forward_mw), (-1, forward_mw - flows.flow_mw.sum(axis=1))):
                limit_mw = toward(flows.limits_in(0), sign)
                over = loading_mw > limit_mw + TOLERANCE_MW - margin_mw
                yield flows.elements[over], flows.contingencies[over], sign, loading_mw[over], limit_mw[over]


class Feasibility:
    """`amounts` has a column for each of `wanted`, which adds `signs` MW of that right. The caller gives it a cost.

    A limit that `floor`, the holdings alone, already exceeds is raised to it. With no floor, limits are soft.
    """

    def __init__(
        self, name: str, periods: list[Period], held: Rights, wanted: Rights, signs: Floats, floor: Portfolio | None
    ) -> None:
        self.system: System = held.system
        self.periods = periods
        self.floor = floor
        self.model = Model(name)
        self.solver: Solver = solver_for(self.model, self.system.study.solver)
        self._slots = [f"p{number}" for number in range(len(periods))]
        self.nodal = NodalRows(self.model, self._slots, self.system.grid.point_count)
        self.limits: list[Limit] = []  # by key
        self._held = held
        self._wanted = wanted
        self._signs = signs
        self._first_hours = [period.first_hour for period in periods]
        self.covered: Bools = wanted.cover(periods[0].month)[self._first_hours]
        self._held_mw = held.cover(periods[0].month)[self._first_hours] * held.mw
        self.amounts = self.model.add_columns("award", (wanted.table.iloc[:, 0].tolist(),), upper=wanted.mw)
        self._add_obligations()
        self._add_options()
        self._add_links()
        self._add_sink_limits()
        self._in_model: set[tuple[int, int, int, int]] = set()
        self.raised_mw: dict[tuple[int, int, int, int], tuple[float, float]] = {}  # to the loading, from the limit
        for number, period in enumerate(periods):
            self._add_islands(number, period)
            for elements, contingencies, sign, *sizes in (
                floor.overloads(number, period, self._release) if floor else ()
            ):
                for element, contingency, loading_mw, limit_mw in zip(elements, contingencies, *sizes, strict=True):
                    self.raised_mw[number, element, contingency, sign] = (loading_mw, limit_mw)

    @property
    def _release(self) -> float:
        return self.system.study.crr.release

    def _add_obligations(self) -> None:
        grid = self.system.grid
        held = self._held
        wanted = self._wanted
        points = np.unique(np.concatenate([held.paths.indices, wanted.paths.indices]))
        held_mw = (held.paths.T @ (self._held_mw * ~held.is_option).T).T[:, points]
        net = self.model.add_columns("net_injection", (self._slots, points), lower=-np.inf)
        self._net_rows = self.model.add_rows("net_injection", (self._slots, points), lower=held_mw, upper=held_mw)
        self.model.add_terms(self._net_rows, (1.0, net))
        self._wanted_points = wanted.paths[:, points]
        entries = self._wanted_points.tocoo()
        right, point = entries.coords
        injected = (self.covered * self._signs * ~wanted.is_option)[:, right] * entries.data
        self.model.add_terms(self._net_rows[:, point], (-injected, self.amounts[right]))
        self.nodal.add_injections(net, grid.at_points(points))

    def _add_options(self) -> None:
        held = self._held
        wanted = self._wanted
        node_points = self.system.grid.node_points
        codes = [(some.sources * node_points.shape[0] + some.sinks)[some.is_option] for some in (held, wanted)]
        paths, path = np.unique(np.concatenate(codes), return_inverse=True)
        sources, sinks = np.divmod(paths, node_points.shape[0])
        self._option_paths = node_points[sources] - node_points[sinks]
        self._wanted_path = path[len(codes[0]) :]
        self._held_option_mw = np.zeros((len(self._slots), len(paths)))
        np.add.at(self._held_option_mw.T, path[: len(codes[0])], self._held_mw[:, held.is_option].T)
        mw = self._held_option_mw
        columns = self.model.add_columns("options_held", (self._slots, paths), mw > 0, mw, mw)
        self.nodal.add_options(columns, self._option_paths, np.ones(len(paths)))
        self._options = np.where(self.covered, self.amounts, ABSENT)[:, wanted.is_option]
        self.nodal.add_options(self._options, self._option_paths[self._wanted_path], self._signs[wanted.is_option])

    def _add_links(self) -> None:
        links = self.system.case["links"]
        placement = self.system.grid.link_points
        range_mw = links[["min_mw", "max_mw"]].to_numpy().T * self._release
        self.transfers = []  # forward, then backward, so that the size of a transfer can have a cost
        for name, sign in (("forward", 1), ("backward", -1)):
            lower, upper = np.maximum(sign * range_mw, 0)[::sign]
            self.transfers.append(
                self.model.add_columns(name, (self._slots, links["link"].tolist()), True, lower, upper)
            )
            self.nodal.add_injections(self.transfers[-1], sign * placement)

    def _add_sink_limits(self) -> None:
        table = self.system.case["crr_sink_limits"]
        sinks = self.system.case.nodes_at(table["sink"])
        self.sink_limit_mw = table["mw"].to_numpy()
        self.sink_held_mw = self._held_mw @ (self._held.sinks[:, None] == sinks)
        room_mw = np.maximum(self.sink_limit_mw - self.sink_held_mw, 0)
        self.sink_rows = self.model.add_rows("sink_limit", (self._slots, table["sink"].tolist()), upper=room_mw)
        self._delivering = right, limit = np.nonzero(self._wanted.sinks[:, None] == sinks)
        self.model.add_terms(self.sink_rows[:, limit], ((self.covered * self._signs)[:, right], self.amounts[right]))

    def _add_islands(self, number: int, period: Period) -> None:
        """Each right balances itself, so a whole network needs no such rows."""
        topology = period.network.topology
        for island in topology.islands if len(topology.islands) > 1 else ():
            for sign in (1, -1):
                factors = sign * (topology.point_island == island).astype(float)
                self.add_limit(Limit("island", number, self.system.grid.buses[island], None, sign, factors, 0.0, 0.0))

    def add_limit(self, limit: Limit) -> None:
        key = self.nodal.add_key(limit.kind, f"{limit.element},{limit.contingency},{limit.sign:+}", limit.factors)
        self.limits.append(limit)
        limit_mw = max(limit.released_mw, self.floor.loading_mw(limit)) if self.floor else limit.released_mw
        self.nodal.upper[key, limit.period] = limit_mw - limit.shift_mw
        is_own = np.arange(len(self._slots)) == limit.period
        rows = self.nodal.add_rows(key, is_own)
        if self.floor is None:
            self.model.add_terms(rows, (-1.0, self.model.add_columns("excess", (self._slots,), is_own, cost=1.0)))

    def solve(self) -> Solution:
        while True:
            self.nodal.apply_bounds()
            solution = self.solver.solve_linear()
            if not self._add_overloads(self.portfolio(solution)):
                return solution

    def _add_overloads(self, portfolio: Portfolio) -> bool:
        """Each element's worst contingency, for the elements most overloaded. Their rows relieve most others."""
        count = len(self.limits)
        for number, period in enumerate(self.periods):
            worst: dict[int, tuple[float, int, int, float]] = {}
            for elements, contingencies, sign, *sizes in portfolio.overloads(number, period, self._release):
                pairs = zip(elements.tolist(), contingencies.tolist(), *(mw.tolist() for mw in sizes), strict=True)
                for element, contingency, loading_mw, limit_mw in pairs:
                    key = (number, element, contingency, sign)
                    excess = (loading_mw - limit_mw) / (limit_mw + 1)
                    is_new = loading_mw > self.raised_mw.get(key, (-np.inf,))[0] + TOLERANCE_MW
                    if is_new and excess > worst.get(element, (0.0,))[0] and key not in self._in_model:
                        worst[element] = (excess, contingency, sign, limit_mw)
            most = max(_LEAST_ROWS_A_ROUND, int(_SHARE_A_ROUND * len(worst)))
            for element in sorted(worst, key=lambda element: -worst[element][0])[:most]:
                self._add_flow_limit(number, element, *worst[element][1:])
        return len(self.limits) > count

    def _add_flow_limit(self, number: int, element: int, contingency: int, sign: int, limit_mw: float) -> None:
        factors, shift_mw = self.periods[number].network.flow_factors(element, contingency)
        names = (self.system.grid.elements[element], self.system.contingencies.names[contingency])
        self.add_limit(Limit("flow", number, *names, sign, sign * factors, sign * shift_mw, limit_mw))
        self._in_model.add((number, element, contingency, sign))

    def full_limits(self, solution: Solution) -> list[FullLimit]:
        """Those with a shadow price, and those that could share it."""
        portfolio = self.portfolio(solution)
        priced = [self.limits[key] for key in np.flatnonzero(solution.dual_of(self._rows()) < -BINDING_PRICE)]
        for number in {limit.period for limit in priced}:
            loadings_mw = np.array([portfolio.loading_mw(limit) for limit in priced if limit.period == number])
            self._add_limits_as_full(number, portfolio, loadings_mw)
        self.nodal.apply_bounds()
        rows = self._rows()
        return [
            FullLimit(row, limit.period, limit.kind, limit.factors, limit.element, limit.contingency == BASE_CASE)
            for limit, row, room_mw in zip(self.limits, rows, self.model.room_in(rows, solution), strict=True)
            if room_mw < FULL_MW and limit.kind in ("flow", "withheld")
        ]

    def _rows(self) -> Ints:
        """[limit]"""
        return self.nodal.rows[np.arange(len(self.limits)), [limit.period for limit in self.limits]]

    def _add_limits_as_full(self, number: int, portfolio: Portfolio, priced_mw: Floats) -> None:
        """Give a row to each full limit that carries as much as one that has a price."""
        base_mw: dict[int, float] = {}
        for *pairs, sign, loading_mw, limit_mw in portfolio.overloads(
            number, self.periods[number], self._release, FULL_MW
        ):
            for at in np.flatnonzero((np.abs(loading_mw[:, None] - priced_mw) < FULL_MW).any(axis=1)).tolist():
                element, contingency = (int(part[at]) for part in pairs)
                key = (number, element, contingency, sign)
                is_as_in_base = abs(base_mw.get(element, np.inf) - loading_mw[at]) < FULL_MW
                base_mw |= {element: loading_mw[at]} if contingency == BASE else {}
                if key not in self._in_model and not is_as_in_base:
                    self._add_flow_limit(*key, limit_mw[at])

    def portfolio(self, solution: Solution) -> Portfolio:
        option_mw = self._held_option_mw.copy()
        added_mw = solution.values[self._options]
        np.add.at(option_mw.T, self._wanted_path, (added_mw * self._signs[self._wanted.is_option]).T)
        return Portfolio(self.nodal.injections(solution), option_mw, self._option_paths)

    def transfers_mw(self, solution: Solution) -> Floats:
        """[period, link]"""
        return solution.values[self.transfers[0]] - solution.values[self.transfers[1]]

    def marginal_costs(self, solution: Solution) -> Floats:
        """[period, wanted right]: what the model would lose to make room for 1 MW more of it."""
        costs = (self._wanted_points @ solution.duals[self._net_rows].T).T
        loadings = np.maximum(self._option_paths[self._wanted_path] @ self.nodal.factors.T, 0)
        costs[:, self._wanted.is_option] = -(loadings @ solution.duals[self.nodal.rows]).T
        right, limit = self._delivering
        np.subtract.at(costs.T, right, solution.duals[self.sink_rows[:, limit]].T)
        return costs * self.covered


def floor_of(name: str, periods: list[Period], held: Rights) -> Portfolio:
    """The holdings alone, with the link transfers that bring them nearest to every limit."""
    alone = Feasibility(name, periods, held, Rights(held.system, held.table[:0]), np.zeros(0), None)
    if not len(held.system.case["links"]):
        alone.nodal.apply_bounds()
        return alone.portfolio(alone.solver.solve_linear())
    alone.model.cost[np.array(alone.transfers)] = 1e-4
    return alone.portfolio(alone.solve())
