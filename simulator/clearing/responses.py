"""The contingencies that are answered minutes later, by deploying reserves or by redispatch."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.clearing.demand import Demand
from simulator.clearing.energy import Energy
from simulator.clearing.part import Frame, Part, Window
from simulator.clearing.reach import Reach
from simulator.clearing.reserves import Reserves
from simulator.clearing.response import Response, Room
from simulator.clearing.security import Security
from simulator.clearing.ties import FullLimit
from simulator.network.state import NetworkState
from simulator.network.topology import Topology
from simulator.results.rows import Rows
from simulator.solver.model import Solution


class Responses(Part):
    def __init__(
        self, frame: Frame, energy: Energy, demand: Demand, reserves: Reserves | None, security: Security
    ) -> None:
        super().__init__(frame)
        self._reserves, self._security, contingencies = reserves, security, self.system.contingencies
        redispatched = np.flatnonzero((contingencies.responses == "redispatch") & ~contingencies.is_preventive)
        self._reach = Reach(frame, energy, demand, sorted({contingencies.forms[form].minutes for form in redispatched}))
        self._responses: dict[tuple[int, Topology], Response] = {}
        self._enforced: list[Response] = []
        self._only_watched: list[Response] = []

    def update(self, window: Window) -> None:
        live: dict[tuple[int, Topology], dict[NetworkState, Ints]] = defaultdict(dict)
        for state, slots in window.slots_by_network.items():
            for contingency in np.flatnonzero(state.in_force & ~state.preventive).tolist():
                key, loss = (contingency, state.topology), state.loss(contingency)
                if loss.can_happen and loss.has_power_flow:
                    live[key][state] = slots
                    if key not in self._responses:
                        self._add(
                            key, Response(self.frame, state, contingency, self._reach, self._reserves, self._security)
                        )
        for key, response in self._responses.items():
            response.update(live[key])
        self._reach.update(window)

    def _add(self, key: tuple[int, Topology], response: Response) -> None:
        is_enforced = response.form.response == "redispatch" or self.system.study.security.deliverable_reserves
        self._responses[key] = response
        (self._enforced if is_enforced else self._only_watched).append(response)

    def _rooms(self, solution: Solution) -> Callable[[Response], Room]:
        @cache
        def room(response: str, minutes: float) -> Room:
            if response == "redispatch":
                return self._reach.room_mw(solution, minutes)
            assert self._reserves is not None
            offers, up_mw = self._reserves.offers, np.zeros((len(self.frame.slots), len(self._reach.points)))
            in_time_mw = self._reserves.awarded_mw(solution) * (offers.is_up & (offers.minutes <= minutes))
            up_mw[:, : len(self.system.units.names)] = self._reserves.by_unit(in_time_mw)
            return 0 * up_mw, up_mw

        return lambda response: room(response.form.response, response.form.minutes)

    def extend(self, solution: Solution, point_mw: Floats) -> bool:
        rows, room_of = self.model.rows.count, self._rooms(solution)
        relaxed_mw = self._security.relaxed_after_contingencies_mw(solution)
        for response in self._enforced:
            response.extend(solution, point_mw, room_of(response), relaxed_mw)
        if self.model.rows.count > rows:
            self._reach.update(self.frame.window)
        return self.model.rows.count > rows

    def penalty_columns(self) -> list[Ints]:
        return [response.penalty_columns() for response in self._enforced]

    def full_limits(self, solution: Solution, slots: Ints) -> list[FullLimit]:
        return [
            limit for one in filter(Response.may_bind, self._enforced) for limit in one.full_limits(solution, slots)
        ]

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> Floats:
        point_mw, room_of = self.frame.nodal.injections(solution), self._rooms(solution)
        relaxed_mw = self._security.relaxed_after_contingencies_mw(solution)
        replacement = np.zeros((len(slots), point_mw.shape[1]))
        for response in filter(Response.may_bind, self._enforced):
            for position, slot in enumerate(slots.tolist()):
                replacement[position] += response.record(solution, slot, point_mw, room_of(response), relaxed_mw, rows)
        for response in self._only_watched:
            response.record_stranded(solution, slots, point_mw, room_of(response), rows)
        return replacement
