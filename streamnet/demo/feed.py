"""Writing records to a broker, at a steady pace."""

import math
import sys
import threading
import time
from collections.abc import Sequence
from itertools import zip_longest

from confluent_kafka import KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from streamnet.demo.options import TOPIC, DemoOptions
from streamnet.demo.shuttle import Shuttle, load_shuttle
from streamnet.errors import StreamnetError
from streamnet.records.fields.names import counted

PATIENCE = 60.0
PAUSE = 0.02
QUEUE_LIMIT = 10_000
QUIET = {"log_level": 0}  # Failures are reported here, in one line.


class Pace:
    """Allows so many things a second; None allows any number."""

    def __init__(self, rate: float | None) -> None:
        self._rate = rate
        self._allowance = 0.0
        self._last = time.monotonic()

    def take(self, wanted: int) -> int:
        """How many of `wanted` are allowed by now."""
        if not self._rate:
            return wanted
        now = time.monotonic()
        # A hold-up earns at most a second's worth, so no flood follows it.
        earned = self._allowance + (now - self._last) * self._rate
        self._allowance, self._last = min(earned, self._rate + 1), now
        count = int(min(wanted, self._allowance))
        self._allowance -= count
        return count


class Writer:
    """Sends messages to one partition, so that one model sees them all, in order."""

    def __init__(self, address: str, topic: str) -> None:
        self.sent = 0
        self._topic = topic
        self._failure: KafkaError | None = None
        reports = {"delivery.report.only.error": True, "on_delivery": self._note_failure}
        # With several requests under way, a retry could overtake: time would run backwards.
        ordered = {"max.in.flight": 1}
        self._producer = Producer({"bootstrap.servers": address, **reports, **ordered, **QUIET})

    @property
    def room(self) -> int:
        return QUEUE_LIMIT - len(self._producer)

    def write(self, values: Sequence[bytes], keys: Sequence[str] = ()) -> None:
        for value, key in zip_longest(values, keys):
            self._producer.produce(self._topic, value, key, partition=0)
        self.sent += len(values)

    def check(self) -> None:
        """Raise if a message could not be delivered."""
        self._producer.poll(0)
        if self._failure:
            raise StreamnetError(f"cannot write to the topic {self._topic}: {self._failure.str()}")

    def finish(self) -> None:
        if self._producer.flush(PATIENCE):
            raise StreamnetError("the broker did not take the last records; is it still running?")
        self.check()

    def close(self) -> None:
        self._producer.purge()

    def _note_failure(self, error: KafkaError | None, _: object) -> None:
        self._failure = self._failure or error


def send_due(writer: Writer, shuttle: Shuttle, pace: Pace, limit: float) -> None:
    """Send the records that the pace allows by now, until `limit` have been sent in all."""
    count = pace.take(int(min(limit - writer.sent, writer.room)))
    writer.write([shuttle.message(writer.sent + number) for number in range(count)])
    writer.check()


def feed_broker(address: str, options: DemoOptions, stop: threading.Event) -> None:
    """Feed a real broker until `options.records` are sent or `stop` is set."""
    create_topic(address, TOPIC, stop)
    writer, shuttle, pace = Writer(address, TOPIC), load_shuttle(), Pace(options.pace)
    limit = options.records or (len(shuttle) if options.exit else math.inf)
    say(f"Writing Shuttle records to the topic {TOPIC} at {address}.")
    while writer.sent < limit and not stop.is_set():
        send_due(writer, shuttle, pace, limit)
        time.sleep(PAUSE)
    writer.finish()
    say(f"Wrote {counted(writer.sent, 'record')}.")


def create_topic(address: str, topic: str, stop: threading.Event) -> None:
    """Wait for the broker too: under Compose it starts at the same time."""
    admin = AdminClient({"bootstrap.servers": address, **QUIET})
    deadline = time.monotonic() + PATIENCE
    while not stop.is_set():
        try:
            admin.create_topics([NewTopic(topic, 1)], request_timeout=3)[topic].result()
            return
        except KafkaException as failure:
            error = failure.args[0]
        if error.code() == KafkaError.TOPIC_ALREADY_EXISTS:
            return
        if error.code() > 0 or time.monotonic() > deadline:  # Codes above 0 are the broker's.
            raise StreamnetError(f"cannot create the topic {topic} at {address}: {error.str()}")
        say(f"Waiting for the broker at {address} ...")
        time.sleep(1)


def say(text: str) -> None:
    print(text, file=sys.stderr)
