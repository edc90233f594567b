"""How contingencies with a corrective action join the markets."""

from simulator.case.checks import TableCheck
from simulator.clearing.clearing import Clearing
from simulator.clearing.part import Part
from simulator.products.corrective.charges import pay_corrective_capacity
from simulator.products.corrective.inputs import check_ramp_curves
from simulator.products.corrective.model import CorrectiveActions
from simulator.products.protocol import Product
from simulator.products.reserves.model import Reserves
from simulator.settlement.trading_day import TradingDay


class CorrectiveProduct(Product):
    checks = (TableCheck("ramp_curves", check_ramp_curves),)

    def part(self, clearing: Clearing) -> Part | None:
        if self.system.contingencies.is_preventive.all():  # the study's settings drop them, or let nobody move
            return None
        reserves = clearing.part(Reserves)
        return CorrectiveActions(clearing.context, clearing.energy, clearing.demand, reserves, clearing.security)

    def pay(self, day: TradingDay) -> None:
        day.totals["corrective_payments"] = pay_corrective_capacity(day)


PRODUCT = CorrectiveProduct
