"""Each pivotal-supplier test, and each offer lowered, follows from the stored first pass."""

import math
from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.audit.contingencies import Form
from simulator.audit.market import Market
from simulator.audit.products.online_minimums import online_weights
from simulator.audit.sheet import Cells

_CHECK = "mitigation"
_LEAST = 1e-3
_KEYS = ["time", "kind", "element", "contingency", "direction"]


def check_mitigation(market: Market) -> None:
    system = market.system
    is_left_out = not market.is_corrected and (market.name == "residual" or "pricing" in market.earlier)
    if not system.study.mitigation or is_left_out:
        for table in ("pivotal_tests", "first_pass", "mitigated_offers"):
            market.sheets[table].each().never(_CHECK, True, "this stage mitigates nothing")
        return
    offers = market.given_offers
    first, relaxed = (_checked_pass(market, is_relaxed) for is_relaxed in (False, True))
    cost = system.cost_offers(market.stage, market.times).prices_up_to(offers.to_mw)
    lifted = [(one["lmp"] - one["competitive_lmp"] > _LEAST) for one in (first, relaxed)]
    competitive = np.minimum(
        *(np.where(some, one["competitive_lmp"], np.inf) for some, one in zip(lifted, (first, relaxed), strict=True))
    )
    is_lifted = lifted[0] | lifted[1]
    is_held = (offers.from_mw.clip(0) < market.pmin_mw[..., None]) & _held_online(market, is_lifted)[..., None]
    is_held |= _held_by_ramp(market, is_lifted)[..., None]
    is_due = (is_held & (offers.price > cost + _LEAST)).any(axis=(1, 2)) | np.isin(
        market.times, market.sheets["pivotal_tests"]["time"]
    )
    is_due |= first.present.any(axis=1) & _could_ramp_for_lookahead(market).any(axis=1)
    first.never(_CHECK, first.present != is_due[:, None], "there must be a row for each unit in each interval tested")
    caps, held_caps = (
        np.maximum(cost, price[..., None]) for price in (competitive, np.minimum(competitive, first["competitive_lmp"]))
    )
    # The look-ahead's tests are not stored, so a step that stands at the cap of a ramp toward them is taken as due.
    is_held |= _could_ramp_for_lookahead(market)[..., None] & (np.abs(market.offers.price - held_caps) < _LEAST)
    caps = np.where(is_held & is_due[:, None, None], held_caps, caps)
    lowered = np.nonzero((offers.price > caps + _LEAST) & (offers.to_mw > offers.from_mw))
    expected = pd.DataFrame({
        "time": market.times[lowered[0]], "resource": system.grid.units[lowered[1]], "to_mw": offers.to_mw[lowered],
        "offered_price": offers.price[lowered], "price": caps[lowered],
    })  # fmt: skip
    market.sheets["mitigated_offers"].matches(_CHECK, expected, ["time", "resource", "to_mw"])


def _checked_pass(market: Market, is_relaxed: bool) -> Cells:
    """The rows [interval, unit] of the first clearing or of the relaxed commitment, once its tests are checked."""
    tests, sheet = (
        market.sheets[name].where(market.sheets[name]["relaxed"] == is_relaxed)
        for name in ("pivotal_tests", "first_pass")
    )
    cells = sheet.cells(market.times, "resource", market.system.grid.units, complete=False)
    at = tests.positions("time", market.times)
    if is_relaxed:
        is_tested = np.isin(market.times, tests["time"])[:, None]
        cells.never(_CHECK, cells.present != is_tested, "there must be a row for each unit in each interval tested")
    most_mw = market.pmax_mw.clip(0)
    least_mw = market.pmin_mw.clip(max=0) if is_relaxed else market.pmin_mw
    supply_mw = np.clip(cells["supply_mw"], 0, most_mw) if market.is_real_time else most_mw
    cells.equal(_CHECK, "supply_mw", supply_mw, cells.present)
    cells.equal(_CHECK, "mw", np.clip(cells["mw"], least_mw, cells["supply_mw"]) * (cells["online"] | is_relaxed))
    tester = _Tests(market, cells)
    rows = [
        {key: getattr(row, key) for key in _KEYS} | tester.outcome(interval, row)
        for row, interval in zip(tests.rows.itertuples(), at, strict=True)
    ]
    tests.matches(_CHECK, pd.DataFrame(rows), _KEYS)
    all_pass = np.bincount(at, ~tests["competitive"], len(market.times)) == 0
    cells.equal(_CHECK, "competitive_lmp", cells["lmp"], all_pass[:, None])
    return cells


def _held_online(market: Market, is_lifted: Bools) -> Bools:
    """[interval, unit]: in a group whose online minimum failed, or within its minimum up time of a failed test."""
    held = np.zeros(is_lifted.shape, dtype=bool)
    tests = market.sheets["pivotal_tests"]
    if market.is_real_time or not market.is_corrected:
        return held
    failed = tests.where((tests["kind"] == "online_minimum") & ~tests["competitive"])
    groups = failed.positions("element", market.system.inputs.names("online_minimums"))
    for hour, members in zip(failed.positions("time", market.times), online_weights(market).T[groups], strict=True):
        held[hour] |= members > 0
    for hour, unit in np.argwhere(held | is_lifted).tolist():
        held[hour + 1 : hour + math.ceil(market.system.inputs.unit("min_up_h")[unit] - 1e-9), unit] = True
    return held & market.system.committable


def _ramps(market: Market, column: str, hours: Floats) -> Bools:
    """[hour, unit]: whether that many hours of ramp fall short of its capacity."""
    if market.is_real_time or not market.is_corrected:
        return np.zeros(market.pmax_mw.shape, dtype=bool)
    return (hours[:, None] > 0) & (60 * hours[:, None] * market.system.inputs.unit(column, np.inf) < market.pmax_mw)


def _could_ramp_for_lookahead(market: Market) -> Bools:
    """[interval, unit]. Only the day-ahead market tests a look-ahead."""
    return _ramps(market, "ramp_mw_per_min", np.arange(len(market.times), 0.0, -1)) & (market.name == "day_ahead")


def _held_by_ramp(market: Market, is_lifted: Bools) -> Bools:
    """[interval, unit]: ramping up to an hour of the day that a failed test lifted, or down from one."""
    held = np.zeros(is_lifted.shape, dtype=bool)
    for hour in np.flatnonzero(is_lifted.any(axis=1)).tolist():
        after = np.arange(len(held), dtype=float) - hour
        held |= is_lifted[hour] & (
            _ramps(market, "ramp_down_mw_per_min", after) | _ramps(market, "ramp_mw_per_min", -after)
        )
    return held


class _Tests:
    def __init__(self, market: Market, first: Cells) -> None:
        self._market = market
        self._inputs = market.system.inputs
        self._first = {column: first[column] for column in ("mw", "online", "supply_mw", "corrective_mw")}
        self._owner, self._owners = pd.factorize(self._inputs["generators"]["owner"].to_numpy(), sort=True)
        self._pickup_mw = self._inputs.unit("pickup_mw")
        self._rate = self._inputs.unit("ramp_mw_per_min", 1e9)

    def _relief(self, interval: int, row: Any, form: Form) -> Floats:
        market = self._market
        grid = self._market.system.grid
        event = self._market.event(interval, form)
        if row.kind == "area":
            factors = grid.area_points[list(grid.areas).index(row.element)]
            island = 0 * event.island
        else:
            counted = self._first["online"][interval] | (market.system.study.security.pickup != "committed")
            shares = event.shares(self._pickup_mw * market.available[interval] * counted)
            factors = event.flow_factors(grid.element_at[row.element], shares)
            island = event.island
        factors = factors[grid.unit_points]
        island = island[grid.unit_points]
        capacity_mw = market.pmax_mw[interval].clip(0)
        total_mw = np.bincount(island, capacity_mw).clip(1e-12)
        return (-row.direction * (factors - (np.bincount(island, capacity_mw * factors) / total_mw)[island])).clip(0)

    def outcome(self, interval: int, row: Any) -> dict[str, object]:
        """Only each unit's largest move is stored, so the counter-flow of the moves is checked against that."""
        mw, _, supply_mw, corrective_mw = (values[interval] for values in self._first.values())
        contingencies = self._market.system.contingencies
        if row.kind == "online_minimum":
            group = list(self._inputs.names("online_minimums")).index(row.element)
            demand_mw = self._market.series("online_mw")[interval, group]
            by_moves_mw = 0.0
            could_mw = online_weights(self._market)[:, group] * supply_mw
        else:
            form = contingencies.forms[row.contingency]
            relief = self._relief(interval, row, form)
            treatment = contingencies.treatment(form)
            could_mw = relief * (supply_mw - corrective_mw).clip(0)
            if treatment != "immediate":
                reach_mw = np.minimum(supply_mw + self._rate * form.minutes, self._market.pmax_mw[interval])
                could_mw = relief * reach_mw * (supply_mw > 0)
            by_moves_mw = np.clip(row.corrective_mw, 0, relief @ corrective_mw * (treatment == "redispatch"))
            demand_mw = relief @ mw.clip(0) + by_moves_mw
        by_owner_mw = np.bincount(self._owner, could_mw)
        largest = np.argsort(-by_owner_mw.round(6), kind="stable")[:3]
        fringe_mw = by_owner_mw.sum() - by_owner_mw[largest].sum()
        return {
            "demand_mw": demand_mw,
            "corrective_mw": by_moves_mw,
            "fringe_mw": fringe_mw,
            "largest_owners": " + ".join(self._owners[largest[by_owner_mw[largest] > _LEAST]]),
            "competitive": fringe_mw > demand_mw - _LEAST,
        }
