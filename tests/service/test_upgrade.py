"""Today's worker carries on from the state that a killed worker of the release left in Kafka."""

import pytest

from scripts.lib.kafka.worker import STREAMNET
from scripts.lib.upgrade.copy_topic import copy_topic
from scripts.lib.upgrade.fixtures import read_fixture, restore
from scripts.lib.upgrade.group import Group

LARGE = {"message.max.bytes": 3_000_000}
SETTLED = 0  # The partition whose snapshots are up to date, so that nothing is learnt in a replay.


def column(results, name):
    return [[each[name] for each in partition] for partition in results]


@pytest.mark.parametrize(
    ("scope", "library"),
    [("partition", "librdkafka"), ("key", "kafka-python"), ("topic", "librdkafka")],
)
def test_the_state_of_the_release_is_taken_over(kafka, tmp_path, scope, library):
    fixture = read_fixture(scope)
    group = Group(kafka, scope, tmp_path)
    restore(fixture, group)

    worker = group.run(STREAMNET, "--client", library)

    results = group.results()
    assert [[source["offset"] for source in each] for each in column(results, "source")] == [
        list(range(offset, len(records)))
        for (offset, _), records in zip(fixture.commits, fixture.records, strict=True)
    ]
    # The last partition ends its warm-up on the same record only if each was counted once.
    assert set(column(fixture.results, "status")[-1]) == {"warming", "ok"}
    assert column(results, "status") == column(fixture.results, "status")
    assert "WARNING" not in worker.log
    first_of_each_model = 2 if scope == "key" else 1
    # Whether a pooling comes before the first record is a matter of timing.
    tolerance = 0.25 if scope == "topic" else 1e-4
    scores, expected = (column(each, "score")[SETTLED] for each in (results, fixture.results))
    assert scores[:first_of_each_model] == pytest.approx(
        expected[:first_of_each_model], abs=tolerance
    )


def test_a_copy_of_a_state_topic_has_the_same_messages_and_overwrites_nothing(kafka):
    source = kafka.create(partitions=2, config={"max.message.bytes": "3000000"})
    kafka.produce(source, [bytes(2_000_000), None], ["a", "b"], LARGE, partition=1)
    kafka.produce(source, [b"\xff\n"], ["c"], partition=0)

    def messages(topic):
        return [(each.partition(), each.key(), each.value()) for each in kafka.read(topic)]

    assert copy_topic(kafka, source, f"{source}.copy") == 3
    with pytest.raises(ValueError, match="exists already"):
        copy_topic(kafka, source, f"{source}.copy")
    assert messages(f"{source}.copy") == messages(source)
