"""One way in to each clearing of a day."""

from datetime import date

from simulator.markets.day_ahead import clear_day_ahead
from simulator.markets.real_time import clear_real_time
from simulator.markets.residual import clear_residual
from simulator.results.rows import StageResult
from simulator.system.market_day import ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState


def clear_stage(system: System, stage: str, day: date, before: UnitState, read: ReadTable) -> StageResult:
    """`read` gives the tables of the day's earlier stages."""
    if stage == "day_ahead":
        return clear_day_ahead(system, day, before)
    if stage == "residual":
        return clear_residual(system, day, before, read)
    return clear_real_time(system, stage, day, before, read)
