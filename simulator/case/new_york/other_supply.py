"""New York's supply that burns no priced fuel: nuclear, hydro, pumped storage, wind, the rest, and the ties."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from simulator.case.new_york.fitted import Fitted
from simulator.case.new_york.public_files import GRID, PublicFiles, required

_NUCLEAR = {
    "James A. FitzPatrick": "FitzPatrickGen", "R. E. Ginna": "GinnaGen", "Indian Point 2": "IndianPoint2Gen",
    "Indian Point 3": "IndianPoint3Gen", "Nine Mile Point 1": "NineMilePoint1Gen",
    "Nine Mile Point 2": "NineMilePoint2Gen",
}  # fmt: skip
_FUEL_OF_TYPE = {"NU": "nuclear", "HY": "hydro", "WT": "wind", "PV": "other", "Other": "other"}
_NIAGARA_MW = 2680.0  # its capability. The file has a lower figure than it often gives.
_ABOVE_RATING = 2.0  # how far offers reach, as the record can be above the file's sizes
_HYDRO_STEPS = 12
_SMALL_HYDRO_SWING = 0.25  # the share by which the ponds of small plants let them rise above the day's mean
_PUMPED_MWH_A_DAY = 1500.0  # about what pumped storage gives back, which NYISO counts as hydro
# The buses at which each scheduled tie enters, and their shares.
TIES = {
    "SCH - HQ - NY": {"48": 1.0},
    "SCH - HQ_CEDARS": {"48": 1.0},
    "SCH - OH - NY": {"56": 0.5, "54": 0.5},
    "SCH - NE - NY": {"37": 0.45, "73": 0.45, "49": 0.1},
    "SCH - NPX_1385": {"80": 1.0},
    "SCH - NPX_CSC": {"80": 1.0},
    "SCH - PJ - NY": {"75": 0.47, "81": 0.07, "66": 0.2, "67": 0.13, "60": 0.13},
    "SCH - PJM_HTP": {"81": 1.0},
    "SCH - PJM_NEPTUNE": {"79": 1.0},
    "SCH - PJM_VFT": {"81": 1.0},
}


@dataclass(frozen=True)
class Ties:
    bids: pd.DataFrame
    mw: pd.DataFrame  # [hour, bid]


def ties(files: PublicFiles, hours: pd.DatetimeIndex) -> Ties:
    """Each as it was scheduled, as an import and an export with no price."""
    flow_mw = required(files.interfaces["FlowMWH"], hours, list(TIES), partial(files.place, "interflowHourly_{}.mat"))
    rows = []
    series = {}
    for tie, shares in TIES.items():
        owner = tie.removeprefix("SCH - ")
        for bus, share in shares.items():
            for kind, sign in (("import", 1), ("export", -1)):
                name = f"{owner} {kind} at {bus}"
                rows.append({"bid": name, "bus": bus, "kind": kind, "owner": owner})
                series[name] = (sign * share * flow_mw[tie]).clip(lower=0)
    return Ties(pd.DataFrame(rows), pd.DataFrame(series, hours))


class OtherSupply:
    """`hours` are local times, as the files write them."""

    def __init__(self, files: PublicFiles, hours: pd.DatetimeIndex, buses: pd.Index) -> None:
        rows = files.table(f"{GRID}/gen_prop.csv", ["GEN_NAME", "GEN_BUS", "UNIT_TYPE"], ["PMAX"])
        rows = rows.assign(fuel=rows["UNIT_TYPE"].map(_FUEL_OF_TYPE)).dropna()
        rows = rows[rows["GEN_BUS"].isin(buses)].rename(columns={"GEN_BUS": "bus", "PMAX": "size_mw"})
        by_bus = rows["fuel"].str.capitalize() + " at " + rows["bus"]
        names = rows["GEN_NAME"].mask(rows["fuel"].isin(["wind", "other"]), by_bus).rename("generator")
        self._units = rows = rows.groupby(names).agg({"bus": "first", "fuel": "first", "size_mw": "sum"})
        fuels = ["Hydro", "Wind", "Other Renewables"]
        mix_mw = required(files.fuel_mix_mw, hours, fuels, partial(files.place, "fuelmixHourly_{}.csv")).clip(lower=0)
        days = hours.normalize()
        nuclear = {name: column for name, column in _NUCLEAR.items() if name in rows.index}
        daily_mw = files.wide("nuclearGenDaily_{}.csv", list(nuclear.values()))
        daily_mw = required(daily_mw, days, list(nuclear.values()), partial(files.place, "nuclearGenDaily_{}.csv"))
        parts = [daily_mw.set_axis(hours).set_axis(list(nuclear), axis=1)]
        parts += [
            self._shared(mix_mw[column], self._of(fuel))
            for fuel, column in (("wind", "Wind"), ("other", "Other Renewables"))
        ]
        monthly = files.wide("hydroGenMonthly_{}.csv", ["rmnGen", "stlGen"])
        months = days.to_period("M").to_timestamp()
        monthly = required(monthly, months, ["rmnGen", "stlGen"], partial(files.place, "hydroGenMonthly_{}.csv"))
        monthly_mw = monthly.set_axis(hours).div(24 * hours.days_in_month, axis=0)
        # Only the day's energy is taken from the record, and the market chooses its hours.
        recorded_mw = files.fuel_mix_mw["Hydro"]
        mean_mw, month_mw = (
            recorded_mw.resample(period).mean().reindex(starts).set_axis(hours) - _PUMPED_MWH_A_DAY / 24
            for period, starts in (("D", days), ("MS", months))
        )
        hydro = self._of("hydro")
        niagara, lawrence = (hydro[hydro.str.contains(name)] for name in ("Niagara", "Lawrence"))
        small = hydro.difference(niagara.union(lawrence))
        flexible_mw = (mean_mw - monthly_mw["stlGen"]).clip(lower=0)
        niagara_share = (monthly_mw["rmnGen"] / (month_mw - monthly_mw["stlGen"])).clip(0, 1)
        niagara_mw = self._shared(flexible_mw * niagara_share, niagara)
        small_mw = self._shared(flexible_mw * (1 - niagara_share), small)
        parts += [
            self._shared(monthly_mw["stlGen"], lawrence),
            small_mw * (1 + _SMALL_HYDRO_SWING),
            niagara_mw * 0 + _NIAGARA_MW,
        ]
        self.pmax_mw = pd.concat(parts, axis=1)
        must_run = self.pmax_mw[[*nuclear, *self._of("other")]]
        self.pmin_mw = pd.concat([must_run, small_mw * (1 - 2 * _SMALL_HYDRO_SWING)], axis=1)
        day_hours = pd.Series(1, hours).groupby(days).transform("sum").clip(lower=23)
        self.daily_mwh = pd.concat([niagara_mw, small_mw], axis=1).mul(day_hours.mask(days == days[-1], 24), axis=0)
        self._niagara = niagara
        columns = ["ESR_CRG_MAX", "ESR_DIS_MAX", "ESR_CRG_EFF", "ESR_SOC_MAX", "ESR_SOC_INI"]
        storage = files.table(f"{GRID}/esr_prop.csv", ["ESR_NAME", "ESR_BUS"], columns)
        self._storage = storage.assign(generator=storage["ESR_NAME"].str.replace(r" \(.*", "", regex=True))

    def tables(self, fitted: Fitted) -> dict[str, pd.DataFrame]:
        units = self._units.loc[self.pmax_mw.columns].rename_axis("generator")
        size_mw = units["size_mw"].mask(units.index.isin(self._niagara), _NIAGARA_MW)
        generators = units[["bus", "fuel"]].assign(pmax_mw=size_mw).reset_index()
        offers = pd.DataFrame({"to_mw": _ABOVE_RATING * size_mw, "price": 0.0}).drop(self._niagara)
        # Its operator holds water back when prices are low, so its offer rises over the top two thirds of its range.
        rising = pd.DataFrame(
            {
                "to_mw": _NIAGARA_MW * np.linspace(1 / 3, 1, _HYDRO_STEPS + 1),
                "price": np.linspace(0, fitted.hydro_top_price, _HYDRO_STEPS + 1),
            }
        )
        stored = self._storage
        pumped = pd.DataFrame(
            {
                "generator": stored["generator"],
                "bus": stored["ESR_BUS"],
                "fuel": "pumped_storage",
                "pmax_mw": stored["ESR_DIS_MAX"],
                "pmin_mw": -stored["ESR_CRG_MAX"],
            }
        )
        return {
            "generators": pd.concat([generators, pumped]),
            "offers": pd.concat(
                [
                    offers.rename_axis("generator").reset_index(),
                    *(rising.assign(generator=name) for name in self._niagara),
                    pd.DataFrame({"generator": stored["generator"], "to_mw": stored["ESR_DIS_MAX"], "price": 0.0}),
                ]
            ),
            "storage": pd.DataFrame(
                {
                    "generator": stored["generator"],
                    "capacity_mwh": stored["ESR_SOC_MAX"],
                    "efficiency": stored["ESR_CRG_EFF"],  # taken for the round trip
                    "initial_mwh": stored["ESR_SOC_INI"],
                }
            ),
        }

    def _of(self, fuel: str) -> pd.Index:
        return self._units.index[self._units["fuel"] == fuel]

    def _shared(self, total_mw: pd.Series, names: pd.Index) -> pd.DataFrame:
        size_mw = self._units["size_mw"][names]
        return pd.DataFrame(np.outer(total_mw, size_mw / size_mw.sum()), total_mw.index, names)
