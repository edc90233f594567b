"""The network as a market sees it in one interval: topology, limits, pickup weights and contingencies in force."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.network.post_contingency import Contingency, PostContingency
from simulator.network.screen import Pickup, Screen
from simulator.network.topology import Topology

BASE = -1  # stands where a contingency's position would
TOLERANCE_MW = 1e-6


class Flows(NamedTuple):
    """Pairs of an element and a contingency, with their limits and their flows [pair, column]."""

    elements: Ints
    contingencies: Ints
    limit_mw: Floats
    flow_mw: Floats

    def only(self, chosen: Bools) -> "Flows":
        return Flows(self.elements[chosen], self.contingencies[chosen], self.limit_mw[chosen], self.flow_mw[chosen])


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

    def limits_mw(self, contingency: int, derated: bool = True) -> Floats:
        """[element]"""
        grid = self.topology.grid
        limits_mw = (grid.normal_mw if contingency == BASE else grid.emergency_mw).copy()
        own = self.after(contingency).contingency.limits_mw
        limits_mw[list(own)] = list(own.values())
        return limits_mw * self.rating if derated else limits_mw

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
    ) -> Iterator[Flows]:
        """Every flow, in the base case or an enforced contingency, that may be above `share` of its limit.

        `point_mw` is [point, column], and `shifted` is 1 for the columns that phase shifts act on. `combine` turns the
        sizes of a flow's columns into the size that the limit applies to. Flows within `margin_mw` below it are given
        too, except for contingencies that leave a flow as it was.
        """
        grid = self.topology.grid
        screen = self.screen
        branch_mw = self._branch_flows(point_mw, shifted)
        base_mw = grid.element_branches @ branch_mw
        if grid.has_nomograms:
            base_mw += grid.element_points @ point_mw

        def over(contingency: int, flows_mw: Floats) -> Flows:
            limits_mw = _scaled(self.limits_mw(contingency), share)
            elements = np.flatnonzero(combine(np.abs(flows_mw)) > limits_mw + TOLERANCE_MW - margin_mw)
            return Flows(elements, np.full(len(elements), contingency), limits_mw[elements], flows_mw[elements])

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
        limits_mw = _scaled(grid.emergency_mw * self.rating, share)
        room_mw = limits_mw + TOLERANCE_MW - size_mw
        room_mw = np.minimum(room_mw, np.maximum(room_mw - margin_mw, TOLERANCE_MW))
        suspects = screen.suspects(room_mw, sizes, self._pickup)
        block = screen.block_size(point_mw.shape[1])
        for first in range(0, len(suspects), block):
            elements = suspects[first : first + block]
            effects = screen.effects(elements, self._pickup)
            at_risk = screen.largest_changes(effects, sizes) > room_mw[elements]
            contingencies, rows = np.nonzero(at_risk & self._screened[:, None])
            flows_mw = base_mw[elements[rows]] + screen.changes(effects, rows, contingencies, amounts)
            near = combine(np.abs(flows_mw)) > limits_mw[elements[rows]] + TOLERANCE_MW - margin_mw
            yield Flows(elements[rows[near]], contingencies[near], limits_mw[elements[rows[near]]], flows_mw[near])

    @cached_property
    def _screened(self) -> Bools:
        has_own_limits = np.array(
            [bool(loss.contingency.limits_mw) for loss in self.screen.post_contingencies], dtype=bool
        )
        return self.enforced & ~self.screen.irregular & ~has_own_limits

    @cached_property
    def _one_by_one(self) -> list[int]:
        return np.flatnonzero(self.enforced & ~self._screened).tolist()


def _scaled(limits_mw: Floats, share: float) -> Floats:
    return limits_mw * share if share else np.where(np.isinf(limits_mw), np.inf, 0.0)
