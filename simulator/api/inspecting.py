"""The public functions that work on a stored run or on published prices."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from simulator.analysis.score import score_run
from simulator.analysis.value import value_rights
from simulator.api.results import Results, stored
from simulator.audit.findings import Verdict
from simulator.audit.run import audit as audit_folder
from simulator.case.published import PriceSource
from simulator.reporting.provenance import mark_as_failed
from simulator.store.run_folder import RunFolder, opened_run


def audit(folder: str | Path, *, ignore_hashes: bool = False, resolve: Sequence[str] = ()) -> Verdict:
    """Check a stored run or comparison against the market rules, as `nodalsim audit` does. A failure marks its report.

    `resolve` gives the times of intervals to solve again with the Pyomo model.
    """
    verdict = audit_folder(folder, ignore_hashes=ignore_hashes, resolve=resolve)
    if not verdict.passed:
        mark_as_failed(RunFolder(folder))
    return verdict


def read(folder: str | Path) -> Results:
    """Open a stored run."""
    return Results(folder)


def value(
    holdings: str | Path,
    prices: PriceSource | Sequence[PriceSource],
    out: str | Path | None = None,
    timezone: str | None = None,
) -> Results:
    """Settle rights at published prices, as `nodalsim value` does. `prices` are files or gridstatus frames."""
    return stored(out, lambda root: value_rights(Path(holdings), prices, root, timezone))


def score(
    folder: str | Path, prices: PriceSource | Sequence[PriceSource], nodes: str | Path | None = None
) -> pd.DataFrame:
    """Score a stored run against published prices, as `nodalsim score` does. Returns the table `scores`."""
    return score_run(opened_run(folder), prices, Path(nodes) if nodes else None)[0]
