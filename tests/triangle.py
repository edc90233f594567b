"""A three-bus case from frames, for the tests of cases in memory."""

import pandas as pd
import pytest

from nodalsim import Case, InputError
from simulator.pipeline.prepare import checked_inputs
from simulator.study.reading import read_study_file

HOURS = pd.date_range("2020-07-06", periods=2, freq="h")
STUDY = {"start": "2020-07-06", "hours": 1, "real_time.enabled": False}


def triangle(**changes):
    """Equal reactances, so 2/3 of what goes from A to C takes the line AC."""
    tables = {
        "buses": pd.DataFrame({"bus": ["A", "B", "C"]}),
        "branches": pd.DataFrame(
            {"branch": ["AB", "BC", "AC"], "from_bus": [*"ABA"], "to_bus": [*"BCC"], "x": 0.1}
        ).assign(normal_mw=[None, None, 60]),
        "generators": pd.DataFrame({"generator": ["coal", "gas"], "bus": ["A", "C"], "pmax_mw": 200}),
        "offers": pd.DataFrame({"generator": ["coal", "gas"], "to_mw": 200, "price": [20, 50]}),
        "loads": pd.DataFrame({"load": ["city"], "bus": "C", "mw": 150}),
    }
    return Case(**tables | changes)


CASE = triangle()


def as_run(case, **settings):
    """The study and the tables that a run would have."""
    return checked_inputs(read_study_file(STUDY | {"case": case} | settings))


def cost(results):
    return results["settlement/days"]["day_ahead_cost"].sum()


def refusal(action):
    with pytest.raises(InputError) as caught:
        action()
    return str(caught.value)
