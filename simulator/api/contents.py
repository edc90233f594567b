"""What a result's folder held when it was returned, to tell when another study has taken its place."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from simulator.store.run_folder import RunFolder, Step
from simulator.study.settings import Study

_PLACES = ("case", "overlays")
_NO_PART = ("days", "hours", "after_upgrade", "rules", "variants", "sweep", "replicates", *_PLACES)


@dataclass(frozen=True)
class _Run:
    settings: dict[str, Any]
    ends: pd.Timestamp
    sources: list[Any]
    inputs: dict[str, str]

    @classmethod
    def of(cls, manifest: dict[str, Any]) -> "_Run":
        study = manifest["study"]
        settings = {key: value for key, value in study.items() if key not in _NO_PART}
        sources = [manifest.get("sources"), *map(study.get, _PLACES)]
        return cls(settings, Study.model_validate(study).ends, sources, manifest.get("inputs", {}))

    @property
    def tables(self) -> dict[str, str]:
        return {name: digest for name, digest in self.inputs.items() if not name.startswith("inputs/series/")}


class Contents:
    def __init__(self, folder: RunFolder) -> None:
        manifest = folder.manifest()
        self._folder = folder
        self._kind = manifest["kind"]
        self._run = _Run.of(manifest) if "study" in manifest else None
        self.variants = {name: Contents(folder.inside(name)) for name in manifest.get("variants", [])}
        steps = [step for step in folder.steps() if step.stage != "crr"]  # a month's auction may depend on its days
        last = max((step.period for step in steps), default="")
        # The last day may look ahead into data that come later.
        self._files = {step: self._files_of(step) for step in [one for one in steps if one.period != last] or steps}

    def are_replaced(self) -> bool:
        """False if the same study was only resumed, or given more days, variants or replicates."""
        manifest = self._folder.manifest()
        if manifest["kind"] != self._kind:
            return True
        if self._run is None:
            names = manifest.get("variants", [])
            is_kept = names[:1] == list(self.variants)[:1] and set(self.variants) <= set(names)
            return not is_kept or any(variant.are_replaced() for variant in self.variants.values())
        old = self._run
        new = _Run.of(manifest)
        if new.settings != old.settings or new.ends < old.ends:
            return True
        if new.sources == old.sources or new.inputs == old.inputs:
            return False
        has_grown = new.ends > old.ends and new.tables == old.tables
        return not has_grown or any(self._files_of(step) != files for step, files in self._files.items())

    def _files_of(self, step: Step) -> object:
        return (self._folder.sound_record(step) or {}).get("files")
