"""A run's large tables, reduced a day at a time to what its report shows."""

from collections import defaultdict
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.clock import Intervals
from simulator.network.grid import Grid
from simulator.store.run_folder import RunFolder
from simulator.study.settings import Study

_APART = 0.005  # $/MWh
_DAYS_AT_ONCE = 7


def _read(folder: RunFolder, table: str, day: str, *columns: str) -> pa.Table:
    return folder.files.read_table(f"{table}/{day}.parquet", list(columns))


class Hourly:
    """Over the settled days. Frames are by local hour, and output is that of the last market."""

    def __init__(self, folder: RunFolder, study: Study, case: Case, grid: Grid) -> None:
        self._folder = folder
        self._study = study
        self._case = case
        self._grid = grid
        self._parts: dict[str, list[Floats]] = defaultdict(list)
        units = case["generators"]
        days = folder.periods("settlement/days")
        self._fuel, fuels = pd.factorize(units["fuel"].fillna("Not stated"))
        self._is_variable = case.has_series("pmax_mw") & ~units["committable"].to_numpy(dtype=bool)
        # Fuel that is not burnt and water that is kept for another hour are not lost, as wind is.
        burners = case["offers"]["generator"][case["offers"]["heat_rate"] > 0]
        self._is_variable &= ~units["generator"].isin([*burners, *case["energy_limits"]["generator"]]).to_numpy()
        self.market, minutes = list(study.minutes_by_market.items())[-1]
        self._apart = np.zeros((3, len(units)))  # hours, the sum of the differences, and the largest
        for first in range(0, len(days), _DAYS_AT_ONCE):
            spans = {
                day: study.intervals_of(date.fromisoformat(day), minutes) for day in days[first : first + _DAYS_AT_ONCE]
            }
            counts = [span.count for span in spans.values()]
            pmax_mw = case.values(self.market, "pmax_mw", Intervals(spans[days[first]].start, sum(counts), minutes))
            for (day, span), most_mw in zip(spans.items(), np.split(pmax_mw, np.cumsum(counts)[:-1]), strict=True):
                self._add_prices(day)
                self._add_output(day, span, most_mw)
        whole = {name: np.concatenate(parts) for name, parts in self._parts.items()}
        self.hours = Intervals(study.begins, len(whole["bus_lmp"]), 60)
        local = self.hours.times.tz_convert(study.timezone).tz_localize(None)
        self.bus_lmp = whole["bus_lmp"]
        self.prices = {market: whole[market] for market in study.minutes_by_market}
        self.mean_prices = pd.DataFrame({name: _by_hour(some, len(local)) for name, some in self.prices.items()}, local)
        self.by_fuel_mw = pd.DataFrame(whole["by_fuel"], local, fuels)
        self.held_back_mw = pd.DataFrame(
            whole["held_back"], local, ["Curtailed", "On forced outage", "Held in reserve", "Load shed"]
        )
        hours, total, largest = self._apart
        apart = {"bus": units["bus"], "hours": hours, "mean": total / np.maximum(hours, 1), "largest": largest}
        self.apart = pd.DataFrame({"generator": units["generator"]} | apart)[hours > 0]

    def _add_prices(self, day: str) -> None:
        grid = self._grid
        nodes = len(self._case.nodes)
        for market in self._study.minutes_by_market:
            self._parts[market].append(
                _read(self._folder, f"{market}/prices", day, "energy")[0].to_numpy()[::nodes].copy()
            )
        lmp = _read(self._folder, "day_ahead/prices", day, "lmp")[0].to_numpy().reshape(-1, nodes)
        self._parts["bus_lmp"].append(lmp[:, : grid.bus_count].astype(np.float32))
        difference = lmp[:, grid.generator_points] - lmp[:, grid.generator_bus]
        difference *= np.abs(difference) > _APART
        self._apart[:2] += (difference != 0).sum(axis=0), difference.sum(axis=0)
        both = np.vstack([self._apart[2], difference])
        self._apart[2] = both[np.abs(both).argmax(axis=0), np.arange(both.shape[1])]

    def _add_output(self, day: str, span: Intervals, pmax_mw: Floats) -> None:
        rows = _read(self._folder, f"{self.market}/dispatch", day, "kind", "mw", "online", "forced_out", "shed_mw")
        units, loads = (rows.filter(pc.field("kind") == kind) for kind in ("generator", "load"))
        mw, online, is_out = (units[name].to_numpy().reshape(span.count, -1) for name in ("mw", "online", "forced_out"))
        awards = _read(self._folder, f"{self.market}/reserves", day, "time", "mw")
        hours = span.count * span.minutes // 60
        interval = np.searchsorted(span.edges_ns, awards["time"].cast(pa.int64()).to_numpy())
        held_back_mw = [
            ((pmax_mw - mw).clip(0) * (self._is_variable & online & ~is_out)).sum(axis=1),
            (pmax_mw * is_out).sum(axis=1),
            np.bincount(interval, awards["mw"].to_numpy(), span.count),
            loads["shed_mw"].to_numpy().reshape(span.count, -1).sum(axis=1),
        ]
        self._parts["held_back"].append(_by_hour(np.column_stack(held_back_mw), hours))
        self._parts["by_fuel"].append(_by_hour(mw, hours) @ np.eye(self._fuel.max() + 1)[self._fuel])


def _by_hour(values: Floats, hours: int) -> Floats:
    return values.reshape(hours, -1, *values.shape[1:]).mean(axis=1)
