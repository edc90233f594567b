"""The tables of storage and of daily energy limits."""

from simulator.case import columns as case
from simulator.products.protocol import Alert, Penalty, Tables
from simulator.results import columns as result

_CASE = (
    case.Table(
        "storage",
        "Generators that store energy. They charge down to their negative `pmin_mw`.",
        ("generator",),
        columns=(
            case.reference("generator", "generators"),
            case.number("capacity_mwh", "The most that it holds, counted as it comes out.", least=0),
            case.share(
                case.Column("efficiency", "number", "MWh stored for each MWh charged.", default=1.0, least=0.01, most=1)
            ),
            case.amount("initial_mwh", "Held before the study.", 0.0),
            case.Column(
                "final_mwh",
                "number",
                "To hold when a day-ahead look-ahead ends.",
                default_column="initial_mwh",
                least=0,
            ),
            case.amount("reserve_h", "How long it must be able to sustain its reserve awards.", 1.0),
        ),
    ),
    case.Table(
        "energy_limits",
        "Units, such as hydro, with only so much energy each day.",
        ("generator",),
        columns=(
            case.reference("generator", "generators"),
            case.number("daily_mwh", "The most in a trading day. A series gives it at the day's start.", least=0),
        ),
    ),
)

_STAGE_RESULTS = (
    result.Table(
        "storage",
        "Each unit in `storage` or `energy_limits`.",
        (
            result.TIME,
            result.text("resource", "The unit."),
            result.number("opening_mwh", "Held, or left of the day's limit, when the interval begins."),
            result.number("stored_mwh", "The same when it ends."),
            result.number("overdrawn_mwh", "Used beyond that, because a minimum or a ramp forced it."),
            result.number("price", "$/MWh: the value of what it holds."),
            result.Column(
                "missed_mwh",
                "number",
                "In a day-ahead market's last hour: how far below `final_mwh` its look-ahead ends.",
                0.0,
                2,
            ),
        ),
    ),
)

TABLES = Tables(
    case=_CASE,
    stage_results=_STAGE_RESULTS,
    series={"daily_mwh": ("energy_limits", "daily_mwh")},
    penalties=(
        Penalty(
            "storage_target",
            None,
            "$/MWh for storage that ends below `final_mwh`. By default, `reserve`.",
            cause="a missed final_mwh",
            shown_in=("storage", "price"),
            only_in="day_ahead",
        ),
    ),
    alerts=(
        Alert("storage", "resource", "overdrawn_mwh", "minimums or ramps forced units past their energy limits"),
        Alert("storage", "resource", "missed_mwh", "storage could not reach its final_mwh"),
    ),
    is_in_every_run=True,
)
