"""Reserve requirements and offers as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats, Ints, Names
from simulator.case.case import Case
from simulator.case.checks import check_agreement
from simulator.case.tables import report
from simulator.errors import Problems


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


@dataclass(frozen=True)
class ReserveNeeds:
    requirement_mw: Floats  # [interval, requirement]
    held_mw: Floats | None = None  # [interval, offer]: the day-ahead awards that real time holds


def reserve_offers_of(case: Case) -> ReserveOffers:
    requirements = case["reserve_products"]
    offers = case["reserve_offers"]
    terms = requirements.drop_duplicates("product").set_index("product").loc[offers["product"]]
    unit = case.names("generators").get_indexer(offers["generator"])
    unit_area = case["generators"]["bus"].map(case["buses"].set_index("bus")["area"])

    def pair(column: str) -> tuple[np.ndarray, np.ndarray]:
        return terms[column].to_numpy(dtype=object), requirements[column].to_numpy(dtype=object)[:, None]

    minutes = pair("minutes")
    spinning = pair("spinning")
    direction = pair("direction")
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


def check_reserve_products(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    check_agreement(rows, "product", ["minutes", "direction", "spinning", "shares_ramp"], problems)
    report(problems, rows[rows["area"].isna() & rows.duplicated(["product", "area"])], "{product!r} appears twice")
    unknown = rows["area"].notna() & ~rows["area"].isin(case["buses"]["area"].dropna())
    report(problems, rows[unknown], "no bus is in the area {area!r}", "area")
    cause = "{max_mw:g} is below the requirement of {product!r}"
    report(problems, rows[rows["max_mw"] < rows["requirement_mw"]], cause, "max_mw")
    is_down = rows["direction"] == "down"
    report(problems, rows[is_down & ~rows["spinning"]], "an offline unit cannot move down", "spinning")
    report(problems, rows[is_down & rows["shares_ramp"]], "only an upward product can share the ramp", "shares_ramp")
    report(problems, rows[is_down & (rows["largest_loss"] > 0)], "a lost unit needs upward reserve", "largest_loss")
