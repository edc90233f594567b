"""A calibration's folder: the runs made so far, the fitted factors, and the study that applies them."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from simulator.case.loading import read_case
from simulator.case.sheets import guarded
from simulator.case.writing import write_native
from simulator.errors import InputError, Problems, StoreError
from simulator.store.files import files_at
from simulator.study.held_case import HeldCase
from simulator.study.reading import StudyFile
from simulator.study.settings import Study

STUDY = "study.yaml"
_TRIALS = "trials.json"
_CASE = "case"
_NOT_COPIED = {"rules", "variants", "sweep", "replicates"}  # the rules are in the settings by now


class CalibrationFolder:
    def __init__(self, root: str | Path) -> None:
        if "://" in str(root).removeprefix("file://"):
            raise InputError(f"{root}: a calibration writes a study file, so give --out a folder on this computer")
        self.files = files_at(root)
        self.path = Path(self.files.root)
        self._inputs = ""
        self._trials: list[dict[str, Any]] = []

    def check_is_ours(self, study_file: StudyFile, study: Study) -> None:
        if self.path.is_file():
            raise InputError(f"{self.path} is a file; give --out a folder")
        if self.files.names_in() and not self.files.exists(_TRIALS):
            raise InputError(f"{self.path} holds files, and no calibration; give --out a new or empty folder")
        inputs = [study.case, *study.overlays] + [str(study_file.path.resolve())] * study_file.path.is_file()
        if any(Path(path).is_relative_to(self.path.resolve()) for path in inputs):
            raise InputError(f"{self.path} holds the study or one of its inputs; give --out another folder")

    def open_trials(self, inputs: str) -> list[str]:
        """Keep the stored runs if they were made from the same `inputs`, a hash. Returns notes."""
        stored = self.files.read_json(_TRIALS) if self.files.exists(_TRIALS) else {"inputs": inputs, "trials": []}
        if not isinstance(stored, dict) or stored.keys() != {"inputs", "trials"}:
            raise InputError(f"{self.files.path(_TRIALS)} was not written by nodalsim; give --out another folder")
        self._inputs = inputs
        self._trials = stored["trials"] if stored["inputs"] == inputs else []
        self._write_trials()
        return ["The folder's earlier runs were not used: the inputs or the code have changed."] * (
            stored["inputs"] != inputs
        )

    def stored_error(self, values: dict[str, float]) -> float | None:
        return next((trial["mean_error"] for trial in self._trials if trial["values"] == values), None)

    def add_trial(self, values: dict[str, float], error: float) -> None:
        self._trials.append({"values": values, "mean_error": error})
        self._write_trials()

    def _write_trials(self) -> None:
        self.files.write_json(_TRIALS, {"inputs": self._inputs, "trials": self._trials}, indent=1)

    def write_factors(self, factors: pd.DataFrame) -> None:
        rows = factors.assign(factor=factors["factor"].map(guarded))
        self.files.write("factors.csv", rows.to_csv(index=False, lineterminator="\n").encode())

    def write_study(self, study: Study, remarks: list[str]) -> None:
        """Its paths are relative to it, so that it can move with its case."""
        settings = study.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude=_NOT_COPIED)
        if isinstance(study.case, HeldCase):
            self._write_case(study)
            settings["case"] = _CASE
            settings.pop("overlays", None)
        else:
            settings["case"] = self._relative(study.case)
        if "overlays" in settings:
            settings["overlays"] = list(map(self._relative, study.overlays))
        if isinstance(study.crr.history, str):
            settings["crr"]["history"] = self._relative(study.crr.history)
        heading = "".join(f"# {line}\n" for remark in remarks for line in remark.splitlines())
        text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
        self.files.write(STUDY, (heading + text).encode())

    def _write_case(self, study: Study) -> None:
        """A case in memory would be gone when the study is next run."""
        folder = self.path / _CASE
        try:
            if folder.exists():
                shutil.rmtree(folder)
            folder.mkdir()
            write_native(read_case(study, Problems())[0], folder)
        except OSError as error:
            raise StoreError(f"{folder} cannot be written: {error.strerror or error}") from None

    def _relative(self, name: str) -> str:
        """With `./` or `../` in front, so that a folder is not taken for a packaged case."""
        if Path(name).is_absolute():
            with suppress(ValueError):  # on another drive
                relative = Path(os.path.relpath(name, self.path.resolve())).as_posix()
                return relative if relative.startswith("..") else f"./{relative}"
        return name
