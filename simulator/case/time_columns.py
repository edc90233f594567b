"""Find the columns of a sheet that say when each row is: a time, or a date with an hour, as operators name them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from simulator.case.sheets import plain_name
from simulator.written_times import holds_date, is_serial, parse_clock, parse_time
from simulator.written_zones import ZONE_ABBREVIATIONS

# Where a sheet has several of these roles, the earlier is read.
_HEADERS_BY_ROLE = {
    "start": (
        "interval_start", "interval_start_time", "interval_beginning", "datetime_beginning", "period_start",
        "start_time", "hour_beginning", "hour_starting", "hour_start", "hb",
    ),
    "end": (
        "interval_end", "interval_end_time", "interval_ending", "datetime_ending", "period_end", "end_time",
        "time_at_end_of_hour", "time_hour_ending",
    ),
    "hour_end": ("hour_ending", "hour_end", "hr_end", "he", "opr_hr", "delivery_hour"),
    "time": ("time", "timestamp", "time_stamp", "datetime", "date_time"),
    "hour": ("hour", "hr", "trading_hour", "trade_hour", "period"),
    "date": (
        "date", "day", "delivery_date", "opr_dt", "opr_date", "oper_day", "operating_day", "operating_date",
        "trade_date", "trading_date", "trading_day", "market_day", "market_date",
    ),
    "interval": ("interval", "delivery_interval", "opr_interval"),
    "flag": ("dst_flag", "repeated_hour_flag", "repeated_hour"),
    "zone": ("time_zone", "utc_offset", "tz"),
}  # fmt: skip
_DATED_ROLES = ("start", "end", "hour_end", "time", "hour", "date")
_ROLES = {
    spelling: role
    for role, names in _HEADERS_BY_ROLE.items()
    for name in names
    for spelling in (name, name.replace("_", ""))
}
_ZONES = [zone for zone in ZONE_ABBREVIATIONS if len(zone) > 2 and zone != "west"] + ["local"]
_ZONE_SUFFIX = re.compile(rf"(.*?)[ _(\[-]+({'|'.join(_ZONES)}|(?:utc|gmt) ?[-+][\d:]+)[)\]]?")
_ZONE_PREFIX = re.compile(r"^(utc|gmt|local)[ _](?!offset)(.*)")
_OFFSETS = [
    plain_name(f"{base}{sign}{hours}")
    for base in ("utc", "gmt")
    for sign in "+-"
    for hour in range(15)
    for hours in (hour, f"{hour:02}:00")
]
# What tells a series' header from a title above it.
TIME_HEADERS = (
    *dict.fromkeys(["time", "time_utc", "date", "hour_ending", *(n for n in _ROLES if _ROLES[n] in _DATED_ROLES)]),
    *(f"{name}_{zone}" for name, role in _ROLES.items() if role in _DATED_ROLES for zone in _ZONES),
    *(f"{zone}_{name}" for name, role in _ROLES.items() if role in _DATED_ROLES for zone in ("utc", "gmt", "local")),
    *(f"{name}_{offset}" for name in ("time", "timestamp", "date", "hour_ending") for offset in _OFFSETS),
)
_CELLS_SAMPLED = 50
_LONGEST_HEADER = 60


@dataclass
class TimeColumns:
    """Headers as they are written."""

    dated: str  # holds the date, and the time of day too unless `hour` does or the hours run across
    role: str  # of the column that holds the time of day
    header_zone: str
    has_time_of_day: bool  # in `dated`
    hour: str | None = None
    interval: str | None = None  # numbers the parts of each hour from 1
    flag: str | None = None  # true in the second of two like hours
    zone: str | None = None
    unread: list[str] = field(default_factory=list)  # those that give the time once more

    @property
    def headers(self) -> list[str]:
        return [*filter(None, (self.dated, self.hour, self.interval, self.flag, self.zone)), *self.unread]


def with_one_date(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with `year`, `month` and `day` joined under the last, if no other column gives the date."""
    parts = [[header for header in cells.columns if plain_name(header) == part] for part in ("year", "month", "day")]
    if any(len(headers) != 1 for headers in parts):
        return cells
    (year,), (month,), (day,) = parts
    others = find_time_columns(cells.drop(columns=[year, month, day]))
    if others and any(holds_date(str(cell)) for cell in cells[others.dated].dropna()[:_CELLS_SAMPLED]):
        return cells
    texts = [cells[part].map(lambda cell: str(cell).removesuffix(".0")).astype(object) for part in (year, month, day)]
    return cells.drop(columns=[year, month]).assign(**{day: texts[0] + "-" + texts[1] + "-" + texts[2]})


def find_time_columns(cells: pd.DataFrame) -> TimeColumns | None:
    """A load may be called `HE` or `Day`, so a column's cells count as well as its header."""
    roles, zones = _roles_and_zones(cells.columns)
    timed = [header for header, role in roles.items() if role in _DATED_ROLES]
    if not timed:
        return None
    samples = {header: [str(cell) for cell in cells[header].dropna().unique()[:_CELLS_SAMPLED]] for header in timed}
    dated = _dated(samples, roles)
    whole = [header for header in dated if any(map(_has_time_of_day, samples[header]))]
    chosen = dated[0] if dated and roles[dated[0]] == "start" else (whole or dated or timed)[0]
    hours = [header for header in timed if header not in dated and header != chosen and roles[header] != "date"]
    takes_hour = hours and not whole and (roles[chosen] == "date" or cells[chosen].duplicated().any())
    hour = hours[0] if takes_hour else None
    first = {role: header for header, role in reversed(roles.items())}
    return TimeColumns(
        dated=chosen,
        role=roles[hour or chosen],
        header_zone=zones[hour or chosen] or zones[chosen],
        has_time_of_day=bool(whole),
        hour=hour,
        interval=first.get("interval") if hour else None,
        flag=first.get("flag"),
        zone=None if zones[hour or chosen] else first.get("zone"),
        unread=[header for header in timed if header not in (chosen, hour) and (hour or len(dated) > 1)],
    )


def _roles_and_zones(headers: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """By header, best first: times in UTC come before all others."""
    roles = {}
    zones = {}
    for header in headers:
        zone_last = _ZONE_PREFIX.sub(r"\2 \1", header.lower())
        zoned = _ZONE_SUFFIX.fullmatch(zone_last) if len(header) < _LONGEST_HEADER else None
        name, zone = zoned.groups() if zoned else (header, "")
        if role := _ROLES.get(plain_name(name)):
            roles[header] = role
            zones[header] = zone.replace("local", "")
    ranks = list(_HEADERS_BY_ROLE)
    ranked = sorted(roles, key=lambda header: (zones[header] not in ("utc", "gmt"), ranks.index(roles[header])))
    return {header: roles[header] for header in ranked}, zones


def _dated(samples: dict[str, list[str]], roles: dict[str, str]) -> list[str]:
    """A number of five digits is a spreadsheet's date only where no column spells its dates out."""
    dates = {header: list(filter(holds_date, sample)) for header, sample in samples.items()}
    spelled = [header for header in dates if not all(map(is_serial, dates[header]))]
    return spelled or [header for header in dates if dates[header] and roles[header] not in ("hour", "hour_end")][:1]


def _has_time_of_day(cell: str) -> bool:
    for date_order in ("month_first", "day_first"):
        try:
            return parse_time(cell, date_order)[1].clock_s > 0
        except ValueError:
            continue
    return False


def hour_headers(headers: list[str]) -> list[str]:
    """Those that could be the hours of a day, such as `HE 1`, `H01`, `1` or `01:00`."""
    return [header for header in headers if re.match(r"\d|h", header, re.IGNORECASE) and _is_hour(header)]


def _is_hour(header: str) -> bool:
    try:
        return not parse_clock(header).zone
    except ValueError:
        return False
