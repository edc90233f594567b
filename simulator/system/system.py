"""A case under a study's rules, and the conditions that it gives each market."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from simulator.arrays import Bools, Floats, matrix_of
from simulator.case.case import Case
from simulator.clock import Intervals
from simulator.network.grid import grid_of
from simulator.network.limits import VaryingLimits, varying_limits
from simulator.network.screen import Screen
from simulator.network.state import NetworkState
from simulator.network.topology import Topology
from simulator.products import product_class, product_tables
from simulator.products.areas.inputs import areas_of
from simulator.products.protocol import Product
from simulator.products.reserves.inputs import reserve_offers_of
from simulator.study.settings import Study
from simulator.study.stages import ClearingStage
from simulator.system.contingencies import Contingencies
from simulator.system.fuels import Fuels
from simulator.system.instructions import Instructions, instructions_in
from simulator.system.islands import Islands
from simulator.system.offers import Offers, offers_in, shed_steps_of, split_at_costs
from simulator.system.outages import Outages, outages_in
from simulator.system.resources import joined_exceptions, joined_resources, resources_of
from simulator.system.units import at_fuel_price, units_of

Terms = TypeVar("Terms")


@dataclass(frozen=True)
class Conditions:
    """What a market knows of some intervals. Everything is indexed by interval first."""

    intervals: Intervals
    load_mw: Floats
    pmin_mw: Floats  # when online
    pmax_mw: Floats
    available: Floats  # the share of each unit that outages leave
    forced_out: Bools
    offers: Offers
    networks: list[NetworkState]
    varying_limits: VaryingLimits | None  # in place of the tables' limits, which the networks hold
    instructions: Instructions  # already in pmin_mw and pmax_mw, once outages are
    cost_price: Floats | None  # of each offer step, under mitigation
    added_mw: Floats  # the most that each added resource may inject or withdraw
    takes_part: Bools  # [added resource]: whether it is in this market at all
    terms: Mapping[type, Any] = field(default_factory=dict)  # the products' own inputs, by their class

    def of(self, kind: type[Terms]) -> Terms:
        return self.terms[kind]

    def including(self, terms: object) -> "Conditions":
        """With a product's own inputs, in place of any of the same class."""
        return replace(self, terms={**self.terms, type(terms): terms})

    def with_added(self, own: Bools, most_mw: Floats, takes_part: Bools) -> "Conditions":
        """With the limits [interval, own resource] of the added resources that `own` marks."""
        changed = replace(self, added_mw=self.added_mw.copy(), takes_part=self.takes_part.copy())
        changed.added_mw[:, own] = most_mw
        changed.takes_part[own] = takes_part
        return changed


def derated(pmin_mw: Floats, pmax_mw: Floats, offers: Offers, available: Floats) -> tuple[Floats, Floats]:
    """The units' least and most output, with that share of each left."""
    pmax_mw = np.minimum(pmax_mw * available, offers.to_mw[..., -1]) * (available > 0)
    return np.minimum(np.where(pmin_mw < 0, pmin_mw * available, pmin_mw), pmax_mw), pmax_mw


class System:
    """`study` is the one that the markets see, without what `stated_study` leaves to operators."""

    def __init__(self, study: Study, case: Case) -> None:
        self.stated_study = study
        self.study = study.in_market()
        self.case = case
        self.grid = grid_of(case)
        ranges = case["generators"][["pmin_mw", "pmax_mw"]].to_numpy()
        self.has_output: Bools = ranges.any(axis=1) | case.has_series("pmax_mw")
        self.contingencies = Contingencies(case, self.grid, self.study.security, self.has_output)
        self.shed_steps = shed_steps_of(case, study.penalties.unserved)
        self.loads = case.names("loads").to_numpy()
        self.load_bus = case.names("buses").get_indexer(case["loads"]["bus"])
        # Uplift, mitigation and the ledger's allocations have rules about these two, so every system has them.
        self.areas = areas_of(case, self.grid)
        self.reserve_offers = reserve_offers_of(case)
        active = [name for name, tables in product_tables().items() if tables.is_active(study, case.__getitem__)]
        self.products = [product_class(name)(self) for name in active]
        self._added_by = {product: block for product in self.products if (block := product.resources())}
        self.added = joined_resources(self._added_by.values())
        self.exceptions = joined_exceptions(filter(None, (product.unit_exceptions() for product in self.products)))
        carried = {name: values for product in self.products for name, values in product.initial_state().items()}
        self.units = units_of(case, carried)
        self.fuels = Fuels(case, study.carbon_price)
        self.resources = resources_of(case, self.added)
        self.islands = Islands(self.grid, self.load_bus, self.added, self.exceptions)
        self.nodes, self.node_kinds = (case.nodes[column].to_numpy(dtype=object) for column in ("node", "kind"))
        self._screen = lru_cache(maxsize=8)(self._new_screen)
        self._network = lru_cache(maxsize=512)(self._new_network)
        # A rolling market builds a shorter model in each of its last intervals, and asks for the same again.
        self.flow_factors = lru_cache(maxsize=32)(NetworkState.flow_factors)
        self.controls = lru_cache(maxsize=8)(self._controls)

    @cached_property
    def secured(self) -> "System":
        """The system with the contingencies that operators keep out of the market."""
        return System(self.stated_study.secured(), self.case) if self.study.security.out_of_market else self

    def added_by(self, product: Product) -> Bools:
        """[added resource]: which of them are that product's."""
        blocks = [np.full(len(block.names), owner is product) for owner, block in self._added_by.items()]
        return np.concatenate(blocks)

    def seen_by(self, stage: ClearingStage) -> "System":
        return self.secured if stage.is_secured else self

    def on_day(self, stage: ClearingStage, day: date) -> "System":
        """With no-load and start costs at the day's mean fuel prices in that stage's series."""
        if self.case["fuels"].empty:
            return self
        fuel_price = self.fuels.mean_prices(stage.series, self.study.intervals_of(day, stage.minutes))
        other = copy(self)
        other.units = at_fuel_price(self.units, self.case, fuel_price)
        return other

    def horizon(self, stage: ClearingStage, day: date) -> Intervals:
        """The stage's intervals in a day, and its look-ahead as far as the data and the study go."""
        own = self.study.intervals_of(day, stage.minutes)
        latest = min(own.end + timedelta(minutes=stage.lookahead_minutes), self.study.lookahead_ends)
        return Intervals.between(own.start, self.case.data_ends(stage.series, latest), stage.minutes)

    def outages(self, intervals: Intervals) -> Outages:
        return outages_in(self.case, self.study, intervals)

    def outages_seen_by(self, stage: ClearingStage, intervals: Intervals) -> Outages:
        outages = self.outages(intervals)
        must_rest = self.units.committable & (self.units.min_down_h * 60 > stage.minutes)
        return outages.put_off_to(intervals, must_rest) if stage.clears_ahead else outages

    def forecast(self, series: str, intervals: Intervals) -> Conditions:
        """The conditions before any outage, and with no network yet. `series` is a stage's, as in `ClearingStage`."""
        load_mw, pmin_mw, pmax_mw = (
            self.case.values(series, name, intervals) for name in ("load_mw", "pmin_mw", "pmax_mw")
        )
        market = "day_ahead" if series == "day_ahead" else "real_time"  # the later markets share their offers
        fuel_price = self.fuels.unit_prices(series, intervals)
        offers = offers_in(self.case, self.study, market, intervals, fuel_price)
        cost_price = None
        if self.study.mitigation:
            offers, cost_price = split_at_costs(offers, self.case, market, intervals, fuel_price)
        conditions = Conditions(
            intervals,
            load_mw,
            pmin_mw,
            pmax_mw,
            available=np.ones(pmax_mw.shape),
            forced_out=np.zeros(pmax_mw.shape, dtype=bool),
            offers=offers,
            networks=[],
            varying_limits=varying_limits(self.case, series, intervals),
            instructions=instructions_in(self.case, market, intervals),
            cost_price=cost_price,
            added_mw=np.zeros((intervals.count, len(self.added.names))),
            takes_part=np.zeros(len(self.added.names), dtype=bool),
        )
        for product in self.products:
            conditions = product.forecast(conditions, series)
        return conditions

    def with_outages(self, forecast: Conditions, outages: Outages, known: Bools) -> Conditions:
        branches_left, available, added_mw = self._left(forecast, outages, known)
        pmin_mw, pmax_mw = forecast.instructions.narrowed(
            *derated(forecast.pmin_mw, forecast.pmax_mw, forecast.offers, available)
        )
        forced = known & outages.is_forced
        forced_out = outages.left(outages.generator, len(self.units.names), forecast.intervals, forced) < 1
        if (forced & (outages.branch >= 0)).any():  # a unit that trips with its line is forced out too
            forced_out |= available < self._left(forecast, outages, known & ~forced)[1]
        in_force = self.contingencies.in_force(forecast.intervals)
        preventive = in_force & self.contingencies.is_preventive
        return replace(
            forecast,
            pmin_mw=pmin_mw,
            pmax_mw=pmax_mw,
            available=available,
            forced_out=forced_out,
            added_mw=added_mw,
            networks=list(map(self.network, branches_left, available * self.units.pickup_mw, in_force, preventive)),
        )

    def _left(self, forecast: Conditions, outages: Outages, known: Bools) -> tuple[Floats, Floats, Floats]:
        """What the known outages leave: the share of each branch and of each unit, and the MW of each added resource.

        A committable unit with a maximum of 0 is out too.
        """
        branches_left = outages.left(outages.branch, len(self.grid.from_bus), forecast.intervals, known)
        available = outages.left(outages.generator, len(self.units.names), forecast.intervals, known)
        available = available * ~(self.units.committable & (forecast.pmax_mw == 0) & (forecast.pmin_mw >= 0))
        tripped, barred = self.islands.cut_off(
            branches_left > 0,
            *derated(forecast.pmin_mw, forecast.pmax_mw, forecast.offers, available),
            forecast.load_mw,
            forecast.added_mw,
        )
        return branches_left, available * ~tripped, forecast.added_mw * ~barred

    def day_ahead_conditions(self, intervals: Intervals) -> Conditions:
        """For intervals that start with a trading day."""
        outages = self.outages(intervals)
        known = outages.known_to("day_ahead", intervals.start.value)
        return self.with_outages(self.forecast("day_ahead", intervals), outages, known)

    def with_commitment(self, conditions: Conditions, online: Bools) -> Conditions:
        """The conditions once it is known which units are online, and so can pick up."""
        if self.study.security.pickup != "committed":
            return conditions
        pickup_mw = conditions.available * self.units.pickup_mw * online
        return replace(conditions, networks=list(map(self.with_pickup, conditions.networks, pickup_mw)))

    def with_pickup(self, state: NetworkState, pickup_mw: Floats) -> NetworkState:
        branches_left = state.rating[: len(self.grid.from_bus)] * state.topology.closed
        return self.network(branches_left, pickup_mw, state.in_force, state.preventive)

    def auction_network(self, month: Intervals, hours: Bools, pickup_mw: Floats) -> NetworkState:
        """For some hours of a month: every outage known to the auction, and every contingency, that touches them."""
        outages = self.outages(month)
        known = outages.known_to("crr")
        branches_left = outages.left(outages.branch, len(self.grid.from_bus), month, known)[hours].min(axis=0)
        available = outages.left(outages.generator, len(pickup_mw), month, known)[hours].min(axis=0)
        in_force = self.contingencies.in_force(month, trips=self.study.crr.method == "direct")[hours].max(axis=0)
        responses = self.contingencies.responses
        in_force &= (responses != "reserves") | self.study.security.deliverable_reserves
        in_force &= (
            self.contingencies.is_preventive | (responses != "redispatch") | (self.study.crr.corrective == "enforce")
        )
        return self.network(branches_left, pickup_mw * available, in_force, in_force)

    def network(self, branches_left: Floats, pickup_mw: Floats, in_force: Bools, preventive: Bools) -> NetworkState:
        """The same object for the same arguments, so that its factors are worked out once."""
        return self._network(branches_left.tobytes(), pickup_mw.tobytes(), in_force.tobytes(), preventive.tobytes())

    def _new_network(self, branches_left: bytes, pickup_mw: bytes, in_force: bytes, preventive: bytes) -> NetworkState:
        left = np.frombuffer(branches_left)
        rating = np.ones(len(self.grid.elements))
        rating[: len(left)] = np.where(left > 0, left, 1.0)
        masks = (np.frombuffer(mask, dtype=bool) for mask in (in_force, preventive))
        return NetworkState(self._screen((left > 0).tobytes()), np.frombuffer(pickup_mw), rating, *masks)

    def _controls(
        self, topology: Topology, buses: tuple[int, ...], added_nodes: tuple[int, ...]
    ) -> tuple[sparse.csr_array, Floats]:
        """What 1 MW from each unit, bus, link and added resource injects: [control, point] and [control, island]."""
        grid = self.grid
        points = np.concatenate([grid.generator_points[self.has_output], np.array(buses, dtype=int)])
        added_points = grid.node_points[np.array(added_nodes, dtype=int)]
        controls = sparse.vstack([grid.at_points(points), grid.link_points, added_points])
        count = grid.point_count
        balances = controls @ matrix_of(np.arange(count), topology.point_island, 1.0, (count, count))
        return controls, balances[:, np.unique(balances.indices)].toarray()

    def _new_screen(self, closed: bytes) -> Screen:
        return Screen(Topology(self.grid, np.frombuffer(closed, dtype=bool)), self.contingencies.forms)
