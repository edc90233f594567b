"""Marginal losses, linearised about the solution until the two agree.

Losses are convex, so they lie above every tangent. Keeping a few earlier tangents stops the dispatch from swinging
between two units. At a price of 0 or less the model would waste power above them, so there it is held to the newest.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy import sparse

from simulator.arrays import Floats, Ints
from simulator.clearing.part import ModelContext, Part, Window
from simulator.network.line_losses import IslandLosses
from simulator.network.state import TOLERANCE_MW
from simulator.network.topology import Topology
from simulator.results.rows import Rows
from simulator.solver.model import Solution

_MOST_TANGENTS = 6
_MOST_ROUNDS = 30
_NO_PRICE = 1e-6
_UNCOVERED_FACTOR = 2.0  # on the price of shed load, so that it is never a way to serve load


@dataclass
class _Tangents:
    """Of one island in one slot. `by_key` gives the flows and the constant of each, the newest last."""

    losses: IslandLosses
    slot: int
    column: int
    uncovered: int  # the column for losses that an island with too little supply cannot make up
    by_key: dict[int, tuple[Floats, float]] = field(default_factory=dict)
    is_held: bool = False
    is_live: bool = False


class Losses(Part):
    """Each island's losses are withdrawn at its loads, and lie on or above each tangent of the true losses.

    true losses = Σ r × flow² / 100 MVA
    loss ≥ true losses at the flows f₀ + Σ 2 × r × f₀ × (flow − f₀) / 100 MVA, for each f₀ kept
    """

    words: ClassVar = {"loss": "losses"}

    def __init__(self, context: ModelContext) -> None:
        super().__init__(context)
        self._by_topology: dict[Topology, list[_Tangents]] = {}
        self._live: list[_Tangents] = []
        self._uncovered: list[int] = []
        self._last_mw: Floats | None = None  # [slot, branch]
        self._first = context.window.first
        self._rounds = 0

    def begin_solve(self) -> None:
        self._rounds = 0

    def update(self, window: Window) -> None:
        topologies = [window.conditions.networks[interval].topology for interval in window.at]
        for topology in (one for one in dict.fromkeys(topologies) if one not in self._by_topology):
            self._by_topology[topology] = [one for island in topology.islands for one in self._add(topology, island)]
        self._live = []
        for tangents in (one for some in self._by_topology.values() for one in some):
            was_live = tangents.is_live
            tangents.is_live = topologies[tangents.slot] is tangents.losses.topology
            self._live += [tangents] * tangents.is_live
            if was_live != tangents.is_live:
                self._set_bounds(tangents)
            comes_to_bind = window.first != self._first and tangents.slot == window.slots[0]
            if was_live and tangents.is_live and comes_to_bind and self._last_mw is not None:
                self._add_tangent(tangents, self._last_mw[tangents.slot], None)  # as planned, which saves a solve
        self._first = window.first
        self.model.columns.upper[self._uncovered] = 0.0

    def give_way(self) -> None:
        """A phase shifter drives a flow, and so losses, also in an island that has nothing to supply them."""
        self.model.columns.upper[self._uncovered] = np.inf

    def _add(self, topology: Topology, island: int) -> list[_Tangents]:
        losses = IslandLosses(topology, island)
        axes = (self.context.slots, [self.system.grid.buses[island]])
        columns = self.model.add_columns("loss", axes, upper=0.0)
        self.context.nodal.add_injections(columns, sparse.csr_array(-losses.shares[None]))
        cost = _UNCOVERED_FACTOR * self.system.study.penalties.unserved
        uncovered = self.model.add_columns("uncovered_loss", axes, upper=0.0, cost=cost)[:, 0].tolist()
        self._uncovered += uncovered
        return [_Tangents(losses, slot, column, uncovered[slot]) for slot, column in enumerate(columns[:, 0].tolist())]

    def _set_bounds(self, tangents: _Tangents) -> None:
        nodal = self.context.nodal
        slot = tangents.slot
        columns = self.model.columns
        is_held = tangents.is_live and tangents.is_held
        columns.lower[tangents.column] = -np.inf if is_held else 0.0
        columns.upper[tangents.column] = np.inf if tangents.is_live and tangents.by_key else 0.0
        for age, (key, (_, constant)) in enumerate(reversed(tangents.by_key.items())):
            nodal.lower[key, slot] = constant if tangents.is_live and not (is_held and age) else -np.inf
            nodal.upper[key, slot] = constant if is_held and not age else np.inf

    def _add_tangent(self, tangents: _Tangents, branch_mw: Floats, solution: Solution | None) -> None:
        nodal = self.context.nodal
        factors, constant = tangents.losses.tangent(branch_mw)
        if len(tangents.by_key) < _MOST_TANGENTS:
            key = nodal.add_key(
                "losses", f"{self.system.grid.buses[tangents.losses.island]},{len(tangents.by_key)}", -factors
            )
            rows = nodal.add_rows(key, np.arange(len(self.context.slots)) == tangents.slot)
            self.model.add_terms(rows, (1.0, np.array(tangents.column)), (1.0, np.array(tangents.uncovered)))
        else:
            binds = self._duals(tangents, solution) != 0 if solution else [False]
            key = list(tangents.by_key)[int(np.argmin(binds))]
            del tangents.by_key[key]
            nodal.change_factors(key, -factors)
        tangents.by_key[key] = (branch_mw, constant)
        self._set_bounds(tangents)

    def _duals(self, tangents: _Tangents, solution: Solution) -> Floats:
        return solution.duals[self.context.nodal.rows[list(tangents.by_key), tangents.slot]]

    def _branch_flows(self, point_mw: Floats) -> Floats:
        branch_mw = np.zeros((len(point_mw), len(self.system.grid.from_bus)))
        for state, slots in self.context.window.slots_by_network.items():
            branch_mw[slots] = state.base_flows(point_mw[slots].T).T[:, : branch_mw.shape[1]]
        return branch_mw

    def _error_mw(self, tangents: _Tangents, solution: Solution, branch_mw: Floats) -> tuple[float, bool]:
        """The true losses less the model's, and whether that is close enough."""
        true_mw = tangents.losses.loss_mw(branch_mw)
        error_mw = true_mw - solution.values[tangents.column]
        return error_mw, abs(error_mw) <= self.system.study.loss_tolerance * true_mw + TOLERANCE_MW

    def _is_wasting(self, tangents: _Tangents, solution: Solution, branch_mw: Floats) -> bool:
        gaps_mw = [tangents.losses.loss_mw(branch_mw - about_mw) for about_mw, _ in tangents.by_key.values()]
        needed_mw = max(tangents.losses.loss_mw(branch_mw) - min(gaps_mw, default=np.inf), 0.0)
        return not tangents.is_held and solution.values[tangents.column] > needed_mw + 10 * TOLERANCE_MW

    def extend(self, solution: Solution, point_mw: Floats) -> bool:
        window = self.context.window
        changed = False
        self._rounds = self._rounds + 1
        self._last_mw = self._branch_flows(point_mw)
        for tangents in self._live:
            branch_mw = self._last_mw[tangents.slot]
            matters = not (window.rolls and tangents.by_key) or tangents.slot == window.slots[0]
            if self._is_wasting(tangents, solution, branch_mw):
                tangents.is_held = True
            elif matters and self._rounds <= _MOST_ROUNDS and not self._error_mw(tangents, solution, branch_mw)[1]:
                tangents.is_held &= bool(self._duals(tangents, solution).sum() < _NO_PRICE)
            else:
                continue
            self._add_tangent(tangents, branch_mw, solution)
            changed = True
        return changed

    def loss_prices(self, solution: Solution, slots: Ints) -> tuple[Floats, Floats]:
        nodal = self.context.nodal
        about_mw = self._branch_flows(self.context.nodal.injections(solution))
        lmp = nodal.prices(solution)
        prices = np.zeros(lmp.shape)
        for tangents in (one for one in self._live if one.slot in slots):
            duals = self._duals(tangents, solution)
            losses = tangents.losses
            prices[tangents.slot] += duals @ nodal.factors[list(tangents.by_key)]
            if abs(at_loads := lmp[tangents.slot] @ losses.shares) > _NO_PRICE:
                flows_mw = np.array([mw for mw, _ in tangents.by_key.values()]).reshape(len(duals), about_mw.shape[1])
                about_mw[tangents.slot, losses.branches] = (duals @ flows_mw / at_loads)[losses.branches]
        return prices[slots], about_mw[slots]

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> None:
        branch_mw = self._branch_flows(self.context.nodal.injections(solution))
        for tangents in sorted((one for one in self._live if one.slot in slots), key=lambda one: one.slot):
            error_mw, settled = self._error_mw(tangents, solution, branch_mw[tangents.slot])
            rows.add(
                "losses",
                time=self.context.window.times_ns(np.array(tangents.slot)),
                island=self.system.grid.buses[tangents.losses.island],
                loss_mw=solution.values[tangents.column],
                error_mw=error_mw,
                settled=settled,
            )
