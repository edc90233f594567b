"""Apply the settings that change a study's case: `scale` and `reserves`."""

import pandas as pd

from simulator.case.case import Case
from simulator.case.changed_series import change_series
from simulator.case.formats.angle_limits import OFFSET
from simulator.case.schema import ELEMENT_TABLES, ELEMENTS, LIMITS
from simulator.study.settings import Scale


def scale_case(case: Case, scale: Scale) -> None:
    case["loads"]["mw"] *= scale.load
    for quantity in ("load_mw", "forecast_mw") if scale.load != 1 else ():
        change_series(case, quantity, dict.fromkeys(case.names("loads"), scale.load))
    for limit in LIMITS:
        _scale_limit(case, limit, scale.emergency_limits if "emergency" in limit else scale.normal_limits)
    # The middle of a range of angles moves with its width.
    case["branches"].loc[case["branches"]["branch"] == OFFSET, "shift_deg"] *= scale.normal_limits
    _scale_fuels(case, scale.fuel_prices)
    factors = scale.model_dump(exclude={"fuel_prices"}).items()
    changed = [f"{name.replace('_', ' ')} × {factor:g}" for name, factor in factors if factor != 1]
    changed += [f"price of {fuel} × {factor:g}" for fuel, factor in scale.fuel_prices.items() if factor != 1]
    if changed:
        case.notes.append(f"Synthetic changes to the case: {', '.join(changed)}.")


def _scale_fuels(case: Case, factors: dict[str, float]) -> None:
    if factors:
        by_fuel = pd.Series(factors).reindex(case.names("fuels"), fill_value=1.0)
        case["fuels"]["price"] *= by_fuel.to_numpy()
        change_series(case, "fuel_price", factors)


def _scale_limit(case: Case, limit: str, factor: float) -> None:
    if factor == 1:
        return
    for table in ELEMENT_TABLES:
        case[table][limit] *= factor
    change_series(case, limit, dict.fromkeys(case.row_names(ELEMENTS), factor))


def resize_units(case: Case, capacity_mw: pd.Series) -> None:
    """Scale each unit's range, ramps, fixed costs and series to a new `pmax_mw`. Its offers stand."""
    units = case["generators"]
    ratios = (units["generator"].map(capacity_mw).round(6) / units["pmax_mw"].where(units["pmax_mw"] > 0)).fillna(1.0)
    sized = [name for name in units if name.endswith(("_mw", "_mw_per_min"))] + ["no_load_cost", "startup_cost"]
    sized += ["no_load_mmbtu_per_h", "startup_mmbtu"]
    units[sized] = units[sized].mul(ratios, axis=0)
    by_unit = ratios.set_axis(units["generator"])
    for column in ("cost", "mmbtu"):
        case["startup_costs"][column] *= case["startup_costs"]["generator"].map(by_unit).astype(float)
    for quantity in ("pmax_mw", "pmin_mw"):
        change_series(case, quantity, by_unit.to_dict())
    case.tables["capacity_offers"] = case["capacity_offers"][:0]


def drop_reserves(case: Case) -> None:
    for table in ("reserve_products", "reserve_offers", "shortage_steps"):
        case.tables[table] = case[table][:0]
    case.series = {key: parts for key, parts in case.series.items() if key[1] != "requirement_mw"}
