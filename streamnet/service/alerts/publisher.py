"""Writes alert messages in the results' transaction, and notes them once that has committed."""

import time
from collections.abc import Iterable
from typing import Any

import msgspec

from streamnet.service.alerts.entry import MODEL_HEADER, Entry
from streamnet.service.maps import path_of
from streamnet.service.monitoring.access import ModelId, ModelsMessage
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.outbox import FRAMING_BYTES, Outbox
from streamnet.service.topics import Topic

_SHORT_TEXT = 200  # Characters, in a message that would not fit its topic otherwise.


class AlertPublisher:
    """Without the topic it only notes them.

    Attributes:
        is_writing: whether the open transaction has touched the alerts topic.
    """

    def __init__(self, outbox: Outbox, metrics: Metrics) -> None:
        self.is_writing = False
        self._outbox = outbox
        self._metrics = metrics
        self._uncommitted: list[Entry] = []

    def publish(self, model: ModelId, messages: Iterable[bytes], *, write: bool = True) -> None:
        """Unless `write`, the topic is taken to have them already."""
        for value in messages:
            message = ModelsMessage(msgspec.json.decode(value), model.partition)
            entry = Entry(message, model, time.time())
            self._uncommitted.append(entry)
            if write and (topic := self._outbox.topics.alerts):
                self._write(topic, entry, value)

    def _write(self, topic: Topic, entry: Entry, value: bytes) -> None:
        path = path_of(entry.model).encode()
        room = topic.limit - FRAMING_BYTES - len(path)
        if len(value) > room:
            value = msgspec.json.encode(_shortened(entry.message))
            fate = "shortened in" if len(value) <= room else "left out of"
            self._metrics.incident(
                "oversized",
                f"the alert {entry.id} is {fate} {topic.name}; raise its max.message.bytes",
            )
        if len(value) <= room:
            self._send(topic, entry.model.partition, entry.id, value, [(MODEL_HEADER, path)])

    def delete(self, partition: int, alert_id: str) -> None:
        if topic := self._outbox.topics.alerts:
            self._send(topic, partition, alert_id, None, [])

    def _send(
        self,
        topic: Topic,
        partition: int,
        alert_id: str,
        value: bytes | None,
        headers: list[tuple[str, bytes]],
    ) -> None:
        self.is_writing = True
        place = partition % topic.partitions
        self._outbox.send(topic.name, [place], [alert_id.encode()], [value], [headers])

    def committed(self) -> list[Entry]:
        """Call it after each commit. It gives the alerts that were in it."""
        entries, self._uncommitted, self.is_writing = self._uncommitted, [], False
        return entries


def _shortened(part: Any) -> Any:
    if isinstance(part, dict):
        return {name[:_SHORT_TEXT]: _shortened(value) for name, value in part.items()}
    if isinstance(part, list):
        return [_shortened(value) for value in part]
    return part[:_SHORT_TEXT] if isinstance(part, str) else part
