"""Read a time as people write it. Every time in a file, a setting or a command is parsed here.

Each part of the text must be understood, or the whole is refused. A ValueError's message follows the quoted text.
"""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from simulator.written_zones import moments, parse_zone, why_not_one_moment

HOUR_S = 3600
DAY_S = 24 * HOUR_S
YEARS = range(1800, 2251)
NOT_A_TIME = "is not a date or time between the years 1800 and 2250; write it as 2020-07-06 14:00"
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_S = (date(1899, 12, 30) - _EPOCH).days * DAY_S
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = re.compile(rf"({'|'.join(_WEEKDAYS)})[a-z]*\.?,? ")
_YEAR_LAST = re.compile(r"([a-z]{3} \d\d?) (\d\d:\d\d.*) (\d{4})")  # as `date` prints it: Jul 6 14:00:00 PDT 2020
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_SLASHED_DATE = re.compile(r"(?P<first>\d\d?)(?P<mark>[/.-])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)(?!\d)")
_DATES = (
    re.compile(r"(?P<year>\d{4})([/.-])(?P<month>\d\d?|[a-z]{3,9})\2(?P<day>\d\d?)(?!\d)"),
    _SLASHED_DATE,
    re.compile(r"(?P<year>(?:19|20|21)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?=(?:\d\d){0,3}(?!\d))"),
    re.compile(
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[ /-]?(?P<month>[a-z]{3,9})\.?,?[ /-]?(?P<year>\d{4}|\d\d(?!:))(?!\d)"
    ),
    re.compile(r"(?P<month>[a-z]{3,9})\.?[ /-](?P<day>\d\d?)(?:st|nd|rd|th)?(?:, ?|[ /-])(?P<year>\d{4})(?!\d)"),
)
_BEFORE_CLOCK = re.compile(r"(?:,? at |, ?| ?t ?|[ _:]|)(?=\d|h[eb] ?\d)")
_CLOCK = re.compile(
    r"(?P<label>he|hb|hour[ _]?ending|hour[ _]?beginning|hour|hr|h)?[ _]?"
    r"(?P<hour>\d\d?)(?:(?P<colon>:?)(?P<minute>[0-5]\d)(?:(?P=colon)(?P<second>[0-5]\d(?:[.,]\d+)?))?)?(?![\d:.,])"
    r"(?: ?(?P<half>[ap])\.?m\.?(?=z$|[^a-z]|$))?(?P<repeat> ?(?:\*|x|dst)(?![a-z]))? ?(?P<zone>.*)"
)
_EDGES = {"he": "end", "hourending": "end", "hb": "start", "hourbeginning": "start"}
# How a spreadsheet's 24:00 and Parquet's durations come out as text.
_WHOLE_DAY = re.compile(r"1 days?,? 0?0:00:00|1900-01-01 00:00:00")
_PADDING = re.compile(r"^0 days |(?:(?<=^\d)|(?<=^\d\d))\.0$")
_HOURS = {None: range(26), "a": range(13), "p": range(1, 13)}


class Clock(NamedTuple):
    """A time of day, or the number of an hour."""

    clock_s: int = 0  # since midnight; 24:00 and hour 25 stay on their day
    zone: str = ""  # as written, for `parse_zone`
    edge: str = ""  # "end" for HE 7, "start" for HB 7
    is_repeat: bool = False  # marked as the second of two like hours
    is_number: bool = False  # 7, and not 7:00


def parse_time(text: str, date_order: str | None) -> tuple[int, Clock]:
    """The date, in seconds from 1970 to its midnight, and what follows it. Raises ValueError."""
    text = " ".join(text.lower().split())
    if is_serial(text):
        day_s, clock_s = divmod(round(float(text.replace(",", ".")) * 24 * 60) * 60, DAY_S)
        return _SPREADSHEET_EPOCH_S + day_s * DAY_S, Clock(clock_s)
    weekday, found, rest = _split(text)
    if not found:
        raise ValueError(NOT_A_TIME)
    day = _date(found[0], date_order)
    if weekday and weekday != _WEEKDAYS[day.weekday()]:
        raise ValueError(f"names the wrong day of the week: {day} is a {day:%A}")
    return (day - _EPOCH).days * DAY_S, _after_date(rest)


def _split(text: str) -> tuple[str | None, re.Match[str] | None, str]:
    """The day of the week, the date and the rest."""
    weekday = None
    if text[:1].isalpha():
        if named := _WEEKDAY.match(text):
            weekday = named[1]
            text = text[named.end() :]
        if year_last := _YEAR_LAST.fullmatch(text):
            text = year_last.expand(r"\1 \3 \2")
    found = _match_date(text)
    return weekday, found, text[found.end() :] if found else text


def _match_date(text: str) -> re.Match[str] | None:
    for pattern in _DATES:
        if found := pattern.match(text):
            return found
    return None


@lru_cache(maxsize=4096)
def _date(text: str, date_order: str | None) -> date:
    found = _match_date(text)
    assert found
    parts = found.groupdict()
    day, month = _day_and_month(parts, date_order) if "mark" in parts else (parts["day"], parts["month"])
    if month.isalpha():
        month = next((str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(month)), "0")
    year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
    try:
        return date(YEARS[YEARS.index(year)], int(month), int(day))
    except ValueError:
        raise ValueError(NOT_A_TIME) from None


def _day_and_month(parts: dict[str, str], date_order: str | None) -> tuple[str, str]:
    first = parts["first"]
    second = parts["second"]
    if parts["mark"] == "-" and len(parts["year"]) == 2 and int(first) > 12:
        raise ValueError("could be year first or day first; write it as 2020-07-06")
    order = "day_first" if parts["mark"] == "." else date_order
    if order is None and int(first) != int(second):
        raise ValueError("could be month first or day first; write it as 2020-07-06 or set `date_order` in the study")
    return (first, second) if order == "day_first" else (second, first)


def date_order_shown(texts: Iterable[str]) -> str | None:
    """The order that the first date such as 7/13/2020 proves."""
    for text in texts:
        found = _SLASHED_DATE.match(text.lower().lstrip("abcdefghijklmnopqrstuvwxyz., "))
        if found and found["mark"] != "." and max(int(found["first"]), int(found["second"])) > 12:
            return "day_first" if int(found["first"]) > 12 else "month_first"
    return None


@lru_cache(maxsize=4096)
def _after_date(text: str) -> Clock:
    if before := _BEFORE_CLOCK.match(text):
        clock = parse_clock(text[before.end() :])
        if clock.clock_s > DAY_S and not clock.edge:
            raise ValueError("has a time of day after 24:00")
        if clock.is_number and clock.zone.startswith(("-", "–")) and before[0] != "t":
            raise ValueError("could hold an offset, minutes or a span of hours; write it as 14:00-07:00")
        return clock
    if re.match(r" ?[^ a-z(]", text):  # 2020-07-06-07:00 could hold a time of day or an offset
        raise ValueError(NOT_A_TIME)
    return Clock(zone=text.strip())


def parse_clock(text: str) -> Clock:
    """A time of day or an hour, such as `2:30 PM`, `24:00`, `HE 7` or `02X`. Raises ValueError."""
    text = " ".join(text.lower().split())
    found = _CLOCK.fullmatch("24:00" if _WHOLE_DAY.fullmatch(text) else _PADDING.sub("", text))
    if not found or int(found["hour"]) not in _HOURS[found["half"]]:
        raise ValueError("does not hold an hour or a time of day; write it as 14:00")
    hour = int(found["hour"]) % 12 + 12 * (found["half"] == "p") if found["half"] else int(found["hour"])
    # Spreadsheets leave times a moment short.
    second = round(float((found["second"] or "0").replace(",", ".")))
    edge = _EDGES.get(re.sub("[ _]", "", found["label"] or ""), "")
    is_number = not (found["minute"] or found["half"])
    return Clock(
        hour * HOUR_S + int(found["minute"] or 0) * 60 + second, found["zone"], edge, bool(found["repeat"]), is_number
    )


def is_serial(text: str) -> bool:
    """Whether it could be a spreadsheet's count of days."""
    return bool(_SERIAL.fullmatch(text))


def holds_date(text: str) -> bool:
    text = " ".join(text.lower().split())
    return bool(is_serial(text) or _split(text)[1]) and not _WHOLE_DAY.fullmatch(text)


def as_written(text: str, study_zone: str = "UTC", date_order: str | None = None) -> datetime:
    """One time, with an offset only if a zone was written. Raises ValueError."""
    day_s, clock = parse_time(text, date_order or date_order_shown([text]))
    if clock.edge or clock.is_repeat:
        raise ValueError("names an hour and not a moment; write it as 2020-07-06 14:00, with an offset if need be")
    shown = datetime(1970, 1, 1) + timedelta(seconds=day_s + clock.clock_s)
    if not clock.zone:
        return shown
    offset_s = day_s + clock.clock_s - _only_moment_s(day_s + clock.clock_s, clock.zone, study_zone)
    return shown.replace(tzinfo=timezone(timedelta(seconds=offset_s)))


def one_moment(time: object, study_zone: str, date_order: str | None = None) -> pd.Timestamp:
    """One time in UTC, from text or a datetime. With no zone it is in the study's. Raises ValueError."""
    written = pd.Timestamp(as_written(str(time), study_zone, date_order))
    if written.tzinfo is None:
        written = pd.Timestamp(_only_moment_s(int(written.timestamp()), "", study_zone), unit="s", tz="UTC")
    return written.tz_convert("UTC").as_unit("ns")


def _only_moment_s(clock_s: int, zone_text: str, study_zone: str) -> int:
    zone = parse_zone(zone_text, study_zone)
    (first_s,), (last_s,) = moments(np.array([clock_s], dtype=float), zone, study_zone)
    if first_s != last_s:
        raise ValueError(why_not_one_moment(zone))
    return int(first_s)
