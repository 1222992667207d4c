"""Publishes maps, at a bounded rate, and the models' events."""

import dataclasses
import logging
import time
from typing import Any
from urllib.parse import quote_from_bytes

import msgspec

from streamnet.online.reports import Event
from streamnet.service.monitoring.access import ModelId
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.outbox import FRAMING_BYTES, Outbox
from streamnet.service.state.memory import Held, Memory

log = logging.getLogger(__name__)

VERSION = 1
_SECONDS_PER_MODEL = 5.0
_MODELS_PER_SECOND = 10


def path_of(model: ModelId) -> str:
    """`topic/partition`, then the key, if there is one, with odd bytes percent-encoded."""
    key = "" if model.key is None else "/" + quote_from_bytes(model.key, safe="")
    return f"{model.topic}/{model.partition}{key}"


class MapPublisher:
    def __init__(self, outbox: Outbox, memory: Memory, metrics: Metrics) -> None:
        self._outbox = outbox
        self._memory = memory
        self._metrics = metrics
        self._waiting: dict[ModelId, None] = {}
        self._last_round = 0.0

    def offer(self, held: Held) -> None:
        """Queue a model's maps if they have been re-solved since they were last published."""
        model = held.scorer.model
        if model.ready and model.resolves != held.mapped_resolves:
            self._waiting[held.id] = None

    def publish_due(self, *, leaving: bool = False) -> set[int]:
        """Publish the maps that have waited longest, and return their partitions."""
        now = time.monotonic()
        if not self._waiting or (now - self._last_round < 1 and not leaving):
            return set()
        self._last_round = now
        found = [held for model in self._waiting if (held := self._memory.find(model))]
        due = [held for held in found if leaving or now - held.mapped_at >= _SECONDS_PER_MODEL]
        due = due[: _MODELS_PER_SECOND * (10 if leaving else 1)]
        self._waiting = {held.id: None for held in found}
        for held in due:
            del self._waiting[held.id]
            held.mapped_at, held.mapped_resolves = now, held.scorer.model.resolves
            self._publish(held)
        return {held.id.partition for held in due}

    def _publish(self, held: Held) -> None:
        model = held.scorer.model
        levels = zip(model.maps(), model.quality().levels, strict=True)
        for level, (view, quality) in enumerate(levels, start=1):
            document = {
                "level": level,
                "records": model.seen,
                "features": model.features,
                "nodes": view.nodes.tolist(),
                "counts": view.counts.tolist(),
                "coordinates": view.graph.coordinates.tolist(),
                "edges": view.graph.edges.tolist(),
                "quality": dataclasses.asdict(quality),
            }
            self._send(held.id, "map", str(level), document)

    def announce(self, model: ModelId, event: Event) -> None:
        """Log, count and publish an event."""
        routine = event.kind == "ready" and model.key is not None  # One for each of many keys.
        level = logging.DEBUG if routine else logging.INFO
        if event.kind == "sources_full":
            level = logging.WARNING
        log.log(
            level, "%s: %s at record %d: %s", path_of(model), event.kind, event.record, event.detail
        )
        self._outbox.tally.events[event.kind] += 1
        self._send(model, "event", event.kind, dataclasses.asdict(event))

    def _send(self, model: ModelId, kind: str, which: str, body: dict[str, Any]) -> None:
        topic = self._outbox.topics.maps
        path = path_of(model)
        key = f"{path}/{kind}/{which}".encode()
        document = {"version": VERSION, "type": kind, "model": path} | body
        value = msgspec.json.encode(document, enc_hook=float)
        if len(key) + len(value) + FRAMING_BYTES > topic.limit:
            self._metrics.incident(
                "oversized",
                f"a {kind} of {len(value)} bytes is left out of {topic.name}; "
                "raise that topic's max.message.bytes",
            )
            return
        self._outbox.send_one(topic.name, model.partition % topic.partitions, key, value)
