"""Settle one trading day."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.clock import Intervals, month_of
from simulator.results.rows import Rows, StageResult
from simulator.results.schema import CAUSES
from simulator.settlement.adequacy import Adequacy, Binding, unpaid_congestion
from simulator.settlement.energy import congestion_rent, settle_energy
from simulator.settlement.funding import fund_rights
from simulator.settlement.identities import by_hour, check_accounts, check_equal, check_funded
from simulator.settlement.markets import Markets
from simulator.settlement.rights import charge_awards, positions_of
from simulator.settlement.trading_day import TradingDay
from simulator.settlement.uplift import settle_uplift
from simulator.system.market_day import ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState


def settle_day(
    system: System, day: date, read: ReadTable, month_so_far: dict[str, Any], before: Mapping[str, UnitState]
) -> StageResult:
    """`read` gives a table's rows for this day, or for an auction's table this month.

    `month_so_far` is the state that yesterday's settlement left, and `before` where each stage's units began the day.
    """
    study = system.study
    markets = Markets(system, day, read, before)
    settling = TradingDay(day, markets)
    day_ahead = markets.day_ahead
    last = markets.last
    hours = markets.day_ahead.intervals
    ledger = settling.ledger
    rows = settling.rows

    settle_energy(settling)
    for product in system.products:
        product.pay(settling)
    ledger.close("capacity")
    settle_uplift(settling)
    if not len(system.areas.names):  # otherwise each area bears its own part
        ledger.close("real_time_offset")
    for product in system.products:
        product.conclude(settling)
    rent, turnover = congestion_rent(day_ahead)

    auction = {name: read(f"crr/{name}") for name in ("allocations", "awards", "constraints", "links", "pickup")}
    awards = auction["awards"][auction["awards"]["mw"] > 0]
    congestion = day_ahead.prices("congestion")
    auction_revenue = charge_awards(ledger, system, awards)
    positions = positions_of(system, hours, awards, auction["allocations"], congestion - unpaid_congestion(day_ahead))
    ledger.post_priced("crr_payout", "crr_balancing", positions.names, positions.holders, positions.mw, positions.value)
    bindings = Adequacy(day_ahead, positions, month_of(day), auction).bindings()
    month_so_far = fund_rights(ledger, study.crr.funding, positions, bindings, month_so_far)
    ledger.close("crr_balancing")

    payout = positions.payout.sum(axis=1)
    turnover = turnover + np.abs(positions.payout).sum(axis=1)
    check_equal(day, "rent by node and by constraint differ", rent, by_hour(bindings, "rent", hours.count), turnover)
    check_equal(
        day, "payouts by path and by constraint differ", payout, by_hour(bindings, "payout", hours.count), turnover
    )
    if study.crr.release <= 1 and not auction["constraints"]["raised_mw"].any() and len(positions.rights):
        check_funded(day, [binding for binding in bindings if binding.was_enforced])
    lines = rows.frame("ledger")
    check_accounts(day, lines)
    by_resource = {
        "congestion_charge": -(day_ahead.resource_mw * congestion[:, system.resources.nodes]).sum(axis=0),
        **settling.by_resource,
    }
    _add_parties(rows, day, lines, system, by_resource)

    _add_adequacy(rows, hours, bindings)
    last_mwh = last.intervals.hours_each
    rows.add(
        "days",
        day=day,
        **{f"{market.stage.name}_cost": market.costs.sum() for market in markets.settled},
        congestion_rent=rent.sum(),
        crr_payout=payout.sum(),
        crr_surplus=rent.sum() - payout.sum(),
        **{cause: sum(binding.causes[cause] for binding in bindings) for cause in CAUSES},
        crr_haircut=-lines["amount"][lines["charge"] == "crr_haircut"].sum(),
        auction_revenue=auction_revenue,
        reserve_shortage_mwh=last.reserve_shortage_mwh,
        undeliverable_mwh=last.undeliverable_mwh,
        **settling.totals,
        load_payments=-settling.revenue[:, system.resources.is_metered].sum() - ledger.allocated,
        load_mwh=settling.metered_mwh.sum(),
        unserved_mwh=last.loads("shed_mw").sum() * last_mwh,
        surplus_mwh=(last.units("surplus_mw").sum() + last.loads("surplus_mw").sum()) * last_mwh,
        violation_mwh=last.violation_mwh,
    )
    return StageResult(rows.tables(), state=month_so_far)


def _add_adequacy(rows: Rows, hours: Intervals, bindings: list[Binding]) -> None:
    def column(name: str) -> np.ndarray:
        return np.array([getattr(binding, name) for binding in bindings], dtype=object)

    rows.add(
        "adequacy",
        time=hours.edges_ns[column("hour").astype(int)],
        **{name: column(name) for name in ("element", "contingency", "kind", "shadow_price", "rent")},
        crr_payout=column("payout"),
        shortfall=column("payout") - column("rent"),
        **{cause: np.array([binding.causes[cause] for binding in bindings]) for cause in CAUSES},
    )


def _add_parties(rows: Rows, day: date, lines: pd.DataFrame, system: System, by_resource: dict[str, Floats]) -> None:
    by_charge = lines.groupby(["party", "charge"])["amount"].sum().unstack(fill_value=0.0)
    parties = by_charge.reindex(columns=["crr_auction", "crr_payout", "crr_haircut"], fill_value=0.0) * [-1, 1, -1]
    parties["amount"] = by_charge.sum(axis=1)
    parties = parties.join(pd.DataFrame(by_resource).groupby(system.resources.owners).sum()).fillna(0.0)
    rows.add("parties", day=day, party=parties.index.to_numpy(), **{name: parties[name].to_numpy() for name in parties})
