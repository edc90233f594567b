"""The corrective action after one `reserves` or `redispatch` contingency, on one topology.

    Σ moves + unreplaced = the output lost, in each island
    ±Σ shift factor × (injection that is left + move) − overload ≤ limit, for each element
    0 ≤ move ≤ the unit's reserve awards, or each move is within its `RedispatchRange`

These enter the model only as needed. While a quick guess at the moves keeps every limit, redispatch needs no rows, and
reserves need one, for their total. Otherwise the moves become columns, and each exceeded limit a row.
"""

from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints, sums_by
from simulator.clearing.full_limits import BINDING_PRICE, FULL_MW, TIE_BREAK, FullLimit
from simulator.clearing.part import ModelContext
from simulator.clearing.security import Limit, Security
from simulator.network.limits import beyond_mw, toward, widened_to
from simulator.network.state import TOLERANCE_MW, NetworkState
from simulator.products.corrective.least_moves import best_moves, relieving_moves
from simulator.products.corrective.redispatch_range import RedispatchRange
from simulator.products.reserves.model import Reserves
from simulator.results.rows import Rows
from simulator.solver.model import ABSENT, Infeasible, Solution

_RELIEF_ROUNDS = 2
Room = tuple[Floats, Floats]  # down and up, [slot, mover]


class _FlowRow(NamedTuple):
    key: int
    factors: Floats  # [point]: shift factors after the contingency, in the limit's direction
    shift_mw: float


class _Guess(NamedTuple):
    """The model's moves in the slots that have them, and elsewhere moves that may well keep every limit."""

    moves_mw: Floats  # [slot, mover]
    unreplaced_mw: Floats  # [slot, lost point]
    missed_mw: Floats  # by how much those two fall short of the loss
    flows_mw: Floats  # [slot, element]


class CorrectiveAction:
    def __init__(
        self,
        context: ModelContext,
        state: NetworkState,
        contingency: int,
        move_range: RedispatchRange,
        reserves: Reserves | None,
        security: Security,
    ) -> None:
        self._context = context
        self._model = context.model
        self._nodal = context.nodal
        self._grid = context.system.grid
        self._range = move_range
        self._security = security
        self._position = contingency
        self._after_loss = loss = state.after(contingency)
        self.form = loss.contingency
        slots = len(context.slots)
        self._reserves = reserves if self.form.response == "reserves" else None
        self._island = loss.topology.point_island
        self._can_move = (loss.kept[move_range.points] == 1) & move_range.has_range
        if self._reserves:
            self._offers = self._reserves.offers.is_up & (self._reserves.offers.minutes <= self.form.minutes)
            self._offers &= self._can_move[self._reserves.offers.unit]
            self._can_move = np.isin(np.arange(len(move_range.points)), self._reserves.offers.unit[self._offers])
            self._reserves.deployment_values.append(self._value_of_deploying)
        self._is_simple = len(loss.lost_by_island[0]) <= 1
        self._is_near = np.isin(self._island[move_range.points], loss.lost_by_island[0]) & self._can_move
        self._lost_points = np.unique(loss.stays_at[loss.points])
        self._unreplaced: Ints = np.full((slots, len(self._lost_points), 2), ABSENT)  # too little, and too much
        self._moves: Ints = np.full((slots, len(move_range.points)), ABSENT)
        self._is_modelled: Bools = np.zeros(slots, dtype=bool)
        self._total_key: int | None = None
        self._balance_keys: dict[int, int] = {}
        self._flows: dict[tuple[int, int], _FlowRow] = {}
        self._shift_factors = cache(self._new_shift_factors)
        self._is_live = np.zeros(slots, dtype=bool)
        self._limits_mw = np.zeros((2, slots, len(self._grid.elements)))  # [direction, slot, element]

    def update(self, states: dict[NetworkState, Ints]) -> None:
        """`states` are those in which it is in force, with their slots."""
        nodal = self._nodal
        self._states = states
        self._is_live[:] = False
        self._limits_mw[:] = np.inf
        for state, slots in states.items():
            self._is_live[slots] = True
            varying = self._context.window.varying_limits(slots)
            self._limits_mw[:, slots] = state.limits_mw(self._position, varying).swapaxes(1, 2)
        if self._total_key is not None:
            nodal.lower[self._total_key] = np.where(self._is_live & ~self._is_modelled, 0.0, -np.inf)
        for key in self._balance_keys.values():
            nodal.upper[key] = np.where(self._is_live, 0.0, np.inf)
            nodal.lower[key] = -nodal.upper[key]
        for (element, sign), row in self._flows.items():
            nodal.upper[row.key] = toward(self._limits_mw, sign)[:, element] - row.shift_mw

    def penalty_columns(self) -> Ints:
        return self._unreplaced

    def full_limits(self, solution: Solution, slots: Ints) -> list[FullLimit]:
        keys = [row.key for row in self._flows.values()]
        at, slot = np.nonzero(self._nodal.rows[keys][:, slots] != ABSENT)
        rows = self._nodal.rows[keys][at, slots[slot]]
        return [
            FullLimit(
                rows[one], slots[slot[one]], self.form.response, self._nodal.factors[keys[at[one]]], has_moves=True
            )
            for one in np.flatnonzero(self._model.room_in(rows, solution) < FULL_MW)
        ]

    def _guess(self, solution: Solution, point_mw: Floats, room: Room, relaxed_mw: Floats | float = 0.0) -> _Guess:
        unreplaced_mw = solution.value_of(self._unreplaced) @ np.array([1.0, -1.0])
        need_mw = point_mw @ (1 - self._after_loss.kept) - unreplaced_mw.sum(axis=1)
        room_mw = np.where(need_mw[:, None] > 0, room[1], -room[0]) * self._is_near
        share = np.minimum(np.abs(need_mw) / np.maximum(np.abs(room_mw.sum(axis=1)), 1e-12), 1.0)
        has_moves = self._is_modelled & (self._moves.max(axis=1, initial=ABSENT) < solution.solved_columns)
        moves_mw = np.where(has_moves[:, None], solution.value_of(self._moves), room_mw * share[:, None])
        missed_mw = need_mw - moves_mw.sum(axis=1)
        left_mw = unreplaced_mw + missed_mw[:, None] * (np.arange(len(self._lost_points)) == 0)
        flows_mw = self._after_loss.flows(self._after(point_mw, moves_mw, left_mw)).T
        for _ in range(_RELIEF_ROUNDS):
            excess_mw = beyond_mw(flows_mw, self._limits_mw) - relaxed_mw
            slots = np.flatnonzero((excess_mw.max(axis=1, initial=0.0) > TOLERANCE_MW) & ~has_moves)
            if not len(slots) or len(self._after_loss.topology.islands) > 1:
                break
            worst = excess_mw[slots].argmax(axis=1)
            factors = np.array([self._shift_factors(element)[0][self._range.points] for element in worst.tolist()])
            factors *= np.sign(flows_mw[slots, worst])[:, None]
            own_room = (room[0][slots] * self._can_move, room[1][slots] * self._can_move)
            moves_mw[slots] = relieving_moves(moves_mw[slots], own_room, factors, excess_mw[slots, worst])
            flows_mw = self._after_loss.flows(self._after(point_mw, moves_mw, left_mw)).T
        return _Guess(moves_mw, unreplaced_mw, missed_mw, flows_mw)

    def _new_shift_factors(self, element: int) -> tuple[Floats, float]:
        bus_factors, shift_mw = self._after_loss.shift_factors(np.array([element]))
        return bus_factors[0, self._grid.point_bus[self._after_loss.stays_at]], shift_mw[0]

    def _after(self, point_mw: Floats, moves_mw: Floats, unreplaced_mw: Floats) -> Floats:
        """[point, slot]"""
        after_mw = (point_mw * self._after_loss.kept).T.copy()
        np.add.at(after_mw, self._range.points, moves_mw.T)
        after_mw[self._lost_points] += unreplaced_mw.T
        return after_mw

    def extend(self, solution: Solution, point_mw: Floats, room: Room, relaxed_mw: Floats) -> None:
        _, _, missed_mw, flows_mw = self._guess(solution, point_mw, room, relaxed_mw)
        is_off = ((np.abs(missed_mw) > 10 * TOLERANCE_MW) | (not self._is_simple)) & self._is_live & ~self._is_modelled
        if self._reserves and self._total_key is None and self._is_simple and (missed_mw[is_off] > 0).any():
            self._add_total()
        else:
            self._add_moves(is_off)
            is_over = (beyond_mw(flows_mw, self._limits_mw) > relaxed_mw + TOLERANCE_MW) & ~is_off[:, None]
            for element in np.flatnonzero(is_over.any(axis=0)).tolist():
                for sign in (1, -1):
                    self._limit_flow(element, sign, is_over[:, element] & (sign * flows_mw[:, element] > 0), flows_mw)
        self.update(self._states)

    def _limit_flow(self, element: int, sign: int, slots: Bools, flows_mw: Floats) -> None:
        if not slots.any():
            return
        factors, shift_mw = self._shift_factors(element)
        if not self._security.can_affect(factors, self._after_loss.topology, self._range.points):
            limit = Limit(element, self._position, sign, self._after_loss.topology, b"")
            limit_mw = toward(self._limits_mw, sign)[:, element]
            for slot in np.flatnonzero(slots).tolist():
                self._security.note_beyond_help(slot, limit, flows_mw[slot, element], limit_mw[slot])
            return
        self._add_moves(slots)
        if (element, sign) not in self._flows:
            factors = sign * factors
            label = f"{self._grid.elements[element]},{self.form.name}"
            key = self._nodal.add_key(
                "forward_limit" if sign > 0 else "backward_limit", label, factors * self._after_loss.kept
            )
            self._flows[element, sign] = _FlowRow(key, factors, sign * shift_mw)
        row = self._flows[element, sign]
        relaxation = self._security.relaxation(element, self._position)
        rows = self._nodal.add_rows(row.key, self._is_modelled)
        self._add_response(rows, row.factors)
        self._model.add_terms(rows, (-1.0, relaxation))

    def _add_unreplaced(self) -> None:
        if (self._unreplaced == ABSENT).all():
            axes = (self._context.slots, self._lost_points, ("short", "long"))
            cost = self._context.system.study.penalties.reserve
            self._unreplaced = self._model.add_columns(f"unreplaced_in_{self.form.name}", axes, cost=cost)

    def _add_total(self) -> None:
        assert self._reserves is not None
        self._add_unreplaced()
        self._total_key = self._nodal.add_key("deployable", self.form.name, self._after_loss.kept - 1)
        rows = self._nodal.add_rows(self._total_key, np.ones(len(self._context.slots), dtype=bool))[:, None]
        self._model.add_terms(rows, (1.0, self._unreplaced[..., 0]))
        self._reserves.add_awards(rows, self._offers & self._is_near[self._reserves.offers.unit])

    def _add_moves(self, slots: Bools) -> None:
        if not (slots & ~self._is_modelled).any():
            return
        self._add_unreplaced()
        slots = (slots | self._context.window.rolls) & ~self._is_modelled  # a rolling market needs all
        model = self._model
        name = self.form.name
        axes = (self._context.slots, self._range.names)
        moves = model.add_columns(f"move_in_{name}", axes, slots[:, None] & self._can_move)
        self._moves = np.maximum(self._moves, moves)
        self._is_modelled = self._is_modelled | slots
        if self._reserves:
            moves = moves[:, : len(self._grid.generator_points)]
            rows = model.add_rows(
                f"deployed_in_{name}", (axes[0], axes[1][: moves.shape[1]]), moves != ABSENT, lower=0.0
            )
            model.add_terms(rows, (-1.0, moves))
            self._reserves.add_awards(rows, self._offers)
        else:
            self._range.limit(name, moves, self.form.minutes)
        for island in np.unique(self._island[[*self._range.points[self._can_move], *self._lost_points]]).tolist():
            inside = (self._island == island).astype(float)
            if island not in self._balance_keys:
                label = f"{self._grid.buses[island]},{name}"
                self._balance_keys[island] = self._nodal.add_key(
                    "replaced", label, (self._after_loss.kept - 1) * inside
                )
            self._add_response(self._nodal.add_rows(self._balance_keys[island], slots), inside)

    def _add_response(self, rows: Ints, factors: Floats) -> None:
        self._model.add_terms(rows[:, None], (factors[self._range.points], self._moves))
        self._model.add_terms(rows[:, None, None], (factors[self._lost_points, None] * [1.0, -1.0], self._unreplaced))

    def _value_of_moves(self, solution: Solution) -> Floats:
        """[slot, point]"""
        factors = {key: 1.0 * (self._island == island) for island, key in self._balance_keys.items()}
        factors |= {row.key: row.factors for row in self._flows.values()}
        if self._total_key is not None:
            factors[self._total_key] = 1.0 * (self._island == self._after_loss.lost_by_island[0])
        by_key = np.array(list(factors.values())).reshape(len(factors), self._grid.point_count)
        return solution.duals[self._nodal.rows[list(factors)]].T @ by_key

    def _value_of_deploying(self, solution: Solution) -> Floats | float:
        """[slot, reserve offer]"""
        if self._reserves is None or not self.may_bind():
            return 0.0
        points = self._grid.generator_points[self._reserves.offers.unit]
        return np.maximum(self._value_of_moves(solution)[:, points], 0) * self._offers

    def may_bind(self) -> bool:
        return self._total_key is not None or bool(self._balance_keys)

    def record(
        self, solution: Solution, slot: int, point_mw: Floats, room: Room, relaxed_mw: Floats, rows: Rows
    ) -> Floats:
        """Returns the replacement part of each point's price."""
        duals = solution.duals
        nodal_rows = self._nodal.rows[:, slot]
        loss = self._after_loss
        value = self._value_of_moves(solution)[slot]
        names = {"time": self._context.window.times_ns(np.array(slot)), "contingency": self.form.name}
        if not self._is_live[slot] or np.abs(value).max() <= BINDING_PRICE:
            return np.zeros(len(value))
        moves_mw, unreplaced_mw, *_ = (part[slot] for part in self._guess(solution, point_mw, room, relaxed_mw))
        weights = self._context.window.conditions.networks[self._context.window.at[slot]].pickup_mw
        if self._reserves is None:
            moves_mw = self._smallest(slot, point_mw[slot], moves_mw, unreplaced_mw, room, relaxed_mw[slot])
        elif moves_mw.sum() > TOLERANCE_MW:
            weights = moves_mw[: len(weights)]
        for (element, sign), row in self._flows.items():
            if (shadow_price := -duals[nodal_rows[row.key]]) > BINDING_PRICE:
                limit_mw = toward(self._limits_mw, sign)[slot, element]
                violation_mw = relaxed_mw[slot, element]
                flow_mw = sign * (limit_mw + violation_mw)
                if solution.is_repriced:  # a priced limit need not be full
                    flow_mw = loss.flows(self._after(point_mw[[slot]], moves_mw[None], unreplaced_mw[None]))[element, 0]
                    violation_mw = max(sign * flow_mw - limit_mw, 0.0)
                sizes = {"flow_mw": flow_mw, "limit_mw": limit_mw, "violation_mw": violation_mw}
                element_name = self._grid.elements[element]
                rows.add(
                    "constraints", **names, **sizes, element=element_name, direction=sign, shadow_price=shadow_price
                )
        price = value[self._range.points] * (loss.kept[self._range.points] == 1)
        movers = {"resource": self._range.names, "kind": self._range.kinds, "mw": moves_mw}
        table, where = ("deployments", moves_mw > 0) if self._reserves else ("corrective", True)
        rows.add(table, where, **names, **movers, price=np.where(np.abs(price) > TIE_BREAK / 10, price, 0.0))
        rows.add("responses", **names, lost_mw=point_mw[slot] @ (1 - loss.kept), shortage_mw=unreplaced_mw.sum())
        factors_of_loss = loss.pickup_shares(weights) @ value
        # With nobody to share the loss, all that its node pays is for replacement.
        return (
            -(factors_of_loss @ loss.lost_by_island[1])
            if loss.pickup_shares(weights).any()
            else value * (loss.kept - 1)
        )

    def _smallest(
        self, slot: int, point_mw: Floats, moves_mw: Floats, unreplaced_mw: Floats, room: Room, relaxed_mw: Floats
    ) -> Floats:
        """Moves cost nothing, so any that keep the limits are optimal."""
        flows_mw = self._after_loss.flows(self._after(point_mw[None], moves_mw[None], unreplaced_mw[None]))[:, 0]
        limits_mw = widened_to(self._limits_mw[:, slot] + relaxed_mw, flows_mw)
        before_mw = self._after(point_mw[None], 0 * moves_mw[None], unreplaced_mw[None])[:, 0]
        down_mw, up_mw = (
            np.maximum(mw[slot] * self._can_move, sign * moves_mw) for mw, sign in zip(room, (-1, 1), strict=True)
        )
        with suppress(Infeasible):  # the moves found fit only within the solver's tolerance
            return best_moves(
                self._after_loss, before_mw, self._range.points, (down_mw, up_mw), np.ones(len(up_mw)), limits_mw
            )
        return moves_mw

    def record_stranded(self, solution: Solution, slots: Ints, point_mw: Floats, room: Room, rows: Rows) -> None:
        """For a contingency that is not enforced: how much of the awards its limits would keep from being deployed."""
        moves_mw, _, _, flows_mw = self._guess(solution, point_mw, room)
        for slot in slots[(beyond_mw(flows_mw, self._limits_mw) > TOLERANCE_MW)[slots].any(axis=1)].tolist():
            lost_mw = point_mw[slot] * (1 - self._after_loss.kept)
            # What is not deployed stays where it was lost, and the limits give way to the flows of deploying nothing.
            in_place_mw = sums_by(self._after_loss.stays_at, point_mw[slot], len(lost_mw))
            limits_mw = widened_to(self._limits_mw[:, slot], self._after_loss.flows(in_place_mw[:, None])[:, 0])
            points = np.concatenate([self._range.points, self._lost_points])
            lost = sums_by(self._after_loss.stays_at, lost_mw, len(lost_mw))[self._lost_points]
            up_mw = np.concatenate([room[1][slot] * self._can_move, np.maximum(lost, 0)])
            down_mw = np.concatenate([0 * room[0][slot], np.maximum(-lost, 0)])
            costs = (np.arange(len(points)) >= len(self._range.points)).astype(float)
            best_mw = best_moves(self._after_loss, point_mw[slot] - lost_mw, points, (down_mw, up_mw), costs, limits_mw)
            stranded_mw = moves_mw[slot].sum() - best_mw[: len(self._range.points)].sum()
            names = {"time": self._context.window.times_ns(np.array(slot)), "contingency": self.form.name}
            rows.add("responses", stranded_mw > 1e-4, **names, lost_mw=lost_mw.sum(), undeliverable_mw=stranded_mw)
