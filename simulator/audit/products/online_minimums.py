"""The capacity that operators ask to have online."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.audit.market import Market
from simulator.audit.products.protocol import ProductAudit
from simulator.audit.times import touch

if TYPE_CHECKING:
    from simulator.audit.market_checks import Checked


def online_weights(market: Market) -> Floats:
    """[unit, group]"""
    inputs = market.system.inputs
    groups = inputs["online_minimums"]
    members = inputs["online_minimum_units"]
    weights = np.zeros((len(market.system.grid.units), len(groups)))
    at = (inputs.positions("generators", members["generator"]), inputs.positions("online_minimums", members["group"]))
    weights[at] = members["weight"]
    return weights


def check_online_minimums(market: Market) -> None:
    groups = market.system.inputs["online_minimums"]
    weights = online_weights(market)
    interval, group = np.nonzero(touch(market.times, market.minutes, groups) & (not market.is_real_time))
    online_mw = ((market.pmax_mw * market.online) @ weights)[interval, group]
    expected = pd.DataFrame({
        "time": market.times[interval], "group": groups["group"].to_numpy()[group], "online_mw": online_mw,
        "shortage_mw": (market.series("online_mw")[interval, group] - online_mw).clip(0),
    })  # fmt: skip
    market.sheets["online_minimums"].matches("online minimums", expected, ["time", "group"])


class OnlineMinimumsAudit(ProductAudit):
    def check(self, checked: "Checked") -> None:
        check_online_minimums(checked.market)


AUDIT = OnlineMinimumsAudit
