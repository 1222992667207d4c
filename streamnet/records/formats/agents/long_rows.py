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
from streamnet.records.fields.time_search import join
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
# A spreadsheet counts days. These are the years 2000 to 2100.
_SHEET_EPOCH, _SHEET_DAYS = datetime.datetime(1899, 12, 30), (36_526, 73_051)
_ELAPSED = ("t", "ts", "clock")
_TIME_OF_DAY = re.compile(r"\s*\d\d?[:.]\d\d")
_GROUP = re.compile(r"(tags|labels|dimensions|attributes)\.")
_IDENTIFIER = re.compile(r"(.*[ _.])?(id|cpu|core|port|no|number)|.*[a-z]Id", re.IGNORECASE)


class Columns(NamedTuple):
    """`tags` has each other column, with the name of its tag."""

    name: str
    value: str
    time: tuple[str, ...]
    tags: tuple[tuple[str, str], ...]


class LongRows(JsonReadings):
    name, title = "long", "rows of a name and a value"

    def recognises(self, sample: Sample) -> bool:
        """Only where no other reading is likely: any other number makes it a record."""
        row = sample.fields
        columns = columns_of(tuple(row))
        if not columns or not columns.time or _key(columns.name) not in _NAMES:
            return False
        numbers = [column for column, tag in columns.tags if _is_feature(column, tag, row)]
        return not numbers and (row[columns.name] == "" or number(row[columns.name]) is None)

    def is_named_by(self, by: Sequence[str], fields: Record) -> bool:
        columns = columns_of(tuple(fields))
        return columns is not None and _key(columns.name) in map(_key, by)

    def read_item(self, item: Any, out: Collector) -> None:
        row = item if isinstance(item, Cells) else flatten(msgspec.convert(item, dict[str, Any]))
        catalog = out.catalog
        if not (columns := columns_of(tuple(row), catalog.time, catalog.by)):
            raise self.malformed("it needs a field such as `metric` or `name`, and one `value`")
        tags = {tag: as_text(row[column]) for column, tag in columns.tags}
        spelt = [row[column] for column in columns.time]
        time = seconds(_one_time(spelt, columns.time), catalog.zone, catalog.order)
        value = number(row[columns.value])
        value_or_text = value_of(row[columns.value]) if value is None else value
        name = unicodedata.normalize("NFC", as_text(row[columns.name]))
        out.add_value(name, tags, time, value_or_text)


def _one_time(cells: list[Any], columns: tuple[str, ...]) -> Any:
    """A time may be a date and a time of day, or a whole time with its date beside it."""
    if len(cells) == 2 and _TIME_OF_DAY.match(as_text(cells[1])):
        return join(*cells)
    if not cells:
        return None
    days = number(cells[-1])
    if days and _SHEET_DAYS[0] <= days < _SHEET_DAYS[1] and _key(columns[-1]) not in _ELAPSED:
        return (_SHEET_EPOCH + datetime.timedelta(milliseconds=round(days * DAY * 1e3))).isoformat()
    return cells[-1]


def _key(column: str) -> str:
    return fold(column).replace("_", "")


def _is_feature(column: str, tag: str, row: Record) -> bool:
    is_tag = _GROUP.match(column) or _IDENTIFIER.fullmatch(column) or tag in HOST_TAGS
    is_blank_text = isinstance(row[column], str) and not row[column].strip()
    return not is_tag and not is_blank_text and number(row[column]) is not None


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
    when = tuple(free[key] for key in map(_key, time) if key in free)
    if clock and not time:
        when = (free["date"], clock) if _key(clock) == "time" and "date" in free else (clock,)
    if name is None or value is None:
        return None
    # A second time, or a row's number, would make each reading a series of its own.
    left_out = {*_ROW_NUMBERS, *_TIMES} - naming.keys()
    others = [n for n in names if n not in (name, value, *when) and _key(n) not in left_out]
    spellings = {_key(tag): tag for tag in HOST_TAGS} | naming
    tags = [(n, naming.get(_key(n)) or _GROUP.sub("", n, count=1)) for n in others]
    return Columns(name, value, when, tuple((n, spellings.get(_key(t), t)) for n, t in tags))


FORMAT = LongRows()
