"""The islands in which no balance sets a price, and the price that they take."""

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.audit.first_rules import idle_points
from simulator.audit.islands import nearest_finder
from simulator.audit.market import Market

_NO_MW = 1e-6


class DeadBuses:
    """`points` [interval, point] marks all that take a price: that of the `nearest` live buses, or an offer's."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._grid = market.system.grid
        self.nearest: dict[int, dict[int, list[int]]] = {}  # by interval and dead bus
        self.points: Bools = self._found() if market.is_corrected else idle_points(market)

    def _in_island(self, units: Bools, loads: Bools, added: Bools, links: Bools) -> Bools:
        """[interval, point]: whether its island has any of them."""
        market = self._market
        grid = self._grid
        marks = (
            loads @ grid.load_points
            + added @ abs(grid.node_points[market.system.added.nodes])
            + links @ abs(grid.link_points)
        )
        marks[:, grid.unit_points] += units
        found = np.zeros(marks.shape, dtype=bool)
        for members, intervals in market.islands():
            found[np.ix_(intervals, members)] = marks[np.ix_(intervals, members)].any(axis=1, keepdims=True)
        return found

    def _found(self) -> Bools:
        market = self._market
        grid = self._grid
        served_mw = market.load_mw - market.loads["shed_mw"]
        flows = [
            np.abs(mw) > _NO_MW
            for mw in (market.output_mw, served_mw, market.added_cells["mw"], market.links["flow_mw"])
        ]
        is_standing_by = market.online & (market.pmax_mw > 0) & ~market.system.is_excepted("not_a_supply")
        is_flowing = self._in_island(*flows)
        is_dead = ~self._in_island(flows[0] | is_standing_by, *flows[1:])
        is_wanted = self._in_island(flows[0] & False, market.load_mw != 0, market.added_mw > 0, flows[3] | True)
        points = ~is_flowing & ~is_wanted
        if not is_dead.any():
            return points
        nearest_to = nearest_finder(grid)
        for interval, bus in np.argwhere(is_dead[:, : len(grid.buses)]).tolist():
            if live := nearest_to(bus, is_dead[interval]):
                self.nearest.setdefault(interval, {})[bus] = live
                points[interval, grid.point_bus == bus] = True
        return points

    def reprice(self, lmp: Floats, loss: Floats, replacement: Floats) -> None:
        """Each is [interval, point]."""
        market = self._market
        grid = self._grid
        for interval in np.flatnonzero(self.points.any(axis=1)).tolist():
            island = market.event(interval).island
            nearest = self.nearest.get(interval, {})
            weights = market.load_mw[interval].clip(0) * ~np.isin(grid.load_bus, list(nearest))
            if not market.is_corrected and not weights.any():
                weights = weights + 1
            energy = np.average(lmp[interval, grid.load_bus], weights=weights) if weights.any() else np.inf
            could_run = market.system.inputs.has_output & (market.online[interval] | market.is_corrected)
            for first in set(island[self.points[interval]]) - set(nearest):
                price = market.offers.price[interval, could_run & (island[grid.unit_points] == first), 0].min(
                    initial=energy
                )
                lmp[interval, island == first] = price if price < np.inf else 0.0
                replacement[interval, island == first] *= not market.is_corrected
            for bus, live in nearest.items():
                for part in (lmp, loss, replacement):
                    part[interval, grid.point_bus == bus] = part[interval, live].mean()

    def reported(self) -> Bools:
        """[interval, bus]: the first bus of each such island, in a network that is split."""
        pieces = np.array([self._grid.power_flow(closed).piece for closed in self._market.closed])
        is_first = (pieces == np.arange(pieces.shape[1])) & pieces.any(axis=1, keepdims=True)
        return self.points[:, : pieces.shape[1]] & is_first
