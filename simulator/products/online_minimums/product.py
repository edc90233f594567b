"""How online minimums join the markets."""

from simulator.case.checks import TableCheck
from simulator.clearing.clearing import Clearing
from simulator.clearing.part import Part
from simulator.products.online_minimums.inputs import check_online_minimums
from simulator.products.online_minimums.model import OnlineMinimums
from simulator.products.protocol import Product


class OnlineMinimumsProduct(Product):
    checks = (TableCheck("online_minimums", check_online_minimums, needs=("online_minimum_units",)),)

    def part(self, clearing: Clearing) -> Part | None:
        return OnlineMinimums(clearing.context, clearing.energy) if clearing.context.window.commits else None


PRODUCT = OnlineMinimumsProduct
