"""Every form that the study's contingencies can take, and when each is in force."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Names
from simulator.case.case import Case
from simulator.case.checks import BASE_CASE
from simulator.clock import Intervals, Spans
from simulator.network.grid import Grid
from simulator.network.post_contingency import Contingency
from simulator.network.state import BASE
from simulator.study.settings import Security


class Contingencies:
    """The listed ones that the study keeps, those that `all` generates, and the plain loss behind each scheme."""

    def __init__(self, case: Case, grid: Grid, security: Security, has_output: Bools) -> None:
        self.forms: list[Contingency] = []
        self._taken = {BASE_CASE, *case.names("contingencies")}
        self._always: set[int] = set()
        self._immediate: dict[tuple[object, ...], list[int]] = {}
        self._plain_forms: dict[int, list[int]] = {}  # of each immediate scheme
        listed, spans = _listed(case, grid)
        area_of_unit = case["generators"]["bus"].map(case["buses"].set_index("bus")["area"])
        loses, arms = (
            ~area_of_unit.isin(case["areas"]["area"][~case["areas"][choice]]).to_numpy()
            for choice in ("generator_losses", "ras")
        )
        loses = loses & (security.generator_losses != "none")
        arms = arms & security.ras
        # With its scheme left out, the branch loss stands alone, with the same time to answer it.
        listed = [
            replace(form, trips={})
            if form.branches and form.response == "redispatch" and not arms[list(form.trips)].all()
            else form
            for form in listed
        ]
        kept = [position for position, form in enumerate(listed) if _is_kept(form, security, loses, arms)]
        for position in kept:
            self._add(listed[position])
        self._listed_spans = Spans(spans.start_ns[kept], spans.end_ns[kept])
        for position, scheme in enumerate(listed):
            if (
                scheme.branches
                and scheme.trips
                and (scheme.response == "immediate" or not arms[list(scheme.trips)].all())
            ):
                name = "+".join(grid.elements[list(scheme.branches)])
                plain = self._standing(
                    replace(scheme, name=name, trips={}, response="immediate"), security.branch_losses != "none"
                )
                if position in kept:
                    self._plain_forms[kept.index(position)] = plain
        for branch, name in enumerate(case.names("branches")) if security.branch_losses == "all" else ():
            self._standing(Contingency(name, branches=(branch,)))
        for unit in np.flatnonzero(has_output & loses).tolist() if security.generator_losses == "all" else ():
            self._standing(Contingency(case["generators"]["generator"].iat[unit], trips={unit: 1.0}))
        self.names: Names = np.array([*(form.name for form in self.forms), BASE_CASE], dtype=object)
        self.positions = {form.name: position for position, form in enumerate(self.forms)} | {BASE_CASE: BASE}
        self.responses: Names = np.array([form.response for form in self.forms], dtype=object)
        stands_still = (self.responses == "redispatch") & (security.corrective == "preventive")
        self.is_preventive: Bools = (self.responses == "immediate") | stands_still
        self.trips_units: Bools = np.array([bool(form.trips) for form in self.forms], dtype=bool)

    def _add(self, form: Contingency) -> int:
        if form.response == "immediate":
            self._immediate.setdefault(_elements_of(form), []).append(len(self.forms))
        self.forms.append(form)
        return len(self.forms) - 1

    def _standing(self, form: Contingency, always: bool = True) -> list[int]:
        """The forms that lose the same elements. One is added, named after them, if none was listed."""
        if _elements_of(form) not in self._immediate:
            name = f"loss_{form.name}"
            while name in self._taken:
                name += "_all"
            self._taken.add(name)
            self._add(replace(form, name=name))
        same = self._immediate[_elements_of(form)]
        if always:
            self._always.add(same[0])
        return same

    def in_force(self, intervals: Intervals, trips: bool = True) -> Bools:
        """[interval, form]. Without `trips`, generator losses are dropped and each scheme is its plain loss."""
        in_force = np.zeros((intervals.count, len(self.forms)), dtype=bool)
        in_force[:, : len(self._listed_spans.start_ns)] = intervals.overlap(self._listed_spans)
        in_force[:, list(self._always)] = True
        armed_throughout = intervals.lie_inside(self._listed_spans)
        for scheme, plain in self._plain_forms.items():
            if trips:
                in_force[:, plain] &= ~armed_throughout[:, [scheme]]
            else:
                in_force[:, plain[0]] |= in_force[:, scheme]
        return in_force if trips else in_force & ~self.trips_units


def _elements_of(form: Contingency) -> tuple[object, ...]:
    return (form.branches, *sorted(form.trips.items()))


def _is_kept(form: Contingency, security: Security, loses: Bools, arms: Bools) -> bool:
    """`loses` and `arms` say for each unit whether its loss, and a scheme that trips it, are enforced."""
    if form.response == "redispatch" and security.corrective == "ignore":
        return False
    if form.trips:
        return bool((arms if form.branches else loses)[list(form.trips)].all())
    return security.branch_losses != "none"


def _listed(case: Case, grid: Grid) -> tuple[list[Contingency], Spans]:
    rows = case["contingencies"]
    if rows.empty:
        return [], Spans.of(rows)
    own_limits = case["contingency_limits"]
    terms = rows.groupby("contingency")[["response", "minutes", "start", "end"]].first()
    branches: dict[str, set[int]] = {name: set() for name in terms.index}
    trips: dict[str, dict[int, float]] = {name: {} for name in terms.index}
    limits_mw: dict[str, dict[int, float]] = {name: {} for name in terms.index}
    units = case.names("generators").get_indexer(rows["generator"]).tolist()
    for name, branch, unit, fraction in zip(rows["contingency"], rows["branch"], units, rows["fraction"], strict=True):
        if pd.notna(branch):
            branches[name].add(grid.element_positions[branch])
        if unit >= 0:
            trips[name][unit] = fraction
    for name, element, limit_mw in own_limits[["contingency", "element", "limit_mw"]].itertuples(index=False):
        limits_mw[name][grid.element_positions[element]] = limit_mw
    forms = [
        Contingency(name, tuple(sorted(branches[name])), trips[name], limits_mw[name], response, minutes)
        for name, response, minutes in zip(terms.index, terms["response"], terms["minutes"].fillna(0.0), strict=True)
    ]
    return forms, Spans.of(terms)
