"""The fuels of a case in the RTS-GMLC format, and what an overlay that knows nothing of them means."""

import pandas as pd

from simulator.case.case import Case
from simulator.errors import listed

PRICE = "Fuel Price $/MMBTU"
_TONNES_PER_LB = 0.45359237e-3
# Each table's costs in dollars, with the fuel that is added to them.
_COSTS = {
    "generators": {"no_load_cost": "no_load_mmbtu_per_h", "startup_cost": "startup_mmbtu"},
    "offers": {"price": "heat_rate"},
    "startup_costs": {"cost": "mmbtu"},
}


def fuels_of(units: pd.DataFrame, labels: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """Each label's commonest price and CO2 rate, and the fuel price of each unit that has others."""
    rates = units.get("Emissions CO2 Lbs/MMBTU", pd.Series(index=units.index, dtype=float))
    own = pd.DataFrame({
        "fuel": labels[units.index], "price": units[PRICE],
        "co2_t_per_mmbtu": pd.to_numeric(rates, errors="coerce").fillna(0.0) * _TONNES_PER_LB,
    })  # fmt: skip
    counts = own.groupby(list(own), sort=False)["price"].transform("size").dropna()
    fuels = own.loc[counts.sort_values(ascending=False, kind="stable").index].drop_duplicates("fuel")
    is_usual = pd.MultiIndex.from_frame(own).isin(list(fuels.itertuples(index=False, name=None)))
    return fuels, units[PRICE][~is_usual].set_axis(units["GEN UID"][~is_usual])


def fix_in_dollars(case: Case, fuel_price: pd.Series, why: str) -> None:
    """Turn the fuel of the units that index `fuel_price` into dollars."""
    if fuel_price.empty:
        return
    for table, costs in _COSTS.items():
        rows = case[table].copy()
        is_fixed = rows["generator"].isin(fuel_price.index)
        price = rows["generator"].map(fuel_price[~fuel_price.index.duplicated()]).astype(float)
        for dollars, mmbtu in costs.items():
            rows[dollars] += (rows[mmbtu] * price).where(is_fixed & rows[mmbtu].notna(), 0.0)
            rows[mmbtu] = rows[mmbtu].mask(is_fixed, 0.0)
        case.tables[table] = rows
    units = listed(list(fuel_price.index), 10)
    case.warnings.append(f"The costs of {units} are in fixed dollars, and follow no fuel or carbon price: {why}.")


def with_whole_costs(overlay: pd.DataFrame) -> pd.DataFrame:
    """An overlay's generators. A cost that it gives with no fuel beside it is the whole cost."""
    costs = _COSTS["generators"].items()
    return overlay.assign(
        **{
            mmbtu: overlay[mmbtu].mask(overlay[dollars].notna() & overlay[mmbtu].isna(), 0.0)
            for dollars, mmbtu in costs
        }
    )


def keep_costs_of_relabelled(case: Case, source: Case) -> None:
    """A unit to which an overlay gave a `fuel` that is only a label costs what it did in `source`."""
    units = case["generators"]
    relabelled = units["generator"][~units["fuel"].isin(case["fuels"]["fuel"])]
    before = source["generators"].merge(source["fuels"][["fuel", "price"]], on="fuel").set_index("generator")["price"]
    fix_in_dollars(case, before[before.index.isin(relabelled)], "the `fuel` that an overlay gives is not in fuels")
