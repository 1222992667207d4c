"""Several workers in one group."""

import threading
import time

import pytest
from confluent_kafka.admin import NewPartitions

from scripts.lib.kafka.waiting import PATIENCE
from streamnet.records.scorer import Scorer
from streamnet.service.monitoring.access import HeldElsewhereError, ModelId, UnknownModelError
from tests.service.support import (
    Running,
    Tripwire,
    answers,
    no_timed_snapshots,  # noqa: F401
    of_partition,
    readings,
    run,
    run_and_crash,
    undisturbed,
)


def test_models_follow_their_partitions_as_workers_of_both_clients_join_and_leave(pipeline):
    other = {"librdkafka": "kafka-python", "kafka-python": "librdkafka"}[pipeline.client]
    streams = [readings(600, seed=partition) for partition in range(4)]
    pipeline.create(4)

    def send(start):
        for partition, stream in enumerate(streams):
            pipeline.send(stream[start : start + 200], partition=partition)

    send(0)
    with Running(pipeline) as first:
        first.wait_until_done()
        with Running(pipeline, client=other) as second:
            first.wait_until_it_owns(2)
            second.wait_until_it_owns(2)
            send(200)
            second.wait_until_done()
            elsewhere = second.worker.models()[0]
            with pytest.raises(HeldElsewhereError, match="another worker"):
                first.worker.with_scorer(elsewhere, repr)
            with pytest.raises(UnknownModelError):
                first.worker.with_scorer(ModelId(pipeline.input, 4), repr)
            first.stop()
            send(400)
            second.wait_until_done()

    results = pipeline.results()
    for partition, stream in enumerate(streams):
        assert of_partition(results, partition) == undisturbed(stream)
    assert first.metric("replayed_records_total") == 0, "it kept the models that stayed with it"


class Gate(Tripwire):
    """A watcher that holds its worker, in the middle of a transaction, until it is opened."""

    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()

    def scored(self, model, batch, timestamps):
        self.reached.set()
        self.opened.wait(PATIENCE)


def test_a_worker_that_wakes_after_losing_its_partition_publishes_nothing(pipeline):
    messages = readings(900)
    pipeline.send(messages[:300])
    gate = Gate()
    quickly_dropped = {"session_timeout": 6, "client_option": ("max.poll.interval.ms=6000",)}
    with Running(pipeline, watcher=gate, **quickly_dropped) as sleeper:
        sleeper.wait_for(gate.reached.is_set)
        with Running(pipeline) as heir:
            pipeline.send(messages[300:600])
            heir.wait_until_done()
            gate.opened.set()
            sleeper.wait_for(lambda: sleeper.metric("incidents_total", kind="broker_error"))
            assert sleeper.metric("records_total") == 0
            pipeline.send(messages[600:])
            heir.wait_until_done()

    assert answers(pipeline.results()) == undisturbed(messages)


def test_a_dead_workers_open_transaction_is_aborted_by_whoever_takes_over(pipeline):
    pipeline.create(2)
    pipeline.send(readings(100), partition=1)
    run(pipeline)
    dead = pipeline.kafka.producer(
        {
            "transactional.id": f"{pipeline.group}.{pipeline.input}.1",
            "transaction.timeout.ms": 900_000,  # Far longer than this test waits.
        }
    )
    dead.init_transactions()
    dead.begin_transaction()
    dead.produce(pipeline.output, b"never seen", partition=1)
    dead.produce(f"{pipeline.output}.state.{pipeline.group}", b"never seen", b"model", partition=1)
    dead.flush()
    pipeline.send(readings(100), partition=0)

    run(pipeline)

    assert len(pipeline.results()) == 200


@pytest.mark.usefixtures("no_timed_snapshots")
def test_a_rebalance_during_a_replay_loses_nothing(pipeline, monkeypatch):
    pipeline.create(2)
    streams = [readings(3_000, seed=partition) for partition in range(2)]
    for partition, stream in enumerate(streams):
        pipeline.send(stream, partition=partition)
    streams[0].append(run_and_crash(pipeline))
    slow = threading.Event()
    slow.set()
    replay = Scorer.replay_messages

    def replay_slowly(scorer, values, *rest):
        scored = replay(scorer, values, *rest)
        time.sleep(len(values) * 0.02 if slow.is_set() else 0)
        return scored

    monkeypatch.setattr(Scorer, "replay_messages", replay_slowly)
    monkeypatch.setattr("streamnet.service.feed._BATCH", 16)
    with Running(pipeline) as first:
        first.wait_for(lambda: first.metric("replayed_records_total"))
        assert first.worker.health().reason == "restoring models"
        with Running(pipeline) as second:
            first.wait_for(lambda: first.metric("assigned_partitions") == 1)
            assert first.metric("replayed_records_total") < 6_000
            slow.clear()
            for partition, stream in enumerate(streams):
                stream += readings(100, seed=7)
                pipeline.send(stream[-100:], partition=partition)
            second.wait_until_done()

    results = pipeline.results()
    for partition, stream in enumerate(streams):
        assert of_partition(results, partition) == undisturbed(stream)


def test_partitions_added_later_get_models_and_state_of_their_own(pipeline):
    streams = [readings(200, seed=partition) for partition in range(2)]
    pipeline.send(streams[0][:100])
    with Running(pipeline) as running:
        running.wait_until_done()
        grown = pipeline.kafka.admin.create_partitions([NewPartitions(pipeline.input, 2)])
        grown[pipeline.input].result()
        running.wait_until_it_owns(2)
        pipeline.send(streams[1][:100], partition=1)
        running.wait_until_done()
    for partition, stream in enumerate(streams):
        pipeline.send(stream[100:], partition=partition)
    run(pipeline)

    assert running.metric("incidents_total", kind="partitions_added") == 1
    for partition, stream in enumerate(streams):
        assert of_partition(pipeline.results(), partition) == undisturbed(stream)
