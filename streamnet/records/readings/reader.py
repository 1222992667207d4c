"""From a batch of messages to readings, and from there to each source's piece of each message."""

import logging
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Ints
from streamnet.records.errors import Rejection
from streamnet.records.fields.sources import texts
from streamnet.records.formats.agents import pieces
from streamnet.records.formats.interface import ReadingsFormat
from streamnet.records.intake import Intake
from streamnet.records.limits import MAX_SERIES
from streamnet.records.options import KAFKA_KEY
from streamnet.records.readings.collector import Collector, Readings
from streamnet.records.readings.series import Catalog, Source
from streamnet.records.readings.stretches import Stretch, stretches
from streamnet.records.stamps import Envelopes
from streamnet.records.values import Message

_SPARE_SERIES = 100_000  # The catalog may hold this many beyond those in use.
_PIECE_READINGS = 400  # With the longest names, a piece stays under Kafka's default of 1 MB.


class Piece(NamedTuple):
    """The readings of one source in one message, as a message that every Reader takes."""

    message: int
    source: Source
    data: bytes
    time: float  # Of its first reading.


class Reader:
    """Reads one format. What it gives depends on each message alone.

    Args:
        use_stamps: whether each reading takes its message's time in place of its own.
        by_key: whether the message's key names the source.
        intake: logs the format's first warning, once for all the readers that share it.

    Attributes:
        catalog: names the series of the readings that were given last.
        series_in_use: how many the catalog should not be emptied for.
    """

    def __init__(
        self,
        form: ReadingsFormat,
        catalog: Catalog,
        use_stamps: bool = False,
        by_key: bool = False,
        intake: Intake | None = None,
    ) -> None:
        self.format, self.catalog = form, catalog
        self.series_in_use = 0
        self._intake = intake or Intake()
        self._use_stamps, self._by_key = use_stamps, by_key
        self._heads: dict[bytes, bytes] = {}
        self._sources: dict[Source, int] = {}
        self._source_of: Ints = np.empty(0, np.int64)

    def read(
        self, messages: Sequence[Message], envelopes: Envelopes | None = None
    ) -> Iterator[tuple[Readings, list[Rejection]]]:
        """The readings and the refusals of one stretch of the messages after another."""
        end = 0
        for stretch, form in self._stretches(messages):
            start, end = end, end + len(stretch.messages)
            if self.catalog.size > 2 * self.series_in_use + _SPARE_SERIES:
                self._empty_catalog()
            out = Collector(self.catalog, envelopes and envelopes.timestamps[start:end])
            form.read(stretch, out)
            if out.warning:
                self._intake.say_once("reader", logging.WARNING, out.warning)
            readings = out.finish(self._use_stamps and form is not pieces.FORMAT)
            readings.messages[:] += start
            if self._by_key and envelopes and form is not pieces.FORMAT:
                self._name_by_key(readings, envelopes.keys)
            yield readings, [each._replace(index=each.index + start) for each in out.refusals]

    def sources(
        self, messages: Sequence[Message], envelopes: Envelopes | None = None
    ) -> list[list[Source]]:
        """The sources of which each message has readings."""
        self.series_in_use = MAX_SERIES // 2
        found: list[list[Source]] = [[] for _ in messages]
        for readings, _ in self.read(messages, envelopes):
            order, starts = self._by_source(readings)
            firsts = order[starts[:-1]]
            pairs = zip(
                readings.messages[firsts].tolist(), readings.series[firsts].tolist(), strict=True
            )
            for message, series in pairs:
                found[message].append(self.catalog.series[series].source)
        return found

    def split(
        self, messages: Sequence[Message], envelopes: Envelopes | None = None
    ) -> tuple[list[Piece], list[Rejection]]:
        """Each message's pieces, in order, and what could not be read."""
        self.series_in_use = MAX_SERIES // 2
        found: list[Piece] = []
        refusals: list[Rejection] = []
        for readings, refused in self.read(messages, envelopes):
            found += self._pieces(readings)
            refusals += refused
        return found, refusals

    def _stretches(self, messages: Sequence[Message]) -> Iterator[tuple[Stretch, ReadingsFormat]]:
        """Each is of one format: pieces may be mixed with the feed's own messages."""
        for stretch in stretches(messages):
            is_piece = stretch.starts_with(pieces.MAGIC)
            if changes := (np.flatnonzero(np.diff(is_piece)) + 1).tolist():
                for start, end in pairwise([0, *changes, len(is_piece)]):
                    yield from self._stretches(stretch.messages[start:end])
            else:
                yield stretch, pieces.FORMAT if is_piece.any() else self.format

    def _name_by_key(self, readings: Readings, keys: Sequence[bytes | None]) -> None:
        sources = [((KAFKA_KEY, key),) if key else () for key in texts(keys)]
        own = map(sources.__getitem__, readings.messages.tolist())
        readings.series[:] = list(map(self.catalog.renamed, readings.series.tolist(), own))

    def _empty_catalog(self) -> None:
        self.catalog, self._heads, self._sources = self.catalog.emptied(), {}, {}
        self._source_of = self._source_of[:0]

    def _by_source(self, readings: Readings) -> tuple[Ints, Ints]:
        """The readings' order by message and source, and where each such group starts in it."""
        new = [each.source for each in self.catalog.series[len(self._source_of) :]]
        if new:
            numbers = [self._sources.setdefault(source, len(self._sources)) for source in new]
            self._source_of = np.append(self._source_of, numbers)
        groups = readings.messages * len(self._sources) + self._source_of[readings.series]
        # By their first reading, since the sources' numbers depend on what was read before.
        _, firsts, which = np.unique(groups, return_index=True, return_inverse=True)
        order = firsts[which].argsort(kind="stable")
        return order, np.flatnonzero(np.diff(groups[order], prepend=-1, append=-1))

    def _pieces(self, unsorted: Readings) -> Iterator[Piece]:
        order, starts = self._by_source(unsorted)
        readings, named = unsorted.pick(order), self.catalog.series
        numbers = np.column_stack([readings.times, readings.values]).astype("<f8")
        waiting = sorted(readings.texts, reverse=True)
        for first, last in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
            message, source = int(readings.messages[first]), named[readings.series[first]].source
            for start in range(first, last, _PIECE_READINGS):
                end = min(start + _PIECE_READINGS, last)
                series, words = readings.series[start:end], []
                if (head := self._heads.get(key := series.tobytes())) is None:
                    metrics = [named[number].metric for number in series.tolist()]
                    head = self._heads[key] = pieces.encode_names(source, metrics)
                    self.catalog.extra += len(metrics)
                while waiting and waiting[-1] < end:
                    words.append((waiting[-1] - start, readings.texts[waiting.pop()]))
                data = head + numbers[start:end].tobytes() + pieces.encode_texts(words)
                yield Piece(message, source, data, float(readings.times[start]))
