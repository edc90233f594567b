"""On a large network, show that a simple loss overloads nothing without factorising the network that it leaves."""

import numpy as np

from simulator.arrays import Floats
from simulator.audit.contingencies import Event
from simulator.audit.grid import placing
from simulator.audit.limits import above

_LEAST_BUSES = 1000
_NEARLY_SINGULAR = 1e-4


class Screen:
    """For injections [case, point], pickup weights [case, unit] and the limits after a loss [2, case, element]."""

    def __init__(self, base: Event, point_mw: Floats, pickup_mw: Floats, allowed_mw: Floats) -> None:
        self._grid = base.grid
        self._power_flow = base.after
        self._point_mw = point_mw
        self._allowed_mw = allowed_mw
        self._applies = len(base.grid.buses) >= _LEAST_BUSES and base.after.exists
        if self._applies:
            self._base_mw = base.after.flows(point_mw)
            self._room_mw = -above(self._base_mw, allowed_mw).max(axis=0)
            self._pickup_mw = pickup_mw[0] if (pickup_mw == pickup_mw[0]).all() else None
            self._in_elements = base.grid.element_branches.T.tocsr()

    def clears(self, event: Event) -> bool:
        """True only if the loss can be picked up and every flow is allowed. Otherwise it needs the full check."""
        form = event.form
        if not self._applies or form.limits_mw or len(form.branches) + bool(form.trips) != 1:
            return False
        change = self._lost_injections(event) if event.losing else self._opened_branch(event)
        if change is None:
            return False
        amounts_mw, patterns = change
        near = np.flatnonzero(~(np.abs(amounts_mw).max(axis=0) @ np.abs(patterns) <= self._room_mw))
        flows_mw = self._base_mw[:, near] + amounts_mw @ patterns[:, near]
        return bool((above(flows_mw, self._allowed_mw[..., near]) <= 0).all())

    def _lost_injections(self, event: Event) -> tuple[Floats, Floats] | None:
        """Amounts [case, term] and their flows for each MW [term, element]. What is cut off then carries nothing."""
        if self._pickup_mw is None or self._grid.shift_radians[event.cut_off[self._grid.from_bus]].any():
            return None
        shares = event.shares(self._pickup_mw)
        lost = np.flatnonzero(event.kept < 1)
        if not all(shares @ island > 0.5 for island in event.losing):
            return None
        one_mw = placing(lost, len(event.kept)).toarray()
        return self._point_mw[:, lost], self._power_flow.flows(event.picked_up(one_mw, shares) - one_mw, False)

    def _opened_branch(self, event: Event) -> tuple[Floats, Floats] | None:
        """A transfer between its ends that equals its flow leaves the rest as if it were open."""
        if not event.form.branches:
            return None
        (branch,) = event.form.branches
        one_mw = np.zeros((1, len(event.kept)))
        np.add.at(one_mw[0], [self._grid.from_bus[branch], self._grid.to_bus[branch]], [1.0, -1.0])
        pattern = self._power_flow.flows(one_mw, False)
        elsewhere = 1 - pattern[0, branch]
        if abs(elsewhere) < _NEARLY_SINGULAR:
            return None
        return self._base_mw[:, [branch]] / elsewhere, pattern - self._in_elements[[branch]].toarray()
