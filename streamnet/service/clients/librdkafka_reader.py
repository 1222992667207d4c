"""Reads a topic through confluent-kafka, and finds its way past what cannot be read."""

from bisect import bisect_left
from collections.abc import Mapping
from itertools import filterfalse, groupby
from typing import Any

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from streamnet.service.clients.common import close_quietly
from streamnet.service.clients.interface import PATIENCE, Batch, BrokerError, Headers, Unreadable
from streamnet.service.clients.librdkafka_connection import failure, translated

# Each is about one record batch, and carries the offset at which that begins.
_BATCH_ERRORS = {KafkaError._BAD_COMPRESSION, KafkaError._BAD_MSG, KafkaError._NOT_IMPLEMENTED}
_SEEKS = 5


class LibrdkafkaReader:
    def __init__(self, consumer: Consumer, topic: str) -> None:
        self._consumer = consumer
        self._topic = topic
        self._positions: dict[int, int] = {}

    def assign(self, positions: Mapping[int, int]) -> None:
        self._positions = dict(positions)
        self._seek(positions)

    def _seek(self, positions: Mapping[int, int]) -> None:
        with translated(f"reading {self._topic}"):
            self._consumer.assign([TopicPartition(self._topic, *at) for at in positions.items()])

    def read(self, limit: int, timeout: float) -> list[Batch]:
        with translated(f"reading {self._topic}"):
            first = self._consumer.poll(timeout)
            if first is None:
                return []
            messages = [first, *self._consumer.consume(limit - 1, 0)] if limit > 1 else [first]
        batches: dict[int, Batch] = {}
        failed: dict[int, Any] = {}
        number: Any
        # Whole runs of messages go through `map`, so that no Python code runs for each.
        for number, run in groupby(messages, Message.partition):
            batch = batches.setdefault(number, Batch(number))
            if number not in failed and (event := self._take(batch, list(run))) is not None:
                failed[number] = event
        batches.pop(None, None)  # type: ignore[call-overload]
        for number, batch in batches.items():
            self._positions[number] = max(self._positions.get(number, 0), batch.end)
        for number, event in failed.items():
            self._pass_over(batches[number], event)
        if failed:
            self._seek(self._positions)
        return list(batches.values())

    def _take(self, batch: Batch, mixed: list[Any]) -> Any:
        """Add messages, up to the report of a record batch that cannot be read; return that."""
        events = list(filter(Message.error, mixed))
        if not events:
            _extend(batch, mixed)
            return None
        for event in events:
            if event.error().code() in _BATCH_ERRORS and event.offset() is not None:
                self._take(batch, mixed[: list(map(id, mixed)).index(id(event))])
                return event
        _extend(batch, list(filterfalse(Message.error, mixed)))
        for event in events:
            self._note(batch, event)
        return None

    def _note(self, batch: Batch, event: Any) -> None:
        error = event.error()
        if error.code() == KafkaError._PARTITION_EOF:
            batch.end = max(batch.end, event.offset())
        elif error.code() == KafkaError._AUTO_OFFSET_RESET:
            batch.out_of_range = True
        else:
            raise failure(f"reading {self._topic}", error)

    def _pass_over(self, batch: Batch, event: Any) -> None:
        """librdkafka does not say where the record batch ends, so search for that."""
        number, base = batch.partition, event.offset()
        first = max(base, self._positions[number])
        with translated(f"reading {self._topic}"):
            place = TopicPartition(self._topic, number)
            _, stable = self._consumer.get_watermark_offsets(place, PATIENCE)

        def is_past(offset: int) -> bool:
            return offset >= stable or self._failing_batch(number, offset) != base

        if is_past(first):
            return  # It was damaged only on its way here.
        step = 1
        while not is_past(first + step):
            step *= 2
        end = bisect_left(range(first + step), True, lo=first + step // 2 + 1, key=is_past)
        batch.unreadable = Unreadable(first, event.error().str())
        batch.end = self._positions[number] = end

    def _failing_batch(self, partition: int, offset: int) -> int | None:
        """Where the record batch begins at which a read from this offset fails at once."""
        event = self._first_event(partition, offset)
        if not (error := event.error()) or error.code() == KafkaError._PARTITION_EOF:
            return None
        if error.code() not in _BATCH_ERRORS:
            raise failure(f"reading {self._topic}", error)
        return int(event.offset())

    def _first_event(self, partition: int, offset: int) -> Any:
        """After a damaged batch, librdkafka may ask for an offset that it has read from garbage.

        The broker's refusal outlives a seek, and may stop the fetching, so it takes another.
        """
        for _ in range(_SEEKS):
            self._seek({partition: offset})
            with translated(f"reading {self._topic}"):
                event = self._consumer.poll(PATIENCE)
            if event is None:
                raise BrokerError(f"nothing could be read from {self._topic} for {PATIENCE:g} s")
            error = event.error()
            if not error or error.code() != KafkaError._AUTO_OFFSET_RESET:
                break
        return event

    def close(self) -> None:
        close_quietly(self._consumer.close)


def _extend(batch: Batch, messages: list[Any]) -> None:
    if not messages:
        return
    batch.offsets += map(Message.offset, messages)  # type: ignore[arg-type]
    batch.keys += map(Message.key, messages)
    batch.values += map(Message.value, messages)
    batch.timestamps += [stamp for _, stamp in map(Message.timestamp, messages)]
    batch.headers += _headers(messages)
    batch.end = batch.offsets[-1] + 1


def _headers(messages: list[Any]) -> list[Headers]:
    """None for a message with a header name that is not UTF-8, which brokers do not check.

    Such a message must be asked only once. After raising, confluent-kafka keeps a half-built
    list, and the process crashes on touching that.
    """
    found: list[Any] = []
    remaining = map(Message.headers, messages)
    while len(found) < len(messages):
        try:
            found.extend(remaining)
        except (UnicodeError, SystemError):
            found.append(None)
    return found
