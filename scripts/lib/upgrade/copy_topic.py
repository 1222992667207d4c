"""Copy a state topic into a new compacted topic, byte for byte and partition for partition."""

import argparse
import sys
from collections.abc import Mapping

from confluent_kafka import KafkaException
from confluent_kafka.admin import ConfigResource

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.waiting import PATIENCE

_QUEUED_MESSAGES = 500  # A state message has up to 512 KiB, and the producer's queue 1 GiB.


def copy_topic(kafka: Topics, source: str, target: str) -> int:
    """Copy the committed messages, tombstones too, and return their number."""
    if not (partitions := kafka.partitions(source)):
        raise ValueError(f"there is no topic {source}")
    if kafka.partitions(target):
        raise ValueError(f"{target} exists already; choose another name")
    resource = ConfigResource("topic", source)
    limit = kafka.admin.describe_configs([resource])[resource].result()["max.message.bytes"].value
    kafka.create(target, len(partitions), {"cleanup.policy": "compact", "max.message.bytes": limit})
    failures = []
    sizes = {"message.max.bytes": limit, "batch.size": limit}
    producer = kafka.producer(
        sizes | {"on_delivery": lambda error, _: error and failures.append(error)}
    )
    count = 0
    for message in kafka.scan(source):
        while len(producer) > _QUEUED_MESSAGES:
            producer.poll(0.01)
        producer.produce(target, message.value(), message.key(), message.partition())
        count += 1
    if producer.flush(PATIENCE) or failures:
        cause = failures[0].str() if failures else "delivery timed out"
        raise ValueError(f"the copy is incomplete ({cause}); delete {target} and try again")
    return count


def _settings(pairs: list[str]) -> Mapping[str, str]:
    return {key: value for key, _, value in (pair.partition("=") for pair in pairs)}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/copy-state", description=__doc__)
    parser.add_argument("servers", metavar="HOST:PORT")
    parser.add_argument("source", metavar="TOPIC")
    parser.add_argument("target", metavar="COPY")
    parser.add_argument(
        "-X", action="append", default=[], metavar="KEY=VALUE", help="a setting of librdkafka"
    )
    given = parser.parse_args()
    try:
        count = copy_topic(Topics(given.servers, _settings(given.X)), given.source, given.target)
    except (KafkaException, TimeoutError, ValueError) as error:
        print(f"copy-state: {error}", file=sys.stderr)
        return 1
    print(f"Copied {count:,} messages from {given.source} to {given.target}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
