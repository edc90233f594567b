"""Every number of the New York case that was fitted, all to data from January 2018 to August 2019."""

from dataclasses import dataclass, field
from datetime import date

FITTED_FROM = date(2018, 1, 1)
FITTED_TO = date(2019, 8, 31)


@dataclass(frozen=True)
class Fitted:
    # To prices
    west_gas_basis: float = -0.11  # $/MMBtu over Henry Hub, outside cold weather
    east_gas_basis: float = -0.08
    city_gas_basis: float = -0.28
    island_gas_charge: float = 0.05  # $/MMBtu over the east's gas
    gas_season_weight: float = 1.0  # on the 2017 forecast's swing between April and October
    cold_exponent: float = 4.7  # how far the winter premium falls on the coldest days
    combined_cycle_adder: float = 1.5  # $/MWh
    steam_adder: float = 5.8
    turbine_adder: float = 11.3
    offer_slope: float = 0.15  # the rise in heat rate from a unit's least output to its greatest
    top_step_markup: float = 0.23  # on the heat rate of a unit's last tenth
    available_share: float = 0.88  # of thermal capability
    maintenance_share: float = 0.17  # of steam capability, out in spring and autumn
    hydro_top_price: float = 21.0  # $/MWh at which flexible hydro offers its last MW
    central_east_margin_mw: float = 370.0
    moses_south_share: float = 0.79  # of its posted limit
    city_margin_mw: float = 800.0
    island_import_mw: float = 1130.0
    niagara_summer_mw: float = 700.0
    # To loss prices, flows and unit output
    resistance_shares: dict[str, float] = field(  # of a line's reactance, by corridor
        default_factory=lambda: {"north": 0.005, "west": 0.005, "central": 0.16, "east": 0.005, "cables": 0.014}
    )
    central_east_weight: float = 0.76
    marcy_south_weight: float = 0.425
    city_steam_mw: float = 650.0  # online on a day that peaks at 7,000 MW or less
    city_steam_slope: float = 0.56  # MW online for each further MW of peak
    island_steam_mw: float = 180.0
    island_steam_slope: float = 0.49
