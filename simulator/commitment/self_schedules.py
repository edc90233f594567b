"""Units that must be online because they schedule themselves, or because operators give them a floor."""

import numpy as np

from simulator.clearing.energy import Energy
from simulator.clearing.part import ModelContext

_URGENCY = 10  # times the dearest penalty, so that a self-schedule outweighs the overloads that it causes


def commit_self_schedules(context: ModelContext, energy: Energy) -> None:
    """Such a unit has online = 1. After an outage it may have to rest, so there a miss is allowed at a high cost.

    online + missed ≥ 1
    """
    model = context.model
    conditions = context.window.conditions
    at = context.window.at
    must_run = conditions.instructions.must_run[at] & energy.is_decided & (model.columns.upper[energy.online] > 0)
    has_had_no_outage = np.logical_and.accumulate(conditions.available[at] > 0)
    model.columns.lower[energy.online[must_run & has_had_no_outage]] = 1.0
    may_miss = must_run & ~has_had_no_outage
    axes = (context.slots, context.system.units.names)
    penalties = context.system.study.penalties
    cost = _URGENCY * max(penalties.unserved, penalties.transmission) * conditions.pmax_mw[at]
    missed = model.add_columns("self_schedule_missed", axes, may_miss, cost=cost)
    model.add_terms(model.add_rows("must_run", axes, may_miss, lower=1.0), (1.0, energy.online), (1.0, missed))
