"""Daily fuel and carbon prices for New York, from Henry Hub and each year's published means."""

import pandas as pd

from simulator.case.new_york.fitted import Fitted
from simulator.case.new_york.public_files import HENRY_HUB, PublicFiles
from simulator.errors import InputError

GAS = "gas"
COAL = "coal"
DISTILLATE = "distillate"
RESIDUAL_OIL = "residual_oil"
GAS_OF_ZONE = (
    dict.fromkeys("ABCDE", "gas_west") | dict.fromkeys("FGHI", "gas_east") | {"J": "gas_city", "K": "gas_island"}
)
# $/MMBtu, as the market monitor reports them: Tennessee Zone 4, Iroquois Zone 2, Transco Zone 6 and two oils.
_ANNUAL_MEANS = pd.DataFrame(
    [(2.88, 4.28, 4.39, 15.07, 11.49), (2.26, 3.04, 2.59, 13.95, 11.85), (1.69, 2.09, 1.64, 9.01, 8.42)],
    index=[2018, 2019, 2020],
    columns=["gas_west", "gas_east", "gas_city", DISTILLATE, RESIDUAL_OIL],
)
YEARS = tuple(_ANNUAL_MEANS.index)
_FORECASTS = {"gas_west": "NG_A2E", "gas_east": "NG_F2I", "gas_city": "NG_J", COAL: "coal_NY"}
_CO2_T_PER_MMBTU = {GAS: 0.0531, COAL: 0.0934, DISTILLATE: 0.0741, RESIDUAL_OIL: 0.0751}
# The Regional Greenhouse Gas Initiative's quarterly auctions, in $ a short ton.
_ALLOWANCE_PRICES = {2018: (3.79, 4.02, 4.50, 5.35), 2019: (5.27, 5.62, 5.20, 5.61), 2020: (5.65, 5.75, 6.82, 7.41)}
_T_PER_SHORT_TON = 0.90718
_WINTER_MONTHS = (11, 12, 1, 2, 3)
_LONGEST_HOLIDAY = pd.Timedelta(days=7)
_FEWEST_DAYS_OF_A_YEAR = 330


class FuelPrices:
    def __init__(self, files: PublicFiles, days: pd.DatetimeIndex) -> None:
        self._days = days
        self._forecast = files.wide("fuelPriceWeekly_{}.csv", list(_FORECASTS.values()))
        self._henry_hub = files.henry_hub
        # Gas for a day is traded on the working day before.
        self._gas = self._henry_hub.reindex(days - pd.Timedelta(days=1), method="ffill", tolerance=_LONGEST_HOLIDAY)
        if self._gas.isna().any():
            day = days[self._gas.isna()][0]
            raise InputError(f"{files.folder / HENRY_HUB}: has no price in the week before {day:%Y-%m-%d}")
        load_mw = files.zone_load_mw.sum(axis=1).resample("D").mean().dropna()
        by_year = dict(list(load_mw.groupby(load_mw.index.year)))
        self._cold = pd.concat(map(_cold, by_year.values()))
        self._is_whole = days.year.isin([year for year, mw in by_year.items() if len(mw) >= _FEWEST_DAYS_OF_A_YEAR])
        if not self._is_whole.all():
            files.warnings.append("The load files hold less than a whole year, so gas has no premium in cold weather.")

    def prices(self, fitted: Fitted) -> pd.DataFrame:
        """By day. Each region's gas is a basis over Henry Hub."""
        days = self._days
        years = days.year
        means = _ANNUAL_MEANS.loc[years].set_axis(days)
        hub_mean = self._henry_hub.groupby(self._henry_hub.index.year).mean().reindex(years).set_axis(days)
        forecast = self._forecast.reindex(days, method="nearest")
        prices = pd.DataFrame({GAS: self._gas.to_numpy(), COAL: forecast[_FORECASTS[COAL]]}, days)
        mild = {"gas_west": fitted.west_gas_basis, "gas_east": fitted.east_gas_basis, "gas_city": fitted.city_gas_basis}
        weight = self._cold**fitted.cold_exponent
        weight = (weight / weight.groupby(weight.index.year).transform("mean")).reindex(days).fillna(0)
        for fuel, mild_basis in mild.items():
            # What the year's mean holds beyond the mild-weather basis was paid on its cold days.
            premium = (means[fuel] - hub_mean - mild_basis).where(self._is_whole, 0.0)
            swing = fitted.gas_season_weight * self._mild_swing(_FORECASTS[fuel]) * prices[GAS]
            prices[fuel] = mild_basis + swing + premium.clip(upper=0) + premium.clip(lower=0) * weight
        prices["gas_island"] = prices["gas_east"] + fitted.island_gas_charge
        return prices.join(means[[DISTILLATE, RESIDUAL_OIL]])

    def _mild_swing(self, column: str) -> pd.Series:
        """The forecast's share above or below its own mean of April to October, over five weeks. 0 in winter."""
        mild = self._forecast[column][~self._forecast.index.month.isin(_WINTER_MONTHS)]
        if mild.empty:
            return pd.Series(0.0, self._days)
        swing = (mild / mild.groupby(mild.index.year).transform("mean") - 1).rolling("35D", center=True).mean()
        return swing.reindex(self._days, method="nearest").where(~self._days.month.isin(_WINTER_MONTHS), 0.0)

    def carbon_prices(self) -> pd.DataFrame:
        """By day, in $ a tonne."""
        price = [_ALLOWANCE_PRICES[day.year][day.quarter - 1] / _T_PER_SHORT_TON for day in self._days]
        return pd.DataFrame(dict.fromkeys(_CO2_T_PER_MMBTU, price), self._days)


def fuels_table(prices: pd.Series) -> pd.DataFrame:
    names = prices.index
    return pd.DataFrame(
        {
            "fuel": names,
            "price": prices.to_numpy(),
            "base_fuel": names.map(dict.fromkeys(GAS_OF_ZONE.values(), GAS)),
            "co2_t_per_mmbtu": names.map(_CO2_T_PER_MMBTU),
        }
    )


def _cold(daily_mw: pd.Series) -> pd.Series:
    """How cold each day of a year was. There are no temperatures, so this is winter load above that of mild days."""
    level = daily_mw / daily_mw.groupby(daily_mw.index.day_of_week).transform("mean")
    winter = level[level.index.month.isin(_WINTER_MONTHS)]
    return (winter - winter.quantile(0.1)).clip(lower=0).reindex(daily_mw.index).fillna(0)
