"""Every case table and column, once. Reading, checking and the reference page all follow from this."""

import math
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["text", "number", "flag", "time"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    required: bool = False
    default: str | float | bool | None = None
    default_column: str | None = None
    refers_to: str | None = None  # a table, or "nodes" or "elements"
    choices: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf
    is_share: bool = False  # so it may be written as `75%`


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]  # rows that share it describe one thing, and an overlay replaces them together
    columns: tuple[Column, ...]
    one_row_each: bool = True
    required: bool = False


def _name(name: str, meaning: str = "Name.") -> Column:
    return Column(name, "text", meaning, required=True)


def _reference(name: str, table: str, meaning: str = "", required: bool = True) -> Column:
    return Column(name, "text", meaning or f"One of `{table}`.", required=required, refers_to=table)


def _amount(name: str, meaning: str, default: float | None = None, most: float = math.inf) -> Column:
    return Column(name, "number", meaning, default=default, least=0, most=most, is_share=most <= 1)


def _number(name: str, meaning: str, least: float = -math.inf) -> Column:
    return Column(name, "number", meaning, required=True, least=least)


def _share(column: Column) -> Column:
    return replace(column, is_share=True)


def _choice(name: str, meaning: str, *choices: str) -> Column:
    return Column(name, "text", meaning, default=choices[0], choices=choices)


def _span(meaning: str, required: bool = False) -> tuple[Column, Column]:
    return (
        Column("start", "time", f"{meaning} from this time.", required=required),
        Column("end", "time", "Up to, and not including, this time.", required=required),
    )


_LIMITS = (
    _amount("normal_mw", "Limit in the base case, both ways. Empty: not monitored."),
    Column("emergency_mw", "number", "Limit after a contingency.", default_column="normal_mw", least=0),
)
_ENDS = (_reference("from_bus", "buses"), _reference("to_bus", "buses"))
_PATH = (
    _name("holder", "The party that pays and is paid."),
    _reference("source", "nodes", "Node of injection."),
    _reference("sink", "nodes", "Node of withdrawal."),
)
_TERMS = (
    _choice("kind", "An option is paid when its path's value is positive, and never charged.", "obligation", "option"),
    _choice("time_of_use", "The hours that it covers.", "all", "on_peak", "off_peak"),
    *_span("Valid"),
)

_TABLES = (
    Table("buses", "The network's buses.", ("bus",), required=True, columns=(
        _name("bus"),
        Column("name", "text", "A label. References use `bus`."),
        Column("area", "text", "The area that it lies in."),
        Column("lat", "number", "Latitude."),
        Column("lon", "number", "Longitude."),
    )),
    Table("branches", "Lines and transformers. May have no rows.", ("branch",), required=True, columns=(
        _name("branch"),
        *_ENDS,
        _number("x", "Reactance, per unit on 100 MVA. May be 0 or negative."),
        Column("r", "number", "Resistance, per unit, for `losses: marginal`. It plays no part in flows."),
        *_LIMITS,
        Column("shift_deg", "number", "Phase shift.", default=0.0),
        _amount("outage_rate", "Share of time on forced outage, for `capacity.samples`.", 0.0, most=0.99),
    )),
    Table("generators", "Generating units. Each is a node of its own.", ("generator",), required=True, columns=(
        _name("generator"),
        _reference("bus", "buses"),
        _number("pmax_mw", "Greatest output. 0 with a `pickup_mw` stands for the rest of the interconnection."),
        Column("pmin_mw", "number", "Least output when online. May be negative.", default=0.0),
        Column("owner", "text", "The party that is paid.", default_column="generator"),
        Column("fuel", "text", "A label for reports and bid-change rules."),
        Column("pickup_mw", "number", "Weight in picking up lost output.", default_column="pmax_mw", least=0),
        _amount("ramp_mw_per_min", "Ramp rate. Empty: no limit."),
        Column("ramp_down_mw_per_min", "number", "Downward, if it differs.", default_column="ramp_mw_per_min", least=0),
        _amount("start_mw", "Most output in its first interval online. Empty: one interval's ramp, or `pmin_mw`."),
        _amount("stop_mw", "The same for its last interval online."),
        Column("committable", "flag", "Whether the market turns it on and off.", default=False),
        Column("no_load_cost", "number", "$ for each hour online.", default=0.0),
        _amount("startup_cost", "$ for each start.", 0.0),
        _amount("min_up_h", "Least time online, rounded up to whole intervals.", 0.0),
        _amount("min_down_h", "Least time offline, rounded up to whole intervals.", 0.0),
        _amount("start_minutes", "Notice needed to start in real time. Empty: none if `min_up_h` and `min_down_h` "
                "are at most 4, and otherwise real time cannot start it."),
        Column("initial_mw", "number", "Output before the study; 0 is offline. Empty: the first interval is free."),
        _amount("initial_h", "How long it has been online or offline by then. Empty: long enough for anything."),
        _amount("outage_rate", "Share of time on forced outage, for outages drawn at random.", 0.0, most=0.99),
        _amount("repair_h", "Mean length of a forced outage."),
    )),
    Table("offers", "Energy offers, as rising steps from 0 or a negative `pmin_mw`. A capacity auction needs none.",
          ("generator", "market", "start", "end"), one_row_each=False, required=True, columns=(
        _reference("generator", "generators"),
        _number("to_mw", "Where the step ends. Output above the last step is not offered."),
        _number("price", "$/MWh."),
        Column("market", "text", "Replaces the standing offer in one market.", choices=("day_ahead", "real_time")),
        *_span("Replaces the standing offer"),
    )),
    Table("startup_costs", "Dearer starts after longer offline.", ("generator",), one_row_each=False, columns=(
        _reference("generator", "generators"),
        _number("off_h", "Applies after at least this long offline.", least=0),
        _number("cost", "$ for the start, in place of `startup_cost`.", least=0),
    )),
    Table("loads", "Fixed demand. It also decides which island is the main one.", ("load",), required=True, columns=(
        _name("load"),
        _reference("bus", "buses"),
        _number("mw", "Demand where no series gives it. May be negative."),
        Column("owner", "text", "The party that pays.", default_column="load"),
        _amount("response_mw", "Demand response: what it can drop in a `redispatch` contingency.", 0.0),
    )),
    Table("shed_steps", "The value of lost load. Default: all of it at `penalties.unserved`.", ("load", "scenario"),
          one_row_each=False, columns=(
        _reference("load", "loads"),
        _number("to_mw", "Where the step ends. Only an outage sheds load past the last.", least=0),
        _number("price", "$/MWh.", least=0),
        _reference("scenario", "scenarios", "Replaces the load's steps in one scenario of a capacity auction.", False),
    )),
    Table("links", "Controllable transfers (HVDC), which keep their schedule through a contingency.", ("link",),
          columns=(
        _name("link"),
        *_ENDS,
        _number("min_mw", "Least transfer. Negative runs backwards."),
        _number("max_mw", "Greatest transfer."),
    )),
    Table("interfaces", "Limits on weighted sums of branch flows.", ("interface",), columns=(
        _name("interface"),
        *_LIMITS,
    )),
    Table("interface_branches", "The branches of each interface.", ("interface", "branch"), columns=(
        _reference("interface", "interfaces"),
        _reference("branch", "branches"),
        _share(_number("weight", "Factor on the flow from `from_bus` to `to_bus`.")),
    )),
    Table("interface_generators", "Makes an interface a nomogram, which is limited in the base case only.",
          ("interface", "generator"), columns=(
        _reference("interface", "interfaces"),
        _reference("generator", "generators"),
        _share(_number("weight", "Factor on what is injected at its node.")),
    )),
    Table("hubs", "Nodes that are fixed blends of buses and generators.", ("hub",), one_row_each=False, columns=(
        _name("hub"),
        _reference("node", "nodes", "A bus or a generator."),
        _share(_number("weight", "Weights are scaled to sum to 1.", least=0)),
    )),
    Table("contingencies", "One row for each element lost. Branches and generators together make a scheme.",
          ("contingency",), one_row_each=False, columns=(
        _name("contingency"),
        _reference("branch", "branches", "A branch that opens.", required=False),
        _reference("generator", "generators", "A generator that trips.", required=False),
        _amount("fraction", "How much of the generator trips.", 1.0, most=1),
        _choice("response", "Who makes up for the loss.", "immediate", "reserves", "redispatch"),
        Column("minutes", "number", "Time allowed for a `reserves` or `redispatch` response.", least=0),
        *_span("Enforced, or for a scheme armed,"),
    )),
    Table("contingency_limits", "Limits for one contingency.", ("contingency", "element"), columns=(
        _reference("contingency", "contingencies"),
        _reference("element", "elements", "A branch or an interface."),
        _number("limit_mw", "In place of its emergency limit.", least=0),
    )),
    Table("ramp_curves", "Ramp rates that change with output, for a unit's reach in a `redispatch` contingency.",
          ("generator",), one_row_each=False, columns=(
        _reference("generator", "generators"),
        _number("to_mw", "The rate holds up to this output. The last must reach `pmax_mw`."),
        _number("ramp_mw_per_min", "Up and down.", least=1e-6),
    )),
    Table("reserve_products", "Reserve requirements. A product has a row for the system, for areas, or for both.",
          ("product", "area"), columns=(
        _name("product"),
        _number("requirement_mw", "The least to hold, counting faster products too.", least=0),
        _number("minutes", "Time to deliver it.", least=1e-6),
        Column("direction", "text", "Which way output must move.", required=True, choices=("up", "down")),
        Column("area", "text", "Counts only units in this area of `buses`. Empty: the whole system."),
        Column("spinning", "flag", "If false, an offline unit that starts in time may hold it.", default=True),
        Column("shares_ramp", "flag", "If true, a day-ahead upward award counts with output against the hour's ramp "
               "and the limits at a start and a stop.", default=False),
        _amount("max_mw", "The most that may be held there, counting faster products too."),
        _share(_amount("largest_loss", "Also hold this share of the largest output of any unit there.", 0.0)),
        _amount("shortage_price", "$/MWh. Empty: `penalties.reserve`."),
    )),
    Table("reserve_offers", "Who may hold each product.", ("generator", "product"), columns=(
        _reference("generator", "generators"),
        _reference("product", "reserve_products"),
        _number("mw", "The most offered.", least=0),
        _number("price", "$/MWh.", least=0),
    )),
    Table("virtual_bids", "Day-ahead bids that are bought back in real time.", ("bid",), columns=(
        _name("bid"),
        _name("owner", "The party that pays and is paid."),
        _reference("node", "nodes", "At a generator's node, it trips with the generator."),
        Column("side", "text", "Whether it injects or withdraws.", required=True, choices=("supply", "demand")),
        _number("mw", "The most that may clear.", least=0),
        _number("price", "$/MWh."),
        *_span("Bid"),
    )),
    Table("energy_bids", "Price-sensitive demand, imports and exports, in both markets. A curve is several bids.",
          ("bid",), columns=(
        _name("bid"),
        _reference("bus", "buses", "For an import or export, the bus at the tie."),
        Column("kind", "text", "Only an import injects.", required=True, choices=("demand", "import", "export")),
        _number("mw", "The most that may clear.", least=0),
        Column("price", "number", "$/MWh. Empty: a self-schedule, cut only at `penalties.self_schedule`."),
        Column("owner", "text", "The party that pays and is paid.", default_column="bid"),
        *_span("Bid"),
    )),
    Table("self_schedules", "Output that a unit gives at any price.", ("generator", "market", "start", "end"),
          one_row_each=False, columns=(
        _reference("generator", "generators"),
        _number("mw", "The least output. Above it, the unit follows its offer.", least=1e-6),
        Column("market", "text", "Empty: both.", choices=("day_ahead", "real_time")),
        *_span("Applies"),
    )),
    Table("exceptional_dispatch", "Operators' floors and caps on real-time output.", ("generator", "start", "end"),
          one_row_each=False, columns=(
        _reference("generator", "generators"),
        *_span("Applies", required=True),
        Column("min_mw", "number", "A floor, for which the unit is started if need be.", least=1e-6),
        Column("max_mw", "number", "A cap."),
    )),
    Table("storage", "Generators that store energy. They charge down to their negative `pmin_mw`.", ("generator",),
          columns=(
        _reference("generator", "generators"),
        _number("capacity_mwh", "The most that it holds, counted as it comes out.", least=0),
        _share(Column("efficiency", "number", "MWh stored for each MWh charged.", default=1.0, least=0.01, most=1)),
        _amount("initial_mwh", "Held before the study.", 0.0),
        Column("final_mwh", "number", "To hold when a day-ahead look-ahead ends.", default_column="initial_mwh",
               least=0),
        _amount("reserve_h", "How long it must be able to sustain its reserve awards.", 1.0),
    )),
    Table("energy_limits", "Units, such as hydro, with only so much energy each day.", ("generator",), columns=(
        _reference("generator", "generators"),
        _number("daily_mwh", "The most in a trading day. A series gives it at the day's start.", least=0),
    )),
    Table("areas", "Balancing areas. Each bears its own uplift and real-time offset.", ("area",), columns=(
        _name("area", "An `area` of `buses`."),
        Column("min_export_mw", "number", "The least net export. Empty: no limit."),
        Column("max_export_mw", "number", "The most. Empty: no limit."),
        _amount("imbalance_mw", "In place of those, real time may stray this far from the day-ahead net export."),
        Column("generator_losses", "flag", "Whether the losses of its units are enforced.", default=True),
        Column("ras", "flag", "Whether schemes that trip its units are modelled.", default=True),
    )),
    Table("online_minimums", "Capacity that the day-ahead market must keep online.", ("group",), columns=(
        _name("group"),
        _number("requirement_mw", "The least weighted sum of online `pmax_mw`.", least=0),
        *_span("Applies"),
    )),
    Table("online_minimum_units", "The units of each group.", ("group", "generator"), columns=(
        _reference("group", "online_minimums"),
        _reference("generator", "generators"),
        _share(_amount("weight", "Factor on its `pmax_mw`.", 1.0)),
    )),
    Table("cost_offers", "Cost-based offers, for `mitigation`. Default: the unit's standing offer.", ("generator",),
          one_row_each=False, columns=(
        _reference("generator", "generators"),
        _number("to_mw", "Where the step ends. The last goes on."),
        _number("price", "$/MWh."),
    )),
    Table("outages", "Branches and generators out of service or derated.", ("branch", "generator", "start", "end"),
          one_row_each=False, columns=(
        *_span("Out", required=True),
        Column("known", "text", "The first stage to see it.", required=True, choices=("crr", "day_ahead", "real_time")),
        _reference("branch", "branches", required=False),
        _reference("generator", "generators", required=False),
        _amount("available", "Fraction left of a unit's capacity or a branch's limits. 0 opens a branch.", 0.0, most=1),
    )),
    Table("crr_bids", "Bids in the CRR auction. Rows that share a `bid` are the steps of a curve.", ("bid",),
          one_row_each=False, columns=(
        _name("bid"),
        *_PATH,
        _number("mw", "Size of this step.", least=0),
        _number("price", "$/MWh."),
        _choice("side", "`sell` offers rights that the holder has in `crr_holdings`.", "buy", "sell"),
        *_TERMS,
    )),
    Table("crr_holdings", "Rights already held. They are settled whether or not there are bids.", ("crr",), columns=(
        _name("crr"),
        *_PATH,
        _number("mw", "Size.", least=0),
        *_TERMS,
    )),
    Table("crr_nominations", "Obligations that load-serving entities ask to be allocated, free, before the auction.",
          ("nomination",), columns=(
        _name("nomination"),
        *_PATH,
        _number("mw", "Size. A holder may nominate up to the `mw` of the loads that it owns.", least=0),
        Column("weight", "number", "A nomination with more weight is cut less.", default=1.0, least=1e-6),
        *_TERMS[1:],
    )),
    Table("crr_sink_limits", "The most that rights may deliver at a node.", ("sink",), columns=(
        _reference("sink", "nodes", "A node."),
        _number("mw", "Limit on awards and holdings together.", least=0),
    )),
    Table("capacity_offers", "Offers in the capacity auction. A unit with none is taken at its `pmax_mw`.",
          ("generator",), columns=(
        _reference("generator", "generators", "A unit, or demand response entered as one."),
        _number("mw", "The most offered.", least=0),
        _number("price", "$/MW for the whole period."),
        _amount("min_mw", "Taken at any price.", 0.0),
    )),
    Table("scenarios", "The capacity auction's scenarios. The probability left over has no shortage.", ("scenario",),
          columns=(
        _name("scenario"),
        _share(_number("probability", "Above 0.", least=0)),
        _number("hours", "How long it lasts.", least=0),
    )),
    Table("scenario_values", "What differs in each scenario.", ("scenario", "name", "field"), columns=(
        _reference("scenario", "scenarios"),
        _name("name", "A generator, a load, a branch or an interface."),
        Column("field", "text", "`availability` (default 1) and `minimum` (0) are shares of a unit's capacity. A "
               "branch's `availability` scales its limit, and 0 opens it. `mw` is a load's, and `normal_mw` a limit.",
               required=True, choices=("availability", "minimum", "mw", "normal_mw")),
        _share(_number("value", "Its value.")),
    )),
)  # fmt: skip
TABLES = {table.name: table for table in _TABLES}

MARKETS = ("day_ahead", "real_time")
# A series' name, and the table and column whose value it replaces.
SERIES = {
    "load_mw": ("loads", "mw"),
    "pmax_mw": ("generators", "pmax_mw"),
    "pmin_mw": ("generators", "pmin_mw"),
    "requirement_mw": ("reserve_products", "requirement_mw"),
    "forecast_mw": ("loads", "mw"),
    "virtual_mw": ("virtual_bids", "mw"),
    "bid_mw": ("energy_bids", "mw"),
    "bid_price": ("energy_bids", "price"),
    "daily_mwh": ("energy_limits", "daily_mwh"),
    "min_export_mw": ("areas", "min_export_mw"),
    "max_export_mw": ("areas", "max_export_mw"),
}
