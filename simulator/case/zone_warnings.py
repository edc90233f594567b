"""Warn where a case says that its times are in one zone, and the study takes another."""

from collections.abc import Iterator
from pathlib import Path

from simulator.case.case import Case
from simulator.case.frames import zones_of
from simulator.case.layers import Files, Frames
from simulator.case.schema import TABLES
from simulator.clock import known_zone
from simulator.errors import InputError, Problems, listed
from simulator.study.held_case import HeldCase
from simulator.study.reading import read_study_file
from simulator.study.settings import Study


def zone_warnings(study: Study, base: Case) -> Iterator[str]:
    """`base` is the case under the overlays, as it was just read."""
    if isinstance(study.case, HeldCase):
        frames = (frame for layer in study.case.layers if isinstance(layer, Frames) for frame in layer.frames.values())
        if "timezone" not in study.model_fields_set and (zones := zones_of(frames) - {"UTC"}):
            yield (
                f"The case has times in {listed(sorted(zones))}, but neither it nor the study has a `timezone`, "
                "so trading days run from midnight UTC. Give the study a `timezone`."
            )
    elif (own := _zone_of_folder(Path(study.case))) not in (None, study.timezone) and (times := _times(base)):
        other, _ = Files(study.case, False).read(study.model_copy(update={"timezone": own}), Problems(), ())
        if _times(other) != times:
            yield (
                f"The study.yaml in {Path(study.case).name} gives the timezone {own}, but the times there that have no "
                f"offset were read in this study's, {study.timezone}. If that is not meant, set `timezone` to {own}."
            )


def _zone_of_folder(folder: Path) -> str | None:
    file = folder / "study.yaml"
    try:
        zone = read_study_file(file).settings.get("timezone") if file.is_file() else None
        return known_zone(zone) if isinstance(zone, str) else None
    except (InputError, OSError, ValueError):  # that study is not the one being run
        return None


def _times(case: Case) -> list[object]:
    cells = [
        rows[column.name].dropna().tolist()
        for name, rows in case.tables.items()
        for column in TABLES[name].columns
        if column.kind == "time"
    ]
    return [*filter(None, cells), *(series.intervals for parts in case.series.values() for series in parts)]
