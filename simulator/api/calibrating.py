"""The public function that calibrates a study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.analysis.calibration.calibrate import calibrate_study
from simulator.analysis.given_tables import GivenTable
from simulator.api.progress import showing_progress
from simulator.case.published import PriceSource
from simulator.study.reading import StudySource, read_study_file


def calibrate(
    study: StudySource,
    prices: PriceSource | Sequence[PriceSource],
    out: str | Path,
    settings: Mapping[str, Any] | None = None,
    nodes: GivenTable | None = None,
) -> pd.DataFrame:
    """Fit a study's `factors` to published day-ahead prices on its own days, as `nodalsim calibrate` does.

    Args:
        study: As for `run`, with `factors`.
        prices: As for `score`.
        out: A folder for the calibrated `study.yaml`. A fit that was interrupted there goes on from its runs.
        settings: As for `run`.
        nodes: As for `score`.

    Returns:
        A row for each factor, as in `factors.csv`. Its `attrs["notes"]` says what was fitted on, and what is in doubt.

    Example:
        >>> prices = pd.DataFrame({"Interval Start": ["2020-07-06 00:00"], "Location": "B", "LMP": 42})
        >>> markup = {"kind": "markup", "generators": ["G1", "G2", "G3"], "low": 0, "high": 0.5}
        >>> factors = nodalsim.calibrate("crr_shortfall", prices, "fit", {"factors.offers": markup})
        >>> factors[["factor", "fitted", "verdict"]].round(2)
           factor  fitted     verdict
        0  offers     0.2  identified
    """
    study_file = read_study_file(study).with_overrides(settings or {})
    with showing_progress() as progress:
        matches = None if isinstance(nodes, str) and not nodes else nodes
        calibrated = calibrate_study(study_file, prices, matches, out, progress)
    calibrated.factors.attrs["notes"] = calibrated.notes
    return calibrated.factors
