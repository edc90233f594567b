"""Check a study and its case, all at once, and lay out the run's folder."""

from pathlib import Path

import numpy as np

from simulator.case.case import Case
from simulator.case.loading import load_case
from simulator.case.tables import report
from simulator.clock import Intervals
from simulator.errors import InputError, Problems, suggestion
from simulator.network.topology import SingularNetwork, Topology
from simulator.store.run_folder import RunFolder
from simulator.study.reading import StudyFile
from simulator.study.settings import Study
from simulator.system.rights import Rights
from simulator.system.system import System


def checked_inputs(study_file: StudyFile) -> tuple[Study, Case]:
    problems = Problems()
    study = study_file.validated(problems) or study_file.without_faults()
    if study is None:
        problems.raise_if_any()
    assert study is not None
    case = load_case(study, problems)
    for position, change in enumerate(study.real_time.bid_changes if len(case["generators"]) else ()):
        for column, names in change.filters.items():
            known = case["generators"][column].dropna().tolist()
            for name in (name for name in names if name not in known):
                key = ("real_time", "bid_changes", position, f"{column}s")
                study_file.report(problems, key, f"no unit has the {column} {name!r}{suggestion(name, known)}")
    rates = case["generators"]["outage_rate"]
    if study.real_time.random_outages and len(rates) and not rates.any():
        study_file.report(problems, ("real_time", "random_outages"), "no row of generators has an outage_rate")
    problems.raise_if_any()
    _check_system(System(study, case), problems)
    problems.raise_if_any()
    return study, case


def _check_system(system: System, problems: Problems) -> None:
    """What can be checked only once every name is known to be sound."""
    case = system.case
    try:
        Topology(system.grid, np.ones(len(system.grid.from_bus), dtype=bool))
    except SingularNetwork as error:
        problems.add(case["branches"]["file"].iat[0], str(error), column="x")
    held, offered = Rights(system, case["crr_holdings"]), Rights(system, case["crr_bids"].query("side == 'sell'"))
    for month in system.study.months if len(offered) else ():
        held_mw, offered_mw, groups = held.like_mw(offered, Intervals.of_month(month, system.study.timezone))
        too_much = (offered_mw > held_mw + 1e-9)[:, groups[1]].any(axis=0)
        cause = "{holder!r} offers more {kind}s from {source!r} to {sink!r} than it holds in some hours"
        report(problems, offered.table[too_much], cause, "mw")


def prepare(study_file: StudyFile, out: str | Path) -> RunFolder:
    folder = RunFolder(out)
    folder.check_is_ours()
    study, case = checked_inputs(study_file)
    if any(Path(path).is_relative_to(Path(out).resolve()) for path in (study.case, *study.overlays)):
        raise InputError(f"{out} holds the study's own case; give --out another folder")
    folder.begin(study_file.name, study, case)
    return folder
