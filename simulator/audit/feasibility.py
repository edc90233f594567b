"""The limits of one period of an auction, and what the rights put on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints
from simulator.audit.contingencies import BASE, Event
from simulator.audit.findings import MW
from simulator.audit.history import CONSTRAINT, Bound, bounds_in
from simulator.audit.limits import way_of
from simulator.audit.rights import Rights
from simulator.audit.screen import Screen
from simulator.audit.sheet import Sheet

Key = tuple[str, str, str, int]  # kind, element, contingency and direction, as in `crr/constraints`
TIGHT_MW = 10 * MW


@dataclass(frozen=True)
class Limit:
    by_right: Floats  # what 1 MW of each right puts on it
    by_link: Floats
    shift_mw: float
    released_mw: float

    def loading_mw(self, mw: Floats, transfers_mw: Floats) -> float:
        return float(self.by_right @ mw + self.by_link @ transfers_mw + self.shift_mw)


class Period:
    """Hours, counted from the start of the month, in which the same rights meet the same network."""

    def __init__(self, rights: Rights, hours: Ints) -> None:
        self.rights = rights
        self.hours = hours
        self.network = rights.network_at(hours[0])
        self._system = rights.system
        self._grid = rights.system.grid
        self._release = rights.system.study.crr.release
        self.covers = rights.covered(rights.table, rights.hours[hours[:1]])[0]
        self.mw = rights.mw * self.covers
        self.transfers_mw = rights.transfers_mw[hours[0]]
        self.before_auction_mw = self.mw * np.isin(rights.role, ["held", "allocated"])
        self._forms = {form.name: form for form in self.network.enforced}
        self.other_limits = dict(self._sink_limits()) | dict(self._islands())

    def rows(self, table: str) -> Sheet:
        sheet = self.rights.sheets[table]
        return sheet.where(self.rights.covered(sheet.rows, self.rights.hours[self.hours[:1]])[0])

    def _is_enforced(self, event: Event) -> bool:
        return event.can_happen and bool(event.is_securable(event.shares(self.network.pickup_mw)))

    def _limit(self, factors: Floats, shift_mw: float, released_mw: float) -> Limit:
        by_right = self.rights.paths @ factors
        by_right = np.where(self.rights.is_option, by_right.clip(0), by_right)
        return Limit(by_right, self._grid.link_points @ factors, shift_mw, released_mw)

    def _sink_limits(self) -> Iterator[tuple[Key, Limit]]:
        table = self._system.inputs["crr_sink_limits"]
        for sink, node, mw in zip(table["sink"], self._system.inputs.nodes(table["sink"]), table["mw"], strict=True):
            by_right = (self.rights.sinks == node).astype(float)
            yield ("sink_limit", sink, "", 1), Limit(by_right, np.zeros(len(self._grid.links)), 0.0, mw)

    def _islands(self) -> Iterator[tuple[Key, Limit]]:
        island = self._system.event(self.network.closed, BASE).island
        for first in np.unique(island) if island.any() else ():
            for sign in (1, -1):
                yield (
                    ("island", str(self._grid.buses[first]), "", sign),
                    self._limit(sign * 1.0 * (island == first), 0, 0),
                )

    def _released_mw(self, limits_mw: Floats) -> Floats:
        return np.where(np.isinf(limits_mw), np.inf, np.nan_to_num(limits_mw, posinf=0) * self._release)

    def limit(self, key: Key) -> Limit | None:
        kind, name, contingency, sign = key
        form = self._forms.get(contingency)
        element = self._grid.element_at.get(name)
        if kind != "flow" or form is None or element is None or abs(sign) != 1:
            return self.other_limits.get(key)
        if not self._is_enforced(event := self._system.event(self.network.closed, form)):
            return None
        factors = event.flow_factors(element, event.shares(self.network.pickup_mw))
        return self._limit(
            sign * factors,
            sign * event.shift_mw[element],
            self._released_mw(event.limits_mw(self.network.rating))[way_of(sign), element],
        )

    def near_limits(self, mw: Floats, transfers_mw: Floats, within_mw: float = TIGHT_MW) -> dict[Key, float]:
        """Every limit that these rights nearly fill or exceed, with the MW above it. Flows come from bus angles."""
        rights = self.rights
        found = {}
        net_mw = (mw * ~rights.is_option) @ rights.paths + transfers_mw @ self._grid.link_points
        options = np.flatnonzero(rights.is_option & (mw != 0))
        option_paths = rights.paths[options].toarray()
        allowed_mw = self._released_mw(self._grid.emergency_mw * self.network.rating) - within_mw
        base = self._system.event(self.network.closed, BASE)
        screen = Screen(base, net_mw[None], self.network.pickup_mw[None], allowed_mw[:, None])
        for name, form in self._forms.items():
            event = self._system.event(self.network.closed, form)
            if not len(options) and screen.clears(event):
                self._system.folder.verdict.values_checked["simultaneous feasibility"] += allowed_mw.size
                continue
            if not self._is_enforced(event):
                continue
            shares = event.shares(self.network.pickup_mw)
            flows_mw = event.after.flows(event.picked_up(net_mw[None], shares))[0]
            by_option = event.after.flows(event.picked_up(option_paths, shares), False) if len(options) else None
            for sign in (1, -1):
                over_mw = sign * flows_mw - self._released_mw(event.limits_mw(self.network.rating))[way_of(sign)]
                over_mw += 0.0 if by_option is None else mw[options] @ (sign * by_option).clip(0)
                self._system.folder.verdict.values_checked["simultaneous feasibility"] += len(over_mw)
                for element in np.flatnonzero(over_mw > -within_mw):
                    found["flow", self._grid.elements[element], name, sign] = over_mw[element]
        for key, limit in self.other_limits.items():
            if (over := limit.loading_mw(mw, transfers_mw) - limit.released_mw) > -within_mw:
                found[key] = over
        return found

    def check_withheld(self, history: Sheet | None) -> None:
        """Also adds the withheld limits and the caps to those that the rights must respect."""
        stored = self.rows("withheld")
        bounds = list(bounds_in(self.rights, history, self.hours)) if history is not None else []
        if self._system.study.crr.method == "nodal_cap":
            return self._check_caps(stored, bounds)
        rows = []
        for bound in bounds:
            limit_mw = max(bound.released_mw - bound.added_mw, 0.0)
            rows.append((*bound.names, "", bound.time, bound.released_mw - limit_mw, limit_mw))
            shift_mw = bound.names[2] * bound.no_trip.shift_mw[self._grid.element_at[bound.names[0]]]
            self.other_limits["withheld", *bound.names] = self._limit(bound.factors, shift_mw, limit_mw)
        expected = pd.DataFrame(rows, columns=[*CONSTRAINT, "generators", "time", "withheld_mw", "limit_mw"])
        return stored.matches("withheld", expected, CONSTRAINT)

    def _check_caps(self, stored: Sheet, bounds: list[Bound]) -> None:
        """A cap's size rests on a first clearing that is not stored, except that it is never negative."""
        units = {bound.names: " + ".join(self._grid.units[bound.tripped]) for bound in bounds}
        deciding = {units[bound.names]: bound for bound in bounds}
        by_names = {bound.names: bound for bound in bounds}
        for row in stored.rows.itertuples():
            if bound := by_names.get((row.element, row.contingency, row.direction)):
                deciding[units[bound.names]] = bound
                factors = np.isin(np.arange(len(bound.factors)), self._grid.unit_points[bound.tripped]).astype(float)
                self.other_limits["nodal_cap", row.generators, row.contingency, 1] = self._limit(
                    factors, 0, row.limit_mw
                )
        rows = [(name, *bound.names, bound.time) for name, bound in deciding.items()]
        stored.matches("withheld", pd.DataFrame(rows, columns=["generators", *CONSTRAINT, "time"]), ["generators"])
        for column in ("limit_mw", "withheld_mw"):
            stored.each().within("withheld", -stored[column], "MW", f"{column} is negative")


def periods_of(rights: Rights) -> list[Period]:
    changes = np.unique(rights.table[["start", "end"]].to_numpy())
    label = 2 * np.searchsorted(changes, rights.hours, side="right") + rights.on_peak
    return [Period(rights, np.flatnonzero(label == one)) for one in np.unique(label)] if len(rights.table) else []
