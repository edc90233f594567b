"""Check that whatever burns fuel has a price for it."""

import pandas as pd

from simulator.case.case import Case
from simulator.case.tables import report_where
from simulator.errors import MOST_SHOWN_PER_FILE, Problems, suggestion

# The columns that are in MMBtu, by table.
BURNT = {
    "generators": ("no_load_mmbtu_per_h", "startup_mmbtu"),
    "offers": ("heat_rate",),
    "cost_offers": ("heat_rate",),
    "startup_costs": ("mmbtu",),
}


def check_fuels(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    is_nested = rows["base_fuel"].isin(rows["fuel"][rows["base_fuel"].notna()])
    cause = "{base_fuel!r} has a base_fuel itself; name a fuel that has none"
    report_where(problems, rows, is_nested, cause, "base_fuel")
    has_no_price = ~rows["fuel"].isin(_priced(case))
    is_needed = rows["fuel"].isin(rows["base_fuel"].dropna())
    is_needed |= rows["fuel"].isin(case["generators"]["backup_fuel"].dropna())
    cause = "{fuel!r} is a base or backup fuel, so it needs a price, here or in the day-ahead series fuel_price"
    report_where(problems, rows, has_no_price & is_needed, cause, "price")


def check_burning(rows: pd.DataFrame, case: Case, problems: Problems, table: str) -> None:
    for column in (column for column in BURNT[table] if rows[column].any()):
        fuel_of = case["generators"].drop_duplicates("generator").set_index("generator")["fuel"]
        burning = rows[(rows[column] != 0) & rows["generator"].isin(fuel_of.index)]
        burning = burning.assign(fuel=burning["generator"].map(fuel_of))
        for count, row in enumerate(burning[~burning["fuel"].isin(_priced(case))].to_dict("records")):
            if pd.isna(row["fuel"]):
                cause = "has no fuel in generators"
            elif row["fuel"] in case.names("fuels"):
                cause = f"its fuel {row['fuel']!r} has no price, in fuels or in the day-ahead series fuel_price"
            else:
                hint = suggestion(row["fuel"], case.names("fuels")) if count < MOST_SHOWN_PER_FILE else ""
                cause = f"its fuel {row['fuel']!r} is not in fuels{hint}"
            problems.add(row["file"], f"{row['generator']!r} burns fuel, but {cause}", row["row"], column)


def _priced(case: Case) -> list[str]:
    """A refused row was reported already."""
    fuels = case["fuels"]
    in_table = fuels["fuel"][fuels["price"].notna() | fuels["base_fuel"].notna() | fuels["refused"]]
    in_series = (name for series in case.series_for("day_ahead", "fuel_price") for name in series.names)
    return [*in_table.dropna(), *in_series]
