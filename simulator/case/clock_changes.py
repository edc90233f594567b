"""The ways in which operators number the hours of a day that has 23 or 25 of them."""

import numpy as np
import pandas as pd

from simulator.case.time_cells import TimeReader
from simulator.written_times import DAY_S, HOUR_S


def settle_clock_changes(
    stamps: pd.DataFrame, step_s: int, is_25_repeat: bool, reader: TimeReader, warnings: list[str]
) -> pd.DataFrame:
    """Stamps whose `clock_s` can be placed as any start can. `step_s` is what was taken off ends, or else 0."""
    first_s, last_s = reader.moments_s(stamps)
    midnight_s = reader.moments_s(stamps, 0)[0]
    stamps = stamps.assign(midnight_s=midnight_s, is_skipped=np.isnan(first_s), is_twice=first_s < last_s)
    length_s = reader.moments_s(stamps, DAY_S)[0] - midnight_s
    is_short = length_s < DAY_S
    is_long = length_s > DAY_S

    # A table with a place for every hour leaves those empty, or at 0, that its day does not have.
    is_extra = stamps["clock_s"] >= DAY_S
    is_spare = (is_extra | stamps["is_repeat"]) & ~is_long & (is_extra | ~stamps["is_twice"])
    is_kept = ~(stamps["size"].isna() & (is_spare | is_extra | stamps["is_repeat"] | is_short))
    is_kept &= ~(is_spare & (stamps["size"] == 0))
    cause = "is past the end of its day, which has no 25th hour; check the time zone"
    parts = [reader.without(ordinary := stamps[is_kept & ~is_short & ~is_long], ordinary["clock_s"] >= DAY_S, cause)]
    for _, day in stamps[is_kept & is_short].groupby(["sequence", "day_s"]):
        parts.append(_short_day(reader.without(day, day["clock_s"] >= DAY_S, cause), step_s))
    for _, day in stamps[is_kept & is_long].groupby(["sequence", "day_s"]):
        parts.append(_long_day(day, step_s, is_25_repeat, reader, warnings))
    return pd.concat(parts).sort_index()


def _short_day(day: pd.DataFrame, step_s: int) -> pd.DataFrame:
    """Most operators leave out hour ending 3. Some leave out 2, count from 1 to 23, or put 0 in the spare hour."""
    skipped = day[day["is_skipped"]]
    if skipped.empty:
        return day
    before = day[day["clock_s"].isin(skipped["clock_s"] - HOUR_S)]
    if before.empty and step_s:
        return day.assign(clock_s=day["clock_s"] - HOUR_S * day["is_skipped"])
    if day["is_number"].all() and day["clock_s"].max() < DAY_S - HOUR_S:
        return _counted(day)
    if (skipped["size"] == 0).all() and (before["size"] > 0).any():
        return day[~day["is_skipped"]]
    last = day[day["clock_s"] >= DAY_S - HOUR_S]
    if step_s and (skipped["size"] > 0).all() and len(before) and len(last):
        if (before["size"] == 0).all() and (last["size"] > 0).all():
            return _short_day(day.drop(before.index), step_s)
        if (last["size"] == 0).all() and (before["size"] > 0).all() and day["is_number"].all():
            return _counted(day.drop(last.index))
    return day


def _long_day(
    day: pd.DataFrame, step_s: int, is_25_repeat: bool, reader: TimeReader, warnings: list[str]
) -> pd.DataFrame:
    """The second of two like hours is marked, or follows the first, or is called 25, or the hours count to 25."""
    is_extra = day["clock_s"] >= DAY_S
    twice_s = day["clock_s"][day["is_twice"]]
    if not is_extra.any():
        # Ends as the clocks show them run 01:00, 01:00, 02:00, so the second 01:00 ends the first repeated interval.
        is_second = day.duplicated("clock_s") & (day["clock_s"] + step_s == twice_s.min()) & ~day["is_repeat"]
        if not (step_s and is_second.any() and day["clock_s"].iloc[0] <= day["clock_s"].iloc[-1]):
            return day
        return day.assign(clock_s=day["clock_s"] + HOUR_S * is_second)
    hours = (day["clock_s"] // HOUR_S).drop_duplicates()
    is_in_order = hours.is_monotonic_increasing or hours.is_monotonic_decreasing
    twice = twice_s.min() // HOUR_S
    as_repeat = hours.where(hours < 24, twice + 0.5)
    is_named = is_25_repeat or hours.max() > 24  # New York's hour beginning 25
    if len(twice_s) and (is_named or as_repeat.is_monotonic_increasing or as_repeat.is_monotonic_decreasing):
        clock_s = day["clock_s"].where(~is_extra, int(twice) * HOUR_S + day["clock_s"] % HOUR_S)
        return day.assign(clock_s=clock_s, is_repeat=day["is_repeat"] | is_extra)
    if is_named or not is_in_order or day["is_repeat"].any():
        cause = "could be the repeated hour or the day's last; put the day's rows in the order of time"
        return reader.without(day, is_extra, cause)
    warning = (
        f"{reader.file}: the 25 hours of {pd.Timestamp(day['day_s'].iloc[0], unit='s'):%Y-%m-%d} were read in the "
        f"order given. If the last is the hour that the clocks repeat, as at CAISO, call it `2*`."
    )
    if warning not in warnings:
        warnings.append(warning)
    return _counted(day)


def _counted(day: pd.DataFrame) -> pd.DataFrame:
    """Hours that count the time since midnight, whatever the clocks show."""
    return day.assign(day_s=day["midnight_s"].astype(int), zone="utc")
