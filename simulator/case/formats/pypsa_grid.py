"""The buses, lines, transformers and links of a PyPSA network."""

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Floats
from simulator.case.formats.pypsa_components import Components, varies

_BASE_MVA = 100.0


def add_buses(buses: Components) -> None:
    lon = buses.number("x")
    lat = buses.number("y")
    is_placed = (lon.any() or lat.any()) and bool((abs(lon) <= 180).all() and (abs(lat) <= 90).all())
    if not is_placed:
        buses.warn((lon != 0) | (lat != 0), "`x` and `y` are not read, as they are not in degrees")
    buses.add_rows("buses", {"bus": buses.names} | ({"lon": lon, "lat": lat} if is_placed else {}))
    buses.name_what_is_unread("v_nom")


def add_lines(lines: Components, line_types: Components, buses: Components) -> None:
    """Impedances are in ohms, at the voltage of `bus0`. On a DC network, flows follow resistance."""
    at = buses.names.get_indexer(lines.text("bus0"))
    kv = buses.number("v_nom", 1.0)[at]
    carrier = buses.text("carrier", "AC").to_numpy()[at]
    is_typed, of_type = _types(lines, line_types)
    with np.errstate(divide="ignore", invalid="ignore"):
        km = lines.number("length") / lines.number("num_parallel", 1.0)
        x_ohm, r_ohm = (np.where(is_typed, of_type(f"{part}_per_length") * km, lines.number(part)) for part in "xr")
        x, r = (ohm * _BASE_MVA / kv**2 for ohm in (np.where(carrier == "DC", r_ohm, x_ohm), r_ohm))
    lines.refuse(~np.isfinite(x), "has no finite reactance; check `num_parallel`, and the `v_nom` of its bus0", "x")
    lines.warn(~np.isin(carrier, ["AC", "DC"]), "flows follow reactance, though the buses' carrier is not `AC`")
    _add_branches(lines, x, r, lines.capacity("s_nom"), np.zeros(len(x)))


def add_transformers(transformers: Components, transformer_types: Components) -> None:
    """Impedances are per unit on the transformer's own `s_nom`, and the tap ratio multiplies them."""
    is_typed, of_type = _types(transformers, transformer_types)
    in_parallel = transformers.number("num_parallel", 1.0)
    base_mva = np.where(is_typed, of_type("s_nom"), transformers.number("s_nom"))
    tap_steps = transformers.number("tap_position") - of_type("tap_neutral")
    tap = np.where(is_typed, 1 + tap_steps * of_type("tap_step") / 100, transformers.number("tap_ratio", 1.0))
    with np.errstate(divide="ignore", invalid="ignore"):
        x_of_type = np.sqrt(of_type("vsc") ** 2 - of_type("vscr") ** 2) / 100 / in_parallel
        x = np.where(is_typed, x_of_type, transformers.number("x")) * tap * _BASE_MVA / base_mva
        r_of_type = of_type("vscr") / 100 / in_parallel
        r = np.where(is_typed, r_of_type, transformers.number("r")) * tap * _BASE_MVA / base_mva
    transformers.refuse(~np.isfinite(x), "has no finite reactance; its `x` is per unit of `s_nom`", "s_nom")
    shift_deg = np.where(is_typed, of_type("phase_shift"), transformers.steady("phase_shift"))
    if transformers.stored.is_older_than(1, 3):
        transformers.warn(shift_deg != 0, "`phase_shift` moves flows here, but this PyPSA optimised without it")
    has_type_rating = is_typed & ~transformers.flag("s_nom_extendable")
    _add_branches(transformers, x, r, np.where(has_type_rating, base_mva, transformers.capacity("s_nom")), shift_deg)


class _OfType:
    """Gives an attribute of each branch's type, or NaN if the file does not hold the type."""

    def __init__(self, types: Components, names: pd.Series) -> None:
        self._types = types
        self._at = types.names.get_indexer(names)

    def __call__(self, attribute: str) -> Floats:
        return np.append(self._types.number(attribute), np.nan)[self._at]


def _types(branches: Components, types: Components) -> tuple[Bools, _OfType]:
    """PyPSA leaves its standard types out of a file, but a solved network has the impedances that they gave."""
    names = branches.text("type")
    is_typed = names.isin(types.names).to_numpy()
    is_unknown = (names != "").to_numpy() & ~is_typed
    has_impedance = (branches.number("x") != 0) | (branches.number("r") != 0)
    branches.warn(
        is_unknown & has_impedance, "the file does not hold their `type`, so their stored `x` and `r` are used"
    )
    lacking = names[is_unknown & ~has_impedance]
    for row, name in lacking.drop_duplicates().items():
        cause = (
            f"has no `x`, and its type {name!r} is not in the file's {types.kind} ({(lacking == name).sum():,} such); "
            "load the network in PyPSA, and export it with export_standard_types=True"
        )
        branches.refuse(branches.rows == row, cause, "type")
    return is_typed, _OfType(types, names)


def _add_branches(branches: Components, x: Floats, r: Floats, rating_mva: Floats, shift_deg: Floats) -> None:
    share = branches.steady("s_max_pu", 1.0)
    limit_mw = np.where(np.isinf(rating_mva), np.nan, rating_mva) * share
    branches.warn(limit_mw == 0, "the limit is 0 MW, as in PyPSA; for no limit, make `s_nom` infinite")
    branches.warn(x == 0, "there is no reactance, so the two buses act as one")
    columns = {"x": x, "r": np.where(r == 0, np.nan, r), "normal_mw": limit_mw, "shift_deg": shift_deg}
    branches.add_rows("branches", {"branch": branches.names} | _ends(branches) | columns, np.isfinite(x))
    branches.name_what_is_unread()


def _ends(branches: Components) -> dict[str, pd.Series]:
    return {"from_bus": branches.text("bus0"), "to_bus": branches.text("bus1")}


def add_links(links: Components) -> None:
    size_mw = links.capacity("p_nom")
    set_mw = links.set_points_mw()
    links.warn(varies(set_mw), "a `p_set` that changes with time is not read, so the market chooses the flow")
    is_set = ~varies(set_mw) & ~np.isnan(set_mw[0])
    is_committable = links.flag("committable")
    links.warn(is_committable, "commitment is not read, so the flow may be anywhere from 0 MW to its limit")
    min_mw = size_mw * links.steady("p_min_pu")
    min_mw = np.where(is_committable, min_mw.clip(max=0), min_mw)
    max_mw = size_mw * links.steady("p_max_pu", 1.0)
    links.warn((links.over_time("efficiency", 1.0) != 1).any(axis=0), "`efficiency` is not read, so nothing is lost")
    limits = {"min_mw": np.where(is_set, set_mw[0], min_mw), "max_mw": np.where(is_set, set_mw[0], max_mw)}
    links.add_rows("links", {"link": links.names} | _ends(links) | limits)
    links.name_what_is_unread()
