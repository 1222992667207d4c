"""Messages that a broker accepts, and at which Kafka's clients stumble."""

from collections.abc import Iterable
from contextlib import closing

from confluent_kafka import KafkaException
from kafka import KafkaProducer

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.waiting import PATIENCE

UNPACKED_BYTES = 120_000_000  # The clients unpack at most 100 MB.


class _NotUtf8(str):
    """Neither client would write such a name of its own accord."""

    def encode(self, *_: object) -> bytes:
        return b"\xff\xfe"


BAD_HEADERS = [(_NotUtf8(), b"first"), ("trace", b"second")]


def send_with_headers(kafka: Topics, topic: str, messages: Iterable[tuple]) -> None:
    """Each is a value, a key, headers and a partition. Those of a partition make one batch."""
    settings = {"compression_type": "lz4", "linger_ms": 5_000, "batch_size": 2**19}
    with closing(KafkaProducer(bootstrap_servers=kafka.address, **settings)) as producer:
        receipts = [producer.send(topic, *message) for message in messages]
        producer.flush(PATIENCE)
        for receipt in receipts:
            receipt.get(PATIENCE)


def send_huge_batch(kafka: Topics, topic: str, partition: int, records: int = 1) -> None:
    """So many records in one zstd batch, which is tiny on the broker."""
    room = 2 * UNPACKED_BYTES
    failures = []
    settings = {"compression.type": "zstd", "message.max.bytes": room, "batch.size": room}
    producer = kafka.producer(settings | {"linger.ms": 60_000})
    producer.list_topics(topic, timeout=PATIENCE)
    value = bytes(UNPACKED_BYTES // records)
    for _ in range(records):
        producer.produce(topic, value, None, partition, on_delivery=lambda e, _: failures.append(e))
    if producer.flush(PATIENCE) or any(failures):
        raise KafkaException(f"{topic}: the batch was not delivered: {failures[:1]}")
