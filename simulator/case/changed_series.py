"""Multiply, and add to, some columns of a case's series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.case.series import Series
from simulator.clock import Intervals


@dataclass(frozen=True)
class _Changed(Series):
    """Changes values as they are asked for, since `whole` may do so too."""

    whole: Series
    factors: Mapping[str, float]  # by name. A name that it lacks is left as it is.
    add: float  # to those that it has

    def mean_over(self, intervals: Intervals) -> Floats:
        values = self.whole.mean_over(intervals) * [self.factors.get(name, 1.0) for name in self.names]
        if self.add:
            values[:, [name in self.factors for name in self.names]] += self.add
        return values

    def without(self, names: tuple[str, ...]) -> Series:
        rest = self.whole.without(names)
        return replace(self, whole=rest, names=rest.names, values=rest.values)


def change_series(case: Case, quantity: str, factors: Mapping[str, float], add: float = 0.0) -> None:
    """In every market, each column named in `factors` becomes its factor × its value + `add`."""
    for key in (key for key in case.series if key[1] == quantity):
        case.series[key] = [
            _Changed(one.file, one.intervals, one.names, one.values, one, factors, add) for one in case.series[key]
        ]
