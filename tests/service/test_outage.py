"""The broker goes away, and comes back."""

import time

from scripts.kafkalib.topics import Topics
from streamnet.service.status import Status
from tests.broker import CLIENTS
from tests.service.support import Running, answers, readings, undisturbed


def test_workers_are_alive_but_not_ready_without_a_broker_and_then_go_on(new_broker, new_pipeline):
    broker = new_broker()
    kafka = Topics(broker.address)
    messages = readings(600)
    first, second = pipelines = [new_pipeline(kafka, client) for client in CLIENTS]
    for pipeline in pipelines:
        pipeline.send(messages[:300])
    with Running(first, session_timeout=6) as one, Running(second, session_timeout=6) as two:
        for running in (one, two):
            running.wait_until_done()
        broker.kill()
        for running in (one, two):
            running.wait_for(lambda: not running.worker.health().ready)  # noqa: B023
            assert running.worker.health().alive
            running.wait_for(lambda: running.metric("incidents_total", kind="broker_error"))  # noqa: B023
        broker.start()
        for pipeline, running in ((first, one), (second, two)):
            pipeline.send(messages[300:])
            running.wait_until_done()
            running.wait_for(lambda: running.worker.health().ready)  # noqa: B023
            assert answers(pipeline.results()) == undisturbed(messages)


def test_a_loop_that_has_stopped_moving_is_not_alive(monkeypatch):
    status = Status()
    status.trouble = ""
    status.beat()
    assert status.health().ready

    later = time.monotonic() + 600
    monkeypatch.setattr(
        "streamnet.service.status.time", type("Clock", (), {"monotonic": lambda: later})
    )

    assert not status.health().alive
    assert "has not moved" in status.health().reason
