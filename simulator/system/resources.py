"""Everything that is dispatched and settled, in one order."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Ints, Names
from simulator.case.case import Case
from simulator.system.bids import Bidders


@dataclass(frozen=True)
class Resources:
    """Generators, then loads, then bids."""

    names: Names
    kinds: Names
    owners: Names
    nodes: Ints

    @property
    def is_metered(self) -> Bools:
        """The load that bears the operator's accounts."""
        return np.isin(self.kinds, ["load", "demand"])


def resources_of(case: Case, bidders: Bidders) -> Resources:
    generators, loads, buses = case["generators"], case["loads"], case.names("buses")
    kinds = np.repeat(np.array(["generator", "load"], dtype=object), [len(generators), len(loads)])
    return Resources(
        names=np.concatenate([generators["generator"], loads["load"], bidders.names]),
        kinds=np.concatenate([kinds, bidders.kinds]),
        owners=np.concatenate([generators["owner"], loads["owner"], bidders.owners]),
        nodes=np.concatenate([len(buses) + np.arange(len(generators)), buses.get_indexer(loads["bus"]), bidders.nodes]),
    )
