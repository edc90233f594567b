"""Read the zone or offset that follows a time, and find the moments at which clocks there show that time."""

import re
import zoneinfo
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from simulator.arrays import Floats

# For each region: its zone, its standard offset in hours, and its names for standard, daylight and prevailing time.
_REGIONS = (
    ("America/New_York", -5, "est", "edt", ("et", "ept")),
    ("America/Chicago", -6, "cst", "cdt", ("ct", "cpt")),
    ("America/Denver", -7, "mst", "mdt", ("mt", "mpt")),
    ("America/Los_Angeles", -8, "pst", "pdt", ("pt", "ppt")),
    ("America/Anchorage", -9, "akst", "akdt", ()),
    ("Europe/Lisbon", 0, "wet", "west", ()),
    ("Europe/Berlin", 1, "cet", "cest", ()),
    ("Europe/Athens", 2, "eet", "eest", ()),
    ("Australia/Sydney", 10, "aest", "aedt", ()),
)
_UTC_NAMES = ("utc", "gmt", "z", "ut")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?(?::00)?(?![\d:.])")
_SPELLED_OUT = re.compile(r"(eastern|central|mountain|pacific)(?: (standard|daylight|prevailing))?(?: time)?")
_LARGEST_OFFSET_S = 14 * 3600


class Zone(NamedTuple):
    """A fixed offset, the rules of a named zone, or both if they were both written."""

    offset_s: int | None = None
    name: str | None = None
    is_abbreviation: bool = False


_ABBREVIATIONS = (
    {standard: Zone(hours * 3600, name, True) for name, hours, standard, _, _ in _REGIONS}
    | {daylight: Zone((hours + 1) * 3600, name, True) for name, hours, _, daylight, _ in _REGIONS}
    | {short: Zone(None, name) for name, _, _, _, prevailing in _REGIONS for short in prevailing}
    | dict.fromkeys(_UTC_NAMES, Zone(0))
)
ZONE_ABBREVIATIONS = tuple(_ABBREVIATIONS)


@lru_cache(maxsize=1000)
def parse_zone(text: str, timezone: str) -> Zone:
    """`timezone` is the study's, which is meant where nothing is written. Raises ValueError."""
    words = " ".join(re.sub(r"[()\[\]]", " ", re.sub("[−–]", "-", text.lower())).split())
    if not words:
        return Zone(None, timezone)
    offset = _OFFSET.match(words)
    if not offset:
        return _named_zone(words, timezone)
    offset_s = int(f"{offset[1]}1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
    if abs(offset_s) > _LARGEST_OFFSET_S:
        raise ValueError("has an offset of more than 14 hours")
    name = words[offset.end() :].strip()
    if not name:
        return Zone(offset_s)
    named = _named_zone(name, timezone)
    if named.offset_s not in (None, offset_s):
        raise ValueError("has an offset and a zone that disagree")
    return Zone(offset_s, named.name if named.offset_s is None else None)


def _named_zone(name: str, timezone: str) -> Zone:
    if spelled := _SPELLED_OUT.fullmatch(name):
        name = f"{spelled[1][0]}{(spelled[2] or 'prevailing')[0]}t"
    if name in _UTC_NAMES or name == "coordinated universal time":
        return Zone(0)
    for month in (1, 7):
        local = datetime(2020, month, 1, tzinfo=zoneinfo.ZoneInfo(timezone))
        if (local.tzname() or "").lower() == name:
            return Zone(round(local.replace(tzinfo=UTC).timestamp() - local.timestamp()), timezone, True)
    if name == "cst" and not timezone.startswith(("America/", "US/", "Canada/")):
        raise ValueError("could be in Chicago or in China; give it a UTC offset, such as -06:00")
    if name in _ABBREVIATIONS:
        return _ABBREVIATIONS[name]
    if "/" in name and name in _zone_names():
        return Zone(None, _zone_names()[name])
    raise ValueError(f"ends in {name!r}, which is not one known zone; write an offset such as -07:00, or a zone's name")


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


def moments(clocks_s: Floats, zone: Zone, timezone: str) -> tuple[Floats, Floats]:
    """The first and the last moment at which the zone's clocks show each time, or NaN if they never do.

    Both clocks and moments count seconds from 1970.
    """
    if zone.offset_s is None:
        clocks = _index(clocks_s)
        one, other = (
            _seconds(clocks.tz_localize(zone.name, ambiguous=np.full(len(clocks), is_summer), nonexistent="NaT"))
            for is_summer in (True, False)
        )
        return np.minimum(one, other), np.maximum(one, other)
    moments_s = clocks_s - zone.offset_s
    if zone.name:
        # People write PST for summer time too, so an abbreviation counts only while some clock in question keeps it.
        names = {zone.name, timezone} if zone.is_abbreviation else {zone.name}
        kept = [_offsets_s(moments_s - earlier_s, name) == zone.offset_s for name in names for earlier_s in (0, 1)]
        moments_s = np.where(np.any(kept, axis=0), moments_s, np.nan)
    return moments_s, moments_s


def offset_text(offset_s: int) -> str:
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def why_not_one_moment(zone: Zone) -> str:
    if zone.offset_s is None:
        return f"is skipped or repeated when the clocks change in {zone.name}; give it a UTC offset"
    cause = f"has an offset or abbreviation that {zone.name} does not keep on that date"
    return f"{cause}; write the offset alone, as {offset_text(zone.offset_s)}, if it is meant"


def _offsets_s(moments_s: Floats, name: str) -> Floats:
    return _seconds(_index(moments_s).tz_localize("UTC").tz_convert(name).tz_localize(None)) - moments_s


def _index(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype(np.int64).astype("datetime64[s]")).as_unit("ns")


def _seconds(times: pd.DatetimeIndex) -> Floats:
    return np.where(times.isna(), np.nan, times.as_unit("s").asi8)
