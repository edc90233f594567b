"""The `reserves` and `redispatch` contingencies: stored moves are checked, and where none are stored some are found."""

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.contingencies import Event
from simulator.audit.findings import MW, PRICE
from simulator.audit.limits import above, flow_range, given_way, way_of
from simulator.audit.market import Market
from simulator.audit.products.reserves import Reserves
from simulator.audit.redispatch_range import RedispatchRange, best_moves, placed
from simulator.audit.security import Security
from simulator.audit.sheet import Cells
from simulator.audit.times import shown

_STEP_MW = 10 * MW  # for the slope of a mover's room on either side of its output
_TABLES = {"reserves": "deployments", "redispatch": "corrective"}


class CorrectiveActions:
    """Once checked, it holds what the responses add to prices. Each pair [2, ...] is a least and a most."""

    def __init__(self, market: Market, security: Security, reserves: Reserves) -> None:
        self._market = market
        self._security = security
        self._reserves = reserves
        self.reach = RedispatchRange(market)
        self._grid = market.system.grid
        self._sheet = market.sheets["responses"]
        self.replacement = np.zeros(market.point_mw.shape)
        self.is_replacement_known = np.ones(market.point_mw.shape, dtype=bool)
        self.deployment_value = np.zeros((2, *reserves.mw.shape))
        self.opportunity_cost = np.zeros((2, len(market.times), len(self.reach.points)))
        self._expected: list[tuple[int, str, float, float, float]] = []

    def check(self) -> None:
        market = self._market
        contingencies = self._market.system.contingencies
        for response, table in _TABLES.items():
            names = [name for name, form in contingencies.forms.items() if contingencies.treatment(form) == response]
            sheet = market.sheets[table]
            sheet.positions("contingency", names)
            keys = [pd.MultiIndex.from_frame(some.rows[["time", "contingency"]]) for some in (sheet, self._sheet)]
            sheet.each().never("responses", ~keys[0].isin(keys[1]), "the contingency has no row in `responses`")
        for event, intervals in market.events("reserves", "redispatch", "watched"):
            if not event.after.exists:
                continue
            room_mw = self._room(event)
            if contingencies.treatment(event.form) == "watched":
                self._find_stranded(event, intervals, room_mw)
                continue
            own = self._sheet.where(self._sheet["contingency"] == event.form.name)
            rows = own.cells(market.times, "contingency", [event.form.name], complete=False)
            binds = rows.present[intervals, 0]
            self._prove_possible(event, intervals[~binds], room_mw)
            if binds.any():
                self._check_stored(event, intervals[binds], rows["shortage_mw"][:, 0], room_mw)
            if event.form.response == "redispatch":
                at_corner = self.reach.is_at_corner(event.form.minutes)
                self.opportunity_cost[:, :, : at_corner.shape[1]][:, at_corner] = [[-np.inf], [np.inf]]
        expected = pd.DataFrame(
            self._expected, columns=["time", "contingency", "lost_mw", "shortage_mw", "undeliverable_mw"]
        )
        is_slight = (self._sheet["undeliverable_mw"] > 0) & (self._sheet["undeliverable_mw"] < _STEP_MW)
        self._sheet.where(~is_slight).matches("responses", expected, ["time", "contingency"])

    def _room(self, event: Event) -> Floats:
        """[down and up, interval, mover]"""
        room_mw = np.zeros(self.opportunity_cost.shape)
        if event.form.response == "redispatch":
            room_mw[:] = self.reach.room_mw(event.form.minutes)
        else:
            room_mw[1, :, : len(self._grid.units)] = self._reserves.deployable_mw(event.form.minutes)
        return room_mw.clip(0) * (event.kept[self.reach.points] == 1)

    def _placed(self, moves_mw: Floats) -> Floats:
        return placed(self.reach.points, moves_mw, len(self._grid.point_bus))

    def _in_proportion(self, event: Event, intervals: Ints, room_mw: Floats) -> Floats:
        """The cheap guess: every mover uses the same share of its room."""
        moves_mw = np.zeros((len(intervals), len(self.reach.points)))
        for island in event.losing:
            lost_mw = (self._market.point_mw[intervals] @ ((1 - event.kept) * island))[:, None]
            usable_mw = np.where(lost_mw > 0, room_mw[1, intervals], -room_mw[0, intervals]) * island[self.reach.points]
            total_mw = np.maximum(np.abs(usable_mw.sum(axis=1, keepdims=True)), 1e-12)
            moves_mw += usable_mw * np.minimum(np.abs(lost_mw) / total_mw, 1)
        return moves_mw

    def _limits_mw(self, event: Event, intervals: Ints) -> Floats:
        return self._market.limits_mw(event, intervals) + self._security.relaxed_mw[0, intervals]

    def _within_reach(self, event: Event, limits_mw: Floats, flows_mw: Floats) -> Floats:
        """The limits, less those exceeded on elements that no mover affects."""
        limits_mw = limits_mw.copy()
        loads = self._grid.load_bus[self.reach.loads]
        for element in np.flatnonzero((above(flows_mw, limits_mw) > 0).any(axis=0)).tolist():
            if not self._security.can_affect(event, event.shift_factors(element), loads):
                limits_mw[..., element] = np.inf
        return limits_mw

    def _check_outcome(self, event: Event, intervals: Ints, after_mw: Floats, shares: Floats) -> None:
        market = self._market
        loads = self._grid.load_bus[self.reach.loads]
        islands = event.island[:, None] == np.unique(event.island)
        missed_mw = np.abs((after_mw - market.point_mw[intervals]) @ islands).max(axis=1)
        cause = f"{event.form.name}: the moves within reach do not make up the MW lost"
        self._sheet.report(
            "responses", missed_mw, MW, "MW", lambda at: (-1, f"{shown(market.times[intervals[at]])}, {cause}")
        )
        self._security.check_flows(event, intervals, event.after.flows(after_mw), shares, loads)

    def _prove_possible(self, event: Event, intervals: Ints, room_mw: Floats) -> None:
        left_mw = self._market.point_mw[intervals] * event.kept
        points = self.reach.points
        moves_mw = self._in_proportion(event, intervals, room_mw)
        flows_mw = event.after.flows(left_mw + self._placed(moves_mw))
        limits_mw = self._within_reach(event, self._limits_mw(event, intervals), flows_mw)
        last_mw = None
        for at in np.flatnonzero((above(flows_mw, limits_mw) > MW / 2).any(axis=1)).tolist():
            down_mw, up_mw = room_mw[:, intervals[at]]
            if last_mw is not None and (last_mw <= up_mw).all() and (-last_mw <= down_mw).all():
                after_mw = left_mw[at] + self._placed(last_mw)  # the second guess: what served the interval before
                is_balanced = np.abs(np.bincount(event.island, after_mw)).max() < MW / 2
                if is_balanced and (above(event.after.flows(after_mw[None]), limits_mw[:, at]) < MW / 2).all():
                    moves_mw[at] = last_mw
                    continue
            flow_range_mw = flow_range(limits_mw[:, at])
            found_mw = best_moves(event, left_mw[at], points, (down_mw, up_mw), np.ones(len(points)), flow_range_mw)
            moves_mw[at] = last_mw = np.clip(found_mw, -down_mw, up_mw)
        if len(intervals):
            shares = event.shares(self._market.pickup_mw[intervals])
            self._check_outcome(event, intervals, left_mw + self._placed(moves_mw), shares)

    def _moves(self, event: Event, intervals: Ints) -> Cells:
        sheet = self._market.sheets[_TABLES[event.form.response]]
        times = self._market.times[intervals]
        sheet = sheet.where((sheet["contingency"] == event.form.name) & np.isin(sheet["time"], times))
        kind = sheet.positions("kind", ["generator", "load"])
        complete = event.form.response == "redispatch"
        names = (self._grid.units, self._grid.loads[self.reach.loads])
        parts = [sheet.where(kind == at).cells(times, "resource", some, complete) for at, some in enumerate(names)]
        numbers = np.hstack([part.numbers for part in parts])
        return Cells(sheet, numbers, lambda at: f"{shown(times[at[0]])}, {np.concatenate(names)[at[1]]} (no row)")

    def _loss_sites(self, event: Event) -> Ints:
        """Where MW that are not replaced stay: at a tripped unit, or where an opened branch met what was cut off."""
        grid = self._grid
        opened = list(event.form.branches)
        ends = np.array([grid.from_bus[opened], grid.to_bus[opened]])
        sites = np.append(grid.unit_points[[unit for unit, _ in event.form.trips]], ends[event.cut_off[ends[::-1]]])
        return np.unique(sites[~event.cut_off[grid.point_bus[sites]]])

    def _check_stored(self, event: Event, intervals: Ints, shortage_mw: Floats, room_mw: Floats) -> None:
        market = self._market
        points = self.reach.points
        cells = self._moves(event, intervals)
        moves_mw = cells["mw"]
        down_mw, up_mw = room_mw[:, intervals]
        is_reserves = event.form.response == "reserves"
        cells.equal("reach", "mw", np.clip(moves_mw, -down_mw, up_mw))
        after_mw = market.point_mw[intervals] * event.kept + self._placed(moves_mw)
        for at in np.flatnonzero(np.abs(shortage_mw[intervals]) > MW / 100).tolist():
            after_mw[at] += self._unreplaced(event, intervals[at], after_mw[at], shortage_mw[intervals[at]])
        weights = market.pickup_mw[intervals]
        deployed_mw = moves_mw[:, : len(self._grid.units)]
        is_deployed = is_reserves & (deployed_mw.sum(axis=1, keepdims=True) > 1e-6)
        shares = event.shares(np.where(is_deployed, deployed_mw, weights))
        self._check_outcome(event, intervals, after_mw, shares)
        lost_mw = market.point_mw[intervals] @ (1 - event.kept)
        value = self._value_of_a_move(event, intervals, cells, shortage_mw[intervals])
        is_known = ~np.isnan(value)
        value = np.nan_to_num(value)
        price = value[:, points] * (event.kept[points] == 1)
        cells.equal("prices of moves", "price", price, cells.present)
        best_mw = np.where(price > 0, up_mw, -down_mw)
        cells.equal("moves against price", "mw", best_mw, (np.abs(price) > PRICE) & (not market.is_repriced))
        for at, interval in enumerate(intervals.tolist()):
            self._expected.append((market.times[interval], event.form.name, lost_mw[at], shortage_mw[interval], 0.0))
            own_value = value[at] * (1 - event.kept)
            self.replacement[interval] -= event.replacing(value[at], shares[at]) if shares[at].any() else own_value
        self.is_replacement_known[intervals] &= is_known | (event.kept == 1)
        if is_reserves:
            self._add_deployment_value(event, intervals, price, is_known)
        else:
            self._add_opportunity_cost(event, intervals, price)
            self._check_smallest(event, intervals, cells, after_mw, room_mw)

    def _unreplaced(self, event: Event, interval: int, point_mw: Floats, shortage_mw: float) -> Floats:
        """[point]. Only the total is stored, so among several sites find a split that gives the stored flows."""
        sites = self._loss_sites(event)
        split_mw = np.full(len(sites), shortage_mw)
        if len(sites) > 1:
            limits_mw = self._limits_mw(event, np.array([interval]))[:, 0]
            least_mw, most_mw = flow_range(limits_mw.copy())
            for binding in self._security.binding_in(event, interval):
                full_mw = binding.direction * limits_mw[way_of(binding.direction), binding.element]
                least_mw[binding.element] = most_mw[binding.element] = full_mw
            far_mw = np.full(len(sites), np.inf)
            split_mw = best_moves(event, point_mw, sites, (far_mw, far_mw), np.ones(len(sites)), (least_mw, most_mw))
            split_mw[0] += shortage_mw - split_mw.sum()
        return placed(sites, split_mw, len(point_mw))

    def _value_of_a_move(self, event: Event, intervals: Ints, cells: Cells, shortage_mw: Floats) -> Floats:
        """[interval, point]. λ[c] is read back from the stored prices, and is NaN in an island that shows none."""
        points = self.reach.points
        penalty = self._market.system.study.penalties.reserve
        shortage_mw = shortage_mw * (not self._market.is_repriced)  # a pricing run need not price it at the penalty
        sites = self._loss_sites(event)
        value = np.zeros((len(intervals), len(event.kept)))
        prices = cells["price"]
        for at, interval in enumerate(intervals.tolist()):
            for binding in self._security.binding_in(event, interval):
                value[at] -= binding.shadow_price * binding.direction * event.shift_factors(binding.element)
            for island in np.unique(event.island)[:, None] == event.island:
                shows = cells.present[at] & island[points] & (event.kept[points] == 1)
                theirs = sites[island[sites]]
                sign = np.sign(shortage_mw[at]) * (abs(shortage_mw[at]) > MW)
                if shows.any():
                    value[at, island] += np.median((prices[at] - value[at, points])[shows])
                elif sign and len(theirs):
                    value[at, island] += sign * (penalty - (sign * value[at, theirs]).max())
                else:
                    value[at, island] = np.nan
        dearest = np.fmax.reduce(np.abs(value[:, sites]), axis=1, initial=0.0)
        gap = np.where(np.abs(shortage_mw) > MW, np.abs(dearest - penalty), dearest - penalty)
        cause = f"{event.form.name}: the value of replacing the loss disagrees with the penalty"
        times = self._market.times[intervals]
        self._sheet.report("prices of moves", gap, PRICE, "$/MWh", lambda at: (-1, f"{shown(times[at])}, {cause}"))
        return value

    def _add_deployment_value(self, event: Event, intervals: Ints, price: Floats, is_known: Bools) -> None:
        units = self._grid.unit_points
        reserves = self._reserves
        least = price[:, : len(units)].clip(0)
        most = np.where(is_known[:, units] | (event.kept[units] < 1), least, np.inf)
        in_time = reserves.is_up & (reserves.minutes <= event.form.minutes)
        self.deployment_value[:, intervals] += np.where(in_time, np.array([least, most])[..., None], 0.0)

    def _add_opportunity_cost(self, event: Event, intervals: Ints, price: Floats) -> None:
        """What 1 MW more of injection forgoes in corrective capacity, just below the dispatch and just above."""
        rooms = [np.array(self.reach.room_mw(event.form.minutes, steps * _STEP_MW)) for steps in (-2, -1, 1, 2)]
        slopes = np.array([rooms[1] - rooms[0], rooms[3] - rooms[2]])[:, :, intervals] / _STEP_MW
        forgone = -np.abs(price) * np.where(price > 0, slopes[:, 1], slopes[:, 0])
        slack = 1e-5 * np.abs(price) * [[[-1]], [[1]]]  # the slopes are differences of large numbers
        self.opportunity_cost[:, intervals] += np.sort(forgone, axis=0) + slack

    def _check_smallest(self, event: Event, intervals: Ints, cells: Cells, after_mw: Floats, room_mw: Floats) -> None:
        points = self.reach.points
        moves_mw = cells["mw"]
        limits_mw = given_way(self._limits_mw(event, intervals), event.after.flows(after_mw))
        unmoved_mw = after_mw - self._placed(moves_mw)
        spare_mw = np.abs(moves_mw).sum(axis=1)
        solved: dict[bytes, float] = {}
        for at, interval in enumerate(intervals.tolist()):
            key = np.concatenate([unmoved_mw[at], *room_mw[:, interval], *limits_mw[:, at]]).round(7).tobytes()
            if key not in solved:
                room = tuple(room_mw[:, interval])
                flows = flow_range(limits_mw[:, at])
                solved[key] = np.abs(best_moves(event, unmoved_mw[at], points, room, np.ones(len(points)), flows)).sum()
            spare_mw[at] -= solved[key]
        largest = Cells(cells.sheet, cells.numbers[np.arange(len(intervals)), np.abs(moves_mw).argmax(axis=1)])
        largest.within("smallest moves", spare_mw - 100 * MW, "MW", "smaller moves in total would keep every limit")

    def _find_stranded(self, event: Event, intervals: Ints, room_mw: Floats) -> None:
        market = self._market
        sites = self._loss_sites(event)
        point_mw = market.point_mw[intervals]
        moves_mw = self._in_proportion(event, intervals, room_mw)
        lost_mw = point_mw * (1 - event.kept)
        if not len(sites):
            return
        # What is not deployed stays where it was lost, and limits give way to the flows of deploying nothing.
        stays_mw = lost_mw * ~event.cut_off[self._grid.point_bus]
        stays_mw[:, sites[0]] += (lost_mw - stays_mw).sum(axis=1)
        left_mw = point_mw - lost_mw
        points = np.append(self.reach.points, sites)
        limits_mw = given_way(market.limits_mw(event, intervals), event.after.flows(left_mw + stays_mw))
        short = 1 - moves_mw.sum(axis=1) / np.where(lost_mw.sum(axis=1) == 0, 1, lost_mw.sum(axis=1))
        flows_mw = event.after.flows(left_mw + self._placed(moves_mw) + stays_mw * short[:, None])
        costs = np.append(np.zeros(len(self.reach.points)), np.ones(len(sites)))
        for at in np.flatnonzero((above(flows_mw, limits_mw) > MW).any(axis=1)).tolist():
            down_mw, up_mw = np.hstack([room_mw[:, intervals[at]], [-stays_mw[at, sites], stays_mw[at, sites]]])
            best_mw = best_moves(event, left_mw[at], points, (down_mw, up_mw), costs, flow_range(limits_mw[:, at]))
            stranded_mw = moves_mw[at].sum() - best_mw[: len(self.reach.points)].sum()
            if stranded_mw >= _STEP_MW:
                self._expected.append((market.times[intervals[at]], event.form.name, lost_mw[at].sum(), 0, stranded_mw))
