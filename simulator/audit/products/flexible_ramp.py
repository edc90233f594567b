"""Flexible ramp: its requirement, the awards and their deployment, their prices, and what they are paid."""

from functools import lru_cache

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.audit.contingencies import BASE
from simulator.audit.findings import MW, PRICE, Unusable
from simulator.audit.ledger import Ledger
from simulator.audit.limits import above, way_of
from simulator.audit.market import Market
from simulator.audit.market_checks import Checked
from simulator.audit.products.protocol import HeldRoom, ProductAudit
from simulator.audit.screen import Screen
from simulator.audit.security import Binding, Security
from simulator.audit.sheet import Sheet
from simulator.audit.system import System
from simulator.audit.times import FOREVER, begin_in, shown
from simulator.audit.units import Units
from simulator.case.schema import MARKETS

_CHECK = "flexible ramp"
_TABLES = ("ramp_requirements", "ramp_awards", "ramp_constraints", "ramp_undelivered")
_DIRECTIONS = ("up", "down")
_MOST_CHANCE = 0.5
_LEAST_PRICE = 0.01
_UNDELIVERED_TIE_BREAK = 1e-3
_TAKEN_AS_STORED = "Flexible ramp's forecast moves are taken as stored, as a persistence forecast is not."


class _OneWay:
    """What a rolling market stored of one direction. Arrays are [interval] or [interval, unit]."""

    def __init__(self, market: Market, direction: str) -> None:
        grid = market.system.grid
        if missing := [table for table in _TABLES if table not in market.sheets]:
            raise Unusable(
                f"{market.system.folder.prefix}{market.name}/{missing[0]}/{market.day}.parquet", "is missing"
            )
        requirements, awards, self.constraints, undelivered = (
            _rows_of(market.sheets[table], direction) for table in _TABLES
        )
        self.market = market
        self.direction = direction
        self.is_up = direction == "up"
        self.sign = 1 if self.is_up else -1
        self.requirements = requirements.cells(market.times, "direction", [direction]).reshaped(len(market.times))
        self.awards = awards.cells(market.times, "resource", grid.units, complete=False)
        self.undelivered = undelivered.cells(market.times, "bus", grid.buses, complete=False)
        self.mw: Floats = self.awards["mw"]
        self.rate = market.system.inputs.unit("ramp_mw_per_min" if self.is_up else "ramp_down_mw_per_min", np.inf)
        self.shares, self.is_joined = _error_shares(market)
        given_mw = np.hstack([self.undelivered["mw"], self.mw])
        self.deployed_mw = self.sign * (given_mw - given_mw.sum(axis=1, keepdims=True) * self.shares)

    def most_mw(self) -> Floats:
        """What its ramp rate, its place and its energy allow a unit that is online."""
        market = self.market
        most_mw = np.where(market.online & self.is_joined, self.rate * market.minutes, 0.0)
        for product in market.system.products:
            most_mw = np.minimum(most_mw, product.most_ramp_mw(market, self.is_up))
        return most_mw

    def surely_stays(self, units: Units) -> Bools:
        """Where no stop can have been in view. A plan that was later changed is not stored."""
        market = self.market
        planned = units.planned[: len(market.times)]
        keeps_on = (
            planned & (units.least_ceiling_mw >= units.high_mw) & (market.pmax_mw >= np.roll(market.pmax_mw, 1, 0))
        )
        stays = market.online & (~market.system.committable | keeps_on)
        return np.vstack([stays[1:], np.zeros_like(stays[:1])])


def _rows_of(sheet: Sheet, direction: str) -> Sheet:
    column = "deployed" if "deployed" in sheet.rows else "direction"
    return sheet.where(sheet.positions(column, _DIRECTIONS) == _DIRECTIONS.index(direction))


def _error_shares(market: Market) -> tuple[Floats, Bools]:
    """Each point's share of the error [interval, point], and the units in the island that has it [interval, unit]."""
    grid = market.system.grid
    weights = np.zeros(len(grid.point_bus))
    weights[: len(grid.buses)] = grid.bus_load_mw.clip(0)
    if not weights.any():
        weights[grid.load_bus] = 1.0
    is_main = np.zeros(market.point_mw.shape, dtype=bool)
    for _, intervals in market.topologies:
        island = market.event(intervals[0]).island
        is_main[intervals] = island == np.bincount(island, weights).round(6).argmax()
    return is_main * weights / (is_main @ weights)[:, None], is_main[:, grid.unit_points]


class FlexibleRampAudit(ProductAudit):
    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._ways = lru_cache(maxsize=4)(self._read)
        self._paid = np.zeros(0)

    def _read(self, market: Market) -> list[_OneWay]:
        return [_OneWay(market, direction) for direction in _DIRECTIONS] if market.stage.rolls else []

    def held_room(self, units: Units, up: bool) -> HeldRoom | None:
        for way in (way for way in self._ways(units.market) if way.is_up == up):
            price = way.awards["price"]
            is_needed = way.requirements["requirement_mw"][:, None] > MW
            can_grow = is_needed & way.surely_stays(units) & (way.mw < way.most_mw() - MW)
            return HeldRoom(way.mw, np.where(way.mw > MW, price, np.inf), np.where(can_grow, price, -np.inf))
        return None

    def flow_margin_mw(self, market: Market, binding: Binding) -> float:
        if market.system.contingencies.treatment(binding.event.form) != "immediate":
            return 0.0
        return max([0.0, *(binding.factors @ way.deployed_mw[binding.interval] for way in self._ways(market))])

    def check(self, checked: Checked) -> None:
        market = checked.market
        for table in (table for table in _TABLES if table in market.sheets and not market.stage.rolls):
            market.sheets[table].each().never(_CHECK, True, "only a rolling market holds flexible ramp")
        for way in self._ways(market):
            security = Security(market)
            self._check_move(way)
            top_price = self._check_requirement(way)
            self._check_awards(way, checked)
            _check_deployed_flows(way, security)
            _check_node_prices(way, security, top_price)

    def check_published(self, market: Market) -> None:
        for way in self._ways(market):
            above = way.requirements["price"] - _MOST_CHANCE * self._penalty(way.is_up)
            way.requirements.within("flexible ramp prices", above, "$/MWh", "the price is above the demand curve")
            _check_node_prices(way, Security(market), None)

    def _check_move(self, way: _OneWay) -> None:
        """An outage that begins in the next interval is not yet known, and the next day's series are not read."""
        market = way.market
        system = self.system
        if system.study.real_time.forecast != "actual":
            notes = system.folder.verdict.notes
            notes += [_TAKEN_AS_STORED] * (_TAKEN_AS_STORED not in notes)
            return
        with_series = [name for source in MARKETS for name in system.inputs.series_names(source, "pmax_mw")]
        is_variable = np.isin(system.grid.units, with_series) & ~system.committable
        net_mw = market.load_mw.sum(axis=1) - market.pmax_mw[:, is_variable].sum(axis=1)
        is_known = np.append(~np.diff(market.available[:, is_variable], axis=0).any(axis=1), False)
        way.requirements.equal(_CHECK, "move_mw", way.sign * np.diff(net_mw, append=0.0), is_known)

    def _penalty(self, is_up: bool) -> float:
        study = self.system.study
        prices = study.penalties.model_dump() | study.pricing.stated_penalties
        names = ("reserve", "unserved" if is_up else "surplus")
        return min(study.release_price, *(prices[name] for name in names))

    def _check_requirement(self, way: _OneWay) -> Floats:
        """Returns the highest price on each interval's demand curve."""
        market = way.market
        cells = way.requirements
        rows = self.system.inputs["ramp_bands"]
        rows = rows[(rows["start"] <= market.times[-1]) & (rows["end"] > market.times[0])]
        rows = rows[(rows["direction"] == way.direction) & (rows["minutes"] == market.minutes)]
        applies = begin_in(market.times, rows)
        is_timed = (rows["start"].to_numpy() > -FOREVER) | (rows["end"].to_numpy() < FOREVER)
        applies &= is_timed | ~(applies & is_timed).any(axis=1, keepdims=True)
        to_mw = rows["to_mw"].to_numpy()
        move_mw = cells["move_mw"]

        def worth(held_mw: Floats) -> Floats:
            """Of the MW at that point of the curve. Chances fall, so it has the greatest of the steps not yet past."""
            error_mw = (held_mw - move_mw)[:, None]
            chance = np.where(applies & (to_mw > error_mw), rows["chance"].to_numpy(), 0.0).max(axis=1, initial=0.0)
            chance = np.where((held_mw < move_mw) & (market.stage.lookahead_minutes == 0), 1.0, chance)
            return np.maximum(np.minimum(chance, _MOST_CHANCE) * self._penalty(way.is_up), _LEAST_PRICE)

        band_mw = np.where(applies, to_mw, 0.0).max(axis=1, initial=0.0)
        required_mw = np.maximum(move_mw + band_mw, 0)
        awarded_mw = way.mw.sum(axis=1)
        cells.equal(_CHECK, "band_mw", band_mw)
        cells.equal(_CHECK, "requirement_mw", required_mw)
        cells.equal(_CHECK, "awarded_mw", awarded_mw)
        cells.equal(_CHECK, "shortage_mw", required_mw - awarded_mw)
        undelivered_mw = way.undelivered["mw"]
        most_mw = required_mw[:, None] * way.shares[:, : undelivered_mw.shape[1]]
        way.undelivered.equal(_CHECK, "mw", np.clip(undelivered_mw, 0, most_mw))
        met_mw = awarded_mw + undelivered_mw.sum(axis=1)
        cells.within(_CHECK, met_mw - required_mw, "MW", "more is held or undelivered than is required")
        top_price = worth(np.zeros(len(met_mw)))
        # With nothing short, only congestion can make the price negative.
        least = np.where(met_mw < required_mw - MW, worth(met_mw + MW), -np.inf)
        most = worth(np.maximum(met_mw - MW, 0))
        cells.equal("flexible ramp prices", "price", np.clip(cells["price"], least, most) * (required_mw > 1e-9))
        return top_price

    def _check_awards(self, way: _OneWay, checked: Checked) -> None:
        cells = way.awards
        held = self.held_room(checked.units, way.is_up)
        assert held is not None
        cells.equal(_CHECK, "mw", np.clip(way.mw, 0, way.most_mw()))
        cause = "the award does not fit between the unit's output, its reserves and its range"
        cells.within(_CHECK, -checked.reserves.spare_mw(way.is_up, checked.units.ceiling_mw), "MW", cause, way.mw > 0)
        check = "flexible ramp against price"
        cells.within(check, -held.worth_last, "$/MWh", "the unit holds ramp at a negative price")
        gain = held.worth_next - checked.reserves.room_worth[way.is_up]
        cells.within(check, gain - PRICE, "$/MWh", "the unit has room for more ramp, which would pay")

    def pay(self, ledger: Ledger) -> None:
        self._paid = np.zeros(len(ledger.nodes))
        units = np.arange(len(self.system.grid.units))
        sold_mw: dict[str, Floats] = {}
        for at, market in enumerate(ledger.markets):
            for way in self._ways(market.pricing):
                earlier_mw = sold_mw.get(way.direction, np.zeros((1, len(units))))
                earlier_mw = np.repeat(earlier_mw, len(way.mw) // len(earlier_mw), axis=0)
                mwh = (way.mw - np.minimum(earlier_mw, way.rate * market.minutes)) * market.hours_each
                price = way.awards["price"]
                more = {"mwh": mwh, "price": price, "detail": np.array(way.direction, dtype=object)}
                ledger.pay(market, "flexible_ramp", "capacity", units, mwh * price, **more)
                ledger.other_profit[at] += ledger.in_last_intervals(mwh * price)
                self._paid[units] += (mwh * price).sum(axis=0)
                sold_mw[way.direction] = way.mw

    def totals(self, ledger: Ledger) -> dict[str, Floats]:
        return {"flexible_ramp_payments": self._paid}


def _check_deployed_flows(way: _OneWay, security: Security) -> None:
    """In the base case and after each immediate contingency, as far as any dispatch affects the flow."""
    market = way.market
    grid = market.system.grid
    point_mw = market.point_mw + way.deployed_mw
    allowed_mw = market.emergency_mw(np.arange(len(market.times))) + security.relaxed_mw[0] + MW
    sieves = {
        closed.tobytes(): Screen(market.event(some[0]), point_mw[some], market.pickup_mw[some], allowed_mw[:, some])
        for closed, some in market.topologies
    }
    worst_mw = np.zeros(len(market.times))
    causes: dict[int, str] = {}
    for event, intervals in market.events("immediate"):
        if sieves[market.closed[intervals[0]].tobytes()].clears(event):
            continue
        intervals = intervals[way.deployed_mw[intervals].any(axis=1)]
        intervals = intervals[event.is_securable(event.shares(market.pickup_mw[intervals]))]
        if not len(intervals):
            continue
        shares = event.shares(market.pickup_mw[intervals])
        flows_mw = event.after.flows(event.picked_up(point_mw[intervals], shares))
        excess_mw = above(flows_mw, market.limits_mw(event, intervals))
        excess_mw -= security.relaxed_mw[int(event.form is BASE), intervals]
        for at, element in np.argwhere(excess_mw > MW).tolist():
            is_worst = excess_mw[at, element] > worst_mw[intervals[at]]
            if is_worst and security.can_affect(event, event.flow_factors(element, shares[at]), np.zeros(0, dtype=int)):
                worst_mw[intervals[at]] = excess_mw[at, element]
                causes[intervals[at]] = f"{grid.elements[element]}, {event.form.name}"

    def place(at: tuple[int]) -> tuple[int, str]:
        cause = f"deploying the awards {way.direction} puts the flow above its limit"
        return -1, f"{shown(market.times[at[0]])}, {causes[at[0]]}: {cause}"

    way.awards.sheet.report("flexible ramp deployment", worst_mw, MW, "MW", place)


def _check_node_prices(way: _OneWay, security: Security, top_price: Floats | None) -> None:
    """A node's price is the requirement's, less each shadow price × the flow that 1 MW deployed there adds.

    A pricing run has no `top_price`, as its prices need not support the awards.
    """
    market = way.market
    grid = market.system.grid
    sheet = way.constraints
    check = "flexible ramp prices"
    forms = list(market.system.contingencies.forms.values())
    price = np.tile(way.requirements["price"][:, None], (1, len(grid.point_bus)))
    room_mw = np.zeros(len(sheet))
    is_enforced = np.zeros(len(sheet), dtype=bool)
    keys = (
        sheet.positions("time", market.times),
        sheet.positions("element", grid.elements),
        sheet.positions("contingency", [form.name for form in forms]),
    )
    for row, (at, element, position) in enumerate(zip(*keys, strict=True)):
        form = forms[position]
        event = market.event(at, form)
        is_enforced[row] = market.in_force[form.name][at] and market.system.contingencies.treatment(form) == "immediate"
        sign = sheet["direction"][row]
        factors = sign * event.flow_factors(element, event.shares(market.pickup_mw[at]))
        flow_mw = factors @ (market.point_mw[at] + way.deployed_mw[at]) + sign * event.shift_mw[element]
        relaxed_mw = security.relaxed_mw[int(form is BASE), at, element]
        room_mw[row] = market.limits_mw(event, np.array([at]))[way_of(sign), 0, element] + relaxed_mw - flow_mw
        price[at] -= sheet["shadow_price"][row] * way.sign * (factors - factors @ way.shares[at])
    rows = sheet.each()
    rows.never(check, ~is_enforced, "this contingency is not enforced then")
    rows.within(check, -sheet["shadow_price"], "$/MWh", "the shadow price is negative")
    way.awards.equal(check, "price", price[:, grid.unit_points] * way.is_joined)
    if top_price is None:
        return
    rows.within(check, room_mw, "MW", "it has a shadow price, but the deployed flow is short of the limit")
    bus_price = price[:, : len(grid.buses)] - top_price[:, None] - _UNDELIVERED_TIE_BREAK
    cause = "ramp is left undelivered although it costs less there than it is worth"
    way.undelivered.within(check, -bus_price, "$/MWh", cause, way.undelivered["mw"] > MW)


AUDIT = FlexibleRampAudit
