"""What each replicate of a comparison draws anew, and whether its variants are paired."""

from dataclasses import replace

import numpy as np

from simulator.pipeline.prepare import CheckedRun
from simulator.store.run_folder import Pairing
from simulator.study.settings import Study


def replicate_of(variants: list[CheckedRun], number: int) -> tuple[list[CheckedRun], Pairing | None]:
    """The first replicate is the comparison as it is written."""
    studies = [run.study for run in variants]
    commits = any(run.case["generators"]["committable"].any() for run in variants)
    if number == 1:
        differ = len(set(map(_day_ahead_settings, studies))) > 1
        return variants, Pairing() if commits and differ else None
    if any(study.draws_outages for study in studies):
        variants = [
            replace(run, study=run.study.model_copy(update={"seed": _seed(run.study, number)})) for run in variants
        ]
    return variants, Pairing(_seed(studies[0], number)) if commits else None


def _seed(study: Study, number: int) -> int:
    """Not `seed` + `number`, which would give the variants of a sweep over `seed` each other's draws."""
    return int(np.random.SeedSequence([study.seed, number]).generate_state(1)[0])


def _day_ahead_settings(study: Study) -> tuple[str, int | None]:
    unread = {*study.stage("day_ahead").unread_settings, "capacity", "after_upgrade"}
    unread |= {"calibration", "fitted_periods"}
    return study.model_dump_json(exclude=unread), study.seed if study.draws_outages else None
