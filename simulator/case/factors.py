"""Apply a study's `factors` to its case, and check the names that they give."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from simulator.arrays import Bools
from simulator.case.case import Case
from simulator.case.changed_series import change_series
from simulator.case.schema import LIMITS
from simulator.errors import listed, suggestion
from simulator.study.factors import Factor
from simulator.study.reading import Key


def apply_factors(case: Case, factors: Mapping[str, Factor]) -> None:
    """Names that the case lacks are for `check_factors` to report."""
    active = {name: factor for name, factor in factors.items() if factor.applied != factor.neutral}
    for factor in active.values():
        _APPLY[factor.kind](case, factor)
    if active:
        each = (f"{name} ({_described(factor)})" for name, factor in active.items())
        case.notes.append(f"Factors on the case: {'; '.join(each)}.")


def check_factors(factors: Mapping[str, Factor], case: Case, refuse: Callable[[Key, str], None]) -> None:
    for name, factor in factors.items():
        priced = case.names("fuels").tolist()
        burnt = ("no unit has the fuel", [*case["generators"]["fuel"].dropna(), *priced])
        known = {
            "fuels": ("the table fuels has no fuel", priced) if factor.kind == "basis" else burnt,
            "generators": ("no unit is called", case.names("generators").tolist()),
            "elements": ("no branch or interface is called", [*case.names("branches"), *case.names("interfaces")]),
        }
        for setting, (cause, names) in known.items():
            for given in (given for given in getattr(factor, setting) if given not in names):
                refuse(("factors", name, setting), f"{cause} {given!r}{suggestion(given, names)}")


def _described(factor: Factor) -> str:
    names = listed([*factor.fuels, *factor.generators, *factor.elements], most=5)
    value = factor.applied
    return {
        "markup": f"offers of {names} × {1 + value:g}",
        "derate": f"capacity of {names} × {1 - value:g}",
        "basis": f"price of {names} {value:+g} $/MMBtu",
        "limit": f"limits of {names} × {value:g}",
    }[factor.kind]


def _is_chosen(case: Case, factor: Factor) -> Bools:
    """[unit]"""
    units = case["generators"]
    if factor.generators:
        return units["generator"].isin(factor.generators).to_numpy()
    return units["fuel"].isin(case.with_fuels_based_on(factor.fuels)).to_numpy()


def _multiply(rows: pd.DataFrame, columns: Sequence[str], where: Bools | pd.Series, by: float) -> None:
    for column in columns if where.any() else ():
        rows[column] = rows[column].to_numpy() * np.where(where, by, 1.0)


def _mark_up(case: Case, factor: Factor) -> None:
    """Through the heat rate it reaches the fuel and carbon in a step, at whatever they cost in each hour."""
    is_marked_up = case["offers"]["generator"].isin(case["generators"]["generator"][_is_chosen(case, factor)])
    _multiply(case["offers"], ["price", "heat_rate"], is_marked_up, 1 + factor.applied)


def _derate(case: Case, factor: Factor) -> None:
    units = case["generators"]
    left = 1 - factor.applied
    is_derated = _is_chosen(case, factor)
    _multiply(units, ["pmax_mw"], is_derated & (units["pmax_mw"].to_numpy() > 0), left)
    # A range that moves by the hour shrinks at both ends, so that a fixed output stays fixed.
    names = units["generator"][is_derated].tolist()
    with_series = []
    for name in ("pmax_mw", "pmin_mw"):
        change_series(case, name, dict.fromkeys(names, left))
        with_series += case.names("generators")[case.has_series(name)].tolist()
    _multiply(units, ["pmin_mw"], is_derated & units["generator"].isin(with_series) & (units["pmin_mw"] > 0), left)
    pmax_mw = np.where(is_derated, units["pmax_mw"], np.inf)
    units["pmin_mw"] = np.minimum(units["pmin_mw"].to_numpy(), pmax_mw)
    units["initial_mw"] = np.minimum(units["initial_mw"].to_numpy(), np.maximum(pmax_mw, 0))


def _add_basis(case: Case, factor: Factor) -> None:
    """A fuel that is based on another follows that one's price already, so it does not get the basis twice."""
    fuels = case["fuels"]
    is_raised = fuels["fuel"].isin(factor.fuels) & ~fuels["base_fuel"].isin(factor.fuels)
    fuels["price"] = np.where(is_raised, fuels["price"].fillna(0) + factor.applied, fuels["price"])
    change_series(case, "fuel_price", dict.fromkeys(fuels["fuel"][is_raised], 1.0), add=factor.applied)


def _scale_limits(case: Case, factor: Factor) -> None:
    for table, key in (("branches", "branch"), ("interfaces", "interface")):
        _multiply(case[table], LIMITS, case[table][key].isin(factor.elements), factor.applied)
    for name in LIMITS:
        change_series(case, name, dict.fromkeys(factor.elements, factor.applied))
    own = case["contingency_limits"]
    _multiply(own, ["limit_mw"], own["element"].isin(factor.elements), factor.applied)


_APPLY = {"markup": _mark_up, "derate": _derate, "basis": _add_basis, "limit": _scale_limits}
