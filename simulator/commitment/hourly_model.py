"""A commitment's model as one small dispatch for each hour, in the form that the compiled search reads.

Its rows are the model's own balances and flow limits, and each part's needs for capacity. Ramps are kept only next to
starts and stops. Whatever else joins the hours, such as the energy in storage, is valued as in the relaxation.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from simulator.arrays import Floats, Ints, sums_by
from simulator.clearing.clearing import Clearing
from simulator.clearing.hourly_view import HourlyView
from simulator.commitment.kernel import Hours, Rules
from simulator.solver.model import ABSENT, Solution
from simulator.system.units import whole_intervals

_RAMP_HOURS = 3  # after a start and before a stop, in which a unit's ramp limits its output
_FAR_MW = 1e6
_HOLDING_SHARE = 1.0  # of the typical price, which a held unit pays to leave its output in the relaxation
_TIE_BREAK = 1e-4  # $/MWh at most, so that the simplex method meets no ties
_USED = 1e-6


class _Blocks(NamedTuple):
    """As in `Hours`, with each segment's block in place of each block's first segment."""

    base: Floats
    fixed_cost: Floats
    block: Ints
    terms: Floats
    price: Floats
    width: Floats
    is_spike: Floats


class HourlyModel:
    def __init__(self, clearing: Clearing, relaxed: Solution, spike_cost: float) -> None:
        """An hour pays `spike_cost` for a penalty, or a price above every offer, that the relaxation does without."""
        self._clearing = clearing
        self._model = model = clearing.model
        self._relaxed = relaxed = relaxed.grown_to(model)
        self._window = window = clearing.context.window
        self._decided = np.flatnonzero(clearing.energy.is_decided)
        shape = clearing.energy.output.shape
        self._view = HourlyView(np.zeros(shape), np.zeros(shape, dtype=bool))
        for part in clearing.parts:
            part.describe_hours(self._view, relaxed)
        self._low_mw = np.where(
            clearing.energy.is_decided,
            window.conditions.pmin_mw[window.at],
            model.columns.lower[clearing.energy.output],
        )
        self._high_mw = np.where(
            clearing.energy.is_decided,
            window.conditions.pmax_mw[window.at],
            model.columns.upper[clearing.energy.output],
        )
        self._limit_first_ramps()
        weights = relaxed.values[clearing.energy.online] + 1e-6 * clearing.energy.is_decided
        full_cost = (
            window.conditions.offers[window.at].cost_per_hour(self._high_mw)
            + clearing.context.system.units.no_load_cost
        )
        self.typical_mw = max(float(np.average(np.abs(self._high_mw), weights=weights)), _USED)
        self.typical_price = max(float(np.average(np.abs(full_cost), weights=weights)) / self.typical_mw, 1e-2)  # $/MWh
        self._find_rows()
        self.rules, of_units = self._of_decided_units()
        common = self._common_blocks()
        common = common._replace(block=common.block + len(of_units.base))
        joined = _Blocks._make(np.concatenate(pair) for pair in zip(of_units, common, strict=True))
        self.hours = Hours(
            rows=self._row_counts,
            target=self._target,
            common=len(of_units.base) + np.arange(window.count),
            base=joined.base,
            fixed_cost=joined.fixed_cost,
            first=np.searchsorted(joined.block, np.arange(len(joined.base) + 1)),
            terms=joined.terms,
            price=joined.price
            + (joined.width < _FAR_MW) * _TIE_BREAK * np.random.default_rng(0).random(len(joined.price)),
            width=joined.width,
            spike_cost=joined.is_spike * spike_cost,
            load_shares=self._load_shares(),
            spike_price=np.where(clearing.is_priced_above_all_offers(relaxed), np.inf, clearing.dearest_offers()),
            most_spike_cost=float(spike_cost),
        )

    def softened(self, spread: float) -> Hours:
        """The hours with every row's dual held to within `spread`, in $/MWh, of its dual in the relaxation.

        A row can then be broken at little more than that price, so a search can pass through plans that fall short.
        """
        hours = self.hours
        slacks = np.flatnonzero(hours.width >= _FAR_MW)
        slot = np.searchsorted(hours.first[hours.common], slacks, side="right") - 1
        duals = np.column_stack([*(need.shadow_price for need in self._view.needs), self._relaxed.dual_of(self._rows)])
        price = hours.price.copy()
        terms = hours.terms[slacks]
        price[slacks] = np.minimum(
            price[slacks], (terms * duals[slot]).sum(axis=1) + spread * np.abs(terms).sum(axis=1)
        )
        return hours._replace(price=price, spike_cost=np.zeros(len(price)), most_spike_cost=0.0)

    def _limit_first_ramps(self) -> None:
        """A unit that is online before the window can get only so far from that output."""
        before = self._window.before
        units = self._clearing.context.system.units
        minutes = (1 + np.arange(self._window.count))[:, None] * self._window.conditions.intervals.minutes
        was_mw = np.where(before.online, before.mw, np.nan)
        low_mw = np.fmin(np.fmax(self._low_mw, was_mw - minutes * units.ramp_down_mw_per_min), self._high_mw)
        self._pmin_mw = self._low_mw
        self._high_mw = np.fmax(np.fmin(self._high_mw, was_mw + minutes * units.ramp_mw_per_min), low_mw)
        self._low_mw = low_mw

    def _find_rows(self) -> None:
        """Each slot's rows: the needs first, and then the model's rows over injections."""
        model = self._model
        needs = self._view.needs
        rows = self._clearing.nodal.rows.T
        is_live = (rows != ABSENT) & (np.isfinite(model.rows.lower[rows]) | np.isfinite(model.rows.upper[rows]))
        count = is_live.sum(axis=1)
        order = np.argsort(~is_live, axis=1, kind="stable")[:, : count.max()]
        self._rows = np.take_along_axis(np.where(is_live, rows, ABSENT), order, axis=1)
        self._keys = order
        self._row_counts = len(needs) + count
        self._size = len(needs) + count.max()
        self._matrix = sparse.vstack([model.matrix(), sparse.csr_array((1, model.columns.count))], format="csr")
        output = self._clearing.energy.output
        self._factors = np.array(
            [self._matrix[some][:, columns].toarray().T for some, columns in zip(self._rows, output, strict=True)]
        )

    def _load_shares(self) -> Floats:
        load_mw = np.maximum(self._window.conditions.load_mw[self._window.at], 0)
        weights = load_mw / np.maximum(load_mw.sum(axis=1, keepdims=True), _USED)
        by_key = weights @ self._clearing.nodal.factors[:, self._clearing.context.system.load_bus].T
        return np.pad(np.take_along_axis(by_key, self._keys, axis=1), ((0, 0), (len(self._view.needs), 0)))

    def _unit_blocks(self, slot: Ints, unit: Ints, ceiling_mw: Floats) -> _Blocks:
        """Online, from the unit's minimum up to a ceiling. A segment ends wherever a price or a need's term changes."""
        window = self._window
        needs = self._view.needs
        shape = self._low_mw.shape
        low_mw = self._low_mw[slot, unit, None]
        offers = window.conditions.offers[window.at][slot, unit]
        relaxed_mw = self._relaxed.values[self._clearing.energy.output][slot, unit, None]
        is_held = self._view.is_held[slot, unit, None]
        is_up = np.array([need.is_up for need in needs], dtype=bool)
        shares_ramp = np.array([need.shares_ramp for need in needs], dtype=bool)
        reach_mw, online_mw = (
            np.array([np.broadcast_to(getattr(need, name), shape)[slot, unit] for need in needs])
            .reshape(len(needs), len(slot))
            .T
            for name in ("reach_mw", "online_mw")
        )
        top_mw = np.where(shares_ramp, ceiling_mw[:, None], self._high_mw[slot, unit, None])
        reach_mw = np.minimum(reach_mw, top_mw - low_mw)
        bends_mw = np.where(is_up, top_mw - reach_mw, low_mw + reach_mw)
        ends_mw = np.hstack(
            [low_mw, offers.to_mw, bends_mw, np.where(is_held, relaxed_mw, low_mw), ceiling_mw[:, None]]
        )
        ends_mw = np.sort(np.clip(ends_mw, low_mw, ceiling_mw[:, None]))
        middle_mw = (ends_mw[:, 1:] + ends_mw[:, :-1]) / 2
        added_price = self._view.added_price[slot, unit, None]
        holding = _HOLDING_SHARE * self.typical_price * is_held
        price = offers.price_up_to(middle_mw) + added_price + holding * np.sign(middle_mw - relaxed_mw)
        block, segment = np.nonzero(np.diff(ends_mw) > _USED)
        is_above = middle_mw[block, segment, None] > bends_mw[block]
        factors = self._factors[slot, unit]
        no_load_cost = self._clearing.context.system.units.no_load_cost[unit]
        return _Blocks(
            base=np.hstack([reach_mw * is_up + online_mw, factors * low_mw]),
            fixed_cost=offers.cost_per_hour(low_mw[:, 0])
            + no_load_cost
            + (added_price * (low_mw - relaxed_mw) + holding * (relaxed_mw - low_mw))[:, 0],
            block=block,
            terms=np.hstack([np.where(is_up, -1.0 * is_above, 1.0 * ~is_above), factors[block]]),
            price=price[block, segment],
            width=np.diff(ends_mw)[block, segment],
            is_spike=np.zeros(len(block)),
        )

    def _of_decided_units(self) -> tuple[Rules, _Blocks]:
        window = self._window
        decided = self._decided
        units = self._clearing.context.system.units
        before = window.before
        minutes = window.conditions.intervals.minutes
        hours_each = window.conditions.intervals.hours_each
        rise_mw, fall_mw = (
            np.minimum(rate * minutes, _FAR_MW) for rate in (units.ramp_mw_per_min, units.ramp_down_mw_per_min)
        )
        last_mw = units.last_mw(self._pmin_mw, minutes)
        hours = np.arange(_RAMP_HOURS)[:, None, None]
        ceilings_mw = np.concatenate(
            [self._high_mw[None], units.first_mw(self._pmin_mw, minutes) + hours * rise_mw, last_mw + hours * fall_mw]
        )
        ceilings_mw = np.maximum(ceilings_mw, self._low_mw)[:, :, decided]
        is_own = ceilings_mw < ceilings_mw[0]
        is_own[0] = True
        _, slot, unit = np.nonzero(is_own)
        online = self._unit_blocks(slot, decided[unit], ceilings_mw[is_own])
        blocks = np.cumsum(is_own).reshape(is_own.shape) - 1
        blocks = np.where(is_own, blocks, blocks[0]).T  # [unit, slot, which ceiling]
        offline_mw = np.zeros((len(decided), window.count, self._size))
        for row, need in enumerate(self._view.needs):
            offline_mw[:, :, row] = np.broadcast_to(need.offline_mw, self._low_mw.shape)[:, decided].T
        relaxed_mw = self._relaxed.values[self._clearing.energy.output]
        offline_cost = -(self._view.added_price * relaxed_mw)[:, decided].T.ravel()

        columns = self._clearing.energy.online
        slots = np.arange(window.count)[:, None]
        is_ramping_down = before.online & (np.nan_to_num(before.mw) - slots * fall_mw > last_mw + _USED)
        may_run = self._model.columns.upper[columns] > 0
        must_run = (self._model.columns.lower[columns] > 0) | (is_ramping_down & np.logical_and.accumulate(may_run))
        longest = int(whole_intervals(units.start_after_h[np.isfinite(units.start_after_h)].max(), hours_each))
        start_cost = np.array(
            [units.startup_cost(np.full(len(units.names), off * hours_each)) for off in range(longest + 1)]
        )
        rules = Rules(
            least=must_run.T[decided],
            most=may_run.T[decided],
            was_online=np.where(before.is_free, -1, before.online)[decided],
            was_off_for=np.minimum(before.hours / hours_each + 1e-9, longest).astype(int)[decided],
            min_up=np.maximum(whole_intervals(units.min_up_h, hours_each), 1)[decided],
            min_down=np.maximum(whole_intervals(units.min_down_h, hours_each), 1)[decided],
            start_cost=start_cost.T[decided] / hours_each,
            offline=len(slot) + np.arange(len(offline_cost)).reshape(len(decided), -1),
            after_start=blocks[:, :, [*range(1, 1 + _RAMP_HOURS), 0]],
            before_stop=blocks[:, :, [*range(1 + _RAMP_HOURS, 1 + 2 * _RAMP_HOURS), 0]],
            ceiling_mw=ceilings_mw[is_own],
        )
        with_offline = online._replace(
            base=np.vstack([online.base, offline_mw.reshape(-1, self._size)]),
            fixed_cost=np.append(online.fixed_cost, offline_cost),
        )
        return Rules._make(map(np.ascontiguousarray, rules)), with_offline

    def _common_blocks(self) -> _Blocks:
        """For each slot: its rows' slacks, the units that are always on, and the model's other columns."""
        model = self._model
        energy = self._clearing.energy
        needs = self._view.needs
        window = self._window
        slot, unit = np.nonzero(energy.known_online(window) & ~energy.is_decided)
        units = self._unit_blocks(slot, unit, self._high_mw[slot, unit])
        base = np.zeros((window.count, self._size))
        np.add.at(base, slot, units.base)
        fixed_cost = sums_by(slot, units.fixed_cost, window.count)
        penalties = self._clearing.context.system.study.penalties
        lower, upper = model.columns.lower[:-1], model.columns.upper[:-1]
        in_rows = np.bincount(self._matrix[self._clearing.nodal.rows.ravel()].indices, minlength=len(lower))
        # A column that is in no other row can move. Shed load is left to the slacks, at the same price.
        is_free = (in_rows == np.bincount(self._matrix.indices, minlength=len(lower))) & np.isfinite(lower)
        is_free &= (model.cost[:-1] < penalties.unserved) | (self._relaxed.values[:-1] > _USED)
        is_penalty = np.isin(np.arange(len(lower)), self._clearing.penalty_columns())
        is_free[energy.output] = False
        amounts = np.where(
            is_free,
            lower,
            np.where(is_penalty & (model.cost[:-1] >= penalties.unserved), 0.0, self._relaxed.values[:-1]),
        )
        amounts[energy.output] = 0.0
        is_spike = is_penalty & (self._relaxed.values[:-1] <= _USED)
        base[:, len(needs) :] += (self._matrix @ amounts)[self._rows]
        least = np.column_stack([*(need.needed_mw for need in needs), model.rows.lower[self._rows]])
        most = np.column_stack([np.full((window.count, len(needs)), np.inf), model.rows.upper[self._rows]])
        self._target = np.where(np.isfinite(most), most, least)
        parts = []
        for at, count in enumerate(self._row_counts):
            slack = np.eye(count, self._size) * np.where(np.isfinite(most[at, :count]), 1.0, -1.0)[:, None]
            room_mw = np.minimum(most[at, :count] - least[at, :count], _FAR_MW)
            is_ranged = room_mw < _FAR_MW
            price = np.array([*(need.shortage_price for need in needs), *[penalties.unserved] * (count - len(needs))])
            is_met = np.array(
                [
                    *(need.shadow_price[at] < need.shortage_price - _USED for need in needs),
                    *[True] * (count - len(needs)),
                ]
            )
            terms = self._matrix[self._rows[at]]
            columns = np.unique(terms.indices)
            columns = columns[is_free[columns] & (upper[columns] > lower[columns])]
            fixed_cost[at] += model.cost[columns] @ lower[columns]
            own = slot[units.block] == at
            for piece in (
                (slack, 0.0, room_mw, False),
                (-slack, price, _FAR_MW, is_met),
                (slack[is_ranged], penalties.unserved, _FAR_MW, True),
                (
                    np.pad(terms[:, columns].toarray().T, ((0, 0), (len(needs), 0))),
                    model.cost[columns],
                    np.minimum(upper[columns] - lower[columns], _FAR_MW),
                    is_spike[columns],
                ),
                (units.terms[own], units.price[own], units.width[own], False),
            ):
                parts.append(
                    (np.full(len(piece[0]), at), piece[0], *(np.broadcast_to(one, len(piece[0])) for one in piece[1:]))
                )
        return _Blocks(base, fixed_cost, *map(np.concatenate, zip(*parts, strict=True)))
