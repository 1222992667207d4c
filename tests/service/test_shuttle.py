"""The whole Shuttle data through Apache Kafka, written and read by kcat."""

import json
import subprocess

import pytest

from scripts.lib.kafka.worker import answer, score
from streamnet.demo.shuttle import load_shuttle

RECORDS = 49_097


@pytest.fixture(scope="module")
def messages():
    shuttle = load_shuttle()
    return [shuttle.message(number) for number in range(len(shuttle))]


@pytest.fixture(scope="module")
def file_results(messages):
    return score(messages)


def kcat(pipeline, *arguments, lines=()):
    command = ["kcat", "-b", pipeline.kafka.address, "-q", *arguments]
    done = subprocess.run(command, input=b"\n".join(lines), capture_output=True, timeout=240)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_every_shuttle_record_gets_the_result_that_a_file_gets(pipeline, messages, file_results):
    pipeline.create()
    kcat(pipeline, "-P", "-t", pipeline.input, "-X", "enable.idempotence=true", lines=messages)

    pipeline.run()

    lines = kcat(
        pipeline, "-C", "-t", pipeline.output, "-e", "-X", "isolation.level=read_committed"
    )
    results = [json.loads(line) for line in lines]
    assert [result["source"]["offset"] for result in results] == list(range(RECORDS))
    for from_topic, from_file in zip(results, file_results, strict=True):
        assert answer(from_topic) == answer(from_file), from_topic["source"]
    assert any(result["anomaly"] for result in results)
    assert any(result["filled"] for result in results)
