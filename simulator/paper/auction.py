"""The CRR auction of one month: the bids of most value that are simultaneously feasible with the rights held."""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd
import pyomo.environ as pyo

from simulator.clock import HOUR, Intervals
from simulator.errors import InputError
from simulator.paper.conditions import shares_left
from simulator.paper.contingencies import Contingency, Span, contingencies_in, touches
from simulator.paper.power_flow import Block, Expression, add_power_flow, picked_up
from simulator.paper.run import Folder, Row, Run, bus_node, grouped, unit_node
from simulator.paper.states import Network, State

_SIGNS = (1, -1)


class Right(NamedTuple):
    terms: Row  # source, sink, time of use, start and end
    is_option: bool
    mw: Expression  # negative for a sale


def auction_model(folder: Folder, month: str) -> pyo.ConcreteModel:
    """`model.award_mw[bid, step]` is bought or sold, and `model.bid_value` is the $ that the bidders put on it."""
    run = Run(folder)
    if month not in run.study.months:
        raise InputError(f"{run.folder} has no auction of {month}; it has {', '.join(run.study.months)}")
    if any(row.kind == "island" and row.raised_mw > 0 for row in run.stored("crr/constraints", month)):
        raise InputError(f"the rights held in {month} cross between islands, so they have no power flow in bus angles")
    hours = Intervals.of_month(month, run.study.timezone)
    on_peak = hours.on_peak(run.study.timezone)
    times_of_use = {"on_peak": list(hours.times[on_peak]), "off_peak": list(hours.times[~on_peak])}

    model = pyo.ConcreteModel(f"CRR auction of {month}")
    steps = _bid_steps(run, month)
    model.award_mw = pyo.Var(list(steps), bounds={key: (0, step.mw) for key, (_, step) in steps.items()})
    bids = [
        Right(terms, terms.kind == "option", (-1 if terms.side == "sell" else 1) * model.award_mw[key])
        for key, (terms, _) in steps.items()
    ]
    held = [Right(row, row.kind == "option", row.mw) for row in run.rows("crr_holdings")]
    held += [Right(row, False, row.mw) for row in run.stored("crr/allocations", month)]

    # A period is the hours of one time of use in which the same rights are valid.
    periods: dict[tuple[str, int], list[pd.Timestamp]] = {}
    value = 0.0
    edges = {time for right in bids + held for time in (right.terms.start, right.terms.end) if pd.notna(time)}
    for time_of_use, times in times_of_use.items():
        stretches = defaultdict(list)
        for time in times:
            stretches[sum(edge <= time for edge in edges)].append(time)
        periods |= {(time_of_use, number): stretch for number, stretch in enumerate(stretches.values())}
    model.period = pyo.Block(list(periods))
    networks = {name: _network(run, month, name, times) for name, times in times_of_use.items()}
    for (time_of_use, number), times in periods.items():
        period = _Period(run, month, time_of_use, times[0], networks[time_of_use])
        period.add_to(model.period[time_of_use, number], [right for right in bids + held if period.has(right.terms)])
        for bid, (_, step) in zip(bids, steps.values(), strict=True):
            value += step.price * bid.mw * (len(times) if period.has(bid.terms) else 0)
    model.bid_value = pyo.Objective(expr=value, sense=pyo.maximize)
    return model


def _bid_steps(run: Run, month: str) -> dict[tuple[str, int], tuple[Row, Row]]:
    """Each step's terms, and its MW and price. Generated bids are found only among the results."""
    listed = grouped(run.rows("crr_bids"), "bid")
    stored = grouped(run.stored("crr/bids", month), "bid")
    steps = {(bid, number): (row, row) for bid, rows in listed.items() for number, row in enumerate(rows)}
    for terms in (row for row in run.stored("crr/awards", month) if row.bid not in listed):
        steps |= {(terms.bid, number): (terms, row) for number, row in enumerate(stored[terms.bid])}
    return steps


def _network(run: Run, month: str, time_of_use: str, times: list[pd.Timestamp]) -> Network:
    """With every outage known to the auction, and every contingency, that touches a time of use."""
    settings = run.study.crr
    spans: list[Span] = [(time, time + HOUR) for time in times]
    outages = [row for row in run.rows("outages") if row.known == "crr" and any(touches(row, *span) for span in spans)]
    weights = run.rows("generators")
    if settings.pickup == "history":
        weights = grouped(run.stored("crr/pickup", month), "time_of_use")[time_of_use]
    available = shares_left(run, outages, "generator")
    pickup_mw = {row.generator: row.pickup_mw * available[row.generator] for row in weights}
    forms = contingencies_in(run, spans, trips=settings.method == "direct")
    if settings.corrective != "enforce" and run.study.security.corrective != "preventive":
        forms = [form for form in forms if form.response != "redispatch"]
    return Network(run, shares_left(run, outages, "branch"), pickup_mw, forms)


class _Period:
    def __init__(self, run: Run, month: str, time_of_use: str, first_hour: pd.Timestamp, network: Network) -> None:
        self._run = run
        self._time_of_use = time_of_use
        self._first_hour = first_hour
        self._network = network
        self._withheld = [row for row in run.stored("crr/withheld", month) if self.has(row)]
        # How far the holdings alone exceeded each limit.
        self._raised_mw = {
            (
                row.kind,
                row.element,
                row.contingency if row.kind in ("flow", "withheld") else None,
                row.direction,
            ): row.raised_mw
            for row in run.stored("crr/constraints", month)
            if self.has(row)
        }

    def has(self, terms: Row) -> bool:
        is_valid = not (terms.start > self._first_hour or terms.end <= self._first_hour)
        return is_valid and terms.time_of_use in ("all", self._time_of_use)

    def add_to(self, block: Block, rights: list[Right]) -> None:
        release = self._run.study.crr.release
        network = self._network
        self._add_injections(block, rights)
        self._add_sink_limits(block, rights)
        states = {state.contingency.name: state for state in [network.base, *network.after_contingencies()]}
        block.state = pyo.Block([name for name, state in states.items() if state.can_be_picked_up])
        for name in block.state:
            limits_mw = {
                (element, sign): release * mw + self._raised_mw.get(("flow", element, name, sign), 0.0)
                for (element, sign), mw in states[name].limits_mw.items()
            }
            _add_loading_limits(block.state[name], states[name], block.injection_mw, limits_mw)
        if self._run.study.crr.method == "withhold":
            self._add_withheld_flows(block)
        else:
            self._add_nodal_caps(block)

    def _add_injections(self, block: Block, rights: list[Right]) -> None:
        """Obligations and link transfers are netted in group 0. The options on each path are a group of their own."""
        run = self._run
        release = self._run.study.crr.release
        links = self._run.named("links")
        ranges_mw = {name: (release * link.min_mw, release * link.max_mw) for name, link in links.items()}
        block.transfer_mw = pyo.Var(list(links), bounds=ranges_mw)
        groups: dict[tuple[int, ...] | None, int] = {None: 0}
        parts_mw = defaultdict(list)
        for terms, is_option, mw in rights:
            path = tuple(run.case.node_positions[end] for end in (terms.source, terms.sink))
            group = groups.setdefault(path if is_option else None, len(groups))
            for end, sign in ((terms.source, 1), (terms.sink, -1)):
                for node, share in run.spread(end).items():
                    parts_mw[group, node].append(sign * share * mw)
        for name, link in links.items():
            parts_mw[0, bus_node(link.from_bus)].append(-block.transfer_mw[name])
            parts_mw[0, bus_node(link.to_bus)].append(block.transfer_mw[name])
        block.injection_mw = pyo.Var(range(len(groups)), list(run.bus_of))
        block.injection = pyo.Constraint(
            block.injection_mw.index_set(), rule=lambda _, *key: block.injection_mw[key] == sum(parts_mw[key])
        )

    def _add_sink_limits(self, block: Block, rights: list[Right]) -> None:
        limits = self._run.named("crr_sink_limits")
        position = self._run.case.node_positions
        block.delivered_mw = pyo.Var(list(limits))
        block.delivery = pyo.Constraint(list(limits))
        for sink, limit in limits.items():
            delivered_mw = sum(right.mw for right in rights if position[right.terms.sink] == position[sink])
            block.delivery[sink] = block.delivered_mw[sink] == delivered_mw
            block.delivered_mw[sink].setub(limit.mw + self._raised_mw.get(("sink_limit", sink, None, 1), 0.0))

    def _add_withheld_flows(self, block: Block) -> None:
        """The stored limits on a contingency's flows with no unit tripped."""
        by_contingency = grouped(self._withheld, "contingency")
        listed = grouped(self._run.rows("contingencies"), "contingency")
        block.withheld = pyo.Block(list(by_contingency))
        for name, rows in by_contingency.items():
            branches = frozenset(row.branch for row in listed[name] if pd.notna(row.branch))
            limits_mw = {
                (row.element, row.direction): row.limit_mw
                + self._raised_mw.get(("withheld", row.element, name, row.direction), 0.0)
                for row in rows
            }
            state = State(self._network, Contingency(name, branches))
            _add_loading_limits(block.withheld[name], state, block.injection_mw, limits_mw)

    def _add_nodal_caps(self, block: Block) -> None:
        """The stored caps on net injection at units that trip. An option counts only where it injects."""
        caps = {row.generators: row.limit_mw for row in self._withheld}
        groups = _groups(block.injection_mw)
        block.option_injection_mw = pyo.Var(list(caps), groups[1:], within=pyo.NonNegativeReals)
        block.option_injection = pyo.Constraint(list(caps), groups[1:])
        block.nodal_cap = pyo.Constraint(list(caps))
        for units, cap_mw in caps.items():
            net_mw = [
                sum(block.injection_mw[group, unit_node(unit)] for unit in units.split(" + ")) for group in groups
            ]
            for group in groups[1:]:
                block.option_injection[units, group] = block.option_injection_mw[units, group] >= net_mw[group]
            options_mw = sum(block.option_injection_mw[units, group] for group in groups[1:])
            raised_mw = self._raised_mw.get(("nodal_cap", units, None, 1), 0.0)
            block.nodal_cap[units] = net_mw[0] + options_mw <= cap_mw + raised_mw


def _groups(injection_mw: Expression) -> list[int]:
    return sorted({group for group, _ in injection_mw})


def _add_loading_limits(
    block: Block, state: State, injection_mw: Expression, limits_mw: dict[tuple[str, int], float]
) -> None:
    """Each group has its own angles. Options load a limit by the positive part of their flow, and relieve none."""
    groups = _groups(injection_mw)
    block.group = pyo.Block(groups)
    for group, flows in block.group.items():
        own_mw = {node: injection_mw[group, node] for node in state.run.bus_of}
        add_power_flow(flows, state, picked_up(flows, state, own_mw), shifted=group == 0)
    keys = [(element, sign) for element, sign in limits_mw if element in block.group[0].flow_mw]
    block.option_mw = pyo.Var(keys, groups[1:], within=pyo.NonNegativeReals)
    block.option = pyo.Constraint(keys, groups[1:])
    block.limit = pyo.Constraint(keys)
    for element, sign in keys:
        loading_mw = sign * block.group[0].flow_mw[element]
        for group in groups[1:]:
            option_mw = block.option_mw[element, sign, group]
            block.option[element, sign, group] = option_mw >= sign * block.group[group].flow_mw[element]
            loading_mw = loading_mw + option_mw
        block.limit[element, sign] = loading_mw <= limits_mw[element, sign]
