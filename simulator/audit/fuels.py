"""What an MMBtu costs each unit, with its carbon."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.audit.inputs import Inputs
from simulator.study.stages import ClearingStage


def fuel_prices(inputs: Inputs, stage: ClearingStage, times: Ints) -> Floats:
    """[time, unit]. A unit whose fuel is only a label pays nothing."""
    paid = np.zeros((len(times), len(inputs["generators"])))
    fuels = inputs["fuels"].set_index("fuel")
    if fuels.empty:
        return paid
    price, carbon = (
        dict(zip(fuels.index, inputs.series(stage.series, name, times, stage.minutes).T, strict=True))
        for name in ("fuel_price", "carbon_price")
    )
    rate = fuels["co2_t_per_mmbtu"]
    whole = {}
    for fuel, base in fuels["base_fuel"].items():
        chain = [fuel, base] if base else [fuel]
        tonnes = next((rate[one] for one in chain if not np.isnan(rate[one])), 0.0)
        per_tonne = next((carbon[one] for one in chain if not np.isnan(carbon[one]).any()), 0.0)
        whole[fuel] = sum(np.nan_to_num(price[one]) for one in chain) + tonnes * (per_tonne + inputs.study.carbon_price)
    for unit, (main, backup) in enumerate(inputs["generators"][["fuel", "backup_fuel"]].to_numpy()):
        if main in whole:
            paid[:, unit] = np.minimum(whole[main], whole[backup or main])
    return paid
