"""The report of a run."""

import numpy as np
import pandas as pd

from simulator.analysis.compare import holder_results
from simulator.analysis.parties import amounts_by
from simulator.analysis.summary import Summary, constraint_name, summary_of, with_plain_names
from simulator.analysis.totals import money_totals
from simulator.case.case import Case
from simulator.money import cents, dollars
from simulator.network.grid import Grid, grid_of
from simulator.reporting import charts
from simulator.reporting.content import Chart, Item, Page, Statements, Table, counted, headed, largest_first
from simulator.reporting.hourly import Hourly
from simulator.reporting.network_map import network_figure, places_of
from simulator.reporting.provenance import audit_warnings, synthetic_notes, what_was_run
from simulator.reporting.score_section import score_section
from simulator.results.schema import CAUSES
from simulator.store.run_folder import RunFolder
from simulator.study.settings import EVERY_CLEARING, Study

# A label, and the end of a sentence.
CAUSE_WORDS = {
    "from_pickup": ("Other pickup shares", "pickup shares differed from the auction's"),
    "from_topology": ("Unknown outages", "of outages that the auction did not know of"),
    "from_unmodelled": ("Not in the auction", "the auction did not enforce the constraint"),
    "from_unsold": ("Capacity not sold", "capacity was withheld or not bought"),
    "from_derate": ("Limits changed", "limits changed after the auction"),
    "from_other": ("Other", "of corrective moves, relaxed limits or phase shifts"),
    "from_pricing": ("Priced but not full", "the pricing run put a price on a limit that was not full"),
}
_MARKETS = {stage.name: stage.label for stage in EVERY_CLEARING}
_IN_MARKET = {"day_ahead": "day-ahead", "fifteen_minute": "in the fifteen-minute market", "real_time": "in real time"}
_MOST_HOURS_DRAWN = 24 * 32  # beyond which time charts show days
_MOST_MAP_VALUES = 700_000
_MOST_FUELS = 8


def span_of(study: Study) -> str:
    length = counted(study.hours, "hour") if study.hours else counted(len(study.trading_days), "day")
    return f"{length} from {study.start} ({study.timezone})"


def run_page(folder: RunFolder, is_brief: bool = False) -> Page:
    """A brief page has the answer, the warnings and the totals, and draws nothing."""
    manifest = folder.manifest()
    study = folder.study()
    settled = folder.periods("settlement/days")
    warnings = audit_warnings(folder)
    name = manifest["name"]
    provenance = {"What was run": what_was_run(folder, {name: folder})}
    if manifest["status"] != "finished":
        warnings.append(
            f"This run is unfinished. The report covers {len(settled)} "
            f"of its {counted(len(study.trading_days), 'day')}."
        )
    if manifest.get("gap"):
        warnings.append(f"The run stopped early at a gap in the data: {manifest['gap']}.")
    if not settled or "inputs" not in manifest:
        return Page(name, span_of(study), ["No day has been settled yet."], warnings, provenance)
    summary = summary_of(folder)
    warnings += summary.warnings + summary.doubts + synthetic_notes(summary.notes)
    adequacy = with_plain_names(folder.table("settlement/adequacy"))
    adequacy["constraint"] = list(map(constraint_name, adequacy["element"], adequacy["contingency"]))
    totals = summary.days.drop(columns="day").sum()
    by_constraint = (
        adequacy.assign(hours=1).groupby("constraint")[["hours", "rent", "crr_payout", "shortfall", *CAUSES]].sum()
    )
    holders = holder_results(folder).reset_index(names="holder")
    answer = _funding_answer(study, totals, by_constraint, has_rights=len(holders) > 0)
    each = [f"{cents(price)}/MWh {_IN_MARKET[market]}" for market, price in summary.prices["mean"].dropna().items()]
    means = " and ".join(filter(None, [", ".join(each[:-1]), *each[-1:]]))
    answer.append(
        f"Load paid {dollars(totals['load_payments'])} for {totals['load_mwh']:,.0f} "
        f"MWh. The mean price was {means or 'not set'}."
    )
    if is_brief:
        return Page(name, span_of(study), answer, warnings, {"Totals": [*_totals(summary)]})
    case = folder.inputs()[1]
    grid = grid_of(case)
    hourly = Hourly(folder, study, case, grid)
    statements = amounts_by(folder, "settlement/ledger", ["party", "charge"], "amount").unstack(fill_value=0.0)
    sections: dict[str, list[Item]] = {
        "Revenue adequacy": _adequacy(study, totals, adequacy, by_constraint, holders, hourly),
        "Prices": [_price_map(case, grid, hourly, adequacy), *_prices(study, hourly)],
        "Dispatch": _dispatch(study, hourly),
        "Statements": [Statements(statements), *_uplift_table(folder), *area_table(folder.table("settlement/areas"))],
    }
    return Page(name, span_of(study), answer, warnings, sections | score_section(folder, study.timezone) | provenance)


def _totals(summary: Summary) -> list[Table]:
    prices = summary.prices
    costs = [summary.days[f"{market}_cost"].sum() for market in prices.index]
    markets = headed(
        prices.assign(market=prices.index.map(_MARKETS), cost=costs),
        market="Market", cost="Cost as offered, $", mean="Mean price, $/MWh", least="Lowest bus, $/MWh",
        most="Highest bus, $/MWh",
    )  # fmt: skip
    money = pd.DataFrame(money_totals(summary).items(), columns=["Figure", "Total, $"])
    bound = summary.constraints
    dearest = headed(
        bound.assign(name=list(map(constraint_name, bound["element"], bound["contingency"]))), name="Constraint",
        hours="Hours", rent="Congestion rent, $", crr_payout="Owed to rights, $",
    )  # fmt: skip
    return [
        Table("markets", "Markets", markets),
        Table("money", "Settlement", money, most_shown=len(money)),
        Table("constraints", "Dearest day-ahead constraints", dearest, most_shown=5),
    ]


def _funding_answer(study: Study, totals: pd.Series, by_constraint: pd.DataFrame, has_rights: bool) -> list[str]:
    rent, payout, surplus = (totals[column] for column in ("congestion_rent", "crr_payout", "crr_surplus"))
    if not has_rights:
        return ["No congestion revenue rights were held.", f"Congestion rent was {dollars(rent)}, and went to load."]
    is_short = surplus <= -0.5
    margin = f", with {dollars(surplus)} to spare" if surplus >= 0.5 else ", to the dollar"
    answer = [
        f"The rights were not funded: they were short by {dollars(-surplus)}."
        if is_short
        else f"The rights were funded{margin}.",
        (
            f"The day-ahead market collected {dollars(rent)} of congestion "
            f"rent, and the rights were owed {dollars(payout)}."
        ),
    ]
    short = by_constraint[by_constraint["shortfall"] >= 0.5]
    named = largest_first(short if len(short) else by_constraint[by_constraint["shortfall"] <= -0.5], "shortfall")[:3]
    for constraint, row in named.iterrows():
        cause = (row[list(CAUSES)] * np.sign(row["shortfall"])).idxmax()
        result = (
            f"was short by {dollars(row['shortfall'])}" if len(short) else f"left {dollars(-row['shortfall'])} over"
        )
        mostly = "mostly " * bool(abs(row[cause] - row["shortfall"]) >= 0.5)
        answer.append(f"{constraint} {result}, {mostly}because {CAUSE_WORDS[cause][1]}.")
    if is_short or totals["crr_haircut"] >= 0.5:
        cut = totals["crr_haircut"]
        answer.append(f"Holders bore {dollars(cut)} in cuts." if cut >= 0.5 else "Load bore the shortfall.")
    return answer


def _over_time(rows: pd.DataFrame, how: str = "mean") -> tuple[pd.DataFrame, str]:
    return (rows, "hour") if len(rows) <= _MOST_HOURS_DRAWN else (rows.groupby(rows.index.normalize()).agg(how), "day")


def _adequacy(
    study: Study,
    totals: pd.Series,
    adequacy: pd.DataFrame,
    by_constraint: pd.DataFrame,
    holders: pd.DataFrame,
    hourly: Hourly,
) -> list[Item]:
    money = {"rent": "Congestion rent", "crr_payout": "Owed to rights"}
    causes = {label: totals[cause] for cause, (label, _) in CAUSE_WORDS.items() if abs(totals[cause]) >= 0.5}
    steps = pd.Series({money["rent"]: totals["congestion_rent"], **causes, money["crr_payout"]: totals["crr_payout"]})
    by_hour = adequacy.groupby("time")[list(money)].sum().reindex(hourly.hours.times, fill_value=0.0)
    in_time, period = _over_time(by_hour.rename(columns=money).set_axis(hourly.mean_prices.index), "sum")
    ranked = largest_first(by_constraint, "rent").sort_values(
        "shortfall", key=lambda short: -short.round().clip(0), kind="stable"
    )
    columns = {name: f"{label}, $" for name, label in (money | {"shortfall": "Shortfall"}).items()}
    columns |= {cause: f"{label}, $" for cause, (label, _) in CAUSE_WORDS.items() if ranked[cause].abs().max() >= 0.005}
    by_holder = headed(
        largest_first(holders, "profit"), holder="Holder", won_mw="Won, MW", crr_auction="Paid for rights, $",
        crr_payout="Owed, $", crr_haircut="Cut, $", profit="Profit, $", congestion_charge="Own congestion charge, $",
    )  # fmt: skip
    items: list[Item] = [
        Chart(
            "rent_to_payout",
            "From congestion rent to what rights are owed, by cause",
            charts.waterfall(steps, list(map(dollars, steps))),
            "A step to the right adds to the shortfall.",
        ),
        Chart(
            "rent_over_time",
            f"Rent and payout in each {period}",
            charts.lines(in_time, f"Time ({study.timezone})", "$"),
        ),
        Chart(
            "rent_by_constraint",
            "Rent and payout on the leading constraints",
            charts.bars(ranked[list(money)].head(8).rename(columns=money), "$"),
        ),
        Table(
            "constraints",
            "Day-ahead constraints: those that were short, then by rent",
            headed(ranked.reset_index(), constraint="Constraint", hours="Hours", **columns),
            "A negative shortfall is a surplus. The columns after it are its causes.",
            has_total=True,
        ),
    ]
    return [
        *(items if len(ranked) else ["No day-ahead constraint bound."]),
        Table("holders", "Holders' results", by_holder, has_total=True),
    ]


def _price_map(case: Case, grid: Grid, hourly: Hourly, adequacy: pd.DataFrame) -> Chart:
    adequacy = adequacy.assign(hour=hourly.hours.position(adequacy["time"]))
    rent = np.bincount(adequacy["hour"], adequacy["rent"].abs(), hourly.hours.count)
    ranked = np.argsort(-rent, kind="stable")[: max(_MOST_MAP_VALUES // grid.bus_count, 1)]
    hours = np.sort(ranked)
    places, is_geographic = places_of(case, grid)
    shown = int(np.searchsorted(hours, ranked[0]))
    binding = dict[int, list[list[float]]]()
    flows = largest_first(adequacy[adequacy["hour"].isin(hours)], "rent")
    number, names = pd.factorize(flows["constraint"])
    for frame, at, price in zip(
        np.searchsorted(hours, flows["hour"]).tolist(), number.tolist(), flows["shadow_price"].round(2), strict=True
    ):
        binding.setdefault(frame, []).append([at, price])
    elements = [grid.element_positions.get(name) for name in flows.drop_duplicates("constraint")["element"]]
    frames = {
        "times": hourly.mean_prices.index[hours].strftime("%Y-%m-%d %H:%M").tolist(),
        "values": [charts.numbers(values) for values in hourly.bus_lmp[hours]],
        "binding": binding,
        "names": names.tolist(),
        "branches": [[] if at is None else grid.element_branches[[at]].indices.tolist() for at in elements],
        "shown": shown,
    }
    note = "Thick lines bind. It opens at the hour of most congestion rent."
    note += "" if is_geographic else " Buses are placed by their connections, not by geography."
    note += f" Only the {len(hours):,} hours of most rent are shown." * (len(hours) < hourly.hours.count)
    figure = network_figure(grid, places, hourly.bus_lmp[hours], shown, "$/MWh")
    return Chart("price_map", "Day-ahead price at each bus, and the constraints that bind", figure, note, frames)


def _prices(study: Study, hourly: Hourly) -> list[Item]:
    in_time, period = _over_time(hourly.mean_prices.rename(columns=_MARKETS))
    shares = np.union1d(np.linspace(0, 100, 201), np.geomspace(0.01, 0.5, 15).round(2))
    durations = pd.DataFrame(
        {
            _MARKETS[market]: np.percentile(prices, 100 - shares, method="nearest")
            for market, prices in hourly.prices.items()
        },
        shares,
    )
    apart = headed(
        largest_first(hourly.apart, "largest"), generator="Generator", bus="Bus", hours="Hours",
        mean="Mean difference, $/MWh", largest="Largest, $/MWh",
    )  # fmt: skip
    note = (
        "Node less bus, in the hours when they differ. What a generator "
        "injects is lost with it, so its node has its own price."
    )
    return [
        Chart(
            "prices_over_time",
            f"Load-weighted price in each {period}, by market",
            charts.lines(in_time, f"Time ({study.timezone})", "$/MWh"),
        ),
        Chart(
            "price_duration",
            "How often the load-weighted price is exceeded",
            charts.lines(durations, "Share of the time, %", "$/MWh"),
        ),
        Table("nodes_apart", "Generators whose day-ahead price departs from their bus's", apart, note)
        if len(apart)
        else "Every generator's day-ahead price was that of its bus.",
    ]


def _dispatch(study: Study, hourly: Hourly) -> list[Item]:
    energy_mwh = hourly.by_fuel_mw.sum().sort_values(ascending=False, kind="stable")
    energy_mwh = energy_mwh[energy_mwh.abs() > 1e-6]
    by_fuel = hourly.by_fuel_mw[energy_mwh.index]
    if by_fuel.shape[1] > _MOST_FUELS:
        rest = by_fuel.iloc[:, _MOST_FUELS - 1 :].sum(axis=1).rename("All others")
        by_fuel = pd.concat([by_fuel.iloc[:, : _MOST_FUELS - 1], rest], axis=1)
    by_fuel, period = _over_time(by_fuel)
    market = hourly.market.replace("_", "-")
    time = f"Time ({study.timezone})"
    held_back = _over_time(hourly.held_back_mw.loc[:, hourly.held_back_mw.max() > 1e-6])[0]
    note = (
        "Curtailed is output that a unit's series allowed and the market did not take, for units with no heat rate "
        "or daily energy limit. Reserves count both directions."
    )
    return [
        Chart(
            "dispatch",
            f"Mean {market} output in each {period}, by fuel",
            charts.lines(by_fuel, time, "MW", stacked=True),
        ),
        Chart(
            "held_back",
            f"Curtailment, outages and reserves in each {period}",
            charts.lines(held_back, time, "MW"),
            note,
        )
        if held_back.size
        else "Nothing was curtailed, on forced outage or held in reserve.",
        Table(
            "fuels",
            "Output by fuel",
            energy_mwh.rename("Output, MWh").rename_axis("Fuel").reset_index(),
            has_total=True,
        ),
    ]


def _uplift_table(folder: RunFolder) -> list[Item]:
    if not folder.periods("settlement/uplift"):
        return []
    by_unit = folder.table("settlement/uplift").drop(columns="day").groupby("resource", as_index=False).sum()
    is_separate = folder.study().settlement.netting == "separate"
    parts = {"day_ahead_amount": "Paid for day-ahead, $", "real_time_amount": "Paid for later markets, $"}
    rows = headed(
        largest_first(by_unit, "amount"), resource="Unit", amount="Paid, $", day_ahead_loss="Day-ahead loss, $",
        undelivered_loss="Not delivered, $", commitment_cost="Commitment added, $", deviation_loss="Deviations, $",
        instruction_payments="Less paid for instructions, $", **(parts if is_separate else {}),
    )  # fmt: skip
    note = "Over the days on which the unit was paid. A negative loss is a profit, which nets against the rest."
    note += " The day-ahead market is netted apart from the later ones." * is_separate
    return [Table("uplift", "Bid cost recovery, by unit and cause", rows, note, has_total=True)]


def area_table(days: pd.DataFrame) -> list[Item]:
    rows = headed(
        days.drop(columns="day").groupby("area", as_index=False).sum(min_count=1), area="Area",
        production_cost="Production cost, $",
        imbalance_mwh="Imbalance exports, MWh", imbalance_value="Their value, $", day_ahead_rent="Day-ahead rent, $",
        real_time_rent="Real-time rent, $", real_time_offset="Real-time offset, $", uplift="Uplift, $",
    ).dropna(axis=1, how="all")  # fmt: skip
    return [Table("areas", "Balancing areas", rows, has_total=True)]
