"""Blocks of days that start from a warm-up instead of the day before, and the error that this leaves at a seam."""

from datetime import date, timedelta

import numpy as np
import pyarrow as pa

from simulator.markets.clear_stage import clear_stage
from simulator.markets.day_ahead import Commit
from simulator.results.rows import Rows, StageResult
from simulator.store.run_folder import RunFolder
from simulator.study.settings import Crr, Study
from simulator.system.market_day import ReadTable
from simulator.system.system import System
from simulator.system.units import UnitState


def warmup_folder(folder: RunFolder, seam: date) -> RunFolder:
    return folder.inside(f"_warmup/{seam}")


def warmup_study(study: Study, seam: date) -> Study:
    assert study.blocks is not None
    start = max(seam - timedelta(days=study.blocks.warmup_days), study.start)
    changes = {"start": start, "days": (seam - start).days, "hours": None, "blocks": None, "crr": Crr()}
    return study.model_copy(update=changes)


def measure_seam(
    system: System,
    day: date,
    used: dict[str, UnitState],
    handed_on: dict[str, UnitState],
    read: ReadTable,
    commits: Commit,
) -> StageResult:
    """Clear the day again from what the block before handed on. States are by stage."""
    unbroken: dict[str, pa.Table] = {}
    rows = Rows("seams")
    for stage, state in handed_on.items():
        unbroken.update(
            clear_stage(
                system, system.study.clearing(stage), day, state, lambda name: unbroken[name].to_pandas(), commits
            ).tables
        )
    for market in system.study.minutes_by_market:
        state = used[market]
        price_error = np.abs(
            read(f"{market}/prices")["lmp"].to_numpy() - unbroken[f"{market}/prices"]["lmp"].to_numpy()
        )
        rows.add(
            "days",
            day=day,
            market=market,
            units_switched=(state.online != handed_on[market].online).sum(),
            output_error_mw=np.abs(state.mw - handed_on[market].mw).sum(),
            cost=read(f"{market}/dispatch")["cost"].sum(),
            unbroken_cost=unbroken[f"{market}/dispatch"]["cost"].to_numpy().sum(),
            mean_price_error=price_error.mean(),
            largest_price_error=price_error.max(),
        )
    return StageResult(rows.tables())
