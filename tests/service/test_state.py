"""Models in the state topic: large ones, and those that must be refused."""

import json
from contextlib import closing
from pathlib import Path

import msgspec
import pytest
from confluent_kafka.admin import ConfigResource
from kafka import KafkaAdminClient

from streamnet.errors import ModelFileError
from streamnet.online.options import ModelOptions
from streamnet.records.options import RecordOptions
from streamnet.service.state import blobs, checkpoint
from streamnet.service.state.scorers import Scorers
from tests.service.support import answers, readings, run, undisturbed


def compacted(pipeline, topic):
    """What compaction would leave."""
    latest = {message.key(): message.value() for message in pipeline.kafka.read(topic)}
    return {key: value for key, value in latest.items() if value is not None}


def test_missing_topics_are_created_with_the_right_compaction(pipeline):
    pipeline.create(3)

    options = run(pipeline, scope="topic").options

    def describe(topic):
        resource = ConfigResource("topic", topic)
        settings = pipeline.kafka.admin.describe_configs([resource])[resource].result()
        return len(pipeline.kafka.partitions(topic)), settings["cleanup.policy"].value

    assert describe(pipeline.output) == (3, "delete")
    assert describe(f"{pipeline.output}.rejected") == (1, "delete")
    assert describe(f"{pipeline.output}.maps") == (1, "compact")
    assert describe(options.state_name) == (3, "compact")
    assert describe(options.shares_name) == (1, "compact")


@pytest.mark.parametrize("delivery", ["exactly-once", "at-least-once"])
def test_a_model_spans_messages_and_leaves_no_stale_parts(pipeline, delivery, monkeypatch):
    monkeypatch.setattr("streamnet.service.feed._BATCH", 300)
    state = pipeline.kafka.create(config={"cleanup.policy": "compact", "max.message.bytes": "6000"})
    messages = readings(1_500)
    for part in (messages[:1_000], messages[1_000:]):
        pipeline.send(part)
        run(pipeline, state_topic=state, snapshot_every=300, delivery=delivery)

    assert answers(pipeline.results()) == undisturbed(messages)
    parts = [key for key in compacted(pipeline, state) if key.startswith(b"part/")]
    assert len(parts) > 1
    assert len({key.split(b"/")[1] for key in parts}) == 1


def test_state_that_cannot_be_used_is_refused_with_the_choices_and_left_alone(pipeline):
    messages = readings(300)
    pipeline.send(messages[:200])
    state = run(pipeline).options.state_name
    pipeline.send(messages[200:])
    sound = compacted(pipeline, state)[b"model"]

    def refused(cause, **settings):
        before = compacted(pipeline, state)
        with pytest.raises(ModelFileError, match=f"{state}: .*{cause}.*--state-topic.*--group"):
            run(pipeline, **settings)
        assert compacted(pipeline, state) == before

    refused("give --nodes 16", scorers=Scorers(ModelOptions(warmup=32), RecordOptions()))
    refused("--scope partition", scope="key")
    pipeline.kafka.produce(state, [sound[:-1] + bytes([sound[-1] ^ 1])], [b"model"])
    refused("damaged")
    pipeline.kafka.produce(state, [sound[:4] + b"\x00\x63" + sound[6:]], [b"model"])
    refused("newer")
    assert len(pipeline.results()) == 200

    pipeline.kafka.produce(state, [sound], [b"model"])
    run(pipeline)
    assert answers(pipeline.results()) == undisturbed(messages)


def test_another_state_topic_learns_anew_from_the_committed_offset_and_says_so(pipeline):
    messages = readings(300)
    pipeline.send(messages[:200])
    run(pipeline)
    pipeline.send(messages[200:])

    running = run(pipeline, state_topic=f"{pipeline.output}.second")

    assert answers(pipeline.results()) == undisturbed(messages[:200]) + undisturbed(messages[200:])
    assert running.metric("incidents_total", kind="state_missing") == 1


def test_a_checkpoint_of_format_1_is_obeyed(pipeline):
    messages = readings(100)
    pipeline.send(messages)
    state = pipeline.kafka.create(config={"cleanup.policy": "compact"})
    origin = {"group": pipeline.group, "input": pipeline.input, "scope": "partition"}
    text = json.dumps(origin | {"era": 0, "replay_from": [0, 0], "committed": [60, 60]})
    _, [(key, value)] = blobs.split(b"checkpoint", text.encode(), 1_000, bytes(8))
    pipeline.kafka.produce(state, [value], [key])

    run(pipeline, state_topic=state)

    assert answers(pipeline.results()) == undisturbed(messages)[60:]
    (latest,) = [value for key, value in compacted(pipeline, state).items() if key == b"checkpoint"]
    written = checkpoint.decode(blobs.join(b"checkpoint", latest, {}))
    assert (written.version, written.topic_id) == (2, topic_id(pipeline))


def topic_id(pipeline):
    with closing(KafkaAdminClient(bootstrap_servers=pipeline.kafka.address)) as admin:
        return admin.describe_topics([pipeline.input])[0]["topic_id"]


def test_a_checkpoint_of_format_2_opens_here_and_in_a_reader_of_format_1():
    class Format1(msgspec.Struct):
        group: str
        input: str
        scope: str
        era: int
        replay_from: tuple[int, int]
        committed: tuple[int, int]

    data = (Path(__file__).parent / "fixtures/checkpoint-2.json").read_bytes()
    ours = checkpoint.decode(data)

    assert ours.topic_id == "6f6ff370-9f7a-426a-b87e-db2f92756c1c"
    assert [(at, each["missing_value"]) for at, each in ours.settings] == [(0, ["0"]), (600, [])]
    assert msgspec.json.decode(msgspec.json.encode(ours), type=Format1) == Format1(
        "streamnet-scores", "readings", "partition", 0, (300, 300), (700, 700)
    )
    with pytest.raises(ModelFileError, match="newer"):
        checkpoint.decode(b'{"version": 3}')


def test_an_unusable_model_of_one_key_stops_no_other(pipeline, caplog):
    names = [b"sound", b"damaged", b"garbled", b"newer"]
    messages, keys = readings(400), names * 100
    pipeline.send(messages[:200], keys[:200])
    state = run(pipeline, scope="key").options.state_name
    stored = compacted(pipeline, state)
    newer = stored[b"model/newer"][:4] + b"\x00\x63" + stored[b"model/newer"][6:]
    spoiled = [stored[b"model/damaged"][:-1], b"?", newer]
    pipeline.kafka.produce(state, spoiled, [b"model/" + name for name in names[1:]])
    pipeline.send(messages[200:], keys[200:])

    running = run(pipeline, scope="key")

    def later(index):
        results = (each for each in pipeline.results() if each["source"]["offset"] >= 200)
        return answers(each for each in results if each["source"]["offset"] % 4 == index)

    assert later(0) == undisturbed(messages[0::4])[50:]
    assert later(1) == undisturbed(messages[201::4])
    assert later(2) == undisturbed(messages[202::4])
    rejected = pipeline.kafka.read(f"{pipeline.output}.rejected")
    assert [each.value() for each in rejected] == messages[203::4]
    assert dict(rejected[0].headers())["streamnet.kind"] == b"model"
    assert compacted(pipeline, state)[b"model/newer"] == newer
    assert running.metric("incidents_total", kind="model_damaged") == 2
    assert running.metric("incidents_total", kind="key_set_aside") == 1
    assert "the key 'newer' cannot be used: it is newer" in caplog.text
