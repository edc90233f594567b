"""Apply the settings that change a study's case: `scale` and `reserves`."""

from dataclasses import dataclass

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.case.series import Series
from simulator.clock import Intervals
from simulator.study.settings import Scale


@dataclass(frozen=True)
class _Scaled(Series):
    whole: Series
    factor: float

    def mean_over(self, intervals: Intervals) -> Floats:
        return self.whole.mean_over(intervals) * self.factor

    def without(self, names: tuple[str, ...]) -> Series:
        return _scaled(self.whole.without(names), self.factor)


def _scaled(series: Series, factor: float) -> Series:
    return _Scaled(series.file, series.intervals, series.names, series.values, series, factor)


def scale_case(case: Case, scale: Scale) -> None:
    case["loads"]["mw"] *= scale.load
    for key in (key for key in case.series if key[1] in ("load_mw", "forecast_mw") and scale.load != 1):
        case.series[key] = [_scaled(series, scale.load) for series in case.series[key]]
    for table in ("branches", "interfaces"):
        case[table]["normal_mw"] *= scale.normal_limits
        case[table]["emergency_mw"] *= scale.emergency_limits
    changed = [f"{name.replace('_', ' ')} × {factor:g}" for name, factor in scale if factor != 1]
    if changed:
        case.notes.append(f"Synthetic changes to the case: {', '.join(changed)}.")


def drop_reserves(case: Case) -> None:
    for table in ("reserve_products", "reserve_offers"):
        case.tables[table] = case[table][:0]
    case.series = {key: parts for key, parts in case.series.items() if key[1] != "requirement_mw"}
