"""What each unit pays for an MMBtu, with the carbon in it."""

import pandas as pd

from simulator.clock import Intervals
from simulator.paper.run import Row, Run, given


def fuel_prices(run: Run, market: str, intervals: Intervals) -> pd.DataFrame:
    """A row for each interval, and a column for each unit. One with two fuels burns the cheaper."""
    fuels = run.named("fuels")
    price, carbon_price = (
        pd.DataFrame(run.case.values(market, name, intervals), intervals.times, list(fuels))
        for name in ("fuel_price", "carbon_price")
    )

    def with_carbon(fuel: Row) -> pd.Series:
        base = fuels[given(fuel.base_fuel, fuel.fuel)]
        delivered = price[fuel.fuel].fillna(0.0) + (0.0 if base is fuel else price[base.fuel])
        per_tonne = run.study.carbon_price + carbon_price[fuel.fuel].fillna(carbon_price[base.fuel]).fillna(0.0)
        return delivered + per_tonne * given(fuel.co2_t_per_mmbtu, given(base.co2_t_per_mmbtu, 0.0))

    whole = {name: with_carbon(fuel).to_numpy() for name, fuel in fuels.items()}
    paid = dict.fromkeys(run.named("generators"), [0.0] * intervals.count)
    for name, unit in run.named("generators").items():
        if given(unit.fuel, None) in whole:
            paid[name] = list(map(min, whole[unit.fuel], whole[given(unit.backup_fuel, unit.fuel)]))
    return pd.DataFrame(paid, intervals.times)
