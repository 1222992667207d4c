"""The repartition on a real broker."""

import json
import time
import zlib
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from scripts.lib.kafka.waiting import PATIENCE
from streamnet.errors import SettingsError
from streamnet.records.options import RecordOptions
from streamnet.service.feed import Feed
from streamnet.service.repartition.topic import prepare_repartition
from streamnet.service.state.scorers import Scorers
from tests.readings.feeds import HOSTS, fleet
from tests.readings.support import MONDAY
from tests.repartition.support import scattered
from tests.service.support import SMALL, Crash, Running, Tripwire, run


def internal(pipeline):
    return f"{pipeline.output}.state.{pipeline.group}.repartition"


def late(fill):
    def fill_late(feed):
        time.sleep(3)
        fill(feed)

    return fill_late


def send(pipeline, logs):
    for partition, log in enumerate(logs):
        pipeline.send(log, [b"%d" % zlib.crc32(message) for message in log], partition=partition)


def test_each_record_comes_once_and_whole_through_a_crash_and_the_topic_is_emptied(pipeline, kafka):
    messages = fleet("collectd", 120)
    pipeline.create(3)
    send(pipeline, first := scattered([*messages[:500], b"[{"]))
    with Running(pipeline, snapshot_every=100) as running:
        running.wait_for(
            lambda: running.metric("records_total", status="ok") > 20, "the first results"
        )
    send(pipeline, second := scattered(messages[500:]))
    with Running(pipeline, watcher=Tripwire(20)) as running, pytest.raises(Crash):
        running.wait()
    last = run(pipeline)

    logs = [one + other for one, other in zip(first, second, strict=True)]
    results = kafka.results(pipeline.output)
    for host in HOSTS:
        own = [result for result in results if result["key"] == host]
        assert len(own) == 120
        for step, result in enumerate(own):
            covered = [
                message
                for each in result["source"]["ranges"]
                for message in logs[each["partition"]][each["first_offset"] : each["offset"] + 1]
            ]
            wanted = [m for m in messages[9 * step : 9 * step + 9] if host.encode() in m]
            assert result["source"]["topic"] == pipeline.input
            assert sorted(m for m in covered if host.encode() in m) == sorted(wanted)
    assert last.metric("late_readings_total") == last.metric("incidents_total") == 0
    (rejected,) = kafka.read(f"{pipeline.output}.rejected")
    place = {name.removeprefix("streamnet."): text for name, text in rejected.headers()}
    assert place["topic"].decode() == pipeline.input
    assert logs[int(place["partition"])][int(place["offset"])] == rejected.value() == b"[{"
    assert kafka.committed(pipeline.group, pipeline.input) == dict(enumerate(map(len, logs)))
    with closing(kafka.consumer()) as consumer:
        places = [TopicPartition(internal(pipeline), number) for number in range(3)]
        edges = [consumer.get_watermark_offsets(place, PATIENCE) for place in places]
    assert all(start == end for start, end in edges)
    assert sum(end for _, end in edges) >= len(messages)


def test_a_fleet_that_closes_in_several_stretches_names_the_inputs_messages(
    new_pipeline, kafka, monkeypatch
):
    monkeypatch.setattr("streamnet.records.readings.joining._CELLS_PER_FLUSH", 1)
    pipeline = new_pipeline(kafka)
    pipeline.send(fleet("influx", 1))
    run(pipeline, repartition="always")

    topics = [result["source"]["topic"] for result in kafka.results(pipeline.output)]
    assert topics == [pipeline.input] * len(HOSTS)


def test_two_workers_on_an_empty_topic_agree_when_the_first_records_come(new_pipeline, kafka):
    pipeline = new_pipeline(kafka)
    pipeline.create(2)
    records = [{"host": f"h{n % 7}", "time": MONDAY + n, "x": n % 3} for n in range(140)]
    one, other = (Running(pipeline, Scorers(SMALL, RecordOptions(by="host"))) for _ in range(2))
    with one, other:
        one.wait_until_it_owns(1)
        other.wait_until_it_owns(1)
        pipeline.send(records[:70], partition=1, headers=[("trace", b"7")])
        pipeline.send(records[70:], partition=0, headers=[("trace", b"7")])
        one.wait_for(lambda: one.metric("records_total") + other.metric("records_total") == 140)

    found = kafka.read(pipeline.output)
    results = [json.loads(message.value()) for message in found]
    for result in results:
        number = result["fields"]["time"] - MONDAY
        place = {"topic": pipeline.input, "partition": int(number < 70), "offset": number % 70}
        assert result["source"] == place
    assert len({(r["key"], m.partition()) for r, m in zip(results, found, strict=True)}) == 7
    assert [message.headers() for message in found] == [[("trace", b"7")]] * 140


def test_a_keyed_feed_is_read_directly_and_its_group_stays_so(
    new_pipeline, kafka, caplog, monkeypatch
):
    pipeline, messages = new_pipeline(kafka), fleet("collectd", 12)
    pipeline.create(3)
    pipeline.send(messages[:36], [json.loads(message)[0]["host"] for message in messages[:36]])
    run(pipeline)
    send(pipeline, scattered(messages[36:72]))
    with monkeypatch.context() as patch:  # The first read then holds every message.
        patch.setattr(Feed, "fill", late(Feed.fill))
        run(pipeline)

    assert not kafka.partitions(internal(pipeline))
    assert "is in several partitions" in caplog.text
    with pytest.raises(SettingsError, match="set another --state-topic"):
        run(pipeline, repartition="always")

    before, more = len(kafka.read(pipeline.output)), kafka.create(f"{pipeline.input}-2")
    send(pipeline, scattered(messages[72:90]))
    kafka.produce(more, messages[90:])
    state = f"{pipeline.output}.new"
    run(pipeline, input=[pipeline.input, more], state_topic=state)

    results = kafka.results(pipeline.output)
    topics = [result["source"]["topic"] for result in results if "ranges" in result["source"]]
    assert sorted(topics) == [pipeline.input] * 6 + [more] * 6
    assert len(results) == before + 12
    with pytest.raises(SettingsError, match="cannot go on with --repartition never"):
        run(pipeline, state_topic=state, repartition="never")

    # A worker that connected before the group decided follows it, when it joins at last.
    def as_if_early(*arguments, is_known):
        return is_known and prepare_repartition(*arguments, is_known=is_known)

    monkeypatch.setattr("streamnet.service.worker.prepare_repartition", as_if_early)
    assert run(pipeline, state_topic=state).worker.topic == f"{state}.repartition"
