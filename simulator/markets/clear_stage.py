"""One way in to each clearing of a day. What a stage declares decides how it is cleared."""

from datetime import date

from simulator.markets.day_ahead import Commit, clear_day_ahead
from simulator.markets.real_time import Guide, clear_real_time
from simulator.markets.residual import clear_residual
from simulator.results.rows import StageResult
from simulator.study.stages import ClearingStage
from simulator.system.market_day import ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState


def clear_stage(
    system: System,
    stage: ClearingStage,
    day: date,
    before: UnitState,
    read: ReadTable,
    commits: Commit,
    guide: Guide | None = None,
) -> StageResult:
    """`read` gives the tables of the day's earlier stages, and `commits` the day-ahead commitment."""
    system = system.seen_by(stage).on_day(stage, day)
    if stage.rolls:
        return clear_real_time(system, stage, day, before, read, guide or {})
    if stage.commitment_from:
        return clear_residual(system, stage, day, before, read)
    return clear_day_ahead(system, stage, day, before, commits)
