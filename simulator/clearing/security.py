"""Flow limits in the base case and after contingencies. A limit becomes a row only once a solution exceeds it."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.full_limits import BINDING_PRICE, FULL_MW, FullLimit
from simulator.clearing.part import ModelContext, Part, Window
from simulator.network.limits import VaryingLimits, beyond_mw, nearer_sign, toward
from simulator.network.state import BASE, TOLERANCE_MW, Flows, NetworkState
from simulator.network.topology import Topology
from simulator.results.rows import Rows
from simulator.solver.model import ABSENT, Solution

_NO_EFFECT = 1e-9
_MOST_AT_ONCE = 100  # new limits: the worst overloads often relieve thousands of others
_NEARLY_FULL = 0.8  # a limit that is exceeded in one hour gets rows in the hours that come this close


class Limit(NamedTuple):
    """One direction of one element after one contingency, and all that its flow factors depend on."""

    element: int
    contingency: int
    sign: int
    topology: Topology
    pickup: bytes

    @classmethod
    def of(cls, element: int, contingency: int, sign: int, state: NetworkState) -> "Limit":
        pickup = state.pickup_mw.tobytes() if len(state.after(contingency).points) else b""
        return cls(element, contingency, sign, state.topology, pickup)

    def applies_in(self, state: NetworkState) -> bool:
        is_enforced = self.contingency == BASE or state.enforced[self.contingency]
        return bool(is_enforced) and self == Limit.of(self.element, self.contingency, self.sign, state)


@dataclass(frozen=True)
class _Watched:
    limit: Limit
    key: int
    shift_mw: float  # in the limit's direction


class Security(Part):
    """Each element's flow, in each direction, in the base case and after each preventive contingency.

        ±(Σ flow factor × injection + phase-shift flow) − overload ≤ limit

    An overload costs `penalties.transmission`. The row's dual is the constraint's shadow price.
    """

    words: ClassVar = {
        "overload": "the overload of {}, a penalty,",
        "contingency_overload": "the overload of {} after a contingency, a penalty,",
    }
    penalised: ClassVar = {"overload": "transmission", "contingency_overload": "transmission"}

    def __init__(self, context: ModelContext) -> None:
        super().__init__(context)
        self._watched: dict[Limit, _Watched] = {}
        self._unsecurable: set[Limit] = set()
        self._relaxations: dict[tuple[int, bool], Ints] = {}  # by element and whether it is the base case
        self._margins: dict[Limit, Ints] = {}
        self._room_by_network: dict[NetworkState, list[float]] = {}
        self._beyond_help: list[tuple[int, Limit, float, float]] = []  # slot, limit, flow and rating
        self._near: list[tuple[NetworkState, Ints, Flows]] = []  # the last screen's full or exceeded limits, by slots
        self._added_nodes = tuple(self.system.added.nodes[context.window.conditions.takes_part].tolist())

    def update(self, window: Window) -> None:
        keys = np.array([watched.key for watched in self._watched.values()], dtype=int)
        for state, slots in window.slots_by_network.items():
            room_mw = self._room_by_network.setdefault(state, [])
            for watched in list(self._watched.values())[len(room_mw) :]:
                applies = watched.limit.applies_in(state)
                room_mw.append(state.table_limit_mw(*watched.limit[:3]) - watched.shift_mw if applies else np.inf)
            self.context.nodal.upper[keys[:, None], slots] = np.array(room_mw)[:, None]
            if (varying := window.varying_limits(slots)) is not None:
                self._update_varying(state, slots, varying)

    def _update_varying(self, state: NetworkState, slots: Ints, varying: VaryingLimits) -> None:
        elements = set(varying.elements.tolist())
        for limit, watched in self._watched.items():
            if limit.element in elements and limit.applies_in(state):
                limit_mw = state.varying_limit_mw(limit.element, limit.contingency, limit.sign, varying)
                self.context.nodal.upper[watched.key, slots] = limit_mw - watched.shift_mw

    def relaxation(self, element: int, contingency: int) -> Ints:
        """[slot]: the columns for flow above the limit. All of an element's contingencies share theirs."""
        key = (element, contingency == BASE)
        if key not in self._relaxations:
            axes = ([self.system.grid.elements[element]], self.context.slots)
            name = "overload" if contingency == BASE else "contingency_overload"
            self._relaxations[key] = self.model.add_columns(name, axes, cost=self.system.study.penalties.transmission)[
                0
            ]
        return self._relaxations[key]

    def margin(self, limit: Limit, state: NetworkState) -> Ints | None:
        """[slot]: columns for room that a product keeps free below a limit. None if no dispatch affects the flow."""
        if limit not in self._margins and (watched := self._watch(limit, state)):
            self._add_rows(watched, np.arange(len(self.context.slots)))
            axes = ([self.system.grid.elements[limit.element]], self.context.slots)
            self._margins[limit] = self.model.add_columns("margin", axes)[0]
            self.model.add_terms(self.context.nodal.rows[watched.key], (1.0, self._margins[limit]))
            self.update(self.context.window)
        return self._margins.get(limit)

    def relaxed_mw(self, solution: Solution, element: int, contingency: int) -> Floats:
        columns = self._relaxations.get((element, contingency == BASE))
        return np.zeros(len(self.context.slots)) if columns is None else solution.value_of(columns)

    def relaxed_after_contingencies_mw(self, solution: Solution) -> Floats:
        """[slot, element]"""
        relaxed_mw = np.zeros((len(self.context.slots), len(self.system.grid.elements)))
        for (element, is_base), columns in self._relaxations.items():
            if not is_base:
                relaxed_mw[:, element] = solution.value_of(columns)
        return relaxed_mw

    def note_beyond_help(self, slot: int, limit: Limit, flow_mw: float, limit_mw: float) -> None:
        self._beyond_help.append((slot, limit, flow_mw, limit_mw))

    def extend(self, solution: Solution, point_mw: Floats) -> bool:
        rows_before = self.model.rows.count
        self._beyond_help = []
        self._near = []
        for state, slots in self.context.window.slots_by_network.items():
            varying = self.context.window.varying_limits(slots)
            for near in state.near_limits(point_mw[slots].T, margin_mw=FULL_MW, varying=varying):
                if not len(near.elements):
                    continue
                self._near.append((state, slots, near))
                is_over = near.excess_mw.max(axis=1) > TOLERANCE_MW
                if not is_over.any():
                    continue
                flows = near.only(is_over)
                most_keys = len(self._watched) + _MOST_AT_ONCE
                for element in _in_turn(flows):
                    pairs = flows.only(flows.elements == element)
                    self._add_worst(state, slots, pairs, self.relaxed_mw(solution, element, pairs.contingencies[0]))
                    if len(self._watched) >= most_keys and self.model.rows.count > rows_before:
                        break
        if self.model.rows.count == rows_before:
            return False
        self.update(self.context.window)
        return True

    def _add_worst(self, state: NetworkState, slots: Ints, pairs: Flows, relaxed_mw: Floats) -> None:
        """In each slot, add the row of the element's worst contingency. That often relieves the others too."""
        excess_mw = pairs.excess_mw - relaxed_mw[slots]
        while excess_mw.max() > TOLERANCE_MW:
            pair, column = np.unravel_index(excess_mw.argmax(), excess_mw.shape)
            flow_mw = pairs.flow_mw[pair]
            sign = int(np.sign(pairs.flow_mw[pair, column]))
            limit_mw = toward(pairs.limits_of(int(pair)), sign)
            limit = Limit.of(int(pairs.elements[pair]), int(pairs.contingencies[pair]), sign, state)
            over = (excess_mw[pair] > TOLERANCE_MW) & (np.sign(flow_mw) == sign)
            watched = self._watch(limit, state)
            if watched is None:
                self._beyond_help += [(slots[at], limit, flow_mw[at], limit_mw[at]) for at in np.flatnonzero(over)]
                excess_mw[pair, over] = 0.0
                # On a spur, so are the contingencies that leave the flow as it is. Elsewhere that may be chance.
                if not self.can_affect(self.system.flow_factors(state, limit.element, BASE)[0], state.topology):
                    excess_mw[np.ix_(np.abs(pairs.flow_mw - flow_mw).max(axis=1) < _NO_EFFECT, over)] = 0.0
                continue
            is_new = over & (self.context.nodal.rows[watched.key, slots] == ABSENT)
            excess_mw[pair, over] = excess_mw[:, is_new] = 0.0
            if is_new.any():
                self._add_rows(watched, slots[sign * flow_mw > _NEARLY_FULL * limit_mw])

    def _add_rows(self, watched: _Watched, slots: Ints) -> None:
        wanted: Bools = np.full(
            len(self.context.slots), self.context.window.rolls
        )  # each slot is reused for later hours
        wanted[slots] = True
        relaxation = self.relaxation(*watched.limit[:2])
        self.model.add_terms(self.context.nodal.add_rows(watched.key, wanted), (-1.0, relaxation))

    def _watch(self, limit: Limit, state: NetworkState) -> _Watched | None:
        """None if no generator or link affects the flow."""
        if limit not in self._watched and limit not in self._unsecurable:
            factors, shift_mw = self.system.flow_factors(state, limit.element, limit.contingency)
            if self.can_affect(factors, state.topology):
                names = (self.system.grid.elements[limit.element], self.system.contingencies.names[limit.contingency])
                family = "forward_limit" if limit.sign > 0 else "backward_limit"
                key = self.context.nodal.add_key(family, ",".join(names), limit.sign * factors)
                self._watched[limit] = _Watched(limit, key, limit.sign * shift_mw)
            else:
                self._unsecurable.add(limit)
        return self._watched.get(limit)

    def can_affect(self, factors: Floats, topology: Topology, movers: Ints | None = None) -> bool:
        """Whether some balanced change of the units, links and added resources changes a flow with these factors."""
        loads = np.zeros(0, dtype=int) if movers is None else movers[movers < topology.grid.bus_count]
        controls, balances = self.system.controls(topology, tuple(loads.tolist()), self._added_nodes)
        effects = controls @ factors
        unexplained = effects - balances @ np.linalg.lstsq(balances, effects)[0] if balances.size else effects
        return bool(np.abs(unexplained).max(initial=0.0) > _NO_EFFECT)

    def full_limits(self, solution: Solution, slots: Ints) -> list[FullLimit]:
        rows_before = self.model.rows.count
        nodal = self.context.nodal
        watched = list(self._watched.values())
        keys = np.array([item.key for item in watched], dtype=int)
        found = []
        for slot in slots.tolist():
            priced = np.flatnonzero(solution.dual_of(nodal.rows[keys, slot]) < -BINDING_PRICE)
            if len(priced):
                found += [(slot, item) for item in self._full_in(slot, [watched[at] for at in priced], solution)]
        if self.model.rows.count > rows_before:
            self.update(self.context.window)
            nodal.apply_bounds()
        return [
            FullLimit(
                nodal.rows[item.key, slot],
                slot,
                "preventive",
                nodal.factors[item.key],
                element=item.limit.element,
                is_base=item.limit.contingency == BASE,
                relaxation=self.relaxation(*item.limit[:2])[slot],
            )
            for slot, item in found
        ]

    def _full_in(self, slot: int, priced: list[_Watched], solution: Solution) -> list[_Watched]:
        """The priced limits, and the other full ones. Those that could tie with a priced one are given a row."""
        nodal = self.context.nodal
        full = {item.limit: item for item in priced}
        priced_mw = np.array([nodal.upper[item.key, slot] + item.shift_mw for item in priced])
        priced_elements = {item.limit.element for item in priced}
        base_mw = dict[int, float]()
        for state, slots, near in (screen for screen in self._near if slot in screen[1]):
            column = slots.tolist().index(slot)
            flow_mw = near.flow_mw[:, column]
            limits_mw = near.limits_in(column)
            over_mw = beyond_mw(flow_mw, limits_mw)
            for pair in np.flatnonzero(over_mw > -FULL_MW).tolist():
                element = int(near.elements[pair])
                contingency = int(near.contingencies[pair])
                is_as_in_base = abs(base_mw.get(element, np.inf) - flow_mw[pair]) < FULL_MW
                base_mw |= {element: flow_mw[pair]} if contingency == BASE else {}
                if (
                    is_as_in_base
                    or abs(over_mw[pair] - self.relaxed_mw(solution, element, contingency)[slot]) > FULL_MW
                ):
                    continue
                limit = Limit.of(element, contingency, nearer_sign(flow_mw[pair], limits_mw[:, pair]), state)
                item = self._watched.get(limit)
                if item is None or nodal.rows[item.key, slot] == ABSENT:
                    limit_mw = toward(limits_mw, limit.sign)[pair]
                    could_tie = element in priced_elements or np.abs(priced_mw - limit_mw).min() < FULL_MW
                    if not could_tie or (item := self._watch(limit, state)) is None:
                        continue
                    self._add_rows(item, np.array([slot]))
                full[limit] = item
        return list(full.values())

    def penalty_columns(self) -> list[Ints]:
        return list(self._relaxations.values())

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> None:
        nodal = self.context.nodal
        window = self.context.window
        system = self.system
        watched = list(self._watched.values())
        shadow_prices = -solution.duals[nodal.rows[[item.key for item in watched]][:, slots]].T
        point_mw = nodal.injections(solution) if solution.is_repriced else None  # a priced limit need not be full
        for position, item in zip(*np.nonzero(shadow_prices > BINDING_PRICE), strict=True):
            slot = slots[position]
            limit, key, shift_mw = vars(watched[item]).values()
            limit_mw = nodal.upper[key, slot] + shift_mw
            violation_mw = self.relaxed_mw(solution, *limit[:2])[slot]
            margin_mw = solution.values[self._margins[limit][slot]] if limit in self._margins else 0.0
            flow_mw = limit_mw + violation_mw - margin_mw
            if point_mw is not None:
                flow_mw = nodal.factors[key] @ point_mw[slot] + shift_mw
                violation_mw = max(violation_mw - self.model.room_in(nodal.rows[key, [slot]], solution)[0], 0.0)
            rows.add(
                "constraints",
                time=window.times_ns(slot),
                element=system.grid.elements[limit.element],
                contingency=system.contingencies.names[limit.contingency],
                direction=limit.sign,
                flow_mw=limit.sign * flow_mw,
                limit_mw=limit_mw,
                shadow_price=shadow_prices[position, item],
                violation_mw=violation_mw,
            )

    def beyond_help(self, slots: Ints) -> list[tuple[int, Limit, float, float]]:
        """The overloads of the last screen that no dispatch affects: interval, limit, flow and rating."""
        return [(self.context.window.at[slot], *rest) for slot, *rest in self._beyond_help if slot in slots]  # type: ignore[misc]


def _in_turn(flows: Flows) -> list[int]:
    """The elements, most overloaded first if there are too many for one round."""
    elements = np.unique(flows.elements)
    if len(elements) > _MOST_AT_ONCE:
        limit_mw = np.where(flows.flow_mw > 0, flows.limits_mw[:, 0], flows.limits_mw[:, 1])
        loading = (np.abs(flows.flow_mw) / np.maximum(limit_mw, TOLERANCE_MW)).max(axis=1)
        elements = flows.elements[np.argsort(-loading, kind="stable")]
    return list(dict.fromkeys(elements.tolist()))
