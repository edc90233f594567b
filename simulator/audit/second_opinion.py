"""Solve chosen intervals again with the Pyomo model, and compare costs."""

from collections.abc import Sequence

from simulator.audit.findings import Failure, add
from simulator.audit.folder import Folder
from simulator.errors import InputError, SolveError
from simulator.study.settings import Study

_DOLLARS = 0.01
_RELATIVE = 1e-6


def check_resolved(folder: Folder, study: Study, times: Sequence[str]) -> None:
    """Each time is solved in every market that has an interval starting then."""
    from simulator.paper import resolve

    for time in times:
        refusals = []
        for market in study.minutes_by_market:
            file = f"{folder.prefix}{market}/dispatch"
            try:
                least, stored = resolve(folder.root, market, time)
            except InputError as error:
                refusals.append(error)
                continue
            except SolveError as error:
                add(folder.verdict, Failure(file, "re-solve", f"{time}: {error}"))
                continue
            costs = f"{time}: stored ${stored:,.2f}, Pyomo model ${least:,.2f}"
            folder.verdict.values_checked["re-solve"] += 1
            folder.verdict.notes.append(f"{folder.prefix}{market} {costs}")
            if abs(stored - least) > _DOLLARS + _RELATIVE * abs(least):
                add(folder.verdict, Failure(file, "re-solve", f"{costs}: they differ", None, abs(stored - least), "$"))
        if len(refusals) == len(study.minutes_by_market):
            raise refusals[-1]
