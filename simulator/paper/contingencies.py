"""Which contingencies a market enforces, and when."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from simulator.paper.run import Row, Run, grouped

Span = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True, eq=False)
class Contingency:
    name: str
    branches: frozenset[str] = frozenset()
    trips: dict[str, float] = field(default_factory=dict)  # the fraction of each unit
    limits_mw: dict[str, float] = field(default_factory=dict)
    response: str = "immediate"
    minutes: float = 0.0
    start: pd.Timestamp = pd.NaT
    end: pd.Timestamp = pd.NaT

    @property
    def is_scheme(self) -> bool:
        return bool(self.branches and self.trips) and self.response == "immediate"


BASE_CASE = Contingency("base")


def touches(row: Any, start: pd.Timestamp, end: pd.Timestamp) -> bool:
    """A comparison with an empty time is false, so an open end touches everything."""
    return not (row.start >= end or row.end <= start)


def covers(row: Any, start: pd.Timestamp, end: pd.Timestamp) -> bool:
    return not (row.start > start or row.end < end)


def contingencies_in(run: Run, spans: list[Span], trips: bool = True) -> list[Contingency]:
    """Those in force in any of some intervals. Without `trips`, no unit trips and a scheme is its plain loss."""
    security = run.study.security
    listed = _listed(run)
    if not security.ras:  # the branch loss alone, with the same time to answer it
        listed = [replace(one, trips={}) if one.branches and one.response == "redispatch" else one for one in listed]
    forms = [form for form in listed if _is_kept(run, form)]
    schemes = [form for form in forms if form.is_scheme]
    always = set()
    taken = {form.name for form in listed}

    def standing(loss: Contingency) -> Contingency:
        """The immediate loss of the same elements, which is added if none is listed."""
        for form in forms:
            if (form.branches, form.trips, form.response) == (loss.branches, loss.trips, "immediate"):
                return form
        name = f"loss_{loss.name}"
        while name in taken:
            name += "_all"
        taken.add(name)
        forms.append(replace(loss, name=name, start=pd.NaT, end=pd.NaT))
        return forms[-1]

    for scheme in (form for form in listed if form.is_scheme or (form.branches and form.trips and not security.ras)):
        plain = replace(scheme, name="+".join(sorted(scheme.branches)), trips={}, response="immediate")
        stands_in = not trips and scheme in schemes and any(touches(scheme, *span) for span in spans)
        if security.branch_losses != "none" or stands_in:
            always.add(standing(plain))
    if security.branch_losses == "all":
        always |= {standing(Contingency(branch, frozenset([branch]))) for branch in run.named("branches")}
    if security.generator_losses == "all":
        always |= {standing(Contingency(unit, trips={unit: 1.0})) for unit in run.units_with_output}

    def is_in_force(form: Contingency, span: Span) -> bool:
        is_plain = form.response == "immediate" and not form.trips
        if trips and is_plain and any(one.branches == form.branches and covers(one, *span) for one in schemes):
            return False
        return form in always or touches(form, *span)

    return [form for form in forms if (trips or not form.trips) and any(is_in_force(form, span) for span in spans)]


def _is_kept(run: Run, form: Contingency) -> bool:
    security = run.study.security
    if form.response == "redispatch" and security.corrective == "ignore":
        return False
    if form.response == "reserves" and not security.deliverable_reserves:
        return False
    if form.branches and form.trips:
        return security.ras
    return (security.branch_losses if form.branches else security.generator_losses) != "none"


def _stated(rows: list[Row], column: str, otherwise: Any) -> Any:
    """Any one row may state a term for the whole contingency."""
    return next((getattr(row, column) for row in rows if pd.notna(getattr(row, column))), otherwise)


def _listed(run: Run) -> list[Contingency]:
    limits = grouped(run.rows("contingency_limits"), "contingency")
    return [
        Contingency(
            name,
            frozenset(row.branch for row in rows if pd.notna(row.branch)),
            {row.generator: row.fraction for row in rows if pd.notna(row.generator)},
            {row.element: row.limit_mw for row in limits[name]},
            rows[0].response,
            _stated(rows, "minutes", 0.0),
            _stated(rows, "start", pd.NaT),
            _stated(rows, "end", pd.NaT),
        )
        for name, rows in sorted(grouped(run.rows("contingencies"), "contingency").items())
    ]
