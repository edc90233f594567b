"""What economics says must hold, whatever the manual's rules are, on random mixes of all the products.

NODALSIM_SENSE_SYSTEMS sets how many are tried. A property whose premise a system does not meet is skipped for it.
"""

import os
import random
import tempfile
from functools import lru_cache
from pathlib import Path

import pandas as pd
import pytest
from cases import Study
from random_networks import HOUR, START
from system_changes import calm_system, outage, random_system, renamed, with_twins

SEEDS = range(int(os.environ.get("NODALSIM_SENSE_SYSTEMS", "2")))
UPLIFT = ["bid_cost_recovery", "exceptional_dispatch", "out_of_market"]
# What a market decides: by table, the columns that name a row and those that it sets.
DECISIONS = {
    "dispatch": (["resource"], ["mw", "online", "surplus_mw"]),
    "reserves": (["resource", "product"], ["mw"]),
    "corrective": (["resource", "contingency"], ["mw"]),
}
PRICES = {
    "prices": (["node"], ["lmp", "congestion", "replacement"]),
    "reserves": (["resource", "product"], ["price"]),
    "corrective": (["resource", "contingency"], ["price"]),
}
# The tests of one system stay on one worker, and share its first runs.
every_system = pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=pytest.mark.xdist_group(f"system_{seed}")) for seed in SEEDS], scope="module"
)


def run(system, audited=False):
    with tempfile.TemporaryDirectory() as folder:
        made = Study(Path(folder), system.settings, **system.tables)
        return made.audited() if audited else made.run()


@lru_cache(maxsize=4)
def as_made(maker, seed):
    """The system and its audited run."""
    system = maker(seed)
    return system, run(system, audited=True)


def laid_out(results, table, keys, columns, names=None):
    rows = results[table].replace(dict.fromkeys(keys, names)) if names else results[table]
    return rows.groupby(keys)[columns].sum().astype(float)


def agree(one, other, tolerance=1e-5):
    return bool((one.sub(other, fill_value=0.0).abs().to_numpy() <= tolerance).all())


def has_no_deviation(results):
    return all(
        agree(
            *(laid_out(results, f"{market}/{table}", ["time", *keys], columns) for market in ("day_ahead", "real_time"))
        )
        for table, (keys, columns) in DECISIONS.items()
    )


def clear_alike(one, other, names=None):
    """Whether every stage has the same dispatch and prices, and the auction the same awards."""
    parts = [("crr/awards", ["bid"], ["mw", "price"]), ("crr/links", ["time", "link"], ["mw"])]
    for stage in (stage for stage in ("day_ahead", "residual", "pricing", "real_time") if f"{stage}/prices" in one):
        tables = [*DECISIONS.items(), *PRICES.items()]
        parts += [(f"{stage}/{table}", ["time", *keys], columns) for table, (keys, columns) in tables]
    return all(agree(laid_out(one, *part, names), laid_out(other, *part)) for part in parts)


def assert_same_money(one, other, names=None):
    before, after = (
        laid_out(results, "settlement/ledger", ["party", "charge"], ["amount"], its_names)["amount"]
        for results, its_names in ((one, names), (other, None))
    )
    change = after.sub(before, fill_value=0.0)
    assert change[change.abs() > 0.01].round(2).to_dict() == {}


def uplift_of(results, unit):
    ledger = results["settlement/ledger"]
    return ledger["amount"][(ledger["item"] == unit) & ledger["charge"].isin(UPLIFT)].sum()


def units_in(results, market="day_ahead"):
    return results[f"{market}/dispatch"].query("kind == 'generator' and resource not in ['battery']")


def day_ahead_objective(results):
    return next(solve["cost"] for solve in results.manifest["solves"] if solve["stage"] == "day_ahead")


@every_system
def test_with_no_deviation_real_time_offers_change_no_payment(seed):
    chance, (system, first) = random.Random(seed), as_made(calm_system, seed)
    if not has_no_deviation(first):
        pytest.skip("somebody deviates")
    # An instruction to stay on schedule moves nothing, and brings the payments for instructions into play.
    running = units_in(first).query("mw > 1 and time == @START").to_dict("records")
    for row in chance.sample(running, min(len(running), 2)):
        held = {"min_mw": round(row["mw"], 9), "max_mw": round(row["mw"], 9), "start": START, "end": START + HOUR}
        system = system.with_rows("exceptional_dispatch", {"generator": row["resource"], **held})
    for change in (chance.choice([{"add": 80}, {"multiply": 1.5}]), {"add": 0.01}):
        if has_no_deviation(changed := run(system.with_real_time(bid_changes=[change]))):
            return assert_same_money(first, changed)
    return pytest.skip("the new offers make somebody deviate")


@every_system
def test_a_change_that_moves_no_dispatch_and_no_price_moves_no_money(seed):
    system, first = as_made(random_system, seed)
    pmax_mw = system.tables["generators"].set_index("generator")["pmax_mw"]
    used = pd.concat([units_in(first, market) for market in ("day_ahead", "real_time")]).groupby("resource")["mw"].max()
    spare = [unit for unit, mw in used.items() if mw < 0.9 * pmax_mw[unit]]
    span = {"start": START, "end": START + 3 * HOUR}
    derates = [outage("generator", unit, 0, 3, 0.99) for unit in spare]
    caps = [{"generator": unit, "max_mw": 0.99 * pmax_mw[unit], **span} for unit in spare]
    candidates = [system.with_rows("outages", *derates), system.with_rows("exceptional_dispatch", *caps)] * bool(spare)
    unmoved = [changed for changed in map(run, candidates) if clear_alike(first, changed)]
    for changed in unmoved:
        assert_same_money(first, changed)
    if not unmoved:
        pytest.skip("each change moves something")


@every_system
def test_a_unit_never_gains_uplift_by_failing(seed):
    """From a day with no deviation. On another, failing could also forfeit a real-time profit that had netted."""
    chance, (system, first) = random.Random(seed), as_made(calm_system, seed)
    if not has_no_deviation(first):
        pytest.skip("somebody deviates")
    running = sorted(set(units_in(first).query("mw > 0")["resource"]), key=lambda unit: (-uplift_of(first, unit), unit))
    if not running:
        pytest.skip("no unit runs")
    unit, from_h, available = running[0], chance.choice([0, 1, 2]), chance.choice([0.0, 0.0, 0.1, 0.5])
    failed = run(system.with_rows("outages", outage("generator", unit, from_h, from_h + 1, available)), audited=True)
    assert uplift_of(failed, unit) <= uplift_of(first, unit) + 0.01, (unit, from_h, available)


def assert_same_result(first, system, names=None):
    """The audit proves a dispatch and its prices optimal. So if two audited runs differ, the optimum is not unique."""
    other = run(system, audited=True)
    if system.settings.get("losses") != "marginal" and system.settings["security"]["pickup"] != "committed":
        assert day_ahead_objective(other) == pytest.approx(day_ahead_objective(first), rel=1e-6, abs=0.05)
    if not clear_alike(first, other, names):
        pytest.skip("the optimum is not unique")
    assert_same_money(first, other, names)


@every_system
def test_new_names_and_another_order_of_rows_move_no_money(seed):
    system, first = as_made(random_system, seed)
    assert_same_result(first, *renamed(system, seed))


@every_system
def test_a_line_split_into_twins_moves_no_money(seed):
    system, first = as_made(random_system, seed)
    if system.settings["security"].get("branch_losses") == "all":  # the loss of one twin would be a new contingency
        system = random_system(seed, without=["all_losses"])
        first = run(system, audited=True)
    branches = system.tables["branches"].query("x > 0")["branch"]
    if branches.empty:
        pytest.skip("no branch has a reactance")
    rent = first["settlement/adequacy"].groupby("element")["rent"].sum().reindex(branches, fill_value=0.0)
    assert_same_result(first, with_twins(system, rent.idxmax()))


@every_system
def test_no_outage_of_one_element_stops_a_run_or_fails_its_audit(seed):
    """Each element is out in turn in real time, and then three that the day-ahead market knows of."""
    system = random_system(seed).with_tables(outages=None)
    elements = [("branch", name) for name in system.names("branches")]
    elements += [("generator", name) for name in system.names("generators")]
    random.Random(seed).shuffle(elements)
    steps = next(steps for steps in (2, 4, 6, 10) if 3 * steps >= len(elements))
    forced = [outage(*one, at / steps, (at + 1) / steps) for at, one in enumerate(elements)]
    run(system.with_real_time(step_minutes=60 // steps).with_rows("outages", *forced), audited=True)
    planned = [outage(*one, at, at + 1, known="day_ahead") for at, one in enumerate(elements[:3])]
    run(system.with_real_time(step_minutes=60).with_rows("outages", *planned), audited=True)
