"""Create, fill and read topics as an outside user would, with none of streamnet's own code."""

import json
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import repeat
from typing import Any

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewTopic

from scripts.lib.kafka.waiting import PATIENCE, wait_until


def unique(stem: str) -> str:
    return f"{stem}-{uuid.uuid4().hex[:10]}"


class Topics:
    """The topics of the broker at `address`."""

    def __init__(self, address: str, settings: Mapping[str, str] | None = None) -> None:
        self.address = address
        self.settings = {"bootstrap.servers": address, "log_level": 2, **(settings or {})}
        self.admin = AdminClient(self.settings)

    def create(
        self, name: str = "", partitions: int = 1, config: Mapping[str, str] | None = None
    ) -> str:
        """Create a topic, with a unique name unless one is given, and return the name."""
        name = name or unique("topic")
        topic = NewTopic(name, partitions, config=dict(config or {}))
        self.admin.create_topics([topic])[name].result(PATIENCE)
        wait_until(lambda: len(self.partitions(name)) == partitions, f"topic {name}")
        return name

    def partitions(self, topic: str) -> list[int]:
        """Empty if the topic does not exist. Asking for all topics never creates one."""
        found = self.admin.list_topics(timeout=PATIENCE).topics.get(topic)
        return sorted(found.partitions) if found else []

    def producer(self, settings: Mapping[str, Any] | None = None) -> Producer:
        ordered = {"enable.idempotence": True, "partitioner": "murmur2_random"}
        return Producer(self.settings | ordered | dict(settings or {}))

    def consumer(self, group: str = "reader", committed: bool = True) -> Consumer:
        """A consumer to `assign` partitions to. It commits nothing by itself."""
        reading = {
            "group.id": group,
            "isolation.level": "read_committed" if committed else "read_uncommitted",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "earliest",
            "fetch.wait.max.ms": 50,
            "fetch.queue.backoff.ms": 10,
        }
        return Consumer(self.settings | reading)

    def produce(
        self,
        topic: str,
        values: Iterable[Any],
        keys: Iterable[str | bytes | None] | None = None,
        settings: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        """Deliver values in order: bytes and None as they are, anything else as JSON.

        `settings` are the producer's; `options`, such as `partition` or `headers`, each message's.
        """
        failures: list[KafkaError] = []
        reports = {"delivery.report.only.error": True}
        reports["on_delivery"] = lambda error, _: error and failures.append(error)
        producer = self.producer(reports | dict(settings or {}))
        producer.list_topics(topic, timeout=PATIENCE)  # Or the first message waits a second.
        for value, key in zip(values, repeat(None) if keys is None else keys, strict=False):
            raw = value if value is None or isinstance(value, bytes) else json.dumps(value)
            while len(producer) > 50_000:
                producer.poll(0.01)
            producer.produce(topic, raw, key, **options)
        if producer.flush(PATIENCE) or failures:
            raise KafkaException(failures[0] if failures else f"{topic}: delivery timed out")

    def scan(self, topic: str, committed: bool = True) -> Iterator[Message]:
        """What the topic holds now, each partition in order; aborted too if not `committed`."""
        unfinished = set(self.partitions(topic))
        deadline = time.monotonic() + PATIENCE
        with closing(self.consumer(committed=committed)) as consumer:
            consumer.assign([TopicPartition(topic, p, OFFSET_BEGINNING) for p in unfinished])
            while unfinished:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"gave up reading {topic}")
                for message in consumer.consume(10_000, 0.05):
                    deadline = time.monotonic() + PATIENCE
                    if message.error() is None:
                        yield message
                    elif message.error().code() == KafkaError._PARTITION_EOF:
                        unfinished.discard(message.partition())

    def read(self, topic: str, at_least: int = 0) -> list[Message]:
        """All committed messages, by partition and offset, once there are `at_least` so many."""
        messages: list[Message] = []

        def enough() -> bool:
            messages[:] = self.scan(topic)
            return len(messages) >= at_least

        wait_until(enough, lambda: f"{at_least} messages in {topic}, which has {len(messages)}")
        return sorted(messages, key=lambda message: (message.partition(), message.offset()))

    def results(self, topic: str, at_least: int = 0) -> list[Any]:
        """As `read`, but the values, parsed as JSON."""
        return [json.loads(message.value()) for message in self.read(topic, at_least)]

    def committed(self, group: str, topic: str) -> dict[int, int]:
        """The group's committed offset in each partition; 0 where it has none."""
        with self.watching_offsets(group, topic) as committed:
            return committed()

    @contextmanager
    def watching_offsets(self, group: str, topic: str) -> Iterator[Callable[[], dict[int, int]]]:
        """Gives a `committed` that is cheap to call often.

        It asks through a consumer: librdkafka's admin client loses a restarted coordinator.
        """
        partitions = [TopicPartition(topic, p) for p in self.partitions(topic)]

        def ask() -> dict[int, int]:
            try:
                found = consumer.committed(partitions, timeout=5)
            except KafkaException:
                return {}  # The coordinator is away, or still loading.
            return {place.partition: max(place.offset, 0) for place in found}

        # A `read_committed` consumer would wait for a moment with no open transaction.
        with closing(self.consumer(group, committed=False)) as consumer:
            yield lambda: wait_until(ask, f"the offsets of the group {group} in {topic}")
