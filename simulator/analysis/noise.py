"""Which of a comparison's differences can be told from noise, in plain words."""

import pandas as pd

from simulator.analysis.compare import LABELS, unit_of
from simulator.analysis.effects import has_open_gap
from simulator.money import dollars
from simulator.store.run_folder import RunFolder, Step

WITHIN_NOISE = "within noise"
_LEAST = {"$": 0.5, "$/MWh": 0.005, "MW": 0.05, "MWh": 0.05}  # anything less is shown as 0
_MAIN_FIGURES = ("production_cost", "load_payments", "uplift", "congestion_rent", "crr_payout", "net_shortfall")


def judged(effects: pd.DataFrame) -> pd.DataFrame:
    """The rows of an effects table that are not 0 throughout, each with its `unit` and `verdict`."""
    unit = effects["figure"].map(unit_of) if "figure" in effects else pd.Series("$", effects.index)
    least = unit.map(_LEAST)
    is_clear = (effects["low"] > 0) | (effects["high"] < 0)
    verdict = effects["difference"].gt(0).map({True: "higher", False: "lower"}).where(is_clear, WITHIN_NOISE)
    is_shown = effects[["difference", "low", "high"]].abs().max(axis=1) >= least
    return effects.assign(unit=unit, verdict=verdict)[is_shown]


def judged_figures(effects: pd.DataFrame) -> pd.DataFrame:
    """The same for the figures that `side_by_side` shows, in its order and with its `label`."""
    surplus = effects[effects["figure"] == "crr_surplus"]
    shortfall = surplus.assign(
        figure="net_shortfall", difference=-surplus["difference"], low=-surplus["high"], high=-surplus["low"]
    )
    order = pd.MultiIndex.from_product([effects["variant"].unique(), LABELS], names=["variant", "figure"])
    rows = judged(pd.concat([effects, shortfall]).set_index(["variant", "figure"]).reindex(order).reset_index())
    # Without the row above it, an indented label would not say what it is part of.
    parts = {name: f"Shortfall {label.strip()}" for name, label in LABELS.items() if name.startswith("from_")}
    return rows.assign(label=rows["figure"].map(LABELS | parts | {"withheld_unused_mw": "Withheld, never needed"}))


def replicated_lines(effects: pd.DataFrame, baseline: str) -> list[str]:
    """A line for each variant, about the main figures."""
    rows = judged_figures(effects)
    lines = []
    for name in effects["variant"].unique():
        own = rows[(rows["variant"] == name) & rows["figure"].isin(_MAIN_FIGURES)]
        labels = own["label"].str.partition(" (")[0].str.lower() if len(own) else own["label"]
        is_noise = own["verdict"] == WITHIN_NOISE
        beyond = ", ".join(labels[~is_noise] + " is " + own["verdict"][~is_noise]) if not is_noise.all() else ""
        parts = [f"Beyond noise: {beyond}."] * bool(beyond)
        parts += [f"Within noise: {', '.join(labels[is_noise])}."] * bool(is_noise.any())
        lines.append(f"“{name}” against “{baseline}”. {' '.join(parts) or 'No main figure differs.'}")
    return lines


def unreplicated_lines(runs: dict[str, RunFolder], production_cost: pd.Series) -> list[str]:
    """What can be said from one replicate. `runs` begin with the baseline."""
    baseline, *others = runs
    lines = []
    for name in others:
        if (allowed := _allowed_by_gaps(runs[baseline], runs[name])) is None:
            continue
        difference = abs(production_cost[name] - production_cost[baseline])
        start = f"“{name}” differs from “{baseline}” by {dollars(difference)} in production cost,"
        gaps = f"the {dollars(allowed)} that the commitments' gaps allow"
        lines.append(
            f"{start} which is within {gaps}. Neither that nor its other differences are established."
            if difference <= allowed
            else f"{start} which is beyond {gaps}. The gaps set no limit to the noise in prices and payments."
        )
    if others and any(run.study().draws_outages for run in runs.values()):
        lines.append("These differences are for one draw of the forced outages.")
    return lines + ["Set `replicates: 5` or more to see which differences are within noise."] * bool(lines)


def is_within_gaps(runs: dict[str, RunFolder], production_cost: pd.Series) -> bool:
    """Whether even the cheapest and the dearest variant may differ only by where their searches stopped."""
    allowed = _allowed_by_gaps(runs[production_cost.idxmin()], runs[production_cost.idxmax()])
    return allowed is not None and production_cost.max() - production_cost.min() <= allowed


def _allowed_by_gaps(one: RunFolder, other: RunFolder) -> float | None:
    """How far apart, in $, their searches alone could have left their costs. None if those cannot be a cause."""
    if not has_open_gap([one, other]) or _day_ahead_files(one) == _day_ahead_files(other):
        return None
    return max(map(_unproved_cost, (one, other)))


def _unproved_cost(run: RunFolder) -> float:
    solves = run.manifest()["solves"]
    return sum(solve["gap"] * abs(solve["cost"]) for solve in solves if solve["stage"] == "day_ahead")


def _day_ahead_files(run: RunFolder) -> list[dict[str, str]]:
    return [(run.record(Step("day_ahead", day)) or {})["files"] for day in run.periods("day_ahead/prices")]
