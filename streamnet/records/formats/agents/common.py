"""What several agents' formats spell alike: times, values, tags and histograms."""

import functools
import math
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from streamnet import clock
from streamnet.records.errors import BadRecordError
from streamnet.records.fields import time_text
from streamnet.records.fields.names import unix_seconds
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.series import BIN, COUNT, GAUGE, SUM, Tags
from streamnet.records.values import as_text, number

BINS_PER_DOUBLING = 4  # For histograms that have no bounds of their own: each is 19% wide.


def seconds(time: Any, zone: str = "UTC", order: str | None = None) -> float:
    """Unix time in any unit, or a date and a time, as seconds. NaN if there is no time."""
    if isinstance(time, str):
        return _seconds_in(time, zone, order)
    if time is None:
        return math.nan
    if isinstance(time, bool) or not isinstance(time, int | float):
        raise BadRecordError("malformed", f"{reprlib.repr(time)} is not a time")
    return unix_seconds(float(time))


@functools.lru_cache(maxsize=256)
def _seconds_in(text: str, zone: str, order: str | None) -> float:
    if (found := number(text)) is not None:
        return seconds(found)
    if (read := time_text.parse(text)) is None:
        raise BadRecordError("malformed", f"{reprlib.repr(text)} is not a time")
    times = {"day-first": read.day_first, "month-first": read.month_first}
    if order is None and math.isnan(read.day_first):
        order = "month-first"
    is_unclear = abs(read.day_first - read.month_first) > 0 and read.mark != "."
    if is_unclear and order is None:  # Each message stands alone, so no other date can tell.
        reason = f"the date {text!r} needs --date-order day-first, or month-first"
        raise BadRecordError("malformed", reason)
    if math.isnan(time := times[order or "day-first"]):
        raise BadRecordError("malformed", f"{text!r} is no date with --date-order {order}")
    return float(clock.from_local(np.array([time]), zone)[0]) if read.is_local else time


def value_of(value: Any) -> float | str:
    """A JSON value as a reading's: a string stays text, and so does a list or an object."""
    if isinstance(value, str | list | dict):
        return as_text(value)
    found = number(value)
    return math.nan if found is None else found


def tags_of(tags: Mapping[str, Any]) -> dict[str, str]:
    return {name: tag if isinstance(tag, str) else as_text(tag) for name, tag in tags.items()}


class Point(NamedTuple):
    """One measurement of a metric, to which a format adds one value or several."""

    out: Collector
    name: str
    tags: Tags
    time: float
    is_delta: bool = False
    by: tuple[str, ...] | None = None

    def add(self, value: float, kind: int, bound: float = 0.0) -> None:
        series = self.out.catalog.number(self.name, self.tags, kind, bound, self.is_delta, self.by)
        self.out.add(series, self.time, value)

    def add_totals(self, count: float, total: float | None) -> None:
        """A histogram's count and sum. A sum that is not known is a gap."""
        self.add(count, COUNT)
        self.add(math.nan if total is None else total, SUM)

    def add_bins(self, bins: Iterable[tuple[float, float]]) -> None:
        """Each bin as its upper bound and its own count."""
        for bound, count in bins:
            if bound < math.inf:
                self.add(count, BIN, bound)

    def add_exponential_bins(self, counts: Counter[int], step: int, others: float) -> None:
        """Bin k ends at 2 ** (k / BINS_PER_DOUBLING), and begins where bin k - step ends.

        `others` counts what is zero or less.
        """
        filled = {index: count for index, count in counts.items() if count}
        bins = {index - step: 0 for index in filled} | filled
        self.add(others, BIN, 0.0)
        self.add_bins((2.0 ** (index / BINS_PER_DOUBLING), bins[index]) for index in sorted(bins))

    def add_quantiles(self, quantiles: Iterable[tuple[float, float]]) -> None:
        """Of a summary's quantiles and their values, the highest but for the maximum."""
        if high := max((pair for pair in quantiles if 0 < pair[0] < 1), default=None):
            name = f"{self.name}.p{100 * high[0]:g}"
            self._replace(name=name, is_delta=False).add(high[1], GAUGE)
