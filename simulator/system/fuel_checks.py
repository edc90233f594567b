"""Check that offers and start costs rise at every fuel price that a study uses."""

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.case.schema import TABLES
from simulator.case.tables import report
from simulator.clock import Intervals, Spans, nanoseconds
from simulator.errors import Problems
from simulator.system.system import System

_NIL = 1e-9
_MINUTES_AT_ONCE = 31 * 24 * 60
_WHEN = "when its fuel costs ${fuel_price:g}/MMBtu with carbon, as it does {when}"
_FALLING_STEP = f"the steps of {{generator!r}} fall from ${{earlier:g}} to ${{later:g}} {_WHEN}; they must rise"
_FALLING_START = (
    f"this start of {{generator!r}} costs ${{later:g}} {_WHEN}; it must cost at least ${{earlier:g}}, "
    "as no start is below 0 or below one after less time off"
)


class _Rises:
    """Rows that each cost `fixed + burnt × fuel price`, and may not cost less than the row before in their group."""

    def __init__(
        self, system: System, rows: pd.DataFrame, key: list[str], fixed: str, burnt: str, first: float, cause: str
    ) -> None:
        """`first` is the least that a group's first row may cost. NaN: anything."""
        before = rows.groupby(key, dropna=False)[[fixed, burnt]].shift().fillna(first)
        rows = rows.assign(fixed_before=before[fixed], burnt_before=before[burnt])
        self._rows = rows[rows["fixed_before"].notna() & ((rows[burnt] != 0) | (rows["burnt_before"] != 0))]
        self._rows = self._rows.assign(fixed=self._rows[fixed], burnt=self._rows[burnt])
        self._units = system.case.names("generators")
        self._timezone = system.study.timezone
        self._cause = cause

    def check(self, market: str, times: pd.DatetimeIndex, prices: Floats, when: str, problems: Problems) -> None:
        """`prices` is [time, unit], and `when` the format of a time. A row is reported once."""
        rows = self._rows
        unit = self._units.get_indexer(rows["generator"])
        fixed_rise = (rows["fixed"] - rows["fixed_before"]).to_numpy()
        burnt_rise = (rows["burnt"] - rows["burnt_before"]).to_numpy()
        worst = np.where(burnt_rise > 0, prices.min(axis=0)[unit], prices.max(axis=0)[unit])
        for at in np.flatnonzero(fixed_rise + burnt_rise * worst < -_NIL):
            row = rows.iloc[[at]]
            falls = fixed_rise[at] + burnt_rise[at] * prices[:, unit[at]] < -_NIL
            if "market" in row:
                span = Spans.of(row)
                falls &= (nanoseconds(times) >= span.start_ns) & (nanoseconds(times) < span.end_ns)
                falls &= row["market"].fillna(market).iat[0] == market
            if falls.any():
                price = prices[falls.argmax(), unit[at]]
                found = row.assign(
                    fuel_price=price,
                    when=times[falls.argmax()].tz_convert(self._timezone).strftime(when),
                    earlier=row["fixed_before"] + row["burnt_before"] * price,
                    later=row["fixed"] + row["burnt"] * price,
                )
                report(problems, found, self._cause)
                self._rows = self._rows.drop(row.index)


def check_costs_rise(system: System, problems: Problems) -> None:
    case = system.case
    study = system.study
    if case["fuels"].empty:
        return
    steps = [
        _Rises(system, case[table], list(TABLES[table].key), "price", "heat_rate", np.nan, _FALLING_STEP)
        for table in ("offers", "cost_offers")
    ]
    hottest = case["generators"].rename(columns={"startup_cost": "cost", "startup_mmbtu": "mmbtu"})
    tiers = pd.concat([hottest, case["startup_costs"]], ignore_index=True)
    starts = _Rises(system, tiers, ["generator"], "cost", "mmbtu", 0.0, _FALLING_START)
    for stage in study.markets:
        days = [study.intervals_of(day, stage.minutes) for day in study.trading_days]
        whole = Intervals.between(study.begins, case.data_ends(stage.series, study.lookahead_ends), stage.minutes)
        for part in whole.in_parts(_MINUTES_AT_ONCE // stage.minutes):
            prices = system.fuels.unit_prices(stage.series, part)
            for rises in steps:
                rises.check(stage.market, part.times, prices, "at %Y-%m-%d %H:%M", problems)
        means = np.array([system.fuels.mean_prices(stage.series, day) for day in days])
        starts.check(stage.market, pd.DatetimeIndex([day.start for day in days]), means, "on %Y-%m-%d", problems)
