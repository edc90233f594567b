"""The part of a run's report that sets simulated against actual."""

import pandas as pd
import pyarrow.compute as pc

from simulator.analysis.scorecard import stored_notes
from simulator.reporting.content import Chart, Item
from simulator.reporting.score_charts import against, in_time, sample_note
from simulator.reporting.score_tables import WORDS, headlines, score_tables, title_of
from simulator.store.run_folder import RunFolder

_SIDES = ["simulated", "actual"]
_MOST_HOURS_DRAWN = 24 * 32  # beyond which time charts show days
_MOST_IN_MENU = 12
_MOST_COLOURS = 8
_METHOD = (
    "Error is the mean absolute error, and corr. the correlation. Beside them stand two naive guesses: the actual "
    "value at the same hour yesterday (for a right, last month's), and the period's own flat mean."
)


def score_section(folder: RunFolder, timezone: str) -> dict[str, list[Item]]:
    """Empty if the run has not been scored."""
    if not folder.periods("scorecard"):
        return {}
    card = folder.table("scorecard")
    items: list[Item] = [*headlines(card), *stored_notes(folder), _METHOD]
    for (quantity, market), table in score_tables(card).items():
        items.append(table)
        named = card[(card["quantity"] == quantity) & (card["market"] == market)].dropna(subset="name")
        if quantity == "right":
            items += _right_charts(folder.table("scored_rights"))
        elif quantity == "unit":
            items.append(_unit_chart(market, named))
        elif quantity != "congestion":  # which the rights show
            items += _hourly_charts(folder, quantity, market, named, timezone)
    return {"Scorecard": items}


def _hourly_charts(folder: RunFolder, quantity: str, market: str, named: pd.DataFrame, timezone: str) -> list[Item]:
    unit = WORDS[quantity][2]
    title = title_of(quantity, market)
    rows = folder.table("scored_hours", where=(pc.field("quantity") == quantity) & (pc.field("market") == market))
    rows = rows.set_index(rows["time"].dt.tz_convert(timezone).dt.tz_localize(None))
    is_hourly = rows["time"].max() - rows["time"].min() < pd.Timedelta(hours=_MOST_HOURS_DRAWN)
    named = named.sort_values(["is_input", "mean_error"], ascending=[True, False], kind="stable")
    labels = dict(zip(named["name"], named["name"].mask(named["is_input"], named["name"] + " (input)"), strict=True))
    is_price = quantity == "lmp"
    lines = {f"Mean of {len(named):,} nodes": rows} if is_price and len(named) > 1 else {}
    lines |= {labels[name]: rows[rows["name"] == name] for name in named["name"][:_MOST_IN_MENU]}
    lines = {name: some[_SIDES].resample("h" if is_hourly else "D").mean() for name, some in lines.items()}
    coloured = named["name"][: None if is_price else _MOST_COLOURS]
    points = rows[rows["name"].isin(coloured)].reset_index(drop=True)
    points["name"] = points["name"].map(labels)
    return [
        Chart(
            f"score_{market}_{quantity}_over_time",
            f"{title} in each {'hour' if is_hourly else 'day'}, simulated and actual",
            in_time(lines, f"Time ({timezone})", unit),
            f"The menu has the {_MOST_IN_MENU} with the largest errors." * (len(named) > _MOST_IN_MENU),
        ),
        Chart(
            f"score_{market}_{quantity}_scatter",
            f"{title}, simulated against actual, hour by hour",
            against(points, unit, by=None if is_price else "name"),
            sample_note(len(points)) + f" These are the {_MOST_COLOURS} worst." * (len(coloured) < len(named)),
        ),
    ]


def _unit_chart(market: str, named: pd.DataFrame) -> Chart:
    points = named.assign(kind=named["is_input"].map({False: "Simulated", True: "Input to the run"}))
    return Chart(
        f"score_{market}_unit_scatter",
        "Each unit's mean output, simulated against actual",
        against(points.sort_values("is_input", kind="stable"), "MW", by="kind", label="name"),
        sample_note(len(points)),
    )


def _right_charts(rights: pd.DataFrame) -> list[Item]:
    path = rights["source"] + " to " + rights["sink"]
    rights = rights.assign(path=path, use=rights["time_of_use"].map({"on_peak": "On peak", "off_peak": "Off peak"}))
    rights = rights.sort_values("use", ascending=False, kind="stable")
    dearest = rights.groupby("path")["actual"].mean().nlargest(_MOST_IN_MENU // 2).index
    chosen = {f"Mean of {path.nunique():,} paths": rights} if path.nunique() > 1 else {}
    chosen |= {name: rights[rights["path"] == name] for name in dearest}
    lines = {
        f"{name}, {use.lower()}": in_use.groupby("month")[_SIDES].mean()
        for name, some in chosen.items()
        for use, in_use in some.groupby("use", sort=False)
    }
    return [
        Chart(
            "score_day_ahead_right_over_time",
            "Value of rights in each month, simulated and actual",
            in_time(lines, "Month", "$/MWh"),
            "Each path runs towards the node whose actual congestion price was higher. The menu has the dearest.",
        ),
        Chart(
            "score_day_ahead_right_scatter",
            "Value of rights, simulated against actual, by path and month",
            against(rights.assign(label=rights["path"] + ", " + rights["month"]), "$/MWh", by="use", label="label"),
            sample_note(len(rights)),
        ),
    ]
