"""Messages that a client cannot read or the broker will not take, and logs that lose their end."""

import json
import time
from itertools import cycle, repeat

from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.unreadable import BAD_HEADERS, send_huge_batch, send_with_headers
from scripts.lib.kafka.waiting import PATIENCE
from streamnet.service.feed import Feed
from tests.broker import CLIENTS
from tests.service.support import (
    Running,
    answers,
    no_timed_snapshots,  # noqa: F401
    readings,
    run,
    run_and_crash,
    undisturbed,
)

COMPACTED = {"cleanup.policy": "compact"}
ONE_BATCH = {"linger.ms": 5_000}


def unreadable_ranges(pipeline):
    notes = [dict(each.headers()) for each in pipeline.kafka.read(f"{pipeline.output}.rejected")]
    assert all(each["streamnet.kind"] == b"unreadable" for each in notes)
    return [(int(each["streamnet.offset"]), int(each["streamnet.last_offset"])) for each in notes]


def test_a_header_name_that_is_not_utf8_costs_its_record_only_its_headers(pipeline):
    messages, sound = readings(60), [("trace", b"1")]
    pipeline.create()
    sent = zip(messages, repeat(None), cycle([BAD_HEADERS, sound, sound]))
    send_with_headers(pipeline.kafka, pipeline.input, sent)

    pipeline.run("--warmup", 32, "--nodes", 16)  # In a process of its own, since it could crash.

    assert answers(pipeline.results()) == undisturbed(messages)
    headers = [each.headers() for each in pipeline.kafka.read(pipeline.output)]
    assert headers == [None, sound, sound] * 20


def test_batches_too_large_to_unpack_are_named_once_and_passed_over(pipeline, no_timed_snapshots):  # noqa: F811
    messages = readings(150)
    pipeline.send(messages[:50])
    send_huge_batch(pipeline.kafka, pipeline.input, 0, records=6)
    send_huge_batch(pipeline.kafka, pipeline.input, 0)
    pipeline.send(messages[50:100])
    pipeline.kafka.create(f"{pipeline.output}.rejected", config=COMPACTED)
    unanswered = run_and_crash(pipeline)
    pipeline.send(messages[100:])
    send_huge_batch(pipeline.kafka, pipeline.input, 0, records=2)

    last = run(pipeline)

    expected = undisturbed([*messages[:100], unanswered, *messages[100:]])
    assert answers(pipeline.results()) == expected
    assert unreadable_ranges(pipeline) == [(50, 55), (56, 56), (158, 159)]
    assert last.metric("rejected_total", kind="unreadable") == 2
    assert last.metric("incidents_total", kind="replay_incomplete") == 0


def test_with_a_compacted_output_a_record_with_no_key_is_rejected(pipeline):
    messages, keys = readings(60), [b"pump", None, b""] * 20
    pipeline.send(messages, keys)
    pipeline.kafka.create(pipeline.output, config=COMPACTED)

    running = run(pipeline)

    expected = zip(undisturbed(messages), keys, strict=True)
    assert answers(pipeline.results()) == [answer for answer, key in expected if key is not None]
    rejected = pipeline.kafka.read(f"{pipeline.output}.rejected")
    assert [each.value() for each in rejected] == messages[1::3]
    assert running.metric("rejected_total", kind="no_key") == 20


def test_a_worker_that_cannot_commit_stays_unready_and_keeps_its_lag(pipeline, monkeypatch):
    # As for a user who may not read the output's settings.
    monkeypatch.setattr("streamnet.service.results._keyless", lambda *_: [])
    pipeline.create()
    pipeline.kafka.create(pipeline.output, config=COMPACTED)
    with Running(pipeline) as running:
        running.wait_until_it_owns(1)
        # Now each new session has rounds with nothing to do before it meets the record.
        monkeypatch.setattr("streamnet.service.feed.Feed.fill", slow_to_start())
        pipeline.send(readings(1))
        running.wait_for(lambda: running.metric("incidents_total", kind="broker_error"))
        running.wait_for(lambda: running.metric("lag_records"))
        deadline = time.monotonic() + PATIENCE
        while running.metric("incidents_total", kind="broker_error") < 3:
            assert time.monotonic() < deadline, "the worker has stopped trying"
            assert (running.metric("ready"), running.metric("lag_records")) == (0, 1)
            time.sleep(0.01)

        policy = ConfigEntry(
            "cleanup.policy", "delete", incremental_operation=AlterConfigOpType.SET
        )
        output = ConfigResource("topic", pipeline.output, incremental_configs=[policy])
        pipeline.kafka.admin.incremental_alter_configs([output])[output].result(PATIENCE)
        running.wait_until_it_owns(1)

    assert len(pipeline.results()) == 1


def slow_to_start():
    fill, first_calls = Feed.fill, {}

    def delayed(feed):
        if time.monotonic() - first_calls.setdefault(feed, time.monotonic()) > 0.2:
            fill(feed)
        time.sleep(0.02)

    return delayed


def test_a_damaged_batch_is_passed_over_and_a_lost_end_answers_nothing_twice(
    new_broker,
    new_pipeline,
    no_timed_snapshots,  # noqa: F811
):
    broker = new_broker()
    kafka = Topics(broker.address)
    messages = readings(300)
    pipelines = [new_pipeline(kafka, client) for client in CLIENTS]

    def log_of(pipeline):
        (path,) = (broker.folder / "data" / f"{pipeline.input}-0").glob("*.log")
        return path

    kept = {}
    for pipeline in pipelines:
        pipeline.send(messages[:100])
        run(pipeline)
        pipeline.send(messages[100:195])
        kept[pipeline] = log_of(pipeline).read_bytes()
        pipeline.send(messages[195:200])
        run_and_crash(pipeline)
    broker.kill()
    for pipeline in pipelines:
        log_of(pipeline).write_bytes(kept[pipeline])
    broker.start()

    for pipeline in pipelines:
        pipeline.kafka = Topics(broker.address)
        running = run(pipeline)
        assert running.metric("incidents_total", kind="log_truncated") == 1

        pipeline.send(messages[200:210], settings=ONE_BATCH)
        pipeline.send(messages[210:])
        with log_of(pipeline).open("r+b") as log:
            log.seek(log.read().index(messages[205]) + 12)
            log.write(b"x")
        run(pipeline)

        results = [json.loads(each.value()) for each in pipeline.kafka.read(pipeline.output)]
        assert answers(results[:200]) == undisturbed(messages[:200])
        assert answers(results[200:]) == undisturbed(messages[:195] + messages[210:])[195:]
        assert unreadable_ranges(pipeline) == [(195, 204)]
