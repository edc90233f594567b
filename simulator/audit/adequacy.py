"""What rights earn in a day, and rent against payout on each binding constraint."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.audit.contingencies import BASE
from simulator.audit.limits import way_of
from simulator.audit.market_checks import Checked
from simulator.audit.rights import Rights
from simulator.audit.security import Binding
from simulator.results.schema import CAUSES

_LEAST_PRICE = 1e-7
_LEAST_MW = 1e-6


@dataclass(frozen=True)
class Account:
    """One constraint in one hour. `flows_mw` are the manual's D, P, A, R, L and F."""

    hour: int
    names: tuple[str, str, str]  # kind, element and contingency
    shadow_price: float
    factors: Floats  # [point]: what a right's injection adds
    flows_mw: tuple[float, float, float, float, float, float]
    spare_mw: float = 0.0  # the manual's S

    @property
    def shortfall(self) -> float:
        return self.shadow_price * (self.flows_mw[0] - self.flows_mw[-1])

    def dollars(self) -> Floats:
        """Rent, payout, shortfall, and then its causes."""
        d, p, a, r, limit, f = self.flows_mw
        spare = self.spare_mw
        return self.shadow_price * np.array(
            [f, d, d - f, d - p, p - a, max(a - r, 0), min(a - r, 0), r - limit, limit - f - spare, spare]
        )


class Adequacy:
    """Arrays of rights are [hour, right]."""

    def __init__(self, day_ahead: Checked, rights: Rights) -> None:
        self._market = market = day_ahead.market
        self.rights = rights
        self._system = market.system
        self._grid = market.system.grid
        self._month_hour = np.searchsorted(rights.hours, market.times)
        unpaid = np.zeros(market.point_mw.shape)
        for binding in filter(self._is_unpaid, day_ahead.bindings):
            unpaid[binding.interval] -= binding.shadow_price * binding.factors
        earned = market.prices["congestion"] - unpaid @ self._grid.node_points.T
        value = earned[:, rights.sinks] - earned[:, rights.sources]
        self.mw = rights.held_mw(market.times)[0]
        self.value = np.where(rights.is_option, value.clip(0), value)
        self.paying_mw = self.mw * (~rights.is_option | (value > 0))
        self._transfers_mw = rights.transfers_mw[self._month_hour]
        self._links_mw = self._transfers_mw @ self._grid.link_points
        self._rights_mw = self.paying_mw @ rights.paths + self._links_mw
        self._congestion = market.prices["congestion"][:, : len(self._grid.point_bus)]
        self._congestion += market.areas["shadow_price"] @ self._grid.area_points  # which has accounts of its own
        self.accounts = [
            *(self._of_flow(binding) for binding in day_ahead.bindings if binding.shadow_price != 0),
            *self._of_links(),
            *self._of_areas(),
            *self._of_islands(),
            *self._of_dead_nodes(day_ahead),
        ]

    def _is_unpaid(self, binding: Binding) -> bool:
        is_corrective = self._system.contingencies.treatment(binding.event.form) == "redispatch"
        return is_corrective and self._system.study.crr.corrective == "unpaid"

    def _spare_mw(self, room_mw: float) -> float:
        """Only a pricing run prices a limit that has room."""
        return room_mw if self._market.is_repriced and room_mw > _LEAST_MW else 0.0

    def _of_flow(self, binding: Binding) -> Account:
        hour = binding.interval
        element = binding.element
        sign = binding.direction
        event = binding.event
        network = self.rights.network_at(self._month_hour[hour])
        is_paid = not self._is_unpaid(binding)
        known = self._system.event(network.closed, event.form)
        known = known if known.after.exists else event
        rights_mw = (self._rights_mw if is_paid else self._links_mw)[hour]
        p, a = (
            sign * some.flow_factors(element, some.shares(network.pickup_mw)) @ rights_mw for some in (event, known)
        )
        rated_mw, in_force_mw = (
            limits_mw[way_of(sign), element] - sign * known.shift_mw[element]
            for limits_mw in (event.limits_mw(network.rating), self._market.limits_mw(event, np.array([hour]))[:, 0])
        )
        d = binding.factors @ rights_mw
        f = binding.factors @ self._market.point_mw[hour]
        names = ("flow", self._grid.elements[element], event.form.name)
        flows_mw = (float(d), float(p), float(a), rated_mw, in_force_mw, float(f))
        stored = self._market.sheets["constraints"]
        spare_mw = self._spare_mw(stored["limit_mw"][binding.row] - sign * stored["flow_mw"][binding.row])
        return Account(hour, names, binding.shadow_price, binding.factors * is_paid, flows_mw, spare_mw)

    def _of_links(self) -> Iterator[Account]:
        grid = self._grid
        flow_mw = self._market.links["flow_mw"]
        across = self._congestion @ grid.link_points.T
        for hour, link in np.argwhere(np.abs(across) > _LEAST_PRICE).tolist():
            sign = np.sign(across[hour, link])
            sold_mw = sign * self._transfers_mw[hour, link]
            limit_mw = (sign * grid.link_range_mw[:, link]).max()
            flows_mw = (sold_mw, sold_mw, sold_mw, limit_mw, limit_mw, sign * flow_mw[hour, link])
            names = ("link", grid.links[link], BASE.name)
            spare_mw = self._spare_mw(limit_mw - flows_mw[-1])
            yield Account(hour, names, abs(across[hour, link]), np.zeros(len(grid.point_bus)), flows_mw, spare_mw)

    def _of_areas(self) -> Iterator[Account]:
        cells = self._market.areas
        price = self._market.areas["shadow_price"]
        for hour, area in np.argwhere(np.abs(price) > _LEAST_PRICE).tolist():
            sign = np.sign(price[hour, area])
            factors = sign * self._grid.area_points[area]
            limit_mw = sign * cells["max_mw" if sign > 0 else "min_mw"][hour, area]
            sent_mw = factors @ (self._rights_mw - self._links_mw)[hour]
            flows_mw = (sent_mw, sent_mw, sent_mw, limit_mw, limit_mw, sign * cells["export_mw"][hour, area])
            names = ("area", self._grid.areas[area], BASE.name)
            yield Account(
                hour, names, abs(price[hour, area]), factors, flows_mw, self._spare_mw(limit_mw - flows_mw[-1])
            )

    def _of_islands(self) -> Iterator[Account]:
        grid = self._grid
        for hour, congestion in enumerate(self._congestion):
            island = self._market.event(hour).island
            known = self._system.event(self.rights.network_at(self._month_hour[hour]).closed, BASE).island
            firsts = np.unique(island)
            main = firsts[np.bincount(island[: len(grid.buses)], grid.bus_load_mw)[firsts].argmax()]
            for first in firsts[np.abs(congestion[main] - congestion[firsts]) > _LEAST_PRICE]:
                factors = np.sign(congestion[main] - congestion[first]) * (island == first)
                if abs(sent_mw := factors @ self._rights_mw[hour]) > 1e-6:
                    flows_mw = (sent_mw, sent_mw, sent_mw * (known[first] != known[main]), 0.0, 0.0, 0.0)
                    names = ("island", grid.buses[first], BASE.name)
                    yield Account(hour, names, abs(congestion[main] - congestion[first]), factors, flows_mw)

    def _of_dead_nodes(self, day_ahead: Checked) -> Iterator[Account]:
        """What the constraints leave of a node's price is the same all over an island, unless the island is dead."""
        level = self._congestion.copy()
        for binding in day_ahead.bindings:
            level[binding.interval] += binding.shadow_price * binding.factors
        for hour, point in np.argwhere(day_ahead.dead & self._market.is_corrected).tolist():
            lower = level[hour, self._market.event(hour).island[point]] - level[hour, point]
            sent_mw = np.sign(lower) * self._rights_mw[hour, point]
            factors = np.zeros(level.shape[1])
            if abs(lower) > 1e-5 and abs(sent_mw) > 1e-6:
                factors[point] = np.sign(lower)
                names = ("island", self._system.inputs.node_names[point], BASE.name)
                yield Account(hour, names, abs(lower), factors, (sent_mw, sent_mw, 0.0, 0.0, 0.0, 0.0))

    def table(self) -> pd.DataFrame:
        rows = [(self._market.times[one.hour], *one.names, one.shadow_price, *one.dollars()) for one in self.accounts]
        columns = ["time", "kind", "element", "contingency", "shadow_price", "rent", "crr_payout", "shortfall"]
        return pd.DataFrame(rows, columns=[*columns, *CAUSES])
