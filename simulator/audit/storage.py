"""What storage and energy-limited units hold, and what that adds to the cost of their output."""

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.audit.findings import MW, PRICE
from simulator.audit.market import Market
from simulator.audit.times import HOUR
from simulator.audit.units import lookahead_ends

_OVERDRAFT_FACTOR = 2.0


class Storage:
    """Arrays are [interval, reservoir]: the rows of `storage`, then those of `energy_limits`."""

    def __init__(self, market: Market) -> None:
        self._market, self._cells, self._units = market, market.storage, market.system.reservoirs
        table = market.system.inputs["storage"]
        self._capacity_mwh, self._efficiency, self._reserve_h = (
            np.append(table[column], np.full(len(self._units) - len(table), of_daily))
            for column, of_daily in (("capacity_mwh", np.inf), ("efficiency", 1.0), ("reserve_h", 0.0))
        )
        self._mw = market.output_mw[:, self._units]

    def sustainable_mw(self, up: bool) -> Floats:
        """[interval, unit]: the most reserve that each unit's level can back."""
        level_mwh, found = self._cells["stored_mwh"], np.full(self._market.output_mw.shape, np.inf)
        usable_mwh = level_mwh if up else (self._capacity_mwh - level_mwh) / self._efficiency
        found[:, self._units] = np.where(self._reserve_h > 0, usable_mwh / self._reserve_h, np.inf)
        return found

    def check(self, before_mwh: Floats, backs_reserves: Bools) -> None:
        """`backs_reserves` [interval, unit] marks where the level limits the awards."""
        market, cells, level_mwh = self._market, self._cells, self._cells["stored_mwh"]
        daily_mwh = market.series("daily_mwh")[0].clip(0)
        first_mwh = np.append(before_mwh[: len(before_mwh) - len(daily_mwh)], daily_mwh)
        cells.equal("storage", "opening_mwh", np.vstack([first_mwh, level_mwh[:-1]]))
        used_mwh = np.where(self._mw > 0, self._mw, self._mw * self._efficiency) * market.hours_each
        expected_mwh = cells["opening_mwh"] - used_mwh + cells["overdrawn_mwh"]
        cells.equal("storage", "stored_mwh", expected_mwh)
        cells.within(
            "storage", np.maximum(-level_mwh, level_mwh - self._capacity_mwh), "MWh", "the level is out of range"
        )
        if market.is_corrected:
            self._check_corrected()
        penalty = np.sign(cells["overdrawn_mwh"]) * _OVERDRAFT_FACTOR * market.system.study.penalties.unserved
        cells.equal("storage prices", "price", penalty, np.abs(cells["overdrawn_mwh"]) > MW)
        if not market.is_real_time:  # there, the next interval belongs to another solve
            rise = np.diff(cells["price"], axis=0, append=cells["price"][-1:]) * ~backs_reserves[:, self._units]
            cells.within("storage prices", -rise, "$/MWh", "its value falls while it holds energy", level_mwh > MW)
            cause = "its value rises while it has room"
            cells.within("storage prices", rise, "$/MWh", cause, level_mwh < self._capacity_mwh - MW)

    def _check_corrected(self) -> None:
        """Only a series can force storage past its limits. A missed `final_mwh` is reported."""
        market, cells, table = self._market, self._cells, self._market.system.inputs["storage"]
        is_storage = np.arange(len(self._units)) < len(table)
        low_mw, high_mw = market.pmin_mw[:, self._units], market.pmax_mw[:, self._units]
        cells.within("storage", -cells["overdrawn_mwh"], "MWh", "it takes more than it has room for", high_mw >= 0)
        cells.within(
            "storage", cells["overdrawn_mwh"], "MWh", "it gives more than it holds", is_storage & (low_mw <= 0)
        )
        final_mwh = np.append(table["final_mwh"], np.zeros(len(self._units) - len(table)))
        missed_mwh = np.zeros(self._mw.shape)
        if market.name == "day_ahead":  # the levels of a look-ahead are not stored
            ends_with_day = market.times[-1] + HOUR >= lookahead_ends(market.system, int(market.times[-1]) + HOUR)
            short_mwh = final_mwh - cells["stored_mwh"][-1] if ends_with_day else cells["missed_mwh"][-1]
            missed_mwh[-1] = np.clip(short_mwh, 0, final_mwh)
        cells.equal("storage", "missed_mwh", missed_mwh)

    def opportunity_cost(self) -> Floats:
        """[last MW and next, interval, unit]: the value of the energy that it uses."""
        price, found = self._cells["price"], np.zeros((2, *self._market.output_mw.shape))
        last, next_ = (price * np.where(self._mw > edge_mw, 1.0, self._efficiency) for edge_mw in (MW, -MW))
        is_held_idle = (np.abs(self._mw) < MW) & (price < PRICE) & (self._efficiency < 1)  # to one direction
        found[:, :, self._units] = np.where(is_held_idle, np.array([-np.inf, np.inf])[:, None, None], [last, next_])
        return found
