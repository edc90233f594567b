"""Clear the capacity auction, and make its tables."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.errors import IdentityError
from simulator.markets.capacity.choosing import Choice, Offers, choose
from simulator.markets.capacity.dispatch import prices_of
from simulator.markets.capacity.evaluation import Evaluated, Evaluation, capacity_values
from simulator.markets.capacity.sampling import drawn_scenarios
from simulator.markets.capacity.scenarios import Scenarios, listed_scenarios
from simulator.money import cents
from simulator.results.rows import Rows, StageResult
from simulator.study.settings import Study

_SHORT_MW = 1e-5


def offers_of(study: Study, case: Case) -> Offers:
    range_mw = np.tile(case["generators"]["pmax_mw"].clip(lower=0), (2, 1))
    price = np.zeros(len(case["generators"]))
    rows = case["capacity_offers"][: None if study.capacity.auction else 0]
    units = case.names("generators").get_indexer(rows["generator"])
    range_mw[:, units] = rows[["min_mw", "mw"]].to_numpy().T
    price[units] = rows["price"]
    return Offers(range_mw, price)


def clear_capacity(study: Study, case: Case) -> StageResult:
    offers = offers_of(study, case)
    rows = Rows("capacity")
    if study.capacity.samples:
        scenarios, outages = drawn_scenarios(study, case, offers.range_mw)
        rows.add("outages", **{name: outages[name].to_numpy() for name in outages})
    else:
        scenarios = listed_scenarios(study, case)
    choice = choose(scenarios, offers)
    _Tables(scenarios, choice, rows).add_totals(offers)
    return StageResult(rows.tables(), [{"status": "optimal", "gap": 0.0, "rounds": choice.rounds}])


class _Tables:
    """Adds the rows of each scenario with a price, and sums what they contribute to each expected value."""

    def __init__(self, scenarios: Scenarios, choice: Choice, rows: Rows) -> None:
        self._scenarios = scenarios
        self._choice = choice
        self._rows = rows
        case = scenarios.case
        grid = scenarios.grid
        self._points = np.union1d(np.arange(grid.bus_count), grid.element_points.indices)
        self._nodes = {name: case.nodes[name].to_numpy(dtype=object)[self._points] for name in ("node", "kind")}
        self._sums: dict[str, Any] = defaultdict(float)
        self._squares: dict[str, Any] = defaultdict(float)
        self._shed_mw = np.zeros(len(scenarios.names))
        is_priced = (abs(choice.duals).sum(axis=1) > 0) | (not scenarios.study.capacity.samples)
        for found in Evaluation(scenarios, choice.capacity_mw).of(np.flatnonzero(is_priced)):
            self._add(found)
        for found in Evaluation(scenarios, choice.capacity_mw, by_value=False).of(np.flatnonzero(is_priced)):
            self._count(found, marginal_unserved_hours=prices_of(found.batch, found.duals)[:, self._points])

    def _count(self, found: Evaluated, **hourly: Any) -> None:
        for name, values in hourly.items():
            weighted = (values.T * self._scenarios.weight_h[found.batch.scenarios]).T
            self._sums[name] += weighted.sum(axis=0)
            self._squares[name] += (weighted**2).sum(axis=0)

    def _error(self, name: str) -> Any:
        count = self._scenarios.study.capacity.samples
        return (
            np.sqrt(np.maximum(count * self._squares[name] - self._sums[name] ** 2, 0) / (count - 1)) if count else 0.0
        )

    def _add(self, found: Evaluated) -> None:
        scenarios = self._scenarios
        batch = found.batch
        grid = self._scenarios.grid
        case = self._scenarios.case
        duals = self._choice.duals[batch.scenarios]
        names = scenarios.names[batch.scenarios, None]
        prices = prices_of(batch, duals)
        ends = np.cumsum([len(grid.generator_bus), batch.shed_mw[0].size])
        output_mw, steps_mw, transfer_mw = np.split(found.mw, ends, axis=1)
        shed_mw = steps_mw.reshape(batch.shed_mw.shape).sum(axis=2)
        self._shed_mw[batch.scenarios] = shed_mw.sum(axis=1)
        self._rows.add("prices", scenario=names, **self._nodes, lsrp=prices[:, self._points])
        for kind, table, mw in (
            ("spare", "generators", batch.availability * self._choice.capacity_mw - output_mw),
            ("shed", "loads", shed_mw),
            ("transfer", "links", transfer_mw),
        ):
            at, item = np.nonzero(np.abs(mw) > 1e-9)
            self._rows.add(
                "dispatch",
                scenario=names[at, 0],
                resource=case.names(table).to_numpy()[item],
                kind=kind,
                mw=mw[at, item],
            )
        self._count(
            found,
            price=prices[:, self._points],
            mean_lsrp=prices[:, self._points] / scenarios.table["hours"].to_numpy()[batch.scenarios, None],
            capacity_price=capacity_values(batch, prices[:, grid.generator_points]),
            payment=(prices @ scenarios.load_points.T) * (batch.load_mw - shed_mw),
            unserved_at_nodes=(shed_mw @ scenarios.load_points)[:, self._points],
            unserved_mwh=shed_mw.sum(axis=1),
            unserved_cost=found.cost,
            loss_of_load_hours=1.0 * (shed_mw.sum(axis=1) > _SHORT_MW),
            congestion_rent=self._add_constraints(found, duals)
            + (prices @ grid.link_points.T * transfer_mw).sum(axis=1),
        )

    def _add_constraints(self, found: Evaluated, duals: sparse.csr_array) -> Floats:
        """Returns their rent [scenario], from the limits alone, so that the identity is a real check."""
        batch = found.batch
        grid = self._scenarios.grid
        rent = np.zeros(len(found.cost))
        by_element = duals[:, grid.bus_count :].toarray()
        for network, rows in batch.networks:
            at, element = np.nonzero(by_element[rows])
            dual = by_element[rows[at], element]
            shift_mw = (grid.element_branches @ network.topology.shift_mw)[element]
            limit_mw = np.where(dual < 0, *batch.limits_mw[:, rows[at], element])
            np.add.at(rent, rows[at], np.abs(dual) * limit_mw + dual * shift_mw)
            names = {"scenario": self._scenarios.names[batch.scenarios[rows[at]]], "element": grid.elements[element]}
            self._rows.add("constraints", **names, direction=-np.sign(dual), shadow_price=np.abs(dual))
        return rent

    def add_totals(self, offers: Offers) -> None:
        scenarios = self._scenarios
        rows = self._rows
        sums = self._sums
        capacity_mw = self._choice.capacity_mw
        case = scenarios.case
        table = scenarios.table
        is_short = self._shed_mw > _SHORT_MW
        given = {name: table[name].to_numpy() for name in ("scenario", "probability", "hours", "time")}
        rows.add("scenarios", **given, shed_mw=self._shed_mw)
        by_node = {name: sums[name] for name in ("mean_lsrp", "price", "marginal_unserved_hours")}
        rows.add(
            "nodes", **self._nodes, **by_node, price_error=self._error("price"), unserved_mwh=sums["unserved_at_nodes"]
        )
        receipts = capacity_mw * sums["capacity_price"]
        loads = scenarios.fields["mw"]
        rows.add(
            "resources",
            resource=case.names("generators").to_numpy(),
            offered_mw=offers.range_mw[1],
            offer_price=offers.price,
            mw=capacity_mw,
            price=sums["capacity_price"],
            price_error=self._error("capacity_price"),
            payment=receipts,
        )
        peak_mw = (loads.base if scenarios.study.capacity.samples else loads[np.arange(len(table))]).max(axis=0)
        price = sums["payment"] / np.where(peak_mw > 0, peak_mw, np.inf)
        rows.add("loads", load=case.names("loads").to_numpy(), peak_mw=peak_mw, price=price, payment=sums["payment"])
        paid = float(np.sum(sums["payment"]))
        received = float(receipts.sum())
        if not abs(paid - received - sums["congestion_rent"]) <= 0.005 + 1e-7 * np.abs(sums["payment"]).sum():
            raise IdentityError(
                f"loads pay {cents(paid)}, but resources receive {cents(received)} and the congestion rent is "
                f"{cents(sums['congestion_rent'])}. The auction was not stored."
            )
        rows.add(
            "summary",
            **{name: sums[name] for name in ("unserved_cost", "congestion_rent", "unserved_mwh", "loss_of_load_hours")},
            total_cost=capacity_mw @ offers.price + sums["unserved_cost"],
            capacity_cost=capacity_mw @ offers.price,
            load_payments=paid,
            resource_receipts=received,
            unserved_error_mwh=self._error("unserved_mwh"),
            loss_of_load_probability=table["probability"][is_short].sum(),
            loss_of_load_error_hours=self._error("loss_of_load_hours"),
            short_scenarios=is_short.sum(),
            effective_scenarios=sums["loss_of_load_hours"] ** 2 / max(self._squares["loss_of_load_hours"], 1e-300),
        )
