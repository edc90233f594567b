"""Rent against payout for each binding constraint and hour, and the causes of the difference."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from simulator.arrays import Floats
from simulator.network.state import BASE, TOLERANCE_MW
from simulator.results.schema import CAUSES
from simulator.settlement.auction_month import AuctionMonth
from simulator.settlement.rights import Positions
from simulator.system.market_day import MarketDay, spread
from simulator.system.system import System

_LEAST_PRICE = 1e-7
_LEAST_DIFFERENCE = 1e-5  # $/MWh: less is what the shadow prices too small to store leave


@dataclass(frozen=True)
class Binding:
    """One constraint in one hour. Flows are signed in the direction that binds, and named as in the manual."""

    hour: int
    kind: str
    element: str
    contingency: str
    shadow_price: float
    factors: Floats  # [point]: what a right's injection adds
    market_mw: float  # F
    rights_mw: float  # D
    with_auction_shares_mw: float  # P
    in_auction_mw: float  # A
    rated_mw: float  # R
    in_force_mw: float  # L
    was_enforced: bool = False  # by the auction
    spare_mw: float = 0.0  # S: the room that the dispatch left on a limit which a pricing run priced

    @property
    def rent(self) -> float:
        return self.shadow_price * self.market_mw

    @property
    def payout(self) -> float:
        return self.shadow_price * self.rights_mw

    @cached_property
    def causes(self) -> dict[str, float]:
        oversold_mw = self.in_auction_mw - self.rated_mw
        parts_mw = (
            self.rights_mw - self.with_auction_shares_mw,
            self.with_auction_shares_mw - self.in_auction_mw,
            max(oversold_mw, 0.0),
            min(oversold_mw, 0.0),
            self.rated_mw - self.in_force_mw,
            self.in_force_mw - self.market_mw - self.spare_mw,
            self.spare_mw,
        )
        return {cause: self.shadow_price * mw * (abs(mw) > 1e-10) for cause, mw in zip(CAUSES, parts_mw, strict=True)}


def is_unpaid(system: System, contingency: int) -> bool:
    is_corrective = contingency != BASE and not system.contingencies.is_preventive[contingency]
    return (
        is_corrective
        and system.contingencies.responses[contingency] == "redispatch"
        and system.study.crr.corrective == "unpaid"
    )


def unpaid_congestion(system: System, day_ahead: MarketDay) -> Floats:
    """[hour, node]: the part of congestion prices that rights do not earn."""
    unpaid = np.zeros((day_ahead.intervals.count, system.grid.point_count))
    for hour, row in day_ahead.bound:
        if is_unpaid(system, contingency := system.contingencies.positions[row.contingency]):
            factors = day_ahead.flow_factors(hour, system.grid.element_positions[row.element], contingency)
            unpaid[hour] -= row.shadow_price * row.direction * factors
    return (system.grid.node_points @ unpaid.T).T


class Adequacy:
    """The settings of rights are those of the auction's system. The market may be shared with another variant."""

    def __init__(self, day_ahead: MarketDay, positions: Positions, auction: AuctionMonth) -> None:
        self._system = system = auction.system
        self._day_ahead = day_ahead
        hours = day_ahead.intervals
        grid = system.grid
        self._networks = day_ahead.networks
        self._auction_networks = [
            auction.networks[is_peak] for is_peak in hours.on_peak(system.study.timezone).tolist()
        ]
        self._auction_transfers_mw = spread(auction.links, "mw", hours, "link", system.case.names("links").to_numpy())
        self._market_mw = day_ahead.network_mw
        self._rights_mw = positions.paying_mw @ positions.rights.paths + self._auction_transfers_mw @ grid.link_points
        self._area_prices = day_ahead.areas("shadow_price")
        # An area's limit is on links and branches alike, so it is no part of the difference across either.
        self._congestion = (
            day_ahead.prices("congestion")[:, : grid.point_count] + self._area_prices @ system.areas.members
        )
        self._flow_factors = auction.flow_factors

    def _spare_mw(self, limit_mw: float, flow_mw: float) -> float:
        return limit_mw - flow_mw if self._system.study.pricing.is_on and limit_mw > flow_mw + TOLERANCE_MW else 0.0

    def bindings(self) -> list[Binding]:
        found = [*self._flows(), *self._links(), *self._areas(), *self._islands(), *self._dead_nodes()]
        return sorted(found, key=lambda binding: binding.hour)

    def _flows(self) -> Iterator[Binding]:
        system = self._system
        factors_in = cache(self._flow_factors)  # a day may have more than the month keeps
        with_pickup_of = cache(lambda network, auction: system.with_pickup(network, auction.pickup_mw))
        for hour, row in (pair for pair in self._day_ahead.bound if pair[1].shadow_price > 0):
            element = system.grid.element_positions[row.element]
            contingency = system.contingencies.positions[row.contingency]
            network = self._networks[hour]
            auction = self._auction_networks[hour]
            sign = row.direction
            factors = sign * self._day_ahead.flow_factors(hour, element, contingency)
            reweighted = with_pickup_of(network, auction)
            with_auction_shares = sign * factors_in(reweighted, element, contingency)[0]
            comparable = auction if auction.after(contingency).has_power_flow else reweighted
            in_auction, shift_mw = factors_in(comparable, element, contingency)
            rights_mw = self._rights_mw[hour]
            is_paid = not is_unpaid(system, contingency)
            if not is_paid:  # what is left is the auction's link transfers, which have rows of their own to balance
                rights_mw = self._auction_transfers_mw[hour] @ system.grid.link_points
            yield Binding(
                hour,
                "flow",
                row.element,
                row.contingency,
                row.shadow_price,
                factors * is_paid,
                market_mw=factors @ self._market_mw[hour],
                rights_mw=factors @ rights_mw,
                with_auction_shares_mw=with_auction_shares @ rights_mw,
                in_auction_mw=sign * in_auction @ rights_mw,
                rated_mw=auction.table_limit_mw(element, contingency, sign) - sign * shift_mw,
                in_force_mw=row.limit_mw - sign * shift_mw,
                was_enforced=contingency == BASE or auction.enforced[contingency],
                spare_mw=self._spare_mw(row.limit_mw, sign * row.flow_mw),
            )

    def _links(self) -> Iterator[Binding]:
        links = self._system.case["links"]
        grid = self._system.grid
        differences = (grid.link_points @ self._congestion.T).T
        for hour, link in zip(*np.nonzero(np.abs(differences) > _LEAST_PRICE), strict=True):
            sign = np.sign(differences[hour, link])
            rights_mw = sign * self._auction_transfers_mw[hour, link]
            limit_mw = sign * links["max_mw" if sign > 0 else "min_mw"].iat[link]
            names = ("link", links["link"].iat[link], "base")
            flows_mw = (
                sign * self._day_ahead.transfers_mw[hour, link],
                rights_mw,
                rights_mw,
                rights_mw,
                limit_mw,
                limit_mw,
            )
            price = abs(differences[hour, link])
            spare_mw = self._spare_mw(limit_mw, flows_mw[0])
            yield Binding(hour, *names, price, np.zeros(grid.point_count), *flows_mw, spare_mw=spare_mw)

    def _areas(self) -> Iterator[Binding]:
        """The auction knows nothing of these limits."""
        areas = self._system.areas
        market = self._day_ahead
        rights_mw = self._rights_mw @ areas.members.T - self._auction_transfers_mw @ areas.by_link
        export_mw, least_mw, most_mw = map(market.areas, ("export_mw", "min_mw", "max_mw"))
        for at in zip(*np.nonzero(np.abs(self._area_prices) > _LEAST_PRICE), strict=True):
            sign = np.sign(self._area_prices[at])
            sent_mw = sign * rights_mw[at]
            limit_mw = sign * (most_mw if sign > 0 else least_mw)[at]
            flows_mw = (sign * export_mw[at], sent_mw, sent_mw, sent_mw, limit_mw, limit_mw)
            names = ("area", areas.names[at[1]], "base")
            factors = sign * areas.members[at[1]]
            spare_mw = self._spare_mw(limit_mw, flows_mw[0])
            yield Binding(at[0], *names, abs(self._area_prices[at]), factors, *flows_mw, spare_mw=spare_mw)

    def _islands(self) -> Iterator[Binding]:
        """Rights between islands that no link carries are owed the difference of the islands' prices."""
        grid = self._system.grid
        for hour, network in enumerate(self._networks):
            topology = network.topology
            auction_island = self._auction_networks[hour].topology.point_island
            main = topology.islands[np.bincount(topology.bus_island, grid.bus_load_mw)[topology.islands].argmax()]
            for island in topology.islands[topology.islands != main]:
                # An island's first bus is its slack, so no flow factor touches its price.
                difference = self._congestion[hour, main] - self._congestion[hour, island]
                factors = np.sign(difference) * (topology.point_island == island)
                rights_mw = factors @ self._rights_mw[hour]
                if abs(rights_mw) > TOLERANCE_MW and abs(difference) > _LEAST_PRICE:
                    was_known = auction_island[island] != auction_island[main]
                    flows_mw = (0.0, rights_mw, rights_mw, rights_mw * was_known, 0.0, 0.0)
                    yield Binding(hour, "island", grid.buses[island], "base", abs(difference), factors, *flows_mw)

    def _dead_nodes(self) -> Iterator[Binding]:
        """A dead node takes another bus's price, so no constraint explains how it differs from its island's."""
        system = self._system
        market = self._day_ahead
        is_split = np.array([len(network.topology.islands) > 1 for network in self._networks])
        may_be_dead = is_split | (np.abs(market.output_mw).max(axis=1) <= TOLERANCE_MW)
        unexplained = self._congestion.copy()
        for hour, row in market.bound:
            if may_be_dead[hour]:
                limit = (system.grid.element_positions[row.element], system.contingencies.positions[row.contingency])
                unexplained[hour] += row.shadow_price * row.direction * market.flow_factors(hour, *limit)
        for hour in np.flatnonzero(may_be_dead).tolist():
            difference = unexplained[hour, self._networks[hour].topology.point_island] - unexplained[hour]
            is_owed = (np.abs(difference) > _LEAST_DIFFERENCE) & (np.abs(self._rights_mw[hour]) > TOLERANCE_MW)
            for point in np.flatnonzero(is_owed).tolist():
                factors = np.sign(difference[point]) * np.eye(1, len(difference), point)[0]
                rights_mw = factors @ self._rights_mw[hour]
                flows_mw = (0.0, rights_mw, rights_mw, 0.0, 0.0, 0.0)
                yield Binding(hour, "island", system.nodes[point], "base", abs(difference[point]), factors, *flows_mw)
