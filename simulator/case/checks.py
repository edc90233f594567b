"""Check that a case's tables agree with one another."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import pandas as pd

from simulator.case import capacity_checks, fuel_checks, instruction_checks
from simulator.case.case import NODE_TABLES, Case
from simulator.case.columns import Column
from simulator.case.schema import TABLES
from simulator.case.tables import report_where
from simulator.errors import Problems, suggestion
from simulator.products import NAMES, product_class

BASE_CASE = "base"
_GROUPS = {"nodes": tuple(NODE_TABLES.values()), "elements": ("branches", "interfaces")}
_MOST_SUGGESTIONS = 25
_RIGHT_TERMS = ["holder", "source", "sink", "kind", "time_of_use"]


class TableCheck(NamedTuple):
    """`check` is given the rows of `table` that could be read, and adds what is wrong with them to the problems."""

    table: str
    check: Callable[[pd.DataFrame, Case, Problems], None]
    needs: tuple[str, ...] = ()  # it is skipped if any of these other tables could not be read


def check_tables(case: Case, unreadable: set[str], problems: Problems) -> None:
    """Tables in `unreadable` were already reported, so nothing is checked against them."""
    for name, table in TABLES.items():
        rows = case[name]
        for column in table.columns if len(rows) else ():
            if column.refers_to and not unreadable & set(_GROUPS.get(column.refers_to, (column.refers_to,))):
                _check_references(case, rows, column, problems)
        if "end" in rows and len(rows):
            report_where(problems, rows, rows["end"] <= rows["start"], "must be after start", "end")
    for name, check, needs in (*_CHECKS, *(check for product in NAMES for check in product_class(product).checks)):
        if len(case[name]) and not unreadable & set(needs):
            is_refused = case[name]["refused"]
            check(case[name][~is_refused] if is_refused.any() else case[name], case, problems)
    for name in {"buses", "generators", "loads"} - unreadable:
        if case[name].empty:
            place = next((file for file in case.files if file.stem.lower() == name), f"table {name}")
            problems.add(place, "has no rows" + " left after the drop" * (name in case.dropped))


def _check_references(case: Case, rows: pd.DataFrame, column: Column, problems: Problems) -> None:
    target = str(column.refers_to)
    known: Collection[str] = (
        case.node_positions
        if target == "nodes"
        else [name for table in _GROUPS.get(target, (target,)) for name in case.names(table)]
    )
    if set(known).issuperset(rows[column.name].array.dropna().unique().tolist()):
        return
    wrong = rows[rows[column.name].notna() & ~rows[column.name].isin(list(known))]
    for count, row in enumerate(wrong.to_dict("records")):
        name = row[column.name]
        kinds = case.nodes["kind"][case.nodes["node"] == name] if target == "nodes" else []
        if len(kinds):
            cause = f"{name!r} could be several nodes; write {' or '.join(f'{kind}:{name}' for kind in kinds)}"
        elif any(name in case.dropped.get(table, ()) for table in _GROUPS.get(target, (target,))):
            cause = f"{name!r} is not in {target}, as it was dropped; drop or change this row first"
        else:
            cause = f"{name!r} is not in {target}{suggestion(name, known) if count < _MOST_SUGGESTIONS else ''}"
        problems.add(row["file"], cause, row["row"], column.name)


def check_agreement(rows: pd.DataFrame, name: str, columns: list[str], problems: Problems) -> None:
    """Rows that describe one thing must not give two values for it."""
    for column in columns if not rows[name].is_unique or rows[name].hasnans else ():
        first = rows.groupby(name)[column].transform("first")
        cause = f"the rows of {{{name}!r}} disagree on {column}"
        report_where(problems, rows, rows[column].notna() & (rows[column] != first), cause, column)


def _check_steps(
    rows: pd.DataFrame, key: list[str], size: str, price: str, problems: Problems, burnt: str | None = None
) -> None:
    """Steps, which are sorted by size, must not repeat or get cheaper. One that burns fuel is checked at its prices."""
    if burnt:
        rows = rows.assign(**{price: rows[price].where(rows[burnt] == 0)})
    before = rows.groupby(key, dropna=False)[[size, price]].shift()
    rows = rows.assign(earlier_price=before[price])
    report_where(problems, rows, rows[size] == before[size], f"{{{key[0]}!r}} has two steps at {{{size}:g}}", size)
    cause = f"the steps of {{{key[0]}!r}} fall from ${{earlier_price:g}} to ${{{price}:g}}; they must rise"
    report_where(problems, rows, (rows[price] < before[price]) & (rows[size] != before[size]), cause, price)


def _check_ends(rows: pd.DataFrame, problems: Problems) -> None:
    report_where(problems, rows, rows["from_bus"] == rows["to_bus"], "joins {from_bus!r} to itself", "to_bus")


def _check_branches(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_ends(rows, problems)
    report_where(problems, rows, (rows["x"] == 0) & (rows["shift_deg"] != 0), "a phase shifter needs a reactance", "x")


def _check_links(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_ends(rows, problems)
    report_where(problems, rows, rows["min_mw"] > rows["max_mw"], "{min_mw:g} is above max_mw {max_mw:g}", "min_mw")
    elements = case.names("branches").union(case.names("interfaces"))
    report_where(problems, rows, rows["link"].isin(elements), "{link!r} is also a branch or an interface", "link")


def _check_interfaces(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    report_where(problems, rows, rows["interface"].isin(case.names("branches")), "{interface!r} is also a branch")
    empty = ~rows["interface"].isin(case["interface_branches"]["interface"])
    empty &= ~rows["interface"].isin(case["interface_generators"]["interface"])
    report_where(problems, rows, empty, "{interface!r} has no rows in interface_branches")


def _check_generators(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    inverted = rows["pmin_mw"] > rows["pmax_mw"]
    report_where(problems, rows, inverted, "{generator!r} has pmin_mw {pmin_mw:g} above pmax_mw {pmax_mw:g}", "pmin_mw")
    unoffered = ~rows["generator"].isin(_standing_offers(case["offers"])["generator"])
    has_range = (rows["pmax_mw"] != 0) | (rows["pmin_mw"] != 0)
    if case["offers"].empty and has_range.any():
        problems.add(rows["file"].iat[0], "no generator has an offer; add the table offers, in the case or an overlay")
    else:
        report_where(problems, rows, unoffered & has_range, "{generator!r} has no standing offer in offers")
    initial = rows["initial_mw"]
    outside = (initial != 0) & ((initial > rows["pmax_mw"]) | (initial < rows["pmin_mw"].clip(upper=0)))
    report_where(problems, rows, outside, "{initial_mw:g} is outside the range of {generator!r}", "initial_mw")
    report_where(problems, rows, rows["initial_h"].notna() & initial.isna(), "needs initial_mw too", "initial_h")
    no_repair = (rows["outage_rate"] > 0) & ~(rows["repair_h"] > 0)
    report_where(problems, rows, no_repair, "{generator!r} has an outage_rate, so it needs a repair time", "repair_h")


def _standing_offers(offers: pd.DataFrame) -> pd.DataFrame:
    """Offers with no times: for both markets, or one for each."""
    if not offers["start"].count() + offers["end"].count() + offers["market"].count():
        return offers
    timeless = offers[offers["start"].isna() & offers["end"].isna()]
    return timeless[timeless["market"].isna() | (timeless.groupby("generator")["market"].transform("nunique") == 2)]


def _check_offers(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    key = list(TABLES["offers"].key)
    _check_steps(rows, key, "to_mw", "price", problems, "heat_rate")
    units = case["generators"].drop_duplicates("generator")[["generator", "pmin_mw", "pmax_mw"]]
    whole = ~rows["generator"].isin(case["offers"]["generator"][case["offers"]["refused"]])
    last = rows[whole].drop_duplicates(key, keep="last").merge(units, on="generator")
    cause = "the offer of {generator!r} ends at {to_mw:g} MW, below its pmin_mw {pmin_mw:g}"
    report_where(problems, last, last["to_mw"] < last["pmin_mw"].clip(upper=last["pmax_mw"]), cause, "to_mw")
    short = _standing_offers(last[last["to_mw"] < last["pmax_mw"] - 1e-3])["generator"]
    if len(short):
        case.notes.append(f"Offers end below pmax_mw, so the rest is not offered: {', '.join(short[:10])}.")
    timed = last[last["start"].notna() | last["end"].notna()]
    if timed.empty:
        return
    groups = timed.groupby(["generator", "market"], dropna=False)
    overlaps = (groups.cumcount() > 0) & ~(timed["start"] >= groups["end"].shift())
    report_where(problems, timed, overlaps, "this offer of {generator!r} overlaps another in time", "start")


def _check_startup_costs(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_steps(rows, ["generator"], "off_h", "cost", problems, "mmbtu")
    rows = rows.merge(case["generators"][["generator", "startup_cost", "startup_mmbtu"]], on="generator")
    rows = rows[(rows["mmbtu"] == 0) & (rows["startup_mmbtu"] == 0)]
    cause = "{cost:g} is below the startup_cost of {generator!r}; a start costs more after longer off"
    report_where(problems, rows, rows["cost"] < rows["startup_cost"], cause, "cost")


def _check_shed_steps(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_steps(rows, ["load", "scenario"], "to_mw", "price", problems)


def _check_cost_offers(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_steps(rows, ["generator"], "to_mw", "price", problems, "heat_rate")


def _check_hubs(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    weightless = rows.groupby("hub")["weight"].transform("sum") <= 0
    report_where(problems, rows, weightless, "the weights of {hub!r} sum to 0", "weight")
    nested = rows["node"].map(case.node_positions).map(case.nodes["kind"]) == "hub"
    report_where(problems, rows, nested, "{node!r} is a hub; a hub is made of buses and generators", "node")


def _check_names_an_element(rows: pd.DataFrame, problems: Problems) -> None:
    report_where(problems, rows, rows["branch"].isna() & rows["generator"].isna(), "names no branch and no generator")


def _check_contingencies(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_names_an_element(rows, problems)
    check_agreement(rows, "contingency", ["response", "minutes", "start", "end"], problems)
    minutes = rows.groupby("contingency")["minutes"].transform("first")
    cause = "{contingency!r} has the response {response}, so it needs minutes"
    report_where(problems, rows, (rows["response"] != "immediate") & minutes.isna(), cause, "minutes")
    deploying = rows.assign(minutes=minutes)[rows["response"] == "reserves"]
    products = case["reserve_products"]
    fastest = products["minutes"][products["direction"] == "up"].to_numpy().min(initial=float("inf"))
    cause = "{contingency!r} deploys reserves, but no upward product is delivered within {minutes:g} minutes"
    report_where(problems, deploying, deploying["minutes"] < fastest, cause, "minutes")
    trips = rows.groupby("contingency")["generator"].transform("count")[deploying.index]
    report_where(
        problems, deploying, trips == 0, "{contingency!r} deploys reserves, but trips no generator", "response"
    )
    report_where(problems, rows, rows["contingency"] == BASE_CASE, "'base' is the name of the base case", "contingency")
    tripping = rows["generator"].notna()
    report_where(problems, rows, tripping & (rows["fraction"] == 0), "must be above 0", "fraction")
    report_where(
        problems, rows, ~tripping & (rows["fraction"] != 1), "only a generator can be lost in part", "fraction"
    )
    check_agreement(
        rows[tripping].assign(unit=rows["contingency"] + ": " + rows["generator"]), "unit", ["fraction"], problems
    )


def _check_outages(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    _check_names_an_element(rows, problems)


def _check_crr_bids(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    check_agreement(rows, "bid", [*_RIGHT_TERMS, "side", "start", "end"], problems)
    report_where(problems, rows, rows["bid"].isin(case.names("crr_holdings")), "{bid!r} is also in crr_holdings", "bid")


def _check_nominations(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    taken = rows["nomination"].isin(case.names("crr_holdings").union(case.names("crr_bids")))
    report_where(problems, rows, taken, "{nomination!r} is also a holding or a bid", "nomination")
    report_where(problems, rows, ~rows["holder"].isin(case["loads"]["owner"]), "{holder!r} owns no load", "holder")


_CHECKS = (
    TableCheck("branches", _check_branches),
    TableCheck("links", _check_links),
    TableCheck("interfaces", _check_interfaces, ("interface_branches", "interface_generators")),
    TableCheck("interface_generators", instruction_checks.check_nomograms),
    TableCheck("self_schedules", instruction_checks.check_self_schedules),
    TableCheck("exceptional_dispatch", instruction_checks.check_exceptional_dispatch),
    TableCheck("capacity_offers", capacity_checks.check_capacity_offers),
    TableCheck("scenarios", capacity_checks.check_scenarios),
    TableCheck(
        "scenario_values", capacity_checks.check_scenario_values, ("generators", "branches", "loads", "interfaces")
    ),
    TableCheck("cost_offers", _check_cost_offers),
    TableCheck("generators", _check_generators, ("offers",)),
    TableCheck("offers", _check_offers),
    TableCheck("startup_costs", _check_startup_costs),
    TableCheck("fuels", fuel_checks.check_fuels),
    *(TableCheck(table, partial(fuel_checks.check_burning, table=table), ("fuels",)) for table in fuel_checks.BURNT),
    TableCheck("shed_steps", _check_shed_steps),
    TableCheck("hubs", _check_hubs),
    TableCheck("contingencies", _check_contingencies, ("reserve_products",)),
    TableCheck("outages", _check_outages),
    TableCheck("crr_bids", _check_crr_bids),
    TableCheck("crr_nominations", _check_nominations, ("loads",)),
)
