"""The real worker on librdkafka's built-in broker, all in this process."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from streamnet.demo.feed import PATIENCE, PAUSE, QUIET, Pace, Writer, send_due
from streamnet.demo.tally import Tally
from streamnet.service.options import ServiceOptions
from streamnet.service.worker import Worker

# The broker keeps only about 5 MB of a partition, so the feed must not run far ahead.
_AHEAD = 3_000


@contextmanager
def embedded_broker(topic: str) -> Iterator[ServiceOptions]:
    """Start a broker on loopback, and give the settings of a worker that uses it."""
    host = Producer({"test.mock.num.brokers": 1, **QUIET})
    try:
        (broker,) = host.list_topics(timeout=PATIENCE).brokers.values()
        options = ServiceOptions(
            bootstrap_servers=f"{broker.host}:{broker.port}",
            input=topic,
            output=f"{topic}-results",
            delivery="at-least-once",  # It does not honour transactions.
        )
        written = options.output, options.rejected_name, options.maps_name, options.state_name
        for name in (options.input, options.alerts_name, *written):
            host.list_topics(name, timeout=PATIENCE)  # Asking is its only way to create a topic.
        yield options
    finally:
        host.close()


@contextmanager
def working(worker: Worker) -> Iterator[Callable[[], None]]:
    """Run the worker on a thread. Gives a function that raises the worker's error, if it failed."""
    with ThreadPoolExecutor(1, "worker") as pool:
        outcome = pool.submit(worker.run)
        try:
            yield lambda: outcome.result() if outcome.done() else None
        finally:
            worker.stop()
    outcome.result()


def stream(
    options: ServiceOptions, tally: Tally, total: int, pace: Pace, stop: threading.Event
) -> Iterator[None]:
    """Feed records and tally their results, pausing often, until `total` are in or `stop`."""
    settings = {"bootstrap.servers": options.bootstrap_servers, "group.id": "tally", **QUIET}
    prompt = {"fetch.wait.max.ms": 20, "enable.auto.commit": False}
    with (
        closing(Writer(options.bootstrap_servers, options.input)) as writer,
        closing(Consumer(settings | prompt)) as reader,
    ):
        reader.assign([TopicPartition(options.output, 0, OFFSET_BEGINNING)])
        while tally.results < total and not stop.is_set():
            # One record goes first, lest a backlog build up while the worker joins its group.
            limit = min(total, tally.results + _AHEAD if tally.results else 1)
            send_due(writer, tally.shuttle, pace, limit)
            for message in reader.consume(_AHEAD, PAUSE):
                if message.error() is None:
                    tally.add(msgspec.json.decode(message.value() or b""))
            yield
