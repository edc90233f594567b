"""Every result table and column, once. Writing and the reference page both follow from this."""

from collections.abc import Callable
from dataclasses import replace

from simulator.products import by_name, product_tables
from simulator.products.protocol import Tables, Total
from simulator.results.capacity_tables import CAPACITY_TABLES
from simulator.results.columns import (
    CONSTRAINT,
    DIRECTION,
    FLOW,
    MONTH,
    SHADOW_PRICE,
    TIME,
    Column,
    Table,
    number,
    text,
)
from simulator.results.market_tables import MARKET_TABLES, PRICES, SCHEDULING_TABLES
from simulator.study.settings import EVERY_CLEARING

_PERIOD = (
    text("time_of_use", "`on_peak`, `off_peak` or `all`."),
    Column("start", "time", "From this time."),
    Column("end", "time", "Up to this time."),
    number("hours", "Hours of the month that this covers."),
)
CAUSES = {
    "from_pickup": "The pickup shares differed from the auction's.",
    "from_topology": "An outage that the auction did not know of.",
    "from_unmodelled": "The auction did not enforce this constraint.",
    "from_unsold": "Capacity withheld or not bought: a surplus.",
    "from_derate": "The limit in force was not the auction's. A higher one gives a surplus.",
    "from_other": "Corrective moves, relaxed limits, a changed phase-shift flow.",
    "from_pricing": "A pricing run put a price on a limit that the dispatch did not fill.",
}


def _cause(name: str, meaning: str, default: float | None = None) -> Column:
    is_later = name == "from_pricing"
    return Column(name, "number", meaning, 0.0 if is_later else default, is_optional=is_later)


def _of_products(folder: str, chosen: Callable[[Tables], tuple[Table, ...]]) -> list[Table]:
    return [
        replace(table, name=f"{folder}/{table.name}", is_optional=not product.is_in_every_run)
        for product in product_tables().values()
        for table in chosen(product)
    ]


def _of_clearing(stage: str) -> list[Table]:
    common = [replace(table, name=f"{stage}/{table.name}") for table in MARKET_TABLES]
    return common + _of_products(stage, lambda product: product.stage_results)


def _later_number(name: str, meaning: str, default: float | None = None) -> Column:
    """A column that the runs of earlier releases lack."""
    return Column(name, "number", meaning, default, is_optional=True)


def _totals(meaning: Callable[[Total], str]) -> list[Column]:
    return [
        Column(total.name, "number", meaning(total), 0.0, is_optional=not product.is_in_every_run)
        for product in product_tables().values()
        for total in product.totals
    ]


_PARTIES = Table("settlement/parties", "Each party's congestion charge and the rights that hedge it, in $.", (
    Column("day", "day", "The trading day."),
    text("party", "An owner or holder."),
    number("congestion_charge", "The congestion part of what its resources paid day-ahead."),
    number("crr_auction", "Paid for rights."),
    number("crr_payout", "Owed to its rights."),
    number("crr_haircut", "Cut from that, less repayments."),
    *_totals(lambda total: total.of_party),
    number("amount", "The sum of its ledger lines."),
))  # fmt: skip
_DAYS = Table("settlement/days", "Totals for each trading day, in $ unless named otherwise.", (
    Column("day", "day", "The trading day."),
    number("day_ahead_cost", "As offered, with bids and reserves, and without penalties."),
    number("real_time_cost", "The same for real time. 0 if it is off.", 0.0),
    _later_number("fifteen_minute_cost", "The same for the fifteen-minute market. 0 if it is off.", 0.0),
    number("congestion_rent", "Collected in the day-ahead market."),
    number("crr_payout", "Owed to rights, before any cut."),
    number("crr_surplus", "Rent less payout."),
    *(_cause(name, "The sum of that column of `settlement/adequacy`.") for name in CAUSES),
    number("crr_haircut", "Cut from holders, less repayments."),
    number("auction_revenue", "Charged for rights, for this day's hours."),
    number("reserve_payments", "Paid for reserves, in all markets.", 0.0),
    number("corrective_payments", "Paid for corrective capacity, in all markets.", 0.0),
    number("uplift", "Bid cost recovery."),
    number("exceptional_uplift", "Paid to make units whole for exceptional dispatch."),
    number("out_of_market_uplift", "The same for `security.out_of_market`."),
    number("loss_surplus", "What day-ahead loss prices collected beyond the cost of the losses.", 0.0),
    *_totals(lambda total: total.of_day),
    number("loss_mwh", "Losses in the last market run.", 0.0),
    number("load_payments", "All that loads paid, allocations included."),
    number("load_mwh", "Metered load."),
    number("unserved_mwh", "Load shed in the last market run."),
    number("reserve_shortage_mwh", "Requirements not met and losses not replaced, in the last market run."),
    number("undeliverable_mwh", "The most reserve stranded in any contingency, in the last market run."),
    number("surplus_mwh", "Output that could be neither used nor avoided, in the last market run."),
    number("violation_mwh", "Flow above limits, once for each relaxation, and what links fell short by."),
    Column("lost_opportunity", "number", "What units would gain at the day-ahead prices by choosing their own "
           "schedules, before uplift.", 0.0, is_optional=True),
))  # fmt: skip

_TABLES = (
    Table("history/constraints", "The hours of each month's history in which a contingency that trips a unit bound.", (
        MONTH, TIME, *CONSTRAINT, DIRECTION,
        number("added_mw", "Flow that the trip added, in the direction that bound."),
    )),
    Table("history/nodes", "Means over each month's history.", (
        MONTH,
        text("time_of_use", "`on_peak` or `off_peak`."),
        text("node", "Its name."),
        text("kind", "`bus`, `generator` or `hub`."),
        number("congestion", "$/MWh."),
        number("output_mw", "A generator's day-ahead output."),
    )),
    Table("crr/awards", "Every bid of each month's auction, also those awarded 0.", (
        MONTH,
        text("bid", "Its name."),
        text("holder", "The bidder."),
        text("source", "Node of injection."),
        text("sink", "Node of withdrawal."),
        text("kind", "`obligation` or `option`."),
        text("side", "`buy` or `sell`."),
        *_PERIOD,
        number("bid_mw", "MW bid, over all steps."),
        number("mw", "MW bought or sold."),
        number("price", "Clearing price in $/MWh."),
    )),
    Table("crr/bids", "The steps of those bids, listed and synthetic.", (
        MONTH,
        text("bid", "Its name."),
        number("mw", "Size of the step."),
        number("price", "$/MWh bid."),
        number("awarded_mw", "What the step won."),
    )),
    Table("crr/allocations", "Every nomination of each month.", (
        MONTH,
        text("nomination", "Its name."),
        text("holder", "The load-serving entity."),
        text("source", "Node of injection."),
        text("sink", "Node of withdrawal."),
        *_PERIOD,
        number("nominated_mw", "MW asked for."),
        number("mw", "MW allocated."),
    )),
    Table("crr/withheld", "What `withhold` held back or `nodal_cap` capped.", (
        MONTH, *_PERIOD, *CONSTRAINT, DIRECTION,
        text("generators", "For a cap: the units that share it, joined by ` + `."),
        number("withheld_mw", "Flow held back: W, or the flow that a cap took from the first clearing."),
        number("limit_mw", "The limit on the flow with no unit tripped, or the cap on net injection."),
        Column("time", "time", "The hour of the history that decided it."),
    )),
    Table("crr/constraints", "The auction's binding constraints, and limits raised to fit holdings.", (
        MONTH, *_PERIOD,
        text("kind", "`flow`, `withheld`, `nodal_cap`, `sink_limit` or `island`."),
        text("element", "A branch, an interface, the capped units, a sink, or an island's first bus."),
        CONSTRAINT[1], DIRECTION,
        number("flow_mw", "What the rights put on it. May be empty for a raised limit that does not bind."),
        FLOW[1], SHADOW_PRICE,
        number("raised_mw", "How far holdings alone exceeded the released limit.", 0.0),
    )),
    Table("crr/pickup", "The weights from which the auction took its pickup shares, before outages.", (
        MONTH, text("time_of_use", "`on_peak` or `off_peak`."), text("generator", "Its name."),
        number("pickup_mw", "Its weight."),
    )),
    Table("crr/links", "The link transfers with which the rights are feasible.", (
        TIME, text("link", "Its name."), number("mw", "From `from_bus` to `to_bus`."),
    )),
    *(table for stage in EVERY_CLEARING for table in _of_clearing(stage.name)),
    *(replace(table, name=f"{stage.name}/{table.name}")
      for stage in EVERY_CLEARING if stage.is_settled or stage.rolls for table in SCHEDULING_TABLES),
    Table("real_time/dispatch_prices", "With `security.out_of_market`: the prices that the dispatch would have set. "
          "Nothing settles at them.", PRICES.columns),
    Table("day_ahead/lookahead", "The advisory commitment after each day, which real time looks ahead with.", (
        Column("day", "day", "The trading day that was cleared."), TIME,
        text("resource", "A committable unit."),
        Column("online", "flag", "Whether it was to be online."),
    )),
    Table("real_time/outages", "The forced outages that touch each day.", (
        Column("day", "day", "The trading day."),
        text("branch", "A branch, or empty."),
        text("generator", "A generator, or empty."),
        *_PERIOD[1:3],
        number("available", "Fraction left."),
        Column("drawn", "flag", "Drawn at random, not listed."),
    )),
    Table("seams/days", "With `blocks`: each block's first day, against that day carried on unbroken.", (
        Column("day", "day", "The trading day."),
        text("market", "`day_ahead`, `fifteen_minute` or `real_time`."),
        Column("units_switched", "count", "Units online after only one of the warm-up and the block before."),
        number("output_error_mw", "The sum over units of the difference in the output that they start from."),
        number("cost", "$ of energy, no-load and starts in the stored day."),
        number("unbroken_cost", "The same, carried on unbroken."),
        number("mean_price_error", "$/MWh: the mean size of the difference, over intervals and nodes."),
        number("largest_price_error", "$/MWh."),
    )),
    Table("settlement/ledger", "Every payment. Each account sums to zero in each day.", (
        TIME,
        text("party", "The owner or holder."),
        text("item", "The resource, bid or right."),
        text("charge", "What it is for."),
        text("detail", "The reserve product or the contingency, or `replacement` for that part of an energy price."),
        text("account", "The operator's account that it passes through."),
        number("amount", "$ paid to the party. Negative if the party pays."),
        number("mwh", "The quantity, if `amount` is `mwh` × `price`. A replacement line uses its energy line's."),
        number("price", "$/MWh."),
    )),
    Table("settlement/adequacy", "Rent against payout, for each binding day-ahead constraint and hour.", (
        TIME,
        text("element", "A branch, an interface, a link, an area, an island's first bus, or a dead node."),
        CONSTRAINT[1],
        text("kind", "`flow`, `link`, `area` or `island`."),
        SHADOW_PRICE,
        number("rent", "$ that the day-ahead market collected on it."),
        number("crr_payout", "$ that rights are owed on it."),
        number("shortfall", "`crr_payout` less `rent`, and the sum of the `from_` columns."),
        *(_cause(name, meaning, 0.0) for name, meaning in CAUSES.items()),
    )),
    Table("settlement/instructions", "Each interval in which operators held a unit away from the market's dispatch.", (
        TIME,
        text("resource", "The unit."),
        text("reason", "`exceptional_dispatch` or `out_of_market`."),
        number("moved_mw", "Its output, less what the market would have had."),
        number("extra_cost", "$: its offered cost, less that of the market's dispatch."),
        number("amount", "$: `extra_cost` less what the move earned. A day's sum is paid if it is positive."),
    )),
    Table("settlement/uplift", "How each unit's bid cost recovery for a day comes about. Losses are positive, in $.", (
        Column("day", "day", "The trading day."),
        text("resource", "A unit that was paid."),
        number("day_ahead_loss", "Cost less revenue of the day-ahead schedule that it delivered."),
        number("undelivered_loss", "The same of what it could not deliver, where that made a profit. Never positive."),
        number("commitment_cost", "Starts and no-load hours that the market added later, less starts saved."),
        number("deviation_loss", "Cost less revenue of the deviations that the later markets asked for."),
        number("instruction_payments", "Already paid as `exceptional_dispatch` and `out_of_market`."),
        number("amount", "The first four, less `instruction_payments`. Under `settlement.netting: separate`, the first "
               "two and the rest each count only if they are a loss."),
        _later_number("day_ahead_amount", "The part of `amount` that is for the day-ahead market."),
        _later_number("real_time_amount", "The rest: for residual commitment and the later markets."),
    ), since=2),
    *_of_products("settlement", lambda product: product.settlement_results),
    _PARTIES,
    _DAYS,
)  # fmt: skip
HOLDER_TOTALS = ("congestion_charge", "crr_auction", "crr_payout", "crr_haircut")
_AREAS = next(table for table in _TABLES if table.name == "settlement/areas")
_VARIANT = text("variant", "Its name.")
_EFFECT = (
    number("difference", "The variant's less the baseline's. With `replicates`, the mean over them."),
    number("low", "The low end of its 90% interval. Empty if there is noise, and no replicates to measure it."),
    number("high", "The high end."),
)
_COMPARISON_TABLES = (
    Table("comparison", "Written by `compare`: each variant's totals. MW are means over the months sold.", (
        _VARIANT,
        *(column._replace(meaning="Summed from `settlement/days`.") for column in _DAYS.columns[1:]),
        number("production_cost", "`real_time_cost`, or `day_ahead_cost` if real time is off."),
        number("day_ahead_price", "$/MWh: the load-weighted mean."),
        number("real_time_price", "The same. 0 if real time is off.", 0.0),
        _later_number("fifteen_minute_price", "The same. 0 if the fifteen-minute market is off.", 0.0),
        number("constraint_shortfall", "The shortfalls in `settlement/adequacy`, with no surplus set against them."),
        number("sold_mw", "Rights bought in the auction."),
        number("withheld_mw", "Flow held back, counted once for each element, direction and time of use."),
        number("withheld_unused_mw", "The part that could have been sold without a shortfall in any hour."),
    )),
    Table("comparison_holders", "Written by `compare`: each holder's results in each variant.", (
        _VARIANT,
        text("holder", "Its name."),
        number("asked_mw", "Bid for or nominated."),
        number("won_mw", "Bought or allocated."),
        number("sold_mw", "Holdings sold."),
        number("price", "Mean $/MWh paid for what it won."),
        *(column for column in _PARTIES.columns if column.name in HOLDER_TOTALS),
        number("profit", "Payout less cut less auction charges."),
        number("hedged_share", "Payout less cut, over the congestion charge. Empty if it had no such charge."),
    )),
    Table("comparison_areas", "Written by `compare`: each area's totals in each variant.", (
        _VARIANT,
        text("area", "Its name."),
        *(column._replace(meaning="Summed from `settlement/areas`.") for column in _AREAS.columns[2:]),
        number("benefit", "Its `net_cost` in the first variant that has the area, less that in this one."),
    )),
    Table("comparison_effects", "Written by `compare`: how each later variant differs from the baseline.", (
        _VARIANT, text("figure", "A column of `comparison`."), *_EFFECT,
    )),
    Table("comparison_party_effects", "Written by `compare`: the same for each party's net result in $, which is "
          "what it was paid less the offered cost of its physical resources.", (
        _VARIANT, text("party", "An owner or holder."), *_EFFECT,
    )),
)  # fmt: skip
_PUBLISHED_TABLES = (
    Table("valuation", "Written by `value`, beside `settlement/ledger`: what each right earns at published prices.", (
        *(text(name, "As given.") for name in ("crr", "holder", "source", "sink", "kind", "time_of_use")),
        number("mw", "As given."),
        number("hours", "Hours settled."),
        number("on_peak_payout", "$ in on-peak hours."),
        number("off_peak_payout", "$ in the others."),
        number("payout", "Their sum."),
    )),
    Table("scores", "Written by `score`: a run's hourly prices against published ones, in $/MWh.", (
        text("market", "`day_ahead`, `fifteen_minute` or `real_time`."),
        text("part", "`lmp` or `congestion`."),
        text("node", "Empty for all nodes together."),
        Column("hour_ending", "count", "Local hour, 1 to 24, or 0 for all together."),
        Column("hours", "count", "Pairs of prices compared."),
        number("bias", "The mean of simulated less published."),
        number("mean_error", "The mean size of that difference."),
        number("rms_error", "Its root mean square."),
        number("correlation", "Pearson's. Empty if either price never moves."),
    )),
    Table("scorecard", "Written by `score`: each quantity against its actual value and naive baselines. Prices and "
          "rights are in $/MWh, and the rest in MW.", (
        text("quantity", "`lmp`, `congestion`, `right`, `flow`, `fuel` or `unit`."),
        text("market", "`day_ahead`, `fifteen_minute` or `real_time`."),
        text("name", "Empty for the headline: the mean over the names that were no input. Rights are pooled."),
        Column("is_input", "flag", "Whether `input_share` is over a half, so that it is left out of the headline."),
        number("input_share", "The share of its simulated energy that the case fixed."),
        Column("count", "count", "Values compared: hours, or for a right, months and times of use."),
        number("simulated", "Their mean."),
        number("actual", "Their mean."),
        number("bias_percent", "Simulated less actual, in % of the actual; a flow's in its own direction."),
        number("mean_error", "The mean absolute error."),
        number("correlation", "Pearson's. Empty if the actual never moves, and 0 if only the simulated never does."),
        number("sign_share", "For a right: the share of values that have the actual's sign, where it has one."),
        number("flat_error", "The mean absolute error of guessing the actual's own mean."),
        Column("previous_count", "count", "Values that have an actual for yesterday, or for a right, last month."),
        number("previous_error", "The mean absolute error of guessing that actual."),
        number("previous_correlation", "Its correlation."),
        number("previous_sign_share", "Its `sign_share`."),
        number("error_beside_previous", "`mean_error` over those same values."),
    )),
    Table("scored_hours", "Written by `score`: the hourly values behind `scorecard`.", (
        TIME,
        text("quantity", "`lmp`, `congestion`, `flow`, `fuel` or `unit`."),
        text("market", "`day_ahead`, `fifteen_minute` or `real_time`."),
        text("name", "The node, or the column of the actuals."),
        number("simulated", "$/MWh or MW."),
        number("actual", "The same."),
    )),
    Table("scored_rights", "Written by `score`: the mean difference in day-ahead congestion prices, in $/MWh.", (
        text("source", "Node of injection."),
        text("sink", "Node of withdrawal: the one whose actual congestion price was higher over the run."),
        text("month", "As `2020-07`."),
        text("time_of_use", "`on_peak` or `off_peak`."),
        number("hours", "Hours compared."),
        number("simulated", "The sink's less the source's."),
        number("actual", "The same, as published."),
        number("previous", "The actual in the month before. Empty unless 90% of its hours were given."),
    )),
)  # fmt: skip
SCORE_TABLES = ("scores", "scorecard", "scored_hours", "scored_rights")
TABLES = by_name(
    "result table",
    ((table.name, table) for table in (*_TABLES, *CAPACITY_TABLES, *_COMPARISON_TABLES, *_PUBLISHED_TABLES)),
)
