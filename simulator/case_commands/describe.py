"""Describe a case, and find what would not stop a run but would spoil its results."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints, sums_by
from simulator.case.case import Case
from simulator.case.factors import apply_factors
from simulator.case.formats.building import first_few
from simulator.case.loading import derive_inputs
from simulator.case.scaling import scale_case
from simulator.case_commands.opening import OpenCase
from simulator.clock import Intervals
from simulator.errors import Problems
from simulator.network.limits import VaryingLimits
from simulator.network.state import BASE, TOLERANCE_MW, NetworkState
from simulator.system.checks import check_settings_against_case, check_system
from simulator.system.system import Conditions, System

_HOURS_AT_ONCE = 168
_MOST_LIMITS_TRIED = 1000
_MOST_SHOWN = 10
_SLACK_MW = 1e-3


@dataclass(frozen=True)
class Description:
    facts: list[str]
    notes: list[str]
    problems: Problems  # these stop a run
    can_run: bool
    warnings: list[str] = field(default_factory=list)


def describe(opened: OpenCase) -> Description:
    study = opened.study
    case = opened.case
    problems = opened.problems
    check_settings_against_case(study, case, lambda key, cause: opened.study_file.report(problems, key, cause))
    if len(problems):  # no network can be built from names that may be wrong
        return Description(_sizes(opened.whole), case.notes, problems, False, list(case.warnings))
    derive_inputs(case, opened.whole, study)
    apply_factors(case, study.factors)
    scale_case(case, study.scale)
    system = System(study, case)
    check_system(system, problems)
    found = Description(_sizes(opened.whole), case.notes, problems, not opened.lacks_offers, list(case.warnings))
    if not len(problems):
        peak = _check_capacity(system, found)
        conditions = system.day_ahead_conditions(peak)
        _check_topology(system, conditions.networks[0], found)
        _check_limits(system, conditions, found)
    return found


def _sizes(case: Case) -> list[str]:
    counts = [f"{name} {len(case.names(name)):,}" for name, rows in case.tables.items() if len(rows)]
    facts = [f"Tables: {', '.join(counts)}"] if counts else []
    for (market, name), parts in case.series.items():
        if parts:
            start = max(part.intervals.start for part in parts)
            end = min(part.intervals.end for part in parts)
            count = sum(len(part.names) for part in parts)
            facts.append(f"Series {market}/{name}: {count:,} names, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC")
    return facts


@dataclass(frozen=True)
class _Supply:
    """Whatever can change its injection: units, and each end of each link. Ranges are [interval, source]."""

    points: Ints
    low_mw: Floats
    high_mw: Floats


def _supply(system: System, conditions: Conditions) -> _Supply:
    links = system.case["links"]
    buses = system.case.names("buses")
    count = conditions.intervals.count
    pmax_mw = conditions.pmax_mw
    low_mw = np.where(system.units.committable, np.minimum(conditions.pmin_mw, 0), conditions.pmin_mw)
    least_mw, most_mw = (np.tile(links[column].to_numpy(), (count, 1)) for column in ("min_mw", "max_mw"))
    ends = (buses.get_indexer(links[column]) for column in ("to_bus", "from_bus"))
    return _Supply(
        np.concatenate([system.grid.generator_points, *ends]),
        np.hstack([low_mw, least_mw, -most_mw]),
        np.hstack([pmax_mw, most_mw, -least_mw]),
    )


def _check_capacity(system: System, found: Description) -> Intervals:
    """Compares load with capacity in every hour, before outages. Returns the hour of peak load."""
    hours = Intervals.between(system.study.begins, system.study.ends)
    totals = []
    for week in hours.in_parts(_HOURS_AT_ONCE):
        forecast = system.forecast("day_ahead", week)
        units = len(system.units.names)
        supply = _supply(system, forecast)
        parts = (forecast.load_mw, supply.low_mw[:, :units], supply.high_mw[:, :units])
        totals.append(np.array([mw.sum(axis=1) for mw in parts]))
    load_mw, low_mw, high_mw = np.hstack(totals)
    local = hours.times.tz_convert(system.study.timezone)
    peak = int(load_mw.argmax())

    def when(at: int) -> str:
        return f" at {local[at]:%Y-%m-%d %H:%M}" if system.case.series else ""

    found.facts.append(f"Peak load {load_mw[peak]:,.1f} MW{when(peak)}, with {high_mw[peak]:,.1f} MW of capacity")
    for excess_mw, what in (
        (load_mw - high_mw, "above capacity"),
        (low_mw - load_mw, "below the output that must run"),
    ):
        if count := (excess_mw > _SLACK_MW).sum():
            worst = int(excess_mw.argmax())
            by = f"by up to {excess_mw[worst]:,.1f} MW{when(worst)}"
            found.warnings.append(f"Load is {what} in {count:,} of {hours.count:,} hours, {by}.")
    return Intervals(hours.times[peak], 1, 60)


def _check_topology(system: System, network: NetworkState, found: Description) -> None:
    grid = system.grid
    topology = network.topology
    if len(topology.islands) > 1:
        sizes = np.bincount(topology.bus_island)[topology.islands]
        smaller = topology.islands[np.argsort(-sizes, kind="stable")[1:]]
        listed = first_few(grid.buses[np.isin(topology.bus_island, smaller)])
        found.warnings.append(f"The network is {len(sizes):,} islands. Buses outside the largest: {listed}.")
    if radial := first_few(grid.elements[np.flatnonzero(topology.may_be_bridge)]):
        found.warnings.append(f"Radial branches, whose loss cuts buses off: {radial}.")
    if hopeless := first_few(system.contingencies.names[np.flatnonzero(network.unsecurable)]):
        found.warnings.append(f"Not enforced, as they leave no unit to pick up or no power flow: {hopeless}.")
    limited = (np.isfinite(grid.normal_mw) | np.isfinite(grid.emergency_mw)).any(axis=0)
    found.facts.append(f"Elements with limits {limited.sum():,}, contingencies enforced {network.enforced.sum():,}")


def _check_limits(system: System, conditions: Conditions, found: Description) -> None:
    """At peak load: islands that cannot balance, and limits that no dispatch meets even if it ignores all others."""
    grid = system.grid
    network = conditions.networks[0]
    # Without offers, outages leave no capacity at all.
    supply = _supply(system, conditions if found.can_run else system.forecast("day_ahead", conditions.intervals))
    low_mw = supply.low_mw[0]
    room_mw = supply.high_mw[0] - supply.low_mw[0]
    point_island = network.topology.point_island
    island = point_island[supply.points]
    size = grid.point_count
    least_mw = sums_by(supply.points, low_mw, size) - sums_by(system.load_bus, conditions.load_mw[0], size)
    needed_mw = -sums_by(point_island, least_mw, size)
    island_room_mw = sums_by(island, room_mw, size)
    unmet_mw = needed_mw - np.clip(needed_mw, 0, island_room_mw)
    is_unbalanced = np.abs(unmet_mw) > _SLACK_MW
    if len(network.topology.islands) > 1 and is_unbalanced.any():
        islands = (f"that of bus {grid.buses[at]} ({unmet_mw[at]:+,.1f} MW)" for at in np.flatnonzero(is_unbalanced))
        found.warnings.append(f"Islands whose load is above (+) or below (-) their supply: {first_few(islands)}.")
    # A limit that no dispatch meets is exceeded by any one dispatch, so one is enough to find the suspects.
    share = needed_mw / np.maximum(island_room_mw, _SLACK_MW)
    point_mw = (least_mw + sums_by(supply.points, room_mw * share[island], size)) * ~is_unbalanced[point_island]
    suspects = _worst_overloads(network, point_mw, conditions.varying_limits)
    beyond = []
    for pair in suspects[:_MOST_LIMITS_TRIED].itertuples():
        factors, shift_mw = network.flow_factors(pair.element, pair.contingency)
        sign = np.sign(pair.flow_mw)
        relief = sign * factors[supply.points]
        order = np.lexsort((relief, island))
        before_mw = np.cumsum(room_mw[order]) - room_mw[order]
        before_mw -= before_mw[np.searchsorted(island[order], island[order])]
        used_mw = np.clip(needed_mw[island[order]] - before_mw, 0, room_mw[order])
        best_mw = sign * (factors @ least_mw + shift_mw) + relief[order] @ used_mw
        if best_mw > pair.limit_mw + _SLACK_MW and not is_unbalanced[point_island[np.abs(factors) > 1e-9]].any():
            after = "" if pair.contingency == BASE else f" after {system.contingencies.names[pair.contingency]}"
            cause = f"carries at least {best_mw:,.1f} MW against a limit of {pair.limit_mw:,.1f} MW"
            beyond.append(
                (pair.limit_mw - best_mw, f"Unsecurable at peak load: {grid.elements[pair.element]}{after} {cause}.")
            )
    found.warnings.extend(line for _, line in sorted(beyond)[:_MOST_SHOWN])
    if len(beyond) > _MOST_SHOWN:
        found.warnings.append(f"{len(beyond) - _MOST_SHOWN:,} more limits are unsecurable, by less.")
    if len(suspects) > _MOST_LIMITS_TRIED:
        found.notes.append(f"Of {len(suspects):,} limits that may be unsecurable, {_MOST_LIMITS_TRIED:,} were tried.")


def _worst_overloads(network: NetworkState, point_mw: Floats, varying: VaryingLimits | None) -> pd.DataFrame:
    """Each element's worst contingency comes before any element's second worst."""
    screened = network.near_limits(point_mw[:, None], varying=varying and varying[np.zeros(1, dtype=int)])
    overloads = (flows.only(flows.excess_mw[:, 0] > TOLERANCE_MW) for flows in screened)
    parts = [
        (over.elements, over.contingencies, np.where(over.flow_mw[:, 0] > 0, *over.limits_in(0)), over.flow_mw[:, 0])
        for over in overloads
    ]
    columns = map(np.concatenate, zip(*parts, strict=True))
    pairs = pd.DataFrame(dict(zip(("element", "contingency", "limit_mw", "flow_mw"), columns, strict=True)))
    pairs = pairs.iloc[np.argsort(pairs["limit_mw"] - pairs["flow_mw"].abs(), kind="stable")]
    rank = pairs.groupby("element").cumcount().where(pairs["contingency"] != BASE, 0)
    return pairs.iloc[np.argsort(rank, kind="stable")]
