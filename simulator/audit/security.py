"""Balance, and the flow on every element in the base case and after every contingency."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.contingencies import BASE, Event
from simulator.audit.findings import MW, Unusable
from simulator.audit.grid import placing
from simulator.audit.limits import above, way_of
from simulator.audit.market import Market
from simulator.audit.screen import Screen
from simulator.audit.sheet import Cells
from simulator.audit.times import shown

_NO_EFFECT = 1e-8
_NOTICED_MW = MW / 200


@dataclass
class Binding:
    """A row of `constraints`. `factors` [point] are in the direction that binds, and set once the shares are known."""

    row: int
    interval: int
    element: int
    event: Event
    direction: int
    shadow_price: float
    factors: Floats


@dataclass(frozen=True)
class Full:
    """A limit that a flow exactly fills, in the base case or after a contingency that changes the flow."""

    element: int
    event: Event
    flow_mw: float


class Security:
    def __init__(self, market: Market) -> None:
        self.market = market
        self._grid = market.system.grid
        self._sheet = sheet = market.sheets["constraints"]
        forms = list(market.system.contingencies.forms.values())
        self._interval = sheet.positions("time", market.times)
        self._element = sheet.positions("element", self._grid.elements)
        self._form = sheet.positions("contingency", [form.name for form in forms])
        self.bindings: list[Binding] = []
        self._by_form: dict[str, dict[int, list[Binding]]] = {}
        for row, (interval, element, form) in enumerate(zip(self._interval, self._element, self._form, strict=True)):
            event = market.event(interval, forms[form])
            if not event.after.exists:
                raise Unusable(sheet.file, "this contingency leaves no power flow to limit", row)
            sizes = (sheet["direction"][row], sheet["shadow_price"][row], np.zeros(len(event.kept)))
            self.bindings.append(Binding(row, interval, element, event, *sizes))
            self._by_form.setdefault(event.form.name, {}).setdefault(interval, []).append(self.bindings[-1])
        self._is_base = (sheet["contingency"] == BASE.name).astype(int)
        self._relaxation = (self._is_base, self._interval, self._element)
        self.relaxed_mw = np.zeros((2, len(market.times), len(self._grid.elements)))  # after contingencies, then base
        np.maximum.at(self.relaxed_mw, self._relaxation, sheet["violation_mw"])
        self._flow_mw, self._limit_mw = np.full((2, len(sheet)), np.nan)
        self._beyond_help: dict[int, dict[tuple[int, str], tuple[float, float]]] = {}  # by element: flow and limit
        self.full: dict[int, list[Full]] = {}  # in the intervals in which something binds
        self._hopeless: dict[str, int] = {}  # the first interval of each loss that nothing can pick up

    def binding_in(self, event: Event, interval: int) -> list[Binding]:
        return self._by_form.get(event.form.name, {}).get(interval, [])

    def check_immediate(self) -> None:
        market = self.market
        links = self.market.links
        least_mw, most_mw = self._grid.link_range_mw
        if market.is_corrected:  # a link that must carry power may give way
            least_mw = least_mw.clip(max=0)
            most_mw = most_mw.clip(min=0)
        links.equal("link limits", "flow_mw", np.clip(links["flow_mw"], least_mw, most_mw))
        base_mw = np.zeros((len(market.times), len(self._grid.elements)))
        sieves = {closed.tobytes(): self._sieve(intervals) for closed, intervals in market.topologies}
        for event, intervals in market.events("immediate"):
            if event.form.name not in self._by_form and sieves[market.closed[intervals[0]].tobytes()].clears(event):
                self._sheet.verdict.values_checked["flow limits"] += len(intervals) * len(self._grid.elements)
                continue
            shares = event.shares(market.pickup_mw[intervals])
            securable = event.is_securable(shares)
            if not securable.all():
                first = intervals[~securable][0]
                self._hopeless[event.form.name] = min(first, self._hopeless.get(event.form.name, first))
            intervals = intervals[securable]
            shares = shares[securable]
            if not len(intervals):
                continue
            flows_mw = event.after.flows(event.picked_up(market.point_mw[intervals], shares))
            self.check_flows(event, intervals, flows_mw, shares)
            if event.form is BASE:
                base_mw[intervals] = flows_mw
                self._check_balance(event, intervals)
            self._note_full(event, intervals, flows_mw, base_mw[intervals])
        for cells, flow_mw in zip(market.flows, np.split(base_mw, [len(self._grid.x)], axis=1), strict=True):
            cells.equal("flows", "flow_mw", flow_mw)

    def _note_full(self, event: Event, intervals: Ints, flows_mw: Floats, base_mw: Floats) -> None:
        is_full = np.abs(above(flows_mw, self.market.limits_mw(event, intervals))) < MW / 100
        changes = np.abs(flows_mw - base_mw) > MW
        is_noted = is_full & (changes | (event.form is BASE)) & np.isin(intervals, self._interval)[:, None]
        for at, element in np.argwhere(is_noted).tolist():
            self.full.setdefault(int(intervals[at]), []).append(Full(element, event, flows_mw[at, element]))

    def _sieve(self, intervals: Ints) -> Screen:
        market = self.market
        allowed_mw = market.emergency_mw(intervals) + self.relaxed_mw[0, intervals] + _NOTICED_MW
        return Screen(market.event(intervals[0]), market.point_mw[intervals], market.pickup_mw[intervals], allowed_mw)

    def _check_balance(self, base: Event, intervals: Ints) -> None:
        market = self.market
        islands = np.unique(base.island)
        net_mw = np.abs(market.point_mw[intervals] @ (base.island[:, None] == islands))

        def place(at: tuple[int, int]) -> tuple[int, str]:
            time = shown(market.times[intervals[at[0]]])
            bus = self._grid.buses[islands[at[1]]]
            return -1, f"{time}: supply and demand differ in the island of bus {bus}"

        market.sheets["dispatch"].report("balance", net_mw, MW, "MW", place)

    def can_affect(self, event: Event, factors: Floats, movers: Ints) -> bool:
        """Whether a balanced change at the units, links, added resources or other `movers` changes a flow."""
        added = self.market.system.added.nodes[self.market.takes_part]
        points = np.concatenate([self._grid.unit_points[self.market.system.inputs.has_output], movers])
        controls = sparse.vstack([placing(points, len(factors)), self._grid.link_points, self._grid.node_points[added]])
        # No change has an effect if one level for each island accounts for the factor of every control.
        by_island = (
            controls @ placing(np.unique(event.island, return_inverse=True)[1], len(np.unique(event.island)))
        ).toarray()
        effects = controls @ factors
        levels = np.linalg.lstsq(by_island, effects)[0]
        return bool(np.abs(effects - by_island @ levels).max(initial=0) > _NO_EFFECT)

    def check_flows(
        self, event: Event, intervals: Ints, flows_mw: Floats, shares: Floats, movers: Ints | None = None
    ) -> None:
        """`movers` is given for a response minutes later, and holds the points of the loads that can move."""
        name = event.form.name
        limits_mw = self.market.limits_mw(event, intervals)
        for at, interval in enumerate(intervals.tolist()) if name in self._by_form else ():
            for binding in self.binding_in(event, interval):
                place = (at, binding.element)
                self._flow_mw[binding.row] = flows_mw[place]
                self._limit_mw[binding.row] = limits_mw[way_of(binding.direction)][place]
                binding.factors = binding.direction * event.flow_factors(binding.element, shares[at])
        excess_mw = above(flows_mw, limits_mw) - self.relaxed_mw[int(event.form is BASE), intervals]
        for at, element in np.argwhere(excess_mw > _NOTICED_MW).tolist():
            factors = event.flow_factors(element, shares[at]) if movers is None else event.shift_factors(element)
            if not self.can_affect(event, factors, np.zeros(0, dtype=int) if movers is None else movers):
                sizes = (flows_mw[at, element], limits_mw[way_of(flows_mw[at, element]), at, element])
                self._beyond_help.setdefault(element, {})[self.market.times[intervals[at]], name] = sizes
                excess_mw[at, element] = 0.0

        def describe(at: tuple[int, int]) -> tuple[int, str]:
            time = shown(self.market.times[intervals[at[0]]])
            element = self._grid.elements[at[1]]
            return -1, f"{time}, {element}, {name}: the flow is above its limit and any stored violation"

        self._sheet.report("flow limits", excess_mw, MW, "MW", describe)

    def check_constraints(self) -> None:
        """Call it once every contingency's flows are known."""
        sheet = self._sheet
        rows = self._sheet.each()
        check = "binding constraints"
        is_enforced = ~np.isnan(self._flow_mw)
        penalty = self.market.system.study.penalties.transmission
        rows.never(check, ~is_enforced, "this contingency is not enforced then, or has no stored response")
        rows.never(check, np.abs(sheet["direction"]) != 1, "the direction is neither 1 nor -1")
        rows.never(check, sheet.rows.duplicated(["time", "element", "contingency", "direction"]), "it appears twice")
        rows.equal(check, "flow_mw", self._flow_mw, is_enforced)
        rows.equal(check, "limit_mw", self._limit_mw, is_enforced)
        over_mw = sheet["direction"] * self._flow_mw - self._limit_mw
        for product in self.market.system.products:
            over_mw += [product.flow_margin_mw(self.market, binding) for binding in self.bindings]
        rows.within(check, -sheet["shadow_price"], "$/MWh", "the shadow price is negative")
        totals = np.zeros(self.relaxed_mw.shape)
        np.add.at(totals, self._relaxation, sheet["shadow_price"])
        over_penalty = totals[self._relaxation] - penalty
        rows.within(check, over_penalty, "$/MWh", "the element's shadow prices exceed the penalty")
        if not self.market.is_repriced:
            rows.within(check, -over_mw, "MW", "it has a shadow price, but its flow is short of the limit", is_enforced)
            rows.equal(check, "violation_mw", np.maximum(over_mw, 0), is_enforced)
            rows.equal(check, "violation_mw", self.relaxed_mw[self._relaxation])
            rows.within(
                check, -over_penalty, "$/MWh", "it is relaxed at less than the penalty", sheet["violation_mw"] > MW
            )

    def check_unsecurable(self, is_dead: Bools) -> None:
        """`is_dead` [interval, bus] marks the first bus of each island that has no price of its own."""
        market = self.market
        grid = self._grid
        sheet = self.market.sheets["unsecurable"]
        is_overload = ~np.isnan(sheet["flow_mw"])
        others = [("", name, market.times[first]) for name, first in self._hopeless.items()]
        others += [
            (grid.buses[bus], BASE.name, market.times[is_dead[:, bus].argmax()])
            for bus in np.flatnonzero(is_dead.any(axis=0))
        ]
        expected = pd.DataFrame(others, columns=["element", "contingency", "time"]).assign(limit_mw=np.nan)
        sheet.where(~is_overload).matches("unsecurable", expected, ["element", "contingency"])
        stored = sheet.where(is_overload)
        worst_mw = {
            element: max(abs(flow_mw) - limit_mw for flow_mw, limit_mw in found.values())
            for element, found in self._beyond_help.items()
        }
        elements = stored.positions("element", grid.elements).tolist()
        for element in (element for element, mw in worst_mw.items() if mw > MW and element not in elements):
            cause = f"the overload of {grid.elements[element]}, which no dispatch affects, is not reported"
            sheet.fail("unsecurable", cause, None, worst_mw[element], "MW")
        keys = zip(elements, stored["time"], stored["contingency"], strict=True)
        sizes = [self._beyond_help.get(element, {}).get((time, name), (np.nan, np.nan)) for element, time, name in keys]
        flow_mw, limit_mw = np.array(sizes).reshape(-1, 2).T
        cells: Cells = stored.each()
        cells.never("unsecurable", np.isnan(flow_mw), "there is no such overload beyond the reach of dispatch")
        cells.equal("unsecurable", "flow_mw", flow_mw, ~np.isnan(flow_mw))
        cells.equal("unsecurable", "limit_mw", limit_mw, ~np.isnan(flow_mw))
        milder_mw = [worst_mw.get(element, 0.0) for element in elements] - (np.abs(flow_mw) - limit_mw)
        cells.within("unsecurable", milder_mw, "MW", "this is not the day's worst", ~np.isnan(flow_mw))
