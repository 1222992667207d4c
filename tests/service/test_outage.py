"""The broker or the Schema Registry goes away, and comes back."""

import threading
import time

import pytest

from scripts.lib.kafka.topics import Topics
from streamnet.records.options import RecordOptions, RegistryOptions
from streamnet.service.monitoring.status import Status
from streamnet.service.state.scorers import Scorers
from tests.broker import CLIENTS
from tests.records.registry_server import Registry
from tests.service.support import SMALL, Running, answers, readings, undisturbed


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


@pytest.fixture
def registry():
    pytest.importorskip("fastavro", reason="needs the registry extra")
    with Registry() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_records_wait_for_an_absent_registry_and_none_is_rejected(pipeline, registry):
    schema = {"id": 1, "subject": "readings", "version": 1, "schemaType": "JSON", "schema": "{}"}
    registry.schemas.append(schema)
    registry.failure = 503
    messages = readings(200)
    pipeline.send([b"\0\0\0\0\1" + message for message in messages])
    scorers = Scorers(SMALL, RecordOptions(), registry=RegistryOptions(registry_url=registry.url))

    with Running(pipeline, scorers, exit_when_idle=0) as running:
        running.wait_for(lambda: running.metric("incidents_total", kind="registry_outage") >= 2)
        health = running.worker.health()
        assert (health.alive, health.ready) == (True, False)
        assert registry.url in health.reason
        registry.failure = None
        running.wait()

    assert answers(pipeline.results()) == undisturbed(messages)
    assert running.metric("rebalances_total") == 1


def test_a_loop_that_has_stopped_moving_is_not_alive(monkeypatch):
    status = Status()
    status.trouble = ""
    status.beat()
    assert status.health().ready

    later = time.monotonic() + 600
    monkeypatch.setattr(
        "streamnet.service.monitoring.status.time", type("Clock", (), {"monotonic": lambda: later})
    )

    assert not status.health().alive
    assert "has not moved" in status.health().reason
