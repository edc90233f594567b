"""A month's allocation and auction: the rights fit together, and the awards agree with their prices."""

import numpy as np
import pandas as pd
from scipy import optimize

from simulator.arrays import Floats
from simulator.audit.feasibility import TIGHT_MW, Key, Limit, Period, periods_of
from simulator.audit.findings import MW, PRICE
from simulator.audit.history import CONSTRAINT, check_pickup
from simulator.audit.rights import Rights
from simulator.audit.sheet import Cells
from simulator.audit.times import HOUR, shown

_TERMS = ["holder", "source", "sink", "time_of_use", "start", "end"]
_ALLOCATION_MW = 0.01  # a quadratic programme is solved less exactly than a linear one


def check_auction(rights: Rights) -> None:
    system = rights.system
    awards = rights.sheets["awards"]
    check_pickup(rights)
    _check_against_inputs(rights)
    for name in ("awards", "allocations", "constraints", "withheld"):
        sheet = rights.sheets[name]
        hours = rights.covered(sheet.rows).sum(axis=0)
        sheet.each().equal("auction periods", "hours", hours)
        sheet.each().never("auction periods", (hours == 0) | (not len(rights.table)), "it covers no hour with rights")
    uses_history = system.study.crr.method in ("withhold", "nodal_cap")
    history = system.folder.sheet("history/constraints", rights.month) if uses_history else None
    periods = periods_of(rights)
    cost = np.zeros(len(rights.table))
    for period in periods:
        period.check_withheld(history)
        cost += _check_period(period) * period.covers * len(period.hours)
    is_bid = np.isin(rights.role, ["buy", "sell"])
    awards.each().equal("auction prices", "price", cost[is_bid] / np.maximum(awards["hours"], 1))
    _check_steps(rights)
    if (rights.role == "sell").any():
        oversold_mw = rights.held_mw(rights.hours)[1].max(axis=0)[is_bid]
        awards.each().within("awards", oversold_mw, "MW", "the holder sells more than it holds")
    if (rights.role == "allocated").any() and not len(system.grid.links):
        _check_allocation(rights, periods)


def _within_month(rights: Rights, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rights.in_month(rows)
    return rows.assign(
        start=rows["start"].clip(lower=rights.hours[0]), end=rows["end"].clip(upper=rights.hours[-1] + HOUR)
    )


def _check_against_inputs(rights: Rights) -> None:
    inputs = rights.system.inputs
    sheets = rights.sheets
    nominations = _within_month(rights, inputs["crr_nominations"]).rename(columns={"mw": "nominated_mw"})
    allocations = sheets["allocations"]
    allocations.matches("allocations", nominations[["nomination", *_TERMS, "nominated_mw"]], ["nomination"])
    allocations.each().equal("allocations", "mw", np.clip(allocations["mw"], 0, allocations["nominated_mw"]))
    listed = _within_month(rights, inputs["crr_bids"])
    awards, steps = (
        sheet.where(sheet.rows["bid"].isin(listed["bid"]) | (rights.system.study.crr.generated_bids is None))
        for sheet in (sheets["awards"], sheets["bids"])
    )
    awards.matches("awards", listed.drop_duplicates("bid")[["bid", *_TERMS, "kind", "side"]], ["bid"])
    steps.matches("awards", listed[["bid", "mw", "price"]], ["bid"])


def _check_steps(rights: Rights) -> None:
    awards = rights.sheets["awards"]
    steps = rights.sheets["bids"]
    totals = steps.rows.groupby("bid", as_index=False)[["mw", "awarded_mw"]].sum()
    awards.matches("awards", totals.rename(columns={"mw": "bid_mw", "awarded_mw": "mw"}), ["bid"])
    award = awards.rows.drop_duplicates("bid")
    award = award.iloc[steps.positions("bid", award["bid"])]
    margin = (steps["price"] - award["price"].to_numpy()) * np.where(award["side"] == "sell", -1, 1)
    least_mw = steps["mw"] * (margin > PRICE)
    most_mw = steps["mw"] * (margin >= -PRICE)
    steps.each().equal("awards against price", "awarded_mw", np.clip(steps["awarded_mw"], least_mw, most_mw))


def _raised_range_mw(period: Period, limit: Limit) -> Floats:
    """How far the rights held before the auction exceed a limit, with the links at their best and at their worst."""
    system = period.rights.system
    by_links_mw = np.sort(system.grid.link_range_mw * system.study.crr.release * limit.by_link, axis=0).sum(axis=1)
    return np.maximum(limit.by_right @ period.before_auction_mw + limit.shift_mw + by_links_mw - limit.released_mw, 0)


def _check_period(period: Period) -> Floats:
    """Returns what 1 MW of each right costs an hour by the stored shadow prices."""
    rights = period.rights
    sheet = period.rows("constraints")
    check = "auction constraints"
    keys: list[Key] = list(sheet.rows[["kind", *CONSTRAINT]].itertuples(index=False, name=None))
    found = [period.limit(key) for key in keys]
    sheet.each().never(check, np.array([limit is None for limit in found], dtype=bool), "the auction has no such limit")
    sheet.each().never(check, sheet.rows.duplicated(["kind", *CONSTRAINT]), "it appears twice")
    raised_mw = dict(zip(keys, sheet["raised_mw"], strict=True))
    sheet = sheet.where([limit is not None for limit in found])
    limits = [limit for limit in found if limit]
    rows = sheet.each()
    shadow_price = sheet["shadow_price"]
    loading_mw = np.array([limit.loading_mw(period.mw, period.transfers_mw) for limit in limits])
    least_mw, most_mw = np.array([_raised_range_mw(period, limit) for limit in limits]).reshape(-1, 2).T
    rows.equal(check, "raised_mw", np.clip(sheet["raised_mw"], least_mw, most_mw))
    rows.equal(check, "limit_mw", [limit.released_mw for limit in limits] + sheet["raised_mw"])
    rows.equal(check, "flow_mw", sheet["direction"] * loading_mw, ~np.isnan(sheet["flow_mw"]) | (shadow_price > PRICE))
    rows.within(check, -shadow_price, "$/MWh", "the shadow price is negative")
    cause = "it has a shadow price, but the rights do not fill it"
    rows.within(check, sheet["limit_mw"] - loading_mw, "MW", cause, shadow_price > PRICE)
    for key, over_mw in period.near_limits(period.mw, period.transfers_mw, within_mw=-MW / 2).items():
        if (excess_mw := over_mw - raised_mw.get(key, 0.0)) > MW:
            names = ", ".join(filter(None, [shown(rights.hours[period.hours[0]]), *key[:3]]))
            cause = f"{names}: the rights together exceed this limit"
            rights.sheets["awards"].fail("simultaneous feasibility", cause, None, excess_mw, "MW")
    link_cost = np.zeros(len(period.transfers_mw))
    cost = np.zeros(len(period.mw))
    for limit, price in zip(limits, shadow_price, strict=True):
        link_cost = link_cost + price * limit.by_link
        cost = cost + price * limit.by_right
    least_mw, most_mw = rights.system.grid.link_range_mw * rights.system.study.crr.release
    best_mw = np.where(link_cost > 0, least_mw, most_mw)
    expected_mw = np.where(np.abs(link_cost) > PRICE, best_mw, np.clip(period.transfers_mw, least_mw, most_mw))
    Cells(rights.links.sheet, rights.links.numbers[period.hours]).equal("auction links", "mw", expected_mw)
    return cost


def _check_allocation(rights: Rights, periods: list[Period]) -> None:
    """The cuts are least if some prices on the full limits explain them all."""
    sheet = rights.sheets["allocations"]
    is_allocated = rights.role == "allocated"
    weight = rights.system.inputs["crr_nominations"].set_index("nomination")["weight"]
    weight = weight.iloc[sheet.positions("nomination", weight.index)].to_numpy()
    mw_per_price = sheet["nominated_mw"] / (weight * np.maximum(sheet["hours"], 1))
    cut_mw = sheet["nominated_mw"] - sheet["mw"]
    ones = np.eye(len(sheet))
    columns = [*ones[cut_mw < TIGHT_MW], *-ones[sheet["mw"] < TIGHT_MW], np.zeros(len(sheet))]
    for period in periods:
        held_mw = period.mw * (rights.role == "held")
        for key, over_mw in period.near_limits(period.before_auction_mw, np.zeros(0)).items():
            limit = period.limit(key)
            assert limit is not None
            excess_mw = over_mw - max(limit.loading_mw(held_mw, np.zeros(0)) - limit.released_mw, 0)
            if excess_mw > TIGHT_MW:
                sheet.fail("allocations", f"the allocations exceed {', '.join(key[:3])}", None, excess_mw, "MW")
            if excess_mw > -TIGHT_MW:
                by_right = (limit.by_right * period.covers)[is_allocated]
                columns.append(by_right * (np.abs(by_right) > 1e-9) * mw_per_price)
    matrix = np.array(columns).T
    explained_mw = matrix @ optimize.nnls(matrix, cut_mw, maxiter=100 * matrix.shape[1])[0]
    gap_mw = np.abs(cut_mw - explained_mw) - _ALLOCATION_MW
    sheet.each().within("allocations", gap_mw, "MW", "the cut is not the least that the limits call for")
