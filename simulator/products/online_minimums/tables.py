"""The tables of online minimums."""

from simulator.case import columns as case
from simulator.products.protocol import Alert, Tables
from simulator.results import columns as result

_CASE = (
    case.Table(
        "online_minimums",
        "Capacity that the day-ahead market must keep online.",
        ("group",),
        columns=(
            case.name("group"),
            case.number("requirement_mw", "The least weighted sum of online `pmax_mw`.", least=0),
            *case.span("Applies"),
        ),
    ),
    case.Table(
        "online_minimum_units",
        "The units of each group.",
        ("group", "generator"),
        columns=(
            case.reference("group", "online_minimums"),
            case.reference("generator", "generators"),
            case.share(case.amount("weight", "Factor on its `pmax_mw`.", 1.0)),
        ),
    ),
)

_STAGE_RESULTS = (
    result.Table(
        "online_minimums",
        "Each of `online_minimums` while it applies. Real time has none.",
        (
            result.TIME,
            result.text("group", "Its name."),
            result.number("online_mw", "The weighted sum of online `pmax_mw`."),
            result.number("shortage_mw", "Not met, at `penalties.reserve`."),
        ),
    ),
)

TABLES = Tables(
    case=_CASE,
    series={"online_mw": ("online_minimums", "requirement_mw")},
    stage_results=_STAGE_RESULTS,
    alerts=(Alert("online_minimums", "group", "shortage_mw", "online minimums were not met"),),
    is_in_every_run=True,
)
