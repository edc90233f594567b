"""How marginal losses join the markets."""

from simulator.clearing.clearing import Clearing
from simulator.clearing.part import Part
from simulator.products.losses.charges import return_loss_surplus
from simulator.products.losses.model import Losses
from simulator.products.protocol import Product
from simulator.settlement.trading_day import TradingDay


class LossesProduct(Product):
    def part(self, clearing: Clearing) -> Part:
        return Losses(clearing.context)

    def conclude(self, day: TradingDay) -> None:
        last = day.markets.last
        day.totals["loss_surplus"] = return_loss_surplus(day)
        day.totals["loss_mwh"] = last.table("losses")["loss_mw"].sum() * last.intervals.hours_each


PRODUCT = LossesProduct
