"""The results of marginal losses. The setting `losses` turns them on."""

from simulator.products.protocol import Tables
from simulator.results import columns as result

_STAGE_RESULTS = (
    result.Table(
        "losses",
        "With `losses: marginal`: each island's losses.",
        (
            result.TIME,
            result.text("island", "Its first bus."),
            result.number("loss_mw", "Withdrawn at its loads, in proportion to their `mw` in `loads`."),
            result.number("error_mw", "The losses that the flows cause, less `loss_mw`."),
            result.Column("settled", "flag", "Whether the error is within `loss_tolerance`."),
        ),
    ),
)

TABLES = Tables(
    stage_results=_STAGE_RESULTS,
    switch=lambda study, table: study.losses == "marginal",
    is_in_every_run=True,
)
