"""Workers on threads, and the answers of an undisturbed model to compare theirs with."""

import json
import threading
from concurrent.futures import Future
from contextlib import closing

import numpy as np
import pytest
from confluent_kafka import TopicPartition

from scripts.lib.kafka.waiting import PATIENCE, wait_until
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Scorer
from streamnet.service.options import ServiceOptions
from streamnet.service.state.scorers import Scorers
from streamnet.service.worker import Worker

SMALL = ModelOptions(warmup=32, nodes=16)

# A client that is refused keeps trying for all of --connect-timeout, so tests of refusals start
# with a short one. Only a machine too slow to hear the reason in that time goes on to the long one.
CONNECT_TIMEOUTS = (2, 30)


@pytest.fixture
def no_timed_snapshots(monkeypatch):
    """What is replayed then depends on the records alone, however slow the machine."""
    monkeypatch.setattr("streamnet.service.state.models._SNAPSHOT_SECONDS", 3_600)


def readings(count, seed=0):
    """Noisy points on a curve, as messages. About one in twenty has a gap."""
    rng = np.random.default_rng(seed)
    along = rng.uniform(-1, 1, count)
    rows = np.column_stack([along, along**2, np.sin(3 * along)]) + rng.normal(0, 0.05, (count, 3))
    records = [dict(zip(("flow", "heat", "load"), row, strict=True)) for row in rows.tolist()]
    for index in np.flatnonzero(rng.random(count) < 0.05):
        records[index]["heat"] = None
    return [json.dumps(record).encode() for record in records]


def answers(results):
    """Results without their sources and their alerts' ids, which differ between partitions."""
    return [each | {"source": None, "alert": bool(each["alert"])} for each in results]


def undisturbed(messages, options=SMALL):
    """The answers of one model that is given these messages in one go, with no Kafka between."""
    scorer = Scorer(Model((), options), Intake())
    results = scorer.process_messages(messages, "", 0, range(len(messages))).results
    return answers(json.loads(result) for result in results if result)


def undisturbed_by_key(messages, keys):
    streams = {
        key: iter(undisturbed([m for m, its in zip(messages, keys, strict=True) if its == key]))
        for key in set(keys)
    }
    return [next(streams[key]) for key in keys]


def of_partition(results, partition):
    return answers(each for each in results if each["source"]["partition"] == partition)


class Running:
    """A worker on a thread. `settings` are ServiceOptions, on top of the pipeline's."""

    def __init__(self, pipeline, scorers=None, watcher=None, **settings):
        own = {
            "bootstrap_servers": pipeline.kafka.address,
            "input": pipeline.input,
            "output": pipeline.output,
            "group": pipeline.group,
            "client": pipeline.client,
            "connect_timeout": PATIENCE,
            "session_timeout": 30,  # A busy test machine must not look like a dead worker.
        }
        self.options = ServiceOptions(**own | settings)
        self.worker = Worker(self.options, scorers or Scorers(SMALL, RecordOptions()), watcher)
        self._kafka = pipeline.kafka
        self._outcome = Future()
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        try:
            self._outcome.set_result(self.worker.run())
        except BaseException as error:
            self._outcome.set_exception(error)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.worker.stop()
        self._outcome.exception(PATIENCE)

    def wait(self):
        """Wait for the worker's end, and raise what it raised."""
        self._outcome.result(PATIENCE)
        return self

    def stop(self):
        self.worker.stop()
        return self.wait()

    def metric(self, name, **labels):
        """The sum of the samples with this name and these labels."""
        return sum(
            sample.value
            for family in self.worker.registry.collect()
            for sample in family.samples
            if sample.name == f"streamnet_{name}" and labels.items() <= sample.labels.items()
        )

    def wait_for(self, condition, what="a condition"):
        def check():
            ended = self._outcome.done()
            if not (value := condition()) and ended:
                self.wait()
                raise AssertionError(f"the worker ended before {what}")
            return value

        return wait_until(check, what)

    def wait_until_it_owns(self, count):
        def owns():
            return self.metric("assigned_partitions") == count and self.worker.health().ready

        self.wait_for(owns, f"{count} partitions")

    def wait_until_done(self):
        """Wait until the group has committed everything in the input."""
        topic, group = self.options.input, self.options.group_name
        with closing(self._kafka.consumer()) as consumer:
            ends = {
                number: consumer.get_watermark_offsets(TopicPartition(topic, number), PATIENCE)[1]
                for number in self._kafka.partitions(topic)
            }

        def done():
            committed = self._kafka.committed(group, topic)
            return all(committed[partition] >= end for partition, end in ends.items())

        self.wait_for(done, "the end of the input")
        return self


def run(pipeline, **settings):
    """Run a worker until the input is used up."""
    with Running(pipeline, exit_when_idle=0, **settings) as running:
        return running.wait()


class Crash(Exception):
    pass


class Tripwire:
    """A watcher that raises `error` once, when a worker has scored `after` records."""

    def __init__(self, after, error=Crash):
        self.left = after
        self._error = error

    def scored(self, model, batch, timestamps):
        before, self.left = self.left, self.left - len(timestamps)
        if self.left < 0 <= before:
            raise self._error()

    def replayed(self, model, batch, timestamps):
        pass

    def released(self, model):
        pass


def run_and_crash(pipeline, **settings):
    """Work through the input, then die with no last snapshot, on one more message.

    That message is returned; it has no result yet.
    """
    with Running(pipeline, watcher=(tripwire := Tripwire(10**9)), **settings) as running:
        running.wait_until_done()
        tripwire.left = 0
        (last,) = readings(1, seed=99)
        pipeline.send([last], partition=0)
        running.wait_for(lambda: not running.worker.health().alive, "the crash")
    return last
