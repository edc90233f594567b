"""The energy offers in force in each interval of a market."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints
from simulator.case.case import Case
from simulator.clock import Intervals, Spans
from simulator.study.real_time import BidChange
from simulator.study.settings import Study

# Shared by the tests of mitigation and by the uplift that they limit.
PIVOTAL_OWNERS = 3
LEAST_LIFT = 1e-3  # $/MWh by which a price or an offer must be higher to count as raised


@dataclass(frozen=True)
class Offers:
    """Steps shaped [interval, unit, step]. A unit with fewer steps repeats its last, with no width."""

    to_mw: Floats
    price: Floats

    def __getitem__(self, intervals: Ints | slice | tuple[Ints, Ints]) -> "Offers":
        return Offers(self.to_mw[intervals], self.price[intervals])

    def widths_mw(self, low_mw: Floats, high_mw: Floats) -> Floats:
        """How much of each step lies between two outputs [interval, unit]."""
        ends = np.minimum(np.maximum(self.to_mw, low_mw[..., None]), high_mw[..., None])
        widths = ends.copy()
        widths[..., 1:] -= ends[..., :-1]
        widths[..., 0] -= low_mw
        return widths

    def price_up_to(self, to_mw: Floats) -> Floats:
        """The price just below each of some outputs [interval, unit, output]. The last step goes on."""
        step = (self.to_mw[..., None, :-1] < to_mw[..., None]).sum(axis=-1)
        return np.take_along_axis(self.price, step, axis=-1)

    def mitigate(self, rows: pd.DataFrame, intervals: Intervals, units: pd.Index) -> None:
        """Lower the steps in a stored table `mitigated_offers`."""
        interval = intervals.position(rows["time"])
        unit = units.get_indexer(rows["resource"])
        row, step = np.nonzero(self.to_mw[interval, unit] == rows["to_mw"].to_numpy()[:, None])
        self.price[interval[row], unit[row], step] = rows["price"].to_numpy()[row]

    def cost_per_hour(self, mw: Floats) -> Floats:
        """The area under the steps from 0 MW."""
        return np.sign(mw) * (self.widths_mw(np.minimum(mw, 0), np.maximum(mw, 0)) * self.price).sum(axis=-1)


def offers_in(case: Case, study: Study, market: str, intervals: Intervals, fuel_price: Floats) -> Offers:
    """`fuel_price` is [interval, unit], with carbon."""
    offers = _in_force(case, case["offers"], market, intervals, fuel_price)
    for change in study.bid_changes[market]:
        changed = _changed_intervals(change, intervals, study.timezone)[:, None] & _changed_units(change, case)
        offers.price[changed] = offers.price[changed] * change.multiply + change.add
    return offers


def split_at_costs(
    offers: Offers, case: Case, market: str, intervals: Intervals, fuel_price: Floats
) -> tuple[Offers, Floats]:
    """The same offers, with a step wherever the cost-based ones have one, and each step's cost-based price."""
    standing = case["offers"].query("start.isna() and end.isna()")
    has_general = standing["generator"].isin(standing["generator"][standing["market"].isna()])
    standing = standing[
        (standing["market"].isna() | ~has_general) & ~standing["generator"].isin(case.names("cost_offers"))
    ]
    costs = _in_force(
        case, pd.concat([standing, case["cost_offers"]], ignore_index=True), market, intervals, fuel_price
    )
    to_mw = np.minimum(np.sort(np.concatenate([offers.to_mw, costs.to_mw], axis=-1)), offers.to_mw[..., -1:])
    return Offers(to_mw, offers.price_up_to(to_mw)), costs.price_up_to(to_mw)


def _in_force(case: Case, rows: pd.DataFrame, market: str, intervals: Intervals, fuel_price: Floats) -> Offers:
    has_market = ~rows["market"].array.isna()
    spans = Spans.of(rows)
    at = np.flatnonzero(~has_market | np.asarray(rows["market"].array == market, dtype=bool))
    applies = intervals.begin_inside(Spans(spans.start_ns[at], spans.end_ns[at]))
    at = at[applies.any(axis=0)]
    applies = applies[:, applies.any(axis=0)]
    unit = case.names("generators").get_indexer(rows["generator"].array[at].to_numpy(dtype=object))
    curve, step = _groups_of(np.array([unit, has_market[at], spans.start_ns[at], spans.end_ns[at]]))
    curve_count = curve.max(initial=-1) + 1
    # The curve after the last stands for no offer.
    to_mw, price = np.full((2, curve_count + 1, step.max(initial=0) + 1), -np.inf)
    to_mw[curve, step] = rows["to_mw"].to_numpy()[at]
    price[curve, step] = rows["price"].to_numpy()[at]
    heat_rate = np.zeros(price.shape)
    heat_rate[curve, step] = rows["heat_rate"].to_numpy()[at]
    to_mw[-1] = 0.0
    price[-1] = 0.0
    precedence = (2 * ~(rows["start"].array.isna() & rows["end"].array.isna()) + has_market)[at]
    chosen = np.full((intervals.count, len(case["generators"])), curve_count)
    for level in np.unique(precedence):
        interval, row = np.nonzero(applies & (precedence == level) & (step == 0))
        chosen[interval, unit[row]] = curve[row]
    to_mw = np.maximum.accumulate(to_mw, axis=1)[chosen]
    if not heat_rate.any():
        return Offers(to_mw, np.maximum.accumulate(price, axis=1)[chosen])
    return Offers(to_mw, np.maximum.accumulate(price[chosen] + heat_rate[chosen] * fuel_price[..., None], axis=2))


def _groups_of(keys: Ints) -> tuple[Ints, Ints]:
    """Each row's group by its keys [key, row], and its place among that group's rows."""
    order = np.lexsort(keys)
    is_first = np.ones(len(order), dtype=bool)
    is_first[1:] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
    group, place = np.zeros((2, len(order)), dtype=int)
    group[order] = is_first.cumsum() - 1
    place[order] = np.arange(len(order)) - np.flatnonzero(is_first)[group[order]]
    return group, place


def shed_steps_of(case: Case, default_price: float, scenario: str | None = None) -> Offers:
    """[load, step]"""
    rows = case["shed_steps"]
    if rows.empty:
        shape = (len(case["loads"]), 1)
        return Offers(np.full(shape, np.inf), np.full(shape, default_price, dtype=float))
    is_own = case["shed_steps"]["scenario"] == scenario
    rows = rows[is_own | (rows["scenario"].isna() & ~rows["load"].isin(rows["load"][is_own]))]
    load = case.names("loads").get_indexer(rows["load"])
    step = rows.groupby("load").cumcount().to_numpy()
    to_mw, price = np.zeros((2, len(case["loads"]), step.max(initial=0) + 1))
    to_mw[:, 0] = np.inf
    price[:, 0] = default_price
    to_mw[load, step] = rows["to_mw"]
    price[load, step] = rows["price"]
    return Offers(np.maximum.accumulate(to_mw, axis=1), np.maximum.accumulate(price, axis=1))


def _changed_units(change: BidChange, case: Case) -> Bools:
    table = case["generators"]
    chosen = np.ones(len(table), dtype=bool)
    for column, names in change.filters.items():
        chosen &= table[column].isin(case.with_fuels_based_on(names) if column == "fuel" else names).to_numpy()
    return chosen


def _changed_intervals(change: BidChange, intervals: Intervals, timezone: str) -> Bools:
    local = intervals.times.tz_convert(timezone)
    chosen = np.isin(local.hour + 1, change.hours_ending or np.arange(1, 25))
    for time, wanted in ((change.start, True), (change.end, False)):
        if time:
            chosen &= ((local if time.tzinfo else local.tz_localize(None)) >= pd.Timestamp(time)) == wanted
    return chosen
