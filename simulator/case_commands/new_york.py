"""`nodalsim import nyiso`: write a case of New York, a study of it, and the actuals to score it against."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.case.frames import copied_frames
from simulator.case.layers import Frames, digest_of_layers
from simulator.case.new_york.building import TIMEZONE, NewYork
from simulator.case.new_york.fitted import FITTED_FROM, FITTED_TO, Fitted
from simulator.case.new_york.fuels import YEARS
from simulator.case.new_york.public_files import PublicFiles
from simulator.case.writing import write_csv
from simulator.case_commands.new_folders import refuse_unless_empty, write_imported
from simulator.clock import HOUR
from simulator.errors import InputError, StoreError
from simulator.pipeline.history import simulated_study, simulates_history
from simulator.study.held_case import HeldCase
from simulator.study.reading import read_study_file
from simulator.study.settings import Study

NYISO = "nyiso"
_SETTINGS = {
    "timezone": TIMEZONE,
    "losses": "marginal",
    "real_time": {"enabled": False},  # the files have no forecasts, so real time would only repeat the day-ahead market
    "fitted_periods": [{"start": FITTED_FROM, "end": FITTED_TO}],
}
_AUCTION = {"crr": {"history": 7, "generated_bids": {}}}
_NOTES = (
    "New York's hourly data is NYISO's and the EPA's, as kept in NYgrid by the Anderson Energy Lab at Cornell.",
    "Its network and units are from NYgrid-python, and Henry Hub prices from the EIA.",
    "Offers, outages and regional gas prices are estimates, as no public file has them.",
)


def write_new_york(public_folder: Path, overrides: Mapping[str, Any], folder: Path) -> list[str]:
    """Returns warnings and notes."""
    refuse_unless_empty(folder)
    if "start" not in overrides:
        raise InputError("give the dates to import, as in --set start=2019-09-01 --set days=122")
    study = _study(_SETTINGS | _AUCTION, overrides)
    if study.timezone != TIMEZONE:
        raise InputError(f"New York's files and trading days are in {TIMEZONE}; leave `timezone` out")
    years = range(study.start.year, study.trading_days[-1].year + 1)
    if not set(years) <= set(YEARS):
        span = f"{study.start} to {study.trading_days[-1]}"
        raise InputError(f"the study runs from {span}, but New York can be built only for {YEARS[0]} to {YEARS[-1]}")
    history_begins = (simulated_study(study, study.months[0]) if simulates_history(study) else study).begins
    wanted_years = range(history_begins.year, (study.lookahead_ends - HOUR).tz_convert(TIMEZONE).year + 1)
    files = PublicFiles(public_folder.expanduser(), years, [year for year in wanted_years if year in YEARS])
    covered = files.zone_load_mw.index
    has_history = history_begins.tz_convert(TIMEZONE).tz_localize(None) >= covered[0]
    asks_for_auction = any(str(key).partition(".")[0] == "crr" for key in overrides)
    settings = _SETTINGS | _AUCTION if has_history or asks_for_auction else _SETTINGS
    data_ends = (covered[-1] + HOUR).tz_localize(TIMEZONE, ambiguous=False, nonexistent="shift_forward")
    ends = max(study.ends, min(study.lookahead_ends, data_ends.tz_convert("UTC")))
    begins = history_begins if "crr" in settings else study.begins
    new_york = NewYork(files, pd.date_range(begins, ends, freq="h", inclusive="left"))
    tables, series = new_york.frames(Fitted())
    layers = (Frames(copied_frames(tables, series, 0), 0, _NOTES),)
    case = HeldCase(digest_of_layers(layers), layers, TIMEZONE, None)
    actuals = new_york.actuals()
    lines = write_imported({"case": case} | settings, overrides, folder)
    _write_actuals(actuals, folder / "actuals")
    if "crr" not in settings:
        lines.append(f"The study has no CRR auction, as its bids would need data from {history_begins.date()}.")
    return [*dict.fromkeys(files.warnings), *lines]


def _study(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Study:
    return read_study_file({"case": ".", **settings}).with_overrides(overrides).study()


def _write_actuals(actuals: dict[str, pd.DataFrame], folder: Path) -> None:
    try:
        folder.mkdir()
        for name, rows in actuals.items():
            write_csv(rows.reset_index() if rows.index.name else rows, folder / f"{name}.csv")
    except OSError as error:
        raise StoreError(f"{folder} cannot be written: {error.strerror or error}") from None
