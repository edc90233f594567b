"""Checks that need both the study and its case."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.factors import check_factors
from simulator.case.tables import report
from simulator.clock import Intervals
from simulator.errors import Problems, suggestion
from simulator.network.topology import SingularNetwork, Topology
from simulator.study.reading import Key
from simulator.study.settings import Study
from simulator.system.fuel_checks import check_costs_rise
from simulator.system.rights import Rights
from simulator.system.system import System


def check_settings_against_case(study: Study, case: Case, refuse: Callable[[Key, str], None]) -> None:
    """The case may have faults of its own."""
    units = case["generators"]
    if units.empty:
        return
    for market, changes in study.bid_changes.items():
        for position, change in enumerate(changes):
            for column, names in change.filters.items():
                known = units[column].dropna().tolist()
                if column == "fuel":
                    known += case["fuels"]["base_fuel"][case["fuels"]["fuel"].isin(known)].dropna().tolist()
                for name in (name for name in names if name not in known):
                    key = (market, "bid_changes", position, f"{column}s")
                    refuse(key, f"no unit has the {column} {name!r}{suggestion(name, known)}")
    for fuel in (fuel for fuel in study.scale.fuel_prices if fuel not in case.names("fuels")):
        refuse(("scale", "fuel_prices"), f"{fuel!r} is not in fuels{suggestion(fuel, case.names('fuels'))}")
    fuels = case["fuels"]
    for fuel in fuels[fuels["base_fuel"].notna() & (fuels["price"].fillna(0) == 0)].itertuples():
        if fuel.fuel in study.scale.fuel_prices and fuel.fuel not in case.names("fuels")[case.has_series("fuel_price")]:
            cause = f"a factor on {fuel.fuel!r} scales only its basis, and it has none; scale {fuel.base_fuel!r}"
            refuse(("scale", "fuel_prices"), cause)
    if study.carbon_price and not fuels["co2_t_per_mmbtu"].any():
        refuse(("carbon_price",), "no row of fuels has a co2_t_per_mmbtu")
    check_factors(study.factors, case, refuse)
    if not study.reserves and (case["contingencies"]["response"] == "reserves").any():
        refuse(("reserves",), "the case has contingencies whose response is `reserves`, so it needs them")
    if study.real_time.random_outages and not units["outage_rate"].any():
        refuse(("real_time", "random_outages"), "no row of generators has an outage_rate")
    if study.mitigation and not case.has_owners:
        refuse(("mitigation",), "the test is of the three largest owners, but no row of generators has an owner")
    if study.losses == "marginal" and not (case["branches"]["r"] > 0).any():
        refuse(("losses",), "no row of branches has a resistance, r")
    if not study.real_time.transfers and case["areas"].empty:
        refuse(("real_time", "transfers"), "the case has no table areas")


def check_system(system: System, problems: Problems) -> None:
    """What can be checked only once every name is known to be sound."""
    try:
        Topology(system.grid, np.ones(len(system.grid.from_bus), dtype=bool))
    except SingularNetwork as error:
        problems.add(system.case["branches"]["file"].iat[0], str(error), column="x")
    check_costs_rise(system, problems)
    for month in system.study.months:
        hours = Intervals.of_month(month, system.study.timezone)
        _check_sales(system, hours, problems)
        _check_nominations(system, hours, problems)


def _check_sales(system: System, hours: Intervals, problems: Problems) -> None:
    bids = system.case["crr_bids"]
    held = Rights(system, system.case["crr_holdings"])
    offered = Rights(system, bids[bids["side"] == "sell"])
    if len(offered):
        held_mw, offered_mw, groups = held.like_mw(offered, hours)
        too_much = (offered_mw > held_mw + 1e-9)[:, groups[1]].any(axis=0)
        cause = "{holder!r} offers more {kind}s from {source!r} to {sink!r} than it holds in some hours"
        report(problems, offered.table[too_much], cause, "mw")


def _check_nominations(system: System, hours: Intervals, problems: Problems) -> None:
    nominations = Rights(system, system.case["crr_nominations"])
    if len(nominations):
        holders = nominations.table["holder"]
        peak_mw = pd.DataFrame((nominations.cover(hours) * nominations.mw).T).groupby(holders).sum().max(axis=1)
        load_mw = system.case["loads"].groupby("owner")["mw"].sum()
        rows = nominations.table.assign(peak_mw=holders.map(peak_mw), load_mw=holders.map(load_mw))
        cause = "{holder!r} nominates {peak_mw:g} MW in all, above its load of {load_mw:g} MW"
        report(problems, rows[rows["peak_mw"] > rows["load_mw"] + 1e-9], cause, "mw")
