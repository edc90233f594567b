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
    Table("crr/constraints", "The auction's binding constraints, and limits raised to fit holdings.", (
        _MONTH, *_PERIOD,
        _text("kind", "`flow`, `sink_limit` or `island`."),
        _text("element", "A branch, an interface, a sink, or an island's first bus."),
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
    Table("settlement/ledger", "Every payment. Each account sums to zero in each day.", (
        _TIME,
        _text("party", "The owner or holder."),
        _text("item", "The resource, bid or right."),
        _text("charge", "What it is for."),
        _text("account", "The operator's account that it passes through."),
        _number("amount", "$ paid to the party. Negative if the party pays."),
        _number("mwh", "The quantity, where `amount` is `mwh` × `price`."),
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
    Table("settlement/days", "Totals for each trading day, in $ unless named otherwise.", (
        Column("day", "day", "The trading day."),
        _number("day_ahead_cost", "As offered, without penalties."),
        _number("real_time_cost", "The same for real time. 0 if it is off."),
        _number("congestion_rent", "Collected in the day-ahead market."),
        _number("crr_payout", "Owed to rights, before any cut."),
        _number("crr_surplus", "Rent less payout."),
        _number("auction_revenue", "Charged for rights, for this day's hours."),
        _number("uplift", "Bid cost recovery."),
        _number("load_payments", "All that loads paid, allocations included."),
        _number("load_mwh", "Metered load."),
        _number("unserved_mwh", "Load shed in the last market run."),
        _number("surplus_mwh", "Output that could be neither used nor avoided, in the last market run."),
        _number("violation_mwh", "Flow above limits in the last market run, counted once for each relaxation."),
    )),
)  # fmt: skip
TABLES = {table.name: table for table in _TABLES}
