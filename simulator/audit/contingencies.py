"""The contingencies that a study enforces, when, and what each does to a network."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.grid import Grid, PowerFlow
from simulator.audit.inputs import Inputs
from simulator.audit.times import FOREVER, MINUTE
from simulator.study.settings import Security

_AREA_CHOICES = ("generator_losses", "ras")


@dataclass(frozen=True, eq=False)
class Form:
    name: str
    branches: frozenset[int] = frozenset()
    trips: frozenset[tuple[int, float]] = frozenset()  # unit and fraction
    response: str = "immediate"
    minutes: float = 0.0
    start: int = FOREVER  # a form that is not listed has no span of its own
    end: int = FOREVER
    limits_mw: dict[int, float] = field(default_factory=dict)

    @cached_property
    def without_trips(self) -> "Form":
        return replace(self, trips=frozenset())


BASE = Form("base", start=-FOREVER)


class Contingencies:
    """`forms` is by name, and starts with the base case."""

    def __init__(self, inputs: Inputs, grid: Grid, security: Security) -> None:
        opts_out = [grid.area_points.T @ ~inputs["areas"][column].to_numpy(dtype=bool) > 0 for column in _AREA_CHOICES]
        loses = ~opts_out[0][grid.unit_points] & (security.generator_losses != "none")
        arms = ~opts_out[1][grid.unit_points] & security.ras

        def is_wanted(form: Form) -> bool:
            if not form.trips:
                return security.branch_losses != "none"
            return all((arms if form.branches else loses)[unit] for unit, _ in form.trips)

        listed = [  # with a scheme left out, the loss of its branches is still answered by redispatch
            form.without_trips if form.branches and form.response == "redispatch" and not is_wanted(form) else form
            for form in _listed(inputs, grid)
        ]
        kept = list(filter(is_wanted, listed))
        kept = [form for form in kept if form.response != "redispatch" or security.corrective != "ignore"]
        self._security = security
        self.forms = {form.name: form for form in (BASE, *kept)}
        self._taken = {BASE.name, *(form.name for form in listed)}
        self._alike: dict[object, list[str]] = {}
        for form in (form for form in kept if form.response == "immediate"):
            self._alike.setdefault((form.branches, form.trips), []).append(form.name)
        self._always: set[str] = set()
        self._replaced: dict[str, list[str]] = {}
        schemes = [form for form in listed if form.branches and form.trips]
        for scheme in (form for form in schemes if form.response == "immediate" or not is_wanted(form)):
            plain = self._ensure(
                Form("+".join(grid.elements[sorted(scheme.branches)]), scheme.branches, limits_mw=scheme.limits_mw)
            )
            self._always.update(plain[:1] if security.branch_losses != "none" else ())
            if is_wanted(scheme):
                self._replaced[scheme.name] = plain
        for branch in range(len(grid.x)) if security.branch_losses == "all" else ():
            self._always.add(self._ensure(Form(grid.elements[branch], frozenset([branch])))[0])
        for unit in np.flatnonzero(inputs.has_output & loses).tolist() if security.generator_losses == "all" else ():
            self._always.add(self._ensure(Form(grid.units[unit], trips=frozenset([(unit, 1.0)])))[0])

    def _ensure(self, form: Form) -> list[str]:
        """The names of the immediate losses of the same elements, with `loss_<name>` added if there is none."""
        if (form.branches, form.trips) not in self._alike:
            name = f"loss_{form.name}"
            while name in self._taken:
                name += "_all"
            self._taken.add(name)
            self.forms[name] = replace(form, name=name)
            self._alike[form.branches, form.trips] = [name]
        return self._alike[form.branches, form.trips]

    def treatment(self, form: Form) -> str:
        """Its response under the study's settings, or `watched` if stranded reserves are only reported."""
        if form.response == "redispatch" and self._security.corrective == "preventive":
            return "immediate"
        return "watched" if form.response == "reserves" and not self._security.deliverable_reserves else form.response

    def in_force(self, times: Ints, minutes: int, with_trips: bool = True) -> dict[str, Bools]:
        ends = times + minutes * MINUTE
        found = {
            name: (ends > form.start) & (times < form.end) | (name in self._always) for name, form in self.forms.items()
        }
        for name, plain in self._replaced.items():
            scheme = self.forms[name]
            if not with_trips:
                found[plain[0]] = found[plain[0]] | found[name]
            for other in plain if with_trips else ():
                found[other] = found[other] & ((times < scheme.start) | (ends > scheme.end))
        return {name: when & (with_trips or not self.forms[name].trips) for name, when in found.items()}


def _listed(inputs: Inputs, grid: Grid) -> list[Form]:
    forms = []
    own = inputs["contingency_limits"]
    unit_at = {name: at for at, name in enumerate(grid.units)}
    rows_by_name: dict[str, list[dict[str, Any]]] = {}
    for record in inputs["contingencies"].to_dict("records"):
        rows_by_name.setdefault(record["contingency"], []).append(record)
    limits_mw: dict[str, dict[int, float]] = {name: {} for name in rows_by_name}
    for limit in own.itertuples():
        limits_mw[limit.contingency][grid.element_at[limit.element]] = limit.limit_mw
    table = inputs["contingencies"].groupby("contingency")
    terms = table.agg({"response": "first", "minutes": "max", "start": "max", "end": "min"}).fillna({"minutes": 0.0})
    for name, response, minutes, start, end in terms.itertuples():
        rows = rows_by_name[name]
        branches = frozenset(grid.element_at[row["branch"]] for row in rows if row["branch"])
        trips = frozenset((unit_at[row["generator"]], row["fraction"]) for row in rows if row["generator"])
        forms.append(Form(name, branches, trips, response, minutes, start, end, limits_mw[name]))
    return forms


class Event:
    """One contingency in one topology. `kept` is the share of each point's injection that survives it."""

    def __init__(self, grid: Grid, closed: Bools, form: Form) -> None:
        self.grid = grid
        self.form = form
        bus_island = grid.power_flow(closed).piece
        self.island = bus_island[grid.point_bus]
        left = closed.copy()
        left[list(form.branches)] = False
        self.can_happen = not form.branches or bool((left != closed).any())
        self.kept = np.ones(len(grid.point_bus))
        for unit, fraction in form.trips:
            self.kept[grid.unit_points[unit]] -= fraction
        piece = grid.pieces(left) if form.branches else bus_island
        cut_off = np.zeros(len(piece), dtype=bool)
        for island in np.unique(bus_island[piece != bus_island]):
            parts = np.unique(piece[bus_island == island]).tolist()
            ranks = [(grid.bus_load_mw[piece == part].sum().round(6), (piece == part).sum(), -part) for part in parts]
            cut_off |= (bus_island == island) & (piece != -max(ranks)[2])
        self.kept[cut_off[grid.point_bus]] = 0.0
        self.cut_off = cut_off
        self._closed_after = left & ~cut_off[grid.from_bus]
        self.losing = [self.island == island for island in np.unique(self.island[self.kept < 1])]

    @cached_property
    def after(self) -> PowerFlow:
        return self.grid.power_flow(self._closed_after)

    @cached_property
    def shift_factors(self) -> Callable[[int], Floats]:
        return cache(self.after.shift_factors)

    @cached_property
    def shift_mw(self) -> Floats:
        """[element]: the flow that phase shifts alone cause."""
        return self.after.flows(np.zeros((1, len(self.kept))))[0]

    def limits_mw(self, rating: Floats, given_mw: Floats | None = None) -> Floats:
        """[direction, ..., element]. `rating` is the share left of `given_mw`, or else of the tables' limits."""
        table_mw = self.grid.normal_mw if self.form is BASE else self.grid.emergency_mw
        limits_mw = (table_mw if given_mw is None else given_mw).copy()
        limits_mw[..., list(self.form.limits_mw)] = list(self.form.limits_mw.values())
        return limits_mw * rating

    def shares(self, unit_weights: Floats) -> Floats:
        """[..., point]. They sum to 1 in each island that loses something, unless no unit is left there."""
        weights = np.zeros((*unit_weights.shape[:-1], len(self.kept)))
        weights[..., self.grid.unit_points] = unit_weights
        shares = np.zeros(weights.shape)
        for island in self.losing:
            theirs = weights * (island & (self.kept == 1))
            total = theirs.sum(axis=-1, keepdims=True)
            shares += theirs / np.where(total > 0, total, 1.0)
        return shares

    def is_securable(self, shares: Floats) -> Bools:
        securable = np.full(shares.shape[:-1], self.after.exists)
        for island in self.losing:
            securable = securable & (shares @ island > 0.5)
        return securable

    def picked_up(self, point_mw: Floats, shares: Floats) -> Floats:
        after_mw = point_mw * self.kept
        for island in self.losing:
            after_mw += (point_mw @ ((1 - self.kept) * island))[..., None] * shares * island
        return after_mw

    def replacing(self, values: Floats, shares: Floats) -> Floats:
        """[point]: the fraction lost there × the share-weighted mean of `values` in its island."""
        found = np.zeros(len(self.kept))
        for island in self.losing:
            found += (1 - self.kept) * island * ((shares * island) @ values)
        return found

    def flow_factors(self, element: int, shares: Floats) -> Floats:
        factors = self.shift_factors(element)
        return factors * self.kept + self.replacing(factors, shares)
