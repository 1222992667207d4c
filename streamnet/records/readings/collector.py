"""The readings of a batch of messages, as arrays, and what the formats gather them with."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.clock import EARLIEST, LATEST
from streamnet.records.errors import BadRecordError, Rejection
from streamnet.records.limits import MAX_READINGS, MAX_TEXT_LENGTH
from streamnet.records.readings.series import TEXT, UNTYPED, Catalog, Tags

_MOST_REFUSALS = 100  # Of one message. Beyond that, the message itself is kept as the evidence.
_NO_TIME = "a reading has no time, or none between the years 1 and 9999; make the agent send one"


class Readings(NamedTuple):
    """Readings in the order of their messages.

    Attributes:
        series: each one's number in the catalog.
        times: Unix seconds.
        values: NaN for a gap; for a text, its length.
        messages: the place of each one's message in the batch.
        texts: the text values, by the place of their reading.
    """

    series: Ints
    times: Floats
    values: Floats
    messages: Ints
    texts: dict[int, str]

    def pick(self, places: Ints) -> "Readings":
        moved = np.flatnonzero(np.isin(places, list(self.texts))) if self.texts else places[:0]
        texts = {new: self.texts[int(places[new])] for new in moved.tolist()}
        arrays = self.series, self.times, self.values, self.messages
        series, times, values, messages = (array[places] for array in arrays)
        return Readings(series, times, values, messages, texts)  # type: ignore[arg-type]


def too_many_readings() -> BadRecordError:
    return BadRecordError("limit", f"the message has more than {MAX_READINGS:,} readings")


class Collector:
    """Takes readings one at a time, or from a compiled reader all at once.

    Args:
        timestamps: each message's, as in `Envelopes`, for readings with no time; None for a file.

    Attributes:
        warning: for the log, if an option does not fit the messages.
    """

    def __init__(self, catalog: Catalog, timestamps: Sequence[int] | None = None) -> None:
        self.catalog = catalog
        self.refusals: list[Rejection] = []
        self.warning: str | None = None
        self._timestamps = timestamps
        self._message, self._room = 0, MAX_READINGS
        self._rows: list[tuple[int, float, float, int]] = []
        self._texts: dict[int, str] = {}
        self._scanned: Readings | None = None
        self._refused: Counter[int] = Counter()

    def begin(self, message: int) -> None:
        """What is added or refused from now on belongs to this message."""
        if message != self._message:
            self._message, self._room = message, len(self._rows) + MAX_READINGS

    @functools.cached_property
    def _stamps(self) -> Floats:
        """In seconds. Most feeds never need them."""
        stamps = np.array(self._timestamps, np.float64)
        return np.where(stamps < 0, np.nan, stamps / 1e3)

    @property
    def stamp(self) -> float:
        """The message's own time; NaN if it has none."""
        return math.nan if self._timestamps is None else float(self._stamps[self._message])

    @property
    def is_full(self) -> bool:
        """Whether the message has given all the readings that one may."""
        return len(self._rows) >= self._room

    @property
    def refused(self) -> int:
        """How many parts of the message have been."""
        return self._refused[self._message]

    def add(self, series: int, time: float, value: float | str) -> None:
        """`time` is NaN if the reading has none."""
        if len(self._rows) >= self._room:
            raise too_many_readings()
        if isinstance(value, str):
            self._texts[len(self._rows)] = text = value[:MAX_TEXT_LENGTH]
            value = len(text)
        self._rows.append((series, time, value, self._message))

    def add_value(self, name: str, tags: Tags, time: float, value: float | str) -> None:
        """Add a number or a text of which the format says no more."""
        kind = TEXT if isinstance(value, str) else UNTYPED
        self.add(self.catalog.number(name, tags, kind), time, value)

    def add_scanned(self, readings: Readings) -> None:
        self._scanned = readings

    def mark(self) -> int:
        """A place to go back to, if a part of the message turns out to be bad."""
        return len(self._rows)

    def refuse(
        self, error: BadRecordError, part: bytes | None = None, back_to: int | None = None
    ) -> None:
        for place in range(len(self._rows) if back_to is None else back_to, len(self._rows)):
            self._rows.pop()
            self._texts.pop(place, None)
        self._refused[self._message] += 1
        if (count := self.refused) < _MOST_REFUSALS or part is None:
            self.refusals.append(Rejection(self._message, error.kind, str(error), part))
        elif count == _MOST_REFUSALS:
            reason = f"{error}; further bad parts of this message are not listed"
            self.refusals.append(Rejection(self._message, error.kind, reason))

    def finish(self, use_stamps: bool = False) -> Readings:
        """All that was added. With `use_stamps`, each reading takes its message's time."""
        table = np.array(self._rows, np.float64).reshape(-1, 4).T
        series, messages = table[0].astype(np.int64), table[3].astype(np.int64)
        readings = Readings(series, table[1].copy(), table[2].copy(), messages, self._texts)
        if self._scanned is not None:
            readings = _merged([self._scanned, readings]) if self._rows else self._scanned
        times = readings.times
        if use_stamps or not _are_times(times):
            readings = self._with_times(readings, np.flatnonzero(np.isnan(times) | use_stamps))
        self.refusals.sort(key=lambda refusal: refusal.index)
        return readings

    def _with_times(self, readings: Readings, timeless: Ints) -> Readings:
        """Give these readings their messages' times, and refuse any that still have none."""
        if self._timestamps is not None:
            readings.times[timeless] = self._stamps[readings.messages[timeless]]
        has_time = (readings.times >= EARLIEST) & (readings.times <= LATEST)
        for message in np.unique(readings.messages[~has_time]).tolist():
            self.refusals.append(Rejection(message, "malformed", _NO_TIME))
        return readings if has_time.all() else readings.pick(np.flatnonzero(has_time))


def _are_times(times: Floats) -> bool:
    return bool(times.min(initial=LATEST) >= EARLIEST and times.max(initial=EARLIEST) <= LATEST)


def _merged(parts: Sequence[Readings]) -> Readings:
    texts, start = {}, 0
    for part in parts:
        texts.update({start + place: text for place, text in part.texts.items()})
        start += len(part.series)
    series, times, values, messages = (np.concatenate([p[i] for p in parts]) for i in range(4))
    return Readings(series, times, values, messages, texts).pick(messages.argsort(kind="stable"))
