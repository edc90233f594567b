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


@dataclass(frozen=True)
class ShortageCurves:
    """[requirement, step]. The last step has no end, and those that pad a short curve have no width."""

    width_mw: Floats
    price: Floats


def _requirement_of(steps: pd.DataFrame, case: Case) -> Ints:
    """Each step's row of `reserve_products`, or -1."""
    rows, wanted = (
        zip(one["product"], one["area"].fillna(""), strict=True) for one in (case["reserve_products"], steps)
    )
    positions = {key: position for position, key in enumerate(rows)}
    return np.array([positions.get(key, -1) for key in wanted], dtype=int)


def shortage_curves_of(case: Case, penalty: float) -> ShortageCurves:
    """`penalty` is for the requirements with no `shortage_price`."""
    steps = case["shortage_steps"]
    requirement = _requirement_of(steps, case)
    step = np.arange(len(steps)) - np.searchsorted(requirement, requirement)  # both tables are sorted by the same key
    to_mw, price = np.zeros((2, len(case["reserve_products"]), step.max(initial=-1) + 2))
    to_mw[requirement, step] = steps["to_mw"]
    price[requirement, step] = steps["price"]
    to_mw[:, -1] = np.inf
    price[:, -1] = case["reserve_products"]["shortage_price"].fillna(penalty)
    width_mw = np.diff(np.maximum.accumulate(to_mw, axis=1), prepend=0.0)
    return ShortageCurves(width_mw, np.maximum.accumulate(price, axis=1))


def reserve_offers_of(case: Case) -> ReserveOffers:
    requirements = case["reserve_products"]
    offers = case["reserve_offers"]
    terms = requirements
    if len(requirements):
        terms = requirements.drop_duplicates("product").set_index("product").loc[offers["product"]]
    unit = case.names("generators").get_indexer(offers["generator"])
    unit_area = case["buses"]["area"].to_numpy(dtype=object)[case.names("buses").get_indexer(case["generators"]["bus"])]

    def pair(column: str) -> tuple[np.ndarray, np.ndarray]:
        return terms[column].to_numpy(dtype=object), requirements[column].to_numpy(dtype=object)[:, None]

    minutes = pair("minutes")
    spinning = pair("spinning")
    direction = pair("direction")
    is_no_worse = (minutes[0] <= minutes[1]) & (spinning[0] >= spinning[1]) & (direction[0] == direction[1])
    is_better = is_no_worse & ((minutes[0] < minutes[1]) | (spinning[0] > spinning[1]))
    product = offers["product"].to_numpy(dtype=object)
    areas = requirements["area"].to_numpy(dtype=object)[:, None]
    in_area = pd.isna(areas) | (areas == unit_area)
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


def check_shortage_steps(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    is_stray = (_requirement_of(rows, case) < 0) & rows["product"].isin(case.names("reserve_products"))
    cause = "{product!r} has no requirement in the area {area!r} in reserve_products"
    report(problems, rows[is_stray & rows["area"].notna()], cause, "area")
    cause = "{product!r} has no requirement for the whole system in reserve_products; give the area that it has one in"
    report(problems, rows[is_stray & rows["area"].isna()], cause, "area")
    before = rows.groupby(["product", "area"], dropna=False)[["to_mw", "price"]].shift()
    repeats = rows["to_mw"] == before["to_mw"]
    report(problems, rows[repeats], "{product!r} has two steps at {to_mw:g}", "to_mw")
    cause = "the curve of {product!r} falls from ${earlier:g} to ${price:g}; to_mw counts MW short, so it must rise"
    report(problems, rows.assign(earlier=before["price"])[(rows["price"] < before["price"]) & ~repeats], cause, "price")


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
