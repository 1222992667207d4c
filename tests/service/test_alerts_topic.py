"""OUTPUT.alerts on a real broker, and each worker's view of it."""

import json

import pytest

from streamnet.service.state.scorers import Scorers
from tests.service.night import BROKEN, BY_HOST, SILENT, alerts_of, night, story
from tests.service.support import (
    SMALL,
    Crash,
    Running,
    Tripwire,
    no_timed_snapshots,  # noqa: F401
    run,
)

FAULTS = {"broken": range(100, 130), "silent": range(105, 400), "hosts": 8}


class CrashOnClosing(Tripwire):
    """The worker dies with a closing message in its open transaction."""

    def scored(self, model, batch, timestamps):
        if any(alert.ended_by for alert in batch.alerts):
            raise Crash


def by_host():
    return Scorers(SMALL, BY_HOST)


def viewed(running):
    alerts = running.worker.alerts()
    return story(alerts.open), story(alerts.closed)


@pytest.mark.usefixtures("no_timed_snapshots")
def test_each_message_comes_once_through_a_crash_and_a_replay(pipeline):
    parts = [night(steps, **FAULTS) for steps in (range(90), range(90, 120), range(120, 400))]
    topic = f"{pipeline.output}.alerts"
    pipeline.send(parts[0])
    run(pipeline, scorers=by_host())
    pipeline.send(parts[1])
    with Running(pipeline, by_host(), CrashOnClosing(0)) as first:
        first.wait_until_done()
        pipeline.send(parts[2])
        with pytest.raises(Crash):
            first.wait()
    pipeline.kafka.produce(topic, [b"no alert", {"version": 1}], ["a", "b"])

    with Running(pipeline, by_host()) as second:
        second.wait_until_done()
        expected = ([(SILENT, "silent", "open")], [(BROKEN, "anomaly", "recovered")])
        second.wait_for(lambda: viewed(second) == expected, "the view")
        assert second.metric("replayed_records_total") >= len(parts[1])

    written = [each for each in pipeline.kafka.read(topic) if each.key() not in (b"a", b"b")]
    undisturbed = alerts_of(night(range(400), **FAULTS), pipeline.input, SMALL)
    assert story(undisturbed) == [(BROKEN, "anomaly", "open"), *expected[0], *expected[1]]
    assert [(each.key().decode(), json.loads(each.value())) for each in written] == [
        (each["id"], each) for each in undisturbed
    ]
