"""Topics and their offsets, through kafka-python."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource, OffsetSpec

from streamnet.service.clients.common import close_quietly, within
from streamnet.service.clients.interface import PATIENCE, Edge, RefusedError
from streamnet.service.clients.kafka_python_connection import construct, translated
from streamnet.service.options import ServiceOptions

_OFFSETS_SECONDS = 5.0


class KafkaPythonAdmin:
    def __init__(self, options: ServiceOptions) -> None:
        self._admin = construct(KafkaAdminClient, options, {})

    def partition_counts(self) -> dict[str, int]:
        with translated("listing topics"):
            topics = within(PATIENCE, self._admin.describe_topics, "listing topics")
        return {topic["name"]: len(topic["partitions"]) for topic in topics if topic["partitions"]}

    def topic_id(self, topic: str) -> str | None:
        what = f"asking for the id of {topic}"
        with translated(what):
            (found,) = within(PATIENCE, lambda: self._admin.describe_topics([topic]), what)
            if found["error_code"]:
                raise errors.for_code(found["error_code"])(topic)
        return str(found["topic_id"]) if found.get("topic_id") else None

    def settings(self, topic: str) -> dict[str, str]:
        resource = ConfigResource("topic", topic)
        try:
            describe = partial(self._admin.describe_configs, [resource], config_filter="all")
            found = within(PATIENCE, describe, f"describing {topic}")
        except errors.KafkaError:
            return {}
        return {name: entry["value"] for name, entry in found["topic"][topic].items()}

    def create(self, topic: str, partitions: int, settings: Mapping[str, str]) -> None:
        wanted = {topic: {"num_partitions": partitions, "configs": dict(settings)}}
        _finish(lambda: self._admin.create_topics(wanted), topic)

    def grow(self, topic: str, partitions: int) -> None:
        _finish(lambda: self._admin.create_partitions({topic: partitions}), topic)

    def offsets(self, topic: str, partitions: Sequence[int], edge: Edge) -> dict[int, int]:
        spec = OffsetSpec.EARLIEST if edge == "start" else OffsetSpec.LATEST
        level = "read_committed" if edge == "stable" else "read_uncommitted"
        wanted = {TopicPartition(topic, number): spec for number in partitions}
        what = f"asking for the offsets of {topic}"
        with translated(what):
            found = within(
                _OFFSETS_SECONDS, lambda: self._admin.list_partition_offsets(wanted, level), what
            )
        return {each.partition: answer.offset for each, answer in found.items()}

    def delete_before(self, topic: str, offsets: Mapping[int, int]) -> None:
        wanted = {TopicPartition(topic, number): offset for number, offset in offsets.items()}
        what = f"deleting from {topic}"
        with translated(what):
            within(_OFFSETS_SECONDS, lambda: self._admin.delete_records(wanted), what)

    def close(self) -> None:
        close_quietly(self._admin.close)


def _finish(request: Callable[[], Any], topic: str) -> None:
    with translated(f"creating {topic}"):
        try:
            within(PATIENCE, request, f"creating {topic}")
        except (errors.TopicAlreadyExistsError, errors.InvalidPartitionsError):
            return  # Another worker was quicker.
        except errors.BrokerResponseError as error:
            if isinstance(error, errors.RetriableError):
                raise
            raise RefusedError(error.message) from error
