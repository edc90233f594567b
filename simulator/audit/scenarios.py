"""A capacity auction's stored scenarios, and a dispatch that serves all load in those that have no price."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.findings import MW
from simulator.audit.grid import PowerFlow
from simulator.audit.limits import NORMAL, above, both_ways, flow_range
from simulator.audit.sheet import Sheet
from simulator.audit.system import System
from simulator.audit.times import HOUR, day_begins, study_ends

_AT_ONCE = 2000
_ROUNDS = 40


@dataclass(frozen=True)
class Group:
    """Some scenarios with one topology. Arrays are [scenario, ...]."""

    rows: Ints
    power_flow: PowerFlow
    availability: Floats
    minimum: Floats
    load_mw: Floats
    limits_mw: Floats  # [scenario, direction, element]


class Scenarios:
    def __init__(self, system: System) -> None:
        self._system = system
        inputs = system.inputs
        study = system.study
        self.sheet = sheet = system.folder.sheet("capacity/scenarios", "all")
        self.names = sheet["scenario"]
        self.weight_h = sheet["probability"] * sheet["hours"]
        outages = system.folder.sheet("capacity/outages", "all")
        hours = np.array(range(day_begins(study.start, study.timezone), study_ends(study), HOUR))
        self._hour = sheet.positions("time", hours)
        rated_mw = inputs.unit("pmax_mw")
        if study.capacity.samples:
            self.load_mw, pmax_mw = (inputs.series("day_ahead", name, hours, 60) for name in ("load_mw", "pmax_mw"))
            self._availability = np.where(rated_mw > 0, pmax_mw.clip(0) / rated_mw, 1.0)
            self._limits_mw = {
                limit: inputs.series("day_ahead", limit, hours, 60)
                for limit in NORMAL
                if inputs.series_names("day_ahead", limit)
            }
            self._check_draws(outages, len(hours))
            self._values = outages.rows.assign(field=outages["kind"], value=0.0)
        else:
            self.load_mw = inputs["loads"]["mw"].to_numpy()[None]
            self._availability = np.ones((1, len(rated_mw)))
            self._limits_mw = {}
            sheet.matches("scenarios", inputs["scenarios"].assign(time=hours[0]), ["scenario"])
            outages.each().never("scenarios", True, "nothing was drawn")
            values = inputs["scenario_values"]
            kind = np.where(values["name"].isin(system.grid.units), "generator", "branch")
            self._values = values.assign(field=values["field"].where(values["field"] != "availability", kind))
        self._values = self._values.assign(row=pd.Index(self.names).get_indexer(self._values["scenario"]))

    def _check_draws(self, outages: Sheet, hours: int) -> None:
        """The weights are taken as stored, but must sum to 1 within their own error."""
        sheet = self.sheet
        inputs = self._system.inputs
        weights = self.sheet["probability"]
        sheet.each().equal("scenarios", "hours", float(hours))
        sheet.each().never("scenarios", ~(weights > 0) | sheet.rows.duplicated("scenario"), "it cannot be a draw")
        is_whole = len(sheet) == self._system.study.capacity.samples
        is_whole &= len(sheet) < 100 or abs(weights.sum() - 1) <= 6 * weights.std() * len(sheet) ** 0.5 + 1e-9
        self._system.folder.expect(is_whole, "capacity/scenarios/all.parquet", "is not a whole sample", "scenarios")
        outages.positions("scenario", self.names)
        for kind, table in (("generator", "generators"), ("branch", "branches")):
            can_fail = outages.rows["name"].isin(inputs[table][kind][inputs[table]["outage_rate"] > 0])
            outages.each().never("scenarios", (outages["kind"] == kind) & ~can_fail, "it has no outage_rate")

    def _limit_in(self, limit: str, rows: Ints) -> Floats:
        """A draw has the limits of its hour."""
        hourly_mw = self._limits_mw.get(limit)
        return self._system.inputs.limit(limit) if hourly_mw is None else hourly_mw[self._hour[rows]]

    def groups(self) -> Iterator[Group]:
        grid = self._system.grid
        values = self._values
        opened = values[(values["field"] == "branch") & (values["value"] == 0)].groupby("row")["name"].agg(frozenset)
        topology = pd.factorize(opened.reindex(range(len(self.names))))[0]
        order = np.argsort(topology, kind="stable")
        for rows in np.split(order, range(_AT_ONCE, len(order), _AT_ONCE)):
            own = values[values["row"].isin(rows)]

            def of(field: str, names: object, base: Floats, own: pd.DataFrame = own, rows: Ints = rows) -> Floats:
                found = np.broadcast_to(base, (len(rows), base.shape[-1])).copy()
                given = own[own["field"] == field]
                found[pd.Index(rows).get_indexer(given["row"]), pd.Index(names).get_indexer(given["name"])] = given[
                    "value"
                ]
                return found

            left = of("branch", grid.elements, np.ones(len(grid.x)))
            limits_mw = {limit: of(limit, grid.elements, self._limit_in(limit, rows)) for limit in NORMAL}
            arrays = (
                of("generator", grid.units, self._availability[self._hour[rows]]),
                of("minimum", grid.units, np.zeros(len(grid.units))),
                of("mw", grid.loads, self.load_mw[self._hour[rows]]),
                (both_ways(limits_mw.__getitem__, NORMAL) * self._system.rating(left)).swapaxes(0, 1),
            )
            for same in np.unique(topology[rows])[:, None] == topology[rows]:
                yield Group(rows[same], grid.power_flow(left[same.argmax()] > 0), *(array[same] for array in arrays))


def unservable(system: System, group: Group, chosen: Bools, capacity_mw: Floats) -> Bools:
    """[scenario]: those chosen in which no dispatch was found that serves all load. Guesses come first."""
    grid = system.grid
    power_flow = group.power_flow
    count = len(group.rows)
    low_mw, high_mw = (
        np.hstack([share * capacity_mw, np.tile(link_mw, (count, 1))])
        for share, link_mw in zip((group.minimum, group.availability), grid.link_range_mw, strict=True)
    )
    placement = np.vstack([np.eye(len(grid.point_bus))[grid.unit_points], grid.link_points.toarray()])
    islands = 1.0 * (power_flow.piece[grid.point_bus][:, None] == np.unique(power_flow.piece))
    fixed_mw = -group.load_mw @ grid.load_points
    supplies = placement.sum(axis=1)
    mw = np.clip(0.0, low_mw, high_mw)
    left = np.flatnonzero(chosen)

    def excess(rows: Ints) -> tuple[Floats, Floats, Bools]:
        point_mw = mw[rows] @ placement + fixed_mw[rows]
        flows_mw = power_flow.flows(point_mw)
        over_mw = above(flows_mw, group.limits_mw[rows].swapaxes(0, 1))
        return flows_mw, over_mw, (over_mw.max(axis=1, initial=0) > MW) | (np.abs(point_mw @ islands).max(axis=1) > MW)

    for _ in range(_ROUNDS if len(grid.elements) else 1):
        missing_mw = -fixed_mw[left].sum(axis=1, keepdims=True) - mw[left] @ supplies[:, None]
        room_mw = np.where(missing_mw > 0, high_mw[left] - mw[left], mw[left] - low_mw[left]) * supplies
        mw[left] += room_mw * np.clip(missing_mw / room_mw.sum(axis=1, keepdims=True).clip(1e-9), -1, 1)
        flows_mw, over_mw, is_wrong = excess(left)
        left = left[is_wrong]
        flows_mw = flows_mw[is_wrong]
        over_mw = over_mw[is_wrong]
        if not len(left) or not len(grid.elements) or islands.shape[1] > 1:
            break
        worst = (np.arange(len(left)), over_mw.argmax(axis=1))
        elements, at = np.unique(worst[1], return_inverse=True)
        slopes = (
            np.array([placement @ power_flow.shift_factors(one) for one in elements])[at]
            * np.sign(flows_mw[worst])[:, None]
        )
        spread_mw = np.minimum(high_mw - mw, mw - low_mw)[left] + 0.1 * (high_mw - low_mw)[left]
        slopes -= supplies * ((spread_mw * slopes) @ supplies / (spread_mw @ supplies).clip(1e-9))[:, None]
        step = 2 * over_mw[worst].clip(0) / (spread_mw * slopes**2).sum(axis=1).clip(1e-9)
        mw[left] = np.clip(mw[left] - step[:, None] * spread_mw * slopes, low_mw[left], high_mw[left])
    for row in left.tolist():
        factors = power_flow.flows(placement, shifted=False).T
        unmoved_mw = power_flow.flows(fixed_mw[[row]])[0]
        is_limited = np.isfinite(group.limits_mw[row]).any(axis=0)
        limits = [
            optimize.LinearConstraint(
                factors[is_limited],
                *((end_mw - unmoved_mw)[is_limited] for end_mw in flow_range(group.limits_mw[row])),
            ),
            optimize.LinearConstraint(
                (placement @ islands).T, -fixed_mw[row] @ islands - MW / 2, -fixed_mw[row] @ islands + MW / 2
            ),
        ]
        solved = optimize.milp(np.zeros(mw.shape[1]), constraints=limits, bounds=(low_mw[row], high_mw[row]))
        mw[row] = mw[row] if solved.x is None else np.clip(solved.x, low_mw[row], high_mw[row])
    return np.isin(np.arange(count), left[excess(left)[2]])
