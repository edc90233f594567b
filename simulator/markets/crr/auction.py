"""One month's allocation and auction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.clock import Intervals
from simulator.markets.crr.allocation import allocate
from simulator.markets.crr.bidders import generated_bids
from simulator.markets.crr.clearing import Cleared, clear_bids
from simulator.markets.crr.feasibility import floor_of
from simulator.markets.crr.history import TIMES_OF_USE, History
from simulator.markets.crr.periods import Period, periods_of
from simulator.markets.crr.tables import add_allocations, add_awards, add_constraints
from simulator.markets.crr.withholding import Withheld, nodal_caps, withheld_flows
from simulator.results.rows import Rows, StageResult
from simulator.system.rights import Rights
from simulator.system.system import System


@dataclass(frozen=True)
class _Sale:
    name: str
    periods: list[Period]
    held: Rights
    nominations: Rights
    bids: Rights

    def clear(self, withheld: list[Withheld]) -> tuple[Rights, Cleared]:
        """The rights allocated, and the auction that follows."""
        system = self.held.system
        more = [item.limit for item in withheld]
        allocated = self.nominations.table.assign(
            mw=allocate(self.name, self.periods, self.held, self.nominations, more)
        )
        held = Rights(system, pd.concat([self.held.table, allocated], ignore_index=True))
        floor = floor_of(self.name, self.periods, held)
        return Rights(system, allocated), clear_bids(self.name, self.periods, held, self.bids, floor, more)


def _pickup_mw(system: System, history: History | None) -> dict[str, Floats]:
    if history and system.study.crr.pickup == "history":
        return {time_of_use: history.pickup_mw(system, time_of_use) for time_of_use in TIMES_OF_USE}
    return dict.fromkeys(TIMES_OF_USE, system.units.pickup_mw)


def _sell(system: System, month: str, history: History | None) -> tuple[_Sale, list[Withheld], Rights, Cleared] | None:
    hours = Intervals.of_month(month, system.study.timezone)
    case = system.case
    settings = system.study.crr
    bids = case["crr_bids"]
    if history and settings.generated_bids:
        bids = pd.concat([bids, generated_bids(system, month, history)], ignore_index=True)
    tables = (case["crr_holdings"], case["crr_nominations"].assign(kind="obligation"), bids)
    rights = [Rights(system, table[np.any(Rights(system, table).cover(hours), axis=0)]) for table in tables]
    if not sum(map(len, rights)):
        return None
    sale = _Sale(f"CRR auction of {month}", periods_of(system, hours, _pickup_mw(system, history), *rights), *rights)
    withheld = withheld_flows(system, sale.periods, history) if history and settings.method == "withhold" else []
    allocated, cleared = sale.clear(withheld)
    if history and settings.method == "nodal_cap":
        withheld = nodal_caps(system, sale.periods, history, cleared.portfolio)
        allocated, cleared = sale.clear(withheld) if withheld else (allocated, cleared)
    return sale, withheld, allocated, cleared


def auction_model(system: System, month: str, history: History | None) -> tuple[Rights, Cleared] | None:
    """The bids, and the solved model of the last clearing."""
    sold = _sell(system, month, history)
    return (sold[0].bids, sold[-1]) if sold else None


def clear_auction(system: System, month: str, history: History | None) -> StageResult:
    rows = Rows("crr")
    sold = _sell(system, month, history)
    for time_of_use, weights in _pickup_mw(system, history).items():
        rows.add("pickup", month=month, time_of_use=time_of_use, generator=system.units.names, pickup_mw=weights)
    if sold is None:
        return StageResult(rows.tables())
    sale, withheld, allocated, cleared = sold
    add_allocations(rows, month, sale.nominations, allocated.mw)
    add_awards(rows, month, sale.bids, cleared)
    add_constraints(rows, month, cleared)
    for item in withheld:
        rows.add("withheld", month=month, **sale.periods[item.limit.period].columns, **item.row)
    for period, transfers_mw in zip(sale.periods, cleared.transfers_mw, strict=True):
        rows.add(
            "links",
            time=period.month.edges_ns[:-1][period.hours, None],
            link=system.case.names("links").to_numpy(),
            mw=transfers_mw,
        )
    solve = {"status": cleared.solution.status, "gap": 0.0, "retries": cleared.feasibility.solver.retries}
    return StageResult(rows.tables(), [solve])
