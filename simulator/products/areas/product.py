"""How balancing areas join the markets."""

import numpy as np

from simulator.case.checks import TableCheck
from simulator.clearing.clearing import Clearing
from simulator.clearing.part import Part
from simulator.products.areas.charges import settle_areas
from simulator.products.areas.inputs import ExportLimits, check_areas, export_limits
from simulator.products.areas.model import AreaLimits
from simulator.products.protocol import Product
from simulator.settlement.trading_day import TradingDay
from simulator.study.stages import ClearingStage
from simulator.system.market_day import MarketDay
from simulator.system.system import Conditions


class AreasProduct(Product):
    checks = (TableCheck("areas", check_areas, needs=("buses",)),)

    def forecast(self, conditions: Conditions, market: str) -> Conditions:
        return conditions.including(export_limits(self.system.case, market, conditions.intervals))

    def following(self, conditions: Conditions, stage: ClearingStage, earlier: MarketDay) -> Conditions:
        """In real time, an area with `imbalance_mw` stays within that band of its scheduled net export."""
        if stage.market == earlier.stage.market:
            return conditions
        last = earlier.intervals.count - 1  # it stands for the look-ahead past the day
        scheduled_mw = earlier.areas("export_mw")[np.minimum(earlier.holding(conditions.intervals), last)]
        band_mw = self.system.case["areas"]["imbalance_mw"].to_numpy()
        band_mw = band_mw if self.system.study.real_time.transfers else np.zeros(len(band_mw))
        in_band_mw = [scheduled_mw - band_mw, scheduled_mw + band_mw]
        return conditions.including(
            ExportLimits(np.where(np.isnan(band_mw), conditions.of(ExportLimits).mw, in_band_mw))
        )

    def part(self, clearing: Clearing) -> Part:
        return AreaLimits(clearing.context, clearing.balance)

    def conclude(self, day: TradingDay) -> None:
        settle_areas(day)


PRODUCT = AreasProduct
