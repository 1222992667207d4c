"""A night on call: real workers, a real broker and a real Alertmanager, through to a webhook."""

import json

from tests.service.alertmanager import real_alertmanager
from tests.service.night import BROKEN, SILENT, alerts_of, night, story

# web-3 has a fault that ends within the backlog, and later the one that is paged.
FAULTS = {"broken": {*range(100, 105), *range(500, 560)}, "silent": range(510, 580)}
BACKLOG, EVENING, NIGHT, MORNING = range(480), range(480, 540), range(540, 550), range(550, 1_000)
PASSWORD = "not-for-the-log"


def test_two_pages_name_the_right_hosts_and_end_once_across_a_killed_worker(
    new_pipeline, kafka, tmp_path
):
    pipeline = new_pipeline(kafka)
    pipeline.send(night(BACKLOG, **FAULTS))
    with real_alertmanager(tmp_path) as alertmanager:
        alertmanager.start()
        flags = ["--by", "host", "--alertmanager", f"http://me:{PASSWORD}@{alertmanager.address}"]
        first = pipeline.start(*flags, "--log-level", "debug")
        first.wait_for(lambda: first.metric("streamnet_records_total") == 9_600, "the backlog")
        assert first.metric("streamnet_alerts_total") == 1

        pipeline.send(night(EVENING, **FAULTS))
        first.wait_for(lambda: len(alertmanager.pages()) >= 2, "two pages")
        second = pipeline.start(*flags, "--public-url", "https://streamnet.example.com/")
        second.wait_until_ready()
        (owner,) = (
            each for each in (first, second) if each.metric("streamnet_assigned_partitions")
        )
        owner.kill()
        heir = second if owner is first else first
        pipeline.send(night(NIGHT, **FAULTS))
        page = "https://streamnet.example.com" if heir is second else first.url
        links = {f"{page}/#source={host}&partition=0" for host in (BROKEN, SILENT)}
        heir.wait_for(
            lambda: {each["generatorURL"] for each in alertmanager.firing()} == links, "a resend"
        )
        assert sorted(alertmanager.pages()) == [("firing", [BROKEN]), ("firing", [SILENT])]
        heir.wait_for(lambda: heir.metric("streamnet_records_total"), "the night's records")
        gauges = ("open_alerts", "sources", "silent_sources", "alertmanagers")
        assert [heir.metric(f"streamnet_{name}") for name in gauges] == [2, 20, 1, 1]
        shown = json.loads(heir.get("/api/alerts")[1])["alerts"]
        assert {each["key"] for each in shown if each["state"] == "open"} == {BROKEN, SILENT}

        pipeline.send(night(MORNING, **FAULTS))
        heir.wait_for(lambda: len(alertmanager.pages()) >= 4, "the ends")
        assert heir.metric("streamnet_open_alerts") == 0
        assert heir.stop() == 0
        assert sorted(alertmanager.pages()[2:]) == [("resolved", [BROKEN]), ("resolved", [SILENT])]

    messages = kafka.results(f"{pipeline.output}.alerts")
    assert messages == alerts_of(night(range(MORNING.stop), **FAULTS), pipeline.input)
    assert story(messages[:2]) == [(BROKEN, "anomaly", "open"), (BROKEN, "anomaly", "recovered")]
    alerts = [each["alerts"][0] for each in alertmanager.notifications]
    fired, resolved = (each for each in alerts if each["labels"]["host"] == BROKEN)
    assert fired["labels"] == resolved["labels"]
    assert fired["labels"]["alert_id"] == messages[2]["id"]
    assert fired["annotations"]["summary"].startswith(f"{BROKEN}: disk is 6")
    assert resolved["annotations"]["ended_by"] == "recovered"
    assert PASSWORD not in first.log + second.log
