"""The variants of a study: those it names, each at every point of its sweep."""

import itertools
import re
from dataclasses import replace

from simulator.errors import Problems
from simulator.study.reading import StudyFile, settings_lost
from simulator.study.settings import Study

_FOLDER_NAME = re.compile(r"[^\W_][\w .+=-]{0,99}(?<![ .])")
_RESERVED = re.compile(
    r"comparison.*|manifest\.json|report\.html|run\.log|audit\.json|con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE
)
_MOST_VARIANTS = 1000


def shared_study(study_file: StudyFile) -> Study:
    """Less what the variants may complete, such as a `case` that each gives for itself."""
    shared = study_file.without("crr")
    is_compared = shared.settings.get("variants") or shared.settings.get("sweep")
    return (replace(shared, settings={"case": ""} | shared.settings) if is_compared else shared).study()


def variants_of(study_file: StudyFile) -> dict[str, StudyFile]:
    """By name, which is also the name of its folder. A variant wins over the study, and a sweep over both."""
    problems = Problems()
    study = shared_study(study_file)
    if not study.variants and not study.sweep:
        study_file.report(problems, (), "there is nothing to compare: give `variants` or `sweep`")
    for name in study.variants:
        if not _FOLDER_NAME.fullmatch(name) or _RESERVED.fullmatch(name):
            cause = "cannot name a folder here; start with a letter or digit, and go on with those or _ . + = -"
            study_file.report(problems, ("variants", name), cause)
    places = [("variants", name) for name, settings in study.variants.items() if "replicates" in settings]
    for place in [*places, *[("sweep",)] * ("replicates" in study.sweep)]:
        study_file.report(problems, (*place, "replicates"), "is of the whole comparison; give it beside `variants`")
    points = list(itertools.islice(itertools.product(*study.sweep.values()), _MOST_VARIANTS + 1))
    if len(points) * max(len(study.variants), 1) > _MOST_VARIANTS:
        study_file.report(problems, ("sweep",), f"makes more than {_MOST_VARIANTS} variants")
    problems.raise_if_any()
    variants: dict[str, StudyFile] = {}
    for (name, settings), point in itertools.product((study.variants or {"": {}}).items(), points):
        swept = dict(zip(study.sweep, point, strict=True))
        labels = [
            re.sub(r"[^\w.+=-]+", "-", f"{key.rpartition('.')[2]}={value}").strip(".-") for key, value in swept.items()
        ]
        full_name = "_".join(filter(None, [name, *labels]))
        if full_name.casefold() in map(str.casefold, variants):
            study_file.report(
                problems, ("sweep",) if swept else ("variants", name), f"two variants are named {full_name!r}"
            )
        variant = study_file.with_overrides(settings, ("variants", name)).with_overrides(swept, ("sweep",))
        variant.warnings += [
            f"The sweep overrides the `{key}` that the variant {name} gives." for key in settings_lost(settings, swept)
        ]
        variants[full_name] = variant.without("variants", "sweep", "replicates")
    problems.raise_if_any()
    return variants
