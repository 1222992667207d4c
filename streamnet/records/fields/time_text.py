"""Dates and times as people and programs write them. The order of day and month is left open."""

import datetime
import functools
import math
import re
from typing import NamedTuple

import msgspec

from streamnet.clock import DAY

EPOCH = datetime.datetime(1970, 1, 1)
EPOCH_UTC = EPOCH.replace(tzinfo=datetime.UTC)

_LONGEST = 80
_CENTURY_TURNS = 69  # As in POSIX: 68 is 2068, and 69 is 1969.
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, None)
}
_MONTH, _YEAR = r"(?P<month>[a-z]{3,9})\.?", r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)\.?",
    r"(?P<year>(19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_YEAR}",
    rf"(?P<day>\d\d?)\.?[-/ ]?{_MONTH}[-/ ]?{_YEAR}",
    rf"{_MONTH} (?P<day>\d\d?),? {_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<day>\d\d?)",
)
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME_OF_DAY = (
    r"(?P<hour>\d\d?)((?P<colon>[:.-]?)(?P<minute>\d\d)"
    r"((?P=colon)(?P<seconds>\d\d([.,]\d+)?))?)? ?(?P<half>[ap])?((?<=[ap])\.?m\.?)?"
)
# Go ends with the zone's short name, and Java with its long one. The offset says it all.
_ZONE = (
    r" ?(?P<utc>z|utc|gmt)?"
    r"((?P<sign>[-+])(?P<hours>\d\d?)(:?(?P<minutes>[0-5]\d))?( [a-z]+|\[[\w/+-]+\])?)?"
)
# In syslog's `Jan 6 10:15:30`, the 10 is no year.
_JOINT = r"(t|_|(?<! \d\d):|,? | @ | at )"
_FORMS = [
    re.compile(rf"{_WEEKDAY}{date}({joint}{_TIME_OF_DAY}{_ZONE})?", re.ASCII)
    for date in _DATES
    for joint in [r"[t_ ]?" if "19|20" in date else _JOINT]
] + [  # C's asctime, and the `date` command.
    re.compile(rf"{_WEEKDAY}{_MONTH} (?P<day>\d\d?) {_TIME_OF_DAY}{_ZONE} {_YEAR}", re.ASCII)
]


class Reading(NamedTuple):
    """A date and time in seconds since 1970, with the day read first and with the month first.

    The two are equal where the order is plain, and one is NaN where it is impossible.

    Attributes:
        is_local: the text names no zone, so these are the readings of a local clock.
        mark: the separator in a date such as 6/1/2025; empty where the order is plain.
    """

    day_first: float
    month_first: float
    is_local: bool
    has_time_of_day: bool = True
    mark: str = ""


def parse(text: str) -> Reading | None:
    """None if the text is not a date, with or without a time of day.

    >>> parse("2 Jan 1970 12:00 AM")[:3], parse("1/2/1970")[:3], parse("1970-01-01T01:00+01")[:3]
    ((86400.0, 86400.0, True), (2678400.0, 86400.0, True), (0.0, 0.0, False))
    """
    return _parse(text) if len(text) <= _LONGEST else None


@functools.lru_cache(maxsize=1024)  # The sources of a fleet tend to report at the same times.
def _parse(text: str) -> Reading | None:
    try:
        time = msgspec.convert(text, datetime.datetime)
    except (msgspec.ValidationError, UnicodeError):
        plain = " ".join(text.lower().split())
        found = next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None)
        return _reading(found.groupdict()) if found else None
    seconds = (time - (EPOCH_UTC if time.tzinfo else EPOCH)).total_seconds()
    return Reading(seconds, seconds, is_local=not time.tzinfo)


def _reading(parts: dict[str, str]) -> Reading | None:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < _CENTURY_TURNS else 1900
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        days = _midnight(year, second, first), _midnight(year, first, second)
    else:
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.get(parts["month"], 0)
        days = (_midnight(year, month, int(parts["day"])),) * 2
    since_midnight = _time_of_day(parts) - _offset(parts)
    if math.isnan(since_midnight) or all(map(math.isnan, days)):
        return None
    return Reading(
        days[0] + since_midnight,
        days[1] + since_midnight,
        is_local=not (parts["utc"] or parts["sign"]),
        has_time_of_day=bool(parts["hour"]),
        mark=parts.get("mark", ""),
    )


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (datetime.datetime(year, month, day) - EPOCH).total_seconds()
    except ValueError:
        return math.nan


def _time_of_day(parts: dict[str, str]) -> float:
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    seconds = float((parts["seconds"] or "0").replace(",", "."))
    if parts["half"]:
        if hour > 12:
            return math.nan
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    total = 3600 * hour + 60 * minute + seconds
    # 23:59:60 is a leap second, and 24:00 the end of the day.
    return total if minute < 60 and seconds < 61 and total < DAY + 1 else math.nan


def _offset(parts: dict[str, str]) -> float:
    size = 3600 * int(parts["hours"] or 0) + 60 * int(parts["minutes"] or 0)
    if size >= DAY:
        return math.nan
    return -size if parts["sign"] == "-" else size
