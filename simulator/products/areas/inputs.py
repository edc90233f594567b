"""Balancing areas as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints, Names
from simulator.case.case import Case
from simulator.case.tables import report
from simulator.clock import Intervals
from simulator.errors import Problems
from simulator.network.grid import Grid


@dataclass(frozen=True)
class Areas:
    names: Names
    of_point: Ints  # -1 outside them all
    members: Floats  # [area, point]
    by_link: Floats  # [link, area]: what 1 MW of transfer brings in


def areas_of(case: Case, grid: Grid) -> Areas:
    names = case.names("areas")
    of_point = names.get_indexer(case["buses"]["area"])[grid.point_bus]
    members = (of_point == np.arange(len(names))[:, None]).astype(float)
    return Areas(names.to_numpy(), of_point, members, grid.link_points @ members.T)


@dataclass(frozen=True)
class ExportLimits:
    mw: Floats  # [least and most, interval, area], infinite where there is none


def export_limits(case: Case, market: str, intervals: Intervals) -> ExportLimits:
    least, most = (case.values(market, name, intervals) for name in ("min_export_mw", "max_export_mw"))
    most = np.where(np.isnan(most), np.inf, most)
    return ExportLimits(np.array([np.minimum(np.where(np.isnan(least), -np.inf, least), most), most]))


def check_areas(rows: pd.DataFrame, case: Case, problems: Problems) -> None:
    report(problems, rows[~rows["area"].isin(case["buses"]["area"].dropna())], "no bus is in the area {area!r}", "area")
    cause = "{min_export_mw:g} is above max_export_mw {max_export_mw:g}"
    report(problems, rows[rows["min_export_mw"] > rows["max_export_mw"]], cause, "min_export_mw")
