"""Kafka can close a transaction and write none of its markers (KAFKA-20734)."""

from kafka.record.memory_records import MemoryRecords

from scripts.lib.kafka.topics import Topics
from tests.broker import CLIENTS
from tests.service.support import (
    answers,
    readings,
    run,
    undisturbed,
)


def batches(path):
    """Each record batch of a log, parsed and as bytes."""
    data, start = path.read_bytes(), 0
    for batch in MemoryRecords(data):
        yield batch, data[start : (start := start + batch.size_in_bytes)]


def lose_last_markers(data, pipeline):
    """Take the markers of the pipeline's last transaction out of a stopped broker's logs."""
    (state,) = data.glob(f"{pipeline.output}.state.*-0/*.log")
    *_, (last_written, _) = (each for each in batches(state) if not each[0].is_control_batch)
    for path in [*data.glob(f"{pipeline.output}*/*.log"), *data.glob("__consumer_offsets*/*.log")]:
        kept = [
            raw
            for batch, raw in batches(path)
            if not batch.is_control_batch
            or batch.producer_id != last_written.producer_id
            or batch.max_timestamp < last_written.max_timestamp
        ]
        path.write_bytes(b"".join(kept))


def test_a_transaction_without_markers_is_aborted_and_its_records_are_answered_once(
    new_broker,
    new_pipeline,
    monkeypatch,
):
    monkeypatch.setattr("streamnet.service.ownership.PATIENCE", 3)
    broker = new_broker()
    messages = readings(200)
    pipelines = [new_pipeline(Topics(broker.address), client) for client in CLIENTS]
    for pipeline in pipelines:
        pipeline.send(messages[:100])
        run(pipeline)
        pipeline.send(messages[100:150], settings={"linger.ms": 5_000})
        run(pipeline, snapshot_every=1)
    broker.kill()
    for pipeline in pipelines:
        lose_last_markers(broker.folder / "data", pipeline)
    broker.start()

    for pipeline in pipelines:
        pipeline.kafka = Topics(broker.address)
        pipeline.send(messages[150:])
        running = run(pipeline)

        assert running.metric("incidents_total", kind="hanging_transaction") >= 1
        assert running.metric("records_total") == 100
        assert answers(pipeline.results()) == undisturbed(messages)
