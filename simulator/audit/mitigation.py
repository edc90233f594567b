"""Each pivotal-supplier test, and each offer lowered, follows from the stored first pass."""

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.audit.contingencies import Form
from simulator.audit.market import Market
from simulator.audit.sheet import Cells
from simulator.study.settings import MARKET_OF

_CHECK, _LEAST = "mitigation", 1e-3
_KEYS = ["time", "element", "contingency", "direction"]


def check_mitigation(market: Market) -> None:
    system, tests = market.system, market.sheets["pivotal_tests"]
    if not system.study.mitigation or market.name == "residual" or "pricing" in market.earlier:
        for table in ("pivotal_tests", "first_pass", "mitigated_offers"):
            market.sheets[table].each().never(_CHECK, True, "this stage mitigates nothing")
        return
    tested, at = np.unique(tests.positions("time", market.times), return_inverse=True)
    first = market.sheets["first_pass"].cells(market.times[tested], "resource", system.grid.units)
    most_mw = market.pmax_mw[tested].clip(0)
    first.equal(_CHECK, "supply_mw", np.clip(first["supply_mw"], 0, most_mw) if market.is_real_time else most_mw)
    first.equal(_CHECK, "mw", np.clip(first["mw"], market.pmin_mw[tested], first["supply_mw"]) * first["online"])
    tester, rows = _Tests(market, first), []
    forms = list(system.contingencies.forms.values())
    places = (
        tests.positions("element", system.grid.elements),
        tests.positions("contingency", [one.name for one in forms]),
    )
    for row, position, element, form in zip(tests.rows.itertuples(), at, *places, strict=True):
        factors = row.direction * tester.relative_factors(tested[position], position, element, forms[form])
        outcome = tester.outcome(tested[position], position, forms[form], factors, row.corrective_mw)
        rows.append({key: getattr(row, key) for key in _KEYS} | outcome)
    tests.matches(_CHECK, pd.DataFrame(rows), _KEYS)
    all_pass = np.bincount(at, ~tests["competitive"], len(tested)) == 0
    first.equal(_CHECK, "competitive_lmp", first["lmp"], all_pass[:, None])
    offers, lift = market.given_offers, first["lmp"] - first["competitive_lmp"]
    to_mw, price, competitive = offers.to_mw[tested], offers.price[tested], first["competitive_lmp"]
    cost = system.cost_offers(MARKET_OF[market.name], market.times).prices_up_to(offers.to_mw)[tested]
    caps = np.maximum(cost, competitive[..., None])
    lowered = np.nonzero((lift[..., None] > _LEAST) & (price > caps + _LEAST) & (to_mw > offers.from_mw[tested]))
    expected = pd.DataFrame({
        "time": market.times[tested[lowered[0]]], "resource": system.grid.units[lowered[1]], "to_mw": to_mw[lowered],
        "offered_price": price[lowered], "price": caps[lowered],
    })  # fmt: skip
    market.sheets["mitigated_offers"].matches(_CHECK, expected, ["time", "resource", "to_mw"])


class _Tests:
    def __init__(self, market: Market, first: Cells) -> None:
        self._market, self._inputs = market, market.system.inputs
        self._first = {column: first[column] for column in ("mw", "online", "supply_mw", "corrective_mw")}
        self._owner, self._owners = pd.factorize(self._inputs["generators"]["owner"].to_numpy(), sort=True)
        self._pickup_mw, self._rate = self._inputs.unit("pickup_mw"), self._inputs.unit("ramp_mw_per_min", 1e9)

    def relative_factors(self, interval: int, position: int, element: int, form: Form) -> Floats:
        market, grid, event = self._market, self._market.system.grid, self._market.event(interval, form)
        counted = self._first["online"][position] | (market.system.study.security.pickup != "committed")
        factors = event.flow_factors(element, event.shares(self._pickup_mw * market.available[interval] * counted))
        factors, island = factors[grid.unit_points], event.island[grid.unit_points]
        capacity_mw = market.pmax_mw[interval].clip(0)
        total_mw = np.bincount(island, capacity_mw).clip(1e-12)
        return factors - (np.bincount(island, capacity_mw * factors) / total_mw)[island]

    def outcome(
        self, interval: int, position: int, form: Form, factors: Floats, by_moves_mw: float
    ) -> dict[str, object]:
        """Only each unit's largest move is stored, so the counter-flow of the moves is checked against that."""
        mw, _, supply_mw, corrective_mw = (values[position] for values in self._first.values())
        relief, treatment = (-factors).clip(0), self._market.system.contingencies.treatment(form)
        could_mw = (supply_mw - corrective_mw).clip(0)
        if treatment != "immediate":
            could_mw = np.minimum(supply_mw + self._rate * form.minutes, self._market.pmax_mw[interval]) * (
                supply_mw > 0
            )
        by_owner_mw = np.bincount(self._owner, relief * could_mw)
        largest = np.argsort(-by_owner_mw.round(6), kind="stable")[:3]
        by_moves_mw = np.clip(by_moves_mw, 0, relief @ corrective_mw * (treatment == "redispatch"))
        demand_mw, fringe_mw = relief @ mw.clip(0) + by_moves_mw, by_owner_mw.sum() - by_owner_mw[largest].sum()
        return {
            "demand_mw": demand_mw,
            "corrective_mw": by_moves_mw,
            "fringe_mw": fringe_mw,
            "largest_owners": " + ".join(self._owners[largest[by_owner_mw[largest] > _LEAST]]),
            "competitive": fringe_mw > demand_mw - _LEAST,
        }
