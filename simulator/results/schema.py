"""Every result table and column, once. Writing and the reference page both follow from this."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from simulator.case.schema import MARKETS


class Column(NamedTuple):
    name: str
    kind: Literal["text", "number", "count", "flag", "time", "day"]
    meaning: str
    default: float | bool | None = None


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]


def _text(name: str, meaning: str) -> Column:
    return Column(name, "text", meaning)


def _number(name: str, meaning: str, default: float | None = None) -> Column:
    return Column(name, "number", meaning, default)


_TIME = Column("time", "time", "Start of the interval, in UTC.")
_MONTH = _text("month", "The auction's month, as `2020-07`.")
_CONSTRAINT = (_text("element", "A branch or an interface."), _text("contingency", "`base` is the base case."))
_FLOW = (
    _number("flow_mw", "Flow after the contingency. Its sign gives the direction."),
    _number("limit_mw", "The limit in force."),
)
_DIRECTION = Column("direction", "count", "1 if the limit is on flow from `from_bus` to `to_bus`, else -1.")
_SHADOW_PRICE = _number("shadow_price", "$/MWh saved by 1 MW more of limit. Never negative.")
_PERIOD = (
    _text("time_of_use", "`on_peak`, `off_peak` or `all`."),
    Column("start", "time", "From this time."),
    Column("end", "time", "Up to this time."),
    _number("hours", "Hours of the month that this covers."),
)
CAUSES = {
    "from_pickup": "The pickup shares differed from the auction's.",
    "from_topology": "An outage that the auction did not know of.",
    "from_unmodelled": "The auction did not enforce this constraint.",
    "from_unsold": "Capacity withheld or not bought: a surplus.",
    "from_derate": "The limit was lowered after the auction.",
    "from_other": "Corrective moves, relaxed limits, a changed phase-shift flow.",
}

_MOVES = (
    _TIME,
    _CONSTRAINT[1],
    _text("resource", "Its name."),
    _text("kind", "`generator` or `load`."),
    _number("mw", "Change in injection."),
    _number("price", "$/MWh: the value of a move there, λ[c] − Σ shadow price × shift factor."),
)

_MARKET_TABLES = (
    Table("dispatch", "Every resource in every interval.", (
        _TIME,
        _text("resource", "Its name."),
        _text("kind", "`generator` or `load`."),
        _number("mw", "Injection. Withdrawals are negative, and leave out what was shed."),
        Column("online", "flag", "Whether a unit is committed and not on outage.", True),
        Column("forced_out", "flag", "Whether a unit is on a forced outage, whole or in part.", False),
        _number("cost", "$ as offered for the interval: energy, no-load and start-up.", 0.0),
        _number("startup_cost", "The start-up part of `cost`.", 0.0),
        _number("shed_mw", "Load not served.", 0.0),
        _number("surplus_mw", "Output that could be neither used nor avoided. `mw` leaves it out.", 0.0),
    )),
    Table("prices", "Every bus, generator and hub in every interval, in $/MWh.", (
        _TIME,
        _text("node", "Its name."),
        _text("kind", "`bus`, `generator` or `hub`."),
        _number("lmp", "The sum of the four parts."),
        _number("energy", "The load-weighted mean of the bus prices."),
        _number("congestion", "The part that rights earn."),
        _number("loss", "The cost of marginal losses.", 0.0),
        _number("replacement", "What a tripping unit pays for the capacity that replaces it.", 0.0),
    )),
    Table("constraints", "The transmission constraints that bind.", (
        _TIME, *_CONSTRAINT, _DIRECTION, *_FLOW, _SHADOW_PRICE,
        _number("violation_mw", "Flow above the limit, at `penalties.transmission`."),
    )),
    Table("reserves", "Reserve awards. An offer with neither an award nor a price has no row.", (
        _TIME,
        _text("resource", "The unit."),
        _text("product", "Its name."),
        _number("mw", "Awarded."),
        _number("price", "$/MWh: the requirements that it counts toward, plus the value of deploying it there."),
        _number("cost", "$ as offered for the interval."),
        _number("released_mw", "Day-ahead award that the unit could have held, but gave up at the penalty.", 0.0),
    )),
    Table("requirements", "Each row of `reserve_products` in every interval.", (
        _TIME,
        _text("product", "Its name."),
        _text("area", "Empty for the whole system."),
        _number("requirement_mw", "After `largest_loss`."),
        _number("awarded_mw", "All that counts toward it."),
        _number("shortage_mw", "Not met."),
        _number("price", "$/MWh. Negative where `max_mw` binds."),
    )),
    Table("deployments", "The reserves deployed in each `reserves` contingency that binds.", _MOVES),
    Table("corrective", "Every unit's and responsive load's move in each `redispatch` contingency that binds.", _MOVES),
    Table("responses", "Each `reserves` or `redispatch` contingency that binds, or whose reserves are stranded.", (
        _TIME,
        _CONSTRAINT[1],
        _number("lost_mw", "Net injection lost."),
        _number("shortage_mw", "Not replaced, at `penalties.reserve`. It stays where it was lost.", 0.0),
        _number("undeliverable_mw", "With `deliverable_reserves: false`: awards that limits would strand.", 0.0),
    )),
    Table("flows", "Base-case flows.", (
        _TIME,
        _text("element", "Its name."),
        _text("kind", "`branch`, `interface` or `link`."),
        _number("flow_mw", "From `from_bus` to `to_bus`."),
    )),
    Table("unsecurable", "What no dispatch could secure, and islands with no price of their own. Once a day each.", (
        Column("time", "time", "The worst interval."),
        _text("element", "The overloaded element, or an island's first bus."),
        _text("contingency", "The worst contingency."),
        *_FLOW,
        _text("reason", "Why, in words."),
    )),
)  # fmt: skip

_TABLES = (
    Table("history/constraints", "The hours of each month's history in which a contingency that trips a unit bound.", (
        _MONTH, _TIME, *_CONSTRAINT, _DIRECTION,
        _number("added_mw", "Flow that the trip added, in the direction that bound."),
    )),
    Table("history/nodes", "Means over each month's history.", (
        _MONTH,
        _text("time_of_use", "`on_peak` or `off_peak`."),
        _text("node", "Its name."),
        _text("kind", "`bus`, `generator` or `hub`."),
        _number("congestion", "$/MWh."),
        _number("output_mw", "A generator's day-ahead output."),
    )),
    Table("crr/awards", "Every bid of each month's auction, also those awarded 0.", (
        _MONTH,
        _text("bid", "Its name."),
        _text("holder", "The bidder."),
        _text("source", "Node of injection."),
        _text("sink", "Node of withdrawal."),
        _text("kind", "`obligation` or `option`."),
        _text("side", "`buy` or `sell`."),
        *_PERIOD,
        _number("bid_mw", "MW bid, over all steps."),
        _number("mw", "MW bought or sold."),
        _number("price", "Clearing price in $/MWh."),
    )),
    Table("crr/bids", "The steps of those bids, listed and synthetic.", (
        _MONTH,
        _text("bid", "Its name."),
        _number("mw", "Size of the step."),
        _number("price", "$/MWh bid."),
        _number("awarded_mw", "What the step won."),
    )),
    Table("crr/allocations", "Every nomination of each month.", (
        _MONTH,
        _text("nomination", "Its name."),
        _text("holder", "The load-serving entity."),
        _text("source", "Node of injection."),
        _text("sink", "Node of withdrawal."),
        *_PERIOD,
        _number("nominated_mw", "MW asked for."),
        _number("mw", "MW allocated."),
    )),
    Table("crr/withheld", "What `withhold` held back or `nodal_cap` capped.", (
        _MONTH, *_PERIOD, *_CONSTRAINT, _DIRECTION,
        _text("generators", "For a cap: the units that share it, joined by ` + `."),
        _number("withheld_mw", "Flow held back: W, or the flow that a cap took from the first clearing."),
        _number("limit_mw", "The limit on the flow with no unit tripped, or the cap on net injection."),
        Column("time", "time", "The hour of the history that decided it."),
    )),
    Table("crr/constraints", "The auction's binding constraints, and limits raised to fit holdings.", (
        _MONTH, *_PERIOD,
        _text("kind", "`flow`, `withheld`, `nodal_cap`, `sink_limit` or `island`."),
        _text("element", "A branch, an interface, the capped units, a sink, or an island's first bus."),
        _CONSTRAINT[1], _DIRECTION,
        _number("flow_mw", "What the rights put on it. May be empty for a raised limit that does not bind."),
        _FLOW[1], _SHADOW_PRICE,
        _number("raised_mw", "How far holdings alone exceeded the released limit.", 0.0),
    )),
    Table("crr/pickup", "The weights from which the auction took its pickup shares, before outages.", (
        _MONTH, _text("time_of_use", "`on_peak` or `off_peak`."), _text("generator", "Its name."),
        _number("pickup_mw", "Its weight."),
    )),
    Table("crr/links", "The link transfers with which the rights are feasible.", (
        _TIME, _text("link", "Its name."), _number("mw", "From `from_bus` to `to_bus`."),
    )),
    *(Table(f"{market}/{table.name}", table.meaning, table.columns) for market in MARKETS for table in _MARKET_TABLES),
    Table("day_ahead/lookahead", "The advisory commitment after each day, which real time looks ahead with.", (
        Column("day", "day", "The trading day that was cleared."), _TIME,
        _text("resource", "A committable unit."),
        Column("online", "flag", "Whether it was to be online."),
    )),
    Table("real_time/outages", "The forced outages that touch each day.", (
        Column("day", "day", "The trading day."),
        _text("branch", "A branch, or empty."),
        _text("generator", "A generator, or empty."),
        *_PERIOD[1:3],
        _number("available", "Fraction left."),
        Column("drawn", "flag", "Drawn at random, not listed."),
    )),
    Table("seams/days", "With `blocks`: each block's first day, against that day carried on unbroken.", (
        Column("day", "day", "The trading day."),
        _text("market", "`day_ahead` or `real_time`."),
        Column("units_switched", "count", "Units online after only one of the warm-up and the block before."),
        _number("output_error_mw", "The sum over units of the difference in the output that they start from."),
        _number("cost", "$ of energy, no-load and starts in the stored day."),
        _number("unbroken_cost", "The same, carried on unbroken."),
        _number("mean_price_error", "$/MWh: the mean size of the difference, over intervals and nodes."),
        _number("largest_price_error", "$/MWh."),
    )),
    Table("settlement/ledger", "Every payment. Each account sums to zero in each day.", (
        _TIME,
        _text("party", "The owner or holder."),
        _text("item", "The resource, bid or right."),
        _text("charge", "What it is for."),
        _text("detail", "The reserve product or the contingency, or `replacement` for that part of an energy price."),
        _text("account", "The operator's account that it passes through."),
        _number("amount", "$ paid to the party. Negative if the party pays."),
        _number("mwh", "The quantity, if `amount` is `mwh` × `price`. A replacement line uses its energy line's."),
        _number("price", "$/MWh."),
    )),
    Table("settlement/adequacy", "Rent against payout, for each binding day-ahead constraint and hour.", (
        _TIME,
        _text("element", "A branch, an interface, a link, or an island's first bus."),
        _CONSTRAINT[1],
        _text("kind", "`flow`, `link` or `island`."),
        _SHADOW_PRICE,
        _number("rent", "$ that the day-ahead market collected on it."),
        _number("crr_payout", "$ that rights are owed on it."),
        _number("shortfall", "`crr_payout` less `rent`, and the sum of the `from_` columns."),
        *(_number(name, meaning, 0.0) for name, meaning in CAUSES.items()),
    )),
    Table("settlement/parties", "Each party's congestion charge and the rights that hedge it, in $.", (
        Column("day", "day", "The trading day."),
        _text("party", "An owner or holder."),
        _number("congestion_charge", "The congestion part of what its resources paid day-ahead."),
        _number("crr_auction", "Paid for rights."),
        _number("crr_payout", "Owed to its rights."),
        _number("crr_haircut", "Cut from that, less repayments."),
        _number("amount", "The sum of its ledger lines."),
    )),
    Table("settlement/days", "Totals for each trading day, in $ unless named otherwise.", (
        Column("day", "day", "The trading day."),
        _number("day_ahead_cost", "As offered, without penalties."),
        _number("real_time_cost", "The same for real time. 0 if it is off."),
        _number("congestion_rent", "Collected in the day-ahead market."),
        _number("crr_payout", "Owed to rights, before any cut."),
        _number("crr_surplus", "Rent less payout."),
        *(_number(name, "The sum of that column of `settlement/adequacy`.") for name in CAUSES),
        _number("crr_haircut", "Cut from holders, less repayments."),
        _number("auction_revenue", "Charged for rights, for this day's hours."),
        _number("reserve_payments", "Paid for reserves, in both markets."),
        _number("corrective_payments", "Paid for corrective capacity, in both markets."),
        _number("uplift", "Bid cost recovery."),
        _number("load_payments", "All that loads paid, allocations included."),
        _number("load_mwh", "Metered load."),
        _number("unserved_mwh", "Load shed in the last market run."),
        _number("reserve_shortage_mwh", "Requirements not met and losses not replaced, in the last market run."),
        _number("undeliverable_mwh", "The most reserve stranded in any contingency, in the last market run."),
        _number("surplus_mwh", "Output that could be neither used nor avoided, in the last market run."),
        _number("violation_mwh", "Flow above limits in the last market run, counted once for each relaxation."),
    )),
)  # fmt: skip
_VARIANT = _text("variant", "Its name.")
_COMPARISON_TABLES = (
    Table("comparison", "Written by `compare`: each variant's totals. MW are means over the months sold.", (
        _VARIANT,
        *(column._replace(meaning="Summed from `settlement/days`.") for column in _TABLES[-1].columns[1:]),
        _number("production_cost", "`real_time_cost`, or `day_ahead_cost` if real time is off."),
        _number("constraint_shortfall", "The shortfalls in `settlement/adequacy`, with no surplus set against them."),
        _number("sold_mw", "Rights bought in the auction."),
        _number("withheld_mw", "Flow held back, summed over the constraints in `crr/withheld`."),
        _number("withheld_unused_mw", "The part that could have been sold without a shortfall in any hour."),
    )),
    Table("comparison_holders", "Written by `compare`: each holder's results in each variant.", (
        _VARIANT,
        _text("holder", "Its name."),
        _number("asked_mw", "Bid for or nominated."),
        _number("won_mw", "Bought or allocated."),
        _number("sold_mw", "Holdings sold."),
        _number("price", "Mean $/MWh paid for what it won."),
        *(column for column in _TABLES[-2].columns[2:-1]),
        _number("profit", "Payout less cut less auction charges."),
        _number("hedged_share", "Payout less cut, over the congestion charge. Empty if it had no such charge."),
    )),
)  # fmt: skip
_PUBLISHED_TABLES = (
    Table("valuation", "Written by `value`, beside `settlement/ledger`: what each right earns at published prices.", (
        *(_text(name, "As given.") for name in ("crr", "holder", "source", "sink", "kind", "time_of_use")),
        _number("mw", "As given."),
        _number("hours", "Hours settled."),
        _number("on_peak_payout", "$ in on-peak hours."),
        _number("off_peak_payout", "$ in the others."),
        _number("payout", "Their sum."),
    )),
    Table("scores", "Written by `score`: a run's hourly prices against published ones, in $/MWh.", (
        _text("market", "`day_ahead` or `real_time`."),
        _text("part", "`lmp` or `congestion`."),
        _text("node", "Empty for all nodes together."),
        Column("hour_ending", "count", "Local hour, 1 to 24, or 0 for all together."),
        Column("hours", "count", "Pairs of prices compared."),
        _number("bias", "The mean of simulated less published."),
        _number("mean_error", "The mean size of that difference."),
        _number("rms_error", "Its root mean square."),
        _number("correlation", "Pearson's. Empty if either price never moves."),
    )),
)  # fmt: skip
TABLES = {table.name: table for table in (*_TABLES, *_COMPARISON_TABLES, *_PUBLISHED_TABLES)}
