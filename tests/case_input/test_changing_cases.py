"""A case that is changed, saved or compared means what it meant, and a user is told where it may not."""

import shutil
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from triangle import CASE, HOURS, STUDY, as_run, cost, refusal, triangle

import nodalsim
from nodalsim import Case
from simulator.pipeline.prepare import prepared
from simulator.pipeline.variants import prepared_comparison, runs_in
from simulator.study.reading import read_study_file

PACIFIC = "America/Los_Angeles"
LOAD = "day_ahead/load_mw"
LOAD_MW = pd.DataFrame({"city": [30, 40]}, HOURS)
RISING_MW = pd.DataFrame({"city": range(12)}, pd.date_range("2020-07-06", periods=12, freq="h"))
ZONED = LOAD_MW.tz_localize(PACIFIC)
PACIFIC_MIDNIGHT = pd.Timestamp("2020-07-06 07:00", tz="UTC")


def limits_of_ac(case, **settings):
    tables = as_run(case, **settings)[1]
    return (
        tables["branches"]
        .set_index("branch")
        .loc["AC", ["normal_mw", "emergency_mw"]]
        .astype(float)
        .fillna(np.inf)
        .tolist()
    )


def warnings_by_variant(folder, **settings):
    with prepared_comparison(read_study_file(STUDY | settings), folder) as compared:
        return {name: run.manifest()["warnings"] for name, run in runs_in(compared).items()}


def test_a_case_is_written_with_an_offset_only_where_it_was_given_one(tmp_path):
    outages = {"generator": ["coal", "gas"], "start": ["2020-07-06 01:00", "2020-07-06 01:00Z"], "end": "2020-07-07"}
    series = {LOAD: RISING_MW, "day_ahead/pmax_mw": RISING_MW.set_axis(["gas"], axis=1).tz_localize("UTC")}
    case = triangle(series=series, outages=outages | {"known": "day_ahead"})
    case.write(tmp_path)
    assert "\ntimezone" not in (tmp_path / "study.yaml").read_text()
    for again in (Case.read(tmp_path), tmp_path, Case(**case, series=case.series)):
        study, tables = as_run(again, timezone=PACIFIC)
        hour = study.intervals_of(study.start)
        assert tables.values("day_ahead", "load_mw", hour)[0, 0] == 0  # the first local hour
        assert tables.values("day_ahead", "pmax_mw", hour)[0, 1] == 7  # which begins at 07:00 UTC
        assert tables["outages"]["start"].dt.hour.tolist() == [1 + 7, 1]
        assert tables["outages"]["end"].dt.hour.tolist() == [7, 7]


def test_replacing_keeps_the_zone_and_the_notes(tmp_path):
    triangle(series={LOAD: LOAD_MW}, timezone=ZoneInfo(PACIFIC)).write(tmp_path)
    (tmp_path / "NOTICE.txt").write_text("Synthetic.")
    case = Case.read(tmp_path)
    study, tables = as_run(case.replace(branches=case["branches"].query("branch != 'AC'"), series={LOAD: None}))
    assert (study.timezone, tables.notes, tables.series) == (PACIFIC, ["Synthetic."], {})
    assert tables["branches"]["branch"].tolist() == ["AB", "BC"]
    assert case.replace(series={LOAD: None}) != case.replace(outages=None)


def test_a_replaced_series_keeps_none_of_its_old_columns_or_factors():
    case = triangle(series={"day_ahead/pmax_mw": LOAD_MW.set_axis(["coal"], axis=1)})
    case = case.overlay(series={"day_ahead/load_factor": pd.DataFrame({"all": 0.5}, HOURS)})
    replaced = case.replace(series={"day_ahead/pmax_mw": LOAD_MW.set_axis(["gas"], axis=1), LOAD: None})
    assert {name: list(frame) for name, frame in replaced.series.items()} == {"day_ahead/pmax_mw": ["gas"]}


def test_a_zone_that_the_times_carry_is_taken_or_named():
    assert as_run(triangle(series={LOAD: ZONED}))[0].begins == PACIFIC_MIDNIGHT
    assert as_run(CASE, start=ZONED.index[0])[0].begins == PACIFIC_MIDNIGHT
    assert as_run(CASE, timezone=ZoneInfo(PACIFIC))[0].begins == PACIFIC_MIDNIGHT
    assert "Only the date of `start`" in as_run(CASE, start=ZONED.index[0], timezone="UTC")[1].warnings[0]
    laid = CASE.overlay(
        outages={"generator": "gas", "start": ZONED.index[0], "end": "2020-07-07", "known": "day_ahead"}
    )
    assert f"has times in {PACIFIC}, but neither" in as_run(laid)[1].warnings[0]
    assert as_run(laid, timezone="UTC")[1].warnings == []


def test_a_variant_is_told_of_its_cases_zone_and_of_a_sweep_that_overrides_it(tmp_path):
    variants = {"a": {"case": CASE}, "b": {"case": triangle(timezone=PACIFIC)}, "c": {"case": CASE, "timezone": "CET"}}
    warned = warnings_by_variant(tmp_path / "zones", variants=variants)
    assert warned["a"] == warned["c"] == []
    assert f"Its case puts this variant in {PACIFIC}, and the baseline is in UTC" in warned["b"][0]
    variants = {"a": {}, "b": {"scale": {"load": 1.1}, "seed": 2}}
    assert warnings_by_variant(tmp_path / "swept", case=CASE, variants=variants, sweep={"scale.load": [1]}) == {
        "a_load=1": [],
        "b_load=1": ["The sweep overrides the `scale.load` that the variant b gives."],
    }


def test_a_variant_is_told_that_a_gap_gives_it_other_days(tmp_path):
    load_mw = pd.DataFrame({"city": 50.0}, pd.date_range("2020-07-06", periods=96, freq="h"))
    variants = {"a": {}, "b": {"case": triangle(series={LOAD: load_mw.drop(load_mw.index[60])})}}
    warned = warnings_by_variant(tmp_path, case=CASE, variants=variants, hours=None, days=3)
    assert "this variant ends on 2020-07-07 and the baseline on 2020-07-08" in warned["b"][-1]


def test_a_limit_that_followed_another_still_does(tmp_path):
    case = CASE.overlay(branches={"branch": "AB", "normal_mw": 200, "emergency_mw": 250})
    case.write(tmp_path / "case")
    with prepared(read_study_file(STUDY | {"case": case, "variants": {"a": {}}}), tmp_path / "run") as run:
        assert "only `compare` runs" in run.manifest()["notes"][-1]
    assert limits_of_ac(case.overlay(branches=case["branches"].replace({"normal_mw": {60: 80}}))) == [80, 80]
    for copy in (Case(**case), Case.read(tmp_path / "case"), nodalsim.read(tmp_path / "run").case):
        assert copy["generators"]["pickup_mw"].isna().all()
        assert limits_of_ac(copy.overlay(branches={"branch": "AC", "normal_mw": 80})) == [80, 80]


@pytest.mark.parametrize(("given", "expected"), [({}, [80, 80]), ({"emergency_mw": 60}, [80, 60])])
def test_a_stored_limit_follows_a_series_only_if_it_did(given, expected, tmp_path):
    title = "day_ahead/normal_mw"
    case = CASE.overlay(branches={"branch": "AC"} | given, series={title: pd.DataFrame({"AC": 50}, HOURS)})
    with prepared(read_study_file(STUDY | {"case": case}), tmp_path):
        stored = nodalsim.read(tmp_path).case
    study, tables = as_run(stored.overlay(series={title: pd.DataFrame({"AC": 80}, HOURS)}))
    hour = study.intervals_of(study.start)
    assert [tables.values("day_ahead", limit, hour)[0, 1] for limit in ("normal_mw", "emergency_mw")] == expected


def test_an_overlay_is_told_of_an_emergency_limit_that_it_leaves_behind():
    case = CASE.overlay(branches={"branch": "AC", "emergency_mw": 70})
    warned = {mw: as_run(case.overlay(branches={"branch": "AC", "normal_mw": mw}))[1].warnings for mw in (65, 80)}
    assert warned[65] == []
    assert "overlay 2 leaves the emergency_mw of AC (70 MW) in branches below the normal_mw" in warned[80][0]


def test_inf_in_an_overlay_lifts_a_limit(tmp_path):
    (tmp_path / "branches.csv").write_text("branch,normal_mw\nAC,inf\n")
    assert limits_of_ac(CASE, overlays=[tmp_path]) == [np.inf, np.inf]
    assert limits_of_ac(CASE.overlay(branches={"branch": "AC", "emergency_mw": np.inf})) == [60, 1e6]
    lifted = CASE.overlay(branches={"branch": "AC", "normal_mw": np.inf})
    assert cost(nodalsim.run(STUDY | {"case": lifted})) == pytest.approx(150 * 20)
    in_the_case = triangle(branches=CASE["branches"].assign(emergency_mw=np.inf))
    assert "an infinite emergency_mw in row 2 is read as empty" in as_run(in_the_case)[1].warnings[0]


def test_results_know_when_another_study_has_taken_their_folder(tmp_path):
    def study(days, mw=150):
        load_mw = pd.DataFrame({"city": mw}, pd.date_range("2020-07-06", periods=24 * days, freq="h"))
        return STUDY | {"case": triangle(series={LOAD: load_mw}), "hours": 24 * days}

    first = nodalsim.run(study(1), tmp_path)
    opened = nodalsim.read(tmp_path)
    nodalsim.run(study(2), tmp_path)
    assert cost(first) == pytest.approx(48 * 4800)
    nodalsim.run(study(2, mw=10), tmp_path)
    for ask in (cost, list, nodalsim.audit, nodalsim.Results.prices, lambda results: results.case):
        with pytest.raises(nodalsim.StoreError, match="now holds a run of other inputs or settings"):
            ask(first)
    assert cost(opened) == cost(nodalsim.read(first)) == pytest.approx(48 * 10 * 20)


def test_a_comparison_may_gain_a_variant_but_not_change_one(tmp_path):
    study = STUDY | {"case": CASE, "variants": {"a": {}}}
    first = nodalsim.compare(study, tmp_path)
    variant = first.variants["a"]
    with prepared_comparison(read_study_file(study | {"variants": {"a": {}, "b": {"seed": 1}}}), tmp_path):
        assert cost(variant) == pytest.approx(4800) and list(first.variants) == ["a", "b"]
    with prepared_comparison(read_study_file(study | {"scale.load": 2}), tmp_path):
        assert "replaced" in repr(first) and "replaced" in repr(variant)


@pytest.mark.parametrize(("series", "count"), [(RISING_MW, 1), (RISING_MW.tz_localize("UTC"), 0)])
def test_a_folder_whose_own_study_is_in_another_zone_is_named_if_its_times_move(series, count, tmp_path):
    CASE.overlay(series={LOAD: series}).write(tmp_path)
    (tmp_path / "study.yaml").write_text("case: .\nstart: 2020-07-06\ntimezone: Asia/Tokyo\n")
    warnings = as_run(tmp_path, timezone=PACIFIC)[1].warnings
    assert ["gives the timezone Asia/Tokyo" in warning for warning in warnings] == [True] * count


@pytest.mark.parametrize(
    ("written", "is_named"), [("%Y-%m-%d %H:%M:%S", False), ("%d.%m.%Y %H:%M", False), ("1999-%m-%d %H:%M", True)]
)
def test_a_pypsa_series_with_other_dates_than_the_snapshots_is_named(written, is_named, tmp_path):
    shutil.copytree(Path(__file__).parent / "pypsa_networks" / "links", tmp_path, dirs_exist_ok=True)
    dates = pd.to_datetime(pd.read_csv(tmp_path / "snapshots.csv")["snapshot"]).dt.strftime(written)
    pd.read_csv(tmp_path / "loads-p_set.csv", index_col=0).set_axis(dates).to_csv(tmp_path / "loads-p_set.csv")
    assert ("its dates are not those of the snapshots" in Case.read(tmp_path)._repr_html_()) == is_named


def test_an_index_that_was_reset_is_read():
    assert triangle(series={LOAD: LOAD_MW.reset_index()}).series[LOAD]["city"].to_dict() == LOAD_MW["city"].to_dict()


def test_an_override_that_is_given_twice_is_named():
    assert "`scale.load` is given twice" in nodalsim.check(CASE, {"scale.load": 1, "scale": {"load": 2}}).warnings[0]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: as_run(CASE, real_time={"enabled": True}), "`real_time.enabled` is given twice"),
        (
            lambda: as_run(CASE, variants={"a": CASE}),
            "variants.a: a variant is a dict of settings; write {'case': case}",
        ),
        (lambda: as_run(CASE, end="2020-07-07"), "end: unknown key; give the study's length as `days`"),
        (lambda: as_run(CASE, start="2020-07-06 14:00"), "start: has a time of day"),
        (lambda: as_run(CASE, start=HOURS[1]), "start: has a time of day"),
        (lambda: triangle(series={LOAD: LOAD_MW > 35}, timezone="UTC"), "row 2, column city: 'True' is not a number"),
        (lambda: CASE.overlay(loads={"load": "city", "mw": True}), "column mw: 'True' is not a number"),
        (lambda: CASE.overlay(series={LOAD: None}), "give None to case.replace"),
        (lambda: CASE.replace(series={LOAD: None}), "has no series 'day_ahead/load_mw' to remove"),
        (
            lambda: CASE.overlay(branches={"branch": "ac", "normal_mw": 80}),
            "row 1: 'ac' is a new name in branches, so it needs from_bus, to_bus, x; did you mean 'AC'?",
        ),
        (lambda: CASE.drop(generator="coal"), "did you mean 'generators'?"),
        (lambda: CASE.drop(buses="B"), "'B' is not in buses, as it was dropped"),
        (lambda: CASE.drop(loads="city"), "table loads: has no rows left after the drop"),
        (lambda: CASE.drop("coal"), "case.drop(generators='coal')"),
        (lambda: Case(dict(CASE)), "Case(**tables)"),
        (
            lambda: (
                triangle(series={"day_ahead/pmax_mw": ZONED.tz_convert("UTC")})
                .overlay(series={"day_ahead/pmax_mw": LOAD_MW.add_suffix("2")})
                .series["day_ahead/pmax_mw"]
            ),
            "only some of its columns have times with a zone",
        ),
    ],
)
def test_a_slip_is_told_what_to_write(action, message):
    assert message in refusal(action)
