"""The case and the study of a stored run, as a program can use them again."""

from typing import Any

from simulator.api.case import Case
from simulator.case.followers import follow_again
from simulator.case.frames import copied_frames
from simulator.case.layers import Frames
from simulator.errors import InputError, StoreError
from simulator.store.inputs import stored_frames, stored_licence
from simulator.store.run_folder import RunFolder

_IN_THE_CASE = ("case", "overlays", "scale", "factors", "rules", "date_order", "variants", "sweep", "replicates")


def stored_case(folder: RunFolder) -> Case:
    manifest = _manifest_with_inputs(folder)
    tables, series = stored_frames(folder.files, list(manifest["inputs"]))
    follow_again(tables, series)
    frames = copied_frames(tables, series, 0)
    layer = Frames(frames, 0, tuple(manifest["notes"]), stored_licence(folder.files))
    return Case._of((layer,), manifest["study"]["timezone"], None)


def stored_study(folder: RunFolder) -> dict[str, Any]:
    """Without its `case`. The stored case already holds the overlays and the scale, and the settings the rules."""
    return {key: value for key, value in _manifest_with_inputs(folder)["study"].items() if key not in _IN_THE_CASE}


def _manifest_with_inputs(folder: RunFolder) -> dict[str, Any]:
    manifest = folder.manifest()
    if manifest["kind"] == "comparison":
        first = manifest["variants"][0]
        raise InputError(f"each variant has its own case and study; take them from .variants[{first!r}]")
    if "study" not in manifest:
        raise InputError(f"{folder} holds a {manifest['kind']}, which has no case or study")
    if "inputs" not in manifest:
        raise StoreError(f"{folder} was stopped before its inputs were stored; run it again")
    return manifest
