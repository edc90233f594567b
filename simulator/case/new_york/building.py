"""Put New York's network, units, fuels and limits together as the frames of a case."""

from functools import partial

import pandas as pd

from simulator.case.new_york.availability import available_mw, kept_online_mw, local_steam, long_outages, metered_mw
from simulator.case.new_york.fitted import Fitted
from simulator.case.new_york.fuels import FuelPrices, fuels_table
from simulator.case.new_york.network import CENTRAL_EAST, CITY, ISLAND, MOSES_SOUTH, NIAGARA, POSTED, ZONES, Network
from simulator.case.new_york.other_supply import OtherSupply, ties
from simulator.case.new_york.public_files import PublicFiles, required
from simulator.case.new_york.thermal_units import CRICKET_VALLEY_OPENS, read_units, unit_tables

TIMEZONE = "America/New_York"
_STANDARD_TIME = "Etc/GMT+5"
_LOSS_SHARE = 0.015  # NYISO's load includes losses, which the market then buys by itself
_NO_LIMIT_MW = float("inf")
_COOL_RATING = 1.15  # on the Niagara lines' summer rating, from November to April
# Where a series gives a value, its table takes the mean of these first hours. So a longer import leaves the days that
# were already run as they are, and the auction knows no later limit.
_TABLE_HOURS = 7 * 24
# NYISO's requirements for spinning reserve, and for all that can come within ten minutes.
_RESERVES = pd.DataFrame(
    [
        ("spin", None, 655, 775),
        ("spin", "east", 330, 25),
        ("ten_minute", None, 1310, 750),
        ("ten_minute", "east", 1200, 775),
    ],
    columns=["product", "area", "requirement_mw", "shortage_price"],
).assign(minutes=10, direction="up")
_TEN_MINUTE_SHARE = {"CC": 0.15, "ST": 0.1, "CT": 1.0, "pumped_storage": 1.0}  # of a unit's size


def _at_first(hourly: pd.DataFrame) -> pd.Series:
    return hourly[:_TABLE_HOURS].mean().round(2)


class NewYork:
    """The files are read once, and `frames` then builds the case for any fitted numbers."""

    def __init__(self, files: PublicFiles, times: pd.DatetimeIndex) -> None:
        """`times` are hours in UTC."""
        self._files = files
        self._times = times
        # The files have one row for the hour that the clocks repeat, which then serves for both.
        self._hours = hours = times.tz_convert(TIMEZONE).tz_localize(None)
        self._days = hours.normalize().unique()
        self._network = Network(files)
        zone_of_bus = self._network.buses["zone"]
        self._zone_mw = required(files.zone_load_mw, hours, list(ZONES), partial(files.place, "loadHourly_{}.csv"))
        limits = files.interfaces["PositiveLimitMWH"]
        self._posted_mw = required(limits, hours, list(POSTED), partial(files.place, "interflowHourly_{}.mat"))
        self._ties = ties(files, hours)
        self._others = OtherSupply(files, hours, zone_of_bus.index)
        self._fuels = FuelPrices(files, self._days)
        units = read_units(files, zone_of_bus)
        self._metered_mw = metered_mw(files, units)
        is_out = long_outages(units, self._metered_mw, self._days)
        self._units = units[(units["plant"] != "Cricket Valley") | (self._days[-1] >= CRICKET_VALLEY_OPENS)]
        self._is_out = is_out[self._units.index]

    def frames(self, fitted: Fitted) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
        """The tables, and the day-ahead series."""
        units = self._units
        tables = self._network.tables(fitted) | self._others.tables(fitted)
        thermal, offers = unit_tables(units, fitted)
        capacity_mw = available_mw(units, self._is_out, fitted)
        least_mw = thermal.set_index("generator")["pmin_mw"]
        # A committed unit's series may be 0, but not between 0 and its minimum.
        capacity_mw = capacity_mw.clip(lower=least_mw, axis=1).mask(self._is_out, 0.0)
        must_run = units.index[units["must_run"]]
        fuel_prices = self._hourly(self._fuels.prices(fitted))
        loads = self._network.loads
        load_mw = self._zone_mw[loads["zone"]].set_axis("load_" + loads.index, axis=1) * loads["share"].to_numpy()
        limits_mw = self._limits_mw(fitted).filter(tables["interface_branches"]["interface"].unique())
        tables["generators"] = pd.concat([thermal, tables["generators"]])
        tables["offers"] = pd.concat([offers, tables["offers"]])
        tables["loads"]["mw"] = _at_first(load_mw).to_numpy()
        tables["fuels"] = fuels_table(_at_first(fuel_prices))
        tables["energy_bids"] = self._ties.bids.assign(mw=_at_first(self._ties.mw).clip(lower=1).to_numpy())
        tables["energy_limits"] = (
            _at_first(self._others.daily_mwh).rename_axis("generator").reset_index(name="daily_mwh")
        )
        rated_mw = _at_first(limits_mw)
        tables["interfaces"] = pd.DataFrame(
            {"interface": rated_mw.index, "normal_mw": rated_mw.to_numpy(), "reverse_mw": _NO_LIMIT_MW}
        )
        steam = local_steam(units)
        peak_mw = self._files.zone_load_mw.resample("D").max().loc[self._days]
        online_mw = self._hourly(kept_online_mw(steam, capacity_mw, peak_mw, fitted))
        tables["online_minimum_units"] = steam
        tables["online_minimums"] = _at_first(online_mw).rename_axis("group").reset_index(name="requirement_mw")
        tables |= self._reserves(tables["generators"].set_index("generator"))
        series = {
            "load_mw": load_mw * (1 - _LOSS_SHARE),
            "pmax_mw": pd.concat([self._hourly(capacity_mw), self._others.pmax_mw], axis=1),
            "pmin_mw": pd.concat(
                [self._hourly(~self._is_out[must_run] * least_mw[must_run]), self._others.pmin_mw], axis=1
            ),
            "daily_mwh": self._others.daily_mwh,
            "online_mw": online_mw,
            "bid_mw": self._ties.mw,
            "normal_mw": limits_mw,
            "fuel_price": fuel_prices,
            "carbon_price": self._hourly(self._fuels.carbon_prices()),
        }
        return (
            {name: rows.reset_index(drop=True) for name, rows in tables.items()},
            {f"day_ahead/{name}": self._timed(values) for name, values in series.items() if len(values.columns)},
        )

    def actuals(self) -> dict[str, pd.DataFrame]:
        """What `score` compares a run with. None of it is an input, except that hydro's daily energy is."""
        files = self._files
        units = self._units
        mix_mw = files.fuel_mix_mw.reindex(self._hours)
        fossil_mw = mix_mw.reindex(columns=["Dual Fuel", "Natural Gas", "Other Fossil Fuels"]).sum(axis=1, min_count=3)
        plants = units[units["point"].isin(self._metered_mw.columns)]
        names = plants.drop_duplicates("point").set_index("point")["plant"]
        standard_hours = self._times.tz_convert(_STANDARD_TIME).tz_localize(None)
        others = self._others.tables(Fitted())["generators"]
        groups = [
            pd.DataFrame({"name": "Fossil", "generator": units.index}),
            pd.DataFrame(
                {"name": "Hydro", "generator": others["generator"][others["fuel"].isin(["hydro", "pumped_storage"])]}
            ),
            pd.DataFrame({"name": plants["plant"].to_numpy(), "generator": plants.index}),
        ]
        return {
            "flow_mw": self._timed(files.interfaces["FlowMWH"].reindex(index=self._hours, columns=list(POSTED))),
            "fuel_mw": self._timed(pd.DataFrame({"Fossil": fossil_mw, "Hydro": mix_mw["Hydro"]})),
            "unit_mw": self._timed(
                self._metered_mw.reindex(index=standard_hours, columns=names.index).rename(columns=names)
            ),
            "groups": pd.concat(groups, ignore_index=True),
        }

    def _limits_mw(self, fitted: Fitted) -> pd.DataFrame:
        limits_mw = self._posted_mw.copy()
        limits_mw[CENTRAL_EAST] -= fitted.central_east_margin_mw
        limits_mw[MOSES_SOUTH] *= fitted.moses_south_share
        limits_mw[CITY] -= fitted.city_margin_mw
        limits_mw[ISLAND] = fitted.island_import_mw
        is_cool = pd.Series(~self._hours.month.isin(range(5, 11)), self._hours)
        limits_mw[NIAGARA] = fitted.niagara_summer_mw * (1 + (_COOL_RATING - 1) * is_cool)
        return limits_mw.clip(lower=0)

    def _reserves(self, generators: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """A turbine stands ready offline, so it cannot hold the spinning part."""
        kind = self._units["kind"].reindex(generators.index).fillna(generators["fuel"])
        offered_mw = (kind.map(_TEN_MINUTE_SHARE) * generators["pmax_mw"]).dropna()
        offers = pd.DataFrame({"product": "spin", "mw": offered_mw, "price": 0.0})
        offers.loc[kind[offers.index] == "CT", "product"] = "ten_minute"
        return {"reserve_products": _RESERVES, "reserve_offers": offers.rename_axis("generator").reset_index()}

    def _hourly(self, daily: pd.DataFrame) -> pd.DataFrame:
        return daily.reindex(self._hours.normalize()).set_axis(self._hours)

    def _timed(self, values: pd.DataFrame) -> pd.DataFrame:
        return values.astype(float).round(4).set_axis(self._times.rename("time")).rename_axis(columns=None)
