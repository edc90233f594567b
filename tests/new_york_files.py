"""A synthetic folder in the layout of New York's public files: a chain of buses, one in each zone, and a few units."""

import warnings

import pandas as pd

from simulator.case.new_york.network import POSTED
from simulator.case.new_york.other_supply import TIES

ZONE_OF_BUS = {
    "54": "A", "55": "A", "56": "A", "59": "A", "60": "A", "52": "B", "66": "C", "67": "C", "48": "D", "49": "D",
    "43": "E", "37": "F", "73": "G", "75": "G", "74": "H", "78": "I", "81": "J", "79": "K", "80": "K", "29": "NE",
}  # fmt: skip
LINES = "29-37 54-55 55-56 55-59 59-60 54-52 52-66 66-67 66-43 49-48 43-48 37-43 37-73 73-75 73-74"
LINES += " 74-78 78-81 78-79 79-80 79-81"
# Name, bus, type, fuel, MW, point, and MMBtu/MWh.
UNITS = [
    ("Base CC(1,1)", "37", "CC", "NG", 1000, "101", 7.0),
    (
        "City ST(2,31RH)",
        "81",
        "ST",
        "FO6",
        400,
        "102",
        5.0,
    ),  # two boilers, each with the whole output and half the heat
    ("City ST(2,32SH)", "81", "ST", "FO6", 400, "102", 5.0),
    ("Island GT(3,1)", "79", "CT", "FO2", 300, "103", 12.0),
    ("R. E. Ginna", "52", "NU", "UR", 500, None, None),
    ("Moses Niagara (Fleet)", "55", "HY", "WAT", 2460, None, None),
    ("St Lawrence - FDR (Fleet)", "48", "HY", "WAT", 856, None, None),
    ("Hydro_E_1", "43", "HY", "WAT", 100, None, None),
    ("Some Wind", "49", "WT", "WND", 100, None, None),
    ("Other_A_1", "59", "Other", "Other", 10, None, None),
    ("Import_NE_ZF", "29", "Import", "Import", 800, None, None),
]


def long(hours, name, value, values):
    rows = pd.DataFrame(values, hours.rename("TimeStamp")).rename_axis(columns=name).stack()
    return rows.rename(value).astype(float).reset_index()


def write_new_york_files(folder, first="2019-10-24", last="2019-11-12"):
    """Each zone's load is 200 MW plus the hour of the day. Base CC gives nothing from 4 to 11 November."""
    hours = pd.date_range(first, f"{last} 23:00", freq="h")  # the local clock, with 24 rows on every day
    days = hours.normalize().unique()
    hourly = folder / "NYgrid/Data"
    grid = folder / "NYgrid-python/data/grid"
    for place in (hourly, grid, grid.with_name("thermal")):
        place.mkdir(parents=True)

    def csv(rows, path, written="%m/%d/%Y %H:%M:%S"):
        pd.DataFrame(rows).to_csv(path, index=False, date_format=written)

    def mat(rows, name):
        option = "future.infer_string"  # which the library changes
        with warnings.catch_warnings(action="ignore"), pd.option_context(option, pd.get_option(option)):
            from matio import save_to_mat

            save_to_mat(str(hourly / f"{name}_2019.mat"), {name: rows})

    buses = list(ZONE_OF_BUS)
    csv({"BUS_I": buses, "PD": 1.0, "BUS_ZONE": list(ZONE_OF_BUS.values())}, grid / "bus_prop.csv")
    csv({"idx": buses, "name": "SYNTHETIC", "xcoord": -75.0, "ycoord": 42.0}, hourly / "npcc_new.csv")
    ends = [line.split("-") for line in LINES.split()]
    csv(pd.DataFrame(ends, columns=["F_BUS", "T_BUS"]).assign(BR_R=0.02, BR_X=0.01), grid / "branch_prop.csv")
    units = pd.DataFrame(UNITS, columns=["GEN_NAME", "GEN_BUS", "UNIT_TYPE", "FUEL_TYPE", "PMAX", "PTID", "heat_1"])
    csv(units.iloc[:, :5].assign(PMIN=units["PMAX"] / 4, MIN_UP_TIME=2, MIN_DOWN_TIME=2), grid / "gen_prop.csv")
    csv(units[["GEN_NAME"]].assign(COST_1=0, COST_0=0), grid / "gencost_prop.csv")
    storage = {"ESR_NAME": ["Pump (old)"], "ESR_BUS": "37", "ESR_CRG_MAX": 50, "ESR_DIS_MAX": 50, "ESR_CRG_EFF": 0.7}
    csv(storage | {"ESR_SOC_MAX": 200, "ESR_SOC_INI": 100}, grid / "esr_prop.csv")
    thermal = units.dropna(subset="PTID")
    names = thermal["GEN_NAME"].str.extract(r"(?P<NYISO_Name>.*)(?P<ID>\(.*)")
    second = thermal["FUEL_TYPE"].map({"FO6": "NG"})
    measured = names.assign(
        PTID=thermal["PTID"].astype(int), heat_1=thermal["heat_1"], heat_0=0, Fuel_Type_Secondary=second
    )
    measured.to_excel(grid.with_name("thermal") / "gen_params_2018.xlsx", index=False)
    capability = {
        "PTID": [101, 102],
        "2019 Capability Summer (MW)": [900, 380],
        "2019 Capability Winter (MW)": [1000, 400],
    }
    pd.DataFrame(capability).to_excel(hourly / "thermalGenMatched_2019.xlsx", index=False)

    csv(long(hours, "ZoneID", "Load", dict.fromkeys("ABCDEFGHIJK", 200 + hours.hour)), hourly / "loadHourly_2019.csv")
    mix = {
        "Hydro": 962.5,
        "Wind": 50,
        "Other Renewables": 10,
        "Dual Fuel": 300,
        "Natural Gas": 400,
        "Other Fossil Fuels": 0,
    }
    csv(long(hours, "FuelCategory", "GenMW", mix), hourly / "fuelmixHourly_2019.csv")
    csv({"TimeStamp": days, "GinnaGen": 500}, hourly / "nuclearGenDaily_2019.csv", "%m/%d/%Y")
    months = pd.date_range("2019-01-01", periods=12, freq="MS")
    monthly = {"rmnGen": 600 * 24 * months.days_in_month, "stlGen": 200 * 24 * months.days_in_month}
    csv({"TimeStamp": months} | monthly, hourly / "hydroGenMonthly_2019.csv", "%m/%d/%Y")
    forecast = dict.fromkeys(["NG_A2E", "NG_F2I", "NG_J", "coal_NY"], 9.0)
    csv({"TimeStamp": days[::7]} | forecast, hourly / "fuelPriceWeekly_2019.csv", "%m/%d/%Y")
    trading_days = pd.bdate_range("2019-10-01", last)
    csv({"Date": trading_days, "Price": 2 + trading_days.day / 100}, folder / "henry_hub_daily.csv", "%Y-%m-%d")
    flows = dict.fromkeys([*POSTED, *TIES], 0) | {"SCH - HQ - NY": 100, "SCH - NE - NY": -100}
    interfaces = long(hours, "InterfaceName", "FlowMWH", flows).astype({"InterfaceName": "category"})
    mat(
        interfaces.assign(PositiveLimitMWH=3000.0 + interfaces["TimeStamp"].dt.hour, NegativeLimitMWH=-9999.0),
        "interflowHourly",
    )
    is_out = (hours >= "2019-11-04") & (hours < "2019-11-12")
    output = {"101": 1000 * ~is_out, "102": 800 * (hours.hour == 12) * (hours.day == 25)}
    mat(long(hours, "PTID", "hourlyGen", output).astype({"PTID": "category"}), "thermalGenHourly")
