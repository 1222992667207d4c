"""Topics on brokers that refuse some settings."""

import logging
from contextlib import closing

from streamnet.service import topics
from streamnet.service.clients.choice import load_client
from streamnet.service.options import ServiceOptions


def test_a_topic_whose_settings_are_refused_gets_its_cleanup_policy_alone(
    pipeline, monkeypatch, caplog
):
    caplog.set_level(logging.INFO, "streamnet")
    monkeypatch.setitem(topics._COMPACTED, "segment.bytes", "1")  # Below Kafka's own minimum.
    pipeline.create(2)
    names = {"input": pipeline.input, "output": pipeline.output, "client": pipeline.client}
    options = ServiceOptions(bootstrap_servers=pipeline.kafka.address, **names)

    with closing(load_client(options).admin()) as admin:
        state = topics.prepare_topics(admin, options).state
        settings = admin.settings(state.name)

    assert (state.partitions, settings["cleanup.policy"]) == (2, "compact")
    assert settings["segment.ms"] != topics._COMPACTED["segment.ms"]
    assert f"created {state.name} without segment.ms and segment.bytes" in caplog.text
