"""Have the release write the state fixtures of tests/service/test_upgrade.py.

Run it as: scripts/kafka run .venv/bin/python -m scripts.lib.upgrade.make_fixtures
"""

import argparse
import os
import tempfile
from contextlib import closing
from pathlib import Path

from confluent_kafka import TopicPartition

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.waiting import PATIENCE
from scripts.lib.upgrade.fixtures import COMPACTED, Fixture, Stored, write_fixture
from scripts.lib.upgrade.group import PARTITIONS, SCOPES, Group, readings
from scripts.lib.upgrade.release import add_release_argument, release_program

# Each partition's offset at the snapshots, at the kill and at the end. So the first needs no
# replay, the second needs one, and the third needs one and is still warming up.
SNAPSHOT_AT, KILL_AT, END_AT = (300, 300, 12), (300, 340, 24), (360, 400, 84)
SMALL_MESSAGES = {"max.message.bytes": "12000"}  # Models then span several.


def make_fixture(group: Group, release: list[str]) -> Fixture:
    records = [readings(partition, count) for partition, count in enumerate(END_AT)]
    # Only the stored model gives an odd record its score; any model gives a usual one about 0.
    for record in records[0][KILL_AT[0] :][:2]:
        record.value["load"] += 0.5

    def send_up_to(ends: tuple[int, ...]) -> None:
        for partition, end in enumerate(ends):
            group.send(partition, records[partition][group.sent[partition] : end])

    group.kafka.create(group.state, PARTITIONS, COMPACTED | SMALL_MESSAGES)
    send_up_to(SNAPSHOT_AT)
    group.run(release)
    with group.start(release) as worker:
        worker.wait_until_ready()
        send_up_to(KILL_AT)
        worker.wait_for(lambda: group.committed() == group.sent, "the commit")
    commits = _commits(group)
    state, shares = _compacted(group, group.state), _compacted(group, group.shares)
    send_up_to(END_AT)
    group.run(release)
    results = [each[start:] for each, start in zip(group.results(), KILL_AT, strict=True)]
    return Fixture(group.name, records, commits, state, shares, results)


def _commits(group: Group) -> list[tuple[int, str]]:
    partitions = [TopicPartition(group.input, number) for number in range(PARTITIONS)]
    with closing(group.kafka.consumer(group.name, committed=False)) as consumer:
        return [(each.offset, each.metadata) for each in consumer.committed(partitions, PATIENCE)]


def _compacted(group: Group, topic: str) -> list[Stored]:
    """What compaction would leave, in its order."""
    messages = group.kafka.read(topic) if group.kafka.partitions(topic) else []
    latest = {(each.partition(), each.key()): each.offset() for each in messages}
    return [
        Stored(each.partition(), each.key(), each.value())
        for each in messages
        if each.value() is not None and latest[each.partition(), each.key()] == each.offset()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_release_argument(parser)
    release = release_program(parser.parse_args().release)
    kafka = Topics(os.environ["KAFKA_TEST_BROKER"])
    with tempfile.TemporaryDirectory() as folder:
        for scope in SCOPES:
            print(write_fixture(scope, make_fixture(Group(kafka, scope, Path(folder)), release)))


if __name__ == "__main__":
    main()
