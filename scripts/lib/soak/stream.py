"""The records of a soak, and the thread that sends them."""

import threading
import time
from typing import Self

import msgspec

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.waiting import PATIENCE
from streamnet.demo.shuttle import load_shuttle

PARTITIONS = 4
KEYS_PER_PARTITION = 4
KEY_RUN = 37  # Records in a row under one key.
UNREADABLE_EVERY = 2_500
TICK = 0.1


def make_records(count: int) -> list[list[bytes]]:
    """For each partition, its values in order: Shuttle with gaps, and a few that are not JSON."""
    shuttle = load_shuttle()

    def value(partition: int, offset: int) -> bytes:
        name = f"p{partition}-{offset}"
        if offset % UNREADABLE_EVERY == UNREADABLE_EVERY - 1:
            return f'{{"name": "{name}", "f1": '.encode()
        record = shuttle.record(offset + partition * len(shuttle) // PARTITIONS)
        return msgspec.json.encode({"name": name, **record})

    return [
        [value(partition, offset) for offset in range(len(range(partition, count, PARTITIONS)))]
        for partition in range(PARTITIONS)
    ]


def key_of(partition: int, offset: int) -> bytes:
    return b"device-%d-%d" % (partition, offset // KEY_RUN % KEYS_PER_PARTITION)


class Feeder:
    """Sends the records at a pace that makes them last as long as the faults do."""

    def __init__(self, kafka: Topics, topic: str, records: list[list[bytes]]) -> None:
        self.total = sum(map(len, records))
        self.sent = 0
        self.seconds_left = 1_000.0  # The latest guess at how long the records must last.
        self._topic = topic
        self._records = records
        self._producer = kafka.producer({"queue.buffering.max.messages": 0, "log_level": 0})
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._trickle, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def ends(self) -> list[int]:
        """For each partition, how many records have been sent."""
        return [len(range(partition, self.sent, PARTITIONS)) for partition in range(PARTITIONS)]

    def send(self, count: int) -> None:
        with self._lock:
            end = min(self.sent + count, self.total)
            for number in range(self.sent, end):
                offset, partition = divmod(number, PARTITIONS)
                value, key = self._records[partition][offset], key_of(partition, offset)
                self._producer.produce(self._topic, value, key, partition)
            self.sent = end
        self._producer.poll(0)

    def send_ahead(self, seconds: float) -> None:
        """Send at once what the trickle would send in this time."""
        self.send(round((self.total - self.sent) * seconds / self.seconds_left))

    def finish(self) -> None:
        self.send(self.total)
        if self._producer.flush(PATIENCE):
            raise TimeoutError("the soak could not deliver its own records")

    def _trickle(self) -> None:
        # The pace is a share of what is left, so a slow run never uses the records up.
        owed, last = 0.0, time.monotonic()
        while not self._done.wait(TICK):
            now = time.monotonic()
            owed += (self.total - self.sent) * (now - last) / self.seconds_left
            self.send(int(owed))
            owed, last = owed % 1, now
