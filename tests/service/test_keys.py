"""`--scope key`: a model for each key."""

import numpy as np
import pytest

from streamnet.service.monitoring.access import ModelId
from tests.service.support import (
    Running,
    answers,
    readings,
    run,
    run_and_crash,
    undisturbed,
    undisturbed_by_key,
)

KEYS = [None, b"", b"\xff\x00", b"part/0000000000000000/0/model", b"checkpoint", b"pump/7", b"rare"]


def keyed(count, seed):
    """Messages, and keys of which the last has one record in 25."""
    chosen = np.random.default_rng(seed).choice(len(KEYS), count, p=[0.16] * 6 + [0.04])
    return readings(count, seed), [KEYS[index] for index in chosen]


@pytest.mark.parametrize("megabytes", [512, 0.001], ids=["all in memory", "one in memory"])
def test_each_key_is_answered_as_if_it_were_alone_across_stops_and_crashes(
    pipeline, megabytes, monkeypatch
):
    monkeypatch.setattr("streamnet.service.feed._BATCH", 300)
    settings = {"scope": "key", "model_memory": megabytes, "snapshot_every": 400}
    messages, keys = keyed(1_800, seed=1)
    pipeline.send(messages[:600], keys[:600])
    run(pipeline, **settings)
    pipeline.send(messages[600:1_400], keys[600:1_400])
    messages.insert(1_400, run_and_crash(pipeline, **settings))
    keys.insert(1_400, None)
    pipeline.send(messages[1_401:], keys[1_401:])

    run(pipeline, **settings)

    results = answers(pipeline.results())
    assert results == undisturbed_by_key(messages, keys)
    rare = [result for result, key in zip(results, keys, strict=True) if key == b"rare"]
    assert rare[-1]["status"] == "ok"


def test_idle_models_leave_memory_and_can_still_be_looked_at(pipeline):
    keys = [b"device-%d" % (index // 40) for index in range(1_200)]
    pipeline.send(readings(1_200), keys)
    with Running(pipeline, scope="key", model_memory=0.5) as running:
        running.wait_until_done()

        assert 0 < running.metric("model_memory_bytes") <= 0.5 * 2**20
        assert running.metric("models", place="memory") < 30
        assert running.metric("model_evictions_total") > 0
        assert {model.key for model in running.worker.models()} == set(keys)
        first = ModelId(pipeline.input, 0, b"device-0")
        assert running.worker.with_scorer(first, lambda scorer: scorer.model.seen) == 40


def test_many_keys_are_taken_in_portions_and_only_changed_models_are_stored(pipeline, monkeypatch):
    monkeypatch.setattr("streamnet.service.feed._KEYS_PER_PORTION", 64)
    monkeypatch.setattr("streamnet.service.feed._WORK_SECONDS", 0.001)
    pipeline.send(readings(200), [b"device-%d" % index for index in range(200)])
    assert run(pipeline, scope="key").metric("snapshots_total") == 200
    pipeline.send(readings(1), [b"device-3"])
    assert run(pipeline, scope="key").metric("snapshots_total") == 1
    assert [result["source"]["offset"] for result in pipeline.results()] == list(range(201))


def test_a_key_too_long_to_name_a_model_is_rejected(pipeline):
    messages = readings(3)
    pipeline.send(messages, [b"a", b"x" * 1_025, b"a"])

    run(pipeline, scope="key")

    assert answers(pipeline.results()) == undisturbed(messages[::2])
    (rejected,) = pipeline.kafka.read(f"{pipeline.output}.rejected")
    assert dict(rejected.headers())["streamnet.kind"] == b"limit"
