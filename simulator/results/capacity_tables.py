"""The tables of a capacity auction. Dollars are expected values over the whole period."""

from simulator.results.columns import DIRECTION, Column, Table, number, text

_SCENARIO = text("scenario", "Its name. A drawn one is numbered.")
_NODE = (text("node", "Its name."), text("kind", "`bus`, or `generator` for a unit in a nomogram."))
_ERROR = "Its standard error, at the capacities bought. 0 for listed scenarios."

CAPACITY_TABLES = (
    Table("capacity/scenarios", "Every scenario.", (
        _SCENARIO,
        number("probability", "For a draw, its weight."),
        number("hours", "For a draw, all the study's hours."),
        Column("time", "time", "The hour drawn. For a listed scenario, the study's start."),
        number("shed_mw", "Load not served."),
    )),
    Table("capacity/outages", "The outages drawn.", (
        _SCENARIO, text("name", "Its name."), text("kind", "`generator` or `branch`."),
    )),
    Table("capacity/prices", "The listed scenarios, or those drawn in which any price is not 0.", (
        _SCENARIO, *_NODE, number("lsrp", "The locational stochastic reliability price, in $/MWh."),
    )),
    Table("capacity/constraints", "The limits that bind in those scenarios.", (
        _SCENARIO, text("element", "A branch or an interface."), DIRECTION, number("shadow_price", "$/MWh."),
    )),
    Table("capacity/dispatch", "In those scenarios, all that differs from full output and full service.", (
        _SCENARIO,
        text("resource", "A unit, a load or a link."),
        text("kind", "A unit's `spare` capacity, a load's `shed`, or a link's `transfer`."),
        number("mw", "Its size."),
    )),
    Table("capacity/nodes", "Expected values at each node.", (
        *_NODE,
        number("mean_lsrp", "$/MWh, weighted by probability."),
        number("price", "$/MW: what 1 MW that is always there would be worth over the period."),
        number("price_error", _ERROR),
        number("unserved_mwh", "Expected unserved energy."),
        number("marginal_unserved_hours", "MWh more that must go unserved for each MW more of load here."),
    )),
    Table("capacity/resources", "Every unit.", (
        text("resource", "Its name."),
        number("offered_mw", "The most offered."),
        number("offer_price", "$/MW."),
        number("mw", "Capacity bought, or given."),
        number("price", "Its capacity price, in $/MW."),
        number("price_error", _ERROR),
        number("payment", "$ received."),
    )),
    Table("capacity/loads", "Every load.", (
        text("load", "Its name."),
        number("peak_mw", "Its highest demand in any listed scenario, or in any of the study's hours."),
        number("price", "$/MW of peak."),
        number("payment", "$ paid."),
    )),
    Table("capacity/summary", "One row, in $ unless named otherwise.", (
        number("total_cost", "The sum of the next two."),
        number("capacity_cost", "As offered."),
        number("unserved_cost", "The value of the load shed."),
        number("load_payments", "The sum of the next two."),
        number("resource_receipts", "Paid to units."),
        number("congestion_rent", "From the limits and links that bind."),
        number("unserved_mwh", "Expected unserved energy."),
        number("unserved_error_mwh", _ERROR),
        number("loss_of_load_probability", "That of shedding any load."),
        number("loss_of_load_hours", "Expected hours with any load shed."),
        number("loss_of_load_error_hours", _ERROR),
        Column("short_scenarios", "count", "Those that shed load."),
        number("effective_scenarios", "As many of equal weight as would tell as much: (Σ weight)² / Σ weight²."),
    )),
)  # fmt: skip
