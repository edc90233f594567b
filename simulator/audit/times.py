"""Trading days, months and times of use. Times are nanoseconds since 1970 in UTC."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from simulator.arrays import Bools, Ints
from simulator.study.settings import Study

MINUTE = 60 * 10**9
HOUR = 60 * MINUTE
FOREVER = 2**63 - 1
TIMES_OF_USE = ("on_peak", "off_peak")


def shown(time: int) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M}" if abs(time) < FOREVER else "open"


def day_begins(day: date, zone: str) -> int:
    return int(pd.Timestamp(day).tz_localize(zone, ambiguous=True, nonexistent="shift_forward").value)


def study_ends(study: Study) -> int:
    if study.hours:
        return day_begins(study.start, study.timezone) + study.hours * HOUR
    return day_begins(study.start + timedelta(days=study.days or 1), study.timezone)


def days_by_month(study: Study) -> dict[str, list[date]]:
    months: dict[str, list[date]] = {}
    day = study.start
    end = study_ends(study)
    while day_begins(day, study.timezone) < end:
        months.setdefault(f"{day:%Y-%m}", []).append(day)
        day += timedelta(days=1)
    return months


def day_times(study: Study, day: date, minutes: int) -> Ints:
    end = min(day_begins(day + timedelta(days=1), study.timezone), study_ends(study))
    return np.array(range(day_begins(day, study.timezone), end, minutes * MINUTE))


def month_hours(month: str, zone: str) -> Ints:
    first = date.fromisoformat(f"{month}-01")
    following = date(first.year + first.month // 12, first.month % 12 + 1, 1)
    return np.array(range(day_begins(first, zone), day_begins(following, zone), HOUR))


def local(times: Ints, zone: str) -> pd.DatetimeIndex:
    return pd.to_datetime(times, unit="ns", utc=True).tz_convert(zone)


def is_on_peak(times: Ints, zone: str) -> Bools:
    clock = local(times, zone)
    month, day, weekday, hour = (np.asarray(part) for part in (clock.month, clock.day, clock.day_of_week, clock.hour))
    monday = weekday == 0
    holiday = (month == 5) & monday & (day >= 25) | (month == 9) & monday & (day <= 7)
    holiday |= (month == 11) & (weekday == 3) & (day >= 22) & (day <= 28)
    for its_month, its_day in ((1, 1), (7, 4), (12, 25)):
        holiday |= (month == its_month) & ((day == its_day) | monday & (day == its_day + 1))
    return (hour >= 6) & (hour <= 21) & (weekday != 6) & ~holiday


def begin_in(times: Ints, rows: pd.DataFrame) -> Bools:
    """[time, row] for rows with a `start` and an `end`."""
    return (times[:, None] >= rows["start"].to_numpy()) & (times[:, None] < rows["end"].to_numpy())


def touch(times: Ints, minutes: int, rows: pd.DataFrame) -> Bools:
    return (times[:, None] + minutes * MINUTE > rows["start"].to_numpy()) & (times[:, None] < rows["end"].to_numpy())


def covered(hours: Ints, rows: pd.DataFrame, zone: str) -> Bools:
    """[hour, row] for rows that also have a `time_of_use`."""
    use = rows["time_of_use"].to_numpy()
    in_use = (use == "all") | np.where(is_on_peak(hours, zone)[:, None], use == "on_peak", use == "off_peak")
    return begin_in(hours, rows) & in_use
