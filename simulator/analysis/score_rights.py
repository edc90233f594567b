"""Score the value of rights between nodes: the difference in day-ahead congestion prices, by month and time of use."""

from itertools import combinations

import numpy as np
import pandas as pd

from simulator.analysis.score_measures import Compared, measures
from simulator.clock import Intervals, on_peak

MOST_NODES = 20  # which make 190 paths
_LEAST_VALUE = 0.005  # $/MWh, below which a right has no sign
_LEAST_COVER = 0.9  # of last month's hours, for it to count as last month
_FEWEST_TO_CORRELATE = 3  # any two points lie on a line


def right_values(congestion: Compared, timezone: str) -> pd.DataFrame:
    """The rows of `scored_rights`. Each path runs towards the node whose actual congestion price was higher."""
    simulated, actual = congestion.paired()
    ranked = actual.mean().sort_index().sort_values(kind="stable").index
    nodes = ranked[np.linspace(0, len(ranked) - 1, min(len(ranked), MOST_NODES)).round().astype(int)]
    if len(nodes) < 2:
        return pd.DataFrame()
    paths = pd.MultiIndex.from_tuples(combinations(nodes, 2), names=["source", "sink"])

    def by_period(prices: pd.DataFrame) -> pd.api.typing.DataFrameGroupBy:
        sources, sinks = (prices[paths.get_level_values(end)].to_numpy() for end in paths.names)
        return pd.DataFrame(sinks - sources, _periods(prices.index, timezone)).groupby(level=[0, 1])

    hours = by_period(actual).count()
    published = by_period(congestion.actual)
    months = hours.index.get_level_values("month")
    before = pd.MultiIndex.from_arrays([_month_before(months), hours.index.get_level_values("time_of_use")])
    whole_hours = np.array([_hours_in(month, use, timezone) for month, use in before])
    is_covered = published.count().reindex(before) >= _LEAST_COVER * whole_hours[:, None]
    values = {
        "hours": hours,
        "simulated": by_period(simulated).mean(),
        "actual": by_period(actual).mean(),
        "previous": published.mean().reindex(before).where(is_covered),
    }
    rows = paths.to_frame(index=False).merge(hours.index.to_frame(index=False), how="cross")
    rows = rows.assign(**{name: frame.to_numpy().T.ravel() for name, frame in values.items()})
    return rows[rows["hours"] > 0].reset_index(drop=True)


def _periods(times: pd.DatetimeIndex, timezone: str) -> pd.MultiIndex:
    months = times.tz_convert(timezone).strftime("%Y-%m")
    uses = np.where(on_peak(times, timezone), "on_peak", "off_peak")
    return pd.MultiIndex.from_arrays([months, uses], names=["month", "time_of_use"])


def _month_before(months: pd.Index) -> pd.Index:
    return (pd.PeriodIndex(months, freq="M") - 1).strftime("%Y-%m")


def _hours_in(month: str, time_of_use: str, timezone: str) -> int:
    return int((Intervals.of_month(month, timezone).on_peak(timezone) == (time_of_use == "on_peak")).sum())


def rights_card(values: pd.DataFrame) -> pd.DataFrame:
    """The headline, which pools every path and period, and then a row for each path."""
    sides = ["simulated", "actual", "previous"]
    wide = values.pivot(index=["month", "time_of_use"], columns=["source", "sink"], values=sides)
    by_path = _measures(*(wide[side] for side in sides))
    pooled = _measures(*(values[side].to_frame(0) for side in sides))
    pooled["flat_error"] = np.average(by_path["flat_error"], weights=by_path["count"])
    names = [f"{source} to {sink}" for source, sink in by_path.index]
    card = pd.concat([pooled.assign(name=None), by_path.assign(name=names)], ignore_index=True)
    return card.assign(quantity="right", market="day_ahead", is_input=False, input_share=0.0)


def _measures(simulated: pd.DataFrame, actual: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
    rows = measures(simulated, actual, previous)
    for prefix, guess in (("", simulated), ("previous_", previous)):
        has_sign = (actual.abs() > _LEAST_VALUE) & guess.notna()
        is_right = has_sign & (guess * np.sign(actual) > _LEAST_VALUE)
        rows[f"{prefix}sign_share"] = is_right.sum() / has_sign.sum()
        rows.loc[rows[f"{prefix}count"] < _FEWEST_TO_CORRELATE, f"{prefix}correlation"] = np.nan
    return rows
