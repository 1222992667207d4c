"""Times as float Unix seconds, with NaN for none, and their way to and from clocks and text."""

import datetime
import functools
import math
import zoneinfo
from typing import Any

import numpy as np

from streamnet.arrays import Floats
from streamnet.errors import InputError

DAY = 86_400
EARLIEST, LATEST = -62_135_596_800, 253_402_300_799  # The years 1 and 9999: what text can hold.
_ZONE_SPAN = range(0, 4_133_980_800, DAY)  # 1970 to 2100. Beyond it, the nearest offset holds.
_EPOCH = datetime.datetime(1970, 1, 1)


def to_seconds(times: Any, zone_name: str = "UTC") -> Floats:
    """(n,) Unix seconds from numbers, datetime64 or datetimes. None and NaT become NaN.

    Numbers are seconds already. A datetime64, or a datetime with no zone, is in `zone_name`.

    >>> to_seconds([datetime.datetime(1970, 1, 2), None, 5]).tolist()
    [86400.0, nan, 5.0]
    """
    try:
        if getattr(getattr(times, "dtype", None), "tz", None):  # A pandas column with a zone.
            times, zone_name = np.asarray(times, dtype="datetime64[us]"), "UTC"
        array = np.asarray(times)
        if array.ndim != 1 or array.dtype.kind not in "MOfiu":
            raise ValueError(f"these are {array.dtype} of shape {array.shape}")
        if array.dtype.kind == "M":
            local = (array.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(
                1, "s"
            )
            seconds = from_local(local, zone_name)
        elif array.dtype.kind == "O":
            seconds = np.array([_one_to_seconds(each, zone_name) for each in array], np.float64)
        else:
            seconds = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"times must be a list of Unix seconds, datetime64 or datetimes: {error}"
        ) from None
    seconds[np.isinf(seconds)] = np.nan
    return seconds


def _one_to_seconds(time: Any, zone_name: str) -> float:
    if time is None or time != time:
        return math.nan
    if isinstance(time, np.datetime64):
        return float(to_seconds([time], zone_name)[0])
    if not isinstance(time, datetime.date):
        return float(time)
    if not isinstance(time, datetime.datetime):
        time = datetime.datetime.combine(time, datetime.time())
    return float((time if time.tzinfo else time.replace(tzinfo=zone(zone_name))).timestamp())


@functools.cache
def zone(name: str) -> datetime.tzinfo:
    """The zone of an IANA name, in any letter case. Raises InputError."""
    if name.upper() == "UTC":
        return datetime.UTC
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {each.lower(): each for each in zoneinfo.available_timezones()}
    if name.lower() not in known:
        raise InputError(f"there is no time zone {name!r}; give a name such as Europe/Berlin")
    return zoneinfo.ZoneInfo(known[name.lower()])


def utc_offsets(seconds: Floats, zone_name: str) -> Floats:
    """How many seconds the zone's clocks are ahead of UTC at each time. It is always finite."""
    changes, offsets = _offset_changes(zone_name)
    if not len(changes):
        return np.full(np.shape(seconds), offsets[0])
    return offsets[np.searchsorted(changes, seconds, side="right")]


def from_local(local: Floats, zone_name: str, later: bool = False) -> Floats:
    """Unix seconds of readings of the zone's clocks, which are given as if they were UTC.

    A reading that comes twice, as summer time ends, is the first of the two unless `later`.
    """
    changes, offsets = _offset_changes(zone_name)
    switches = changes + (offsets[1:] if later else np.maximum(offsets[:-1], offsets[1:]))
    return local - offsets[np.searchsorted(switches, local, side="right")]


@functools.cache
def _offset_changes(zone_name: str) -> tuple[Floats, Floats]:
    """The k times at which a zone's offset changes, and the k + 1 offsets around them.

    `zoneinfo` does not show its table, so it is asked about each day, and then by bisection.
    """
    rules = zone(zone_name)

    def offset_at(time: int) -> float:
        offset = datetime.datetime.fromtimestamp(time, rules).utcoffset()
        return offset.total_seconds() if offset else 0.0

    changes, offsets = [], [offset_at(0)]
    for day in () if rules is datetime.UTC else _ZONE_SPAN:
        if (offset := offset_at(day)) != offsets[-1]:
            before, after = day - DAY, day
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (before, middle) if offset_at(middle) == offset else (middle, after)
            changes.append(after)
            offsets.append(offset)
    return np.array(changes, np.float64), np.array(offsets)


def rfc3339(seconds: float) -> str | None:
    """A time in UTC, with 0, 3 or 6 decimals. None for NaN, or outside the years 1 to 9999.

    >>> rfc3339(1736128600.25)
    '2025-01-06T01:56:40.250Z'
    """
    if not EARLIEST <= seconds <= LATEST:
        return None
    whole = math.floor(seconds)
    micros = int((seconds - whole) * 1e6 + 0.5)
    time = _EPOCH + datetime.timedelta(seconds=whole, microseconds=micros)
    return (
        time.isoformat(timespec="auto" if micros % 1000 or not time.microsecond else "milliseconds")
        + "Z"
    )
