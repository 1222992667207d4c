"""Copies the inputs to the internal topic, each source to one partition and in order of time.

One worker does this for the group, since only a reader of all partitions can merge them. What it
writes is committed with the inputs' offsets, so each message is routed once.
"""

import math
import time
from collections.abc import Mapping, Sequence
from itertools import islice

from streamnet.records.errors import Rejection
from streamnet.records.formats.interface import RecordFormat
from streamnet.service.clients.interface import (
    STALL_SECONDS,
    Batch,
    BrokerError,
    Client,
    Commit,
    Headers,
    Original,
    Place,
)
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.outbox import Outbox
from streamnet.service.repartition.inputs import Input
from streamnet.service.repartition.merge import Merge
from streamnet.service.repartition.messages import stable_hash, wrap
from streamnet.service.repartition.splitting import Part, Split
from streamnet.service.results import message_size, publish, reject_unreadable

_LOOK_SECONDS = 0.2  # Between looks at the inputs' ends. A message waits for two.
_WORK_SECONDS, _MOST_MESSAGES = 0.5, 8_192  # For one transaction.
_REFRESH_SECONDS = 600.0  # Kafka lets a group's offsets expire in topics that it is not given.

Routed = tuple[int, bytes | None, bytes, Headers]
"""A partition of the internal topic, and a message for it."""


class Router:
    """With `by_key`, messages are routed by their keys, as a model for each key needs."""

    def __init__(
        self,
        inputs: Sequence[Input],
        client: Client,
        outbox: Outbox,
        metrics: Metrics,
        *,
        by_key: bool,
    ) -> None:
        self.inputs = {each.name: each for each in inputs}
        self._client, self._outbox, self._metrics = client, outbox, metrics
        self._by_key = by_key
        self._merge = Merge([queue for each in inputs for queue in each.queues])
        self._committed: dict[Place, Commit] = {}
        self._looked = self._refreshed = -math.inf
        self._moved = time.monotonic()

    def step(self) -> None:
        """Route what is ready, in a transaction of its own."""
        self._look()
        taken: list[tuple[Place, Split]] = []
        deadline = time.monotonic() + _WORK_SECONDS
        while len(taken) < _MOST_MESSAGES and time.monotonic() < deadline:
            self._read()
            taken += islice(self._merge.take(), _MOST_MESSAGES - len(taken))
            if not self._is_waiting():
                break
        # Only now is a transaction begun: a first reading may have had to compile its parser.
        self._send(taken)
        self._commit()

    @property
    def lag(self) -> int:
        return sum(max(0, queue.end - queue.position) for queue in self._merge.queues)

    def excuse(self) -> None:
        """The readers are not to blame for standing still until now."""
        self._moved = time.monotonic()

    def _is_waiting(self) -> bool:
        return any(queue.lacks() for queue in self._merge.queues)

    def _look(self) -> None:
        if self._is_waiting() or time.monotonic() - self._looked < _LOOK_SECONDS:
            return
        try:
            found = {name: each.offsets("stable") for name, each in self.inputs.items()}
        except BrokerError:
            if time.monotonic() - self._moved > STALL_SECONDS:
                raise
            return  # The session waits out a broker that is away, and keeps its models.
        self._looked = self._moved = time.monotonic()
        for queue in self._merge.queues:
            end = found[queue.place.topic][queue.place.partition]
            if end < queue.end <= queue.read_to:
                self._require_offset(queue.place, queue.read_to)
            queue.note_end(end)

    def _require_offset(self, place: Place, offset: int) -> None:
        if self.inputs[place.topic].offsets("end")[place.partition] < offset:
            raise BrokerError(f"{place.topic} has lost offsets that were read")

    def _read(self) -> None:
        before = [queue.read_to for queue in self._merge.queues]
        for each in self.inputs.values():
            each.read(self._client, self._merge)
        if before != [queue.read_to for queue in self._merge.queues]:
            self._moved = time.monotonic()
        elif self._is_waiting() and time.monotonic() - self._moved > STALL_SECONDS:
            names = " or ".join(self.inputs)
            raise BrokerError(f"nothing could be read from {names} for {STALL_SECONDS:g} s")

    def _send(self, taken: Sequence[tuple[Place, Split]]) -> None:
        routed: list[Routed] = []
        for place, message in taken:
            routed += filter(None, (self._route(place, message, part) for part in message.parts))
            for rejection in message.rejections:
                self._reject(place, message, rejection)
            if batch := message.unreadable:
                reject_unreadable(self._outbox, self._metrics, batch, message.offset, place.topic)
        if routed:
            self._outbox.send(self._outbox.topics.input.name, *zip(*routed, strict=True))

    def _route(self, place: Place, message: Split, part: Part) -> Routed | None:
        topic, form = self._outbox.topics.input, self.inputs[place.topic].splitter.format
        assert form is not None
        source = stable_hash(part.source)
        original = Original(*place, message.offset, source, form.name)
        value = wrap(original, message.timestamp, part.content)
        headers = message.headers if isinstance(form, RecordFormat) else None
        if (size := message_size(message.key, value, headers)) > topic.limit:
            reason = (
                f"it takes {size} bytes in {topic.name}, whose max.message.bytes is "
                f"{topic.limit}; raise that, or send smaller messages"
            )
            self._reject(place, message, Rejection(0, "limit", reason, part.content))
            return None
        if self._by_key:
            source = place.partition if message.key is None else stable_hash(message.key)
        elif not (part.source or self.inputs[place.topic].splitter.has_sources()):
            source = place.partition
        return source % topic.partitions, message.key, value, headers

    def _reject(self, place: Place, message: Split, rejection: Rejection) -> None:
        columns = [message.offset], [message.key], [rejection.part], [message.headers]
        batch = Batch(place.partition, *columns, [message.timestamp])
        batch.originals.append(Original(*place, message.offset))
        publish(self._outbox, self._metrics, batch, [None], [rejection])

    def _commit(self) -> None:
        if time.monotonic() - self._refreshed > _REFRESH_SECONDS:
            self._committed, self._refreshed = {}, time.monotonic()
        latest: Mapping[Place, Commit] = {
            place: commit
            for each in self.inputs.values()
            for place, commit in each.commits().items()
            if commit != self._committed.get(place)
        }
        if latest:
            self._outbox.commit(latest)
            self._committed |= latest

    def close(self) -> None:
        for each in self.inputs.values():
            each.close()
