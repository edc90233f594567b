"""A case under a study's rules, and the conditions that it gives each market."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.case.case import Case
from simulator.clock import Intervals
from simulator.network.grid import grid_of
from simulator.network.screen import Screen
from simulator.network.state import NetworkState
from simulator.network.topology import Topology
from simulator.study.settings import Study
from simulator.system.areas import areas_of, export_limits_mw
from simulator.system.bids import BidTerms, bid_terms, bidders_of
from simulator.system.contingencies import Contingencies
from simulator.system.instructions import Instructions, instructions_in
from simulator.system.islands import Islands
from simulator.system.offers import Offers, offers_in, shed_steps_of, split_at_costs
from simulator.system.outages import Outages, outages_in
from simulator.system.reserves import reserve_offers_of
from simulator.system.reservoirs import Levels, levels_in, reservoirs_of
from simulator.system.resources import resources_of
from simulator.system.units import units_of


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
    requirement_mw: Floats
    instructions: Instructions  # already in pmin_mw and pmax_mw, once outages are
    bids: BidTerms
    levels: Levels
    export_limits_mw: Floats  # [least and most, interval, area]
    cost_price: Floats | None  # of each offer step, under mitigation
    held_mw: Floats | None = None  # [interval, reserve offer]: day-ahead awards that real time holds


def _derated(forecast: Conditions, available: Floats) -> tuple[Floats, Floats]:
    """The units' least and most output, with that share of each left."""
    pmax_mw = np.minimum(forecast.pmax_mw * available, forecast.offers.to_mw[..., -1]) * (available > 0)
    return np.minimum(np.where(forecast.pmin_mw < 0, forecast.pmin_mw * available, forecast.pmin_mw), pmax_mw), pmax_mw


class System:
    """`study` is the one that the markets see, without what `stated_study` leaves to operators."""

    def __init__(self, study: Study, case: Case) -> None:
        self.stated_study, self.study, self.case = study, study.in_market(), case
        self.grid = grid_of(case)
        self.reservoirs, self.bidders, self.areas = reservoirs_of(case), bidders_of(case), areas_of(case, self.grid)
        self.units = units_of(case, self.reservoirs.initial_mwh)
        ranges = case["generators"][["pmin_mw", "pmax_mw"]].to_numpy()
        self.has_output: Bools = ranges.any(axis=1) | case.has_series("pmax_mw")
        self.contingencies = Contingencies(case, self.grid, self.study.security, self.has_output)
        self.shed_steps = shed_steps_of(case, study.penalties.unserved)
        self.reserve_offers = reserve_offers_of(case)
        self.resources = resources_of(case, self.bidders)
        self.loads = case.names("loads").to_numpy()
        self.load_bus = case.names("buses").get_indexer(case["loads"]["bus"])
        self.islands = Islands(self.grid, self.load_bus, self.bidders, self.reservoirs)
        self.nodes, self.node_kinds = (case.nodes[column].to_numpy(dtype=object) for column in ("node", "kind"))
        self._screen = lru_cache(maxsize=8)(self._new_screen)
        self._network = lru_cache(maxsize=512)(self._new_network)

    @cached_property
    def secured(self) -> "System":
        """The system that real-time dispatch keeps secure."""
        return System(self.stated_study.secured(), self.case) if self.study.security.out_of_market else self

    def outages(self, intervals: Intervals) -> Outages:
        return outages_in(self.case, self.study, intervals)

    def forecast(self, market: str, intervals: Intervals) -> Conditions:
        """The conditions before any outage, and with no network yet."""
        load_mw, pmin_mw, pmax_mw, requirement_mw = (
            self.case.values(market, name, intervals) for name in ("load_mw", "pmin_mw", "pmax_mw", "requirement_mw")
        )
        offers, cost_price = offers_in(self.case, self.study, market, intervals), None
        if self.study.mitigation:
            offers, cost_price = split_at_costs(offers, self.case, market, intervals)
        return Conditions(
            intervals,
            load_mw,
            pmin_mw,
            pmax_mw,
            available=np.ones(pmax_mw.shape),
            forced_out=np.zeros(pmax_mw.shape, dtype=bool),
            offers=offers,
            networks=[],
            requirement_mw=requirement_mw,
            instructions=instructions_in(self.case, market, intervals),
            bids=bid_terms(self.case, market, intervals),
            levels=levels_in(self.case, self.study, self.reservoirs, market, intervals),
            export_limits_mw=export_limits_mw(self.case, market, intervals),
            cost_price=cost_price,
        )

    def with_outages(self, forecast: Conditions, outages: Outages, known: Bools) -> Conditions:
        branches_left, available, bid_mw = self._left(forecast, outages, known)
        pmin_mw, pmax_mw = forecast.instructions.narrowed(*_derated(forecast, available))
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
            bids=replace(forecast.bids, mw=bid_mw),
            networks=list(map(self.network, branches_left, available * self.units.pickup_mw, in_force, preventive)),
        )

    def _left(self, forecast: Conditions, outages: Outages, known: Bools) -> tuple[Floats, Floats, Floats]:
        """What the known outages leave: the share of each branch, the share of each unit, and the MW of each bid.

        A committable unit with a maximum of 0 is out too.
        """
        branches_left = outages.left(outages.branch, len(self.grid.from_bus), forecast.intervals, known)
        available = outages.left(outages.generator, len(self.units.names), forecast.intervals, known)
        available = available * ~(self.units.committable & (forecast.pmax_mw == 0) & (forecast.pmin_mw >= 0))
        tripped, barred = self.islands.cut_off(
            branches_left > 0, *_derated(forecast, available), forecast.load_mw, forecast.bids.mw
        )
        return branches_left, available * ~tripped, forecast.bids.mw * ~barred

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

    def _new_screen(self, closed: bytes) -> Screen:
        return Screen(Topology(self.grid, np.frombuffer(closed, dtype=bool)), self.contingencies.forms)
