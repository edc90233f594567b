"""Virtual bids, price-sensitive demand, imports and exports: their terms, and what cleared of them."""

from collections.abc import Callable

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.findings import MW
from simulator.audit.ledger import Ledger
from simulator.audit.market import Market
from simulator.audit.market_checks import Checked
from simulator.audit.products.protocol import Added, ProductAudit
from simulator.audit.sheet import Cells
from simulator.audit.system import System
from simulator.audit.times import begin_in


class BidsAudit(ProductAudit):
    """The virtual bids, then the others."""

    added: Added

    def __init__(self, system: System) -> None:
        super().__init__(system)
        inputs = system.inputs
        self._virtual = virtual = inputs["virtual_bids"]
        self._physical = physical = inputs["energy_bids"]
        kinds = np.array(["virtual"] * len(virtual) + list(physical["kind"]), dtype=object)
        self.added = Added(
            names=np.append(virtual["bid"], physical["bid"]),
            kinds=kinds,
            owners=np.append(virtual["owner"], physical["owner"]),
            nodes=np.append(inputs.nodes(virtual["node"]), inputs.positions("buses", physical["bus"])),
            signs=np.where(np.append(virtual["side"] == "supply", physical["kind"] == "import"), 1.0, -1.0),
            is_physical=kinds != "virtual",
            is_metered=kinds == "demand",
        )

    def added_limits(self, market: Market, series: Callable[[str], Floats], times: Ints) -> tuple[Floats, Bools]:
        takes_part = self.added.is_physical | (market.name == "day_ahead")
        applies = np.hstack([begin_in(times, self._virtual), begin_in(times, self._physical)]) & takes_part
        return np.hstack([series("virtual_mw"), series("bid_mw")]).clip(0) * applies, takes_part

    def awards_kept(self, market: Market) -> Floats:
        return np.abs(self._cells(market.earlier["day_ahead"])["mw"]) * self.added.is_physical

    def _cells(self, market: Market) -> Cells:
        return Cells(market.added_cells.sheet, market.added_cells.numbers[:, self.system.is_added_by(self)])

    def _prices(self, market: Market) -> Floats:
        """[interval, bid], NaN for a self-schedule. Residual commitment must serve demand, and has imports free."""
        if market.name == "residual":
            return np.tile(np.where(self.added.signs > 0, 0.0, np.nan), (len(market.times), 1))
        return np.hstack([np.tile(self._virtual["price"], (len(market.times), 1)), market.series("bid_price")])

    def check(self, checked: Checked) -> None:
        market = checked.market
        bids = self.added
        cells = self._cells(market)
        price = self._prices(market)
        most_mw = market.added_mw[:, self.system.is_added_by(self)]
        cleared_mw = cells["mw"] * bids.signs
        cells.equal("bids", "kind", bids.kinds)
        cells.equal("bids", "mw", np.clip(cleared_mw, 0, most_mw) * bids.signs)
        cells.equal("bids", "cost", cells["mw"] * np.nan_to_num(price) * market.hours_each)
        unused = {"online": True, "forced_out": False, "startup_cost": 0.0, "shed_mw": 0.0, "surplus_mw": 0.0}
        for column, value in unused.items():
            cells.equal("bids", column, value)
        penalty = self.system.study.penalty("self_schedule")
        gain = bids.signs * (market.lmp[:, bids.nodes] - np.where(np.isnan(price), -bids.signs * penalty, price))
        is_live = checked.dead @ abs(self.system.grid.node_points[bids.nodes]).T == 0  # a dead node borrows its price
        check = "dispatch against price"
        cells.within(
            check, gain, "$/MWh", "more of the bid would gain at this price", (cleared_mw < most_mw - MW) & is_live
        )
        cells.within(check, -gain, "$/MWh", "the bid cleared at a loss", cleared_mw > MW)

    def totals(self, ledger: Ledger) -> dict[str, Floats]:
        return {"virtual_profit": ledger.revenue.sum(axis=0) * (ledger.last.resources["kind"][0] == "virtual")}


AUDIT = BidsAudit
