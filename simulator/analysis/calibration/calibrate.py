"""Fit a study's factors on its own days, and write the calibrated study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.analysis.calibration import search
from simulator.analysis.calibration.folder import STUDY, CalibrationFolder
from simulator.analysis.calibration.price_error import mean_error, sample_of, system_under, with_values
from simulator.analysis.given_tables import GivenTable
from simulator.analysis.score import mapped_nodes
from simulator.case.case import Case
from simulator.case.loading import load_case
from simulator.case.published import PriceSource, read_published
from simulator.errors import InputError, Problems, SolveError, listed
from simulator.pipeline.dependencies import hash_of
from simulator.pipeline.prepare import usable_study
from simulator.pipeline.progress import Progress
from simulator.store.code import versions
from simulator.store.lock import sole_writer
from simulator.study.factors import Period
from simulator.study.reading import StudyFile
from simulator.study.settings import Study
from simulator.system.checks import check_settings_against_case, check_system

_USUAL_RUNS_EACH = 25
_HELD = "held"
_DOUBTS = {
    search.NO_DIFFERENCE: "Made no difference near its value, so not identified: {}.",
    search.ON_BOUND: "Ended on a bound, so not identified: {}. Widen the bound, or look for what the case lacks.",
    search.LOOSE: "Fits as well a step away, so the prices only bound it: {}.",
    search.UNSETTLED: "Fits better a step away: {}. Raise `calibration.runs`, or fit again from the new study.",
}


@dataclass(frozen=True)
class Calibrated:
    factors: pd.DataFrame
    study_path: Path
    notes: list[str]


def calibrate_study(
    study_file: StudyFile,
    prices: PriceSource | Sequence[PriceSource],
    nodes: GivenTable | None,
    out: str | Path,
    progress: Progress,
) -> Calibrated:
    folder = CalibrationFolder(out)
    study, case = _checked_inputs(study_file)
    folder.check_is_ours(study_file, study)
    published, notes = _matched_prices(study, case, prices, nodes)
    priced_days = sorted(set(published.index.tz_convert(study.timezone).date))
    days = sample_of(priced_days, study.calibration.sample_days)
    published = published[pd.Index(published.index.tz_convert(study.timezone).date).isin(days)]
    with sole_writer(folder.files):
        notes += folder.open_trials(_hash_of_inputs(study, case, published))
        fit = _fit(study, folder, lambda trial: mean_error(system_under(trial, case), days, published), progress)
        factors = _factor_table(study, fit)
        period = Period(start=priced_days[0], end=priced_days[-1])
        findings = _findings(study, fit, factors, period, days, published)
        fitted = with_values(study, dict(zip(_free_names(study), fit.values, strict=True)))
        periods = list(dict.fromkeys([*study.fitted_periods, period]))
        folder.write_factors(factors)
        folder.write_study(fitted.model_copy(update={"fitted_periods": periods}), findings)
    if unpriced := [str(day) for day in study.trading_days if day not in priced_days]:
        notes.append(f"Days with no prices were left out: {listed(unpriced, most=5)}.")
    if study.variants or study.sweep:
        notes.append("The study's variants took no part in the fit, and were not copied.")
    notes = [*findings, *notes, *dict.fromkeys(case.warnings)]
    return Calibrated(factors, folder.path / STUDY, notes)


def _free_names(study: Study) -> list[str]:
    return [name for name, factor in study.factors.items() if factor.low < factor.high]


def _most_runs(study: Study) -> int:
    return study.calibration.runs or _USUAL_RUNS_EACH * len(_free_names(study))


def _checked_inputs(study_file: StudyFile) -> tuple[Study, Case]:
    """The case is as it was loaded, before its factors and its scale."""
    problems = Problems()
    study = usable_study(study_file, problems)
    count = len(_free_names(study))
    if not count and not len(problems):
        example = "{gas: {kind: markup, fuels: [gas], low: 0, high: 0.3}}"
        study_file.report(problems, ("factors",), f"there is no factor to fit; give some, such as {example}")
    if _most_runs(study) < (least := search.LEAST_RUNS_EACH * count):
        cause = f"should be at least {least}, which is {search.LEAST_RUNS_EACH} for each factor"
        study_file.report(problems, ("calibration", "runs"), cause)
    case = load_case(study, problems)
    if case.stopping_gap:
        case.stopping_gap.report(problems)
    check_settings_against_case(study, case, lambda key, cause: study_file.report(problems, key, cause))
    problems.raise_if_any()
    check_system(system_under(study, case), problems)
    problems.raise_if_any()
    return study, case


def _matched_prices(
    study: Study, case: Case, prices: PriceSource | Sequence[PriceSource], nodes: GivenTable | None
) -> tuple[pd.DataFrame, list[str]]:
    """Day-ahead LMPs in the study's hours alone, as [hour, position of the node], with notes."""
    published = read_published(prices, study.timezone)
    known = published.hourly["node"].unique().tolist()
    positions = case.node_positions
    by_name = {name: name for name in known if name in positions}
    names = by_name if nodes is None else mapped_nodes(nodes, positions, known)
    if not names:
        raise InputError(
            f"the case and the published prices share no node. They name nodes such as {known[:1]}; match them to "
            "the case's with --nodes."
        )
    lmp = published.prices("day_ahead", "lmp").reindex(columns=list(names.values()))
    lmp = lmp.set_axis([positions[name] for name in names], axis=1)
    lmp = lmp[(lmp.index >= study.begins) & (lmp.index < study.ends)].dropna(how="all").dropna(how="all", axis=1)
    if lmp.empty:
        days = Period(start=study.start, end=study.trading_days[-1])
        raise InputError(f"the published prices have no day-ahead LMP at the matched nodes in the study's days, {days}")
    unmatched = sorted(set(known) - set(names.values()))
    notes = [f"{len(unmatched):,} published nodes match none of the case's, such as {name}." for name in unmatched[:1]]
    return lmp, published.notes + notes


def _hash_of_inputs(study: Study, case: Case, published: pd.DataFrame) -> str:
    """Of all that a run's error depends on, but its values. So a larger budget or other bounds reuse the runs."""
    unread = {name: {"low", "high", "value"} for name in _free_names(study)}
    settings = study.model_dump(mode="json", exclude={"calibration": True, "fitted_periods": True, "factors": unread})
    hours = published.index.as_unit("ns").asi8
    prices = [hash_of(part) for part in (published.to_numpy(dtype=float), hours, published.columns.tolist())]
    return hash_of([settings, case.file_hashes, prices, versions()])


def _fit(study: Study, folder: CalibrationFolder, error_of: Callable[[Study], float], progress: Progress) -> search.Fit:
    names = _free_names(study)
    errors: list[float] = []

    def error_at(values: search.Values) -> float:
        by_name = dict(zip(names, values, strict=True))
        error = folder.stored_error(by_name)
        if error is None:
            try:
                error = error_of(with_values(study, by_name))
            except SolveError as failure:
                raise SolveError(f"With the factors at {by_name}: {failure}") from None
            folder.add_trial(by_name, error)
        errors.append(error)
        progress.count(f"Fitting, least error ${min(errors):,.2f}/MWh", len(errors), _most_runs(study))
        return error

    free = [study.factors[name] for name in names]
    start = tuple(factor.applied for factor in free)
    low = np.array([factor.low for factor in free])
    high = np.array([factor.high for factor in free])
    return search.Search(error_at, start, low, high).fit(_most_runs(study))


def _factor_table(study: Study, fit: search.Fit) -> pd.DataFrame:
    found = dict(zip(_free_names(study), zip(fit.values, fit.errors_beside, fit.verdicts, strict=True), strict=True))
    rows = []
    for name, factor in study.factors.items():
        value, beside, verdict = found.get(name, (factor.applied, (np.nan, np.nan), _HELD))
        errors = (fit.error_before, fit.error_after, *beside)
        rows.append((name, factor.kind, factor.applied, value, factor.low, factor.high, verdict, *errors))
    columns = ["factor", "kind", "start", "fitted", "low", "high", "verdict"]
    return pd.DataFrame(rows, columns=[*columns, "error_before", "error_after", "error_if_lower", "error_if_higher"])


def _findings(
    study: Study, fit: search.Fit, factors: pd.DataFrame, period: Period, days: list[date], published: pd.DataFrame
) -> list[str]:
    price_count = int(published.count().sum())
    lines = [
        f"Fitted on {_counted(len(days), 'day')} of {period}, to {_counted(price_count, 'day-ahead price')}"
        f" at {_counted(published.shape[1], 'node')}, in {_counted(fit.runs, 'run')}.",
        f"Mean absolute error, in sample: ${fit.error_before:,.2f}/MWh before, and ${fit.error_after:,.2f} after.",
        f"Nudging all factors by 1% of their ranges moves it by ${fit.roughness:,.2f}. Up to twice that is noise.",
    ]
    if len(days) == study.calibration.sample_days:
        lines.append(f"The days sampled: {listed(map(str, days))}.")
    for verdict, doubt in _DOUBTS.items():
        if names := factors["factor"][factors["verdict"] == verdict].tolist():
            lines.append(doubt.format(listed(names)))
    if fit.is_cut_short:
        lines.append("The search used all its runs. With a larger `calibration.runs` it goes on from them.")
    return lines


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
