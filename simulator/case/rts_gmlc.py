"""Read the RTS-GMLC format: the test system of DOE/NREL/Alliance, and folders laid out like it."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from simulator.case.case import Case
from simulator.case.rts_gmlc_fuels import PRICE, fix_in_dollars, fuels_of
from simulator.case.rts_gmlc_reserves import reserve_tables
from simulator.case.schema import TABLES
from simulator.case.series import Series, evenly_spaced
from simulator.case.supplied import filled_note, greatest_values
from simulator.case.tables import typed_table
from simulator.clock import NS_PER_MINUTE
from simulator.errors import InputError, Problems

CREDIT = "RTS-GMLC data by DOE/NREL/Alliance."
_BURNS_FUEL = ("CT", "CC", "STEAM", "NUCLEAR")
_NO_PICKUP = ("WIND", "PV", "RTPV", "CSP", "STORAGE")
POINTED_SERIES = {
    "PMax MW": "pmax_mw",
    "PMin MW": "pmin_mw",
    "MW Load": "load_mw",
    "Natural_Inflow": "pmax_mw",
    "Requirement": "requirement_mw",
}
_CALENDAR = ["Year", "Month", "Day", "Period"]
_WARMTH = ("Hot", "Warm", "Cold")


def packaged_folder() -> Path:
    spec = importlib.util.find_spec("dispatches_data.packages.rts_gmlc")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def source_folder(folder: Path) -> Path | None:
    """Where the format's tables are, if `folder` is in this format."""
    return next((path for path in (folder, folder / "SourceData") if (path / "gen.csv").is_file()), None)


def read_rts_gmlc(source: Path, timezone: str, problems: Problems) -> Case:
    case = Case(is_rts_gmlc=True)
    try:
        buses = _read(case, source / "bus.csv")
        units = _read(case, source / "gen.csv")
        _add_network(case, source, buses)
        pointers = _read(case, source / "timeseries_pointers.csv")
        is_requirement = pointers["Parameter"] == "Requirement"
        _add_series(case, source, pointers[~is_requirement], buses, units, timezone, problems)
        _fill_maximums(case, units)
        case.files.append(source / "gen.csv")  # a fault is laid to the last file
        _add_units(case, source / "gen.csv", units)
        _add_initial_state(case, source / "initial_status.csv")
        listed = _read(case, source / "reserves.csv") if (source / "reserves.csv").is_file() else None
        products, offers = reserve_tables(listed, set(pointers["Object"]), units, buses)
        _add(case, "reserve_products", source / "reserves.csv", products)
        _add(case, "reserve_offers", source / "gen.csv", offers)
        is_held = pointers["Object"].isin(case["reserve_products"]["product"])
        _add_series(case, source, pointers[is_requirement & is_held], buses, units, timezone, problems)
    except KeyError as error:
        raise InputError(f"{source}: its files lack {error}") from None
    except (OSError, ValueError, TypeError, pa.ArrowException) as error:
        raise InputError(f"{case.files[-1]}: {getattr(error, 'strerror', None) or error}") from None
    return case


def _read(case: Case, path: Path) -> pd.DataFrame:
    case.files.append(path)
    names = dict.fromkeys(("Bus ID", "From Bus", "To Bus", "UID", "GEN UID", "Area", "Object", "Eligible Regions"), str)
    table = pd.read_csv(path, dtype=names)
    return table.set_axis(table.index + 2)


def _add(case: Case, name: str, file: Path, columns: dict[str, object] | pd.DataFrame) -> None:
    case.tables[name] = typed_table(TABLES[name], pd.DataFrame(columns), file)


def _add_network(case: Case, source: Path, buses: pd.DataFrame) -> None:
    places = {"lat": buses.get("lat"), "lon": buses.get("lng")}
    _add(case, "buses", source / "bus.csv", {"bus": buses["Bus ID"], "area": buses["Area"], **places})
    loaded = buses[buses["MW Load"] != 0]
    loads = {"load": "load_" + loaded["Bus ID"], "bus": loaded["Bus ID"], "mw": loaded["MW Load"]}
    _add(case, "loads", source / "bus.csv", loads | {"owner": "area_" + loaded["Area"]})
    lines = _read(case, source / "branch.csv")
    _add(case, "branches", source / "branch.csv", {
        "branch": lines["UID"], "from_bus": lines["From Bus"], "to_bus": lines["To Bus"],
        "x": lines["X"] * lines["Tr Ratio"].replace(0, 1), "r": lines["R"],
        "normal_mw": lines["Cont Rating"], "emergency_mw": lines["LTE Rating"],
        "outage_rate": lines.get("Perm OutRate", 0.0) * lines.get("Duration", 0.0) / 8760,
    })  # fmt: skip
    if (source / "dc_branch.csv").is_file():
        links = _read(case, source / "dc_branch.csv")
        _add(case, "links", source / "dc_branch.csv", {
            "link": links["UID"], "from_bus": links["From Bus"], "to_bus": links["To Bus"],
            "min_mw": -links["MW Load"], "max_mw": links["MW Load"],
        })  # fmt: skip


def _fill_maximums(case: Case, units: pd.DataFrame) -> None:
    """Before the offers are made, as they reach up to the maximum."""
    greatest_mw = units["GEN UID"].map(greatest_values(case.series.get(("day_ahead", "pmax_mw"), [])))
    if names := units["GEN UID"][units["PMax MW"].isna() & greatest_mw.notna()].tolist():
        units["PMax MW"] = units["PMax MW"].fillna(greatest_mw)
        case.notes.append(filled_note("gen.csv", "PMax MW", names))


def _add_units(case: Case, file: Path, units: pd.DataFrame) -> None:
    thermal = units["Unit Type"].isin(_BURNS_FUEL)
    steps = _offer_steps(units[thermal])
    starts = _start_costs(units[thermal])
    # The first step reaches down to 0 MW, so no-load cost is whatever else it costs to run at minimum.
    no_load_cost, no_load_mmbtu = _no_load(units, steps.groupby(level=0)["heat_rate"].first())
    hottest = starts.groupby(level=0)[["cost", "mmbtu"]].first()
    # A turbine is taken to be ready; anything with a boiler is taken to be cold.
    start_h = units["Start Time Hot Hr"].where(units["Unit Type"] == "CT", units["Start Time Cold Hr"])
    commitment = pd.DataFrame({
        "pmin_mw": units["PMin MW"], "ramp_mw_per_min": units["Ramp Rate MW/Min"], "no_load_cost": no_load_cost,
        "no_load_mmbtu_per_h": no_load_mmbtu, "startup_cost": hottest["cost"], "startup_mmbtu": hottest["mmbtu"],
        "start_minutes": 60 * start_h,
        "min_up_h": units["Min Up Time Hr"], "min_down_h": units["Min Down Time Hr"],
    })[thermal]  # fmt: skip
    generators = pd.DataFrame({
        "generator": units["GEN UID"], "bus": units["Bus ID"], "pmax_mw": units["PMax MW"], "committable": thermal,
        "fuel": units.get("Category", units["Fuel"]), "outage_rate": units.get("FOR"), "repair_h": units.get("MTTR Hr"),
        "pickup_mw": units["PMax MW"].mask(units["Unit Type"].isin(_NO_PICKUP), 0.0),
    })  # fmt: skip
    generators = generators.join(commitment)
    _add_storage(case, file.with_name("storage.csv"), units[units["Unit Type"] == "STORAGE"], generators)
    _add(case, "generators", file, generators)
    free = units[~thermal & (generators["pmax_mw"] > 0)]
    free_steps = pd.DataFrame({"generator": free["GEN UID"], "to_mw": free["PMax MW"], "price": free.get("VOM", 0.0)})
    _add(case, "offers", file, pd.concat([steps, free_steps]))
    _add(case, "startup_costs", file, starts[starts.groupby(level=0).cumcount().to_numpy() > 0])
    fuels, unusual = fuels_of(units[thermal], generators["fuel"])
    _add(case, "fuels", file, fuels)
    fix_in_dollars(case, unusual, "the fuel price or CO2 rate in gen.csv is not that of most in the category")


def _no_load(units: pd.DataFrame, first_heat_rate: pd.Series) -> tuple[pd.Series, pd.Series]:
    """$ and MMBtu an hour. The dollars are only rounding, which is kept because it can tip a tie between units."""
    first_point_mw = units["Output_pct_0"] * units["PMax MW"]
    mean_heat_rate = units["HR_avg_0"] / 1000
    mean_price, first_price = (
        rate * units[PRICE] + units.get("VOM", 0.0) for rate in (mean_heat_rate, first_heat_rate)
    )
    mmbtu = (mean_heat_rate - first_heat_rate) * first_point_mw
    return (mean_price - first_price) * first_point_mw - mmbtu * units[PRICE], mmbtu


def _add_storage(case: Case, path: Path, units: pd.DataFrame, generators: pd.DataFrame) -> None:
    """Also gives those of `generators` their charging range."""
    if len(units) and not path.is_file():
        case.notes.append(f"There is no {path.name}, so {', '.join(units['GEN UID'])} stays idle.")
        generators.loc[units.index, "pmax_mw"] = 0.0
    elif len(units):
        heads = _read(case, path).query("position == 'head'").merge(units, on="GEN UID")
        generators.loc[units.index, "pmin_mw"] = -units["Pump Load MW"]
        _add(case, "storage", path, {
            "generator": heads["GEN UID"], "capacity_mwh": 1000 * heads["Max Volume GWh"],
            "initial_mwh": 1000 * heads["Initial Volume GWh"],
            "efficiency": heads["Storage Roundtrip Efficiency"] / 100,
        })  # fmt: skip


def _add_initial_state(case: Case, path: Path) -> None:
    """A column for each unit: hours online, negative if offline, and under that its output."""
    if not path.is_file():
        return
    case.files.append(path)
    state = pd.read_csv(path, index_col=False, usecols=lambda name: True)
    generators = case["generators"]
    if unknown := set(state.columns) - set(generators["generator"]):
        raise ValueError(f"{min(unknown)!r} is not in gen.csv")
    hours = generators["generator"].map(state.iloc[0]).astype(float)
    mw = generators["generator"].map(state.iloc[1]).astype(float) if len(state) > 1 else generators["pmin_mw"]
    generators["initial_h"] = hours.abs()
    generators["initial_mw"] = mw.clip(lower=1e-6).where(hours > 0, 0.0).where(hours.notna())


def _offer_steps(units: pd.DataFrame) -> pd.DataFrame:
    """The source's incremental heat rates are in Btu/kWh."""
    points = [int(name.rpartition("_")[2]) for name in units.columns if name.startswith("HR_incr_")]
    steps = pd.concat(
        pd.DataFrame({
            "generator": units["GEN UID"],
            "to_mw": (units[f"Output_pct_{point}"] * units["PMax MW"]).round(4),
            "price": units.get("VOM", 0.0) + 0 * units[PRICE],  # a unit with no fuel price has no offer
            "heat_rate": units[f"HR_incr_{point}"] / 1000,
        })
        for point in points
    )  # fmt: skip
    return steps.dropna()


def _start_costs(units: pd.DataFrame) -> pd.DataFrame:
    """For each unit, the starts that its minimum down time leaves possible, warmest first."""
    rows = []
    numbers = []
    for number, unit in units.iterrows():
        mmbtu_after = {
            max(unit[f"Start Time {warmth} Hr"], unit["Min Down Time Hr"]): unit[f"Start Heat {warmth} MBTU"]
            for warmth in _WARMTH
            if pd.notna(unit[f"Start Time {warmth} Hr"])
        }
        cost = unit["Non Fuel Start Cost $"]
        rows += [(unit["GEN UID"], off_h, cost, mmbtu) for off_h, mmbtu in sorted(mmbtu_after.items())]
        numbers += [number] * len(mmbtu_after)
    starts = pd.DataFrame(rows, index=numbers, columns=["generator", "off_h", "cost", "mmbtu"])
    costs = starts[["cost", "mmbtu"]]
    return starts.assign(**costs.where(costs.notna().all(axis=1)))  # a cost is whole or empty


def _add_series(
    case: Case,
    source: Path,
    pointers: pd.DataFrame,
    buses: pd.DataFrame,
    units: pd.DataFrame,
    timezone: str,
    problems: Problems,
) -> None:
    pointers = pointers[pointers["Parameter"].isin(POINTED_SERIES)]
    for (simulation, file), pointed in pointers.groupby(["Simulation", "Data File"]):
        whole = _read_periods(case, any_case(source, file), timezone, problems)
        for parameter, rows in pointed.groupby("Parameter") if whole else ():
            assert whole is not None
            columns = pd.DataFrame(whole.values, columns=whole.names)
            if parameter == "MW Load":
                columns = _spread_over_buses(columns[rows["Object"]], buses)
            elif parameter == "Natural_Inflow":  # a solar thermal plant without its store
                columns = columns.clip(upper=units.set_index("GEN UID")["PMax MW"][columns.columns], axis=1)
            elif parameter == "Requirement" and columns.shape[1] == 1:
                columns = pd.DataFrame(dict.fromkeys(rows["Object"], columns.iloc[:, 0]))
            else:
                columns = columns[rows["Object"]]
            series = replace(whole, names=tuple(columns.columns), values=columns.to_numpy())
            case.series.setdefault((simulation.lower(), POINTED_SERIES[parameter]), []).append(series)


def _spread_over_buses(area_mw: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    loaded = buses[(buses["MW Load"] != 0) & buses["Area"].isin(area_mw.columns)]
    shares = loaded["MW Load"] / loaded.groupby("Area")["MW Load"].transform("sum")
    return pd.DataFrame(area_mw[loaded["Area"]].to_numpy() * shares.to_numpy(), columns="load_" + loaded["Bus ID"])


def any_case(folder: Path, relative: str) -> Path:
    """Follow a pointer whatever its letter case: the original data says HYDRO for the folder Hydro."""
    for part in relative.replace("\\", "/").split("/"):
        matches = (
            [] if (folder / part).exists() else [path for path in folder.iterdir() if path.name.lower() == part.lower()]
        )
        folder = matches[0] if matches else folder / part
    return folder.resolve()


def _read_periods(case: Case, path: Path, timezone: str, problems: Problems) -> Series | None:
    """A file with a row for each period or each day. Its clock never changes, so it is the zone's standard time."""
    case.files.append(path)
    table = pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False)).to_pandas(use_threads=False)
    row_numbers = table.index + 2
    if "Period" not in table:
        by_day = table.drop(columns=_CALENDAR[:-1]).to_numpy(dtype=float)
        table = table[_CALENDAR[:-1]].loc[table.index.repeat(by_day.shape[1])]
        row_numbers = row_numbers.repeat(by_day.shape[1])
        table = table.assign(Period=np.tile(np.arange(by_day.shape[1]) + 1, len(by_day)), value=by_day.ravel())
    year, month, day, period = (table[name].to_numpy() for name in _CALENDAR)
    days = ((year - 1970) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[D]") + (day - 1)
    first = pd.Timestamp(days[0]).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    standard_offset_ns = pd.Timedelta(first.utcoffset() - (first.dst() or pd.Timedelta(0))).value
    into_day_ns = (period - 1) * (24 * 60 // period.max()) * NS_PER_MINUTE
    times_ns = days.astype("datetime64[ns]").astype(np.int64) + into_day_ns - standard_offset_ns
    values = table.drop(columns=_CALENDAR).set_axis(row_numbers)
    return evenly_spaced(str(path), times_ns, values, timezone, problems)
