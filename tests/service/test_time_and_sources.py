"""A worker takes times and sources from Kafka's own keys and timestamps, in a replay too."""

import json

import pytest

from streamnet.online.model import Model
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Envelopes, Scorer
from streamnet.service.state.scorers import Scorers
from tests.service.support import (
    SMALL,
    answers,
    no_timed_snapshots,  # noqa: F401
    readings,
    run,
    run_and_crash,
)


@pytest.mark.usefixtures("no_timed_snapshots")
def test_kafkas_keys_and_timestamps_reach_the_model_before_and_after_a_crash(pipeline):
    options = RecordOptions(by="kafka:key", time="kafka:timestamp")
    messages, keys = readings(450), ["a", "b", None] * 50
    pipeline.send(messages[:150], keys)
    run(pipeline, scorers=Scorers(SMALL, options))
    pipeline.send(messages[150:300], keys)
    run_and_crash(pipeline, scorers=Scorers(SMALL, options))
    pipeline.send(messages[300:], keys)

    last = run(pipeline, scorers=Scorers(SMALL, options))

    sent = list(pipeline.kafka.scan(pipeline.input))
    envelopes = Envelopes([each.key() for each in sent], [each.timestamp()[1] for each in sent])
    undisturbed = Scorer(Model((), SMALL), Intake(options)).process_messages(
        [each.value() for each in sent], "", 0, range(len(sent)), envelopes
    )
    results = answers(pipeline.results())
    assert results == answers(map(json.loads, undisturbed.results))
    assert [each["key"] for each in results[-3:]] == ["a", "b", None]
    assert all(each["time"] for each in results)
    assert last.metric("replayed_records_total") == 150
    assert last.metric("missing_labels_total") == 51


def test_bad_times_are_counted_in_a_metric(pipeline):
    pipeline.send([{"a": 0.5, "time": time} for time in ("2025-01-06T00:00:00Z", "soon", None)])
    assert run(pipeline).metric("bad_times_total") == 2
