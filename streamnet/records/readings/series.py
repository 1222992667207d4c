"""What a reading is a reading of: a source and a metric, numbered so that arrays can hold them."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from streamnet.records.errors import BadRecordError
from streamnet.records.limits import MAX_NAME_LENGTH, MAX_TAGS
from streamnet.records.readings.hashes import HashTable

# The kinds of metric. These numbers are stored, so they never change.
UNTYPED, GAUGE, COUNTER, TEXT = 0, 1, 2, 3
# The parts of a histogram. A bucket counts all up to its bound; a bin, only from the bound before.
COUNT, SUM, BUCKET, BIN = 4, 5, 6, 7

Tags = Mapping[str, str]
Source = tuple[tuple[str, str], ...]
"""The tags that name a source, with their values. It is empty if there are none."""

HOST_TAGS = (
    *("host", "hostname", "host.name", "host_name", "instance", "server", "node", "machine"),
    *("device_id", "device", "sensor_id", "station", "source"),
)
_CLOCK = re.compile(r"uptime|timestamp|(\b|_)time(\b|_)")


class Metric(NamedTuple):
    """What is measured, whichever source it is measured on.

    Attributes:
        name: for a part of a histogram, the histogram's name.
        labels: the tags that do not name the source, as `{path=/var}`; or empty.
        bound: the upper bound of a bucket or a bin.
        is_delta: whether each reading is the change since the one before.
    """

    name: str
    labels: str = ""
    kind: int = UNTYPED
    bound: float = 0.0
    is_delta: bool = False


class Series(NamedTuple):
    source: Source
    metric: Metric


class Catalog:
    """Numbers each series as it is met. It is only a cache: no result depends on the numbers.

    Attributes:
        by: the tags that name a source; empty to leave that to the format.
        time: the fields that hold the time, for formats that do not fix it.
        zone, order: the zone of times that name none, and the order of day and month.
        series: each series, by its number.
        hashes: the numbers, by a hash of the bytes that spell a series, for compiled readers.
        lists: the numbers, by the bytes that spell one series or several.
        extra: the names that others keep for as long as this catalog, and count toward its size.
    """

    def __init__(
        self,
        by: Sequence[str] = (),
        time: tuple[str, ...] = (),
        zone: str = "UTC",
        order: str | None = None,
    ) -> None:
        self.by, self.time, self.zone, self.order = tuple(by), time, zone, order
        self.series: list[Series] = []
        self.hashes = HashTable()
        self.lists: dict[bytes, list[int]] = {}
        self.extra = 0
        self._numbers: dict[Hashable, int] = {}

    @property
    def size(self) -> int:
        return len(self.series) + self.extra

    def emptied(self) -> "Catalog":
        return Catalog(self.by, self.time, self.zone, self.order)

    def number(
        self,
        name: str,
        tags: Tags,
        kind: int = UNTYPED,
        bound: float = 0.0,
        is_delta: bool = False,
        by: Sequence[str] | None = None,
    ) -> int:
        """The number of a series. Raises BadRecordError.

        Args:
            by: the format's own choice of tags that name the source.
        """
        key = (name, kind, bound, is_delta, by, *tags, *tags.values())
        if (found := self._numbers.get(key)) is None:
            found = self._numbers[key] = self.new_number(name, tags, kind, bound, is_delta, by)
        return found

    def new_number(
        self,
        name: str,
        tags: Tags,
        kind: int = UNTYPED,
        bound: float = 0.0,
        is_delta: bool = False,
        by: Sequence[str] | None = None,
    ) -> int:
        """As `number`, for a caller that keeps the number itself, in `hashes` or `lists`."""
        if len(tags) > MAX_TAGS:
            raise BadRecordError("limit", f"a reading has more than {MAX_TAGS} tags")
        naming = self.by or (first_of(HOST_TAGS, tags) if by is None else by)
        source = tuple((tag, tags[tag]) for tag in naming if tags.get(tag))
        others = [f"{tag}={tags[tag]}" for tag in sorted(tags) if tags[tag] and tag not in naming]
        labels = f"{{{','.join(others)}}}" if others else ""
        if kind == GAUGE and not is_delta and _CLOCK.search(name):
            kind = UNTYPED  # Agents call a clock a gauge, but only its rate can be judged.
        return self.append(Series(source, Metric(name, labels, kind, bound, is_delta)))

    def renamed(self, number: int, source: Source) -> int:
        """The same metric under these tags, followed by those that `by` names."""
        if (found := self._numbers.get((number, source))) is None:
            own, metric = self.series[number]
            found = self._numbers[number, source] = len(self.series)
            self.series.append(Series(source + own if self.by else source, metric))
        return found

    def append(self, series: Series) -> int:
        """Number a series whose source is known. Raises BadRecordError."""
        source, metric = series
        if not metric.name:
            raise BadRecordError("malformed", "a reading has no name")
        if not UNTYPED <= metric.kind <= BIN or math.isnan(metric.bound):
            raise BadRecordError("malformed", "a reading's kind or bound is not valid")
        if len(metric.name) + len(metric.labels) > MAX_NAME_LENGTH:
            reason = f"a metric's name with its tags is over {MAX_NAME_LENGTH} characters"
            raise BadRecordError("limit", reason)
        if sum(len(tag) + len(value) for tag, value in source) > MAX_NAME_LENGTH:
            raise BadRecordError("limit", f"a source's name is over {MAX_NAME_LENGTH} characters")
        self.series.append(series)
        return len(self.series) - 1


def first_of(names: Sequence[str], tags: Tags) -> tuple[str, ...]:
    """The first of these tags that has a value, if any has."""
    return next(((name,) for name in names if tags.get(name)), ())
