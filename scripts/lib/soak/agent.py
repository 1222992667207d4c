"""An agent's feed for the soak, in which each host's round is spread over all partitions.

Scores depend on the order in which different hosts' messages happen to be merged, so they are not
compared. Instead each message brings an increment, which is its own number. The increments of a
record add up and pass through to its result, where a lost, late or repeated message shows.
"""

from collections.abc import Iterator

import msgspec

from scripts.lib.kafka.topics import Topics
from scripts.lib.soak.audit import digest_rejection, found_rejections
from scripts.lib.soak.stream import HUGE, PARTITIONS, UNREADABLE_EVERY, Records, key_of
from streamnet.clock import rfc3339
from streamnet.demo.shuttle import load_shuttle

HOSTS, START, INTERVAL = 16, 1_736_121_600, 60
GRACE_ROUNDS = 30  # The feeder sends many rounds a second, and its partitions are not in step.
FLAGS = ["--ignore", "tally*", "--interval", str(INTERVAL), "--grace", str(GRACE_ROUNDS * INTERVAL)]
HEAD_START = (GRACE_ROUNDS + 2) * HOSTS * PARTITIONS  # Messages until the first record closes.


def _host_and_time(number: int) -> tuple[str, str]:
    step, host = divmod(number // PARTITIONS, HOSTS)
    return f"web-{host}", str(rfc3339(START + INTERVAL * step))


class AgentRecords(Records):
    """Vector's metrics, with Shuttle's numbers as gauges."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._shuttle = load_shuttle()

    def value(self, number: int) -> bytes:
        offset, partition = divmod(number, PARTITIONS)
        if offset % UNREADABLE_EVERY == UNREADABLE_EVERY - 1:
            return b"[{"
        host, time = _host_and_time(number)
        shared = {"tags": {"host": host}, "timestamp": time}
        level = self._shuttle.record(offset % len(self._shuttle)).get(f"f{partition + 1}")
        gauge = {"name": f"level{partition}", "kind": "absolute", "gauge": {"value": level}}
        tally = {
            "name": f"tally{partition}",
            "kind": "incremental",
            "counter": {"value": number + 1},
        }
        return msgspec.json.encode([shared | gauge, shared | tally])


def expected_outcomes(records: Records) -> list[int]:
    """Each message is in its host's record of its time, among the offsets that this names."""

    def outcome(number: int) -> int:
        value = records.spoiled.get(number, records.value(number))
        if number in records.spoiled or not value or not value.endswith(b"]"):
            return digest_rejection(None if value == HUGE else key_of(number), value)
        return hash((*_host_and_time(number), True))

    return list(map(outcome, range(records.count)))


def found_outcomes(kafka: Topics, source: str, output: str) -> Iterator[tuple[int, int]]:
    for message in kafka.scan(output):
        result = msgspec.json.decode(message.value())
        for name, tally in result["fields"].items():
            if name.startswith("tally"):
                offset, partition = divmod(number := int(tally) - 1, PARTITIONS)
                is_named = any(
                    (each["topic"], each["partition"]) == (source, partition)
                    and each["first_offset"] <= offset <= each["offset"]
                    for each in result["source"]["ranges"]
                )
                yield number, hash((message.key().decode(), result["time"], is_named))
    yield from found_rejections(kafka, output)
