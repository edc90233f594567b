"""Rights, or bids for them, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints, matrix_of
from simulator.clock import Intervals, Spans
from simulator.system.system import System

TERMS = ["holder", "source", "sink", "kind", "time_of_use", "start", "end"]


@dataclass(frozen=True, eq=False)
class Rights:
    """`table` has the columns in TERMS and `mw`."""

    system: System
    table: pd.DataFrame

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def mw(self) -> Floats:
        return self.table["mw"].to_numpy(dtype=float)

    @cached_property
    def sources(self) -> Ints:
        return self.system.case.nodes_at(self.table["source"])

    @cached_property
    def sinks(self) -> Ints:
        return self.system.case.nodes_at(self.table["sink"])

    @cached_property
    def is_option(self) -> Bools:
        return (self.table["kind"] == "option").to_numpy()

    @cached_property
    def paths(self) -> sparse.csr_array:
        """[right, point]: what 1 MW injects."""
        node_points = self.system.grid.node_points
        return node_points[self.sources] - node_points[self.sinks]

    def like_mw(self, others: "Rights", hours: Intervals) -> tuple[Floats, Floats, tuple[Ints, Ints]]:
        """MW of these and of others, [hour, group], and each right's group: one holder, kind and path."""
        keys = pd.concat(
            some.table[["holder", "kind"]].assign(source=some.sources, sink=some.sinks) for some in (self, others)
        )
        group = keys.groupby(list(keys.columns)).ngroup().to_numpy()
        groups = (group[: len(self)], group[len(self) :])
        own_mw, others_mw = (
            (some.cover(hours) * some.mw) @ matrix_of(np.arange(len(some)), like, 1.0, (len(some), group.max() + 1))
            for some, like in zip((self, others), groups, strict=True)
        )
        return own_mw, others_mw, groups

    def cover(self, hours: Intervals) -> Bools:
        """[hour, right]"""
        return hours_covered(self.table, hours, self.system.study.timezone)


def hours_covered(rights: pd.DataFrame, hours: Intervals, timezone: str) -> Bools:
    """[hour, right]"""
    if rights.empty:
        return np.zeros((hours.count, 0), dtype=bool)
    on_peak = hours.on_peak(timezone)[:, None]
    time_of_use = rights["time_of_use"]
    return hours.begin_inside(Spans.of(rights)) & np.where(on_peak, time_of_use != "off_peak", time_of_use != "on_peak")


def path_values(congestion: Floats, sources: Ints, sinks: Ints, is_option: Bools) -> Floats:
    """[hour, right] in $/MWh, from the congestion prices [hour, node]."""
    value = congestion[:, sinks] - congestion[:, sources]
    return np.where(is_option, np.maximum(value, 0), value)
