"""The storage units of a PyPSA network. PyPSA counts energy as it is held, and here it is counted as it comes out."""

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.case.formats.cost_curves import Steps
from simulator.case.formats.pypsa_components import Components, varies
from simulator.case.formats.pypsa_generators import BARELY_MW
from simulator.case.formats.pypsa_offers import add_offers


def add_storage_units(units: Components) -> None:
    units.refuse(units.number("sign", 1.0) != 1, "has a sign other than 1, which is not read for storage", "sign")
    size_mw = units.capacity("p_nom")
    low_mw = (size_mw * units.over_time("p_min_pu", -1.0)).clip(max=0)
    high_mw = size_mw * units.over_time("p_max_pu", 1.0)
    out_efficiency = units.steady("efficiency_dispatch", 1.0)
    inflow_mw = units.snapshots.mean(units.over_time("inflow"))
    is_reservoir = (inflow_mw > 0) & ~low_mw.any(axis=0)
    units.warn(is_reservoir, "a reservoir with no pump may use its mean daily `inflow` each day, and carries none over")
    units.warn((inflow_mw != 0) & ~is_reservoir, "`inflow` is not read")
    daily_mwh = 24 * inflow_mw * out_efficiency
    units.add_rows("energy_limits", {"generator": units.names, "daily_mwh": daily_mwh}, is_reservoir)
    is_storage = ~is_reservoir & (size_mw > 0)
    pmin_mw = np.minimum(low_mw.min(axis=0), -BARELY_MW * is_storage) + 0.0
    pmax_mw = np.maximum(high_mw.max(axis=0), BARELY_MW * is_storage)
    units.add_series("pmin_mw", low_mw, varies(low_mw))
    units.add_series("pmax_mw", high_mw, varies(high_mw))
    columns = {"generator": units.names, "bus": units.text("bus"), "fuel": units.text("carrier").replace("", None)}
    units.add_rows("generators", columns | {"pmin_mw": pmin_mw, "pmax_mw": pmax_mw, "pickup_mw": 0.0})
    _add_costs(units, is_storage, pmax_mw)
    _add_levels(units, is_storage, size_mw * units.number("max_hours", 1.0), out_efficiency)
    units.name_what_is_unread()


def _add_costs(units: Components, is_storage: Bools, pmax_mw: Floats) -> None:
    """PyPSA's marginal cost is on discharge alone."""
    marginal_cost = units.over_time("marginal_cost")
    units.warn(
        is_storage & (marginal_cost.min(axis=0) < 0),
        "a negative `marginal_cost` is taken as 0, as offer steps must rise",
    )
    marginal_cost = np.where(is_storage, marginal_cost.clip(min=0), marginal_cost)
    steps = [
        Steps([0.0, mw], [0.0, price], 0.0) if charges else Steps([mw], [price], 0.0)
        for charges, mw, price in zip(is_storage, pmax_mw, units.snapshots.mean(marginal_cost), strict=True)
    ]
    add_offers(units, steps, marginal_cost, spares_charging=True)


def _add_levels(units: Components, is_storage: Bools, full_mwh: Floats, out_efficiency: Floats) -> None:
    is_cyclic = units.flag("cyclic_state_of_charge")
    if units.snapshots.period is not None:
        is_cyclic = is_cyclic | units.flag("cyclic_state_of_charge_per_period", units.stored.is_older_than(1, 0))
    if units.has("state_of_charge"):
        cyclic_mwh = units.over_time("state_of_charge", reads_table=False)[-1].clip(0, full_mwh)
        units.warn(is_cyclic & is_storage, "cyclic storage starts and ends with the charge that PyPSA last solved for")
    else:
        cyclic_mwh = full_mwh / 2
        units.warn(is_cyclic & is_storage, "cyclic storage starts and ends half full, where PyPSA chooses the level")
    initial_mwh = np.where(is_cyclic, cyclic_mwh, units.number("state_of_charge_initial")) * out_efficiency
    columns = {
        "generator": units.names,
        "capacity_mwh": full_mwh * out_efficiency,
        "efficiency": units.steady("efficiency_store", 1.0) * out_efficiency,
        "initial_mwh": initial_mwh,
        "final_mwh": np.where(is_cyclic, initial_mwh, 0.0),
    }
    units.add_rows("storage", columns, is_storage)
