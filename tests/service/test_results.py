"""What a worker publishes."""

import json

import pytest

from scripts.lib.kafka.worker import score
from tests.service.support import Running, answers, of_partition, readings, run, undisturbed


def test_a_topic_and_a_file_give_equal_results_under_the_input_keys_and_headers(pipeline):
    messages = readings(1_500)
    keys = [[None, b"pump-7", b"\xff\x00\xfe"][index % 3] for index in range(1_500)]
    pipeline.send(messages, keys, headers=[("trace", b"\x01\x02"), ("trace", b"again")])

    running = run(pipeline)

    published = pipeline.kafka.read(pipeline.output)
    results = [json.loads(message.value()) for message in published]
    assert answers(results) == answers(score(messages, "--warmup", 32, "--nodes", 16))
    assert [each["source"] for each in results] == [
        {"topic": pipeline.input, "partition": 0, "offset": offset} for offset in range(1_500)
    ]
    assert [message.key() for message in published] == keys
    assert all(m.headers() == [("trace", b"\x01\x02"), ("trace", b"again")] for m in published)
    assert running.metric("incidents_total", kind="null_key") == 500
    assert running.metric("incidents_total", kind="binary_key") == 500


@pytest.mark.parametrize("delivery", ["exactly-once", "at-least-once"])
def test_each_partition_has_its_own_model_and_keeps_its_number(pipeline, delivery):
    pipeline.create(3)
    for partition in range(3):
        pipeline.send(readings(300, seed=partition), partition=partition)

    run(pipeline, delivery=delivery)

    for partition in range(3):
        assert of_partition(pipeline.results(), partition) == undisturbed(readings(300, partition))
    published = pipeline.kafka.read(pipeline.output)
    assert all(json.loads(m.value())["source"]["partition"] == m.partition() for m in published)
    assert pipeline.kafka.committed(pipeline.group, pipeline.input) == {0: 300, 1: 300, 2: 300}


def test_an_output_with_other_partitions_gets_each_key_where_java_clients_put_it(pipeline):
    keys = [f"device-{index}".encode() for index in range(40)]
    pipeline.send(readings(40), keys)
    pipeline.kafka.create(pipeline.output, 5)
    reference = pipeline.kafka.create(partitions=5)
    pipeline.kafka.produce(reference, readings(40), keys)

    run(pipeline)

    def places(topic):
        return {message.key(): message.partition() for message in pipeline.kafka.read(topic)}

    assert places(pipeline.output) == places(reference)


def test_unreadable_records_and_tombstones_are_set_aside_and_change_no_other_result(pipeline):
    good = readings(200)
    pipeline.send([*good[:100], b"{broken", None, *good[100:]], [b"k"] * 202)

    running = run(pipeline)

    assert answers(pipeline.results()) == undisturbed(good)
    broken, tombstone = pipeline.kafka.read(f"{pipeline.output}.rejected")
    notes = dict(broken.headers())
    assert (broken.key(), broken.value(), tombstone.value()) == (b"k", b"{broken", None)
    assert notes["streamnet.topic"] == pipeline.input.encode()
    assert (notes["streamnet.partition"], notes["streamnet.offset"]) == (b"0", b"100")
    assert b"JSON" in notes["streamnet.reason"]
    assert dict(tombstone.headers())["streamnet.kind"] == b"tombstone"
    assert running.metric("records_total", status="rejected") == 2
    assert running.metric("incidents_total", kind="tombstone") == 1


def test_a_result_too_big_for_the_broker_is_rejected_and_the_stream_goes_on(pipeline, caplog):
    messages = readings(100)
    big = json.dumps(json.loads(messages[50]) | {"note": "x" * 30_000}).encode()
    pipeline.send([*messages[:50], big, *messages[51:]])
    pipeline.kafka.create(pipeline.output, config={"max.message.bytes": "20000"})
    pipeline.kafka.create(f"{pipeline.output}.rejected", config={"max.message.bytes": "20000"})

    running = run(pipeline)

    offsets = [result["source"]["offset"] for result in pipeline.results()]
    assert offsets == [*range(50), *range(51, 100)]
    (rejected,) = pipeline.kafka.read(f"{pipeline.output}.rejected")
    notes = dict(rejected.headers())
    assert (notes["streamnet.kind"], notes["streamnet.truncated"]) == (b"limit", b"true")
    assert len(rejected.value()) > 1_000
    assert big.startswith(rejected.value())
    assert running.metric("incidents_total", kind="oversized") == 1
    assert "max.message.bytes" in caplog.text


def test_every_compression_codec_is_read(pipeline):
    messages = readings(500)
    for index, codec in enumerate(["none", "gzip", "snappy", "lz4", "zstd"]):
        part = messages[100 * index : 100 * (index + 1)]
        pipeline.send(part, settings={"compression.type": codec, "linger.ms": 100})

    run(pipeline, client_option=("compression.type=zstd",))

    assert answers(pipeline.results()) == undisturbed(messages)


def test_aborted_input_is_passed_over_and_a_last_marker_leaves_no_lag(pipeline):
    pipeline.create()
    messages = readings(300)
    producer = pipeline.kafka.producer({"transactional.id": f"{pipeline.group}-feed"})
    producer.init_transactions()
    for start, end in [
        (0, producer.commit_transaction),
        (100, producer.abort_transaction),
        (200, producer.commit_transaction),
    ]:
        producer.begin_transaction()
        for message in messages[start : start + 100]:
            producer.produce(pipeline.input, message)
        producer.flush()
        end()

    with Running(pipeline) as running:
        running.wait_for(lambda: running.metric("skipped_offsets_total") == 103)
        running.stop()

    assert answers(pipeline.results()) == undisturbed(messages[:100] + messages[200:])
    assert pipeline.kafka.committed(pipeline.group, pipeline.input) == {0: 303}
    assert running.metric("lag_records") == 0


def test_maps_and_events_are_published_while_the_topic_is_quiet(pipeline):
    pipeline.send(readings(400))
    with Running(pipeline) as running:
        running.wait_until_done()
        messages = pipeline.kafka.read(f"{pipeline.output}.maps", at_least=4)

    latest = {message.key().decode(): json.loads(message.value()) for message in messages}
    model = f"{pipeline.input}/0"
    assert latest[f"{model}/event/ready"]["kind"] == "ready"
    for level in (1, 2, 3):
        published = latest[f"{model}/map/{level}"]
        assert sorted(published["features"]) == ["flow", "heat", "load"]
        assert len(published["nodes"]) == len(published["counts"]) == 16
        assert published["quality"]["error"] > 0
    assert running.metric("events_total", kind="ready") == 1
