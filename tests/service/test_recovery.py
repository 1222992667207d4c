"""A worker goes on where another stopped, whatever became of the offsets in between."""

import time
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from scripts.lib.kafka.waiting import wait_until
from streamnet.records.errors import RegistryUnavailableError
from streamnet.service.clients.interface import BrokerError
from tests.service.support import (
    Running,
    Tripwire,
    answers,
    no_timed_snapshots,  # noqa: F401
    readings,
    run,
    run_and_crash,
    undisturbed,
)

pytestmark = pytest.mark.usefixtures("no_timed_snapshots")


def wait_until_the_group_is_empty(pipeline):
    describe = pipeline.kafka.admin.describe_consumer_groups
    wait_until(lambda: not describe([pipeline.group])[pipeline.group].result().members)


def delete_input(pipeline):
    pipeline.kafka.admin.delete_topics([pipeline.input])[pipeline.input].result()
    wait_until(lambda: not pipeline.kafka.partitions(pipeline.input))


def expire(pipeline, before):
    place = TopicPartition(pipeline.input, 0, before)
    for request in pipeline.kafka.admin.delete_records([place]).values():
        request.result()


def test_after_a_clean_stop_the_next_worker_replays_nothing(pipeline):
    messages = readings(900)
    pipeline.send(messages[:20])  # It stops in the middle of the warm-up, too.
    run(pipeline)
    pipeline.send(messages[20:500])
    run(pipeline)
    pipeline.send(messages[500:])

    last = run(pipeline)

    assert answers(pipeline.results()) == undisturbed(messages)
    assert last.metric("replayed_records_total") == 0


@pytest.mark.parametrize("delivery", ["exactly-once", "at-least-once"])
def test_after_a_crash_the_records_since_the_snapshot_are_replayed_silently(pipeline, delivery):
    messages = readings(900)
    pipeline.send(messages[:300])
    run(pipeline, delivery=delivery)
    pipeline.send(messages[300:600])
    unanswered = run_and_crash(pipeline, delivery=delivery)
    pipeline.send(messages[600:])

    last = run(pipeline, delivery=delivery)

    expected = undisturbed([*messages[:600], unanswered, *messages[600:]])
    assert answers(pipeline.results()) == expected
    assert last.metric("replayed_records_total") == 300
    assert last.metric("records_total") == 301


@pytest.mark.parametrize(
    ("error", "kind"),
    [(BrokerError, "broker_error"), (RegistryUnavailableError, "registry_outage")],
)
def test_a_failure_after_learning_goes_back_to_the_last_commit(pipeline, error, kind, monkeypatch):
    monkeypatch.setattr("streamnet.service.feed._BATCH", 500)
    messages = readings(3_000)
    pipeline.send(messages)

    running = run(pipeline, watcher=Tripwire(2_000, lambda: error("away")), snapshot_every=700)

    assert answers(pipeline.results()) == undisturbed(messages)
    assert running.metric("incidents_total", kind=kind) >= 1
    assert running.metric("records_total") == 3_000


def test_an_expired_offset_is_reported_and_reading_goes_on_from_the_start(pipeline, caplog):
    messages = readings(600)
    pipeline.send(messages[:200])
    run(pipeline)
    pipeline.send(messages[200:])
    expire(pipeline, before=400)
    began = time.time()

    running = run(pipeline)

    assert answers(pipeline.results()) == undisturbed(messages[:200] + messages[400:])
    assert running.metric("incidents_total", kind="offset_expired") == 1
    assert "up to 200 records will get no result" in caplog.text
    assert running.metric("last_expiry_timestamp_seconds") >= began


def test_a_replay_with_expired_records_is_reported_and_doubles_nothing(pipeline, caplog):
    messages = readings(400)
    pipeline.send(messages[:200])
    run(pipeline)
    pipeline.send(messages[200:])
    unanswered = run_and_crash(pipeline)
    expire(pipeline, before=350)

    running = run(pipeline)

    results = pipeline.results()
    assert [result["source"]["offset"] for result in results] == list(range(401))
    assert answers(results)[-1] == undisturbed([*messages[:200], *messages[350:], unanswered])[-1]
    assert running.metric("incidents_total", kind="replay_incomplete") == 1
    assert "150 records since the last snapshot" in caplog.text


def test_an_offset_moved_by_an_operator_is_obeyed_and_the_model_is_kept(pipeline):
    messages = readings(300)
    pipeline.send(messages)
    run(pipeline)
    wait_until_the_group_is_empty(pipeline)
    with closing(pipeline.kafka.consumer(pipeline.group)) as consumer:
        consumer.commit(offsets=[TopicPartition(pipeline.input, 0, 100)], asynchronous=False)

    unanswered = run_and_crash(pipeline)
    run(pipeline)

    in_order = pipeline.kafka.results(pipeline.output)
    assert answers(in_order) == undisturbed([*messages, *messages[100:], unanswered])


def test_a_group_whose_offsets_are_gone_goes_on_from_its_snapshot(pipeline):
    messages = readings(400)
    pipeline.send(messages[:200])
    run(pipeline)
    wait_until_the_group_is_empty(pipeline)
    pipeline.kafka.admin.delete_consumer_groups([pipeline.group])[pipeline.group].result()
    pipeline.send(messages[200:])

    running = run(pipeline)

    assert answers(pipeline.results()) == undisturbed(messages)
    assert running.metric("incidents_total", kind="offset_expired") == 1
    assert running.metric("last_expiry_timestamp_seconds") == 0


def test_an_input_made_anew_under_a_running_worker_is_read_from_its_start(pipeline):
    messages = readings(400)
    pipeline.send(messages[:300])
    with Running(pipeline, snapshot_every=1) as running:
        running.wait_until_done()
        delete_input(pipeline)
        pipeline.send(messages[300:])
        running.wait_for(lambda: running.metric("records_total") == 400)

    assert answers(pipeline.kafka.results(pipeline.output)) == undisturbed(messages)
    assert running.metric("incidents_total", kind="input_replaced") >= 1


def test_an_input_made_anew_and_longer_while_no_worker_ran_is_read_from_its_start(pipeline):
    messages = readings(500)
    pipeline.send(messages[:100])
    run(pipeline)
    delete_input(pipeline)
    pipeline.send(messages[100:400])
    unanswered = run_and_crash(pipeline)  # The replay must not skip by the old topic's offsets.
    pipeline.send(messages[400:])

    last = run(pipeline)

    expected = undisturbed([*messages[:400], unanswered, *messages[400:]])
    assert answers(pipeline.kafka.results(pipeline.output)) == expected
    assert last.metric("incidents_total", kind="input_replaced") == 0
