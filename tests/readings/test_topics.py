"""Agents' feeds from topic to topic, on a real broker."""

import json
import os
import shutil
import subprocess
import time
from datetime import datetime

import numpy as np
import pytest

from scripts.lib.kafka.waiting import wait_until
from streamnet.records.options import RecordOptions
from streamnet.service.state.memory import _WARMING_OVERHEAD
from streamnet.service.state.scorers import Scorers
from tests.readings.feeds import SMALL_FLAGS, answers, as_topic, fleet
from tests.service.support import SMALL, Running

COLLECTD_PARTITIONS = 3
COLLECTD_ROUNDS, COLLECTD_INTERVAL = 40, 0.5
COLLECTD = """
Hostname "{host}"
FQDNLookup false
BaseDir "{folder}"
PIDFile "{folder}/{host}.pid"
Interval {interval}
LoadPlugin cpu
LoadPlugin load
LoadPlugin memory
LoadPlugin write_kafka
<Plugin write_kafka>
  Property "metadata.broker.list" "{broker}"
  <Topic "{topic}">
    Format JSON
  </Topic>
</Plugin>
"""


def published(pipeline):
    return [json.loads(message.value()) for message in pipeline.kafka.read(pipeline.output)]


def test_results_are_those_of_one_run_through_a_kill_a_quiet_spell_and_a_bad_line(
    new_pipeline, kafka
):
    pipeline, flags = new_pipeline(kafka), [*SMALL_FLAGS, "--grace", "1s", "--interval", "2s"]
    messages = fleet("influx", 60, interval=2)
    messages[100] += b"load,host=web-0 cpu=high 5\n"
    expected = as_topic(messages, grace=1, interval=2)[0]

    pipeline.send(messages[:270])  # Whole rounds. The wall clock must close the last.
    worker = pipeline.start(*flags)
    pipeline.results(at_least=90)
    _, body = worker.get("/api/score", b"".join(messages[270:279]))
    assert [each["status"] for each in json.loads(body)["results"]] == ["ok"] * 3
    pipeline.send([messages[269], *messages[270:405]])  # The first has two late readings.
    pipeline.results(at_least=129)
    worker.wait_for(lambda: worker.metric("streamnet_late_readings_total") == 2)
    worker.kill()
    pipeline.send(messages[405:])
    pipeline.run(*flags)

    results = published(pipeline)
    assert answers(results) == answers(expected)
    covered = [(r["source"]["first_offset"], r["source"]["offset"]) for r in results]
    assert covered == [(at + (at >= 270), at + 2 + (at >= 270)) for at in range(0, 540, 3)]
    assert [m.key().decode() for m in kafka.read(pipeline.output)] == [r["key"] for r in results]
    (rejected,) = kafka.read(f"{pipeline.output}.rejected")
    assert rejected.value() == b"load,host=web-0 cpu=high 5"
    assert dict(rejected.headers())["streamnet.reason"].startswith(b"line 2: ")


def test_a_model_for_each_key_reads_protobuf_and_arrays(new_pipeline, kafka):
    pipeline = new_pipeline(kafka, "kafka-python")
    requests = fleet("otlp-proto", 4)
    pipeline.send([*requests, b'[{"x": 1}, {"x": 2}]', b'{"x": 3}'], [b"a"] * 12 + [b"b"] * 2)
    pipeline.run("--scope", "key")
    found = [
        (m.key(), json.loads(m.value())["source"]["offset"]) for m in kafka.read(pipeline.output)
    ]
    joined = [(b"web-%d" % (offset % 3), offset) for offset in range(12)]
    assert sorted(found) == sorted([*joined, (b"b", 12), (b"b", 12), (b"b", 13)])


def test_a_model_that_is_pushed_out_while_records_close_still_closes_its_own(new_pipeline, kafka):
    pipeline, message = new_pipeline(kafka), fleet("influx", 1)[0]
    scorers = Scorers(SMALL, RecordOptions(grace=0.5, interval=0.5))
    (scorer := scorers.new()).process_messages([message], "in", 0, [0])
    room = 3 * (scorer.nbytes + _WARMING_OVERHEAD)  # Each grows with its first record.
    pipeline.send([message] * 3, [b"a", b"b", b"c"])

    with Running(pipeline, scorers, scope="key", model_memory=room / 2**20) as running:
        running.wait_for(lambda: running.metric("records_total") == 3, "the first records")
        assert running.metric("model_evictions_total") > 0
        pipeline.send([message] * 3, [b"d", b"e", b"f"])
        running.wait_for(lambda: running.metric("records_total") == 6, "those of new keys")

    assert sorted(result["source"]["offset"] for result in published(pipeline)) == [*range(6)]


@pytest.fixture
def collectd(tmp_path):
    """`collectd(host, broker, topic)` starts the real daemon."""
    program = shutil.which("collectd", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "collectd is not installed; scripts/test installs it"
    daemons = []

    def start(host, broker, topic):
        config = tmp_path / f"{host}.conf"
        names = {"host": host, "folder": tmp_path, "broker": broker, "topic": topic}
        config.write_text(COLLECTD.format(interval=COLLECTD_INTERVAL, **names))
        daemons.append(subprocess.Popen([program, "-f", "-C", config]))
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.kill()
        daemon.wait()


def test_the_real_collectd_gives_one_record_for_each_host_and_interval(
    new_pipeline, kafka, collectd
):
    pipeline, hosts = new_pipeline(kafka), ("web-0", "web-1")
    pipeline.create(COLLECTD_PARTITIONS)
    daemons = [collectd(host, kafka.address, pipeline.input) for host in hosts]

    def loads():
        """The times at which each host read its load, which it does once in each interval."""
        lists = [json.loads(message.value())[0] for message in kafka.read(pipeline.input)]
        own = [each for each in lists if each["plugin"] == "load"]
        return {
            host: sorted(each["time"] for each in own if each["host"] == host) for host in hosts
        }

    time.sleep(COLLECTD_ROUNDS * COLLECTD_INTERVAL)
    wait_until(lambda: min(map(len, loads().values())) >= COLLECTD_ROUNDS, "collectd's readings")
    for daemon in daemons:
        daemon.kill()
        daemon.wait()
    worker = pipeline.run("--warmup", 8, "--detail")

    results = published(pipeline)
    for host, sent in loads().items():
        own = [result for result in results if result["key"] == host]
        times = [datetime.fromisoformat(result["time"]).timestamp() for result in own]
        assert len(sent) <= len(own) <= len(sent) + 1  # It was killed within a round.
        assert np.abs(np.subtract(times[: len(sent)], sent)).max() < COLLECTD_INTERVAL / 2
        assert not any(result["filled"] for result in own[3:-2])
        assert {"load.shortterm", "memory{type_instance=used}"} <= own[-3]["residual"].keys()
    covered = {each["partition"] for result in results for each in result["source"]["ranges"]}
    assert covered == set(range(COLLECTD_PARTITIONS))
    assert "--input-format collectd" in worker.log
    assert kafka.read(f"{pipeline.output}.rejected") == []
