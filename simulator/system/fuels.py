"""What each unit pays for its fuel, with the carbon that it emits."""

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints
from simulator.case.case import Case
from simulator.clock import Intervals


class Fuels:
    def __init__(self, case: Case, carbon_price: float) -> None:
        self._case = case
        self._carbon_price = carbon_price
        self._base = self._positions(case["fuels"]["base_fuel"])
        self._co2_t_per_mmbtu = self._own_or_base(case["fuels"]["co2_t_per_mmbtu"].to_numpy())
        self._main = self._positions(case["generators"]["fuel"])
        backup = self._positions(case["generators"]["backup_fuel"])
        self._backup = np.where(backup < 0, self._main, backup)

    def unit_prices(self, series: str, intervals: Intervals) -> Floats:
        """[interval, unit] in $/MMBtu: the cheaper of its fuels, with carbon. 0 if its fuel is only a label."""
        if not len(self._base):
            return np.zeros((intervals.count, len(self._main)))
        own = np.nan_to_num(self._case.values(series, "fuel_price", intervals))
        carbon_price = self._carbon_price + self._own_or_base(self._case.values(series, "carbon_price", intervals))
        prices = own + _at(own, self._base) + carbon_price * self._co2_t_per_mmbtu
        return np.minimum(_at(prices, self._main), _at(prices, self._backup))

    def mean_prices(self, series: str, intervals: Intervals) -> Floats:
        """[unit]"""
        prices = self.unit_prices(series, intervals)
        return prices[0] + (prices - prices[0]).mean(axis=0)  # so that a steady price is not rounded

    def _positions(self, fuels: pd.Series) -> Ints:
        return self._case.names("fuels").get_indexer(fuels.to_numpy(dtype=object, na_value=""))

    def _own_or_base(self, values: Floats) -> Floats:
        return np.nan_to_num(np.where(np.isnan(values), _at(values, self._base), values))


def _at(by_fuel: Floats, positions: Ints) -> Floats:
    """0 where the position is -1."""
    return np.where(positions < 0, 0.0, by_fuel[..., positions])
