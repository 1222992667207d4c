"""`streamnet run` as a process: signals, errors, model files and metrics."""

import json
import signal
import socket

import pytest

from scripts.lib.kafka.worker import score
from streamnet.online.model import Model
from tests.service.support import answers, readings, undisturbed

SMALL = ("--warmup", 32, "--nodes", 16)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "Ctrl-C"])
def test_a_signal_ends_the_worker_cleanly_with_offsets_that_match_its_results(pipeline, how):
    pipeline.send(readings(10_000))
    worker = pipeline.start(*SMALL)
    worker.wait_for(lambda: worker.metric("streamnet_records_total"))

    assert worker.stop(how) == 0

    assert "Traceback" not in worker.log
    committed = pipeline.kafka.committed(pipeline.group, pipeline.input)
    assert committed == {0: len(pipeline.kafka.read(pipeline.output))}


def test_a_missing_input_topic_gives_one_line_and_creates_nothing(pipeline):
    worker = pipeline.start()

    assert worker.wait() == 2
    (line,) = worker.log.splitlines()
    assert f"{pipeline.input} does not exist" in line
    assert (
        pipeline.kafka.partitions(pipeline.input)
        == pipeline.kafka.partitions(pipeline.output)
        == []
    )


def test_an_unreachable_broker_gives_one_line(pipeline):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        worker = pipeline.start("--bootstrap-servers", address, "--connect-timeout", 1)

        assert worker.wait() == 1
    (line,) = worker.log.splitlines()
    assert f"cannot reach a Kafka broker at {address}" in line


def test_a_session_timeout_that_the_broker_forbids_is_named(pipeline):
    pipeline.create()
    worker = pipeline.start("--session-timeout", 1)

    assert worker.wait() == 1
    assert "--session-timeout" in worker.log.splitlines()[-1]
    assert "Traceback" not in worker.log


def test_a_model_goes_from_a_file_through_a_topic_and_back_to_a_file(new_pipeline, kafka, tmp_path):
    pipeline = new_pipeline(kafka)
    messages = readings(600)
    first, second = tmp_path / "first.model", tmp_path / "second.model"
    score(messages[:200], *SMALL, "--save", first)
    pipeline.send(messages[200:400])

    pipeline.run("--model", first, "--save", second)

    later = answers(score(messages[400:], "--model", second))
    assert answers(pipeline.results()) + later == undisturbed(messages)[200:]


def test_with_several_partitions_each_model_is_saved_under_its_number(
    new_pipeline, kafka, tmp_path
):
    pipeline = new_pipeline(kafka)
    pipeline.create(2)
    pipeline.send(readings(50), partition=0)
    pipeline.send(readings(70), partition=1)

    pipeline.run(*SMALL, "--save", tmp_path / "pump.model")

    assert [Model.load(tmp_path / f"pump-{n}.model").seen for n in (0, 1)] == [50, 70]


def test_the_metrics_agree_with_what_was_published(pipeline):
    odd = [{"flow": 40, "heat": 0, "load": 0}, {"flow": "off", "heat": "inf", "load": 0}, {}, b"?"]
    pipeline.send([*readings(3_000), *odd])
    worker = pipeline.start(*SMALL)
    worker.wait_for(lambda: worker.metric("streamnet_records_total") == 3_004)
    worker.wait_for(lambda: worker.metric("streamnet_lag_records") == 0)
    worker.wait_until_ready()
    results = pipeline.results()

    def metric(name, **labels):
        return worker.metric(f"streamnet_{name}", **labels)

    for status in ("ok", "warming", "empty"):
        assert (
            metric("records_total", status=status)
            == sum(r["status"] == status for r in results)
            > 0
        )
    assert metric("rejected_total", kind="malformed") == 1
    assert metric("anomalies_total") == sum(result["anomaly"] for result in results) > 0
    filled = [cell["value"] for result in results for cell in result["filled"].values()]
    assert metric("gaps_filled_total") == sum(value is not None for value in filled)
    absent = sum(json.loads(message)["heat"] is None for message in readings(3_000)) + 3
    causes = {cause: metric("gaps_total", cause=cause) for cause in ("absent", "infinite", "text")}
    assert causes == {"absent": absent, "infinite": 1, "text": 1}
    assert metric("latency_seconds_count") == 3_004
    assert metric("resolve_seconds_count") > 0
    assert metric("map_error", level="1") > metric("map_error", level="3") > 0
    assert all(metric("energy", term=t) > 0 for t in ("approximation", "stretching", "bending"))
    assert 0 < metric("fill_error", feature="heat") < 0.3
    assert 0.5 < metric("fill_coverage_ratio", feature="heat") <= 1
    assert metric("ready") == 1
