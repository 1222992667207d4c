"""The records of a soak, and what sends them."""

import threading
import time

import msgspec

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.unreadable import BAD_HEADERS, send_huge_batch, send_with_headers
from scripts.lib.kafka.waiting import PATIENCE
from streamnet.demo.shuttle import load_shuttle

PARTITIONS = 4
KEYS_PER_PARTITION = 4
KEY_RUN = 37  # Records in a row under one key.
UNREADABLE_EVERY = 2_500
START = 1_736_121_600
SILENT_EVERY, SILENT_MINUTES = 50, range(15, 25)
DRIP_RATE = 20.0  # Records a second.
UNREADABLE = (None, b"\xff\x00\xfe", b"42", b"[" * 10_000, b'{"f1": 1, "f2"')
HUGE = b""  # What the rejected topic holds for a batch that cannot be unpacked.


class Records:
    """Shuttle with gaps, and a few values that are not JSON. They take turns over the partitions.

    Attributes:
        flags: what `streamnet` must be told about them.
        spoiled: by record number, the values that a fault has sent instead.
    """

    def __init__(self, count: int, sources: int = 0) -> None:
        shuttle = load_shuttle()
        self.count = count
        self.flags = ["--by", "host"] if sources else []
        self._hosts = -(-sources // PARTITIONS)  # In each partition.
        self.spoiled: dict[int, bytes | None] = {}
        self._bodies = [msgspec.json.encode(shuttle.record(n))[1:] for n in range(len(shuttle))]

    def value(self, number: int) -> bytes:
        offset, partition = divmod(number, PARTITIONS)
        opening = b'{"name":"p%d-%d",' % (partition, offset)
        if offset % UNREADABLE_EVERY == UNREADABLE_EVERY - 1:
            return opening
        row = offset + partition * len(self._bodies) // PARTITIONS
        return opening + self._host(partition, offset) + self._bodies[row % len(self._bodies)]

    def _host(self, partition: int, offset: int) -> bytes:
        """Hosts report in turn. A few fall silent for a while, and others stand in for them."""
        if not self._hosts:
            return b""
        minute, host = divmod(offset, self._hosts)
        name = b"spare" if host % SILENT_EVERY == 0 and minute in SILENT_MINUTES else b"host"
        return b'"timestamp":%d,"host":"%b-%d-%d",' % (START + 60 * minute, name, partition, host)


def key_of(number: int) -> bytes:
    offset, partition = divmod(number, PARTITIONS)
    return b"device-%d-%d" % (partition, offset // KEY_RUN % KEYS_PER_PARTITION)


class Feeder:
    """Sends the records at a pace that makes them last as long as the faults do."""

    def __init__(self, kafka: Topics, topic: str, records: Records) -> None:
        self.total = records.count
        self.sent = 0
        self.seconds_left = 1_000.0  # The latest guess at how long the records must last.
        self.quota = 0  # Beyond this many, it only drips, so as not to bury slow workers.
        self._topic = topic
        self._records = records
        self._kafka = kafka
        unbounded = {"queue.buffering.max.messages": 0, "message.timeout.ms": 0}
        self._producer = kafka.producer(unbounded | {"log_level": 0})
        self._lock = threading.Lock()
        self._owed, self._last_trickle = 0.0, time.monotonic()

    def ends(self) -> list[int]:
        """For each partition, how many records have been sent."""
        return [len(range(partition, self.sent, PARTITIONS)) for partition in range(PARTITIONS)]

    def send(self, count: int) -> None:
        with self._lock:
            for number in range(self.sent, min(self.sent + count, self.total)):
                self._send_next(self._records.value(number))
        self._producer.poll(0)

    def _send_next(self, value: bytes | None) -> None:
        self._producer.produce(self._topic, value, key_of(self.sent), self.sent % PARTITIONS)
        self.sent += 1

    def send_unreadable(self) -> None:
        """To each partition, one value of each kind and a bad header; to one, a huge batch."""
        with self._lock:
            if self.total - self.sent <= 2 * PARTITIONS * len(UNREADABLE):
                raise RuntimeError("the records are used up; raise --records")
            for value in UNREADABLE:
                for _ in range(PARTITIONS):
                    self._records.spoiled[self.sent] = value
                    self._send_next(value)
            self._flush()
            numbers = range(self.sent, self.sent + PARTITIONS)
            value_of = self._records.value
            odd = [(value_of(n), key_of(n), BAD_HEADERS, n % PARTITIONS) for n in numbers]
            send_with_headers(self._kafka, self._topic, odd)
            send_huge_batch(self._kafka, self._topic, numbers.stop % PARTITIONS)
            self._records.spoiled[numbers.stop] = HUGE
            self.sent = numbers.stop + 1

    def send_ahead(self, seconds: float) -> None:
        """Send at once what the trickle would send in this time."""
        self.send(round((self.total - self.sent) * seconds / self.seconds_left))

    def finish(self) -> None:
        self.send(self.total)
        self._flush()

    def _flush(self) -> None:
        if self._producer.flush(PATIENCE):
            raise TimeoutError("the soak could not deliver its own records")

    def trickle(self) -> None:
        """Call it often. The pace is a share of what is left, so a slow run never runs dry."""
        now, rate = time.monotonic(), (self.total - self.sent) / self.seconds_left
        if self.sent >= self.quota:
            rate = min(rate, DRIP_RATE)
        count, self._owed = divmod(self._owed + (now - self._last_trickle) * rate, 1)
        self._last_trickle = now
        self.send(int(count))
