"""Fixtures for tests on a real Apache Kafka. A conftest.py imports those that its folder uses."""

import os
from contextlib import ExitStack
from itertools import count

import pytest

from scripts.lib.kafka.broker import FOR_TESTS, Broker
from scripts.lib.kafka.topics import Topics, unique
from scripts.lib.kafka.worker import Worker

CLIENTS = ("librdkafka", "kafka-python")


class Pipeline:
    """Unique names for an input topic, an output topic and a group, and workers that use them."""

    def __init__(self, kafka, client, folder, cleanup):
        self.kafka = kafka
        self.client = client
        self.group = unique("test")
        self.input = f"{self.group}-in"
        self.output = f"{self.group}-out"
        self.workers = []
        self._folder = folder
        self._cleanup = cleanup

    def create(self, partitions=1, config=None):
        self.kafka.create(self.input, partitions, config)

    def send(self, values, keys=None, **options):
        """Produce to the input, which gets one partition unless `create` came first."""
        if not self.kafka.partitions(self.input):
            self.create()
        self.kafka.produce(self.input, values, keys, **options)

    def start(self, *arguments, env=None):
        """Start a worker. A flag in `arguments` replaces the pipeline's own."""
        own = {
            "--bootstrap-servers": self.kafka.address,
            "--input": self.input,
            "--output": self.output,
            "--group": self.group,
            "--client": self.client,
        }
        flags = [word for pair in own.items() if pair[0] not in arguments for word in pair]
        log = self._folder / f"{self.group}-{len(self.workers)}.log"
        self.workers.append(self._cleanup.enter_context(Worker([*flags, *arguments], log, env)))
        return self.workers[-1]

    def run(self, *arguments, env=None):
        """Run a worker until the input is used up, and require a clean exit."""
        worker = self.start("--exit-when-idle", 1, *arguments, env=env)
        assert worker.wait() == 0, worker.log
        return worker

    def results(self, at_least=0):
        """The committed results, by source partition and offset."""
        if at_least and self.workers:
            self._wait_for_results(at_least)
        results = self.kafka.results(self.output, at_least)
        return sorted(results, key=lambda r: (r["source"]["partition"], r["source"]["offset"]))

    def _wait_for_results(self, at_least):
        worker = next((w for w in reversed(self.workers) if w.running), self.workers[-1])
        worker.wait_for(
            lambda: len(self.kafka.read(self.output)) >= at_least, f"{at_least} results"
        )


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The topics of the broker in KAFKA_TEST_BROKER, or else of one started for this session."""
    if address := os.environ.get("KAFKA_TEST_BROKER"):
        yield Topics(address)
    else:
        with Broker(tmp_path_factory.mktemp("kafka"), FOR_TESTS) as broker:
            yield Topics(broker.address)


@pytest.fixture(params=CLIENTS)
def client(request):
    return request.param


@pytest.fixture
def new_pipeline(tmp_path):
    """`new_pipeline(kafka, client)`. Its workers are killed, and their logs shown, afterwards."""
    made = []
    with ExitStack() as cleanup:

        def make(kafka, client=CLIENTS[0]):
            made.append(Pipeline(kafka, client, tmp_path, cleanup))
            return made[-1]

        yield make
    for pipeline in made:
        for number, worker in enumerate(pipeline.workers):
            print(f"--- worker {number} of {pipeline.group}\n{worker.log}")


@pytest.fixture
def pipeline(new_pipeline, kafka, client):
    """A pipeline on the session's broker. A test that uses it runs once with each client."""
    return new_pipeline(kafka, client)


@pytest.fixture
def new_broker(tmp_path):
    """`new_broker(settings)` starts a broker that the test may stop, restart or kill."""
    numbers = count()
    with ExitStack() as cleanup:
        yield lambda settings=None: cleanup.enter_context(
            Broker(tmp_path / f"broker-{next(numbers)}", FOR_TESTS | (settings or {}))
        )
