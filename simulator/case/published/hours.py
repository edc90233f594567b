"""Average the prices of shorter intervals by the hour."""

import numpy as np
import pandas as pd

from simulator.written_times import HOUR_S

KEY = ["market", "part", "node", "time"]


def without_parts_of_given_hours(rows: pd.DataFrame) -> pd.DataFrame:
    """Where an operator's own hourly price is given as well as its intervals', the hourly one is what it settles."""
    is_hour = rows["seconds"] == HOUR_S
    is_part = rows["seconds"] < HOUR_S
    if not (is_hour.any() and is_part.any()):
        return rows
    hours = pd.MultiIndex.from_frame(rows[KEY].assign(time=rows["time"].dt.floor("h")))
    return rows[~(is_part & hours.isin(hours[is_hour]))]


def by_hour(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Means, weighted by time, over hours that have all their intervals."""
    hour = rows["time"].dt.floor("h")
    unknown = rows[rows["seconds"].isna()]
    into_hour = unknown["time"].dt.minute.groupby([unknown["market"], unknown["node"]])
    seconds = rows["seconds"].fillna(60 * into_hour.transform(lambda minutes: np.gcd.reduce([60, *minutes.unique()])))
    weighted = rows[KEY].assign(time=hour, price=rows["price"] * (seconds / HOUR_S), seconds=seconds)
    hourly = weighted.groupby(KEY, as_index=False).sum()
    is_whole = (hourly.pop("seconds") - HOUR_S).abs() < 1e-3
    first = hourly[~is_whole][:1].to_dict("records")
    notes = [f"Hours that lack some intervals were left out, such as {row['time']} at {row['node']}." for row in first]
    return hourly[is_whole], notes
