"""Virtual bids, price-sensitive demand, imports and exports: their terms, and what cleared of them."""

from collections.abc import Callable

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.audit.findings import MW
from simulator.audit.sheet import Cells
from simulator.audit.system import System
from simulator.audit.times import begin_in


class Bids:
    """The virtual bids, then the others. `most_mw` and `price` are [interval, bid]."""

    def __init__(self, system: System, series: Callable[[str], Floats], times: Ints, stage: str) -> None:
        inputs, self._penalty = system.inputs, system.study.penalties.self_schedule
        virtual, physical = inputs["virtual_bids"], inputs["energy_bids"]
        self.names, self.owners = (np.append(virtual[column], physical[column]) for column in ("bid", "owner"))
        self.kinds = np.array(["virtual"] * len(virtual) + list(physical["kind"]), dtype=object)
        self.nodes = np.append(inputs.nodes(virtual["node"]), inputs.positions("buses", physical["bus"]))
        self.signs = np.where(np.append(virtual["side"] == "supply", physical["kind"] == "import"), 1.0, -1.0)
        self.takes_part = (self.kinds != "virtual") | (stage == "day_ahead")
        applies = np.hstack([begin_in(times, virtual), begin_in(times, physical)]) & self.takes_part
        self.most_mw = np.hstack([series("virtual_mw"), series("bid_mw")]).clip(0) * applies
        self.price = np.hstack([np.tile(virtual["price"], (len(times), 1)), series("bid_price")])

    def check(self, cells: Cells, lmp: Floats, hours_each: float, is_priced: Bools) -> None:
        """`is_priced` [interval, bid] is false where a node is dead, so that its price is not its own."""
        cleared_mw = cells["mw"] * self.signs
        cells.equal("bids", "kind", self.kinds)
        cells.equal("bids", "mw", np.clip(cleared_mw, 0, self.most_mw) * self.signs)
        cells.equal("bids", "cost", cells["mw"] * np.nan_to_num(self.price) * hours_each)
        unused = {"online": True, "forced_out": False, "startup_cost": 0.0, "shed_mw": 0.0, "surplus_mw": 0.0}
        for column, value in unused.items():
            cells.equal("bids", column, value)
        gain = self.signs * (
            lmp[:, self.nodes] - np.where(np.isnan(self.price), -self.signs * self._penalty, self.price)
        )
        check = "dispatch against price"
        could_clear = (cleared_mw < self.most_mw - MW) & is_priced
        cells.within(check, gain, "$/MWh", "more of the bid would gain at this price", could_clear)
        cells.within(check, -gain, "$/MWh", "the bid cleared at a loss", cleared_mw > MW)
