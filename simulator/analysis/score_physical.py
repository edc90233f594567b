"""Set a run's flows and output beside the actuals, and tell which of them the run was given."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from simulator.analysis.actuals import Actuals
from simulator.analysis.score_measures import Compared
from simulator.arrays import Bools, Floats
from simulator.case.case import Case
from simulator.errors import listed, suggestion
from simulator.store.run_folder import RunFolder
from simulator.study.settings import Study
from simulator.system.instructions import instructions_in

_SAME_MW = 1e-3
_NEARLY_ALWAYS = 0.95  # a wind farm that is curtailed now and then was still given its output
_MOST_NAMED = 20
_LACKS = {"flow": "branch, interface or link", "fuel": "fuel or group", "unit": "unit or group"}


def compare_physical(folder: RunFolder, study: Study, case: Case, actuals: Actuals) -> tuple[list[Compared], list[str]]:
    """With notes. The market is the run's last, which is the nearest to what physically happens."""
    market = list(study.minutes_by_market)[-1]
    if not actuals.hourly_mw:
        return [], []
    if not folder.periods(f"{market}/dispatch"):
        return [], [f"The actuals were not scored, as the run has finished no day of {market}."]
    found = []
    notes = []
    if "flow" in actuals.hourly_mw:
        found.append(_flows(folder, market, case, actuals.hourly_mw["flow"]))
    if actuals.hourly_mw.keys() - {"flow"}:
        output_mw, is_given = _output(folder, study, market, case)
        notes += _unknown_members(actuals.groups, output_mw.columns)
        for quantity in (quantity for quantity in ("fuel", "unit") if quantity in actuals.hourly_mw):
            members = _members(quantity, case, output_mw.columns, actuals)
            found.append(_summed(quantity, market, output_mw, is_given, members, actuals.hourly_mw[quantity]))
    columns = {name for compared in found if compared.quantity != "flow" for name in compared.actual}
    if unused := [repr(name) for name in actuals.groups["name"].unique() if name not in columns]:
        notes.append(f"These groups are no column of fuel_mw or unit_mw: {listed(unused, _MOST_NAMED)}.")
    for compared in found:
        file = actuals.files[compared.quantity]
        if unmatched := [repr(name) for name in compared.actual if name not in compared.simulated]:
            lacks = _LACKS[compared.quantity]
            notes.append(f"{file}: not scored, as the run has no such {lacks}: {listed(unmatched, _MOST_NAMED)}.")
        paired = compared.paired()[1]
        if empty := [repr(name) for name in compared.simulated if name not in paired]:
            notes.append(f"{file}: not scored, for want of a value in the run's hours: {listed(empty, _MOST_NAMED)}.")
    return found, notes


def _hourly(rows: pd.DataFrame) -> pd.DataFrame:
    """Hours are counted from the first interval, as some zones are half an hour off UTC."""
    return rows.resample("h", origin="start").mean()


def _flows(folder: RunFolder, market: str, case: Case, actual_mw: pd.DataFrame) -> Compared:
    links = case["links"]
    wanted = pc.field("element").isin(actual_mw.columns.tolist())
    rows = folder.table(f"{market}/flows", ["time", "element", "flow_mw"], wanted)
    flow_mw = rows.pivot(index="time", columns="element", values="flow_mw")
    flow_mw = flow_mw[[name for name in actual_mw if name in flow_mw]]
    is_fixed = flow_mw.columns.isin(links["link"][links["min_mw"] == links["max_mw"]])
    return Compared("flow", market, _hourly(flow_mw), actual_mw, pd.Series(is_fixed, flow_mw.columns, float))


def _output(folder: RunFolder, study: Study, market: str, case: Case) -> tuple[pd.DataFrame, Bools]:
    """Hourly MW of each unit, and whether its output was an input."""
    units = case.names("generators")
    days = []
    counts = np.zeros((5, len(units)))
    for day in folder.periods(f"{market}/dispatch"):
        rows = folder.part(f"{market}/dispatch", day, ["time", "resource", "kind", "mw"])
        rows = rows[rows["kind"] == "generator"]
        mw = rows.pivot(index="time", columns="resource", values="mw").reindex(columns=units)
        intervals = study.intervals_of(date.fromisoformat(day), study.minutes_by_market[market])
        limits_mw = (case.values(market, name, intervals) for name in ("pmin_mw", "pmax_mw"))
        counts += _counts(mw.to_numpy(), *instructions_in(case, market, intervals).narrowed(*limits_mw))
        days.append(_hourly(mw))
    with_room, with_floor, at_floor, with_cap, at_cap = counts
    is_always_on = ~case["generators"]["committable"].to_numpy(dtype=bool)
    has_own_floor = (case.has_series("pmin_mw") & is_always_on) | units.isin(case["self_schedules"]["generator"])
    has_own_cap = (case.has_series("pmax_mw") & is_always_on) | (with_room == 0)
    is_given = (
        ((with_room == 0) & is_always_on)
        | (has_own_floor & (with_floor > 0) & (at_floor >= _NEARLY_ALWAYS * with_floor))
        | (has_own_cap & (at_cap >= _NEARLY_ALWAYS * with_cap))
    )
    return pd.concat(days), is_given


def _counts(mw: Floats, floor_mw: Floats, cap_mw: Floats) -> Floats:
    """For each unit, the intervals with room to move, with output or a floor, at it, with a cap, and at that."""
    with_floor = (np.abs(floor_mw) > _SAME_MW) | (np.abs(mw) > _SAME_MW)
    with_cap = np.abs(cap_mw) > _SAME_MW
    at_floor = with_floor & (np.abs(mw - floor_mw) < _SAME_MW)
    at_cap = with_cap & (np.abs(mw - cap_mw) < _SAME_MW)
    return np.sum([cap_mw - floor_mw > _SAME_MW, with_floor, at_floor, with_cap, at_cap], axis=1)


def _unknown_members(groups: pd.DataFrame, units: pd.Index) -> list[str]:
    """No error, as a variant may have dropped a unit, which then gives nothing."""
    unknown = groups[~groups["generator"].isin(units)].sort_values("row")
    notes = [
        f"{row.file}, row {row.row}: {row.generator!r} adds nothing to {row.name!r}, as it is not in the run"
        f"{suggestion(row.generator, units) or '.'}"
        for row in unknown[:_MOST_NAMED].itertuples()
    ]
    more = len(unknown) - len(notes)
    return notes + [f"{more:,} more rows of the groups name units that are not in the run."] * (more > 0)


def _members(quantity: str, case: Case, units: pd.Index, actuals: Actuals) -> dict[str, Bools]:
    """For each column that matches, the units that it sums. A group comes before a fuel or a unit of its name."""
    fuels = case["generators"]["fuel"].fillna("")
    labels = fuels.to_numpy() if quantity == "fuel" else units.to_numpy()
    groups = dict(list(actuals.groups.groupby("name")["generator"]))
    members = {
        name: units.isin(groups[name]) if name in groups else labels == name for name in actuals.hourly_mw[quantity]
    }
    return {name: is_member for name, is_member in members.items() if is_member.any()}


def _summed(
    quantity: str,
    market: str,
    output_mw: pd.DataFrame,
    is_given: Bools,
    members: dict[str, Bools],
    actual_mw: pd.DataFrame,
) -> Compared:
    weights = pd.DataFrame(members, output_mw.columns, dtype=float)
    energy_mwh = output_mw.abs().sum()
    share = ((energy_mwh * is_given) @ weights) / (energy_mwh @ weights)
    is_all_given = weights[~is_given].sum() == 0  # which decides it for a column that never ran
    return Compared(quantity, market, output_mw @ weights, actual_mw, share.fillna(is_all_given.astype(float)))
