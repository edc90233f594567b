"""A score on days that the case was fitted to flatters it, so it is given only on request, and labelled."""

from simulator.errors import InputError, listed
from simulator.store.run_folder import RunFolder
from simulator.study.factors import Period


def in_sample_notes(folder: RunFolder, is_allowed: bool) -> list[str]:
    """Raises InputError if the run overlaps one of its `fitted_periods`, unless that `is_allowed`."""
    study = folder.study()
    days = study.trading_days
    overlapped = [period for period in study.fitted_periods if period.start <= days[-1] and days[0] <= period.end]
    if not overlapped:
        return []
    count = sum(any(period.start <= day <= period.end for period in overlapped) for day in days)
    cause = (
        f"the case was fitted to the prices of {listed(map(str, overlapped))}, which takes in {count:,} of the "
        f"run's {len(days):,} day{'s' * (len(days) > 1)} ({Period(start=days[0], end=days[-1])})"
    )
    if not is_allowed:
        raise InputError(
            f"{folder}: {cause}. A score there flatters it. Run other days, or give --in-sample (in Python, "
            "in_sample=True) for a score that says so."
        )
    return [f"This score is in sample: {cause}."]
