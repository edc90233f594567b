"""What New York's thermal units can give on each day, and the steam that the city and Long Island keep online."""

import numpy as np
import pandas as pd

from simulator.case.new_york.fitted import Fitted
from simulator.case.new_york.fuels import COAL
from simulator.case.new_york.public_files import PublicFiles
from simulator.case.new_york.thermal_units import CRICKET_VALLEY_OPENS

_LONG_OUTAGE_DAYS = 7
_CLOSED_DAYS = 120
_BASELOAD_SHARE = 0.7  # of a year's days
_SUMMER_MONTHS = range(5, 11)  # NYISO's summer capability period
_MAINTENANCE_MONTHS = (3, 4, 5, 10, 11)
_GROUP_OF_ZONE = {"J": "city steam", "K": "island steam"}
_CITY_BASE_PEAK_MW = 7000.0
_ISLAND_BASE_PEAK_MW = 2400.0
_MOST_COUNTED_MW = 400.0  # of one unit, as the rule is there to survive the loss of any
_MOST_KEPT_ONLINE = 0.7  # of a group's available capacity


def metered_mw(files: PublicFiles, units: pd.DataFrame) -> pd.DataFrame:
    """Hourly output by point, in standard time, scaled so that the most a plant gave is its capability.

    The meters are gross, and may miss a steam turbine or count one twice.
    """
    gross_mw = files.unit_mw
    swapped = {"23534": "23535", "23535": "23534"}  # Ravenswood 2 and 3, of which 3 is far the larger
    if swapped.keys() <= set(gross_mw) and gross_mw["23534"].max() > gross_mw["23535"].max():
        gross_mw = gross_mw.rename(columns=swapped)
    size_mw = units[units["kind"] != "CT"].groupby("point")["winter_mw"].sum()
    gross_mw = gross_mw[gross_mw.columns.intersection(size_mw.index)]
    most_mw = gross_mw.max()
    # A plant that ran only at low load keeps its meter's figures.
    factor = (size_mw[gross_mw.columns] / most_mw).where(lambda ratio: ratio < 1.7, 1.0)
    return gross_mw * factor


def long_outages(units: pd.DataFrame, output_mw: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    """[day, unit]. A plant that runs on most days and then gives nothing for a week is taken to be out.

    A plant that often stands idle is not, or the case would be told which days were cheap.
    """
    daily_mw = output_mw.resample("D").max()
    is_idle = daily_mw <= 0  # a plant that a year's file leaves out is not known to be idle
    spell_days = is_idle.apply(lambda idle: idle.groupby((~idle).cumsum()).transform("sum")).where(is_idle, 0)
    is_closed = spell_days >= _CLOSED_DAYS
    years = daily_mw.index.year
    running_share = (~is_idle).groupby(years).transform("sum") / (~is_closed).groupby(years).transform("sum")
    is_out = (spell_days >= _LONG_OUTAGE_DAYS) & (running_share >= _BASELOAD_SHARE)
    first = units.drop_duplicates("point").set_index("point").reindex(daily_mw.columns)
    is_out |= is_closed & ((first["kind"] == "CC") | (first["fuel"] == COAL))
    is_out = is_out.reindex(index=days, columns=units["point"], fill_value=False).set_axis(units.index, axis=1)
    is_out.loc[days < CRICKET_VALLEY_OPENS, (units["plant"] == "Cricket Valley").to_numpy()] = True
    return is_out


def available_mw(units: pd.DataFrame, is_out: pd.DataFrame, fitted: Fitted) -> pd.DataFrame:
    """[day, unit]."""
    months = is_out.index.month
    rated_mw = np.where(months.isin(_SUMMER_MONTHS)[:, None], units["summer_mw"], units["winter_mw"])
    maintained = np.outer(months.isin(_MAINTENANCE_MONTHS), units["kind"] == "ST")
    return ~is_out * rated_mw * fitted.available_share * (1 - fitted.maintenance_share * maintained)


def local_steam(units: pd.DataFrame) -> pd.DataFrame:
    """The table `online_minimum_units`."""
    steam = units[units["kind"] == "ST"]
    weight = (_MOST_COUNTED_MW / steam["winter_mw"]).clip(upper=1).round(2)
    return pd.DataFrame({"group": steam["zone"].map(_GROUP_OF_ZONE), "weight": weight}).dropna().reset_index()


def kept_online_mw(
    members: pd.DataFrame, capacity_mw: pd.DataFrame, peak_mw: pd.DataFrame, fitted: Fitted
) -> pd.DataFrame:
    """[day, group]. `peak_mw` is [day, zone]."""
    city_mw = fitted.city_steam_mw + fitted.city_steam_slope * (peak_mw["J"] - _CITY_BASE_PEAK_MW).clip(lower=0)
    island_mw = fitted.island_steam_mw + fitted.island_steam_slope * (peak_mw["K"] - _ISLAND_BASE_PEAK_MW).clip(lower=0)
    needed_mw = pd.DataFrame({_GROUP_OF_ZONE["J"]: city_mw, _GROUP_OF_ZONE["K"]: island_mw})
    group_mw = (
        (capacity_mw[members["generator"]] * members["weight"].to_numpy())
        .T.groupby(members["group"].to_numpy())
        .sum()
        .T
    )
    return needed_mw[group_mw.columns].clip(upper=_MOST_KEPT_ONLINE * group_mw).round()
