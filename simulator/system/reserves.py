"""Reserve requirements and offers as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints, Names
from simulator.case.case import Case


@dataclass(frozen=True)
class ReserveOffers:
    """Arrays are [offer] unless said otherwise. A *requirement* is a row of `reserve_products`."""

    unit: Ints
    product: Names
    mw: Floats
    price: Floats
    minutes: Floats
    is_up: Bools
    is_spinning: Bools
    shares_ramp: Bools
    counts: Bools  # [requirement, offer]
    in_area: Bools  # [requirement, unit]


def reserve_offers_of(case: Case) -> ReserveOffers:
    requirements, offers = case["reserve_products"], case["reserve_offers"]
    terms = requirements.drop_duplicates("product").set_index("product").loc[offers["product"]]
    unit = case.names("generators").get_indexer(offers["generator"])
    unit_area = case["generators"]["bus"].map(case["buses"].set_index("bus")["area"])

    def pair(column: str) -> tuple[np.ndarray, np.ndarray]:
        return terms[column].to_numpy(dtype=object), requirements[column].to_numpy(dtype=object)[:, None]

    minutes, spinning, direction = pair("minutes"), pair("spinning"), pair("direction")
    is_no_worse = (minutes[0] <= minutes[1]) & (spinning[0] >= spinning[1]) & (direction[0] == direction[1])
    is_better = is_no_worse & ((minutes[0] < minutes[1]) | (spinning[0] > spinning[1]))
    product = offers["product"].to_numpy(dtype=object)
    areas = requirements["area"].to_numpy(dtype=object)[:, None]
    in_area = pd.isna(areas) | (areas == unit_area.to_numpy(dtype=object))
    return ReserveOffers(
        unit=unit,
        product=product,
        mw=offers["mw"].to_numpy(),
        price=offers["price"].to_numpy(),
        minutes=terms["minutes"].to_numpy(),
        is_up=(terms["direction"] == "up").to_numpy(),
        is_spinning=terms["spinning"].to_numpy(dtype=bool),
        shares_ramp=terms["shares_ramp"].to_numpy(dtype=bool),
        counts=(is_better | (product == requirements["product"].to_numpy(dtype=object)[:, None])) & in_area[:, unit],
        in_area=in_area,
    )
