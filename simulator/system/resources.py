"""Everything that is dispatched and settled, in one order."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Ints, Names
from simulator.case.case import Case


@dataclass(frozen=True)
class Resources:
    """Generators, then loads."""

    names: Names
    kinds: Names
    owners: Names
    nodes: Ints


def resources_of(case: Case) -> Resources:
    generators, loads, buses = case["generators"], case["loads"], case.names("buses")
    return Resources(
        names=np.concatenate([generators["generator"], loads["load"]]),
        kinds=np.repeat(np.array(["generator", "load"], dtype=object), [len(generators), len(loads)]),
        owners=np.concatenate([generators["owner"], loads["owner"]]),
        nodes=np.concatenate([len(buses) + np.arange(len(generators)), buses.get_indexer(loads["bus"])]),
    )
