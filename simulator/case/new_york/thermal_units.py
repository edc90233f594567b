"""New York's thermal units: their sizes, heat rates and fuels, and the offers that follow from those."""

import numpy as np
import pandas as pd

from simulator.case.new_york.fitted import Fitted
from simulator.case.new_york.fuels import COAL, DISTILLATE, GAS_OF_ZONE, RESIDUAL_OIL
from simulator.case.new_york.public_files import CAPABILITIES, GRID, UNIT_PARAMETERS, PublicFiles

# By type: combined cycle, steam and combustion turbine. Heat rates are MMBtu/MWh at full output.
_HEAT_RATE_RANGE = {"CC": (6.8, 9.5), "ST": (9.5, 12.0), "CT": (9.3, 17.0)}
_NO_LOAD_SHARE = {"CC": 0.15, "ST": 0.08, "CT": 0.0}  # of the heat input at full output
_START_MMBTU_PER_MW = {"CC": 2.0, "ST": 4.0, "CT": 0.0}
_START_COST_PER_MW = {"CC": 20.0, "ST": 30.0, "CT": 0.0}
_OIL = {"FO2": DISTILLATE, "KER": DISTILLATE, "FO6": RESIDUAL_OIL}
_STEPS = 3  # between a unit's least output and its top step
_TOP_SHARE = 0.1
# The file's costs for the units in New Jersey, which have no heat rates, are at the city's gas price of its forecast.
_NEW_JERSEY_GAS_PRICE = 3.41
_LINDEN_MW = 780.0  # the part of that plant which sells to New York
# These run for their steam customers, who pay for part of the fuel.
_COGENERATORS = ("East River 1", "East River 2", "Brooklyn Navy Yard", "Linden Cogen", "Nassau Energy")
_COGENERATION_HEAT_RATE = 7.5
# Combined cycles that the 2018 tables lack: their bus, and the point whose capability they take.
_LATER_UNITS = {"CPV Valley 1": ("77", "323721"), "CPV Valley 2": ("77", "323722")}
_CRICKET_VALLEY = ("Cricket Valley 1", "Cricket Valley 2", "Cricket Valley 3")
_CRICKET_VALLEY_BUS = "73"
CRICKET_VALLEY_OPENS = pd.Timestamp("2020-04-17")


def read_units(files: PublicFiles, zone_of_bus: pd.Series) -> pd.DataFrame:
    """A row for each unit, by name. `point` is NYISO's identifier, which several units of a plant may share."""
    rows = _rows_of_the_files(files)
    by_point = rows.groupby("point", sort=False)
    plants = by_point.first().assign(gross_mw=by_point["PMAX"].sum(), full_mmbtu=by_point["full_mmbtu"].sum())
    # Two boilers of one steam turbine each report its whole output.
    plants["count"] = by_point.size().where(plants["UNIT_TYPE"] == "CC", 1)
    plants.loc[plants["UNIT_TYPE"] == "ST", "gross_mw"] = by_point["PMAX"].max()
    plants["least_share"] = plants["PMIN"] / plants["PMAX"]
    columns = ["2019 Capability Summer (MW)", "2019 Capability Winter (MW)"]
    capabilities = files.table(CAPABILITIES, ["PTID"], columns, optional=columns).groupby("PTID")[columns].max()
    capabilities = capabilities.set_axis(["summer_mw", "winter_mw"], axis=1)
    plants = pd.concat([plants, _later_units(capabilities, zone_of_bus)]).join(capabilities)
    plants = plants[~((plants["winter_mw"] == 0) & (plants["UNIT_TYPE"] == "ST"))]  # retired
    is_linden = plants["name"].str.startswith("Linden")
    unrated_mw = plants["gross_mw"] * np.where(
        is_linden, _LINDEN_MW / max(plants["gross_mw"][is_linden].sum(), _LINDEN_MW), 1
    )
    for season in ("summer_mw", "winter_mw"):
        plants[season] = plants[season].where(plants[season] > 0, unrated_mw)
    # A combined cycle's meter may miss its steam turbine, so its capability is the truer size. A turbine's may cover
    # only one of two engines, and the heat input with it.
    is_metered_whole = (plants["UNIT_TYPE"] == "CT") | is_linden
    heat_rate = plants["full_mmbtu"] / plants["winter_mw"].mask(is_metered_whole, plants["gross_mw"])
    least, most = (
        plants["UNIT_TYPE"].map({kind: ends[end] for kind, ends in _HEAT_RATE_RANGE.items()}) for end in (0, 1)
    )
    plants["must_run"] = plants["name"].str.startswith(_COGENERATORS)
    plants["heat_rate"] = heat_rate.fillna(least).clip(least, most).mask(plants["must_run"], _COGENERATION_HEAT_RATE)
    plants["zone"] = plants["GEN_BUS"].map(zone_of_bus)
    units = _split(_with_fuels(plants.dropna(subset="zone")))
    return _with_cricket_valley(_with_turbines_grouped(units), zone_of_bus)


def _rows_of_the_files(files: PublicFiles) -> pd.DataFrame:
    numbers = ["PMAX", "PMIN", "MIN_UP_TIME", "MIN_DOWN_TIME"]
    rows = files.table(f"{GRID}/gen_prop.csv", ["GEN_NAME", "GEN_BUS", "UNIT_TYPE", "FUEL_TYPE"], numbers)
    costs = files.table(f"{GRID}/gencost_prop.csv", ["GEN_NAME"], ["COST_1", "COST_0"]).drop_duplicates("GEN_NAME")
    texts = ["ID", "NYISO_Name", "PTID", "Fuel_Type_Secondary"]
    measured = files.table(UNIT_PARAMETERS, texts, ["heat_1", "heat_0"], ["Fuel_Type_Secondary", "heat_1", "heat_0"])
    measured["GEN_NAME"] = measured["NYISO_Name"] + measured["ID"]
    rows = rows[rows["UNIT_TYPE"].isin(list(_HEAT_RATE_RANGE)) & (rows["PMAX"] > 0)]
    rows = rows.merge(costs, how="left").merge(measured.drop_duplicates("GEN_NAME"), how="left")
    from_costs = (rows["COST_0"] + rows["COST_1"] * rows["PMAX"]) / _NEW_JERSEY_GAS_PRICE
    rows["full_mmbtu"] = (rows["heat_0"] + rows["heat_1"] * rows["PMAX"]).fillna(from_costs)
    rows["name"] = rows["GEN_NAME"].str.replace(r"\([^()]*\)$", "", regex=True).str.split().str.join(" ")
    rows["point"] = rows["PTID"].fillna(rows["name"])
    return rows


def _later_units(capabilities: pd.DataFrame, zone_of_bus: pd.Series) -> pd.DataFrame:
    shared = {"UNIT_TYPE": "CC", "FUEL_TYPE": "NG", "Fuel_Type_Secondary": "FO2", "least_share": 0.6, "count": 1}
    shared |= {"MIN_UP_TIME": 6, "MIN_DOWN_TIME": 4}
    rows = {
        point: shared | {"name": name, "GEN_BUS": bus}
        for name, (bus, point) in _LATER_UNITS.items()
        if point in capabilities.index and bus in zone_of_bus
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def _with_fuels(plants: pd.DataFrame) -> pd.DataFrame:
    """A unit that can burn gas has that as its fuel, and its oil as the backup."""
    first = plants["FUEL_TYPE"]
    second = plants["Fuel_Type_Secondary"]
    oil = first.map(_OIL).fillna(second.map(_OIL))
    oil = oil.mask(oil.isna() & plants["must_run"], DISTILLATE)  # or it would burn a cold day's gas at any price
    burns_gas = (first == "NG") | ((second == "NG") & (plants["zone"].isin(list("GJK"))))
    fuel = plants["zone"].map(GAS_OF_ZONE).where(burns_gas, oil.fillna(COAL))
    return plants.assign(fuel=fuel, backup_fuel=oil.where(burns_gas))


def _split(plants: pd.DataFrame) -> pd.DataFrame:
    """Each train of a combined-cycle plant is committed by itself."""
    plants = plants.rename_axis("point").reset_index()
    units = plants.loc[plants.index.repeat(plants["count"].astype(int))]
    for season in ("summer_mw", "winter_mw"):
        units[season] = units[season] / units["count"]
    number = (units.groupby("name").cumcount() + 1).astype(str)
    names = units["name"].where(~units["name"].duplicated(keep=False), units["name"] + " #" + number)
    renamed = {
        "name": "plant",
        "GEN_BUS": "bus",
        "UNIT_TYPE": "kind",
        "MIN_UP_TIME": "min_up_h",
        "MIN_DOWN_TIME": "min_down_h",
    }
    kept = ["point", "zone", "summer_mw", "winter_mw", "least_share", "heat_rate", "must_run", "fuel", "backup_fuel"]
    return units.rename(columns=renamed)[[*renamed.values(), *kept]].set_axis(pd.Index(names, name="generator"))


def _with_turbines_grouped(units: pd.DataFrame) -> pd.DataFrame:
    """Those of one bus and fuel, with the same heat rate to the nearest MMBtu/MWh, are one generator."""
    turbines = units[units["kind"] == "CT"]
    fuel = turbines["fuel"].mask(turbines["backup_fuel"].notna(), "dual_fuel")
    rate = turbines["heat_rate"].round().map("{:.0f}".format)
    names = ("Turbines at " + turbines["bus"] + " " + fuel + " " + rate).rename("generator")
    groups = turbines.groupby(names).first()
    sizes_mw = turbines.groupby(names)[["summer_mw", "winter_mw"]].sum()
    heat_rate = (turbines["heat_rate"] * turbines["winter_mw"]).groupby(names).sum() / sizes_mw["winter_mw"]
    groups = groups.assign(**sizes_mw, heat_rate=heat_rate, point="", plant="Turbines in zone " + groups["zone"])
    return pd.concat([units[units["kind"] != "CT"], groups])


def _with_cricket_valley(units: pd.DataFrame, zone_of_bus: pd.Series) -> pd.DataFrame:
    """No file has this plant of 2020. Each of its three trains is taken to be like one of CPV Valley's."""
    alike = units[units["plant"].isin(list(_LATER_UNITS))][:1]
    if alike.empty or _CRICKET_VALLEY_BUS not in zone_of_bus:
        return units
    trains = pd.concat([alike] * len(_CRICKET_VALLEY)).set_axis(pd.Index(_CRICKET_VALLEY, name="generator"))
    return pd.concat(
        [units, trains.assign(plant="Cricket Valley", point="", bus=_CRICKET_VALLEY_BUS, backup_fuel=np.nan)]
    )


def unit_tables(units: pd.DataFrame, fitted: Fitted) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `generators` and `offers`.

    A turbine is not committed, and offers all its costs by the MWh. That is how NYISO lets such units set prices.
    """
    kind = units["kind"]
    size_mw = units[["summer_mw", "winter_mw"]].max(axis=1)
    is_committed = (kind != "CT") & ~units["must_run"]
    least_mw = (units["least_share"].clip(upper=0.6) * units["summer_mw"]).where(kind != "CT", 0.0)
    no_load_share = kind.map(_NO_LOAD_SHARE) * is_committed
    generators = pd.DataFrame(
        {
            "bus": units["bus"],
            "owner": units["plant"],
            "fuel": units["fuel"],
            "backup_fuel": units["backup_fuel"],
            "pmax_mw": size_mw,
            "pmin_mw": least_mw,
            "committable": is_committed,
            "no_load_mmbtu_per_h": no_load_share * units["heat_rate"] * size_mw,
            "startup_mmbtu": kind.map(_START_MMBTU_PER_MW) * size_mw * is_committed,
            "startup_cost": kind.map(_START_COST_PER_MW) * size_mw * is_committed,
            "min_up_h": units["min_up_h"] * is_committed,
            "min_down_h": units["min_down_h"] * is_committed,
        }
    )
    adder = kind.map({"CC": fitted.combined_cycle_adder, "ST": fitted.steam_adder, "CT": fitted.turbine_adder})
    mean_rate = units["heat_rate"] * (1 - no_load_share)
    top_from_mw = (1 - _TOP_SHARE) * fitted.available_share * units["summer_mw"]
    steps = []
    for step in range(_STEPS):
        to_mw = least_mw + (top_from_mw - least_mw) * (step + 1) / _STEPS
        rise = fitted.offer_slope * (step / (_STEPS - 1) - 0.5)
        steps.append(pd.DataFrame({"to_mw": to_mw, "heat_rate": mean_rate * (1 + rise)})[kind != "CT"])
    top_rise = (fitted.offer_slope / 2 + fitted.top_step_markup) * (kind != "CT")
    steps.append(pd.DataFrame({"to_mw": size_mw, "heat_rate": mean_rate * (1 + top_rise)}))
    offers = pd.concat(steps)
    return generators.reset_index(), offers.assign(price=adder[offers.index].to_numpy()).reset_index()
