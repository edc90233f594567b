"""The network as a market sees it in one interval: topology, limits, pickup weights and contingencies in force."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.network.limits import VaryingLimits, beyond_mw
from simulator.network.post_contingency import Contingency, PostContingency
from simulator.network.screen import Pickup, Screen
from simulator.network.topology import Topology

BASE = -1  # stands where a contingency's position would
TOLERANCE_MW = 1e-6


class Flows(NamedTuple):
    """Pairs of an element and a contingency, with their limits and their flows."""

    elements: Ints
    contingencies: Ints
    limits_mw: Floats  # [pair, direction, column], with one column if all have the same
    flow_mw: Floats  # [pair, column]

    @property
    def excess_mw(self) -> Floats:
        """[pair, column]"""
        return beyond_mw(self.flow_mw, self.limits_mw.swapaxes(0, 1))

    def limits_of(self, pair: int) -> Floats:
        """[direction, column]"""
        return np.broadcast_to(self.limits_mw[pair], (2, self.flow_mw.shape[1]))

    def limits_in(self, column: int) -> Floats:
        """[direction, pair]"""
        return self.limits_mw[:, :, min(column, self.limits_mw.shape[2] - 1)].T

    def only(self, chosen: Bools) -> "Flows":
        return Flows(self.elements[chosen], self.contingencies[chosen], self.limits_mw[chosen], self.flow_mw[chosen])


def largest(sizes: Floats) -> Floats:
    return sizes.max(axis=1)


@dataclass(frozen=True, eq=False)
class NetworkState:
    screen: Screen
    pickup_mw: Floats  # [generator]
    rating: Floats  # [element]: the share of its limits that is left
    in_force: Bools  # [contingency]
    preventive: Bools  # [contingency]: those in force whose loss is picked up in fixed shares

    @property
    def topology(self) -> Topology:
        return self.screen.topology

    def after(self, contingency: int) -> PostContingency:
        """The network once that contingency has happened."""
        return self._no_loss if contingency == BASE else self.screen.post_contingencies[contingency]

    @cached_property
    def _no_loss(self) -> PostContingency:
        return PostContingency(self.topology, Contingency("base"))

    @cached_property
    def _pickup(self) -> Pickup:
        return self.screen.pickup(self.pickup_mw)

    @cached_property
    def enforced(self) -> Bools:
        """The preventive contingencies that can happen and have a flow to limit."""
        return self._possible & ~self.unsecurable

    @cached_property
    def unsecurable(self) -> Bools:
        """The preventive contingencies that leave no unit to pick up, or no power flow."""
        hopeless = ~self._pickup.is_possible
        for contingency in np.flatnonzero(self.screen.irregular & self._possible).tolist():
            hopeless[contingency] |= not self.after(contingency).has_power_flow
        return self._possible & hopeless

    @cached_property
    def _possible(self) -> Bools:
        return self.preventive & np.array([loss.can_happen for loss in self.screen.post_contingencies], dtype=bool)

    def limits_mw(self, contingency: int, varying: VaryingLimits | None = None) -> Floats:
        """[direction, element, interval of `varying`]. Without it they are the tables', in one column."""
        return self._limits_mw(contingency == BASE, self.after(contingency).contingency.limits_mw, varying)

    def _limits_mw(self, is_base: bool, own: dict[int, float], varying: VaryingLimits | None) -> Floats:
        grid = self.topology.grid
        limits_mw = ((grid.normal_mw if is_base else grid.emergency_mw) * self.rating)[..., None]
        if varying is not None:
            varying_mw = varying.normal_mw if is_base else varying.emergency_mw
            limits_mw = limits_mw.repeat(varying_mw.shape[2], axis=2)
            limits_mw[:, varying.elements] = varying_mw * self.rating[varying.elements, None]
        for element, own_mw in own.items():
            limits_mw[:, element] = own_mw * self.rating[element]
        return limits_mw

    def table_limit_mw(self, element: int, contingency: int, sign: int) -> float:
        """One limit as the tables give it, after derates."""
        grid = self.topology.grid
        table_mw = (grid.normal_mw if contingency == BASE else grid.emergency_mw)[int(sign < 0), element]
        return float(self.after(contingency).contingency.limits_mw.get(element, table_mw) * self.rating[element])

    def varying_limit_mw(self, element: int, contingency: int, sign: int, varying: VaryingLimits) -> Floats | float:
        """[interval]: one limit of an element that is among those of `varying`, after derates."""
        limits_mw = varying.normal_mw if contingency == BASE else varying.emergency_mw
        series_mw = limits_mw[int(sign < 0), varying.elements.searchsorted(element)]
        return self.after(contingency).contingency.limits_mw.get(element, series_mw) * self.rating[element]

    def flow_factors(self, element: int, contingency: int, trip: bool = True) -> tuple[Floats, float]:
        """What 1 MW at each point adds to the element's flow after the contingency, and what phase shifts add."""
        loss = self.after(contingency)
        if not trip:
            loss = PostContingency(self.topology, replace(loss.contingency, trips={}))
        bus_factors, shift_mw = loss.shift_factors(np.array([element]))
        factors = loss.flow_factors(bus_factors, loss.pickup_shares(self.pickup_mw))[0]
        weights = loss.topology.grid.element_points
        return factors + weights[[element]].toarray()[0] if weights.nnz else factors, float(shift_mw[0])

    def base_flows(self, point_mw: Floats) -> Floats:
        """[element, column] of injections [point, column]."""
        grid = self.topology.grid
        return grid.element_branches @ self._branch_flows(point_mw, 1.0) + grid.element_points @ point_mw

    def _branch_flows(self, point_mw: Floats, shifted: Floats | float) -> Floats:
        flows_mw = self.topology.branch_flows(self.topology.grid.bus_points @ point_mw)
        return flows_mw + self.topology.shift_mw[:, None] * shifted

    def near_limits(
        self,
        point_mw: Floats,
        share: float = 1.0,
        shifted: Floats | float = 1.0,
        combine: Callable[[Floats], Floats] = largest,
        margin_mw: float = 0.0,
        varying: VaryingLimits | None = None,
    ) -> Iterator[Flows]:
        """Every flow, in the base case or an enforced contingency, that may be above `share` of its limit.

        `point_mw` is [point, column], and `shifted` is 1 for the columns that phase shifts act on. `combine` turns the
        sizes of a flow's columns into the size that the limit applies to. Flows within `margin_mw` below it are given
        too, except for contingencies that leave a flow as it was. `varying` has an interval for each column.

        The screen goes by each element's least limit, over directions and columns, so the caller must judge each flow.
        """
        grid = self.topology.grid
        screen = self.screen
        branch_mw = self._branch_flows(point_mw, shifted)
        base_mw = grid.element_branches @ branch_mw
        if grid.has_nomograms:
            base_mw += grid.element_points @ point_mw

        def over(contingency: int, flows_mw: Floats) -> Flows:
            limits_mw = _scaled(self.limits_mw(contingency, varying), share)
            elements = np.flatnonzero(combine(np.abs(flows_mw)) > _least(limits_mw) + TOLERANCE_MW - margin_mw)
            contingencies = np.full(len(elements), contingency)
            return Flows(elements, contingencies, limits_mw.swapaxes(0, 1)[elements], flows_mw[elements])

        yield over(BASE, base_mw)
        for contingency in self._one_by_one:
            loss = self.after(contingency)
            yield over(
                contingency, loss.flows(loss.after_pickup(point_mw, loss.pickup_shares(self.pickup_mw)), shifted)
            )
        if not self._screened.any():
            return
        size_mw = combine(np.abs(base_mw))
        amounts = screen.amounts(point_mw, branch_mw, self._pickup)
        sizes = combine(np.abs(amounts))
        limits_mw = _scaled(self._limits_mw(False, {}, varying), share)
        least_mw = _least(limits_mw)
        room_mw = least_mw + TOLERANCE_MW - size_mw
        room_mw = np.minimum(room_mw, np.maximum(room_mw - margin_mw, TOLERANCE_MW))
        suspects = screen.suspects(room_mw, sizes, self._pickup)
        block = screen.block_size(point_mw.shape[1])
        for first in range(0, len(suspects), block):
            elements = suspects[first : first + block]
            effects = screen.effects(elements, self._pickup)
            at_risk = screen.largest_changes(effects, sizes) > room_mw[elements]
            contingencies, rows = np.nonzero(at_risk & self._screened[:, None])
            flows_mw = base_mw[elements[rows]] + screen.changes(effects, rows, contingencies, amounts)
            near = combine(np.abs(flows_mw)) > least_mw[elements[rows]] + TOLERANCE_MW - margin_mw
            found = elements[rows[near]]
            yield Flows(found, contingencies[near], limits_mw.swapaxes(0, 1)[found], flows_mw[near])

    @cached_property
    def _screened(self) -> Bools:
        has_own_limits = np.array(
            [bool(loss.contingency.limits_mw) for loss in self.screen.post_contingencies], dtype=bool
        )
        return self.enforced & ~self.screen.irregular & ~has_own_limits

    @cached_property
    def _one_by_one(self) -> list[int]:
        return np.flatnonzero(self.enforced & ~self._screened).tolist()


def _least(limits_mw: Floats) -> Floats:
    """[element], of limits [direction, element, column]."""
    return np.minimum(limits_mw[0], limits_mw[1]).min(axis=1)


def _scaled(limits_mw: Floats, share: float) -> Floats:
    return limits_mw * share if share else np.where(np.isinf(limits_mw), np.inf, 0.0)
