"""Every case table and column, once: those of every market here, and each product's from its folder.

Reading, checking and the reference page all follow from this.
"""

from simulator.case.columns import Column, Table, amount, choice, name, number, reference, share, span
from simulator.products import by_name, product_tables

_LIMITS = (
    amount("normal_mw", "Limit in the base case, both ways unless `reverse_mw` is given. Empty: not monitored."),
    Column("emergency_mw", "number", "Limit after a contingency.", default_column="normal_mw", least=0),
    Column("reverse_mw", "number", "Limit against its direction. Empty: `normal_mw`. `inf`: none.", least=0,
           may_be_infinite=True),
    Column("reverse_emergency_mw", "number", "The same after a contingency. Empty: `reverse_mw` if that is given, and "
           "otherwise `emergency_mw`.", least=0, may_be_infinite=True),
)  # fmt: skip
LIMITS = tuple(column.name for column in _LIMITS)
ELEMENTS = "elements"  # stands where a table's name would, for these two together
ELEMENT_TABLES = ("branches", "interfaces")
_ENDS = (reference("from_bus", "buses"), reference("to_bus", "buses"))
_PATH = (
    name("holder", "The party that pays and is paid."),
    reference("source", "nodes", "Node of injection."),
    reference("sink", "nodes", "Node of withdrawal."),
)
_TERMS = (
    choice("kind", "An option is paid when its path's value is positive, and never charged.", "obligation", "option"),
    choice("time_of_use", "The hours that it covers.", "all", "on_peak", "off_peak"),
    *span("Valid"),
)
_HEAT_RATE = amount("heat_rate", "MMBtu/MWh in this step. Its fuel and carbon are added to `price`.", 0.0)

_TABLES = (
    Table("buses", "The network's buses.", ("bus",), required=True, columns=(
        name("bus"),
        Column("name", "text", "A label. References use `bus`."),
        Column("area", "text", "The area that it lies in."),
        Column("lat", "number", "Latitude."),
        Column("lon", "number", "Longitude."),
    )),
    Table("branches", "Lines and transformers. May have no rows.", ("branch",), required=True, columns=(
        name("branch"),
        *_ENDS,
        number("x", "Reactance, per unit on 100 MVA. May be 0 or negative."),
        Column("r", "number", "Resistance, per unit, for `losses: marginal`. It plays no part in flows."),
        *_LIMITS,
        Column("shift_deg", "number", "Phase shift.", default=0.0),
        amount("outage_rate", "Share of time on forced outage, for `capacity.samples`.", 0.0, most=0.99),
    )),
    Table("generators", "Generating units. Each is a node of its own.", ("generator",), required=True, columns=(
        name("generator"),
        reference("bus", "buses"),
        number("pmax_mw", "Greatest output. 0 with a `pickup_mw` stands for the rest of the interconnection."),
        Column("pmin_mw", "number", "Least output when online. May be negative.", default=0.0),
        Column("owner", "text", "The party that is paid.", default_column="generator"),
        Column("fuel", "text", "What it burns, if that is in `fuels`. Also a label for reports and bid changes."),
        Column("pickup_mw", "number", "Weight in picking up lost output.", default_column="pmax_mw", least=0),
        amount("ramp_mw_per_min", "Ramp rate. Empty: no limit."),
        Column("ramp_down_mw_per_min", "number", "Downward, if it differs.", default_column="ramp_mw_per_min", least=0),
        amount("start_mw", "Most output in its first interval online. Empty: one interval's ramp, or `pmin_mw`."),
        amount("stop_mw", "The same for its last interval online."),
        Column("committable", "flag", "Whether the market turns it on and off.", default=False),
        Column("no_load_cost", "number", "$ for each hour online.", default=0.0),
        amount("startup_cost", "$ for each start.", 0.0),
        amount("min_up_h", "Least time online, rounded up to whole intervals.", 0.0),
        amount("min_down_h", "Least time offline, rounded up to whole intervals.", 0.0),
        amount("start_minutes", "Notice needed to start in real time. Empty: none if `min_up_h` and `min_down_h` "
                "are at most 4, and otherwise real time cannot start it."),
        Column("initial_mw", "number", "Output before the study; 0 is offline. Empty: the first interval is free."),
        amount("initial_h", "How long it has been online or offline by then. Empty: long enough for anything."),
        amount("outage_rate", "Share of time on forced outage, for outages drawn at random.", 0.0, most=0.99),
        amount("repair_h", "Mean length of a forced outage."),
        reference("backup_fuel", "fuels", "A second fuel, burnt whenever it is the cheaper with carbon.", False),
        Column("no_load_mmbtu_per_h", "number", "Fuel for each hour online, on top of `no_load_cost`.", default=0.0),
        amount("startup_mmbtu", "Fuel for each start, on top of `startup_cost`.", 0.0),
    )),
    Table("fuels", "Prices of fuel and carbon, for units with a `heat_rate` or other use of fuel.", ("fuel",), columns=(
        name("fuel"),
        Column("price", "number", "$/MMBtu where no series gives it. With a `base_fuel`, the basis over that fuel."),
        amount("co2_t_per_mmbtu", "Tonnes emitted. Empty: the base fuel's, or 0."),
        reference("base_fuel", "fuels", "A fuel whose price is added to this one's.", False),
        amount("carbon_price", "$/tonne, on top of the setting `carbon_price`. Empty: the base fuel's, or 0."),
    )),
    Table("offers", "Energy offers, as rising steps from 0 or a negative `pmin_mw`. A capacity auction needs none.",
          ("generator", "market", "start", "end"), one_row_each=False, required=True, columns=(
        reference("generator", "generators"),
        number("to_mw", "Where the step ends. Output above the last step is not offered."),
        number("price", "$/MWh."),
        Column("market", "text", "Replaces the standing offer in one market.", choices=("day_ahead", "real_time")),
        *span("Replaces the standing offer"),
        _HEAT_RATE,
    )),
    Table("startup_costs", "Dearer starts after longer offline.", ("generator",), one_row_each=False, columns=(
        reference("generator", "generators"),
        number("off_h", "Applies after at least this long offline.", least=0),
        number("cost", "$ for the start, in place of `startup_cost`.", least=0),
        amount("mmbtu", "Fuel for the start, in place of `startup_mmbtu`.", 0.0),
    )),
    Table("loads", "Fixed demand. It also decides which island is the main one.", ("load",), required=True, columns=(
        name("load"),
        reference("bus", "buses"),
        number("mw", "Demand where no series gives it. May be negative."),
        Column("owner", "text", "The party that pays.", default_column="load"),
        amount("response_mw", "Demand response: what it can drop in a `redispatch` contingency.", 0.0),
    )),
    Table("shed_steps", "The value of lost load. Default: all of it at `penalties.unserved`.", ("load", "scenario"),
          one_row_each=False, columns=(
        reference("load", "loads"),
        number("to_mw", "Where the step ends. Only an outage sheds load past the last.", least=0),
        number("price", "$/MWh.", least=0),
        reference("scenario", "scenarios", "Replaces the load's steps in one scenario of a capacity auction.", False),
    )),
    Table("links", "Controllable transfers (HVDC), which keep their schedule through a contingency.", ("link",),
          columns=(
        name("link"),
        *_ENDS,
        number("min_mw", "Least transfer. Negative runs backwards."),
        number("max_mw", "Greatest transfer."),
    )),
    Table("interfaces", "Limits on weighted sums of branch flows.", ("interface",), columns=(
        name("interface"),
        *_LIMITS,
    )),
    Table("interface_branches", "The branches of each interface.", ("interface", "branch"), columns=(
        reference("interface", "interfaces"),
        reference("branch", "branches"),
        share(number("weight", "Factor on the flow from `from_bus` to `to_bus`.")),
    )),
    Table("interface_generators", "Makes an interface a nomogram, which is limited in the base case only.",
          ("interface", "generator"), columns=(
        reference("interface", "interfaces"),
        reference("generator", "generators"),
        share(number("weight", "Factor on what is injected at its node.")),
    )),
    Table("hubs", "Nodes that are fixed blends of buses and generators.", ("hub",), one_row_each=False, columns=(
        name("hub"),
        reference("node", "nodes", "A bus or a generator."),
        share(number("weight", "Weights are scaled to sum to 1.", least=0)),
    )),
    Table("contingencies", "One row for each element lost. Branches and generators together make a scheme.",
          ("contingency",), one_row_each=False, columns=(
        name("contingency"),
        reference("branch", "branches", "A branch that opens.", required=False),
        reference("generator", "generators", "A generator that trips.", required=False),
        amount("fraction", "How much of the generator trips.", 1.0, most=1),
        choice("response", "Who makes up for the loss.", "immediate", "reserves", "redispatch"),
        Column("minutes", "number", "Time allowed for a `reserves` or `redispatch` response.", least=0),
        *span("Enforced, or for a scheme armed,"),
    )),
    Table("contingency_limits", "Limits for one contingency.", ("contingency", "element"), columns=(
        reference("contingency", "contingencies"),
        reference("element", "elements", "A branch or an interface."),
        number("limit_mw", "In place of its emergency limit.", least=0),
    )),
    Table("self_schedules", "Output that a unit gives at any price.", ("generator", "market", "start", "end"),
          one_row_each=False, columns=(
        reference("generator", "generators"),
        number("mw", "The least output. Above it, the unit follows its offer.", least=1e-6),
        Column("market", "text", "Empty: both.", choices=("day_ahead", "real_time")),
        *span("Applies"),
    )),
    Table("exceptional_dispatch", "Operators' floors and caps on real-time output.", ("generator", "start", "end"),
          one_row_each=False, columns=(
        reference("generator", "generators"),
        *span("Applies", required=True),
        Column("min_mw", "number", "A floor, for which the unit is started if need be.", least=1e-6),
        Column("max_mw", "number", "A cap."),
    )),
    Table("cost_offers", "Cost-based offers, for `mitigation`. Default: the unit's standing offer.", ("generator",),
          one_row_each=False, columns=(
        reference("generator", "generators"),
        number("to_mw", "Where the step ends. The last goes on."),
        number("price", "$/MWh."),
        _HEAT_RATE,
    )),
    Table("outages", "Branches and generators out of service or derated.", ("branch", "generator", "start", "end"),
          one_row_each=False, columns=(
        *span("Out", required=True),
        Column("known", "text", "The first stage to see it.", required=True, choices=("crr", "day_ahead", "real_time")),
        reference("branch", "branches", required=False),
        reference("generator", "generators", required=False),
        amount("available", "Fraction left of a unit's capacity or a branch's limits. 0 opens a branch.", 0.0, most=1),
    )),
    Table("crr_bids", "Bids in the CRR auction. Rows that share a `bid` are the steps of a curve.", ("bid",),
          one_row_each=False, columns=(
        name("bid"),
        *_PATH,
        number("mw", "Size of this step.", least=0),
        number("price", "$/MWh."),
        choice("side", "`sell` offers rights that the holder has in `crr_holdings`.", "buy", "sell"),
        *_TERMS,
    )),
    Table("crr_holdings", "Rights already held. They are settled whether or not there are bids.", ("crr",), columns=(
        name("crr"),
        *_PATH,
        number("mw", "Size.", least=0),
        *_TERMS,
    )),
    Table("crr_nominations", "Obligations that load-serving entities ask to be allocated, free, before the auction.",
          ("nomination",), columns=(
        name("nomination"),
        *_PATH,
        number("mw", "Size. A holder may nominate up to the `mw` of the loads that it owns.", least=0),
        Column("weight", "number", "A nomination with more weight is cut less.", default=1.0, least=1e-6),
        *_TERMS[1:],
    )),
    Table("crr_sink_limits", "The most that rights may deliver at a node.", ("sink",), columns=(
        reference("sink", "nodes", "A node."),
        number("mw", "Limit on awards and holdings together.", least=0),
    )),
    Table("capacity_offers", "Offers in the capacity auction. A unit with none is taken at its `pmax_mw`.",
          ("generator",), columns=(
        reference("generator", "generators", "A unit, or demand response entered as one."),
        number("mw", "The most offered.", least=0),
        number("price", "$/MW for the whole period."),
        amount("min_mw", "Taken at any price.", 0.0),
    )),
    Table("scenarios", "The capacity auction's scenarios. The probability left over has no shortage.", ("scenario",),
          columns=(
        name("scenario"),
        share(number("probability", "Above 0.", least=0)),
        number("hours", "How long it lasts.", least=0),
    )),
    Table("scenario_values", "What differs in each scenario.", ("scenario", "name", "field"), columns=(
        reference("scenario", "scenarios"),
        name("name", "A generator, a load, a branch or an interface."),
        Column("field", "text", "`availability` (default 1) and `minimum` (0) are shares of a unit's capacity. A "
               "branch's `availability` scales its limit, and 0 opens it. `mw` is a load's. `normal_mw` and "
               "`reverse_mw` are limits.",
               required=True, choices=("availability", "minimum", "mw", "normal_mw", "reverse_mw")),
        share(number("value", "Its value.")),
    )),
)  # fmt: skip
_OF_PRODUCTS = [table for product in product_tables().values() for table in product.case]
TABLES = by_name("case table", ((table.name, table) for table in (*_TABLES, *_OF_PRODUCTS)))

# Each market that has series, and those whose series it falls back on, first choice first.
FALLBACKS: dict[str, tuple[str, ...]] = {
    "day_ahead": (),
    "fifteen_minute": ("real_time", "day_ahead"),
    "real_time": ("day_ahead",),
}
MARKETS = tuple(FALLBACKS)
# A series' name, and the table and column whose value it replaces.
_SERIES = {
    "fuel_price": ("fuels", "price"),
    "carbon_price": ("fuels", "carbon_price"),
    **{limit: (ELEMENTS, limit) for limit in LIMITS},
    "load_mw": ("loads", "mw"),
    "pmax_mw": ("generators", "pmax_mw"),
    "pmin_mw": ("generators", "pmin_mw"),
    "forecast_mw": ("loads", "mw"),
}
SERIES = by_name(
    "series", (pair for some in (_SERIES, *(one.series for one in product_tables().values())) for pair in some.items())
)


def tables_of(series: str) -> tuple[str, ...]:
    """The tables whose rows a series may name."""
    return ELEMENT_TABLES if SERIES[series][0] == ELEMENTS else (SERIES[series][0],)
