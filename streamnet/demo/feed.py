"""Writing the Shuttle records to a broker, at a steady pace."""

import math
import sys
import threading
import time

from confluent_kafka import KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from streamnet.demo.options import TOPIC, DemoOptions
from streamnet.demo.shuttle import Shuttle, load_shuttle
from streamnet.errors import StreamnetError

PATIENCE = 60.0
QUEUE_LIMIT = 10_000
QUIET = {"log_level": 0}  # Failures are reported here, in one line.


class Feed:
    """Sends records to one partition, so that one model sees them all, in order."""

    def __init__(self, address: str, shuttle: Shuttle, pace: float | None) -> None:
        self.sent = 0
        self._shuttle = shuttle
        self._pace = pace
        self._allowance = 0.0
        self._last = time.monotonic()
        self._failure: KafkaError | None = None
        reports = {"delivery.report.only.error": True, "on_delivery": self._note_failure}
        self._producer = Producer({"bootstrap.servers": address, **reports, **QUIET})

    def send_due(self, limit: float) -> None:
        """Send the records that the pace allows by now, until `limit` have been sent in all."""
        count = min(limit - self.sent, QUEUE_LIMIT - len(self._producer))
        if self._pace:
            now = time.monotonic()
            # A hold-up earns at most a second's records, so no flood follows it.
            earned = self._allowance + (now - self._last) * self._pace
            self._allowance, self._last = min(earned, self._pace + 1), now
            count = int(min(count, self._allowance))
            self._allowance -= count
        for number in range(self.sent, self.sent + int(count)):
            self._producer.produce(TOPIC, self._shuttle.message(number), partition=0)
        self.sent += int(count)
        self._producer.poll(0)
        self._require_delivery()

    def finish(self) -> None:
        if self._producer.flush(PATIENCE):
            raise StreamnetError("the broker did not take the last records; is it still running?")
        self._require_delivery()

    def close(self) -> None:
        self._producer.purge()

    def _note_failure(self, error: KafkaError | None, _: object) -> None:
        self._failure = self._failure or error

    def _require_delivery(self) -> None:
        if self._failure:
            raise StreamnetError(f"cannot write to the topic {TOPIC}: {self._failure.str()}")


def feed_broker(address: str, options: DemoOptions, stop: threading.Event) -> None:
    """Feed a real broker until `options.records` are sent or `stop` is set."""
    _create_topic(address, stop)
    feed, limit = Feed(address, load_shuttle(), options.pace), options.records or math.inf
    _say(f"Writing Shuttle records to the topic {TOPIC} at {address}.")
    while feed.sent < limit and not stop.is_set():
        feed.send_due(limit)
        time.sleep(0.02)
    feed.finish()
    _say(f"Wrote {feed.sent:,} records.")


def _create_topic(address: str, stop: threading.Event) -> None:
    """Wait for the broker too: under Compose it starts at the same time."""
    admin = AdminClient({"bootstrap.servers": address, **QUIET})
    deadline = time.monotonic() + PATIENCE
    while not stop.is_set():
        try:
            admin.create_topics([NewTopic(TOPIC, 1)], request_timeout=3)[TOPIC].result()
            return
        except KafkaException as failure:
            error = failure.args[0]
        if error.code() == KafkaError.TOPIC_ALREADY_EXISTS:
            return
        if error.code() > 0 or time.monotonic() > deadline:  # Codes above 0 are the broker's.
            raise StreamnetError(f"cannot create the topic {TOPIC} at {address}: {error.str()}")
        _say(f"Waiting for the broker at {address} ...")
        time.sleep(1)


def _say(text: str) -> None:
    print(text, file=sys.stderr)
