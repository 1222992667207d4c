"""A "long" table or JSON: each row has a name, a value and a time, and the rest are tags."""

import datetime
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from streamnet.clock import DAY
from streamnet.patterns import fold
from streamnet.records.fields.names import is_epoch, suggestion, suggests_date, suggests_time_of_day
from streamnet.records.fields.time_search import SERIAL_DAYS, can_join, join
from streamnet.records.fields.time_text import EPOCH, parse
from streamnet.records.formats.agents.common import seconds, value_of
from streamnet.records.formats.interface import JsonReadings, Sample
from streamnet.records.formats.json_records import flatten
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.series import HOST_TAGS
from streamnet.records.values import Cells, Record, as_text, number

# In order of preference, without case, spaces and underscores.
_NAMES = (
    *("metric", "metricname", "field", "variable", "parameter", "measurename", "measurement"),
    *("measure", "signal", "tagname", "kpi", "name"),
)
_VAGUE_NAMES = ("sensor", "sensorname", "tag", "channel", "key", "series", "type", "item")
_VALUES = ("value", "val", "metricvalue", "measurevalue", "reading")
_TIMES = ("timestamp", "@timestamp", "time", "ts", "datetime", "eventtime", "date", "clock", "t")
_ROW_NUMBERS = ("", "id", "index", "row", "seq", "unnamed:0", "table", "result", "start", "stop")
_SHEET_EPOCH = datetime.datetime(1899, 12, 30)  # A spreadsheet counts days from here.
# In these fields, a smaller number counts from some start, and is no date.
_ELAPSED, _LONGEST_ELAPSED = ("t", "ts", "clock"), 1e11
# Wider than for plain records, where 13.56 may be a measurement: here only the value is one.
_TIME_OF_DAY = re.compile(r"\s*\d\d?([:.]\d\d| ?[ap]\.?m)", re.IGNORECASE)
_GROUP = re.compile(r"(tags|labels|dimensions|attributes)\.")
_IDENTIFIER = re.compile(r"(?i:(.*[ _.])?(id|cpu|core|port|no|number))|.*[a-z]I[dD]")
# With no capital or separator, only a list of words tells `humid` from `hostid`.
_JOINED_ID = re.compile(r".*[a-z]id", re.IGNORECASE)
_PLAIN_WORD = re.compile(
    r".*(humid|liquid|fluid|solid|acid|lipid|valid|grid|hybrid|rapid|turbid|paid)"
    r"|(.*[ _.])?(bid|mid|lid|raid|void)",
    re.IGNORECASE,
)


class Columns(NamedTuple):
    """
    Attributes:
        tags: each other column, with the name of its tag.
        pairs: each date and time of day that may be meant, if --time names only one of them.
        unmatched: the names in --time that match no column.
    """

    name: str
    value: str
    time: tuple[str, ...]
    tags: tuple[tuple[str, str], ...]
    pairs: tuple[tuple[str, str], ...]
    unmatched: tuple[str, ...]


class LongRows(JsonReadings):
    name, title = "long", "rows of a name and a value"

    def recognises(self, sample: Sample) -> bool:
        """Only where no other reading is likely: any other number makes it a record."""
        row = sample.fields
        columns = columns_of(tuple(row))
        if not columns or not columns.time or _key(columns.name) not in _NAMES:
            return False
        numbers = [column for column, tag in columns.tags if _is_feature(column, tag, row)]
        if _key(columns.name) == "name":  # Plain records have one too. A `cpu` of 31.0 is a load.
            numbers += [column for column, _ in columns.tags if _is_load(column, row[column])]
        return not numbers and (row[columns.name] == "" or number(row[columns.name]) is None)

    def is_named_by(self, by: Sequence[str], fields: Record) -> bool:
        columns = columns_of(tuple(fields))
        return columns is not None and _key(columns.name) in map(_key, by)

    def read_item(self, item: Any, out: Collector) -> None:
        row = item if isinstance(item, Cells) else flatten(msgspec.convert(item, dict[str, Any]))
        catalog = out.catalog
        if not (columns := columns_of(tuple(row), catalog.time, catalog.by)):
            raise self.malformed("it needs a field such as `metric` or `name`, and one `value`")
        when = _time_columns(columns, row)
        if columns.unmatched and out.warning is None:
            out.warning = _no_such_time(columns.unmatched[0], row, has_time=bool(when))
        tags = {tag: as_text(row[column]) for column, tag in columns.tags if column not in when}
        spelt = [row[column] for column in when]
        time = seconds(_one_time(spelt, when), catalog.zone, catalog.order)
        value = number(row[columns.value])
        value_or_text = value_of(row[columns.value]) if value is None else value
        name = unicodedata.normalize("NFC", as_text(row[columns.name]))
        out.add_value(name, tags, time, value_or_text)


def _no_such_time(name: str, row: Record, has_time: bool) -> str:
    message = f"--time {name!r} matches no field; {suggestion(name, sorted(row))}"
    if has_time:
        return message
    return (
        f"{message}{'' if message.endswith('?') else '.'} A row without it takes its message's "
        "timestamp; in a file, it is rejected"
    )


def _time_columns(columns: Columns, row: Record) -> tuple[str, ...]:
    for date, clock in columns.pairs:
        if _is_pair(as_text(row[date]), as_text(row[clock]), clock):
            return date, clock
    return columns.time


@functools.lru_cache(maxsize=256)
def _is_pair(date: str, time_of_day: str, column: str) -> bool:
    return _is_time_of_day(time_of_day, _key(column)) and can_join(date, time_of_day)


def _one_time(cells: list[Any], columns: tuple[str, ...]) -> Any:
    """A time may be a date and a time of day, or a whole time with its date beside it."""
    if not cells:
        return None
    cell, column = cells[-1], _key(columns[-1])
    if len(cells) == 2 and _is_time_of_day(as_text(cell), column):
        return join(*cells)
    found = number(cell)
    if found is None or is_epoch(found) or (column in _ELAPSED and found < _LONGEST_ELAPSED):
        return cell
    if SERIAL_DAYS[0] <= found < SERIAL_DAYS[1]:
        since_epoch = datetime.timedelta(milliseconds=round(found * DAY * 1e3))
        return (_SHEET_EPOCH + since_epoch).isoformat()
    if found.is_integer() and (digits := parse(f"{found:.0f}")):  # Such as 20250106.
        return (EPOCH + datetime.timedelta(seconds=digits.day_first)).isoformat()
    return cell


def _is_time_of_day(text: str, key: str) -> bool:
    if key == "hour":
        return True
    if not _TIME_OF_DAY.match(text):
        return False
    whole = parse(text)  # 16.01.2025 12:00 starts like one.
    return whole is None or not whole.has_time_of_day


def _key(column: str) -> str:
    return fold(column).replace("_", "")


def _is_feature(column: str, tag: str, row: Record) -> bool:
    value = number(row[column])
    is_blank_text = isinstance(row[column], str) and not row[column].strip()
    if value is None or is_blank_text or _GROUP.match(column) or tag in HOST_TAGS:
        return False
    return value % 1 > 0 or not _is_identifier(column)


def _is_identifier(column: str) -> bool:
    if _IDENTIFIER.fullmatch(column):
        return True
    return bool(_JOINED_ID.fullmatch(column)) and not _PLAIN_WORD.fullmatch(column)


def _is_load(column: str, cell: Any) -> bool:
    return _key(column) == "cpu" and number(cell) is not None and "." in str(cell)


@functools.lru_cache(maxsize=64)
def columns_of(
    names: tuple[str, ...], time: tuple[str, ...] = (), by: tuple[str, ...] = ()
) -> Columns | None:
    """What each of a row's fields is; None if it has no name or no value."""
    naming = {_key(name): name for name in by}
    free = {_key(name): name for name in names if _key(name) not in naming}
    name, value, clock = (
        next((free[key] for key in keys if key in free), None)
        for keys in (_NAMES + _VAGUE_NAMES, _VALUES, _TIMES)
    )
    given = [free[key] for key in map(_key, time) if key in free]
    when = tuple(sorted(given, key=suggests_date, reverse=True))
    if clock and not time:
        when = (free["date"], clock) if _key(clock) == "time" and "date" in free else (clock,)
    if name is None or value is None:
        return None
    # A second time, or a row's number, would make each reading a series of its own.
    left_out = {*_ROW_NUMBERS, *_TIMES} - naming.keys()
    others = [n for n in names if n not in (name, value, *when) and _key(n) not in left_out]
    spellings = {_key(tag): tag for tag in HOST_TAGS} | naming
    tags = [(n, naming.get(_key(n)) or _GROUP.sub("", n, count=1)) for n in others]
    pairs = _pairs(given[0], sorted(free.values())) if len(given) == 1 else ()
    unmatched = tuple(each for each in time if _key(each) not in map(_key, names))
    spelt = tuple((n, spellings.get(_key(t), t)) for n, t in tags)
    return Columns(name, value, when, spelt, pairs, unmatched)


def _pairs(half: str, names: list[str]) -> tuple[tuple[str, str], ...]:
    others = [name for name in names if name != half]
    if suggests_time_of_day(half, is_text=True):
        return tuple((date, half) for date in others if suggests_date(date))
    return tuple((half, clock) for clock in others if suggests_time_of_day(clock, is_text=True))


FORMAT = LongRows()
