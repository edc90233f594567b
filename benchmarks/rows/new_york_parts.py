"""what each part of the New York case gains, on every tenth day of its scored months. Set NEW_YORK to the files"""

import os
import tempfile
from pathlib import Path

import pandas as pd

import nodalsim
from simulator.case.published import read_published

DAYS = pd.date_range("2019-09-05", "2019-12-31", freq="10D")
SETTINGS = {"losses": "marginal", "real_time.enabled": False}


def without_each_part(case: nodalsim.Case) -> dict[str, dict[str, object]]:
    units = case["generators"]
    fuels = case["fuels"]
    pmax_mw = case.series["day_ahead/pmax_mw"]
    hydro_mw = case.series["day_ahead/daily_mwh"] / 24
    flat = case.overlay(series={"day_ahead/pmax_mw": hydro_mw, "day_ahead/pmin_mw": 0.99 * hydro_mw})
    thermal = units["generator"][units["fuel"].isin(fuels["fuel"])]
    basis = case.series["day_ahead/fuel_price"][fuels["fuel"][fuels["base_fuel"].notna()]]
    cases = {
        "the whole case": case,
        "hydro and pumped storage follow price": flat.drop(generators=case["storage"]["generator"]),
        "unit availability": case.replace(series={"day_ahead/pmax_mw": pmax_mw.drop(columns=thermal)}),
        "local commitment": case.drop(online_minimums=case["online_minimums"]["group"]),
        "dual fuel": case.replace(generators=units.drop(columns="backup_fuel")),
        "carbon": case.replace(series={"day_ahead/carbon_price": None}),
        "regional gas": case.overlay(series={"day_ahead/fuel_price": 0 * basis}),
        "limits in the west and north": case.drop(interfaces=["NIAGARA", "MOSES SOUTH"]),
    }
    return {name: {"case": one} for name, one in cases.items()} | {
        "losses": {"case": case, "losses": "none", "scale.load": 1 / 0.985},
        "reserves": {"case": case, "reserves": False},
    }


def main() -> None:
    if "NEW_YORK" not in os.environ:
        print("Skipped: NEW_YORK names no folder.")
        return
    files = Path(os.environ["NEW_YORK"])
    hourly = read_published(files / "day_ahead_prices", "America/New_York").hourly
    actual = hourly[hourly["part"] == "lmp"].pivot(index="time", columns="node", values="price")
    with tempfile.TemporaryDirectory() as scratch:
        nodalsim.import_case("nyiso", scratch, {"start": "2019-09-01", "days": 122}, files)
        for name, study in without_each_part(nodalsim.Case.read(scratch)).items():
            ours = pd.concat(nodalsim.run(SETTINGS | study | {"start": day}).prices(kind="hub") for day in DAYS)
            theirs = actual.tz_convert(ours.index.tz).loc[ours.index, ours.columns]
            error = (ours - theirs).abs().mean().mean()
            bias = ours.mean().mean() / theirs.mean().mean() - 1
            print(
                f"{name}: error ${error:.2f}, correlation {ours.corrwith(theirs).mean():.2f}, bias {bias:+.1%}",
                flush=True,
            )
