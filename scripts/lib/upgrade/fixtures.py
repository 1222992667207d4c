"""All that a killed worker of the release left in Kafka, as a file that tests can load."""

import gzip
import zlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import msgspec
from confluent_kafka import TopicPartition

from scripts.lib.kafka.waiting import PATIENCE
from scripts.lib.upgrade.group import PARTITIONS, Group, Record, Result
from scripts.lib.upgrade.release import RELEASE

FOLDER = Path(__file__).resolve().parents[3] / "tests" / "service" / "fixtures"
COMPACTED = {"cleanup.policy": "compact"}
_HEADER_BYTES, _CHECKSUM_BYTES = 30, 4  # Of a state message of format 1.


class Stored(NamedTuple):
    partition: int
    key: bytes
    value: bytes


class Fixture(msgspec.Struct):
    """Each list of lists, and `commits`, has an item for each partition.

    Attributes:
        records: the whole input. The worker was killed when it had answered those before the
            committed offset.
        commits: the group's offset, and the note beside it.
        results: what the release answered for the rest, when it was started again.
    """

    group: str
    records: list[list[Record]]
    commits: list[tuple[int, str]]
    state: list[Stored]
    shares: list[Stored]
    results: list[list[Result]]


def _path(scope: str) -> Path:
    return FOLDER / f"{RELEASE}-{scope}.json.gz"


def read_fixture(scope: str) -> Fixture:
    return msgspec.json.decode(gzip.decompress(_path(scope).read_bytes()), type=Fixture)


def write_fixture(scope: str, fixture: Fixture) -> Path:
    _path(scope).write_bytes(gzip.compress(msgspec.json.encode(fixture), mtime=0))
    return _path(scope)


def restore(fixture: Fixture, group: Group) -> None:
    """Give a new group the fixture's input, state and offsets."""
    for partition, records in enumerate(fixture.records):
        group.send(partition, records)
    state = [
        each._replace(value=_renamed(each.value, fixture.group, group.name))
        if each.key == b"checkpoint"
        else each
        for each in fixture.state
    ]
    _fill(group, group.state, PARTITIONS, state)
    if fixture.shares:
        _fill(group, group.shares, 1, fixture.shares)
    offsets = [TopicPartition(group.input, n, *commit) for n, commit in enumerate(fixture.commits)]
    with closing(group.kafka.consumer(group.name)) as consumer:
        consumer.commit(offsets=offsets, asynchronous=False)


def _renamed(checkpoint: bytes, old: str, new: str) -> bytes:
    """A checkpoint names its group and input, and tests that share a broker need their own."""
    header = checkpoint[:_HEADER_BYTES]
    body = checkpoint[_HEADER_BYTES + _CHECKSUM_BYTES :].replace(old.encode(), new.encode())
    return header + zlib.crc32(header + body).to_bytes(_CHECKSUM_BYTES) + body


def _fill(group: Group, topic: str, partitions: int, messages: Sequence[Stored]) -> None:
    group.kafka.create(topic, partitions, COMPACTED)
    producer = group.kafka.producer()
    producer.list_topics(topic, timeout=PATIENCE)
    for partition, key, value in messages:
        producer.produce(topic, value, key, partition)
    if producer.flush(PATIENCE):
        raise TimeoutError(f"could not fill {topic}")
