"""What units would gain by choosing their own day-ahead schedules, from a small integer program for each."""

from collections import defaultdict
from functools import cache

import numpy as np
import pyarrow.parquet as pq
from scipy import optimize, sparse

from simulator.audit.findings import DOLLARS
from simulator.audit.market_checks import Checked
from simulator.audit.sheet import Sheet

_CHECK = "lost opportunity"
_MOST_UNIT_HOURS = 400  # beyond which it is only checked not to be negative
_DIGITS_KEPT = 1e-6  # of the units' revenue and cost
_Terms = list[tuple[float, int]]


def check_lost_opportunity(checked: Checked, days: Sheet) -> None:
    market = checked.market
    system = market.system
    with system.folder.reading(f"settlement/days/{market.day}.parquet") as path:
        if "lost_opportunity" not in pq.read_schema(path).names:  # an earlier release stored it
            return
    days.each().within(_CHECK, -days["lost_opportunity"], "$", "lost_opportunity is negative")
    if market.online.size > _MOST_UNIT_HOURS:
        return
    reserves = checked.reserves
    revenue = market.lmp[:, system.grid.unit_points] * market.output_mw + (reserves.cells["price"] * reserves.mw).sum(2)
    cost = market.units["cost"] + reserves.cells["cost"].sum(axis=2)
    units = np.flatnonzero(~system.is_excepted("not_a_supply")).tolist()
    gain = sum(max(_OwnDay(checked, unit).best_profit() - (revenue - cost)[:, unit].sum(), 0.0) for unit in units)
    allowed = 10 * DOLLARS + _DIGITS_KEPT * (np.abs(revenue).sum() + np.abs(cost).sum() + gain)
    excess = np.abs(days["lost_opportunity"] - gain) - allowed
    days.each().within(_CHECK, excess, "$", f"lost_opportunity is not {gain:,.2f}")


class _OwnDay:
    """One unit's choice, at the day's prices of energy and reserves."""

    def __init__(self, checked: Checked, unit: int) -> None:
        self._checked = checked
        self._market = market = checked.market
        self._unit = unit
        self._of = cache(self._read)
        inputs = market.system.inputs
        offers = inputs["reserve_offers"].set_index("product")
        self._offered_mw = offers["mw"][offers["generator"] == market.system.grid.units[unit]].to_dict()
        self._is_spinning = inputs["reserve_products"].set_index("product")["spinning"].to_dict()
        self._reserve_price = checked.reserves.cells["price"][:, unit]
        self._profit: list[float] = []
        self._bounds: list[tuple[float, float]] = []
        self._rows: list[tuple[_Terms, float]] = []
        self._commits = bool(market.system.committable[unit])
        self._is_free = bool(np.isnan(checked.units.first.mw[unit]))
        self._is_available = market.available[:, unit] > 0
        hours = range(len(market.times))
        must_run = market.online[:, unit] & ((market.self_mw[:, unit] > 0) | (not self._commits))
        no_load = float(market.no_load_cost[unit])
        self._online = [self._column(-no_load, must_run[hour], self._is_available[hour]) for hour in hours]
        lmp = market.lmp[:, market.system.grid.unit_points[unit]]
        self._output = [self._column(lmp[hour], -np.inf, np.inf) for hour in hours]
        for hour in hours:
            self._add_offer(hour)
            self._add_range_and_reserves(hour)
            if hour or not self._is_free:
                self._add_ramps(hour)
        if self._commits:
            self._add_starts()

    def _read(self, column: str, default: float = np.nan) -> float:
        return float(self._market.system.inputs.unit(column, default)[self._unit])

    def _column(self, profit: float, least: float, most: float) -> int:
        self._profit.append(profit)
        self._bounds.append((least, most))
        return len(self._profit) - 1

    def _at_most(self, most: float, *terms: tuple[float, int]) -> None:
        self._rows.append((list(terms), most))

    def _add_offer(self, hour: int) -> None:
        """The cost lies on or above the line of each step."""
        offers = self._market.offers
        from_mw, to_mw, prices = (values[hour, self._unit] for values in (offers.from_mw, offers.to_mw, offers.price))
        cost = self._column(-1.0, -np.inf, np.inf)
        for mw, price in zip(to_mw, prices, strict=True):
            area = (np.clip(mw, from_mw, to_mw) - np.clip(0.0, from_mw, to_mw)) @ prices
            self._at_most(0.0, (price, self._output[hour]), (area - price * mw, self._online[hour]), (-1.0, cost))

    def _add_range_and_reserves(self, hour: int) -> None:
        market = self._market
        reserves = self._checked.reserves
        unit = self._unit
        online = self._online[hour]
        awards: dict[str, list[tuple[float, int]]] = defaultdict(list)  # minutes and column
        for name, most_mw in self._offered_mw.items():
            product = list(reserves.products).index(name)
            margin = self._reserve_price[hour, product] - reserves.offer_price[unit, product]
            ways = ["up" if reserves.is_up[product] else "down"]
            ways += ["offline"] * (not self._is_spinning[name])
            for way in ways if margin > 0 else ():
                awards[way].append((reserves.minutes[product], self._column(margin, 0.0, most_mw)))
        for way, sign, edge_mw, rate in (
            ("up", 1.0, market.pmax_mw[hour, unit], self._of("ramp_mw_per_min", np.inf)),
            ("down", -1.0, market.pmin_mw[hour, unit], self._of("ramp_down_mw_per_min", np.inf)),
        ):
            held = [(1.0, column) for _, column in awards[way]]
            self._at_most(0.0, (sign, self._output[hour]), (-sign * edge_mw, online), *held)
            for minutes, _ in awards[way]:
                self._at_most(rate * minutes, *((1.0, column) for its, column in awards[way] if its <= minutes))
        for minutes, _ in awards["offline"]:
            reach_mw = market.offline_reach_mw(minutes)[hour, unit]
            held = [(1.0, column) for its, column in awards["offline"] if its <= minutes]
            self._at_most(reach_mw, (reach_mw, online), *held)

    def _add_ramps(self, hour: int) -> None:
        """Each limit is lifted, by more than the unit's size, unless the unit is in the states that it is for."""
        market = self._market
        units = self._checked.units
        unit = self._unit
        output = self._output[hour]
        online = self._online[hour]
        if hour:
            was_output = self._output[hour - 1]
            was_online = self._online[hour - 1]
            was_least_mw = market.pmin_mw[hour - 1, unit]
            was_most_mw = market.pmax_mw[hour - 1, unit]
        else:
            was_least_mw = was_most_mw = units.first.mw[unit]
            was_output = self._column(0.0, was_least_mw, was_most_mw)
            was_online = self._column(0.0, units.first.online[unit], units.first.online[unit])
        least_mw = market.pmin_mw[hour, unit]
        most_mw = market.pmax_mw[hour, unit]
        far_mw = np.abs([least_mw, most_mw, was_least_mw, was_most_mw]).sum() * self._commits
        unless_running = [(far_mw, online), (far_mw, was_online)]
        up_mw = max(units.rise_mw[unit], least_mw - was_least_mw)
        down_mw = max(units.fall_mw[unit], was_most_mw - most_mw)
        self._at_most(up_mw + 2 * far_mw, (1.0, output), (-1.0, was_output), *unless_running)
        self._at_most(down_mw + 2 * far_mw, (-1.0, output), (1.0, was_output), *unless_running)
        if self._commits:
            self._at_most(units.first_mw[hour, unit] + far_mw, (1.0, output), (-far_mw, was_online), (far_mw, online))
            if self._is_available[hour]:
                last_mw = units.last_mw[max(hour - 1, 0), unit]
                self._at_most(last_mw + far_mw, (1.0, was_output), (-far_mw, online), (far_mw, was_online))

    def _add_starts(self) -> None:
        """Minimum times, and the cost of each start by how long the unit was offline."""
        market = self._market
        first = self._checked.units.first
        unit = self._unit
        was_online = bool(first.online[unit])
        past_h = np.inf if self._is_free else first.hours[unit]
        count = len(self._online)
        online = [*self._online, self._column(0.0, was_online, was_online)]  # so that hour −1 is the day before
        tiers = market.colder_starts
        tiers = tiers[tiers["generator"] == market.system.grid.units[unit]]
        tiers = [(0.0, market.startup_cost[unit]), *zip(tiers["off_h"], tiers["cost"], strict=True)]
        schedules_itself = (market.self_mw[:, unit] > 0).any()
        for hour in range(count):
            if past_h + hour < self._of("min_up_h" if was_online else "min_down_h") - 1e-9:
                if not was_online:
                    self._at_most(0.0, (1.0, online[hour]))
                elif self._is_available[: hour + 1].all():
                    self._at_most(-1.0, (-1.0, online[hour]))
            if not hour and self._is_free:
                continue
            start = [(1.0, online[hour]), (-1.0, online[hour - 1])]
            for later in range(hour + 1, count):
                is_excused = schedules_itself and not self._is_available[hour : later + 1].all()
                if later - hour < self._of("min_up_h") - 1e-9 and not is_excused:
                    self._at_most(0.0, *start, (-1.0, online[later]))
                if later - hour < self._of("min_down_h") - 1e-9:
                    self._at_most(1.0, (1.0, online[hour - 1]), (-1.0, online[hour]), (1.0, online[later]))
            paid = self._column(-1.0, 0.0, np.inf)
            for off_h, cost in tiers:
                rested = max(int(np.ceil(off_h - 1e-9)), 1)
                off_before_h = past_h if self._is_free or not was_online else 0.0
                if rested <= hour or hour + off_before_h >= max(off_h - 1e-9, 1e-12 * was_online):
                    recent = [(-cost, online[earlier]) for earlier in range(max(hour - rested, 0), hour)]
                    self._at_most(0.0, (cost, online[hour]), *recent, (-1.0, paid))

    def best_profit(self) -> float:
        rows = [(terms, most) for terms, most in self._rows if np.isfinite(most)]
        values, columns = zip(*(term for terms, _ in rows for term in terms), strict=True)
        places = (np.repeat(np.arange(len(rows)), [len(terms) for terms, _ in rows]), np.array(columns))
        matrix = sparse.csr_matrix((values, places), (len(rows), len(self._profit)))
        found = optimize.milp(
            -np.array(self._profit),
            integrality=np.isin(np.arange(len(self._profit)), self._online) & self._commits,
            bounds=optimize.Bounds(*np.array(self._bounds, dtype=float).T),
            constraints=optimize.LinearConstraint(matrix, -np.inf, [most for _, most in rows]),
            options={"mip_rel_gap": 0.0},
        )
        return -float(found.fun) if found.success else -np.inf
