"""Topics and their offsets, through confluent-kafka."""

import struct
import time
import uuid
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, OffsetSpec  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewPartitions, NewTopic

from streamnet.service.clients.common import attempt_seconds, close_quietly, unreachable
from streamnet.service.clients.interface import NO_CLEANUP, PATIENCE, Edge, RefusedError
from streamnet.service.clients.librdkafka_connection import construct, translated
from streamnet.service.options import ServiceOptions

_OFFSETS_SECONDS = 5.0
_DONE_BY_ANOTHER = {KafkaError.TOPIC_ALREADY_EXISTS, KafkaError.INVALID_PARTITIONS}


class LibrdkafkaAdmin:
    def __init__(self, options: ServiceOptions) -> None:
        self._options = options
        self._complaints: deque[str] = deque(maxlen=20)
        complaints = self._complaints

        def complain(error: KafkaError) -> None:
            if error.code() != KafkaError._ALL_BROKERS_DOWN:
                complaints.append(error.str())

        self._admin: AdminClient = construct(AdminClient, options, {"error_cb": complain})
        cluster = self._first_answer()
        # librdkafka's built-in broker has none, and creates a topic when it is first named.
        self._has_controller = cluster.controller_id in cluster.brokers

    def _first_answer(self) -> Any:
        deadline = time.monotonic() + attempt_seconds(self._options)
        while (left := deadline - time.monotonic()) > 0:
            try:
                return self._admin.list_topics(timeout=max(0.01, left))
            except KafkaException:
                self._admin.poll(0.1)
        raise unreachable(self._options, self._complaints)

    def partition_counts(self) -> dict[str, int]:
        with translated("listing topics"):
            topics = self._admin.list_topics(timeout=PATIENCE).topics
        return {name: len(topic.partitions) for name, topic in topics.items() if topic.partitions}

    def topic_id(self, topic: str) -> str | None:
        if not self._has_controller:
            return None
        with translated(f"asking for the id of {topic}"):
            found = self._admin.describe_topics(TopicCollection([topic]), request_timeout=PATIENCE)
            halves = _answer(found[topic]).topic_id
        high, low = halves.get_most_significant_bits(), halves.get_least_significant_bits()
        return str(uuid.UUID(bytes=struct.pack(">qq", high, low))) if high or low else None

    def settings(self, topic: str) -> dict[str, str]:
        if not self._has_controller:
            return {"cleanup.policy": NO_CLEANUP}
        resource = ConfigResource(ConfigResource.Type.TOPIC, topic)
        try:
            found = self._admin.describe_configs([resource], request_timeout=PATIENCE)
            return {name: entry.value for name, entry in _answer(found[resource]).items()}
        except KafkaException:
            return {}

    def create(self, topic: str, partitions: int, settings: Mapping[str, str]) -> None:
        if not self._has_controller:
            own = {"allow.auto.create.topics": True}
            with translated(f"creating {topic}"):
                construct(AdminClient, self._options, own).list_topics(topic, timeout=PATIENCE)
            return
        wanted = NewTopic(topic, partitions, replication_factor=-1, config=dict(settings))
        _finish(self._admin.create_topics([wanted], request_timeout=PATIENCE)[topic], topic)

    def grow(self, topic: str, partitions: int) -> None:
        wanted = NewPartitions(topic, partitions)
        _finish(self._admin.create_partitions([wanted], request_timeout=PATIENCE)[topic], topic)

    def offsets(self, topic: str, partitions: Sequence[int], edge: Edge) -> dict[int, int]:
        spec = OffsetSpec.earliest() if edge == "start" else OffsetSpec.latest()  # type: ignore[no-untyped-call]
        stable = edge == "stable"
        level = IsolationLevel.READ_COMMITTED if stable else IsolationLevel.READ_UNCOMMITTED
        wanted = {TopicPartition(topic, number): spec for number in partitions}
        with translated(f"asking for the offsets of {topic}"):
            self._admin.poll(0)  # Empties its queue of log lines.
            # It goes by cached leaders, which a broker's restart leaves stale for minutes.
            self._admin.list_topics(topic, timeout=_OFFSETS_SECONDS)
            found = self._admin.list_offsets(
                wanted, isolation_level=level, request_timeout=_OFFSETS_SECONDS
            )
            return {each.partition: _answer(request).offset for each, request in found.items()}

    def delete_before(self, topic: str, offsets: Mapping[int, int]) -> None:
        wanted = [TopicPartition(topic, *each) for each in offsets.items()]
        with translated(f"deleting from {topic}"):
            found = self._admin.delete_records(wanted, request_timeout=_OFFSETS_SECONDS)
            for request in found.values():
                _answer(request)

    def close(self) -> None:
        close_quietly(lambda: delattr(self, "_admin"))  # It closes only by being dropped.


def _answer(request: Any) -> Any:
    try:
        return request.result(PATIENCE + 1)
    except TimeoutError:
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT)) from None


def _finish(request: Any, topic: str) -> None:
    with translated(f"creating {topic}"):
        try:
            _answer(request)
        except KafkaException as exception:
            error = exception.args[0]
            if error.code() < 0 or error.code() == KafkaError.REQUEST_TIMED_OUT:
                raise  # Negative codes are the client's own: the broker has not answered.
            if error.code() not in _DONE_BY_ANOTHER:
                raise RefusedError(error.str()) from exception
