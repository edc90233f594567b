"""The tables of corrective action. The column `response` of `contingencies` turns it on."""

from simulator.case import columns as case
from simulator.products.protocol import Tables
from simulator.results import columns as result

_MOVES = (
    result.TIME,
    result.CONSTRAINT[1],
    result.text("resource", "Its name."),
    result.text("kind", "`generator` or `load`."),
    result.number("mw", "Change in injection."),
    result.number("price", "$/MWh: the value of a move there, λ[c] − Σ shadow price × shift factor."),
)

_CASE = (
    case.Table(
        "ramp_curves",
        "Ramp rates that change with output, for a unit's reach in a `redispatch` contingency.",
        ("generator",),
        one_row_each=False,
        columns=(
            case.reference("generator", "generators"),
            case.number("to_mw", "The rate holds up to this output. The last must reach `pmax_mw`."),
            case.number("ramp_mw_per_min", "Up and down.", least=1e-6),
        ),
    ),
)

_STAGE_RESULTS = (
    result.Table("deployments", "The reserves deployed in each `reserves` contingency that binds.", _MOVES),
    result.Table(
        "corrective", "Every unit's and responsive load's move in each `redispatch` contingency that binds.", _MOVES
    ),
    result.Table(
        "responses",
        "Each `reserves` or `redispatch` contingency that binds, or whose reserves are stranded.",
        (
            result.TIME,
            result.CONSTRAINT[1],
            result.number("lost_mw", "Net injection lost."),
            result.number("shortage_mw", "Not replaced, at `penalties.reserve`. It stays where it was lost.", 0.0),
            result.number(
                "undeliverable_mw", "With `deliverable_reserves: false`: awards that limits would strand.", 0.0
            ),
        ),
    ),
)

TABLES = Tables(
    case=_CASE,
    stage_results=_STAGE_RESULTS,
    switch=lambda study, table: bool((table("contingencies")["response"] != "immediate").any()),
    is_in_every_run=True,
)
