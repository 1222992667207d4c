"""Which of a record's fields holds its time."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from streamnet.clock import DAY
from streamnet.records.fields import names
from streamnet.records.fields.notes import NumberForm
from streamnet.records.fields.time_text import parse
from streamnet.records.values import Record, as_text, number

SERIAL_DAYS = 36_526, 73_051  # 2000 and 2100, as spreadsheets count days.
_TIME_OF_DAY = re.compile(r"\d\d?(:\d\d|\.\d\d\.\d\d| ?[ap]\.?m).*", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")
_FULL_YEAR = re.compile(r"\d{4}")


class Found(NamedTuple):
    """A time field, or a date and a time of day. `is_sure` if this record has a time there."""

    fields: list[str]
    numbers: NumberForm = "unix"
    is_sure: bool = True


def join(date: object, time_of_day: object) -> str | None:
    """A date and a time of day as one text. A program may have added a midnight to the date."""
    if time_of_day is None or time_of_day == "":
        return None
    return f"{_MIDNIGHT.sub('', as_text(date).strip())} {as_text(time_of_day)}"


def can_join(date: object, time_of_day: object) -> bool:
    """Whether the two together can be read as a time."""
    text = join(date, time_of_day)
    return text is not None and parse(text) is not None


def search(record: Record, timestamps: Collection[str]) -> Found | None:
    """The likeliest time among a record's passed fields. Only `timestamps` may be numbers.

    A whole time is better than a bare date, and then the name decides. Field order does not.
    """
    ranks = {name: rank for name in record if (rank := names.time_rank(name)) is not None}
    likely = sorted(ranks, key=lambda name: (ranks[name], name.count("."), name))
    dates = []
    for name in likely:
        form = _form(name, record[name], name in timestamps)
        is_named = ranks[name] < names.ANY_NAME
        if form is None or not (is_named or _FULL_YEAR.search(as_text(record[name]))):
            continue  # 1.10.24 is more likely a version.
        if partner := _time_of_day_for(name, record):
            return Found([name, partner])
        if not _is_bare_date(record[name]):
            return Found([name], form)
        dates.append(Found([name], form))
    # So that a bad value in the first records is reported like a later one.
    named = (name for name in likely if ranks[name] == names.TIME_NAME and "time" in name.lower())
    texts = [name for name in named if number(record[name]) is None]
    return next(iter(dates), Found(texts[:1], is_sure=False) if texts else None)


def complete(given: list[str], record: Record) -> Found:
    """The fields that the user names, in order, with the other half if one is half a time."""
    for date in [*given, *sorted(record)]:
        for time in given if date not in given or len(given) > 1 else ():
            if time != date and _is_pair(record.get(date), record.get(time)):
                return Found([date, time])
    name = given[0]
    if len(given) == 1 and (partner := _time_of_day_for(name, record)):
        return Found([name, partner])
    value = record.get(name)
    form = _form(name, value, may_be_number=True)
    is_time = form is not None or (isinstance(value, int | float) and not isinstance(value, bool))
    return Found(given, form or "unix", is_sure=is_time and len(given) == 1)


def _form(name: str, value: object, may_be_number: bool) -> NumberForm | None:
    """How numbers in this field are to be read, if this value is a time."""
    found = number(value)
    if found is None:
        return "unix" if isinstance(value, str) and parse(value) else None
    if not may_be_number:
        return None
    if names.is_epoch(found):
        return "unix"
    if found.is_integer() and parse(f"{found:.0f}"):
        return "digits"
    return "serial" if _is_serial(name, found) else None


def _is_serial(name: str, value: float) -> bool:
    """Whether this counts days, as spreadsheets do. Seconds since midnight are of the same size."""
    if not SERIAL_DAYS[0] <= value < SERIAL_DAYS[1]:
        return False
    is_whole_second = abs(math.remainder(value * DAY, 1)) < 0.005
    return names.suggests_date(name) or (is_whole_second and round(value, 4) != value)


def _is_bare_date(value: object) -> bool:
    reading = parse(as_text(value))
    return reading is not None and not reading.has_time_of_day


def _is_pair(date: object, time_of_day: object) -> bool:
    if isinstance(time_of_day, str) and not _TIME_OF_DAY.fullmatch(time_of_day.strip()):
        return False
    return can_join(date, time_of_day)


def _time_of_day_for(name: str, record: Record) -> str | None:
    """The field that gives a date its time of day."""
    if not (_is_bare_date(record.get(name)) or names.suggests_date(name)):
        return None
    for other in sorted(record.keys() - {name}):
        is_named = names.suggests_time_of_day(other, isinstance(record[other], str))
        if is_named and _is_pair(record.get(name), record[other]):
            return other
    return None
