"""Rolling and committing are separate: a window that begins in mid-day can decide which units are online."""

import numpy as np
from cases import ONE_BUS, near, series

from simulator.clearing.part import Window
from simulator.commitment.search import Search
from simulator.markets.building import build_clearing
from simulator.pipeline.prepare import checked_inputs
from simulator.study.reading import read_study_file
from simulator.system.system import System


def test_a_later_window_commits_on_its_own_hours(study):
    case = study(
        {"hours": 5},
        **ONE_BUS,
        generators="generator,bus,pmin_mw,pmax_mw,committable,startup_cost,min_up_h,initial_mw | BASE,A,0,100,no,0,0,50"
        " | PEAK,A,20,50,yes,300,2,0",
        offers="generator,to_mw,price | BASE,100,10 | PEAK,50,40",
        loads="load,bus,mw | L,A,0",
        day_ahead__load_mw=series(L=[140, 140, 130, 60, 70]),
        day_ahead__pmin_mw=series(PEAK=[40, 40, 20, 25, 20]),
    )
    system = System(*checked_inputs(read_study_file(case.path)))
    conditions = system.day_ahead_conditions(system.study.intervals_of(system.study.start))
    clearing = build_clearing("hours 3 to 5", system, Window(conditions, 2, 3, system.units.initial, rolls=True))
    solution = Search(clearing, gap=0.0).run().solution
    # PEAK starts for the 130 MW, and its minimum up time keeps it at that next hour's minimum.
    assert solution.values[clearing.energy.output] == near(np.array([[100, 30], [35, 25], [70, 0]]))
    assert solution.cost == near(10 * (100 + 35 + 70) + 40 * (30 + 25) + 300)
