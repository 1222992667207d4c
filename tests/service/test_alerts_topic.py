"""OUTPUT.alerts on a real broker, and each worker's view of it."""

import json
import time
from types import SimpleNamespace

import pytest

from streamnet.records.results.schema import AlertMessage
from streamnet.service.alerts import reconciling
from streamnet.web.fleet.alerts import name_of
from tests.service.alertmanager import recorder
from tests.service.night import BROKEN, SILENT, alerts_of, by_host, night, story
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


def test_the_next_worker_deletes_a_closed_alert_and_a_standby_sees_it_all(new_pipeline, kafka):
    pipeline = new_pipeline(kafka)
    topic = f"{pipeline.output}.alerts"
    pipeline.send(night(range(400), **FAULTS))
    run(pipeline, scorers=by_host())
    opened, silent, _ = kafka.results(topic)

    settings = {"alert_retention": 0.5}
    with Running(pipeline, by_host(), **settings) as one:
        one.wait_for(lambda: len(kafka.read(topic)) > 3, "a tombstone")
        with Running(pipeline, by_host(), **settings) as other:
            for each in (one, other):
                each.wait_for(lambda e=each: viewed(e) == (story([silent]), []), "the view")
            other.wait_for(lambda: one.metric("open_alerts") + other.metric("open_alerts") == 1)

    deleted = [(each.key().decode(), each.value()) for each in kafka.read(topic)[3:]]
    assert deleted == [(opened["id"], None)]


def test_alerts_end_with_their_lost_model_and_come_back_into_a_new_topic(new_pipeline, kafka):
    pipeline = new_pipeline(kafka)
    pipeline.send(night(range(120), **FAULTS))
    run(pipeline, scorers=by_host())
    opened = kafka.results(f"{pipeline.output}.alerts")
    new = kafka.create(config={"cleanup.policy": "compact"})

    with Running(pipeline, by_host(), alerts_topic=new) as running:
        running.wait_for(lambda: len(running.worker.alerts().open) == 2, "the open alerts")
    assert [each["id"] for each in kafka.results(new)] == [each["id"] for each in opened]

    with Running(pipeline, by_host(), alerts_topic=new, state_topic=f"{new}.state") as running:
        running.wait_for(lambda: len(running.worker.alerts().closed) == 2, "their ends")
    closed = kafka.results(new)[2:]
    assert story(closed) == [(BROKEN, "anomaly", "forgotten"), (SILENT, "silent", "forgotten")]
    for each in closed:
        assert AlertMessage.model_validate(each).end >= each["start"]


def test_the_alert_of_a_key_that_has_gone_ends_though_the_worker_restarts(
    new_pipeline, kafka, monkeypatch
):
    later = [0.0]
    clock = SimpleNamespace(monotonic=time.monotonic, time=lambda: time.time() + later[0])
    monkeypatch.setattr(reconciling, "time", clock)
    monkeypatch.setattr(reconciling, "_PASS_SECONDS", 0.0)
    pipeline = new_pipeline(kafka)
    topic = f"{pipeline.output}.alerts"

    def send(steps, key):
        records = night(steps, broken=range(100, 200), hosts=4)[3::4]
        pipeline.send(records, [key] * len(records))

    for key in (b"gone/\xff", b"busy"):
        send(range(110), key)
    with Running(pipeline, scope="key", model_memory=0.001) as first:
        first.wait_for(lambda: first.metric("open_alerts") == 2, "two alerts")

        def is_stored():
            later[0] += 60
            read = first.worker.with_scorer
            return all(
                read(each, lambda s: "paused" in s.model.notes) for each in first.worker.models()
            )

        first.wait_for(is_stored, "the pauses to be stored")
    send(range(110, 111), b"busy")
    later[0] += 7 * 86_400

    with Running(pipeline, scope="key", model_memory=0.001) as second:
        second.wait_for(lambda: second.worker.alerts().closed, "an end")
    send(range(111, 115), b"gone/\xff")
    run(pipeline, scope="key")

    messages = kafka.results(topic)
    gone = [each for each in messages if each["key"] != "busy"]
    assert [each["ended_by"] for each in gone] == [None, "forgotten", None]
    assert len(messages) == 4
    assert len({each["id"] for each in messages}) == 3
    assert pipeline.results()[-1]["alert"] == gone[-1]["id"]


def test_a_message_too_big_for_the_topic_is_shortened(new_pipeline, kafka):
    pipeline = new_pipeline(kafka)
    config = {"cleanup.policy": "compact", "max.message.bytes": "1500"}
    topic = kafka.create(f"{pipeline.output}.alerts", config=config)
    long_name = b"web-3" + b"x" * 250
    records = night(range(105), **FAULTS)
    pipeline.send(
        [each.replace(b"web-3", long_name).replace(b"disk", b"d" * 250) for each in records]
    )

    assert run(pipeline, scorers=by_host()).metric("incidents_total", kind="oversized") == 1
    (message,) = kafka.results(topic)
    assert message["key"] == long_name[:200].decode()


def test_an_input_that_has_the_alerts_topics_name_is_not_written_to(new_pipeline, kafka, caplog):
    pipeline = new_pipeline(kafka)
    pipeline.input = f"{pipeline.output}.alerts"
    pipeline.send(records := night(range(105), **FAULTS))

    running = run(pipeline, scorers=by_host())

    assert running.metric("alerts_total") == 1
    assert len(kafka.read(pipeline.input)) == len(records)
    assert "set --alerts-topic" in caplog.text


def test_a_routed_backlog_pages_only_its_open_alert_under_the_users_topic(new_pipeline, kafka):
    pipeline = new_pipeline(kafka)
    pipeline.create(3)
    pipeline.send(night(range(500), broken={*range(100, 105), *range(490, 500)}), partition=1)

    with recorder() as alertmanager:
        url = f"http://{alertmanager.address}"
        with Running(pipeline, by_host(), repartition="always", alertmanager=[url]) as running:
            running.wait_for(lambda: alertmanager.posts and viewed(running)[0], "a page")
            shown = running.worker.alerts()

    _, _, (notice,) = alertmanager.posts[0]
    assert story(shown.closed) == [(BROKEN, "anomaly", "recovered")]
    assert notice["labels"]["alert_id"] == shown.open[0]["id"]
    assert notice["labels"]["topic"] == pipeline.input
    assert notice["generatorURL"].endswith(
        f"#source={BROKEN}&partition={name_of(shown.open[0]).partition}"
    )
    assert name_of(shown.open[0]).partition != shown.open[0]["source"]["partition"]
