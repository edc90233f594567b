"""What each unit is owed for operators' instructions, and for what the market asked of it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.audit.market import Market
from simulator.audit.market_checks import Checked
from simulator.audit.own_course import OwnCourse, is_fixed

_NIL = 1e-5
_LEAST_LIFT = 1e-3


def _failed(market: Market) -> Bools:
    first = market.sheets["first_pass"]
    lowered = market.sheets["mitigated_offers"]
    lifted = first["resource"][first["lmp"] - first["competitive_lmp"] > _LEAST_LIFT]
    return np.isin(market.system.grid.units, list({*lifted, *lowered["resource"]}))


def _is_held(stage: Checked) -> Bools:
    """[unit]: it began the day unable to stop within the hour."""
    before = stage.units.before
    unit = stage.market.system.inputs.unit
    stop_mw = np.where(np.isnan(unit("stop_mw")), 60 * unit("ramp_down_mw_per_min", np.inf), unit("stop_mw"))
    is_too_high = before.mw[0] > np.maximum(stop_mw, stage.market.series("pmin_mw")[0]) + _NIL
    return before.online[0] & ~np.isnan(before.mw[0]) & (is_too_high | (before.hours[0] < unit("min_up_h") - 1e-6))


class Uplift:
    """Arrays are [interval of the last market, unit]."""

    def __init__(self, stages: list[Checked]) -> None:
        by_name = {one.market.name: one for one in stages}
        self._day_ahead = stages[0]
        self._last = by_name.get("real_time", stages[0])
        self._priced = by_name.get("pricing", self._last)
        planned = by_name.get("residual", stages[0]) if "real_time" in by_name else stages[0]
        self._between = between = by_name.get("fifteen_minute")
        legs = []
        if between:
            legs.append(OwnCourse(self._day_ahead, planned, between, between))
            legs.append(OwnCourse(between, between, self._priced, self._last))
        self._own = OwnCourse(self._day_ahead, planned, self._priced, self._last, legs)
        self._legs = legs or [self._own]  # the course in each later market, from the market before it
        self._system = system = self._last.market.system
        self._lmp = self._priced.market.lmp[:, system.grid.unit_points]
        self._is_eligible = ~system.is_excepted("not_made_whole")
        # The fifteen-minute market's price, and how far it took each unit from its own course, as far as it could go.
        self._between_lmp = self._lmp
        self._step_mw: Floats = np.zeros(self._lmp.shape)
        if between:
            self._between_lmp = self._own.repeated(between.market.lmp[:, system.grid.unit_points])
            self._step_mw = self._delivered(between.market.output_mw - legs[0].mw, legs[1].mw - self._own.mw)
        self._moves = self._instructed_moves()
        self._is_mitigated = self._mitigated(planned)

    def _delivered(self, asked_mw: Floats, possible_mw: Floats) -> Floats:
        """The smaller of two steps, if they go the same way."""
        asked_mw = self._own.repeated(asked_mw)
        return np.where(np.abs(asked_mw) < np.abs(possible_mw), asked_mw, possible_mw) * (asked_mw * possible_mw > 0)

    @property
    def moved_mwh(self) -> Floats:
        """[unit]: how far the market took it from its own course, either way."""
        return np.abs(self._last.market.output_mw - self._own.mw).sum(axis=0) * self._last.market.hours_each

    def _instructed_moves(self) -> dict[str, tuple[Floats, Floats, Floats, Bools]]:
        """By reason: the output from and to, the cost of the commitment added, and where there is any of those."""
        own = self._own
        priced = self._priced.market
        last = self._last.market
        is_extra = ~own.planned & (own.is_added | ~last.online)
        priced_cost, last_cost = (
            is_extra * (one.units["startup_cost"] + one.online * one.no_load_cost * one.hours_each)
            for one in (priced, last)
        )
        mw = priced.output_mw
        steps = priced.offers
        least_mw, most_mw = (
            np.where(steps.price < self._lmp[..., None] + margin, steps.to_mw, -np.inf).max(axis=-1)
            for margin in (-_NIL, _NIL)
        )
        wanted_mw = np.clip(np.clip(mw, least_mw, most_mw), own.pmin_mw, priced.own_range_mw[1])
        is_held = priced.online & np.where(wanted_mw < mw, mw < priced.floor_mw + _NIL, mw > priced.cap_mw - _NIL)
        is_started = is_extra & (priced.floor_mw > 0)
        priced_mw = np.median([own.mw, mw, last.output_mw], axis=0)
        free_mw = np.where(
            is_started, own.mw, np.where(is_held, np.median([own.mw, wanted_mw, priced_mw], axis=0), priced_mw)
        )
        moves = {
            "exceptional_dispatch": (free_mw, priced_mw, priced_cost * is_started),
            "out_of_market": (priced_mw, last.output_mw, last_cost - priced_cost),
        }
        return {
            reason: (start_mw, end_mw, cost, (np.abs(end_mw - start_mw) > _NIL) | (np.abs(cost) > _NIL))
            for reason, (start_mw, end_mw, cost) in moves.items()
        }

    def _mitigated(self, planned: Checked) -> dict[str, Bools]:
        """[unit], by market. It counts only with mitigation on."""
        first = self._day_ahead
        last = self._last
        day_ahead = ~self._system.committable | _is_held(first) | _failed(first.market)
        day_ahead |= first.reserves.is_pivotal_in_an_area()
        pmin_mw = first.market.series("pmin_mw")
        each = self._own.repeated
        is_raised = last.market.given_offers.area(each(pmin_mw)) > each(first.market.given_offers.area(pmin_mw)) + 1e-3
        later = [_failed(one.market) for one in (planned, self._priced, last)]
        later += [np.asarray(move[-1].any(axis=0)) for move in self._moves.values()]
        later += [_is_held(last), self._priced.reserves.is_pivotal_in_an_area()]
        if between := self._between:
            later += [_failed(between.market), _is_held(between), between.reserves.is_pivotal_in_an_area()]
        later += [(is_raised & self._own.planned & ~self._own.scheduled).any(axis=0)]
        return {"day_ahead": day_ahead, "real_time": day_ahead | np.any(later, axis=0)}

    def _cost(self, market: Market, lmp: Floats, from_mw: Floats, to_mw: Floats) -> Floats:
        """$ an hour for a change of output. The outputs may be of shorter intervals than the market's."""
        steps = market.offers
        repeats = len(to_mw) // len(market.times)
        price = np.repeat(steps.price, repeats, axis=0)
        if self._system.study.mitigation:
            cost = self._system.cost_offers(market.stage, market.times).prices_up_to(steps.to_mw)
            cost = np.repeat(cost, repeats, axis=0)
            way = np.where(to_mw > from_mw, 1.0, -1.0)[..., None]
            limited = way * np.minimum(way * price, np.maximum(way * cost, way * lmp[..., None]))
            price = np.where(self._is_mitigated[market.stage.market][:, None], limited, price)
        ends = {name: np.repeat(getattr(steps, name), repeats, axis=0) for name in ("from_mw", "to_mw")}
        steps = replace(steps, price=price, **ends)
        return steps.area(to_mw) - steps.area(from_mw)

    def _cost_and_worth(self, from_mw: Floats, to_mw: Floats) -> tuple[Floats, Floats]:
        """$ an hour for a move after the day-ahead market. MW within the fifteen-minute step have that price."""
        last = self._last.market
        if not self._between:
            return self._cost(last, self._lmp, from_mw, to_mw), self._lmp * (to_mw - from_mw)
        turn_mw = np.median([from_mw, self._own.mw + self._step_mw, to_mw], axis=0)
        cost = self._cost(last, self._between_lmp, from_mw, turn_mw) + self._cost(last, self._lmp, turn_mw, to_mw)
        return cost, self._between_lmp * (turn_mw - from_mw) + self._lmp * (to_mw - turn_mw)

    def instructions(self) -> pd.DataFrame:
        """The rows of `settlement/instructions`."""
        last = self._last.market
        parts = []
        for reason, (from_mw, to_mw, commitment_cost, is_given) in self._moves.items():
            cost, worth = self._cost_and_worth(from_mw, to_mw)
            extra_cost = cost * last.hours_each + commitment_cost
            sizes = {"moved_mw": to_mw - from_mw, "extra_cost": extra_cost}
            sizes["amount"] = extra_cost - worth * last.hours_each
            at = np.nonzero(is_given & self._is_eligible)
            names = {"time": last.times[at[0]], "resource": self._system.grid.units[at[1]], "reason": reason}
            parts.append(pd.DataFrame(names | {column: values[at] for column, values in sizes.items()}))
        return pd.concat(parts, ignore_index=True)

    def _self_committed(self) -> Bools:
        """[hour, unit]"""
        market = self._day_ahead.market
        min_up_h = self._system.inputs.unit("min_up_h")
        is_self = is_fixed(market)
        found = is_self.copy()
        for hour, unit in np.argwhere(is_self & self._day_ahead.units.starts).tolist():
            found[hour : hour + int(np.ceil(min_up_h[unit] - 1e-9)), unit] = True
        return found & market.online

    def _self_supplied_mw(self) -> Floats:
        """[hour, unit]: its own minimum, and the ramp down from that."""
        market = self._day_ahead.market
        mw = market.pmin_mw * self._self_committed()
        for hour in range(1, len(mw)):
            forced_mw = np.minimum(mw[hour - 1] - self._day_ahead.units.fall_mw, market.output_mw[hour])
            is_forced = (forced_mw > market.pmin_mw[hour] + _NIL) & (forced_mw > _NIL)
            mw[hour, is_forced] = forced_mw[is_forced]
        return mw

    def losses(self, corrective: list[Floats], other_profit: Floats) -> dict[str, Floats]:
        """[unit], by column of `settlement/uplift`. `corrective` is each market's payment, [interval, unit].

        `other_profit` is that of other products, [market, interval, unit].
        """
        own = self._own
        first = self._day_ahead.market
        last = self._last.market
        each = own.repeated
        is_own = each(self._self_committed())
        lmp = each(first.lmp[:, first.system.grid.unit_points])
        scheduled_mw = each(first.output_mw)
        self_mw = each(self._self_supplied_mw())
        delivered_mw = np.median([self_mw, own.mw, scheduled_mw], axis=0)
        unsold_mw = (each(first.units["surplus_mw"]) - self_mw).clip(0)
        hourly = first.no_load_cost * own.scheduled * ~is_own + lmp * unsold_mw
        start_cost = each(first.units["startup_cost"]) * ~is_own
        margin = each(self._day_ahead.reserves.offer_price - self._day_ahead.reserves.cells["price"])
        delivered, whole = (
            self._cost(first, lmp, self_mw, mw) - lmp * (mw - self_mw) + (margin * reserve_mw).sum(axis=2)
            for mw, reserve_mw in ((delivered_mw, own.reserve_mw), (scheduled_mw, each(self._day_ahead.reserves.mw)))
        )
        delivered += hourly * last.online + start_cost * own.has_run
        undelivered = whole + hourly + start_cost - delivered
        deviation = np.zeros(delivered.shape)
        if last.is_real_time:
            reserves = self._priced.reserves
            spilled_mw = (last.units["surplus_mw"] - own.pmin_mw * own.is_own).clip(0)
            deviation = self._cost_and_worth(own.mw, last.output_mw)[0]
            deviation -= self._lmp * (last.output_mw - own.mw - spilled_mw + unsold_mw * last.online)
            deviation += ((reserves.offer_price - reserves.cells["price"]) * (reserves.mw - own.reserve_mw)).sum(axis=2)
            for leg, paid in zip(self._legs, corrective[1:], strict=True):
                deviation -= np.where(each(leg.lacks_reach()), paid.clip(0), paid) / last.hours_each
            deviation -= other_profit[1:].sum(axis=0) / last.hours_each
        if self._between:
            deviation += self._fifteen_minute_loss(self._between, unsold_mw)
        added = last.no_load_cost * own.is_added - start_cost * own.has_run + own.start_cost / last.hours_each
        by_hour = {
            "day_ahead_loss": delivered - (corrective[0] + other_profit[0]) / last.hours_each,
            "undelivered_loss": undelivered.clip(max=0),
            "commitment_cost": added,
            "deviation_loss": deviation,
        }
        return {name: loss.sum(axis=0) * last.hours_each * self._is_eligible for name, loss in by_hour.items()}

    def _fifteen_minute_loss(self, between: Checked, was_unsold_mw: Floats) -> Floats:
        """$ an hour. The step delivered was paid that market's prices, not real time's. The rest nets if it gained."""
        market = between.market
        last = self._last.market
        each = self._own.repeated
        there, from_there = self._legs
        lmp = self._between_lmp
        price = each(between.reserves.cells["price"])
        asked_reserve_mw = between.reserves.mw - there.reserve_mw
        reserve_mw = self._delivered(asked_reserve_mw, from_there.reserve_mw - self._own.reserve_mw)
        spilled_mw = each((market.units["surplus_mw"] - there.pmin_mw * there.is_own).clip(0))
        sold_mw = self._step_mw - (spilled_mw - was_unsold_mw * each(market.online)) * last.online
        loss = (self._lmp - lmp) * sold_mw + ((self._priced.reserves.cells["price"] - price) * reserve_mw).sum(axis=2)

        own_mw, scheduled_mw = each(there.mw), each(market.output_mw)
        rises = scheduled_mw > own_mw
        from_mw = np.where(rises, own_mw + self._step_mw, own_mw)
        to_mw = np.where(rises, scheduled_mw, scheduled_mw - self._step_mw)
        missed = self._cost(last, lmp, from_mw, to_mw) - lmp * (to_mw - from_mw)
        missed += ((between.reserves.offer_price - price) * (each(asked_reserve_mw) - reserve_mw)).sum(axis=2)
        hourly = last.no_load_cost + there.start_cost / market.hours_each
        return loss + (missed + each(hourly * there.is_added) * ~last.online).clip(max=0)
